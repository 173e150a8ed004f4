"""The whole command, to convergence, on the main jobs: python benchmarks/speed.py [SEEDS]."""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import EXAMPLES, FASTDATE, measure, run_fastdate, simulated


def fossils(simulation, count):
    """Soft bounds 20% either side of the true ages of some nodes."""
    with (simulation / "true_ages.tsv").open() as file:
        nodes = [row for row in csv.DictReader(file, delimiter="\t") if int(row["tips"]) >= 5]
    lines = ["name\ttaxa\tage"]
    for number, row in enumerate(np.random.default_rng(1).choice(nodes, count, replace=False)):
        age = float(row["age"])
        lines.append(f"fossil{number}\t{row['tip_a']},{row['tip_b']}\tB({0.8 * age},{1.2 * age})")
    (simulation / "fossils.tsv").write_text("\n".join(lines))
    return simulation / "fossils.tsv"


def main(folder, seeds):
    primates, thousand = EXAMPLES / "primates/primates.treefile", simulated(folder, 1000)
    jobs = {
        "ratites": [EXAMPLES / "ratites/ratites_phyml_tree.txt"],
        "primates": [primates],
        "primates, --sites 19220": [primates, "--sites", 19220],
        "primates, outgroup, root age": [
            primates,
            "--outgroup",
            "O.anatinus",
            "--root-age",
            "normal(177,7)",
        ],
        "1,000 tips": [thousand / "tree.nwk"],
        "1,000 tips, 100 calibrations": [
            thousand / "tree.nwk",
            "--calibrations",
            fossils(thousand, 100),
        ],
        "10,000 tips": [simulated(folder, 10_000) / "tree.nwk"],
    }
    print("| job | wall s, median | slowest | CPU s | lowest ESS per CPU s | MB |")
    for name, job in jobs.items():
        runs = [run_fastdate(folder / "out", *job, "--seed", seed) for seed in range(seeds)]
        rows = np.array([[c.wall, c.cpu, s["min_ess"] / c.cpu, c.megabytes] for c, s in runs])
        wall, cpu, speed, memory = np.median(rows, axis=0)
        slowest = rows[:, 0].max()
        print(
            f"| {name} | {wall:.1f} | {slowest:.1f} | {cpu:.1f} | {speed:.0f} | {memory:.0f} |",
            flush=True,
        )
    print(f"--help: {np.median([measure(*FASTDATE, '--help').wall for _ in range(5)]):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 5)
