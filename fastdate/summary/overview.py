"""The content of summary.json."""

import math
from typing import Any

import numpy as np

from fastdate import __version__
from fastdate.arrays import Floats
from fastdate.io.names import listed
from fastdate.model.calibrations.calibration import Calibration
from fastdate.model.parameters import SIGMA_FLOOR
from fastdate.prepare.problem import Problem
from fastdate.prepare.provenance import versions
from fastdate.sampler.checkpoint import MIN_CHAINS
from fastdate.sampler.clades import Clades
from fastdate.sampler.draws import Draws
from fastdate.sampler.run import Outcome
from fastdate.summary.few_fossils import FEW_FOSSILS, few_fossils_words, loosely_held
from fastdate.summary.misfit import misfit_warnings, misfits
from fastdate.summary.statistics import described
from fastdate.summary.time_tree import CERTAIN_ROOT, TimeTree
from fastdate.summary.verdict import limited_by, mixing_warnings, scattered_root
from fastdate.tree.unrooted import UnrootedTree

FORMAT_VERSION = 1
_LISTED_TIPS = 50
_LOOSE = 3  # the ratio of the ends of the root's interval
_MANY = 100  # substitutions on one branch
_VANISHING = 1e-9  # the youngest node's age over the root's
_WILD_SIGMA = 2.5  # 95% of rates then span four orders of magnitude


def overview(
    problem: Problem,
    outcome: Outcome,
    trace: dict[str, Floats],
    tree: TimeTree,
    clades: list[dict[str, Any]],
    prior: Outcome | None,
) -> dict[str, Any]:
    draws, diagnosis, position = outcome.draws, outcome.diagnosis, outcome.checkpoint.position
    parameters = {}
    for name, values in trace.items():
        source = "root_age" if name == "root_date" else name
        ess, rhat = diagnosis.ess.get(source), diagnosis.rhat.get(source)
        parameters[name] = described(values) | {"ess": ess, "rhat": _finite(rhat)}
        parameters[name]["ess_tail"] = diagnosis.ess_tail.get(source)
    items = problem.model.calibrations.items
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "seed": position.seed,
        "settings": problem.settings()
        | {"seed": position.seed, "chains": sum(position.group_sizes)},
        "converged": outcome.stopped is None,
        "min_ess": diagnosis.min_ess,
        "max_rhat": _finite(diagnosis.max_rhat),
        "ess_asked_under_root": diagnosis.asked_under_root,
        "limited_by": limited_by(diagnosis.limit, tree),
        "warnings": [],
        "notes": problem.messages.notes,
        "skipped": problem.messages.skipped,
        "parameters": parameters,
        "roots": _roots(draws),
        "calibrations": [_calibration(c, draws["calibrated"][..., i]) for i, c in enumerate(items)],
        "clades": clades,
        "operators": {
            name: {"acceptance": float(accepted / max(tried, 1)), "proposals": int(tried)}
            | ({"weight": float(weight / groups)} if groups else {})
            for name, (accepted, tried, weight, groups) in outcome.tallies.items()
            if tried or groups
        },
        "sweeps": {"warm_up": position.warm_up, "sampled": position.sweeps, "thin": draws.thin},
        "versions": versions(),
    }
    for index, entry in enumerate(summary["calibrations"] if prior else ()):
        assert prior
        entry["effective_prior"] = described(prior.draws["calibrated"][..., index])
    if "inherited" in draws.arrays():
        summary["inherited_share"] = described(draws["inherited"])
    if problem.genes:
        summary["genes"] = problem.genes.summary
    if problem.model.free_topology:
        summary["topology"] = _topology(draws.clades())
    if regression := problem.tips.regression:
        summary["temporal_signal"] = {
            "rate": regression.rate,
            "root_date": regression.root_date,
            "r_squared": regression.r_squared,
            "p_value": regression.p_value,
            "outliers": [problem.model.tree.names[tip] for tip in regression.outliers],
        }
    if periods := problem.model.tree_prior.periods(draws.scalars):
        summary["skyline"] = [
            {"age_from": start, "age_to": stop, **described(cell)} for start, stop, cell in periods
        ]
    summary["misfit"] = misfits(problem, draws)
    mixing = mixing_warnings(outcome, tree, summary["roots"][0]["probability"])
    if problem.model.evidence.kind != "none":
        mixing += scattered_root([root["probability"] for root in summary["roots"]])
    summary["warnings"] = problem.messages.warnings + mixing + _warnings(problem, summary)
    summary["warnings"] += misfit_warnings(summary) + _null_branches(draws, summary)
    if prior and prior.stopped:
        summary["warnings"].append(
            f"The run of the prior alone stopped because {prior.stopped}, so the effective priors "
            "are rough."
        )
    if loose := loosely_held(draws, tree):
        summary["few_fossils"] = loose
        if problem.scale.relative:
            summary["notes"] = [*summary["notes"], few_fossils_words(loose)]
        else:
            summary["warnings"].append(FEW_FOSSILS + few_fossils_words(loose))
    wild = set[str]()
    summary = _without_infinities(summary, "", wild)
    if wild:
        summary["warnings"].append(
            f"Some draws are infinite or no numbers, so summary.json has null for parts of "
            f"{listed(sorted(wild))}. Do not trust those. A narrower prior may hold them."
        )
    return summary


