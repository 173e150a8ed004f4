"""The draws of a run, in a store of bounded size."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fastdate.arrays import AnyArray, Arrays, Floats, Ints
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.model.tree_priors.base import tree_length
from fastdate.sampler.clades import Clades
from fastdate.tree.sampled import Trees
from fastdate.tree.unrooted import Rooting

_CHUNK = 2_000_000  # array elements handled at once


def stored_nodes(model: Model) -> Ints:
    """List the tips of uncertain date, and then the inner nodes and the root."""
    tips = model.tree.tip_count
    return np.concatenate([model.limits.uncertain, np.arange(tips, 2 * tips - 1)])


def record(model: Model, state: State) -> Arrays:
    """Take one draw from each chain. What never changes is left out."""
    first = state.layout.first_node
    row: Arrays = {
        "posterior": model.log_density(state),
        "likelihood": model.evidence.score(state) - model.evidence.log_prior(state),
        "tree_length": tree_length(state),
        "age": state.age[:, stored_nodes(model)],
        "calibrated": state.age.take(state.calibrated_nodes),
        "root_edge": state.root_edge,
    }
    state = state.flip_root(model.flipped(state))
    row["root_fraction"] = state.root_offset / state.root_distance
    if model.latent:
        row["distance"] = state.distance.astype(np.float32)
    if (variance := model.clock.inherited_variance(state)) is not None:
        row["inherited"] = variance / (variance + state.scalars["sigma"] ** 2)
    if model.topology_varies:
        row["lower"] = (state.lower - first[:, None]).astype(np.int32)
        row["upper"] = (state.upper - first[:, None]).astype(np.int32)
    return row | {
        f"scalar {name}": value
        for name, value in state.scalars.items()
        if name not in model.clock.unrecorded
    }


class Draws:
    """Every `thin`-th sweep. When the store is full, every other draw goes and `thin` doubles."""

    def __init__(self, model: Model, capacity: int) -> None:
        self.model, self.capacity = model, capacity + capacity % 2
        self.thin, self.count = 1, 0
        self._store: Arrays = {}
        self._rootings: dict[int, Rooting] = {}
        self._clades: tuple[tuple[int, int], Clades] | None = None

    def __getitem__(self, key: str) -> Floats:
        """Return the values as (draws, chains, ...)."""
        return self._store[key][: self.count]

    def arrays(self) -> Arrays:
        return {key: self[key] for key in self._store}

    @property
    def scalars(self) -> dict[str, Floats]:
        return {key[7:]: self[key] for key in self._store if key.startswith("scalar ")}

    def add(self, rows: Arrays) -> None:
        end = self.count
        for key, values in rows.items():
            end = self.count + len(values)
            if key not in self._store or len(self._store[key]) < end:
                self._grow(key, values, end)
            self._store[key][self.count : end] = values
        self.count = end

    def _grow(self, key: str, like: AnyArray, needed: int) -> None:
        """Small arrays grow in steps, since a bundle holds dozens of stores that are never filled.

        A large one is made whole at once, because a copy would double it for a moment.
        """
        large = self.capacity * math.prod(like.shape[1:]) > _CHUNK
        rows = self.capacity if large else min(2 * needed, self.capacity)
        grown = np.empty((rows, *like.shape[1:]), like.dtype)
        if key in self._store:
            grown[: self.count] = self[key]
        self._store[key] = grown

    def enlarge(self, capacity: int) -> None:
        self.capacity = capacity + capacity % 2

    def make_room(self) -> int:
        """Thin out if full. Returns the sweep at which the store will be full again."""
        if self.count == self.capacity:
            self.count, self.thin = self.count // 2, self.thin * 2
            for values in self._store.values():
                for row in range(self.count):  # row by row, to need no second copy
                    values[row] = values[2 * row + 1]
        return self.capacity * self.thin

    @cached_property
    def column(self) -> Ints:
        """Each node's place among the stored ages, or -1."""
        nodes = stored_nodes(self.model)
        column = np.full(nodes[-1] + 1, -1)
        column[nodes] = np.arange(len(nodes))
        return column

    def clades(self) -> Clades:
        """Return those of the draws so far, for a free topology."""
        if self._clades is None or self._clades[0] != (self.count, self.thin):
            shape = self["root_edge"].shape[::-1]
            chain, draw = np.indices(shape).reshape(2, -1)
            clades = Clades(self.trees(draw, chain), shape, self.model.tree.tip_count)
            self._clades = ((self.count, self.thin), clades)
        return self._clades[1]

    def root_keys(self) -> Ints:
        """Return the root's edge in each draw. A polytomy's soft edges all count as its first.

        Under a free topology, it is the root's split that has a number.
        """
        if self.model.free_topology:
            return self.clades().root_split.reshape(-1, self.count).T
        tree = self.model.tree
        key, soft = np.arange(len(tree.soft)), np.flatnonzero(tree.soft)
        _, first, which = np.unique(
            tree.group[tree.ends[soft, 0]], return_index=True, return_inverse=True
        )
        key[soft] = soft[first][which]
        return key[self._store["root_edge"][: self.count]]

    def trees(self, draw: Ints, chain: Ints) -> Iterator[Trees]:
        """Yield the given draws, a few at a time."""
        model, store = self.model, self._store
        size = len(self.column)
        step = max(1, _CHUNK // (4 * size))
        for start in range(0, len(draw), step):
            rows = draw[start : start + step], chain[start : start + step]
            edge, count = store["root_edge"][rows], len(rows[0])
            age, distance = np.empty((count, size)), np.empty((count, size - 1))
            age[:, : model.tree.tip_count] = model.limits.tip_low
            age[:, self.column >= 0] = store["age"][rows]
            distance[:, :-1] = store["distance"][rows] if model.latent else model.tree.length
            distance[:, -1] = distance[np.arange(count), edge] * (1 - store["root_fraction"][rows])
            distance[np.arange(count), edge] *= store["root_fraction"][rows]
            if model.topology_varies:
                lower, upper = (store[end][rows].astype(np.intp) for end in ("lower", "upper"))
            else:
                edges, which = np.unique(edge, return_inverse=True)
                rootings = [self.rooting(e) for e in edges.tolist()]
                lower = np.array([rooting.lower for rooting in rootings])[which]
                upper = np.array([rooting.upper for rooting in rootings])[which]
            yield Trees(age, lower, upper, distance)

    def rooting(self, edge: int) -> Rooting:
        if edge not in self._rootings:
            if len(self._rootings) * len(self.column) > _CHUNK:
                self._rootings.clear()
            self._rootings[edge] = self.model.tree.root_at(edge)
        return self._rootings[edge]

    def node_ages(self, label: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Find the greatest age among the stored nodes of each label, some labels at a time.

        Yields the labels and their ages as (labels, chains, draws). Label -1 is left out.
        """
        nodes = np.flatnonzero((self.column >= 0) & (label >= 0))
        nodes = nodes[label[nodes].argsort(kind="stable")]
        labels, starts = np.unique(label[nodes], return_index=True)
        starts, ages = np.append(starts, len(nodes)), self["age"]
        step = max(1, _CHUNK // 8 // (ages.shape[0] * ages.shape[1]))
        for first in range(0, len(labels), step):
            cuts = starts[first : first + step + 1]
            block = ages.take(self.column[nodes[cuts[0] : cuts[-1]]], axis=2)
            if block.shape[2] >= len(cuts):
                block = np.maximum.reduceat(block, cuts[:-1] - cuts[0], axis=2)
            yield labels[first : first + step], np.ascontiguousarray(block.T)
