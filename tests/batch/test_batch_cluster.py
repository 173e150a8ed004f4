"""`fastdate batch --scheduler` on a real scheduler and workers, all on 127.0.0.1."""

import os
import select
import signal
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

from fastdate.batch import cluster
from fastdate.sampler.checkpoint import Checkpoint

from support.commands import table
from support.gene_families import gene
from support.needs import need
from support.stopping import contents, differences, fastdate, summary

TREE = "((A:0.11,B:0.09):0.05,(C:0.13,D:0.1):0.04,(E:0.21,F:0.17):0.12);\n"
NODE = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main():
    local = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    if len(sys.argv) == 1:
        node = await Scheduler(port=0, **local)
    else:
        node = await Worker(sys.argv[1], nthreads=1, local_directory=".", **local)
    print(node.address, flush=True)
    await node.finished()

asyncio.run(main())
"""
# The one worker that takes the bait hangs in the middle of a tree, to be killed there.
TRAP = f"""
import contextlib, os, sys, threading
import pytest
from fastdate.sampler.group import Group

sys.path.insert(0, {str(Path(__file__).parent.parent)!r})
from support.stopping import shorten

shorten(pytest.MonkeyPatch())
sweep = Group._sweep

def trapped(group, **settings):
    sweep(group, **settings)
    if group.sweeps == 30:
        with contextlib.suppress(FileNotFoundError):
            os.remove("../bait")
            print("midway", flush=True)
            threading.Event().wait()

Group._sweep = trapped
"""


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    """The scheduler's address, and two workers with their folders, which hold no input."""
    need(find_spec("distributed"), "the cluster extra")
    started = []

    def start(code, *arguments):
        folder = tmp_path_factory.mktemp("node")
        command = [sys.executable, "-c", code, *arguments]
        started.append(subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True))
        return started[-1], folder

    try:
        address = start(NODE)[0].stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        workers = [start(TRAP + NODE, address) for _ in range(2)]
        assert all(w.stdout.readline().startswith("tcp://127.0.0.1:") for w, _ in workers)
        yield address, workers
    finally:
        for process in started:
            process.kill()
            process.communicate()


@pytest.fixture(scope="module")
def local(tmp_path_factory, short_runs):
    """A batch's arguments, as paths that mean nothing in the workers' folders, and its result."""
    folder = tmp_path_factory.mktemp("client")
    files = {
        "boot.nwk": TREE * 4 + "(A:1,B;",
        "boot.iqtree": "Input data: 6 sequences with 777 nucleotide sites\n",
        "fossils.tsv": "name\ttaxa\tage\nab\tA,B\tnormal(10,1)\nxy\tX,Y\t5\n",
        "outgroup.txt": "E\nF\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    command = "batch boot.nwk --calibrations fossils.tsv --outgroup outgroup.txt --sigma 0.2"
    command = [*command.split(), "--ess", 10, "--seed", 1, "--jobs", 1]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        fastdate(*command, "-o", "local", code=1)
        yield command


def assert_equal_to_local(name):
    mine, theirs = contents(Path(name)), contents(Path("local"))
    assert mine.keys() == theirs.keys()
    for file in ("batch.tsv", "clades.tsv"):
        assert mine[Path(file)] == theirs[Path(file)]
    for tree in Path("local").glob("boot_*"):
        assert differences(tree, Path(name, tree.name)) == []
        assert summary(tree)["settings"]["sites"] == 777


def test_a_worker_is_killed_midway(nodes, local, monkeypatch):
    address, workers = nodes
    (workers[0][1].parent / "bait").touch()
    alive = {worker.stdout: worker for worker, _ in workers}

    def sleep(seconds):  # between the client's looks at its trees
        for stream in select.select(list(alive), [], [], seconds)[0]:
            victim = alive.pop(stream)
            assert victim.stdout.readline() == "midway\n"
            os.kill(victim.pid, signal.SIGKILL)
            victim.wait()

    monkeypatch.setattr(cluster, "time", SimpleNamespace(monotonic=time.monotonic, sleep=sleep))
    fastdate(*local, "--scheduler", address, "-o", "cluster", code=1)
    assert len(alive) == 1
    assert_equal_to_local("cluster")


def test_checkpoints_travel_both_ways(nodes, local, monkeypatch):
    command = [*local, "--scheduler", nodes[0], "-o", "legs"]
    stored, store = [], cluster._store

    def store_then_interrupt(folder, files):
        store(folder, files)
        if "checkpoint.npz" in files:
            stored.append(folder)
            if stored.count(folder) == 2 and len(stored) - len(set(stored)) == 1:
                signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "_LEG", 1e-9)  # one slice, which at the start of a leg is one sweep
        patch.setattr(cluster, "_store", store_then_interrupt)
        fastdate(*command, code=3)
    sweeps = [len(Checkpoint.load(folder).watched["values"]) for folder in stored]
    assert sweeps == [stored.count(folder) for folder in stored] and max(sweeps) > 1
    fastdate(*command, code=1)
    assert_equal_to_local("legs")


def test_a_bundle_comes_home_whole_or_in_legs(nodes, local, monkeypatch):
    Path("genes.nwk").write_text("".join(gene(number, tips=6) for number in range(4)))
    command = ["batch", "genes.nwk", "--outgroup", "A,B", "--sites", 10**5, "--no-report"]
    command += ["--ess", 10, "--seed", 1]
    fastdate(*command, "--jobs", 1, "-o", "here")
    for out, leg in (("whole", cluster._LEG), ("parted", 0.6)):
        monkeypatch.setattr(cluster, "_LEG", leg)
        fastdate(*command, "--scheduler", nodes[0], "-o", out)
        for name in (f"genes_000{number}" for number in range(1, 5)):
            assert differences(Path("here", name), Path(out, name)) == []


def test_runs_that_are_planned_on_the_way_reach_the_workers(nodes, local):
    options = ("--outgroup", "E,F", "--rate", 0.01, "--root-age", 20, "--sigma", 0.2)
    options += ("--no-models", "--no-report", "--ess", 10, "--seed", 1, "--scheduler", nodes[0])
    Path("one.nwk").write_text(TREE)
    fastdate("sensitivity", "one.nwk", *options, "-o", "later")
    (row,) = table(Path("later/left_out.tsv"))
    assert (row["method"], row["status"]) == ("run", "ok") and row["p_value"]


def test_no_scheduler_and_no_dask_are_refused(nodes, local, monkeypatch):
    import dask

    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        command = [*local, "-o", "none", "--scheduler", f"127.0.0.1:{closed.getsockname()[1]}"]
        assert "cannot reach" in fastdate(*command, code=2)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert 'pip install ".[cluster]"' in fastdate(*command, code=2)
    assert not os.path.exists("none")
