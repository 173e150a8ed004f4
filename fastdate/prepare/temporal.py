"""Root-to-tip regression, a test of temporal signal, and tips whose dates do not fit."""

from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Bools, Floats, Ints
from fastdate.tree.unrooted import UnrootedTree

_PLACES = np.linspace(0, 1, 5)[:, None]  # tried along each edge, from its upper end
_SHUFFLES = 199
_OUTLIER_SPREADS = 4  # interquartile ranges of the residuals
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class RootToTip:
    """The regression of distance from the root on date, at the root where it fits best."""

    rate: float
    root_date: float | None  # where the line meets zero; None unless it rises
    r_squared: float
    p_value: float
    date: Floats  # (tips,), NaN for tips without a bounded date
    distance: Floats  # (tips,)
    outliers: Ints

    @property
    def has_signal(self) -> bool:
        return self.rate > 0 and self.p_value <= SIGNIFICANT


class _Moments:
    """Sums over the dated tips of distance d from any point of the tree, in O(n) for all."""

    def __init__(self, tree: UnrootedTree, dated: Bools, edges: Bools) -> None:
        self.rooting = rooting = tree.reference
        self.length = length = rooting.by_node(tree.length)
        self.nodes = rooting.lower[np.append(edges, edges[rooting.edge])]
        depth = rooting.sum_above(length)
        self.tip_depth, weight = depth[: tree.tip_count], dated.astype(float)
        count = weight.sum()

        linear = self._at_nodes(weight)[0]
        below = rooting.sum_below(weight)
        inside = rooting.sum_below(weight * self.tip_depth) - below * depth[rooting.parent]
        lean = 2 * (linear[rooting.parent] - 2 * inside)
        squares = weight @ self.tip_depth**2 + rooting.sum_above(length * (length * count + lean))
        step = _PLACES * length[self.nodes]
        squares = squares[rooting.parent[self.nodes]] + step * (step * count + lean[self.nodes])
        self.spread = np.maximum(squares - self.weighted(weight) ** 2 / count, 1e-300)

    def _at_nodes(self, weight: Floats) -> tuple[Floats, Floats]:
        """The sum of weight x d from each node, and its slope down the branch above."""
        slope = weight.sum() - 2 * self.rooting.sum_below(weight)
        return weight @ self.tip_depth + self.rooting.sum_above(self.length * slope), slope

    def weighted(self, weight: Floats) -> Floats:
        """The sum of weight x d, as (places, allowed branches)."""
        sums, slope = self._at_nodes(weight)
        upper = self.rooting.parent[self.nodes]
        return sums[upper] + _PLACES * (self.length * slope)[self.nodes]


def root_to_tip(tree: UnrootedTree, date: Floats, edges: Bools) -> RootToTip | None:
    """None unless three or more tips have dates, and those differ.

    The test shuffles the dates among the tips, and lets each shuffle pick its own best root
    among `edges`, just as the real dates do.
    """
    dated = np.isfinite(date)
    if dated.sum() < 3 or np.ptp(date[dated]) == 0:
        return None
    moments = _Moments(tree, dated, edges)
    centred = np.where(dated, date - date[dated].mean(), 0)
    variance, covariance = centred @ centred, moments.weighted(centred)

    rng, shuffled = np.random.default_rng(0), centred.copy()
    norm = moments.spread**-0.5
    observed, beaten = (covariance * norm).max(), 0
    for _ in range(_SHUFFLES):
        shuffled[dated] = rng.permutation(centred[dated])
        beaten += (moments.weighted(shuffled) * norm).max() >= observed - 1e-9 * abs(observed)

    misfit = moments.spread - covariance**2 / variance
    if (covariance > 0).any():
        misfit[covariance <= 0] = np.inf
    place, branch = np.unravel_index(misfit.argmin(), misfit.shape)
    distance = _distances(moments, int(moments.nodes[branch]), float(_PLACES[place, 0]))
    rate = float(covariance[place, branch] / variance)
    mean = float(distance[dated].mean())
    residual = (distance - mean - rate * centred)[dated]
    low, middle, high = np.percentile(residual, [25, 50, 75])
    # Counts are whole numbers: never call a miss of two of the shortest branches an outlier.
    limit = max(_OUTLIER_SPREADS * (high - low), 2 * tree.length[tree.length > 0].min())
    return RootToTip(
        rate=rate,
        root_date=float(date[dated].mean() - mean / rate) if rate > 0 else None,
        r_squared=min(1.0, float(rate**2 * variance / moments.spread[place, branch])),
        p_value=float(beaten + 1) / (_SHUFFLES + 1),
        date=date,
        distance=distance,
        outliers=np.flatnonzero(dated)[np.abs(residual - middle) > limit],
    )


def _distances(moments: _Moments, node: int, place: float) -> Floats:
    """From a point on the branch above `node` to every tip."""
    rooting, length = moments.rooting, moments.length
    start, stop = rooting.span
    on_path = (start <= start[node]) & (stop > start[node])
    climbed = length * on_path
    climbed[node] *= place
    return (climbed.sum() + rooting.sum_above(length - 2 * climbed))[: len(moments.tip_depth)]
