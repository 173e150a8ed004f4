"""Clock models: the density of the branches' distances given their durations.

A branch with distance d and duration t has rate d / t. If g is the density of the log rate, the
branch contributes g(log d - log t) / d. That equals f(d / t) / t for the rate's density f, so it
already holds the Green ratio of the papers' operators.
"""

from abc import abstractmethod

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.state import DISTANCES, RATES, State
from fastdate.model.term import Profile, Term, columns

SIGMA_FLOOR = 0.001
_SCALARS = ("rate", "sigma")
_HALF_LOG_TAU = 0.5 * np.log(2 * np.pi)


class Clock(Term):
    name = "clock"
    reads = RATES | frozenset(_SCALARS)
    rigid = False  # true if a distance cannot stay fixed while its duration changes

    def spread(self, state: State) -> Floats:
        """About how far a branch's log rate strays from what is expected of it, per chain."""
        return state.scalars["sigma"]

    def centre(self, state: State) -> Floats:
        """About where log rates lie, per chain."""
        return np.log(state.scalars["rate"]) - 0.5 * self.spread(state) ** 2

    def log_density(self, state: State) -> Floats:
        rates = self.profile(state, "rate")(state.scalars["rate"][:, None])[:, 0]
        return rates - state.remember("log distances", DISTANCES, _sum_log_distance)


def _sum_log_distance(state: State) -> Floats:
    return np.log(state.branch_distance).sum(axis=1)


class StrictClock(Clock):
    """Every distance is rate x duration. The moves keep it so, which leaves nothing to score."""

    reads = frozenset()
    rigid = True

    def spread(self, state: State) -> Floats:
        return np.zeros(len(state.age))

    def log_density(self, state: State) -> Floats:
        return np.zeros(len(state.age))


class IndependentClock(Clock):
    """Independent rates, with log g = kernel(log rate - offset) / sigma^2 + constant."""

    @abstractmethod
    def offset(self, state: State) -> Floats: ...

    @abstractmethod
    def kernel_change(self, old: Floats, new: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, state: State, rates: Floats) -> Floats:
        """The CDF at (chains, k) rates, each over the mean rate."""

    @abstractmethod
    def rate_at(self, state: State, quantiles: Floats) -> Floats:
        """The inverse of `quantile`; NaN outside 0 to 1."""


class LognormalClock(IndependentClock):
    """Log rates are Normal(log rate - sigma^2 / 2, sigma)."""

    def offset(self, state: State) -> Floats:
        return self.centre(state)

    def kernel_change(self, old: Floats, new: Floats) -> Floats:
        return (old - new) * (old + new) * 0.5

    def quantile(self, state: State, rates: Floats) -> Floats:
        from scipy.special import ndtr

        sigma = state.scalars["sigma"][:, None]
        return ndtr(np.log(rates) / sigma + 0.5 * sigma)

    def rate_at(self, state: State, quantiles: Floats) -> Floats:
        from scipy.special import ndtri

        sigma = state.scalars["sigma"][:, None]
        return np.exp(sigma * (ndtri(quantiles) - 0.5 * sigma))

    def profile(self, state: State, scalar: str) -> Profile:
        count = state.lower.shape[1]
        moments = state.remember("log rate moments", RATES, _moments)
        mean, variance = moments[:, :1], moments[:, 1:]

        def density(values: Floats) -> Floats:
            rate, sigma = columns(state, _SCALARS, scalar, values)
            square = sigma * sigma
            miss = mean - np.log(rate) + 0.5 * square
            return -count * (
                0.5 * (variance + miss * miss) / square + np.log(sigma) + _HALF_LOG_TAU
            )

        return density


def _moments(state: State) -> Floats:
    log_rate = state.log_rate
    moments = np.empty((len(log_rate), 2))
    moments[:, 0] = log_rate.sum(axis=1) / log_rate.shape[1]
    centred = log_rate - moments[:, :1]
    moments[:, 1] = np.einsum("ij,ij->i", centred, centred) / log_rate.shape[1]
    return moments


