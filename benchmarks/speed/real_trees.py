"""The whole command on real data sets: its cost, what limited it, and where the time went.

    python -m benchmarks.speed.real_trees [JOB ...] [--seeds 3] [--beside CHECKOUT]

Other checkouts run in turn with this one, seed by seed. Further options go to
`fastdate run`. With --treetime, TreeTime (phylo-treetime) dates the viral trees too, with its
intervals. With --profile, one group of chains then makes a few sweeps with each move timed.

"Seeds apart" compares each node's mean age between pairs of seeds, in standard errors by their own
ESS: the root mean square, which should be about 1, and the largest. With --long ESS, each seed is
compared in the same way with one further run that goes on to that ESS.
"""

import argparse
import csv
import os
import shutil
import sys
import tempfile
from itertools import combinations, product
from pathlib import Path

import numpy as np

from benchmarks.lib.measure import EXAMPLES, measure, run_fastdate
from benchmarks.lib.real_jobs import BUILT, JOBS, problem_of, words_of
from benchmarks.speed.leave_one_out import time_shares, warmed

VIRAL = ("rsv2", "ebola", "h1n1", "h3n2", "ladder")
_LONG_SEED = 1000  # that no short run has


def node_means(folder):
    with (folder / "nodes.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return {
        (row["tip_a"], row["tip_b"], row["tips"]): (
            float(row["age_mean"]),
            float(row["age_sd"]) ** 2 / float(row["ess"]),
        )
        for row in rows
        if row["ess"] and float(row["ess"]) > 0 and float(row["age_sd"]) > 0
    }


def apart(pairs):
    """Between runs that agree on the likeliest root, since the table is conditional on it."""
    z = [
        (a[node][0] - b[node][0]) / (a[node][1] + b[node][1]) ** 0.5
        for (root, a), (other, b) in pairs
        if root == other
        for node in a.keys() & b.keys()
    ]
    return f"{np.sqrt(np.mean(np.square(z))):.2f}, {np.abs(z).max():.1f}" if z else ""


def beside_a_long_run(runs, words, ess, out):
    _, summary = run_fastdate(out, *words, "--seed", _LONG_SEED, "--ess", ess)
    long = summary["roots"][0]["tips"], node_means(out)
    same = sum(root == long[0] for root, _ in runs)
    return f"from a long run, whose root {same} share: {apart(product(runs, [long]))}"


def treetime_wall(words, scratch):
    dates, sites = (words[words.index(flag) + 1] for flag in ("--dates", "--sites"))
    if dates.endswith(".date"):  # TreeTime does not read LSD2's format
        rows = ("\t".join(row.split()) for row in Path(dates).read_text().splitlines()[1:])
        (dates := scratch / "dates.tsv").write_text("\n".join(["name\tdate", *rows]))
    program = shutil.which("treetime", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    options = ["--sequence-length", sites, "--confidence", "--covariation"]
    options += ["--keep-root"] * ("keep" in words)
    return measure(
        program, "--tree", words[0], "--dates", dates, *options, "--outdir", scratch
    ).wall


def report(job, arguments, scratch):
    words, checkouts = words_of(job, scratch) + arguments.more, [EXAMPLES.parent, *arguments.beside]
    runs = {checkout: [] for checkout in checkouts}
    for seed, checkout in product(range(arguments.seeds), checkouts):
        (out := scratch / "out" / "summary.json").unlink(missing_ok=True)
        options = "--seed", seed, "--max-time", arguments.max_time
        cost, summary = run_fastdate(out.parent, *words, *options, checkout=checkout, codes=(0, 3))
        runs[checkout].append((cost, summary, node_means(out.parent)))
    for checkout, own in runs.items():
        costs, summaries, means = zip(*own, strict=True)
        wall, cpu, memory = np.median([[c.wall, c.cpu, c.megabytes] for c in costs], axis=0)
        cells = [job, checkout.name, f"{wall:.1f}", f"{cpu:.1f}", f"{memory:.0f}"]
        cells += [" ".join(f"{each.wall:.0f}" for each in costs)]
        cells += [f"{sum(each['converged'] for each in summaries)} of {len(own)}"]
        cells += [f"{np.median([each['min_ess'] for each in summaries]):.0f}"]
        roots = [each["roots"][0]["tips"] for each in summaries]
        rooted = list(zip(roots, means, strict=True))
        cells += [apart(combinations(rooted, 2))]
        cells += ["; ".join(dict.fromkeys(each.get("limited_by", "") for each in summaries))]
        if checkout == checkouts[0] and arguments.long:
            cells.append(beside_a_long_run(rooted, words, arguments.long, scratch / "long"))
        if checkout == checkouts[0] and arguments.profile:
            shares = list(time_shares(warmed(problem_of(words), 2, (15, 10))).items())
            cells.append(", ".join(f"{name} {share:.0%}" for name, share in shares[:4]))
        if checkout == checkouts[0] and arguments.treetime and job in VIRAL:
            theirs = treetime_wall(words, scratch)
            cells.append(f"{wall / theirs:.2f} of TreeTime's {theirs:.0f} s")
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help=f"also {', '.join(BUILT)}")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--beside", nargs="+", type=Path, default=[])
    parser.add_argument("--max-time", type=float, default=600)
    parser.add_argument("--long", type=int, metavar="ESS")
    parser.add_argument("--treetime", action="store_true")
    parser.add_argument("--profile", action="store_true")
    given, given.more = parser.parse_known_args()
    print("| job | checkout | wall s | CPU s | MB | each | converged | ESS | apart | limited by |")
    for name in given.jobs:
        with tempfile.TemporaryDirectory() as folder:
            report(name, given, Path(folder))
