"""Kingman's coalescent, with a population size N(t) in units of time.

The density is prod 1 / N(t) over the inner nodes, times exp(-integral of k (k - 1) / 2 / N),
where k(t) is the number of lineages.
"""

from abc import abstractmethod

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.priors import Prior
from fastdate.model.state import State
from fastdate.model.term import Profile, columns
from fastdate.model.tree_priors import NodeGain, TreePrior

_AGE = frozenset({"age"})


def pair_changes(state: State) -> Floats:
    """By how much the number of pairs of lineages falls as time runs back past each node."""
    return state.remember("pair changes", _AGE, _pair_changes)


def _pair_changes(state: State) -> Floats:
    # Tips of equal age may come in any order: their changes add up the same.
    order = state.age.argsort(axis=1)
    is_tip = order < state.tip_count
    lineages = np.where(is_tip, 1.0, -1.0).cumsum(axis=1)
    changes = np.empty(order.shape)
    order += state.layout.first_node[:, None]
    changes.ravel()[order] = np.where(is_tip, 1 - lineages, lineages)
    return changes


class Coalescent(TreePrior):
    @abstractmethod
    def log_size(self, state: State, time: Floats) -> Floats:
        """log N at (chains, m) times."""

    @abstractmethod
    def intensity(self, state: State, time: Floats) -> Floats:
        """The integral of 1 / N from 0 to (chains, m) times."""

    def breaks(self) -> Floats:
        """The times at which N jumps."""
        return np.empty(0)

    def time_unit(self, state: State) -> Floats:
        return state.scalars["pop_size"]

    def start(self, state: State) -> dict[str, Floats]:
        waiting = (pair_changes(state) * state.age).sum(axis=1)
        return {"pop_size": waiting / (state.tip_count - 1)}

    def _parts(self, state: State) -> tuple[Floats, Floats]:
        sizes = self.log_size(state, state.age[:, state.tip_count :]).sum(axis=1)
        return sizes, np.einsum("ij,ij->i", pair_changes(state), self.intensity(state, state.age))

    def log_density(self, state: State) -> Floats:
        sizes, waiting = self._parts(state)
        return -sizes - waiting

    def profile(self, state: State, scalar: str) -> Profile:
        waiting = (self._parts(state)[1] * state.scalars["pop_size"])[:, None]
        return lambda size: -(state.tip_count - 1) * np.log(size) - waiting / size

    def stand_in(self, state: State, knots: Floats, lineages: Floats) -> NodeGain:
        """A node's gain as if the others made the given curve of lineages through time.

        `knots` is (chains, m) and rises; `lineages` has a value for each gap between knots.
        """
        others = np.maximum(lineages - 0.5, 1)
        waiting = np.zeros(knots.shape)
        waiting[:, 1:] = (others * np.diff(self.intensity(state, knots), axis=1)).cumsum(axis=1)
        # One interpolation serves all chains, tips and inner nodes: their tables lie end to end.
        table = np.stack([waiting, -waiting - self.log_size(state, knots)], axis=1).ravel()
        last = knots[:, -1].repeat(state.age.shape[1])
        start = 2 * last.max() * np.arange(2 * len(knots)).reshape(-1, 2)
        places = (start[..., None] + knots[:, None]).ravel()
        shift = start.repeat([state.tip_count, state.tip_count - 1], axis=1).ravel()

        def gain(nodes: Ints, old: Floats, new: Floats) -> Floats:
            values = np.interp(np.minimum([old, new], last[nodes]) + shift[nodes], places, table)
            return values[1] - values[0]

        return gain


class ConstantSize(Coalescent):
    reads = frozenset({"age", "pop_size"})

    def __init__(self) -> None:
        self.dimensions = {"pop_size": 1}

    def log_size(self, state: State, time: Floats) -> Floats:
        return np.broadcast_to(np.log(state.scalars["pop_size"])[:, None], time.shape)

    def intensity(self, state: State, time: Floats) -> Floats:
        return time / state.scalars["pop_size"][:, None]


class ExponentialGrowth(Coalescent):
    """N(t) = pop_size exp(-growth_rate t)."""

    reads = frozenset({"age", "pop_size", "growth_rate"})

    def __init__(self) -> None:
        self.dimensions = {"pop_size": 1, "growth_rate": -1}

    def log_size(self, state: State, time: Floats) -> Floats:
        size, growth = state.scalars["pop_size"], state.scalars["growth_rate"]
        return np.log(size)[:, None] - growth[:, None] * time

    def intensity(self, state: State, time: Floats) -> Floats:
        size, growth = state.scalars["pop_size"], state.scalars["growth_rate"]
        return _grown(growth[:, None], time) / size[:, None]

    def profile(self, state: State, scalar: str) -> Profile:
        if scalar == "pop_size":
            return super().profile(state, scalar)
        total = state.age[:, state.tip_count :].sum(axis=1, keepdims=True)

        def density(values: Floats) -> Floats:
            size, growth = columns(state, ("pop_size", "growth_rate"), scalar, values)
            grown = _grown(growth[..., None], state.age[:, None])
            return growth * total - np.einsum("cmn,cn->cm", grown, pair_changes(state)) / size

        return density

    def ridge(self, state: State, step: Floats) -> tuple[dict[str, Floats], Floats]:
        # The size at the mean time of coalescence is what the ages fix.
        middle = state.age[:, state.tip_count :].mean(axis=1)
        return {
            "pop_size": state.scalars["pop_size"] * np.exp(step),
            "growth_rate": state.scalars["growth_rate"] + step / middle,
        }, step