class GammaClock(IndependentClock):
    """Gamma rates with coefficient of variation sigma. Sigma 1 is the exponential clock."""

    def offset(self, state: State) -> Floats:
        return np.log(state.scalars["rate"])

    def kernel_change(self, old: Floats, new: Floats) -> Floats:
        return new - old - np.exp(new) + np.exp(old)

    def quantile(self, state: State, rates: Floats) -> Floats:
        from scipy.special import gammainc

        shape = state.scalars["sigma"][:, None] ** -2
        return gammainc(shape, shape * rates)

    def rate_at(self, state: State, quantiles: Floats) -> Floats:
        from scipy.special import gammaincinv

        shape = state.scalars["sigma"][:, None] ** -2
        return gammaincinv(shape, quantiles) / shape

    def profile(self, state: State, scalar: str) -> Profile:
        from scipy.special import gammaln

        count = state.lower.shape[1]
        mean_log = state.log_rate.sum(axis=1, keepdims=True) / count
        mean = np.exp(state.log_rate).sum(axis=1, keepdims=True) / count

        def density(values: Floats) -> Floats:
            rate, sigma = columns(state, _SCALARS, scalar, values)
            shape = sigma**-2
            return count * (
                shape * (np.log(shape / rate) + mean_log - mean / rate) - gammaln(shape)
            )

        return density


class AutocorrelatedClock(Clock):
    """A branch's log rate is Normal(its parent branch's - v / 2, v).

    The variance v is sigma^2 x the time between the two midpoints / `scale`. The root counts as
    a parent branch of no duration whose rate is the scalar `rate`.
    """

    def __init__(self, scale: float) -> None:
        self.scale = scale

    def spread(self, state: State) -> Floats:
        # Neighbours, about 1 / log(n) of the tree's height away, hold a branch's rate.
        return state.scalars["sigma"] / np.sqrt(1 + np.log(state.tip_count))

    @staticmethod
    def parent_branch(state: State) -> Ints:
        """Per branch; the root's children get their chain's number, past the last branch."""
        above = state.above.copy()
        above[:, -1] = state.lower.size + state.layout.chain
        return above.take(state.upper)

    def _steps(
        self, state: State, parent: Ints, log_rate: Floats, duration: Floats
    ) -> tuple[Floats, Floats]:
        """Each branch's step in log rate from its parent, and the time that it took."""
        step = log_rate - np.append(log_rate, np.log(state.scalars["rate"]))[parent]
        gap = duration + np.append(duration, np.zeros(len(duration)))[parent]
        return step, gap * (0.5 / self.scale)

    def branch_terms(
        self, state: State, parent: Ints, log_rate: Floats, duration: Floats
    ) -> Floats:
        """log g for each branch, at the state's scalars."""
        step, gap = self._steps(state, parent, log_rate, duration)
        variance = gap * state.scalars["sigma"][:, None] ** 2
        return -0.5 * ((step + 0.5 * variance) ** 2 / variance + np.log(variance)) - _HALF_LOG_TAU

    def profile(self, state: State, scalar: str) -> Profile:
        count, parent = state.lower.shape[1], self.parent_branch(state)
        step, gap = self._steps(state, parent, state.log_rate, state.duration)
        at_root = (parent >= parent.size) / gap
        squares, steps, gaps, logs, root_steps, root_weight = (
            values.sum(axis=1, keepdims=True)
            for values in (step * step / gap, step, gap, np.log(gap), at_root * step, at_root)
        )

        def density(values: Floats) -> Floats:
            rate, sigma = columns(state, _SCALARS, scalar, values)
            shift = np.log(rate / state.scalars["rate"][:, None])
            shifted = squares + shift * (shift * root_weight - 2 * root_steps)
            quadratic = shifted / sigma**2 + steps - 2 * shift + 0.25 * gaps * sigma**2
            return -0.5 * (quadratic + logs) - count * (np.log(sigma) + _HALF_LOG_TAU)

        return density
