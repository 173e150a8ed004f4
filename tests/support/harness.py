"""One test for every move: does it leave the posterior as it found it?

Thousands of independent weighted draws are made from a small tree's posterior by plain
importance sampling, with the densities of models.py. Each becomes a chain, and takes a few
steps of the move alone. No statistic's mean may shift by more than its Monte Carlo error allows.

With exact distances, every draw simulates its own distances, so all draws together come from the
prior; a move that keeps each posterior keeps that too.
"""

import itertools
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from scipy.special import ndtri

from fastdate.approximation.age_gaussian import AgeGaussian
from fastdate.approximation.context import Context
from fastdate.approximation.root_peaks import RootPeaks
from fastdate.model import densities
from fastdate.model.clocks.marginal import EXPECTED_LENGTH, RATE_SD
from fastdate.model.priors import parse_prior
from fastdate.model.state import State, layout_of
from fastdate.moves.levels import Levels
from fastdate.moves.scalars.gibbs import ScalarGibbs
from fastdate.moves.trajectory import Trajectory
from fastdate.sampler.group import runner_for

from support import models

# A correct move exceeds this in one of about 30 statistics once in 15,000 runs.
LIMIT = 4.75
# One step of these nearly forgets its start.
_LONG_STEPS = ("hamiltonian", "levels", "peak_pulley", "root_hop", "sigma_walk")


# Under the defaults, weights would be too uneven, and some ages would underflow.
NARROWER = {
    "skyline_scale": "lognormal(-1.7,0.2)",
    "gap_location": "normal(-0.6,0.3)",
    "gap_slope": "normal(-0.5,0.3)",
    "gap_scale": "lognormal(-1,0.2)",
}


def resolutions(tree):
    """Every way to resolve polytomies of up to five branches, each equally often."""
    trees = [tree]
    for group in np.unique(tree.group[tree.ends[tree.soft]]):
        inside = (tree.group[tree.ends] == group) & ~tree.soft[:, None]
        orders, before, trees = set(itertools.permutations(tree.ends[inside])), trees, []
        for each, order in itertools.product(before, sorted(orders)):
            ends = each.ends.copy()
            ends[inside] = order
            trees.append(replace(tree, ends=ends))
    return trees


def landing_of(rooting, item):
    clades = [n for n in rooting.order if set(item.tips) <= set(rooting.tips_below(n))]
    crown = clades[-1] if item.tips else rooting.root
    return rooting.parent[crown] if item.stem else crown


def _exponential_ages(problem, tip_age, fixed_ages, rng):
    """Ages, and minus the log of their density. Sorting spares many that would suit no tree."""
    (tries, n), scale = tip_age.shape, 0.7 * problem.scale.root_age
    age = np.hstack([tip_age, rng.exponential(scale, (tries, n - 1))])
    if fixed_ages:
        age[:, problem.model.calibrations.pinned] = fixed_ages
    else:
        age[:, n:].sort(axis=1)
        age[:, n:-1] = rng.permuted(age[:, n:-1], axis=1)
    return age, age[:, n:].sum(axis=1) / scale


def _flexible_ages(problem, clades, tip_age, fixed_ages, s, rng):
    """Ages from the prior, and their log weights, which only a fixed age makes uneven."""
    usual, spread = models.usual_height(problem), models.ROOT_LOG_SD
    age = models.flexible_ages(
        clades, tip_age, rng.lognormal(np.log(usual), spread, len(tip_age)), s, rng
    )
    if not fixed_ages:
        return age, np.zeros(len(age))
    # The ratios of the ages are independent of the root's, which the fixed age then settles.
    assert not tip_age.any()
    [node], [value] = problem.model.calibrations.pinned, fixed_ages
    age *= value / age[:, [node]]
    age[:, node] = value
    return age, -0.5 * (np.log(age[:, -1] / usual) / spread) ** 2