def _grown(growth: Floats, time: Floats) -> Floats:
    growth = np.where(growth == 0, 1e-100, growth)
    return np.expm1(growth * time) / growth


class Skyline(Coalescent):
    """N is constant on each cell of a fixed grid, whose last cell has no end.

    The first cell's size has the prior `first_size`. From there log N takes a Normal step of
    standard deviation `skyline_scale` into each next cell.
    """

    reads = frozenset({"age", "log_sizes", "skyline_scale"})

    def __init__(self, span: float, cells: int, first_size: Prior) -> None:
        self.dimensions = {}
        self.width, self.cells, self.first_size = span / cells, cells, first_size

    def breaks(self) -> Floats:
        return self.width * np.arange(1, self.cells, dtype=np.float64)

    def time_unit(self, state: State) -> Floats:
        return np.ones(len(state.age))

    def start(self, state: State) -> dict[str, Floats]:
        size = super().start(state)["pop_size"]
        size = np.where(
            np.isfinite(self.first_size.log_density(size)), size, self.first_size.centre
        )
        events, waiting = self.statistics(state)
        sizes = (waiting + 2 * size[:, None]) / (events + 2)
        sizes[:, 0] = size
        return {"log_sizes": np.log(sizes)}

    def _cell(self, time: Floats) -> Ints:
        return np.fmin(np.fmax(time / self.width, 0), self.cells - 1).astype(np.intp)

    def log_size(self, state: State, time: Floats) -> Floats:
        first = self.cells * state.layout.chain[:, None]
        return state.scalars["log_sizes"].take(self._cell(time) + first)

    def intensity(self, state: State, time: Floats) -> Floats:
        inverse, cell = np.exp(-state.scalars["log_sizes"]), self._cell(time)
        before = (inverse.cumsum(axis=1) - inverse) * self.width
        index = cell + self.cells * state.layout.chain[:, None]
        return before.take(index) + inverse.take(index) * (time - cell * self.width)

    def time_at(self, state: State, intensity: Floats) -> Floats:
        """The inverse of `intensity`."""
        sizes = np.exp(state.scalars["log_sizes"])
        ends = (self.width / sizes).cumsum(axis=1)
        cell = np.array([row[:-1].searchsorted(u) for row, u in zip(ends, intensity, strict=True)])
        index = cell + self.cells * state.layout.chain[:, None]
        return (cell + 1) * self.width + (intensity - ends.take(index)) * sizes.take(index)

    def statistics(self, state: State) -> tuple[Floats, Floats]:
        """Per cell, the number of coalescences and the time that pairs of lineages spend in it."""
        both = state.remember("skyline statistics", _AGE, self._statistics)
        return both[:, : self.cells], both[:, self.cells :]

    def _statistics(self, state: State) -> Floats:
        age = state.age
        cell, changes, size = self._cell(age), pair_changes(state), len(age) * self.cells
        index = cell + self.cells * state.layout.chain[:, None]
        events = np.bincount(index[:, state.tip_count :].ravel(), minlength=size)
        within, falls = (
            np.bincount(index.ravel(), values.ravel(), size).reshape(-1, self.cells)
            for values in (changes * (age - cell * self.width), changes)
        )
        waiting = within - falls.cumsum(axis=1) * self.width
        return np.concatenate([events.reshape(-1, self.cells), np.maximum(waiting, 0)], axis=1)

    def log_density(self, state: State) -> Floats:
        sizes, (events, waiting) = state.scalars["log_sizes"], self.statistics(state)
        walk = self.profile(state, "skyline_scale")(state.scalars["skyline_scale"][:, None])[:, 0]
        first = self.first_size.log_density(np.exp(sizes[:, 0])) + sizes[:, 0]
        return walk + first - (events * sizes + waiting * np.exp(-sizes)).sum(axis=1)

    def profile(self, state: State, scalar: str) -> Profile:
        sizes = state.scalars["log_sizes"]
        squares = ((sizes[:, 1:] - sizes[:, :-1]) ** 2).sum(axis=1, keepdims=True)
        return lambda scale: -0.5 * squares / scale**2 - (self.cells - 1) * np.log(scale)
