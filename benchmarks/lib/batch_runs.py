"""Running `fastdate batch`, and reading what it wrote."""

import csv
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.lib.measure import FASTDATE
from fastdate.io.trees import read_tree
from fastdate.tree.named import named_tree


def read_table(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def largest_process() -> float:
    """The peak of resident memory, in MB, of any descendant that has ended."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6


def timed_batch(output: Path, *arguments: object) -> int:
    """Prints how many trees converged and what that cost. Returns the exit code."""
    command = [*FASTDATE, "batch", "-o", output, "-q", "--seed", 1, "--force", *arguments]
    began, before = time.monotonic(), os.times()
    code = subprocess.run(list(map(str, command)), check=False).returncode
    seconds, cpu = time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])
    if code == 2:
        raise SystemExit(code)
    rows = read_table(output / "batch.tsv")
    print(f"{sum(row['status'] == 'ok' for row in rows)} of {len(rows)} trees converged")
    # The work of Dask's workers is not this process's to count.
    own = f"; {cpu / len(rows):.2f} CPU s a tree; {largest_process():.0f} MB in the largest process"
    print(f"{seconds:.1f} s of wall time{'' if '--scheduler' in arguments else own}", flush=True)
    if not (output / "species_ages.tsv").exists():
        raise SystemExit("Nothing was pooled.")
    return code


def ages_in(time_tree: Path, nodes: list[dict[str, str]]) -> np.ndarray:
    """What a Newick time tree says of each row of species_ages.tsv."""
    drawn = read_tree(time_tree)
    tree, kept = named_tree(drawn)
    depth = tree.sum_above(np.nan_to_num(drawn.length[kept]))
    return depth.max() - depth[[tree.ancestor([node["tip_a"], node["tip_b"]]) for node in nodes]]
