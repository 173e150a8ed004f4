"""However a run is stopped, --resume ends with the numbers of an unbroken run."""

import errno
import functools
import json
import os
import resource
import shutil
import signal
from types import SimpleNamespace

import numpy as np
import pytest

from fastdate import InputError, date
from fastdate.moves import trajectory
from fastdate.moves.operators.small_pulley import SmallPulley
from fastdate.options import Options
from fastdate.prepare.problem import prepare
from fastdate.sampler import run
from fastdate.sampler.checkpoint import FILE_NAME, Checkpoint

from support.stopping import (
    SWEEP,
    USUAL_CARE,
    contents,
    differences,
    fastdate,
    killed,
    shorten,
    signalled,
    summary,
    sweep_clock,
)

pytestmark = pytest.mark.usefixtures("lax_stopping_rule")

TREE = "((A:0.11,B:0.09):0.05,(C:0.13,D:0.1):0.04,(E:0.21,F:0.17):0.12);"
VIRUS = "((A:0.02,B:0.04,C:0.06):0.02,(D:0.03,E:0):0.02,F:0.09,G:0.05);"
FILES = {
    "tree.nwk": TREE,
    "virus.nwk": VIRUS,
    "fossils.tsv": "name\ttaxa\tage\nab\tA,B\tnormal(10,1)\nef\tE,F\tuniform(12,25)\n",
    "dates.tsv": "name\tdate\nA\t2004\nB\t2006\nC\t2008\nD\t2005\nE\t2002\nF\t2009\n"
    "G\t2005-XX-XX\n",
    "sequences.fasta": "".join(
        f">{name}\n{'ACGTTGCA' * 6}{'A' * 3 * (name in 'AB')}{'C' * 3 * (name not in 'AB')}"
        f"{''.join('GGT' if name == other else 'AAC' for other in 'ABCDEF')}\n"
        for name in "ABCDEF"
    ),
}
CASES = {
    "default": "tree.nwk --clock tempo --sigma 0.3",
    "exact": "tree.nwk --clock lognormal",
    "calibrations": "tree.nwk --calibrations fossils.tsv --sites 500 --outgroup E,F"
    " --clock lognormal",
    "dated polytomies": "virus.nwk --dates dates.tsv --sites 1000 --tree-prior constant"
    " --sigma 0.2",
}
STOPPED = ["default", "calibrations", "dated polytomies"]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def unbroken(inputs):
    @functools.cache
    def case(name):
        words = [inputs / word if word in FILES else word for word in CASES[name].split()]
        command = ["run", *words, "--ess", 10, "--seed", 3, "--jobs", 1, "--no-report", "-q"]
        fastdate(*command, "-o", inputs / name, "--max-time", 30)
        sweeps = summary(inputs / name)["sweeps"]
        return SimpleNamespace(command=command, folder=inputs / name, **sweeps)

    return case


@pytest.fixture
def finished(unbroken, tmp_path):
    """The command of a finished run, and a copy of its folder to spoil."""
    case = unbroken("exact")
    folder = shutil.copytree(case.folder, tmp_path / "out")
    return [*case.command, "-o", folder], folder


@pytest.mark.parametrize("name", STOPPED)
def test_every_kind_of_stop_leaves_the_numbers_unchanged(unbroken, tmp_path, name):
    case = unbroken(name)
    command = [*case.command, "-o", tmp_path, "--resume"]

    def stopped(warm, reason):
        at, result = Checkpoint.load(tmp_path).position, summary(tmp_path)
        assert at.warm == warm and not result["converged"]
        assert any(reason in warning for warning in result["warnings"])
        assert "NOT CONVERGED" in (tmp_path / "timetree.nexus").read_text()
        watched = Checkpoint.load(tmp_path).watched.get("values", ())
        return at.warm_up + len(watched) + at.sweeps

    with signalled(6, signal.SIGINT):
        fastdate(*command, code=3)
    assert 6 <= stopped(False, "interrupted") < 12
    with sweep_clock():
        fastdate(*command, "--max-time", 20 * SWEEP, code=3)
    done = stopped(False, "--max-time")
    assert done > 26
    with signalled(case.warm_up - done + 2, signal.SIGTERM):  # too few draws for a summary
        fastdate(*command, code=3)
    assert stopped(True, "provisional") > case.warm_up
    with sweep_clock():
        fastdate(*command, "--max-time", 12 * SWEEP, code=3)
    done = stopped(True, "--max-time")
    with signalled(10, signal.SIGINT):
        fastdate(*command, code=3)
    done, before = stopped(True, "interrupted"), done
    assert done > before
    with sweep_clock() as clock:
        fastdate(*command)
    assert clock.sweeps == case.warm_up + case.sampled - done
    assert differences(tmp_path, case.folder) == []


