"""The autocorrelated lognormal clock."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools, Floats, Ints, sum_by
from fastdate.model.clocks.base import HALF_LOG_TAU, BranchEdit, Clock, LocalClock
from fastdate.model.clocks.moving_sigma import MovingSigma
from fastdate.model.clocks.strict import Unscored
from fastdate.model.smooth import Linear, Reference, SmoothClock, Variables, times
from fastdate.model.state import State
from fastdate.model.term import Profile, columns
from fastdate.tree.rooted import RootedTree


def _held_share(state: State) -> float:
    """Of sigma: neighbours, about 1 / log(n) of the tree's height away, hold a branch's rate."""
    return 1 / math.sqrt(1 + math.log(state.tip_count))


class AutocorrelatedClock(Clock):
    """A branch's log rate is Normal(its parent branch's - v / 2, v).

    The variance v is sigma^2 x the time between the two midpoints / the rough root age. The
    root counts as a parent branch of no duration whose rate is the scalar `rate`.
    """

    words = "an autocorrelated lognormal relaxed clock"
    ties_neighbours = True
    has_gradient = True
    own_moves = ("hamiltonian",)
    rewires_exactly = False

    def spread(self, state: State) -> Floats:
        return state.scalars["sigma"] * _held_share(state)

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
        return step, gap * (0.5 / self.rough.root_age)

    def terms_at(self, state: State, parent: Ints, log_rate: Floats, duration: Floats) -> Floats:
        """log g for each branch, at the state's scalars."""
        step, gap = self._steps(state, parent, log_rate, duration)
        variance = gap * state.scalars["sigma"][:, None] ** 2
        return -0.5 * ((step + 0.5 * variance) ** 2 / variance + np.log(variance)) - HALF_LOG_TAU

    def profile(self, state: State, scalar: str) -> Profile:
        count, parent = state.lower.shape[1], self.parent_branch(state)
        step, gap = self._steps(state, parent, state.log_rate, state.duration)
        at_root = (parent >= parent.size) / gap
        squares, steps, gaps, logs, root_steps, root_weight = (
            values.sum(axis=1, keepdims=True)
            for values in (step * step / gap, step, gap, np.log(gap), at_root * step, at_root)
        )

        def density(values: Floats) -> Floats:
            rate, sigma = columns(state, ("rate", "sigma"), scalar, values)
            shift = np.log(rate / state.scalars["rate"][:, None])
            shifted = squares + shift * (shift * root_weight - 2 * root_steps)
            quadratic = shifted / sigma**2 + steps - 2 * shift + 0.25 * gaps * sigma**2
            return -0.5 * (quadratic + logs) - count * (np.log(sigma) + HALF_LOG_TAU)

        return density

    def branch_terms(self, state: State) -> Floats:
        return self.terms_at(state, self.parent_branch(state), state.log_rate, state.duration)

    def local(self, state: State, *, rewiring: bool = False) -> LocalClock:
        return Unscored() if rewiring else _Local(self, state)

    def smooth(self, state: State, reference: Reference, rng: Generator | None) -> SmoothClock:
        return _Smooth(self, state, reference, rng)

    def simulate(
        self, tree: RootedTree, age: Floats, values: Mapping[str, float], rng: Generator
    ) -> Floats:
        duration, noise = age[tree.parent] - age, rng.standard_normal(len(age))
        gap = (duration + duration[tree.parent]) / 2 / self.rough.root_age
        variance = values["sigma"] ** 2 * gap
        return np.exp(tree.sum_above(np.sqrt(variance) * noise - variance / 2))


class _Local(LocalClock):
    """A branch's term belongs to whoever changes it or the branch above."""

    def __init__(self, clock: AutocorrelatedClock, state: State) -> None:
        self.parent = clock.parent_branch(state)
        self.terms_at = partial(clock.terms_at, state, self.parent)
        terms = clock.branch_terms(state).ravel()
        self.arrays = state.log_rate.flatten(), state.duration.flatten(), terms
        self._owners = terms.size + len(state.age)

    def gain(self, edit: BranchEdit) -> Floats:
        log_rate, duration, shape = self.arrays[0].copy(), self.arrays[1].copy(), self.parent.shape
        log_rate[edit.branches] += edit.log_rate_change
        if edit.duration is not None:
            duration[edit.branches] = edit.duration
        owners = np.zeros(self._owners, dtype=np.intp)
        owners[edit.branches] = edit.owner
        self._owner = np.maximum(owners[: self.parent.size], owners[self.parent.ravel()])
        terms = self.terms_at(log_rate.reshape(shape), duration.reshape(shape)).ravel()
        self._new = log_rate, duration, terms
        return sum_by(self._owner, terms - self.arrays[2], len(edit.chain))

    def keep(self, accepted: Bools, places: Ints, branches: Ints) -> None:
        for array, new in zip(self.arrays[:2], self._new[:2], strict=True):
            array[branches] = new.take(branches)
        np.copyto(self.arrays[2], self._new[2], where=accepted[self._owner])


