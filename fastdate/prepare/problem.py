"""Everything that a run needs, checked and put together."""

import hashlib
import json
import os
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fastdate.errors import InputError
from fastdate.io.names import listed
from fastdate.machine import one_blas_thread
from fastdate.model.clocks import StrictClock
from fastdate.model.coalescents import Skyline
from fastdate.model.constraints import Calibrations, Limits, guess_tip_ages
from fastdate.model.evidence import Counts, Evidence, ExactDistances, NoEvidence, Unobserved
from fastdate.model.posterior import Model
from fastdate.options import Options
from fastdate.prepare.free_topology import StartConflict, blaming_the_start, check_calibrations
from fastdate.prepare.hard_bounds import feasible_root
from fastdate.prepare.inputs import Inputs, load_tree
from fastdate.prepare.landing import check_landing
from fastdate.prepare.messages import Messages
from fastdate.prepare.rooting import RootScores, score_roots
from fastdate.prepare.scale import Scale, choose_clock, choose_tree_prior, rough_scale, scalar_prior
from fastdate.prepare.scheme import clock_for_scheme
from fastdate.prepare.tip_ages import TipAges, tip_ages
from fastdate.tree.unrooted import Rooting, UnrootedTree

RELATIVE_UNIT = "substitutions per site"


@dataclass(frozen=True)
class Problem:
    model: Model
    options: Options
    messages: Messages
    tips: TipAges
    scale: Scale
    best_root: Rooting  # the most plausible before sampling, and known to allow a valid start
    description: dict[str, Any]  # of the model, in full, for the summary

    @property
    def time_unit(self) -> str:
        if self.scale.relative:
            return RELATIVE_UNIT
        return self.options.time_unit or ("years" if self.tips.calendar else "time units")

    def settings(self) -> dict[str, Any]:
        """The options as given, then the model as it was settled."""
        given = json.loads(json.dumps(asdict(self.options), default=_plain))
        return {**given, **self.description, "time_unit": self.time_unit}

    def fingerprint(self) -> str:
        """Changes whenever the posterior does."""
        model, tree = self.model, self.model.tree
        calibrations = [(item.tips, item.prior.text) for item in model.calibrations.items]
        described = {key: value for key, value in self.description.items() if key != "tree"}
        digest = hashlib.sha256(json.dumps([tree.names, calibrations, described]).encode())
        for array in (
            tree.ends,
            tree.length,
            model.limits.root_edges,
            self.tips.low,
            self.tips.high,
        ):
            digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
        return digest.hexdigest()


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else os.fspath(value)


@np.errstate(all="ignore")
@one_blas_thread()
def prepare(
    source: Any, options: Options, *, lenient: bool = False, beside: tuple[int, Path] | None = None
) -> Problem:
    """Read and check every input. With `lenient`, files may name tips that the tree lacks."""
    inputs = Inputs(*load_tree(source, options), options, Messages(), lenient, beside)
    try:
        return _build(inputs)
    except StartConflict:
        return _build(replace(inputs, messages=Messages(), improve=False))


def _build(inputs: Inputs) -> Problem:
    options, messages = inputs.options, inputs.messages
    tree, sites, allowed = inputs.tree()
    dates = inputs.dates(tree.names)
    tips = tip_ages(tree, dates, allowed, messages, forget_outliers=options.forget_outliers)
    items = inputs.calibrations(tree.names, tips.present)
    if dates and tips.present is not None:
        items += dates.node_calibrations(tips.present)
    if options.topology == "free":
        check_calibrations(items)
    calibrations = Calibrations(items, tree.tip_count)

    scores = _score(tree, sites, tips, options)
    free = options.topology == "free"
    with blaming_the_start() if free else nullcontext():
        tree, rooting = feasible_root(
            tree, calibrations, tips.low, tips.high, scores.log_weight, allowed
        )
    landing = calibrations.land(rooting.parent)
    calibrations.pin(landing)
    check_landing(tree, items, landing, rooting, scores.weights(allowed), tips, messages)
    length = rooting.by_node(tree.length, scores.share[rooting.edge])
    scale = rough_scale(rooting, length, items, landing, tips, scalar_prior(options, "rate"))

    if scale.relative and options.time_unit:
        messages.warnings.append(
            "--time-unit has no effect, because nothing sets the time scale. Give --root-age, "
            "--rate, --calibrations or --dates."
        )
    unbounded = [tree.names[tip] for tip in np.flatnonzero(np.isinf(tips.high))]
    if options.prior_only and unbounded:
        raise InputError(
            "--prior-only: with no lengths to go by, a tip without an earliest date could be of "
            f"any age. Give a range to {listed(unbounded)}."
        )

    clock_name, clock, priors = choose_clock(options, scale)
    prior_name, tree_prior, tree_priors = choose_tree_prior(options, scale, tips)
    priors |= tree_priors
    evidence: Evidence = Counts(tree.length, sites) if sites else ExactDistances()
    weights = scores.weights(allowed)
    clock = clock_for_scheme(options, clock_name, clock, tree, messages)
    if options.prior_only and options.departures:
        evidence, weights = (
            Unobserved(tree.length + 0.1 * tree.length.mean()),
            allowed.astype(float),
        )
    elif options.prior_only:
        # With no distances to explain, there is no clock term, and no root is favoured.
        evidence, clock, weights = NoEvidence(), StrictClock(), allowed.astype(float)
    elif inputs.aligned:
        evidence = inputs.aligned.evidence(tree)
    elif clock.rigid and not sites:
        raise InputError(
            "A strict clock (--clock strict or --sigma 0) cannot fit exact distances. Give the "
            "alignment's length with --sites N, or use a relaxed clock."
        )
    limits = Limits(tips.low, tips.high, allowed)
    model = Model(
        tree, evidence, clock, tree_prior, calibrations, limits, priors, weights, free_topology=free
    )
    texts = {name: prior.text for name, prior in priors.items()}
    if isinstance(tree_prior, Skyline):
        texts["pop_size"] = tree_prior.first_size.text
    description = {
        "tree": inputs.drawn.source,
        "tips": tree.tip_count,
        "evidence": evidence.kind,
        "sites": int(sites) if sites else "exact",
        "clock": clock_name,
        "tree_prior": prior_name,
        "priors": texts,
        "rough_root_age": float(f"{scale.root_age:.6g}"),
        "present": tips.present,
        "calendar": tips.calendar,
    }
    if inputs.aligned:
        description |= inputs.aligned.description() | options.departures
    return Problem(model, options, messages, tips, scale, rooting, description)


def _score(tree: UnrootedTree, sites: float | None, tips: TipAges, options: Options) -> RootScores:
    rate, regression = scalar_prior(options, "rate"), tips.regression
    pace = rate.centre if rate else max(regression.rate, 0) if regression else 0
    mean, variance = guess_tip_ages(tips.low, tips.high)
    return score_roots(tree, sites, mean * pace, variance * pace**2)
