"""The duration and the rate of each branch of the summary tree, with their intervals."""

from typing import NamedTuple

import numpy as np

from fastdate.arrays import Floats
from fastdate.sampler.draws import Draws
from fastdate.sampler.node_ages import NodeAges
from fastdate.summary.statistics import describe
from fastdate.summary.time_tree import TimeTree

_VALUES, _FEWEST_DRAWS = 2_000_000, 40  # from which a large tree's intervals are taken
_AT_ONCE = 100_000  # values described together, since `describe` makes several copies of them


class BranchSummary(NamedTuple):
    """Each is (5, nodes), as from `describe`, for the branch above each node."""

    duration: Floats
    rate: Floats


def branch_summary(draws: Draws, tree: TimeTree) -> BranchSummary:
    duration, rate = (_free if draws.model.free_topology else _fixed)(draws, tree)
    rate[0] = tree.rate_mean
    if draws.model.without_rates:
        rate[:] = np.nan
    return BranchSummary(duration, rate)


def _fixed(draws: Draws, tree: TimeTree) -> Floats:
    """These are over the draws with the likeliest root, as the tree's ages are."""
    drawn = NodeAges(draws)
    chain, draw = np.nonzero(drawn.chosen)
    count = min(max(_VALUES // drawn.size, _FEWEST_DRAWS), len(draw))
    some = np.arange(count) * len(draw) // count
    order = drawn.node_of.argsort(kind="stable")
    starts = drawn.node_of[order].searchsorted(np.arange(drawn.size))
    values, done = np.empty((2, len(drawn.below), count)), 0
    for trees in draws.trees(draw[some], chain[some]):
        age = trees.age
        if drawn.size < len(order):  # a polytomy is as old as the oldest node that resolves it
            age = np.maximum.reduceat(age[:, order], starts, axis=1)
        duration, rate = values[..., done : done + len(age)]
        duration[:] = (age[:, drawn.parent] - age)[:, drawn.below].T
        rate[:] = (trees.distance / trees.duration)[:, drawn.kept].T
        done += len(age)
    result, step = np.full((2, 5, drawn.size), np.nan), max(1, _AT_ONCE // count)
    for first in range(0, len(drawn.below), step):
        part = slice(first, first + step)
        result[..., drawn.below[part]] = describe(values[:, part]).swapaxes(0, 1)
    result[0, 0, :-1] = tree.duration[:-1]
    return result


def _free(draws: Draws, tree: TimeTree) -> Floats:
    """These are over the draws that have the branch's clade."""
    clades, result = draws.clades(), np.full((2, 5, len(tree.parent)), np.nan)
    duration = np.take_along_axis(clades.age, clades.parent, 1) - clades.age
    values, order = np.array([duration, clades.distance / duration]), clades.clade.argsort(None)
    own = clades.clade[clades.best, :-1]
    ends = clades.clade.ravel()[order].searchsorted([own, own + 1])
    for node, (start, stop) in enumerate(ends.T):
        result[..., node] = describe(values.reshape(2, -1)[:, order[start:stop]]).T
    return result
