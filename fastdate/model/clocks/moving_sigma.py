"""A clock's sigma as a coordinate of the Hamiltonian move."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints
from fastdate.model.smooth import Linear, Reference
from fastdate.model.state import State

_KNEE = 0.5  # of the typical sigma
_AUXILIARY_SD = 0.8


class MovingSigma:
    """sigma = knee x log(1 + exp(x)), since near zero the density of its log is far from Gaussian.

    The mass matrix may not read sigma, so it reads `usual`, which rests on an auxiliary
    Normal(x, `_AUXILIARY_SD`). x is (chains, 1), or (chains, 0) if the sigma is fixed.
    """

    def __init__(
        self, name: str, state: State, reference: Reference, rng: Generator | None
    ) -> None:
        self.name, self.prior = name, reference.hyperpriors.get(name)
        self.usual = sigma = state.scalars[name][:, None]
        self.start = sigma[:, :0]
        if self.prior:
            typical, variance = reference.typical[name], reference.variance[name]
            self.knee = _KNEE * typical
            self.start = sigma / self.knee + np.log(-np.expm1(-sigma / self.knee))
            noise = rng.standard_normal(sigma.shape) if rng else 0
            self.auxiliary = self.start + _AUXILIARY_SD * noise
            trust = variance / (variance + (self.knee * _AUXILIARY_SD) ** 2) if rng else 1
            self.usual = typical + trust * (self.at(self.auxiliary) - typical)

    def at(self, x: Floats) -> Floats:
        return self.knee * np.logaddexp(0, x) if self.prior else self.usual

    def applied(self, x: Floats, state: State) -> tuple[State, Floats]:
        """With the log Jacobian, which the auxiliary's density joins."""
        own = -np.logaddexp(0, -x)
        if self.prior:
            own -= 0.5 * ((x - self.auxiliary) / _AUXILIARY_SD) ** 2
            state = state.but(**{self.name: self.at(x)[:, 0]})
        return state, own.sum(axis=1)

    def gradient(self, x: Floats, by_log_variance: Floats) -> Floats:
        """From the clock's gradient in the logs of variances that are proportional to sigma^2."""
        if not self.prior:
            return x
        sigma, (constant, by_log, by_value) = self.at(x), self.prior.pull
        pull = constant - 1 + by_log * np.log(sigma) + by_value * sigma
        pull += 2 * by_log_variance.sum(axis=1, keepdims=True)
        by_x = (pull * self.knee / sigma - 1) / (1 + np.exp(-x)) + 1
        return by_x + (self.auxiliary - x) / _AUXILIARY_SD**2

    def linear(self, own: Ints) -> tuple[Linear, list[Linear]]:
        """What its variable adds to such a log variance, and its own residuals."""
        if not self.prior:
            return [], []
        pace = -np.expm1(-self.usual / self.knee) * self.knee / self.usual
        held = np.sqrt(_AUXILIARY_SD**-2 + pace**2 * self.prior.gaussian[1])
        return [(own, 2 * pace)], [[(own, held)]]
