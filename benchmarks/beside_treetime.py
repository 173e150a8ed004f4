"""Three viral trees with dated tips, by fastdate and by TreeTime with its intervals.

    FASTDATE_DATA=folder python benchmarks/beside_treetime.py [rsv2 ebola h1n1]

Needs phylo-treetime. Exits with an error if a root's date is outside its accepted range.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from measure import measure, run_fastdate

# The tree, the dates, the sites, whether to keep the root, and the range of the root's date.
CASES = {
    "rsv2": ("rsv2.treefile", "dates.tsv", 629, False, (1935, 1950)),
    "ebola": ("ebola.nwk", "ebola.metadata.csv", 19_000, False, (2013, 2014.25)),
    "h1n1": ("h1n1_rooted.nwk", "h1n1.date", 1700, True, (2008.5, 2009.25)),
}


def compare(name, scratch):
    tree, dates, sites, keep, (earliest, latest) = CASES[name]
    tree, dates = (Path(os.environ["FASTDATE_DATA"], name, file) for file in (tree, dates))
    options = ["--dates", dates, "--sites", sites, "--seed", 1, *["--root", "keep"] * keep]
    ours, summary = run_fastdate(scratch / "ours", tree, *options)
    date, rate = (summary["parameters"][key] for key in ("root_date", "rate"))
    low, high = date["hpd95"]
    print(
        f"{name}: fastdate {ours}; root {date['mean']:.2f} ({low:.2f} to {high:.2f}), "
        f"rate {rate['mean']:.3g}; {summary['sweeps']}",
        flush=True,
    )

    if dates.suffix == ".date":  # TreeTime does not read LSD2's format
        rows = ["name\tdate", *("\t".join(r.split()) for r in dates.read_text().splitlines()[1:])]
        (dates := scratch / "dates.tsv").write_text("\n".join(rows))
    treetime = shutil.which("treetime", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    options = ["--sequence-length", sites, "--confidence", "--covariation", *["--keep-root"] * keep]
    theirs = measure(
        treetime, "--tree", tree, "--dates", dates, *options, "--outdir", scratch / name
    )
    print(
        f"{name}: TreeTime {theirs}; fastdate took {ours.wall / theirs.wall:.2f} of its wall time",
        flush=True,
    )
    assert earliest < date["mean"] < latest


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for case in sys.argv[1:] or CASES:
            compare(case, Path(folder))
