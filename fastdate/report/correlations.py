"""How branch rates and durations vary together, as in Figure 4 of Zhang and Drummond (2020)."""

import math

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.sampler.draws import Draws, Trees
from fastdate.summary.time_tree import TimeTree

MOST_TIPS = 30
_FEWEST_DRAWS, _MOST_DRAWS = 30, 4000


def rate_duration_correlations(draws: Draws, tree: TimeTree) -> Floats | None:
    """Pearson's r of each branch's log rate (rows) with each branch's log duration (columns).

    It is over the draws that have every clade of the summary tree, and NaN where a value is
    fixed. None if the tree is large, has no rates of its own, or too few draws match.
    """
    tips = len(tree.names)
    if tips > MOST_TIPS or draws.model.clock.rigid:
        return None
    wanted = tree.sum_below(np.exp2(np.arange(tips, dtype=np.float64))).astype(np.intp)[:-1]
    total = draws.count * draws["root_edge"].shape[1]
    rows = np.arange(0, total, math.ceil(total / _MOST_DRAWS))
    parts = []
    for trees in draws.trees(rows % draws.count, rows // draws.count):
        same = _clades(trees, tips)[:, None, :] == wanted[:, None]
        matching, branch = same.any(axis=2).all(axis=1), same.argmax(axis=2)
        values = np.log([trees.distance / trees.duration, trees.duration])
        parts.append(np.take_along_axis(values, branch[None], 2)[:, matching])
    logs = np.concatenate(parts, axis=1)
    if logs.shape[1] < _FEWEST_DRAWS:
        return None
    spread = logs.std(axis=1, keepdims=True)
    rate, duration = (logs - logs.mean(axis=1, keepdims=True)) / np.where(
        spread > 1e-9, spread, np.nan
    )
    return rate.T @ duration / len(rate)


def _clades(trees: Trees, tips: int) -> Ints:
    """(draws, branches): the tips under each branch, a bit each."""
    below = np.zeros(trees.age.shape, dtype=np.intp)
    below[:, :tips] = 1 << np.arange(tips)
    draw = np.arange(len(below))
    for branch in np.take_along_axis(trees.age, trees.lower, 1).argsort(axis=1).T:
        below[draw, trees.upper[draw, branch]] |= below[draw, trees.lower[draw, branch]]
    return np.take_along_axis(below, trees.lower, 1)
