"""The limits that any state must keep."""

import numpy as np

from fastdate.arrays import Bools, Floats
from fastdate.model.rows import of_own_tree, to_rows
from fastdate.model.state import TIMES, State
from fastdate.model.term import Term


def guess_tip_ages(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return a rough mean and variance of each tip's age."""
    bounded = np.isfinite(high)
    high = np.where(bounded, high, low + (low.max() or high[bounded].max() or 1))
    return (low + high) / 2, (high - low) ** 2 / np.where(bounded, 12, 1)


class Limits(Term):
    """Parents are older than children, tips lie within their dates, the root on an allowed edge."""

    name = "limits"
    reads = TIMES | {"root_edge"}

    def __init__(self, tip_low: Floats, tip_high: Floats, root_edges: Bools) -> None:
        """The tips' ages are (trees, tips), and the edges (trees, edges), or those of one tree."""
        self.tip_low, self.tip_high = np.atleast_2d(tip_low, tip_high)
        self.root_edges = np.atleast_2d(root_edges)
        self.uncertain = np.flatnonzero((self.tip_low < self.tip_high).any(axis=0))
        self.serial = bool(tip_high.any())

    @property
    def root_moves(self) -> bool:
        """Whether the root may change its edge."""
        return bool(self.root_edges.sum(axis=1).max() > 1)

    def log_density(self, state: State) -> Floats:
        valid = (state.duration.min(axis=1) > 0) & of_own_tree(self.root_edges, state.root_edge)
        if len(self.uncertain):
            valid &= self.within_dates(state.age).all(axis=1)
        return np.where(valid, 0.0, -np.inf)

    def dates(self, chains: int) -> tuple[Floats, Floats]:
        """Return the least and the greatest age of each tip of uncertain date, for each chain."""
        low, high = self.tip_low[:, self.uncertain], self.tip_high[:, self.uncertain]
        return to_rows(low, chains), to_rows(high, chains)

    def within_dates(self, age: Floats) -> Bools:
        (low, high), age = self.dates(len(age)), age[:, self.uncertain]
        return (age >= low) & (age <= high)
