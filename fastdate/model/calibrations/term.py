"""The calibrations as a factor of the posterior."""

import copy
from collections.abc import Sequence

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.calibrations.calibration import Calibration
from fastdate.model.priors import PriorStack
from fastdate.model.rows import to_rows
from fastdate.model.state import State
from fastdate.model.term import Term
from fastdate.tree.rooted import common_ancestors

_CLIFF, _RAMP = 4, 0.2  # the greatest fall that counts, in nats; and half its width, in spreads


class Calibrations(Term):
    """Each density applies to its tips' common ancestor, wherever the root puts that.

    That of a stem applies to the ancestor's parent, or to the root if that is the ancestor.
    A fixed age has no density. It pins a node, and rules out the states in which it would land
    on another.
    """

    name = "calibrations"
    reads = frozenset({"age", "calibrated_nodes"})

    def __init__(self, items: Sequence[Calibration], tip_count: int) -> None:
        self.items = list(items)
        self.densities = PriorStack([item.prior for item in items])
        self._blur = np.array(
            [_RAMP * item.prior.spread if item.prior.has_cliff else 0 for item in items]
        )
        self.fixed = np.array([item.prior.fixed is not None for item in items], dtype=bool)
        self.pinned = np.empty(0, dtype=np.intp)  # the node of each fixed age, set by `pin`
        self.stem = np.array([item.stem for item in items], dtype=bool)
        sets = [item.tips or (2 * tip_count - 2,) for item in items]
        self._members = np.array([[node for nodes in sets for node in nodes]], dtype=np.intp)
        self._starts = np.cumsum([0, *map(len, sets)])[:-1]

    def __len__(self) -> int:
        return len(self.items)

    def packed(self, others: Sequence["Calibrations"]) -> "Calibrations":
        """Return these and other trees' as one factor. They may differ in their tips alone."""
        sets = [np.split(each._members[0], each._starts[1:]) for each in (self, *others)]
        sizes = np.max([[*map(len, own)] for own in sets], axis=0)
        packed = copy.copy(self)
        packed._members = np.array([np.concatenate([*map(np.resize, own, sizes)]) for own in sets])
        packed._starts = (sizes.cumsum() - sizes)[: len(self)]
        return packed

    def pin(self, calibrated_nodes: Ints) -> None:
        self.pinned = calibrated_nodes[self.fixed]

    def land(self, parent: Ints, first_node: Ints | None = None) -> Ints:
        """Return the calibrated nodes of one tree, or of each tree of a forest."""
        crown = self.crowns(parent, first_node)
        return np.where(self.stem, parent[crown], crown)

    def crowns(self, parent: Ints, first_node: Ints | None = None) -> Ints:
        """Return the common ancestors themselves, even for stems."""
        members = self._members[0]
        if first_node is not None:
            members = to_rows(self._members, len(first_node)) + first_node[:, None]
        return common_ancestors(parent, members, self._starts) if self.items else members

    def follow(self, state: State) -> State:
        """Move the state's calibrations to where its root and topology put them."""
        if all(not item.tips for item in self.items):
            return state
        return state.but(calibrated_nodes=self.land(state.parent(), state.layout.first_node))

    def slopes(self, age: Floats) -> Floats:
        """Return those of the log densities at (chains, calibrations) ages.

        A cliff in a skewed density counts as a ramp, which leapfrog steps can feel.
        """
        nudge = 1e-6 * age + self._blur
        above, below = self.densities.log_density(np.array([age + nudge, age - nudge]))
        rise = above - below
        return np.where(np.isfinite(rise), np.clip(rise, -_CLIFF, _CLIFF), 0) / (2 * nudge)

    def terms(self, state: State) -> Floats:
        """Return each calibration's log density in each chain."""
        terms = self.densities.log_density(state.age.take(state.calibrated_nodes))
        if len(self.pinned):
            nodes = state.calibrated_nodes[:, self.fixed] - state.layout.first_node[:, None]
            terms[:, self.fixed] += np.where(nodes == self.pinned, 0, -np.inf)
        return terms

    def log_density(self, state: State) -> Floats:
        return self.terms(state).sum(axis=1)