# The lognormal priors' own quantiles come from a Python loop, which is meant for a few values.
@mock.patch.object(densities, "_normal_inverse", lambda q, mean, sd: mean + sd * ndtri(q))
def posterior_draws(
    problem, rng, tries=400_000, keep=6000, log_likelihood=None, marginal=False, draw_rates=None
):
    """A state with a chain for each draw, and the draws' weights.

    `log_likelihood(state)` scores evidence that is not counts. With `marginal`, the draws are
    those of the inner model of `Levels`. `draw_rates` is a clock of a test's own, which gets the
    ages too.
    """
    model, n = problem.model, problem.model.tree.tip_count
    items, edges = model.calibrations.items, np.flatnonzero(model.limits.root_edges)
    rootings = [tree.root_at(edge) for tree in resolutions(model.tree) for edge in edges]
    lower, upper = np.array([r.lower for r in rootings]), np.array([r.upper for r in rootings])
    calibrated_nodes = np.array(
        [[landing_of(r, item) for item in items] for r in rootings], dtype=np.intp
    )
    tree_prior, pick = problem.description["tree_prior"], rng.integers(len(rootings), size=tries)

    def scalars(count):
        return {name: prior.sample(rng, count) for name, prior in model.priors.items()}

    tip_age = rng.uniform(problem.tips.low, problem.tips.high, (tries, n))
    fixed_ages = [item.prior.fixed for item in items if item.prior.fixed is not None]
    if tree_prior == "flexible":
        clades = [each[pick] for each in models.flexible_clades(lower, upper, problem.tips.low)]
        s = scalars(tries)
        age, log_weight = _flexible_ages(problem, clades, tip_age, fixed_ages, s, rng)
    else:
        s, (age, log_weight) = {}, _exponential_ages(problem, tip_age, fixed_ages, rng)
    rows = np.arange(tries)[:, None]
    legal = (age[rows, upper[pick]] > age[rows, lower[pick]]).all(axis=1)
    legal &= (calibrated_nodes[:, model.calibrations.fixed] == model.calibrations.pinned).all(
        axis=1
    )[pick]
    age, log_weight, pick = age[legal], log_weight[legal], pick[legal]
    lower, upper, calibrated_nodes, count = (
        lower[pick],
        upper[pick],
        calibrated_nodes[pick],
        len(age),
    )
    rows = np.arange(count)[:, None]

    s = {name: values[legal] for name, values in s.items()} or scalars(count)
    if tree_prior.startswith("skyline"):
        steps = s["skyline_scale"][:, None] * rng.standard_normal(
            (count, len(model.tree_prior.knots))
        )
        steps[:, 0] = np.log(model.tree_prior.first_size.prior.sample(rng, count))
        s["log_sizes"] = steps.cumsum(axis=1)
    if tree_prior != "flexible":
        log_weight += models.AGE_PRIORS[tree_prior](problem, age, s)
    for index, item in enumerate(items):
        log_weight += item.prior.log_density(age[rows[:, 0], calibrated_nodes[:, index]])

    duration = age[rows, upper] - age[rows, lower]
    draw_rates = (
        partial(draw_rates, age=age) if draw_rates else models.CLOCKS[problem.description["clock"]]
    )
    relative = draw_rates(s, lower, upper, duration / problem.scale.root_age, rng)
    branch, counted = duration * s["rate"][:, None] * relative, model.evidence.kind == "counts"
    sites = problem.description["sites"]
    if model.without_rates:
        s.pop("levels", None)
    if marginal:
        # A flat prior on the log of the mean rate is one on the log of the total distance.
        total = model.tree.length.sum()
        total = rng.gamma(total * sites, 1 / sites, count) if counted else np.full(count, total)
        branch *= (total / branch.sum(axis=1))[:, None]
        if counted:
            log_weight -= sites * (model.tree.length.sum() * np.log(total) - total)
        s["rate"] = total / duration.sum(axis=1) * rng.lognormal(0, RATE_SD, count)
        del s["levels"]  # so that no inner move can read them
    edge = np.array([r.edge for r in rootings])[pick]
    distance, root_offset = branch[:, :-1].copy(), branch[rows[:, 0], edge]
    distance[rows[:, 0], edge] += branch[:, -1]
    if counted:
        log_weight += (model.tree.length * sites * np.log(distance) - sites * distance).sum(axis=1)

    def chains(kept):
        first = layout_of(len(kept), 2 * n - 1).first_node[:, None]
        return State(
            age[kept],
            distance[kept],
            root_offset[kept],
            edge[kept],
            lower[kept] + first,
            upper[kept] + first,
            calibrated_nodes[kept] + first,
            np.full(len(kept), int(model.topology_varies)),
            {k: v[kept] for k, v in s.items()},
        )

    if log_likelihood:
        log_weight += log_likelihood(chains(np.arange(count)))
    # Drop light draws at random and let the survivors stand for them, which keeps every mean.
    weight = np.nan_to_num(np.exp(log_weight - np.nanmax(log_weight)))
    bar = weight.sum() / keep
    kept = np.flatnonzero(weight > bar * rng.random(count))
    return chains(kept), np.maximum(weight[kept], bar)


