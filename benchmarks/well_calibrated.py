"""Well-calibrated studies: simulate from the priors, date, and count how often intervals cover.

    python benchmarks/well_calibrated.py [STUDY ...] [--trees 100] [--jobs 2] [--first-seed 0]

Exits with an error if a coverage, or the number of roots found, is off by more than its Monte
Carlo error allows.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from fastdate import simulate
from fastdate.model.priors import parse_prior
from fastdate.options import Options
from fastdate.prepare.problem import prepare
from fastdate.result import Result
from fastdate.sampler.run import Hooks, sample
from fastdate.tree.rooted import common_ancestors

UNLIKELY = 1e-4  # a correct sampler fails one check this often
PRIORS = {"sigma": "lognormal(-1.2,0.4)", "birth_rate": "lognormal(1.5,0.4)", "rate": "1"}
FREE_RATE = PRIORS | {"rate": "lognormal(0,0.5)"}
DATED = {
    "sigma": "lognormal(-1.2,0.4)",
    "rate": "lognormal(-6.2,0.3)",
    "pop_size": "lognormal(2,0.3)",
}


@dataclass(frozen=True)
class Study:
    tips: int = 20
    priors: dict = field(default_factory=lambda: PRIORS)
    clock: str = "lognormal"
    tree_prior: str = "yule"
    calibrations: tuple[str, ...] = ()  # on the ancestors of t1 and t2, t3 and t4, ...
    sites: int | None = None
    span: float = 0


STUDIES = {
    "paper": Study(tips=120),
    "birth-death": Study(priors=PRIORS | {"turnover": "uniform(0,0.9)"}, tree_prior="birth-death"),
    "gamma": Study(clock="gamma"),
    "exponential": Study(
        priors={k: v for k, v in PRIORS.items() if k != "sigma"}, clock="exponential"
    ),
    "autocorrelated": Study(tips=8, clock="autocorrelated"),
    "soft-bounds": Study(priors=FREE_RATE, calibrations=("B(0.3,0.5)", "L(0.3)", "U(0.5)")),
    "densities": Study(
        priors=FREE_RATE, calibrations=("normal(0.4,0.1)", "lognormal(-1,0.4)", "G(8,20)")
    ),
    "skewed": Study(
        priors=FREE_RATE,
        calibrations=("SN(0.3,0.2,4)", "ST(0.3,0.1,2,4)", "S2N(0.5,0.4,0.1,-5,0.4,0.2,5)"),
    ),
    "hard-bounds": Study(
        priors=FREE_RATE, calibrations=("uniform(0.3,0.5)", "uniform(0.3,inf)", "uniform(0,0.5)")
    ),
    "fixed-age": Study(priors=FREE_RATE, calibrations=("fixed",)),
    "dated": Study(tips=30, priors=DATED, tree_prior="constant", sites=400, span=15),
}


def draw_truth(study, rng):
    """Calibrations multiply the tree prior, so draw from that and reject."""
    priors = {name: parse_prior(text, what=name) for name, text in study.priors.items()}
    densities = [parse_prior(t, what=t, age=True) for t in study.calibrations if t != "fixed"]
    peaks = [prior.log_density(np.linspace(0.001, 3, 30_000)).max() for prior in densities]
    while True:
        true = {name: float(prior.sample(rng, 1)[0]) for name, prior in priors.items()}
        if study.span:
            tip_age = rng.permutation(np.linspace(0, study.span, study.tips))
            age = simulate.coalescent_ages(tip_age, true["pop_size"], 0, rng)
        else:
            turnover = true.get("turnover", 0)
            age = simulate.birth_death_ages(study.tips, true["birth_rate"], turnover, rng)
        tree = simulate.join_lineages(age, rng)
        nodes = common_ancestors(tree.parent, np.arange(6), np.array([0, 2, 4]))
        fit = zip(densities, age[nodes, None], peaks, strict=False)
        if np.log(rng.random()) < sum(prior.log_density(t)[0] - peak for prior, t, peak in fit):
            sigma = true.get("sigma", 1)
            return true, simulate.draw_distances(
                tree, age, study.clock, true["rate"], sigma, rng, 1
            )


def write_inputs(study, truth, folder):
    files, names, tree = {}, truth.names, truth.tree
    rows = [f"c{i}\tt{2 * i + 1},t{2 * i + 2}\t{text}" for i, text in enumerate(study.calibrations)]
    if study.calibrations == ("fixed",):
        a, b = min(pair for pair in tree.children if pair and max(pair) < study.tips)
        rows = [f"c\t{names[a]},{names[b]}\t{float(truth.age[tree.parent[a]])!r}"]
    if rows:
        files["calibrations"] = "name\ttaxa\tage\n" + "\n".join(rows)
    if study.span:
        dates = (f"{name}\t{2020 - age:.9f}" for name, age in zip(names, truth.age, strict=False))
        files["dates"] = "name\tdate\n" + "\n".join(dates)
    for name, text in files.items():
        (folder / name).write_text(text)
    return {name: folder / name for name in files}


def clades(tree, names):
    inner = range(len(names), len(tree.parent))
    return {frozenset(names[tip] for tip in tree.tips_below(node)): node for node in inner}


def replicate(study, ess, seed):
    rng = np.random.default_rng(seed)
    true, truth = draw_truth(study, rng)
    length = truth.distance
    if study.sites:
        length = rng.poisson(length * study.sites) / study.sites
    with tempfile.TemporaryDirectory() as folder:
        options = Options(
            **study.priors,
            **write_inputs(study, truth, Path(folder)),
            clock=study.clock,
            tree_prior=study.tree_prior,
            sites=study.sites or "exact",
            ess=ess,
            seed=seed,
            jobs=1,
        )
        problem = prepare(truth.unrooted_newick(length), options)
    if study.clock == "autocorrelated":
        problem.model.clock.scale = 1  # as simulated; a run takes it from the data
    result = Result(problem, sample(problem, Hooks()))

    row = {"converged": result.converged, "null": np.mean(length[:-1] == 0)}
    for name, value in (true | {"root_age": truth.age[-1]}).items():
        low, high = result.summary["parameters"][name]["hpd95"]
        if low < high:
            row[name] = low <= value <= high
    tree, best = result.tree, result.summary["roots"][0]
    found, real = clades(tree, tree.names), clades(truth.tree, truth.names)
    sides = truth.tree.children[truth.tree.root]
    in_polytomy = min(sides) >= study.tips and not length[sides].any()
    row["chance"] = best["probability"]
    row["found"] = found.keys() <= real.keys() and in_polytomy == ("polytomy" in best)
    if row["found"]:  # the summary's ages are conditional on its root
        pairs = [(found[c], truth.age[real[c]]) for c in found if tree.age_sd[found[c]]]
        row["nodes"] = np.mean([tree.age_lo[node] <= t <= tree.age_hi[node] for node, t in pairs])
    return row


def run_study(study, trees, ess=200, mapper=map, first_seed=0):
    """A line of results, and the checks that failed."""
    rows = list(mapper(partial(replicate, study, ess), range(first_seed, first_seed + trees)))
    column = {key: np.array([r[key] for r in rows if key in r]) for row in rows for key in row}
    words, chances = [], {"convergence": float(column["converged"].mean() > 0.97)}
    for name in ("root_age", *study.priors):
        if name in column:
            words.append(f"{name} {column[name].mean():.0%}")
            chances[name] = stats.binomtest(int(column[name].sum()), trees, 0.95).pvalue
    # An interval estimated from `ess` draws, by taking the shortest, misses about 2 / ess more.
    nodes, p = column["nodes"], column["chance"]
    miss = max(abs(nodes.mean() - 0.95 + 1 / ess) - 1 / ess, 0)
    chances["nodes"] = 2 * stats.t.sf(miss / stats.sem(nodes), len(nodes) - 1)
    surprise = abs(column["found"].sum() - p.sum()) - 0.5
    chances["root"] = 2 * stats.norm.sf(surprise / np.sqrt((p * (1 - p)).sum() + 0.25))
    words.append(f"nodes {nodes.mean():.1%} (s.e. {stats.sem(nodes):.1%})")
    words.append(f"root found {column['found'].sum()}, expected {p.sum():.1f}")
    words.append(
        f"converged {column['converged'].sum()}, null branches {column['null'].mean():.0%}"
    )
    return ", ".join(words), [name for name, chance in chances.items() if chance < UNLIKELY]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--trees", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments, failures = parser.parse_args(), []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for name in arguments.studies:
            settings = {"mapper": pool.map, "first_seed": arguments.first_seed}
            line, failed = run_study(STUDIES[name], arguments.trees, **settings)
            print(f"{name}: {line}", flush=True)
            failures += [f"{name}: {check}" for check in failed]
    assert not failures, failures
