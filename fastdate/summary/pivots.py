"""Statistics of drawn trees whose distribution under a model does not depend on its parameters.

If the model made the data, a posterior draw is distributed as a draw from the prior, so each
p-value here is uniform or larger in any one draw. Each function gives one p-value per draw.
"""

import math

import numpy as np

from fastdate.arrays import Floats, Ints, sum_by
from fastdate.tree.forest import Forest
from fastdate.tree.sampled import Trees

# On a huge tree any departure is significant, so one must also be large enough to matter.
_LEAST_CORRELATION, _LEAST_DISPERSION, _LEAST_TREND, _LEAST_KINSHIP = 0.05, 2.0, 0.02, 0.1
_REPLICATES = 16


def _upper_tail(z: Floats) -> Floats:
    return np.array([0.5 * math.erfc(each / math.sqrt(2)) for each in z.tolist()])


def _ranks(values: Floats) -> Ints:
    """From 1, within each row."""
    ranks = np.empty(values.shape, dtype=np.intp)
    np.put_along_axis(ranks, values.argsort(axis=1), np.arange(1, values.shape[1] + 1), 1)
    return ranks


def _tips(trees: Trees) -> int:
    return (trees.age.shape[1] + 1) // 2


def _forest(trees: Trees) -> tuple[Ints, Forest]:
    """Each node's parent within its own row, and all rows as one forest."""
    count, size = trees.age.shape
    parent = np.full(trees.age.shape, size - 1)
    np.put_along_axis(parent, trees.lower, trees.upper, 1)
    return parent, Forest(parent + np.arange(count)[:, None] * size)


def neighbours_alike(trees: Trees) -> Floats:
    """The rank correlation of the rates of branches that meet. Independent rates have none."""
    rate, (count, size) = trees.distance / trees.duration, trees.age.shape
    # Rates in categories tie, and must not be ranked by their branch's number.
    rate *= 1 + 1e-5 * np.random.default_rng(0).random(rate.shape)
    score = _ranks(rate) - size / 2
    score /= score.std(axis=1, keepdims=True)
    first = np.arange(count)[:, None] * size
    sums = sum(
        sum_by((end + first).ravel(), score.ravel(), count * size).reshape(count, size)
        for end in (trees.lower, trees.upper)
    )
    pairs = 3 * _tips(trees) - 5
    # Squaring a node's sum gives each pair twice, and each branch's own square at both its ends.
    correlation = (0.5 * np.square(sums).sum(axis=1) - (size - 1)) / pairs + 1 / (size - 2)
    return np.where(correlation > _LEAST_CORRELATION, _upper_tail(correlation * pairs**0.5), 1)


def counts_scatter(count: Floats, expected: Floats) -> Floats:
    """The Freeman-Tukey discrepancy of (edges,) counts from their (draws, edges) Poisson means."""
    root = np.sqrt(expected)
    observed = np.square(np.sqrt(count) - root).sum(axis=1)
    again = np.random.default_rng(0).poisson(expected, (_REPLICATES, *expected.shape))
    terms = np.square(np.sqrt(again) - root)
    mean, variance = terms.mean(axis=0).sum(axis=1), terms.var(axis=0, ddof=1).sum(axis=1)
    # A gamma with those moments, through Wilson and Hilferty's cube root.
    spread = np.sqrt(variance) / (3 * mean)
    z = (np.cbrt(observed / mean) - 1 + spread**2) / spread
    return np.where(observed > _LEAST_DISPERSION * mean, _upper_tail(z), 1)


def young_radiation(trees: Trees) -> Floats:
    """The clade that is youngest for its size and its parent, with Bonferroni's correction.

    Where all lineages are alike and the tips are of one age, a clade's k inner nodes are a random
    k of the m that are younger than its parent. All are among the youngest r with probability
    C(r, k) / C(m, k).
    """
    tips, (parent, forest) = _tips(trees), _forest(trees)
    k = forest.sizes[:, tips:-1].astype(np.intp) // 2
    rank = _ranks(trees.age[:, tips:])
    r, m = rank[:, :-1], np.take_along_axis(rank, parent[:, tips:-1] - tips, 1) - 1
    factorial = np.append(0, np.log(np.arange(1, tips)).cumsum())
    log_p = factorial[r] - factorial[r - k] - factorial[m] + factorial[m - k]
    return np.minimum((tips - 2) * np.exp(log_p.min(axis=1)), 1)


