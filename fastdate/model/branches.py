"""The view of the branches over which every clock and tree prior is stated."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastdate.arrays import AnyArray, Bools, Floats, Ints
from fastdate.model.state import State
from fastdate.tree.rooted import RootedTree


class Branches:
    """Arrays about some branches, and the model's parameters by name, which all broadcast together.

    A factor is written once, as a function of this view. Moves then hand it all branches, a few
    edited ones, or a row of values for one parameter. A value is worked out when it is first read,
    so a factor pays only for what it uses.
    """

    log_rate: Floats
    duration: Floats
    age: Floats  # of the node under the branch
    splits: Ints  # the number of inner nodes in the clade under it, which is 0 over a tip
    inner: Floats  # 1, or 0 over a tip
    row_share: Floats  # the share of the state's rows that come before the middle of its own
    number: Ints  # its own forest index
    lower: Ints  # the forest index of the node under it
    upper: Ints  # and that of the node over it
    # These two serve a clock that ties neighbours, and hold only in a view of all branches.
    parent: Ints  # the flat place of the branch above, in this view
    under_root: Bools

    def __init__(self, source: Callable[[str], AnyArray], known: dict[str, Any]) -> None:
        self.__dict__ = known
        self._source = source

    def __getattr__(self, name: str) -> Floats:
        if name.startswith("_"):
            raise AttributeError(name)
        value = self.__dict__[name] = self._source(name)
        return value

    def get(self, name: str) -> Floats:
        return self.__dict__[name] if name in self.__dict__ else self.__getattr__(name)

    def but(self, **changes: Any) -> "Branches":
        """Return the same branches with some values replaced or added."""
        return Branches(self.get, self.__dict__ | changes)

    def take(self, places: Ints, chain: Ints | None = None) -> "Branches":
        """Return the branches at some flat places.

        The places keep a row for each chain, unless `chain` tells which chain each one is in.
        """

        def source(name: str) -> Floats:
            values = self.get(name)
            if isinstance(values, float):
                return values
            if values.shape[-1] > 1:
                return values.take(places)
            return values if chain is None else values.take(chain)

        return Branches(source, {})

    def of_own_tree(self, values: Floats) -> Floats:
        """Return for each branch that of its tree, among values by tree."""
        if len(values) == 1:
            return values[0]
        return values.take((self.row_share * len(values)).astype(np.intp))

    def read_by(self, function: Callable[["Branches"], object]) -> set[str]:
        """Return the names of the values that a function reads."""
        function(probe := Branches(self.get, {}))
        return vars(probe).keys() - {"_source"}


_FIELDS: dict[str, Callable[[State], AnyArray]] = {
    "age": lambda state: state.age.take(state.lower),
    "splits": lambda state: state.splits.take(state.lower),
    "inner": lambda state: (state.lower % state.age.shape[1] >= state.tip_count).astype(float),
    "row_share": lambda state: (state.layout.chain[:, None] + 0.5) / len(state.age),
    "number": lambda state: np.arange(state.lower.size).reshape(state.lower.shape),
    "parent": lambda state: state.above.take(state.upper),
    "under_root": lambda state: state.upper == state.layout.root[:, None],
}


def branches_of(state: State) -> Branches:
    """Return all (chains, branches) in the state's own order. Parameters are (chains, 1)."""

    def source(name: str) -> AnyArray:
        if (values := state.scalars.get(name)) is not None:
            return values[:, None] if values.ndim == 1 else values
        return _FIELDS[name](state) if name in _FIELDS else getattr(state, name)

    return Branches(source, {})


def branches_by_node(state: State) -> Branches:
    """Return all branches in the order of the nodes under them, so that the tips' come first."""
    view = branches_of(state).take(state.above[:, :-1])
    view.parent = np.where(view.under_root, 0, view.upper - state.layout.chain[:, None])
    return view


def branches_of_tree(tree: RootedTree, age: Floats, values: Mapping[str, float]) -> Branches:
    """Return the branch above each node of one tree that has no rates yet, for a simulation."""
    known = {"age": age, "duration": age[tree.parent] - age, "splits": tree.sizes - 1}
    shape = {"inner": tree.sizes > 1, "parent": tree.parent, "under_root": tree.parent == tree.root}
    return Branches(lambda name: np.array(values[name]), known | shape)
