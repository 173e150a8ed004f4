"""The unknowns of several chains, side by side in arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np

from fastdate.arrays import AnyArray, Arrays, Bools, Floats, Ints
from fastdate.model.rows import Array, to_rows
from fastdate.tree.forest import Forest

FIELDS = (
    "age",
    "distance",
    "root_offset",
    "root_edge",
    "lower",
    "upper",
    "calibrated_nodes",
    "revision",
)
_fields_of = attrgetter(*FIELDS)
_NODES = ("lower", "upper", "calibrated_nodes")  # the fields that hold forest indices
SHAPE = frozenset({"lower", "upper"})
TIMES = SHAPE | {"age"}
DISTANCES = frozenset({"distance", "root_offset", "root_edge"})
RATES = TIMES | DISTANCES


@dataclass(frozen=True)
class Layout:
    """All chains are indexed as one forest; these are the places of each chain's parts in it."""

    chain: Ints  # (chains,), 0, 1, 2, ...
    first_node: Ints
    root: Ints
    first_branch: Ints
    second_branch: Ints  # the root's edge has two branches, and this one is numbered last


@cache
def layout_of(chains: int, nodes: int) -> Layout:
    chain = np.arange(chains)
    first_node, first_branch = chain * nodes, chain * (nodes - 1)
    return Layout(chain, first_node, first_node + nodes - 1, first_branch, first_branch + nodes - 2)


