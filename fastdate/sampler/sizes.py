"""The size of a run: its chains and their groups, its store of draws, and how soon it is warm."""

import math

import numpy as np

from fastdate.model.posterior import Model
from fastdate.prepare.problem import Problem
from fastdate.sampler.checkpoint import MIN_CHAINS
from fastdate.sampler.convergence import ROOTED_DRAWS, rare_root
from fastdate.sampler.traits import Traits

_LIGHT_TIPS = 100


def _light(model: Model) -> bool:
    """A small tree that is whitened whole settles at once, and further chains cost little."""
    plain = len(model.calibrations) < 2 and not model.limits.serial
    return Traits(model).whitened and plain and model.tree.tip_count < _LIGHT_TIPS


def warms_quickly(model: Model) -> bool:
    """Among fossils too, a few sweeps may do, unless warm-up has to find the likely roots."""
    traits = Traits(model)
    simple = not (model.limits.root_moves or traits.large or model.limits.serial)
    return _light(model) or (traits.whitened and simple)


def group_sizes(problem: Problem) -> list[int]:
    """Divide the chains. Small trees share numpy's call overhead; large ones share the cores.

    This must not depend on the machine, because each group has a generator of its own.
    """
    options, model = problem.options, problem.model
    cost = 2 * model.tree.tip_count + model.evidence.cost
    most = 32
    if model.free_topology or options.by_douglas:
        # Each chain has a long warm-up, and most of a proposal's overhead is the group's.
        most, cost = 4, cost / 2
    pairs = max(options.ess / 32, 6)
    if Traits(model).by_trajectory:
        # R-hat takes a number of sweeps that more chains do not shorten, and gradients are dear.
        each: float = 32 if cost < 300 else 50
        if _light(model) and (Traits(model).nearly_null or model.limits.root_moves):
            each = 25  # the others would reach --ess long before their least number of sweeps
        if model.clock.ties_neighbours and len(model.calibrations) > 1:
            each /= 2  # one node beside a bound lags far behind the rest, and chains are cheap
        pairs, cost = max(options.ess / each, 2), 1.5 * cost
        if model.limits.serial and cost < 4000:  # these need many sweeps, each with much overhead
            cost = min(cost, 1000)
    chains = options.chains or 2 * int(min(pairs, most, 4000 / cost))
    chains = max(chains, MIN_CHAINS)
    groups = min(chains, 1 if chains * cost < 2400 else 2 if chains * cost < 30_000 else 8)
    if options.by_douglas and chains * model.evidence.cost > 300:
        groups = max(groups, 2)  # most proposals prune one chain after another
    return [len(part) for part in np.array_split(np.arange(chains), groups)]


def store_capacity(problem: Problem, chains: int, root_probability: float = 1.0) -> int:
    """Return the draws kept per chain. Half of them can show the ESS asked for in every node."""
    wanted = problem.options.ess
    rooted = ROOTED_DRAWS / max(root_probability, rare_root(problem.model.tree.tip_count, wanted))
    affordable = 4_000_000 // (chains * problem.model.tree.tip_count)
    return max(math.ceil(max(8, rooted) * wanted / chains), min(affordable, 512), 64)