@pytest.mark.parametrize("name", STOPPED)
def test_resume_after_sigkill(unbroken, tmp_path, name):
    case = unbroken(name)
    command, total = [*case.command, "-o", tmp_path, "--resume"], case.warm_up + case.sampled
    killed(total - 5, *command)
    assert not (tmp_path / "summary.json").exists()
    with sweep_clock() as clock:
        fastdate(*command)
    assert clock.sweeps < total - case.warm_up / 2
    assert differences(tmp_path, case.folder) == []


def test_killed_before_the_first_checkpoint_and_while_writing_one(unbroken, tmp_path):
    case = unbroken("exact")
    command = [*case.command, "-o", tmp_path, "--resume"]
    killed(1, *command)
    assert not (tmp_path / FILE_NAME).exists()
    (tmp_path / ".unfinished-x").mkdir()
    (tmp_path / ".unfinished-x" / FILE_NAME).write_bytes(b"PK")
    fastdate(*command)
    assert contents(tmp_path).keys() == contents(case.folder).keys()
    assert differences(tmp_path, case.folder) == []


def test_a_random_seed_is_saved_at_once(tmp_path):
    seeds = []
    with sweep_clock(3, lambda: seeds.append(Checkpoint.load(tmp_path).position.seed)):
        fastdate("run", TREE, "-o", tmp_path, "--max-time", 4 * SWEEP, "--no-report", code=3)
    fastdate("run", TREE, "-o", tmp_path, "--resume", "--max-time", 0.01, "--no-report", code=3)
    assert seeds == [summary(tmp_path)["seed"]]


def test_a_finished_run_stays_as_it_is_until_more_is_asked(unbroken, finished):
    (command, folder), case = finished, unbroken("exact")
    with sweep_clock() as clock:
        fastdate(*command, "--resume")
    assert clock.sweeps == 0 and differences(folder, case.folder) == []
    wanted = 1.5 * summary(folder)["min_ess"]
    with sweep_clock() as clock:
        fastdate(*command, "--resume", "--ess", wanted)
    assert summary(folder)["min_ess"] >= wanted
    assert clock.sweeps == summary(folder)["sweeps"]["sampled"] - case.sampled > 0


@pytest.mark.parametrize(
    "change",
    [
        "--seed 4",
        "--chains 5",
        "--sites 500",
        "--clock gamma",
        "--sigma 0.2",
        "--root-age 10",
        "--outgroup E,F",
        "--tree-prior constant",
        "--prior-only",
    ],
)
def test_changed_options_are_refused(finished, change):
    command, folder = finished
    before = contents(folder)
    assert "saved run" in fastdate(*command, "--resume", *change.split(), code=2)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "file", "old", "new"),
    [
        ("exact", "tree.nwk", "0.11", "0.1100001"),
        ("exact", "tree.nwk", "A", "Z"),
        ("calibrations", "fossils.tsv", "(10,1)", "(10,2)"),
        ("calibrations", "fossils.tsv", "A,B", "C,D"),
        ("dated polytomies", "dates.tsv", "2004", "2004-06"),
    ],
)
def test_changed_files_are_refused(unbroken, tmp_path, name, file, old, new):
    case = unbroken(name)
    command = [tmp_path / file if str(word).endswith(file) else word for word in case.command]
    command += ["--resume", "-o", shutil.copytree(case.folder, tmp_path / "out")]
    (tmp_path / file).write_text(FILES[file].replace(old, new))
    assert "differ from those of the saved run" in fastdate(*command, code=2)
    (tmp_path / file).write_text(FILES[file])  # a file may move
    fastdate(*command)


