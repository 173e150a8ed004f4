"""Unbounded coordinates for the inner ages, in which no step breaks an order or a hard bound."""

import numpy as np

from fastdate.approximation.auxiliary_bounds import AuxiliaryBounds
from fastdate.arrays import Bools, Floats, Ints, sum_by
from fastdate.model.state import State
from fastdate.tree.forest import Forest

_KNEE = 3  # over the root of the number of inner nodes in a clade


class AgeCoordinates:
    """age = floor + room x (1 + exp(-a))^-k, with room = min(the parent's age, ceiling) - floor.

    A floor is the oldest tip or lower bound in a node's clade, and a ceiling the node's own upper
    bound. A node's height is its age above its floor.

    So a is linear in the log of a short gap to the parent, which the branch's length holds,
    and in the log age after a long one, which the whole clade holds. The knee k between the two
    falls with the clade's size.

    A root with no ceiling has age = floor + exp(a). A fixed age stays, whatever its coordinate.
    The Jacobian is triangular: the product of height x k / (1 + exp(a)).
    """

    def __init__(self, state: State, forest: Forest, free: Bools, bounds: AuxiliaryBounds) -> None:
        self.forest, self.state, tips = forest, state, state.tip_count
        self.inner = inner = np.s_[:, tips:]
        self.free = free[tips:]
        floor, ceiling = state.age.copy(), np.full(state.age.shape, np.inf)
        floor[inner] = 0
        self.bounds = bounds
        if state.calibrated_nodes.size:
            np.maximum.at(floor.ravel(), state.calibrated_nodes, bounds.low)
            np.minimum.at(ceiling.ravel(), state.calibrated_nodes, bounds.high)
        self.all_floors = forest.max_below(floor) if floor.any() else floor
        self.floor = self.all_floors[inner]
        self.reach = np.where(self.free, ceiling[inner] - self.floor, np.inf)
        self.open_root = np.isinf(self.reach[:, -1])
        self.capped = bool(np.isfinite(self.reach[:, :-1]).any())
        self.up = np.ascontiguousarray(forest.up[inner])
        self.rise = self.all_floors.take(self.up) - self.floor[:, :-1]
        self.rises = bool(self.rise.any())
        self.knee = np.minimum(_KNEE * np.sqrt(2 / (forest.sizes[inner] - 1)), 1)
        self.knee[:, -1] = 1

    def _room(self, age: Floats) -> Floats:
        room = self.reach.copy()
        self.follows = np.zeros(room.shape, dtype=bool)
        below_parent = age.take(self.up) - self.floor[:, :-1]
        self.follows[:, :-1] = below_parent < room[:, :-1]
        np.copyto(room[:, :-1], below_parent, where=self.follows[:, :-1])
        return room

    def of(self, age: Floats) -> Floats:
        """Return the coordinates of some ages. They are NaN out of bounds, which rejects a move."""
        height = age[self.inner] - self.floor
        rest = self._room(age) - height
        rest[self.open_root, -1] = 1
        return self._of_odds(height / rest)

    def _of_odds(self, odds: Floats) -> Floats:
        drop = np.log1p(1 / odds) / self.knee
        return np.where(self.free, -drop - np.log(-np.expm1(-drop)), 0)

    def ages(self, a: Floats) -> Floats:
        """A height is min(factor x the parent's + offset, cap). Such maps compose by doubling."""
        forest, odds = self.forest, np.exp(-a)
        self.share = share = np.exp(-self.knee * np.log1p(odds)) * self.free
        self.near = 1 / (1 + odds) * self.free
        self.near[self.open_root, -1] = 0
        self.slope = self.knee * (1 - self.near)
        factor, offset = forest.flat(share), np.zeros(a.size + 1)
        if self.rises:
            forest.rows(offset)[:, :-1] = share[:, :-1] * self.rise
        top = np.where(
            self.open_root, self.free[-1] / odds[:, -1], share[:, -1] * self.reach[:, -1]
        )
        share[self.open_root, -1] = 0
        forest.rows(offset)[:, -1], forest.rows(factor)[:, -1] = top, 0
        if self.capped:
            cap = forest.flat(np.fmin(share * self.reach, 1e300), 1e300)
            forest.rows(cap)[:, -1] = 1e300
        for table in forest.tables:
            if self.capped:
                cap = np.minimum(cap, factor * cap.take(table) + offset)
            offset += factor * offset.take(table)
            factor = factor * factor.take(table)
        height = forest.rows(np.minimum(offset, cap) if self.capped else offset)
        self.height, self.age = height, (age := self.state.age.copy())
        age[self.inner] = self.floor + height
        self.room = self._room(age)
        return age

    def log_jacobian(self) -> Floats:
        """Return that of the last `ages`."""
        return np.log(np.where(self.free, self.height * self.slope, 1)).sum(axis=1)

    def gradient(self, by_age: Floats) -> Floats:
        """Apply the chain rule at the last `ages`, and add the log Jacobian's own gradient."""
        forest, height, share = self.forest, self.height, self.share
        total = forest.flat(np.where(self.free, by_age[self.inner] + 1 / height, 0))
        factor = forest.flat(share * self.follows)
        for table in forest.tables:
            total += sum_by(table, factor * total, len(total))
            factor = factor * factor.take(table)
        return forest.rows(total) * height * self.slope - self.near

    def typical(self, height: Floats, duration: Floats) -> Floats:
        """Return ages in order, near the inner nodes' given heights and the durations above them.

        Differences of typical ages would not do for those, since they mix several roots.
        """
        height = np.minimum(height, 0.98 * self.reach)
        odds = height / np.minimum(duration, self.reach - height)
        odds[self.open_root, -1] = height[self.open_root, -1]
        return self.ages(self._of_odds(odds))

    def linear(self, numbers: Ints) -> list[tuple[Ints, Floats]]:
        """Return the coordinates in terms of the ages' variables, at the last `ages`."""
        slope = np.where(self.free, 1 / (self.height * self.slope), 1)
        parents = np.column_stack([self.up, self.state.layout.root])
        moves = np.append(np.zeros(self.state.tip_count, bool), self.free)
        follows = self.follows & moves[parents % len(moves)]
        by_parent = -slope * self.share * follows
        return [(numbers[self.inner], slope), (numbers.take(parents), by_parent)]