class _Smooth(SmoothClock):
    """Sigma moves too: every variance is its square times a duration, so it holds the time scale.

    Sampled distances follow a change in one duration, but not that of a whole clade, whose rates
    then shift together. The mass matrix has a hidden level at each inner node for that shift.
    """

    def __init__(
        self, clock: AutocorrelatedClock, state: State, reference: Reference, rng: Generator | None
    ) -> None:
        super().__init__(state, reference)
        self.sigma, self.unit = (
            MovingSigma("sigma", state, reference, rng),
            2 * clock.rough.root_age,
        )
        self.of_rate, self.of_sigma = np.s_[:, : len(self.moved)], np.s_[:, len(self.moved) :]
        self.climbing, self.hides_levels = rng is None, reference.elastic
        self.parent = self.forest.up - state.layout.chain[:, None]  # among the branches
        self.nested = self.forest.up != state.layout.root[:, None]
        self.parent *= self.nested

    def _above(self, values: Floats) -> Floats:
        return np.broadcast_to(values, self.parent.shape).take(self.parent) * self.nested

    def coordinates(self) -> Floats:
        return np.hstack([super().coordinates(), self.sigma.start])

    def applied(self, x: Floats, state: State) -> tuple[State, Floats]:
        state, of_rate = super().applied(x[self.of_rate], state)
        state, of_sigma = self.sigma.applied(x[self.of_sigma], state)
        return state, of_rate + of_sigma

    def spread(self, usual: Floats) -> Floats:
        return self.sigma.usual * _held_share(self.state)

    def hyperprior_gradient(self, x: Floats) -> Floats:
        return self._by_scalars(x, np.zeros((len(x), 1)))

    def _by_scalars(self, x: Floats, by_log_variance: Floats) -> Floats:
        by_sigma = self.sigma.gradient(x[self.of_sigma], by_log_variance)
        return np.concatenate([super().hyperprior_gradient(x[self.of_rate]), by_sigma], axis=1)

    def gradient(
        self, x: Floats, deviation: Floats, duration: Floats
    ) -> tuple[Floats, Floats, Floats | float]:
        own = self.sigma.at(x[self.of_sigma]) ** 2 / self.unit * duration
        variance = own + self._above(own)
        pull = (deviation - self._above(deviation)) / variance + 0.5
        by_variance = 0.5 * (pull * (pull - 1) - 1 / variance)
        by_own = own * (by_variance + self.forest.to_parents(by_variance)[:, :-1])
        by_deviation = self.forest.to_parents(pull)[:, :-1] - pull
        return self._by_scalars(x, by_own), by_deviation, by_own

    def linear_levels(self, levels: Ints) -> Linear:
        return [(levels.take(self.forest.up), np.ones(1))] * self.hides_levels

    def _of_parent(self, linear: Linear) -> Linear:
        shape = self.parent.shape
        return [(np.broadcast_to(n, shape).take(self.parent), self._above(v)) for n, v in linear]

    def residuals(self, variables: Variables, deviation: Linear) -> list[Linear]:
        duration = self.reference.duration
        gap, growth = duration + self._above(duration), times(variables.log_duration, duration)
        log_rate = deviation + self.linear_levels(variables.levels)
        step = log_rate + times(self._of_parent(log_rate), -1)
        by_sigma, held = self.sigma.linear(variables.own[self.of_sigma])
        return [
            times(step, (gap / self.unit) ** -0.5 / self.sigma.usual),
            times(times(growth + self._of_parent(growth), 1 / gap) + by_sigma, 0.5**0.5),
            self.hyperprior_residuals(variables.own[self.of_rate]),
            # With sampled distances, the joint mode has no variation in rate at all.
            *(times(each, 1e5 if self.climbing else 1) for each in held),
        ]
