"""How branch rates and durations vary together, as in Figure 4 of Zhang and Drummond (2020)."""

import math

import numpy as np

from fastdate.arrays import Floats
from fastdate.sampler.draws import Draws
from fastdate.summary.time_tree import TimeTree
from fastdate.tree.clades import sums_below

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
        below = sums_below(trees.age, trees.lower, trees.upper, 1 << np.arange(tips))
        same = np.take_along_axis(below, trees.lower, 1)[:, None, :] == wanted[:, None]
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
