"""Time `fastdate sensitivity` on real trees, and check its reweighting against fresh runs.

    python -m benchmarks.speed.sensitivity_cost --cache DIR [--data primates mammals] [--fresh N]

Each analysis has all its variants, and two processes. Then the N calibrations whose reweighting
came closest to being refused are left out again by runs. The mammals need FASTDATE_DATA.
"""

import csv
import os
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.lib.measure import EXAMPLES, FASTDATE, measure
from benchmarks.lib.run_cache import load, run_missing, study_parser
from fastdate.batch.dating import date_tasks
from fastdate.options import Options, flag
from fastdate.sensitivity.ancestors import calibrated_ages, clade_ages
from fastdate.sensitivity.conflict import conflict_p_value
from fastdate.sensitivity.findings import gather
from fastdate.sensitivity.plan import Sensitivity
from fastdate.sensitivity.work import Variants

MAMMALS = Path(os.environ.get("FASTDATE_DATA", "."), "published", "mammals")
DATA = {
    "primates": (
        EXAMPLES / "primates/primates.treefile",
        {
            "calibrations": EXAMPLES / "primates/fossils.tsv",
            "outgroup": "O.anatinus",
            "root_age": "B(162.9,191.1)",
            "time_unit": "Myr",
        },
    ),
    "mammals": (
        MAMMALS / "RAxML_bestTree.concatenated",
        {
            "calibrations": MAMMALS / "main_calibrated_T2.tree",
            "outgroup": "ornithorhynchus_anatinus",
        },
    ),
}


def timed(name, cache):
    (tree, options), out = DATA[name], cache / name
    words = [word for key, value in options.items() for word in (flag(key), value)]
    cost = measure(
        *FASTDATE, "sensitivity", tree, *words, "--seed", 1, "--jobs", 2, "--force", "-o", out
    )
    with (out / "variants.tsv").open() as file:
        methods = [row["method"] for row in csv.DictReader(file, delimiter="\t")]
    return asdict(cost) | {"variants": len(methods), "runs": methods.count("run")}


def afresh(name, rank, cache):
    tree, options = DATA[name]
    plan = Sensitivity(tree, Options(**options, seed=1), cache / name, shuffles=0)
    findings = gather(plan)
    outcomes = [each for each in findings.outcomes if each.estimate.reweighted]
    outcomes = [each for each in outcomes if len(each.estimate.variant.without) == 1]
    if rank >= len(outcomes):
        return {}
    outcome = sorted(outcomes, key=lambda each: -each.estimate.reweighting.unseen)[rank]
    variant, folder = outcome.estimate.variant, cache / f"{name}.fresh.{rank}"
    work = Variants(plan.problem, "fresh")
    [row] = date_tasks(work, [variant], folder, lambda: False, resume=True, jobs=1)
    folder /= variant.name
    assert row.status == "ok", row.message
    (index,), ages = variant.without, clade_ages(folder, findings.tree)
    error = ages.std(axis=1) * np.sqrt(1 / row.min_ess + 1 / outcome.estimate.ess)
    z = (outcome.ages.mean - ages.mean(axis=1)) / error
    predicted = calibrated_ages(folder, plan.problem)[index]
    return {
        "variant": variant.place,
        "unseen": outcome.estimate.reweighting.unseen,
        "predicted": float(findings.left_out[index].predicted.mean),
        "afresh": predicted.mean(),
        "p": findings.left_out[index].p_value,
        "p afresh": conflict_p_value(predicted, plan.items[index].prior, row.min_ess),
        "rms z": np.sqrt(np.mean(z**2)),
        "largest z": np.abs(z).max(),
    }


def print_table(rows):
    if rows:
        print(f"\n| {' | '.join(rows[0])} |\n{'|---' * len(rows[0])}|")
    for row in rows:
        cells = (
            f"{value:.3g}" if isinstance(value, float) else str(value) for value in row.values()
        )
        print(f"| {' | '.join(cells)} |")


def main():
    parser = study_parser(__doc__)
    parser.add_argument("--data", nargs="+", choices=DATA, default=list(DATA))
    parser.add_argument("--fresh", type=int, default=4)
    options = parser.parse_args()
    cache = options.cache
    timings = {(name, "time"): partial(timed, name, cache) for name in options.data}
    checks = {
        (name, "agreement", str(rank)): partial(afresh, name, rank, cache)
        for name in options.data
        for rank in range(options.fresh)
    }
    failure = run_missing(options, timings) or run_missing(options, checks)
    for tasks in (timings, checks):
        print_table([{"data": key[0]} | row for key in tasks if (row := load(cache, key))])
    return failure


if __name__ == "__main__":
    sys.exit(main())
