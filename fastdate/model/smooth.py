"""What a clock or a tree prior offers to a move that follows gradients.

None of it can change the posterior: such a move accepts by the exact density. Values about a
branch are (chains, nodes - 1), by the node under it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.state import State
from fastdate.model.term import Hyperprior
from fastdate.tree.forest import Forest

# Linear functions of the chains' variables: the sum of value x variable over some pairs of
# (variables' numbers, values), which broadcast to (chains, functions).
Linear: TypeAlias = list[tuple[Ints, Floats]]

_NUDGE = np.array([1e-6, -1e-6])[:, None, None]


def times(linear: Linear, factor: Floats | float) -> Linear:
    return [(numbers, values * factor) for numbers, values in linear]


def slope(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """Of an elementwise function of (chains, k) values, by central differences; 0 at a wall."""
    above, below = function(at + _NUDGE)
    result = (above - below) / 2e-6
    return np.where(np.isfinite(result), result, 0)


class Reference(NamedTuple):
    """What a trajectory holds fixed, and a typical tree that does not depend on what it changes."""

    forest: Forest
    age: Floats  # (chains, nodes)
    height: Floats  # (chains, inner nodes): over their floors
    bend: Callable[[Any], tuple[Floats, Floats]]  # see `AgeCoordinates.bend`
    duration: Floats
    elastic: bool  # whether distances follow the durations
    hyperpriors: Mapping[str, Hyperprior]  # of the sampled parameters
    typical: Mapping[str, Floats]  # the state's scalars in warm-up, without the chains' axis
    variance: Mapping[str, Floats]  # and theirs


class Variables(NamedTuple):
    """A small change of the tree, in terms of the variables."""

    own: Ints  # (chains, k), those of the component that is asked
    levels: Ints  # (chains, nodes), if the clock hides any; a tip has its parent's
    age: Linear  # (chains, nodes)
    log_duration: Linear


class Smooth:
    """One component along one trajectory. By default its coordinates are some of its parameters."""

    def __init__(self, state: State, reference: Reference, moved: Sequence[str] = ()) -> None:
        self.state, self.reference, self.forest = state, reference, reference.forest
        self.moved = [reference.hyperpriors[n] for n in moved if n in reference.hyperpriors]
        self.column = {each.parameter.name: column for column, each in enumerate(self.moved)}
        self._logarithmic = np.array([each.parameter.logarithmic for each in self.moved], bool)
        self._pulls = np.reshape([each.pull for each in self.moved], (-1, 3)).T

    def coordinates(self) -> Floats:
        """(chains, k), at the state."""
        values = np.array([self.state.scalars[name] for name in self.column]).T
        values = values.reshape(len(self.state.age), len(self.moved))
        return np.where(self._logarithmic, np.log(values), values)

    def value(self, x: Floats, name: str) -> Floats:
        """(chains, 1): a parameter, whether it moves or not."""
        if (column := self.column.get(name)) is None:
            return self.state.scalars[name][:, None]
        return np.exp(x[:, column, None]) if self._logarithmic[column] else x[:, column, None]

    def applied(self, x: Floats, state: State) -> tuple[State, Floats]:
        """The state with the scalars that the coordinates stand for, and the log Jacobian."""
        scalars = {name: self.value(x, name)[:, 0] for name in self.column}
        return state.but(**scalars), x @ self._logarithmic

    def hyperprior_gradient(self, x: Floats) -> Floats:
        constant, by_x, by_value = self._pulls
        return constant + by_x * x + by_value * np.exp(x * self._logarithmic)

    def hyperprior_residuals(self, own: Ints) -> Linear:
        return [(own, np.sqrt([each.gaussian[1] for each in self.moved]))]


class SmoothPrior(Smooth, ABC):
    # How much each node's place between its floor and its parent is held beyond `residuals`.
    stiffness = 1.0

    @abstractmethod
    def gradient(self, x: Floats, age: Floats) -> tuple[Floats, Floats]:
        """Of the log density: in the coordinates, hyperpriors included, and in the ages."""

    def residuals(self, variables: Variables) -> list[Linear]:
        """Half their sum of squares has about the curvature of minus the log density."""
        return [self.hyperprior_residuals(variables.own)]


class SmoothClock(Smooth, ABC):
    """A log rate is a centre plus a deviation. By default the centre is the log of `rate`,
    which is then the first coordinate if it moves.
    """

    hides_levels = False  # true if the mass matrix needs a further variable for each inner node

    def __init__(
        self, state: State, reference: Reference, moved: Sequence[str] = ("rate",)
    ) -> None:
        super().__init__(state, reference, moved)

    def spread(self, usual: Floats) -> Floats:
        """(chains, 1): as `Clock.spread`, which is given, but reading no coordinate."""
        return usual[:, None]

    def centre(self, x: Floats) -> Floats | float:
        return np.log(self.value(x, "rate"))

    @abstractmethod
    def gradient(
        self, x: Floats, deviation: Floats, duration: Floats
    ) -> tuple[Floats, Floats, Floats | float]:
        """Of the log density: in the coordinates, in the deviations and in the log durations."""

    def through_centre(self, by_x: Floats, by_centre: Floats) -> Floats:
        """The chain rule for `centre`."""
        by_x[:, : len(self.moved)] += by_centre.sum(axis=1, keepdims=True)
        return by_x

    def linear_centre(self, own: Ints) -> Linear:
        return [(own[:, :1], np.ones(1))] if self.moved else []

    def linear_levels(self, levels: Ints) -> Linear:
        """What the hidden variables add to each expected log rate."""
        return []

    def gives_way(self, precision: Floats) -> Floats | None:
        """(chains, inner nodes): how far a clade's rates as a whole follow its depth, if they do.

        `precision` is that with which its counts measure them.
        """
        return None

    def anchor(self) -> Floats | None:
        """(chains, 1): the weight of one dense residual, the change in the tree's length."""
        return None

    @abstractmethod
    def residuals(self, variables: Variables, deviation: Linear) -> list[Linear]:
        """As `SmoothPrior.residuals`."""