def test_a_result_without_a_checkpoint_is_not_replaced_by_resume(finished):
    command, folder = finished
    (folder / FILE_NAME).unlink()
    assert "no checkpoint" in fastdate(*command, "--resume", code=2)
    with pytest.raises(InputError, match="holds no checkpoint"):
        date(TREE, resume=folder)


def test_damaged_checkpoints_are_refused_or_harmless(unbroken, finished):
    command, folder = finished
    whole, rng = (folder / FILE_NAME).read_bytes(), np.random.default_rng(0)
    for content in (b"", b"text", whole[: len(whole) // 2], whole[:-1]):
        (folder / FILE_NAME).write_bytes(content)
        assert "is damaged" in fastdate(*command, "--resume", code=2)
    expected, refused = unbroken("exact").folder, 0
    directory = whole.index(b"PK\x01\x02")  # which no checksum covers
    for place in [*rng.integers(directory, size=15), *rng.integers(directory, len(whole), 25)]:
        flipped = whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :]
        (folder / FILE_NAME).write_bytes(flipped)
        try:
            result = date(TREE, resume=folder, clock="lognormal", ess=10)
        except InputError:
            refused += 1
        else:
            assert result.summary["parameters"] == summary(expected)["parameters"]
    assert refused > 10


def test_checkpoints_of_other_versions_are_refused(finished):
    command, folder = finished
    with np.load(folder / FILE_NAME, allow_pickle=False) as file:
        arrays = dict(file)
    header = json.dumps(json.loads(arrays["header"].item()) | {"format_version": 99})
    np.savez(folder / FILE_NAME, **arrays | {"header": header})
    assert "format 99" in fastdate(*command, "--resume", code=2)
    np.savez(folder / FILE_NAME, **{k: v for k, v in arrays.items() if "/state/age" not in k})
    assert "is damaged" in fastdate(*command, "--resume", code=2)
    np.savez(folder / FILE_NAME, **arrays | {"draws/age": np.array([{}], dtype=object)})
    assert "is damaged" in fastdate(*command, "--resume", code=2)  # not unpickled


@pytest.mark.parametrize("change", ["a move is gone", "a memory is lost"])
def test_tuning_that_no_longer_fits_is_done_again_and_the_draws_stay(finished, monkeypatch, change):
    command, folder = finished
    before, wanted = Checkpoint.load(folder), 2 * summary(folder)["min_ess"]
    if change == "a move is gone":
        monkeypatch.setattr(SmallPulley, "applies", lambda context: False)
    else:
        before.groups[0] = {k: v for k, v in before.groups[0].items() if "gaussian/" not in k}
        before.save(folder / FILE_NAME)
    with sweep_clock() as clock:
        fastdate(*command, "--resume")
    assert clock.sweeps == 0
    fastdate(*command, "--resume", "--ess", wanted)
    after = Checkpoint.load(folder)
    assert after.position.warm_up > before.position.warm_up
    assert after.position.sweeps > before.position.sweeps
    step = after.position.thin // before.position.thin
    kept = before.draws["age"][step - 1 :: step]
    np.testing.assert_array_equal(after.draws["age"][: len(kept)], kept)


@pytest.mark.parametrize("again", ["--force --seed 4", "--resume --ess 40"])
@pytest.mark.parametrize("fault", ["write", "sync"])
def test_a_full_disk_spoils_no_earlier_result(finished, monkeypatch, again, fault):
    command, folder = finished
    before, limits = contents(folder), resource.getrlimit(resource.RLIMIT_FSIZE)

    def no_space(descriptor):
        if list(folder.glob(".unfinished-*/summary.json")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    if fault == "sync":
        monkeypatch.setattr(os, "fsync", no_space)
    else:  # room for the first checkpoint, but not for posterior.trees
        size = (folder / "posterior.trees").stat().st_size
        resource.setrlimit(resource.RLIMIT_FSIZE, (size // 2, limits[1]))
    try:
        message = fastdate(*command, *again.split(), code=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Could not write to" in message and "Free some space" in message
    after = contents(folder)
    assert {name: after[name] for name in before} == before
    assert {str(name) for name in after.keys() - before.keys()} <= {"checkpoint.next.npz"}
    monkeypatch.undo()
    fastdate(*command, *again.replace("--force", "--resume").split())
    assert contents(folder).keys() == before.keys()


def test_numbers_do_not_depend_on_jobs(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "group_sizes", lambda problem: [3, 2, 2])  # as a large tree has
    shorten(monkeypatch)
    monkeypatch.setattr(trajectory, "_CARE", USUAL_CARE)  # a fresh interpreter sees no patch
    fastdate(
        "simulate", "--tips", 8, "--clock", "mixed", "--sigma", 0.5, "--seed", 1, "-o", tmp_path
    )
    tree = tmp_path / "tree.nwk"
    command = ["run", tree, "--ess", 10, "--root", "midpoint", "--sigma", 0.5, "--no-report"]
    command += ["--clock", "mixed", "--seed", 1, "-o"]
    fastdate(*command, tmp_path / "one", "--jobs", 1)
    assert len(Checkpoint.load(tmp_path / "one").groups) > 1
    with signalled(30, signal.SIGTERM):
        fastdate(*command, tmp_path / "two", "--jobs", 2, code=3)
    fastdate(*command, tmp_path / "two", "--jobs", 3, "--resume")
    assert differences(tmp_path / "one", tmp_path / "two") == []


def until(problem, sweeps, saved=None):
    """Sample to the end of the slice that reaches this sweep after warm-up."""
    seen = []

    def reached():
        return bool(seen) and not seen[-1].warming and seen[-1].sweeps >= sweeps

    with sweep_clock():
        return run.sample(problem, run.Hooks(seen.append, reached), saved)


@pytest.fixture
def small_store(monkeypatch):
    """It is full, and so a slice ends, at 16, 32, 64, ... sweeps. Warm-up is short."""
    monkeypatch.setattr(run, "store_capacity", lambda *_: 16)
    monkeypatch.setattr(run, "_WINDOWS", (15, 15))


def test_the_store_does_not_grow(small_store):
    problem = prepare(TREE, Options(clock="lognormal", ess=10_000, chains=4, seed=1))
    short, long = until(problem, 32).draws, until(problem, 256).draws
    assert (short.thin, long.thin) == (2, 16)
    for key, values in long.arrays().items():
        assert values.base.nbytes == short[key].base.nbytes
    np.testing.assert_array_equal(long["age"][:2], short["age"][7::8])


@pytest.mark.parametrize(
    ("tree", "options"),
    [
        (VIRUS, {"dates": "dates.tsv", "sites": 1000, "tree_prior": "skyline"}),
        (VIRUS, {"dates": "dates.tsv", "sites": 1000, "clock": "strict"}),
        (TREE, {"calibrations": "fossils.tsv", "clock": "gamma", "tree_prior": "birth-death"}),
        (TREE, {"clock": "autocorrelated", "sites": 100, "root_age": 5}),
        (TREE, {"alignment": "sequences.fasta", "model": "HKY"}),
        (VIRUS, {"calibrations": "fossils.tsv", "sites": 1000}),
        (TREE, {"prior_only": True}),
    ],
    ids=["skyline", "strict", "birth-death", "autocorrelated", "alignment", "polytomy", "prior"],
)
def test_other_models_resume_exactly(small_store, inputs, monkeypatch, tmp_path, tree, options):
    monkeypatch.chdir(inputs)
    monkeypatch.setattr(run, "_WINDOWS", (5, 5, 5))
    monkeypatch.setattr(run, "_SLICE", (SWEEP, SWEEP))  # so that a run can stop at any sweep
    problem = prepare(tree, Options(ess=10_000, chains=4, seed=1, jobs=1, **options))
    with sweep_clock() as clock:
        hooks = run.Hooks(interrupted=lambda: clock.sweeps > 12)
        resumed = run.sample(problem, hooks)
    for sweeps in (18, 24):  # after thinning
        resumed.checkpoint.save(tmp_path / FILE_NAME)
        resumed = until(problem, sweeps, Checkpoint.load(tmp_path))
    np.testing.assert_equal(resumed.draws.arrays(), until(problem, 24).draws.arrays())