def statistics(model, state):
    n, root = state.tip_count, state.layout.root[:, None]
    parent = state.parent().reshape(state.age.shape)
    values = {
        "root age": np.log(state.age[:, -1]),
        "youngest node": np.log(state.age[:, n:].min(axis=1)),
        "inner ages": np.log(state.age[:, n:]).sum(axis=1),
        "tip ages": state.age[:, :n].sum(axis=1),
        "durations": np.log(state.duration).sum(axis=1),
        "tree length": np.log(state.duration.sum(axis=1)),
        "root durations": (np.log(state.duration) * (state.upper == root)).sum(axis=1),
    }
    values |= {f"root on tip {tip}": parent[:, tip] == root[:, 0] for tip in range(n)}
    values |= {f"cherry 0 and {tip}": parent[:, 0] == parent[:, tip] for tip in range(1, n)}
    values |= {f"age over {t}": np.log(state.age.take(parent[:, t])) for t in (0, n - 1)}
    values["older child"] = np.log(np.where(parent == root, state.age, 0)[:, :-1].max(axis=1))
    values["root on any tip"] = (parent[:, :n] == root).any(axis=1)
    values["tree prior"] = model.tree_prior.log_density(state)
    values["calibrations"] = model.calibrations.log_density(state)
    scalars = dict(state.scalars)
    levels, _ = scalars.pop("levels", None), scalars.pop(EXPECTED_LENGTH, None)
    for name, value in scalars.items():
        value = value.reshape(len(value), -1)
        parameter = model.parameters.get(name)
        value = np.log(value) if parameter and parameter.logarithmic else value
        values[name], values[f"{name} squared"] = value.sum(1), ((value - value.mean()) ** 2).sum(1)
    if not model.without_rates:
        values["distances"] = np.log(state.branch_distance).sum(axis=1)
        values["root distance"] = np.log(state.root_distance)
        marginal = "sigma_inherited" in scalars and levels is None
        centre = np.log(scalars["rate"])[:, None] if marginal else model.clock.centre(state)
        residual = state.log_rate - centre
        values["mean misfit"], values["its square"] = residual.sum(1), residual.sum(1) ** 2
        inner = (state.lower - state.layout.first_node[:, None] >= n) & (state.upper != root)
        values["inner rates"], values["misfit"] = (residual * inner).sum(1), (residual**2).sum(1)
        values["log rates"] = state.log_rate.sum(axis=1)
        values["log rates squared"] = (state.log_rate**2).sum(axis=1)
    if levels is not None:
        steps = levels.take(state.lower) - levels.take(state.upper)
        squares = np.log1p(steps**2 / state.duration / scalars["sigma_inherited"][:, None] ** 2)
        values["steps"], values["spread of levels"] = squares.sum(1), np.log(levels.var(axis=1))
        values["root steps"] = (squares * (state.upper == root)).sum(axis=1)
        values["root level"] = levels[:, -1] - levels.mean(axis=1)
    return {name: value.astype(float) for name, value in values.items()}


def narrowed(problem):
    priors = problem.model.priors
    priors |= {n: parse_prior(text, what="test") for n, text in NARROWER.items() if n in priors}
    return problem


def _unlearn_anchors(gaussian, state):
    """Anchors are learned per chain from its own ages, which here are the very draws under test."""
    for key in ("anchor", "anchor_age"):
        gaussian.memory[key] = np.roll(gaussian.memory[key], 1, axis=0)
    pinned = ~gaussian.model.free_nodes
    gaussian.memory["anchor_age"][:, pinned] = state.age[:, pinned]


@np.errstate(all="ignore")
def frozen_context(problem, state):
    context = Context(problem.model, state)
    _unlearn_anchors(context.gaussian, state)
    return context