def _events(trees: Trees) -> tuple[Ints, Floats]:
    """The nodes from young to old, and the number of lineages just older than each."""
    order = trees.age.argsort(axis=1, kind="stable")
    return order, np.where(order < _tips(trees), 1.0, -1.0).cumsum(axis=1)


def lone_lineage(trees: Trees) -> Floats:
    """The branch that sits out most coalescences, with Bonferroni's correction.

    In one mixed population, a coalescence among k lineages passes one by with chance 1 - 2 / k.
    """
    order, lineages = _events(trees)
    passed = (order >= _tips(trees)) & (lineages > 1)
    steps = np.log1p(-2 / (lineages + 1), where=passed, out=np.zeros(order.shape))
    after, before = np.empty((2, *order.shape))
    np.put_along_axis(after, order, steps.cumsum(axis=1), 1)
    np.put_along_axis(before, order, steps.cumsum(axis=1) - steps, 1)
    log_p = np.take_along_axis(before, trees.upper, 1) - np.take_along_axis(after, trees.lower, 1)
    return np.minimum(log_p.shape[1] * np.exp(log_p.min(axis=1)), 1)


def sisters_sampled_together(trees: Trees) -> Floats:
    """The squared gaps between sister clades' mean sampling dates, with dates as ranks.

    In one mixed population, each coalescence joins a random pair of the lineages then alive. So
    the moments of their dates give each squared gap's mean and variance.
    """
    (order, lineages), tips, (_, forest) = _events(trees), _tips(trees), _forest(trees)
    date = np.zeros(trees.age.shape)
    known = np.sort(trees.age[0, :tips])
    date[:, :tips] = known.searchsorted(trees.age[:, :tips]) / tips - 0.5
    date = forest.sum_below(date) / (0.5 * (forest.sizes + 1))
    powers = np.array([date**power for power in range(1, 5)])
    ending = np.array([forest.to_parents(each[:, :-1]) for each in powers])
    alive = np.take_along_axis(powers - ending, order[None], 2).cumsum(axis=2)[..., :-1]
    k, joins = lineages[:, :-1], order[:, 1:] >= tips
    m1, m2, m3, m4 = alive / k
    pairs = 2 * joins * k / np.maximum(k - 1, 1)
    mean, square = pairs * (m2 - m1 * m1), pairs * (m4 - 4 * m3 * m1 + 3 * m2 * m2)
    observed = (2 * ending[1] - ending[0] ** 2).sum(axis=1)
    expected, variance = mean.sum(axis=1), (square - mean * mean).sum(axis=1)
    z = (expected - observed) / np.sqrt(np.maximum(variance, 1e-6))
    return np.where(observed < (1 - _LEAST_KINSHIP) * expected, _upper_tail(z), 1)


def _crowding(trees: Trees, *, pairs: bool) -> tuple[Floats, Floats]:
    """The p-values of the splits being too young, and too old: Pybus and Harvey's gamma.

    With time counted per lineage, or per pair, a steady pace spreads the splits uniformly.
    """
    (order, lineages), tips = _events(trees), _tips(trees)
    exposed = lineages * (lineages - 1) if pairs else lineages
    time = (exposed[:, :-1] * np.diff(np.take_along_axis(trees.age, order, 1))).cumsum(axis=1)
    trend = (time[:, :-1] * (order[:, 1:-1] >= tips)).sum(axis=1) / time[:, -1] / (tips - 2) - 0.5
    z = np.where(np.abs(trend) > _LEAST_TREND, trend * math.sqrt(12 * (tips - 2)), 0)
    return _upper_tail(-z), _upper_tail(z)


def unsteady_births(trees: Trees) -> Floats:
    return 2 * np.minimum(*_crowding(trees, pairs=False))


def slowing_births(trees: Trees) -> Floats:
    """Extinction only makes splits younger than Yule's."""
    return _crowding(trees, pairs=False)[1]


def unsteady_size(trees: Trees) -> Floats:
    return 2 * np.minimum(*_crowding(trees, pairs=True))