@dataclass(slots=True)
class State:
    """Ages, unrooted distances and the root's place. Rates are derived, never stored.

    With n tips there are 2n-1 nodes (the root last), 2n-3 edges and 2n-2 branches. Branch e lies
    on edge e; the root edge also carries the last branch. A state is never changed in
    place: `but` makes a new one, and keeps the cached values that the change leaves valid.
    """

    age: Floats  # (chains, nodes)
    distance: Floats  # (chains, edges), in substitutions per site
    root_offset: Floats  # (chains,), the part of the root edge's distance on that edge's own branch
    root_edge: Ints  # (chains,)
    lower: Ints  # (chains, branches), the forest index of the node under each branch
    upper: Ints  # (chains, branches), and of the node over it
    calibrated_nodes: Ints  # (chains, calibrations), the forest index of each calibrated node
    revision: Ints  # (chains,), raised by every change of the unrooted topology
    scalars: dict[str, Floats]  # each (chains,) or (chains, k)
    memo: dict[str, tuple[frozenset[str], AnyArray]] = field(default_factory=dict)
    _forest: Forest | None = None

    def but(self, **changes: AnyArray) -> "State":
        """Return this state with some of its fields or scalars replaced."""
        memo = {key: entry for key, entry in self.memo.items() if entry[0].isdisjoint(changes)}
        forest = None if "lower" in changes or "upper" in changes else self._forest
        fields: list[Any] = list(map(changes.pop, FIELDS, _fields_of(self)))
        scalars = self.scalars | changes
        if len(scalars) > len(self.scalars):
            raise KeyError(f"the state has no {sorted(scalars.keys() - self.scalars.keys())}")
        fields += [scalars, memo, forest]
        return State(*fields)

    def with_scalars(self, added: Arrays, without: str = "") -> "State":
        """Return this state with scalars that it need not have had, and perhaps one fewer."""
        kept = {name: values for name, values in self.scalars.items() if name != without}
        return replace(self, scalars=kept | added).but(**added)

    def arrays(self) -> Arrays:
        return dict(zip(FIELDS, _fields_of(self), strict=True)) | self.scalars

    @staticmethod
    def from_arrays(arrays: Arrays) -> "State":
        fields: list[Any] = [arrays[name] for name in FIELDS]
        fields.append({name: value for name, value in arrays.items() if name not in FIELDS})
        return State(*fields)

    def copies(self, chain: int, count: int) -> "State":
        """Return so many chains, each like the given one."""
        arrays = {name: values[[chain] * count] for name, values in self.arrays().items()}
        for name in _NODES:
            arrays[name] += self.age.shape[1] * (np.arange(count)[:, None] - chain)
        return State.from_arrays(arrays)

    @staticmethod
    def joined(states: Sequence["State"]) -> "State":
        """Return the chains of equally large states, one after another."""
        parts, (chains, nodes) = [each.arrays() for each in states], states[0].age.shape
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        for name in _NODES:
            arrays[name] += chains * nodes * np.arange(len(states)).repeat(chains)[:, None]
        return State.from_arrays(arrays)

    def part(self, chains: slice) -> "State":
        arrays = {name: values[chains].copy() for name, values in self.arrays().items()}
        for name in _NODES:
            arrays[name] -= chains.start * self.age.shape[1]
        return State.from_arrays(arrays)

    def changes_from(self, other: "State") -> Arrays:
        before = other.arrays()
        return {name: value for name, value in self.arrays().items() if value is not before[name]}

    def accept(self, proposal: "State", accepted: Bools) -> "State":
        """Return the proposal in the accepted chains, and this state in the others."""
        count = np.count_nonzero(accepted)
        if count in (0, len(accepted)):
            return proposal if count else self

        rows = accepted.nonzero()[0]

        def pick(new: AnyArray, old: AnyArray) -> AnyArray:
            merged = old.copy()
            merged[rows] = new.take(rows, axis=0)
            return merged

        before = self.arrays()
        changes = proposal.changes_from(self)
        merged = self.but(**{name: pick(new, before[name]) for name, new in changes.items()})
        for key, (reads, new) in proposal.memo.items():
            # An entry that reads nothing is handed down, and a proposal may have replaced it.
            old = self.memo.get(key)
            if old and (key not in merged.memo or (not reads and new is not old[1])):
                merged.memo[key] = (reads, pick(new, old[1]))
        return merged

    def remember(
        self, key: str, reads: frozenset[str], compute: Callable[["State"], Array]
    ) -> Array:
        """Cache a per-chain array that depends only on the named fields and scalars."""
        entry = self.memo.get(key)
        if entry is None:
            entry = self.memo[key] = (reads, compute(self))
        return entry[1]  # type: ignore[return-value]

    @property
    def layout(self) -> Layout:
        return layout_of(*self.age.shape)

    @property
    def tip_count(self) -> int:
        return (self.age.shape[1] + 1) // 2

    @property
    def root_branch(self) -> Ints:
        """The forest index of the root edge's own branch."""
        return self.layout.first_branch + self.root_edge

    @property
    def root_distance(self) -> Floats:
        return self.distance[self.layout.chain, self.root_edge]

    @property
    def duration(self) -> Floats:
        return self.remember("duration", TIMES, _duration)

    @property
    def branch_distance(self) -> Floats:
        return self.remember("branch distance", DISTANCES, _branch_distance)

    @property
    def log_rate(self) -> Floats:
        return self.remember("log rate", RATES, _log_rate)

    @property
    def above(self) -> Ints:
        """The branch over each node. The root gets the last, which makes it its own parent."""
        return self.remember("above", frozenset({"lower"}), _above)

    @property
    def root_branches(self) -> Ints:
        """(2, chains): the forest indices of the root edge's own branch and of its second."""
        return np.array([self.root_branch, self.layout.second_branch])

    @property
    def splits(self) -> Ints:
        """(chains, nodes): the number of inner nodes in each clade."""
        return self.remember("splits", SHAPE, lambda s: s.forest().sizes.astype(np.intp) // 2)

    def topology(self) -> bytes:
        """Return a key that differs between unrooted topologies.

        The revision would not do, since a rejected topology and a later one can share it.
        """
        return (self.ends() if self.revision.any() else self.revision).tobytes()

    def parent(self) -> Ints:
        """Return each node's parent, flat over the forest."""
        return self.upper.take(self.above).ravel()

    def forest(self) -> Forest:
        if self._forest is None:
            self._forest = Forest(self.parent().reshape(self.age.shape))
        return self._forest

    def sibling(self, branches: Ints) -> Ints:
        """Return the other branch under the same node."""
        total = np.bincount(self.upper.ravel(), np.arange(self.upper.size), self.age.size)
        return total[self.upper.take(branches)].astype(np.intp) - branches

    def ends(self) -> Ints:
        """Return the unrooted edges, (chains, edges, 2), with the smaller node number first."""
        layout = self.layout
        lower, upper = self.lower[:, :-1], self.upper[:, :-1].copy()
        upper[layout.chain, self.root_edge] = self.lower[:, -1]
        ends = np.stack([np.minimum(lower, upper), np.maximum(lower, upper)], axis=-1)
        return ends - layout.first_node[:, None, None]

    def by_branch(self, values: Floats) -> Floats:
        """Spread values by edge, for trees or chains, with the root edge's on both branches."""
        result = np.empty(self.lower.shape)
        result[:, :-1] = to_rows(values, len(result))
        result[:, -1] = result.take(self.root_branch)
        return result

    def by_edge(self, values: Floats) -> Floats:
        """Gather values by branch, with those of the two root branches added together."""
        result = values[:, :-1].copy()
        result[self.layout.chain, self.root_edge] += values[:, -1]
        return result

    def with_branch_distance(self, distance: Floats) -> "State":
        return self.but(
            distance=self.by_edge(distance), root_offset=distance.take(self.root_branch)
        )

    def flip_root(self, flip: Bools) -> "State":
        """Let the root's two branches trade numbers in the given chains. The tree stays."""
        own, second = self.root_branches[:, flip]
        lower = self.lower.copy()
        lower.put(own, self.lower.take(second))
        lower.put(second, self.lower.take(own))
        root_offset = np.where(flip, self.root_distance - self.root_offset, self.root_offset)
        return self.but(lower=lower, root_offset=root_offset)


def _duration(state: State) -> Floats:
    return state.age.take(state.upper) - state.age.take(state.lower)


def _branch_distance(state: State) -> Floats:
    distance = state.by_branch(state.distance)
    distance[:, -1] -= state.root_offset
    distance.put(state.root_branch, state.root_offset)
    return distance


def _log_rate(state: State) -> Floats:
    return np.log(state.branch_distance / state.duration)


def _above(state: State) -> Ints:
    above = np.empty(state.age.shape, dtype=np.intp)
    above.ravel()[state.lower.ravel()] = np.arange(state.lower.size)
    above[:, -1] = state.layout.second_branch
    return above