def _freeze(learner, state):
    learner.tuning = False
    if isinstance(learner, AgeGaussian):
        _unlearn_anchors(learner, state)
    if isinstance(learner, Trajectory):
        learner.care = 1  # more steps would take longer, and show no more
    if isinstance(learner, ScalarGibbs):
        learner.points = learner.points[:8]  # as on a large tree; a longer row is no harder a test
    if isinstance(learner, Levels):  # its inner moves have tests of their own
        np.minimum(learner.memory["turns"], 1, out=learner.memory["turns"])
    if isinstance(learner, RootPeaks):
        # All but one, so that a root outside the table is tried too.
        tree, allowed = learner.model.tree, learner.model.limits.root_edges
        if len(edges := np.flatnonzero(allowed[0] & ~tree.soft)[1:]) > 1:
            # Exact distances differ from draw to draw here; the table should suit most of them.
            usual = np.median(state.distance, axis=0) + 0 * state.distance
            share = state.root_offset / state.root_distance
            state = state.but(distance=usual, root_offset=share * usual[0, state.root_edge])
            learner.tabulate(state, edges, np.linspace(0.01, 1, len(edges)))


@np.errstate(all="ignore")
def moves_for(problem, state):
    """The default schedule's moves by name, untuned and frozen."""
    runner = runner_for(problem, state)
    for _, learner, shown in runner.walk(state):
        _freeze(learner, shown)
    return {move.name: move for move in runner.moves}


def inner_moves(problem, full, marginal):
    """Those of `Levels` by name, and the marginal draws with a pseudo-prior to suit each."""
    # The tables of a move are sized for its chains, and the levels only fill their place.
    start = marginal.with_scalars({"levels": np.resize(full.scalars["levels"], marginal.age.shape)})
    levels = moves_for(problem, start)["Inherited rates"]
    slack = np.random.default_rng(3).normal(0, levels.marginal.length_sd, len(start.age))
    state = marginal.with_scalars({EXPECTED_LENGTH: np.log(marginal.duration.sum(axis=1)) + slack})
    return {move.name: move for move in levels.moves}, state


_LAST = []  # all moves of a setting start from the same draws


def _at_the_start(model, state):
    if not (_LAST and _LAST[0] is model and _LAST[1] is state):
        _LAST[:] = model, state, statistics(model, state)
    return _LAST[2]


def _shifts(move, state, weight):
    """After each step: the state, and a function that measures the worst shift so far."""
    rng, before = np.random.default_rng(2), _at_the_start(move.model, state)

    def worst():
        shifts = {"none": 0}
        for name, after in statistics(move.model, state).items():
            change = weight * (after - before[name])
            if np.count_nonzero(np.abs(after - before[name]) > 1e-9) >= 30:
                shifts[name] = abs(change.sum()) / np.sqrt((change**2).sum())
        assert np.isfinite(list(shifts.values())).all()
        name = max(shifts, key=shifts.get)
        return float(shifts[name]), name

    while True:
        state = move.step(state, rng)
        yield state, worst


@np.errstate(all="ignore")
def worst_shift(move, state, weight, steps=None):
    """The largest shift of any statistic, in standard errors, and that statistic's name."""
    steps = steps or (2 if move.id in _LONG_STEPS else 4)
    state, worst = next(itertools.islice(_shifts(move, state, weight), steps - 1, None))
    assert np.isfinite(move.model.log_density(State.from_arrays(state.arrays()))).all()
    assert move.memory["tally"][0, 0] >= 30, "the move hardly ever moves"
    return worst()


@np.errstate(all="ignore")
def noticed(move, state, weight):
    """Whether a broken move is found out, at a look after 1, 2, 4, ... steps."""
    most = 16 if move.id in _LONG_STEPS else 128
    steps = zip(range(1, most + 1), _shifts(move, state, weight), strict=False)
    return any(step.bit_count() == 1 and worst()[0] > LIMIT for step, (_, worst) in steps)


def failures(moves, state, weight, steps=None):
    """The shifts that are too large, by the name of the move."""
    assert weight.sum() ** 2 / (weight**2).sum() > 500
    shifts = {name: worst_shift(move, state, weight, steps) for name, move in moves.items()}
    return {name: shift for name, shift in shifts.items() if shift[0] > LIMIT}


def first_chains(state, count):
    return State.from_arrays({name: values[:count] for name, values in state.arrays().items()})


TREE = "((A,B),C,(D,E));"
# So few sites that weighted draws from the prior can stand for the posterior.
FASTA = ">A\nACGTAC\n>B\nACGTGC\n>C\nATGCAC\n>D\nGTGTA-\n>E\nGTATAC\n"


def without_factor(move):
    propose = move.propose

    def broken(state, rng):
        proposal, log_hastings = propose(state, rng)
        return proposal, np.where(np.isfinite(log_hastings), 0, log_hastings)

    move.propose = broken
