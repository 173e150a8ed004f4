"""Time `fastdate batch` on simulated gene trees: python benchmarks/gene_trees.py [TREES]."""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fastdate import simulate


def write_trees(folder: Path, count: int, tips: int, sites: int | None) -> dict[str, float]:
    """Yule trees under a lognormal clock of rate 1. Returns each one's true root age."""
    folder.mkdir()
    true_ages = {}
    for number in range(count):
        rng = np.random.default_rng([1, number])
        age = simulate.birth_death_ages(tips, 5, 0, rng)
        drawn = simulate.draw_distances(
            simulate.join_lineages(age, rng), age, "lognormal", 1, 0.3, rng
        )
        length = rng.poisson(drawn.distance * sites) / sites if sites else None
        (folder / f"gene{number:04}.nwk").write_text(drawn.unrooted_newick(length) + "\n")
        true_ages[f"gene{number:04}"] = float(age[-1])
    return true_ages


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", type=int, nargs="?", default=1000)
    parser.add_argument("--tips", type=int, default=50)
    parser.add_argument("--sites", type=int, help="make lengths counts on so many sites")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        trees, output = Path(scratch, "trees"), Path(scratch, "dated")
        true_ages = write_trees(trees, given.trees, given.tips, given.sites)
        command = [sys.executable, "-m", "fastdate", "batch", str(trees), "-o", str(output), "-q"]
        command += ["--seed", "1", "--jobs", str(given.jobs)]
        command += ["--sites", str(given.sites)] if given.sites else []
        began = time.monotonic()
        code = subprocess.run(command, check=False).returncode
        seconds, times = time.monotonic() - began, os.times()
        with (output / "batch.tsv").open() as file:
            rows = [row for row in csv.DictReader(file, delimiter="\t") if row["status"] == "ok"]
        size = sum(path.stat().st_size for path in output.rglob("*") if path.is_file())
    cpu = times.children_user + times.children_system
    covered = sum(
        float(row["root_age_lo"]) <= true_ages[row["tree"]] <= float(row["root_age_hi"])
        for row in rows
    )
    print(f"{len(rows)} of {given.trees} trees of {given.tips} tips converged; exit code {code}")
    print(f"{seconds:.1f} s on {given.jobs} processes; {cpu / given.trees:.2f} CPU s per tree")
    print(f"{size / 1e6:.1f} MB written; {size / 1e6 / given.trees:.2f} MB per tree")
    print(f"The 95% interval holds the true root age in {covered} of {len(rows)}")
    sys.exit(code)


if __name__ == "__main__":
    main()
