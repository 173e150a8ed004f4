"""Stopping a run at an exact sweep, so that no test depends on how fast the machine is.

As a script, `stopping.py SWEEP SIGNAL ARGUMENTS...` runs fastdate and signals it at that sweep.
"""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from fastdate.cli import main
from fastdate.moves import trajectory
from fastdate.sampler import convergence, run, together
from fastdate.sampler.chains import Chains
from fastdate.summary import verdict

SWEEP = 1 / 16  # seconds on the clock that the sampler sees
LAX_RHAT = 1.3
USUAL_CARE = trajectory._CARE


def relax(patch):
    """A lax R-hat, short runs, and windows of warm-up that are the same for every model."""
    for module in (convergence, verdict):
        patch.setattr(module, "RHAT_LIMIT", LAX_RHAT)
    patch.setattr(run, "_WINDOWS", (18, 18, 18))
    patch.setattr(run, "_LIGHT_WINDOW", 1)
    patch.setattr(run, "_LEAST_SWEEPS", 40)
    patch.setattr(run, "_SAVE_EVERY", 30 * SWEEP)
    patch.setattr(trajectory, "_CARE", 1)


def shorten(patch):
    """On a handful of tips, half the usual least numbers of sweeps will do."""
    for module in (convergence, verdict):
        patch.setattr(module, "RHAT_LIMIT", LAX_RHAT)
    patch.setattr(run, "_WINDOWS", (8, 12, 20, 40))
    patch.setattr(run, "_LEAST_SWEEPS", 30)
    patch.setattr(trajectory, "_CARE", 1)


@contextmanager
def sweep_clock(at=None, action=None):
    """The sampler's clock follows the sweeps of this process; `action` is called in sweep `at`."""
    clock, sweep = SimpleNamespace(sweeps=0), Chains._sweep
    clock.monotonic = lambda: clock.sweeps * SWEEP

    def counted(group):
        sweep(group)
        clock.sweeps += 1
        if clock.sweeps == at:
            action()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Chains, "_sweep", counted)
        patch.setattr(run, "time", clock)
        patch.setattr(together, "time", clock)
        yield clock


def signalled(at, number):
    return sweep_clock(at, lambda: signal.raise_signal(number))


def fastdate(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def killed(at, *arguments):
    command = [sys.executable, __file__, str(at), "SIGKILL", *map(str, arguments)]
    assert subprocess.run(command, timeout=300, check=False).returncode == -signal.SIGKILL


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def numbers(folder):
    """All of a result but the options as they were typed."""
    files = ("nodes.tsv", "trace.log", "posterior.trees", "timetree.nexus")
    texts = {name: (folder / name).read_bytes() for name in files}
    return texts | {key: value for key, value in summary(folder).items() if key != "settings"}


def differences(first, second):
    a, b = numbers(first), numbers(second)
    return [key for key in a | b if a.get(key) != b.get(key)]


def contents(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


if __name__ == "__main__":
    relax(pytest.MonkeyPatch())
    with signalled(int(sys.argv[1]), signal.Signals[sys.argv[2]]):
        main(sys.argv[3:])
