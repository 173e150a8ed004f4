"""Sums along paths and over clades, in binary trees of one size that share their arrays."""

from functools import cached_property

import numpy as np

from fastdate.arrays import Floats, Ints, sum_by


class Forest:
    """Values are (trees, nodes), with the tips first and the root last.

    Pointer doubling over the inner nodes makes each sum take log(depth) numpy calls.
    """

    def __init__(self, parent: Ints) -> None:
        """`parent` is (trees, nodes), as flat indices."""
        self.shape = trees, size = parent.shape
        self.tips = tips = (size + 1) // 2
        self.up = np.ascontiguousarray(parent[:, :-1])
        # Inner nodes have flat numbers of their own, and one past the last is above every root.
        among_inner = parent - tips * np.arange(1, trees + 1)[:, None]
        among_inner[:, -1] = beyond = trees * (tips - 1)
        self._parent = np.ascontiguousarray(among_inner[:, :-1])
        self._tip_parent = np.ascontiguousarray(among_inner[:, :tips])
        self.tables = [np.append(among_inner[:, tips:], beyond)]  # 1st, 2nd, 4th, ... ancestors
        while (further := self.tables[-1].take(self.tables[-1])).min() < beyond:
            self.tables.append(further)

    def flat(self, inner: Floats, beyond: float = 0.0) -> Floats:
        """(trees, inner nodes) values, laid out for `tables`."""
        values = np.empty(inner.size + 1)
        self.rows(values)[:] = inner
        values[-1] = beyond
        return values

    def rows(self, flat: Floats) -> Floats:
        return flat[:-1].reshape(-1, self.tips - 1)

    def to_parents(self, values: Floats) -> Floats:
        """From (trees, nodes - 1) values, each node's sum over its children."""
        size = self.shape[0] * self.shape[1]
        return sum_by(self.up.ravel(), values.ravel(), size).reshape(self.shape)

    def _add_ancestors(self, inner: Floats) -> None:
        """In place, to `flat` values."""
        for table in self.tables:
            inner += inner.take(table)

    def _add_descendants(self, inner: Floats) -> None:
        for table in self.tables:
            inner += sum_by(table, inner, len(inner))

    def sum_above(self, values: Floats) -> Floats:
        """Over each node and its ancestors."""
        inner = self.flat(values[:, self.tips :])
        self._add_ancestors(inner)
        tips = values[:, : self.tips] + inner.take(self._tip_parent)
        return np.concatenate([tips, self.rows(inner)], axis=1)

    def sum_below(self, values: Floats) -> Floats:
        """Over each node's clade, itself included."""
        tips, inner = values[:, : self.tips], self.flat(values[:, self.tips :])
        inner += sum_by(self._tip_parent.ravel(), tips.ravel(), len(inner))
        self._add_descendants(inner)
        return np.concatenate([tips, self.rows(inner)], axis=1)

    def sum_over(self, values: Floats) -> Floats:
        """From values by branch, (trees, nodes - 1), each branch's sum over those above it."""
        inner = np.zeros(len(self.tables[0]))
        self.rows(inner)[:, :-1] = values[:, self.tips :]
        self._add_ancestors(inner)
        return inner.take(self._parent)

    def sum_under(self, values: Floats) -> Floats:
        """And over those below it."""
        inner = sum_by(self._parent.ravel(), values.ravel(), len(self.tables[0]))
        self._add_descendants(inner)
        result = np.zeros(values.shape)
        result[:, self.tips :] = self.rows(inner)[:, :-1]
        return result

    def max_below(self, values: Floats) -> Floats:
        tips, inner = values[:, : self.tips], self.flat(values[:, self.tips :])
        np.maximum.at(inner, self._tip_parent.ravel(), tips.ravel())
        for table in self.tables:
            np.maximum.at(inner, table, inner.copy())
        return np.concatenate([tips, self.rows(inner)], axis=1)

    def postorder(self) -> Floats:
        """Each node's place, from 1, if every clade is listed in one piece and ends at its top."""
        number = np.arange(self.up.size, dtype=np.float64).reshape(self.up.shape)
        second = 2 * number > self.to_parents(number).take(self.up)
        before = np.zeros(self.shape)
        before[:, :-1] = second * (self.sizes.take(self.up) - self.sizes[:, :-1] - 1)
        return self.sum_above(before) + self.sizes

    @cached_property
    def sizes(self) -> Floats:
        """The number of nodes in each clade."""
        return self.sum_below(np.ones(self.shape))
