"""The collapsed clock's gradient, for the Hamiltonian move."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints
from fastdate.model.clocks.level_gaussian import LevelGaussian, Wiring
from fastdate.model.clocks.moving_sigma import MovingSigma
from fastdate.model.smooth import Linear, Reference, SmoothClock, Variables, times
from fastdate.model.state import State
from fastdate.model.tree_priors.base import tree_length

LEASH = "leash"  # the state's scalar, (chains,)
_PATH = 0.3  # of a clade's age: about how long its level drifts free of the rest of the tree
_INFORMATION = 0.25  # of a step on its log variance, if the log rates explain all of it


def log_overall_rate(state: State) -> Floats:
    return np.log(state.distance.sum(axis=1) / tree_length(state))


def keep_pace(state: State, proposal: State) -> State:
    """The proposal, with the auxiliary rate as far from the overall one as it was."""
    growth = log_overall_rate(proposal) - log_overall_rate(state)
    return proposal.but(rate=state.scalars["rate"] * np.exp(growth))


class SmoothCollapsed(SmoothClock):
    """The inner nodes' levels are hidden variables of the mass matrix, but no coordinates.

    The inherited sigma trades off with the depth of a large clade, so it moves too.
    """

    hides_levels = True

    def __init__(
        self,
        state: State,
        reference: Reference,
        wiring: Wiring,
        scale: float,
        leash_sd: float,
        rng: Generator | None,
    ) -> None:
        super().__init__(state, reference, ())
        self.wiring, self.scale, self.leash_sd = wiring, scale, leash_sd
        self.sigma, self.leash = (state.scalars[name][:, None] for name in ("sigma", LEASH))
        self.inherited = MovingSigma("sigma_inherited", state, reference, rng)

    def coordinates(self) -> Floats:
        return self.inherited.start

    def applied(self, x: Floats, state: State) -> tuple[State, Floats]:
        """The auxiliary rate keeps pace."""
        state, log_jacobian = self.inherited.applied(x, keep_pace(self.state, state))
        return state, log_jacobian + np.log(state.scalars["rate"] / self.state.scalars["rate"])

    def spread(self, usual: Floats) -> Floats:
        return self.sigma

    def centre(self, x: Floats) -> Floats | float:
        return 0.0

    def hyperprior_gradient(self, x: Floats) -> Floats:
        return self.inherited.gradient(x, np.zeros(x.shape))

    def gradient(
        self, x: Floats, deviation: Floats, duration: Floats
    ) -> tuple[Floats, Floats, Floats | float]:
        inherited, length = self.inherited.at(x), duration.sum(axis=1, keepdims=True)
        variance = inherited**2 / self.scale * duration
        gaussian = LevelGaussian(self.wiring, deviation, variance, self.sigma)
        by_rate, by_variance, _ = gaussian.slopes()
        by_length = (self.leash - np.log(length)) / (length * self.leash_sd**2)
        return self.inherited.gradient(x, by_variance), by_rate, by_variance + by_length * duration

    def _ends(self, levels: Ints) -> tuple[Ints, Ints]:
        return levels[:, :-1], levels.take(self.forest.up)

    def linear_levels(self, levels: Ints) -> Linear:
        (lower, upper), half = self._ends(levels), 0.5 * self.wiring.inner
        return [(lower, half), (upper, 1 - half)]

    def gives_way(self, precision: Floats) -> Floats | None:
        age = self.reference.age[:, self.forest.tips :]
        load = precision * self.inherited.usual**2 / self.scale * (_PATH * age)
        return load / (1 + load)

    def anchor(self) -> Floats | None:
        length = self.reference.duration.sum(axis=1, keepdims=True)
        return None if self.leash_sd > 0.5 else 1 / (length * self.leash_sd)

    def residuals(self, variables: Variables, deviation: Linear) -> list[Linear]:
        variance = self.inherited.usual**2 / self.scale * self.reference.duration
        gaussian = LevelGaussian(self.wiring, np.zeros(variance.shape), variance, self.sigma)
        inner, (by_sigma, own) = np.s_[:, self.forest.tips :], self.inherited.linear(variables.own)
        (lower, upper), tie = self._ends(variables.levels), np.sqrt(gaussian.walk[inner])
        return [
            times(deviation, np.sqrt(gaussian.weight)),
            [(lower[inner], tie), (upper[inner], -tie)],
            *own,
            times(variables.log_duration + by_sigma, np.sqrt(_INFORMATION * gaussian.slopes()[2])),
        ]
