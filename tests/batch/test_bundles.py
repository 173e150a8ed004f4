"""Batches under the default model, whose trees are handed out in bundles and sweep in packs."""

import signal
from collections import deque
from pathlib import Path

import pytest

from fastdate.batch import local
from fastdate.batch.bundles import Bundles
from fastdate.batch.plan import Batch
from fastdate.batch.task import Trees
from fastdate.options import Options
from fastdate.sampler.chains import Chains

from support.batches import table, write
from support.gene_families import gene
from support.stopping import differences, fastdate, killed, relax, signalled

pytestmark = pytest.mark.usefixtures("in_scratch")

NAMES = ["a", "b", "c", "d"]
OPTIONS = ("--outgroup", "A,B", "--root-age", 10, "--sites", 10**5, "--ess", 10, "--seed", 1)


@pytest.fixture(autouse=True)
def _genes(in_scratch):
    write({f"genes/{name}.nwk": gene(number, tips=6) for number, name in enumerate(NAMES)})


def command(out, trees="genes", jobs=1):
    return "batch", trees, *OPTIONS, "--jobs", jobs, "--no-report", "-o", out


def statuses(out):
    return [row["status"] for row in table(f"{out}/batch.tsv").values()]


def assert_same(first, second, names=NAMES):
    assert not any(differences(Path(first, name), Path(second, name)) for name in names)


def test_numbers_depend_on_no_neighbour_and_no_stop(monkeypatch):
    relax(monkeypatch)
    sizes, sweep = [], Chains._sweep
    monkeypatch.setattr(Chains, "_sweep", lambda c: sweep(c) or sizes.append(c.model.tree_count))
    fastdate(*command("packed"))
    assert sizes[:36] == [4] * 36
    fastdate(*command("alone", "genes/c.nwk"))
    assert_same("packed", "alone", ["c"])

    with signalled(10, signal.SIGTERM):
        fastdate(*command("stopped"), code=3)
    assert statuses("stopped") == ["pending"] * 4
    with signalled(66, signal.SIGTERM):
        fastdate(*command("stopped"), code=3)
    assert statuses("stopped") == ["unconverged"] * 4
    killed(3, *command("stopped"))
    fastdate(*command("stopped"))
    assert_same("packed", "stopped")


def test_the_trees_of_a_dead_helper_are_dated_again_one_by_one(monkeypatch):
    bundles, send = [], local._send

    def send_then_kill(helper, request):
        send(helper, request)
        bundles.append(len(request[1]))
        if len(bundles) == 1:
            helper.kill()

    monkeypatch.setattr(local, "_send", send_then_kill)
    fastdate(*command("out", jobs=2))
    assert bundles == [2, 2, 1, 1] and statuses("out") == ["ok"] * 4


@pytest.mark.parametrize(
    ("options", "sizes"),
    [({}, [48, 48, 4]), ({"ess": 1000}, [10] * 10), ({"clock": "lognormal"}, [1] * 100)],
)
def test_bundles_shrink_as_the_draws_grow(options, sizes):
    write({"many.nwk": gene(0) * 100})
    batch = Batch(["many.nwk"], Options(sites=500, **options), Path("out"))
    bundles = Bundles(Trees(batch.shared), deque(batch.todo))
    assert [len(bundles.take(1, 0)) for _ in sizes] == sizes and not bundles.waiting
