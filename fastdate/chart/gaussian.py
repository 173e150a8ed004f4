"""A Gaussian approximation to the ages, levels and distances, given the sigmas.

An inner node has a height h = its level + its log age. In the terms of the `Outline`,

    a branch's expected log distance = a + the mean of h at its ends, exactly, and
    the level's step = the lower h - the upper h + G, where G is linearised in a.

Each a touches only its own branch, so it is eliminated first. That leaves a Gaussian on the tree.
"""

from typing import NamedTuple

import numpy as np

from fastdate.arrays import Floats, sum_by
from fastdate.chart.outline import Outline
from fastdate.tree.elimination import Factors

SIDES = np.array([1.0, -1.0])[:, None, None]  # of a branch's lower and upper end in its step


class Centre(NamedTuple):
    """What the Gaussian's mean rests on. Both are linear in the measurements and prior means."""

    force: Floats  # (chains, inner nodes), as `Factors.passed` leaves it
    offset: Floats  # the mean of each a less the typical one, if its ends' heights are 0


class TreeGaussian:
    def __init__(
        self, outline: Outline, weight: Floats, step: Floats, scale: Floats, depth: Floats
    ) -> None:
        """`weight` is the precision of a measured log distance about what the clock expects, `step`
        the variance of a level's step, `scale` the tree prior's, and `depth` a further hold on a.
        """
        frame, slope = outline.frame, outline.slope
        self.wiring, self.shares, self.slope = wiring, shares, _ = frame.wiring, frame.shares, slope
        order = wiring.order
        self.pull = outline.grip / (scale * scale)
        room = frame.free / (self.pull + outline.rest + depth)
        self.pulled = self.pull * room  # how far a's prior mean follows the tree prior's centre
        weight, walk = weight, wiring.inner / step
        by_weight, by_walk = room * weight, room * slope * walk
        shrink = 1 / (1 + by_weight + by_walk * slope)
        self.gap_sd = np.sqrt(room * shrink)
        self._by_weight, self._by_walk = by_weight * shrink, by_walk * shrink
        # The form in (mean height - target, difference of heights + drop), once a is gone.
        self._middle = weight * (1 - self._by_weight)
        self._step = walk * (1 + by_weight) * shrink
        self._cross = weight * self._by_walk
        self.follows = shares * self._by_weight + SIDES * self._by_walk  # -da / dh at both ends

        tie = np.zeros(order.slots)
        tie[wiring.slot] = self._step - 0.5 * shares[0] * self._middle
        self.factors = Factors(
            order, tie, self._to_places(shares * self._middle - SIDES * self._cross)
        )
        self.root_pivot = np.sqrt(self.factors.pivot.take(wiring.nodes))

    def _to_places(self, by_end: Floats) -> Floats:
        return sum_by(self.wiring.ends.ravel(), by_end.ravel(), self.wiring.order.places)

    def _placed(self, by_node: Floats) -> Floats:
        values = np.zeros(self.wiring.order.places)
        values[self.wiring.nodes] = by_node
        return values

    def passed(self, by_end: Floats) -> Floats:
        """(chains, inner nodes), from forces on both ends of each branch."""
        return self.factors.passed(self._to_places(by_end)).take(self.wiring.nodes)

    def settled(self, force: Floats) -> Floats:
        """(2, chains, branches): the heights at both ends."""
        return self.factors.settled(self._placed(force)).take(self.wiring.ends)

    def unsettled(self, heights: Floats) -> Floats:
        """The forces that would settle at the inner nodes' given heights."""
        return self.factors.unsettled(self._placed(heights)).take(self.wiring.nodes)

    def _sides(self, usual: Floats, measured: Floats, gap: Floats | float) -> tuple[Floats, ...]:
        target, drop = measured - usual, gap + self.slope * usual
        on_mean = self._middle * target + self._cross * drop
        return target, drop, on_mean, self._cross * target + self._step * drop

    def _offset(self, usual: Floats, target: Floats, drop: Floats) -> Floats:
        return usual + self._by_weight * target - self._by_walk * drop

    def centre(self, usual: Floats, measured: Floats, gap: Floats | float) -> Centre:
        """From a's prior mean and the measured log distance, less the typical a, and typical G."""
        target, drop, on_mean, on_step = self._sides(usual, measured, gap)
        force = self.passed(self.shares * on_mean - SIDES * on_step)
        return Centre(force, self._offset(usual, target, drop))

    def responses(self, usual: Floats, measured: Floats) -> tuple[Centre, Floats]:
        """To (k, chains, branches) changes of the first two: the centre's (chains, k, ...) changes,
        and the (chains, k, k) precision of the marginal likelihood along them.
        """
        target, drop, on_mean, on_step = self._sides(usual, measured, 0.0)
        by_end = self.shares * on_mean[:, None] - SIDES * on_step[:, None]
        force = np.array([self.passed(each) for each in by_end]).swapaxes(0, 1)
        offset = self._offset(usual, target, drop)
        scaled = force / self.root_pivot[:, None]
        precision = target.swapaxes(0, 1) @ on_mean.transpose(1, 2, 0)
        precision += drop.swapaxes(0, 1) @ on_step.transpose(1, 2, 0) - scaled @ scaled.mT
        return Centre(force, np.ascontiguousarray(offset.swapaxes(0, 1))), precision