def _without_infinities(value: Any, name: str, wild: set[str]) -> Any:
    """JSON has none. `wild` gains the name of each quantity that had one."""
    if isinstance(value, dict):
        named = name in ("", "parameters")
        return {k: _without_infinities(v, k if named else name, wild) for k, v in value.items()}
    if isinstance(value, list):
        return [_without_infinities(item, name, wild) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        wild.add(name)
        return None
    return value


def _null_branches(draws: Draws, summary: dict[str, Any]) -> list[str]:
    """Where the counts are large, only absurd rates or ages can explain a branch with none."""
    model, sigma = draws.model, summary["parameters"].get("sigma", {"hpd95": [0, 0]})
    tree, ages = model.tree, draws["age"][..., len(model.limits.uncertain) :]
    null = np.flatnonzero((tree.length == 0) & (model.evidence.kind == "counts"))
    # Sampling dates explain null branches, and so do counts that are small anyway.
    if not len(null) or model.limits.serial or model.latent_evidence.count.max() < _MANY:
        return []
    vanishing = np.median(ages.min(axis=2) / ages[..., -1]) < _VANISHING
    if not (vanishing or sigma["hpd95"][1] > _WILD_SIGMA):
        return []
    sides = sorted((tree.smaller_side(edge) for edge in null[:200] if not tree.soft[edge]), key=len)
    names = listed(sorted(side[0] for side in sides)) or "polytomies"
    return [
        f"{len(null)} branch(es) have no substitution, such as those to {names}, while others "
        f"have up to {model.latent_evidence.count.max():,.0f}. The model explains that by ages "
        "near 0 or by wildly varying rates. Check --sites, and remove duplicate sequences and "
        "those that are mostly gaps."
    ]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _roots(draws: Draws) -> list[dict[str, Any]]:
    edges, counts = np.unique(draws.root_keys(), return_counts=True)
    tree, free = draws.model.tree, draws.model.free_topology

    def entry(key: int) -> dict[str, Any]:
        if not free:
            return root_entry(tree, key)
        return _side(tree.smaller_of(draws.clades().root_side(key)))

    return [
        entry(int(edges[i])) | {"probability": float(counts[i] / counts.sum())}
        for i in np.argsort(-counts, kind="stable")
    ]


def _topology(clades: Clades) -> dict[str, Any]:
    """How well the chains agree, over the clades that a tenth of the draws have."""
    by_chain = clades.held(np.flatnonzero(clades.frequency >= 0.1)).mean(axis=2)
    return {
        "clades": len(clades.frequency) - clades.tips,
        "log_credibility": float(np.log(clades.frequency[clades.clade[clades.best]]).sum()),
        "max_frequency_sd": float(by_chain.std(axis=1, ddof=1).max()),
    }


def _side(tips: list[str]) -> dict[str, Any]:
    return {"tips": tips[:_LISTED_TIPS], "size": len(tips)}


def root_entry(tree: UnrootedTree, edge: int) -> dict[str, Any]:
    """An edge by the tips on its smaller side; a polytomy by those off its largest branch."""
    if not tree.soft[edge]:
        return _side(tree.smaller_side(edge))
    rooting = tree.root_at(edge)
    inside = np.append(tree.group[:-1] == tree.group[tree.ends[edge, 0]], True)
    branches = np.flatnonzero(inside[rooting.parent] & ~inside)
    largest = branches[rooting.sizes[branches] == rooting.sizes[branches].max()]
    left_out = max(sorted(tree.names[tip] for tip in rooting.tips_below(node)) for node in largest)
    tips = sorted(set(tree.names) - set(left_out))
    return _side(tips) | {"polytomy": len(branches)}


def root_words(root: dict[str, Any]) -> str:
    """A root entry in a few words."""
    tips = ", ".join(root["tips"][:3]) + (f" and {root['size'] - 3} more" * (root["size"] > 3))
    return f"a polytomy of {root['polytomy']} branches, with {tips}" if "polytomy" in root else tips


def inheritance_words(share: dict[str, Any]) -> str:
    low, high = share["hpd95"]
    if high - low > 0.7:
        verdict = "The tree cannot tell how much"
    elif low > 0.5 or high < 0.5:
        verdict = "Most" if low > 0.5 else "Little" if high < 0.2 else "The smaller part"
    else:
        verdict = "Part"
    return (
        f"{verdict} of the variation in rates is inherited, that is, shared by related branches: "
        f"about {share['mean']:.0%} ({low:.0%} to {high:.0%}). The rest is each branch's own."
    )


def _calibration(item: Calibration, ages: Floats) -> dict[str, Any]:
    prior, posterior = item.prior, described(ages)
    low, high = prior.quantile(np.array([0.025, 0.975])).tolist()
    if not prior.proper:
        # A bare minimum has no quantiles; it disagrees when it holds the posterior up.
        low, disagrees = prior.low, posterior["median"] < 1.02 * prior.low
    else:
        disagrees = posterior["median"] > high or (
            prior.bounded_below and posterior["median"] < low
        )
    return {
        "name": item.name,
        "where": item.where,
        "prior": prior.text,
        "prior95": [low, _finite(high)],
        **posterior,
        "disagrees": bool(disagrees and prior.fixed is None),
    }


def _warnings(problem: Problem, summary: dict[str, Any]) -> list[str]:
    options, warnings = problem.options, []
    if options.chains and options.chains < MIN_CHAINS:
        warnings.append(f"R-hat needs {MIN_CHAINS} chains, so the run had that many.")
    best = summary["roots"][0]
    if best["probability"] < CERTAIN_ROOT and any(
        not c.tips for c in problem.model.calibrations.items
    ):
        warnings.append(
            f"The root's age is calibrated, but its position is uncertain: the likeliest, on "
            f"{root_words(best)}, has probability {best['probability']:.2f}. The age may be "
            "landing on the wrong split. Fix the root with --outgroup."
        )
    if (
        "sigma" in problem.model.sampled
        and summary["parameters"]["sigma"]["median"] < 2 * SIGMA_FLOOR
    ):
        warnings.append(
            f"Sigma sits at its floor of {SIGMA_FLOOR}: the tree is all but ultrametric, so it may "
            "already be a time tree. The intervals are then far too narrow to be real."
        )
    regression, root = problem.tips.regression, summary["parameters"]["root_age"]
    others = problem.model.calibrations or "rate" in options.priors or options.prior_only
    if regression and not others and root["hpd95"][1] > _LOOSE * root["hpd95"][0]:
        warnings.append(
            f"The dates hardly tie down the time scale: the root's age is anywhere from "
            f"{root['hpd95'][0]:.3g} to {root['hpd95'][1]:.3g}. It then rests on the tree prior, "
            "and another --tree-prior can move it severalfold. Give --rate if you know one."
        )
    if odd := [
        f"{c['name']} (posterior median {c['median']:.4g}, calibration {c['prior']})"
        for c in summary["calibrations"]
        if c["disagrees"]
    ]:
        warnings.append(
            f"{len(odd)} calibration(s) disagree with the posterior: {'; '.join(odd[:8])}. Check "
            "their taxa and bounds, and see with --prior-only whether the other priors push them."
        )
    return warnings
