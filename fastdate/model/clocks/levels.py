"""Clocks under which a level, the inherited part of the log rate, drifts along the tree."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.branches import Branches, branches_of_tree
from fastdate.model.clocks.base import Clock, log_normal
from fastdate.model.state import RATES, State
from fastdate.tree.rooted import RootedTree

LEVELS = "levels"  # the state's scalar, (chains, nodes)
# On a branch that is shorter than this share of the rough root age, the level's step would round to
# 0, where its density grows without limit as the branch shrinks.
_LEAST_DURATION = 1e-18


class LevelClock(Clock):
    """Each node has a level m. A branch from u down to v has

        m_v - m_u ~ Normal(0, `step_variance`),
        log rate  ~ Normal(log `rate` + (m_u + m_v) / 2 - log Z + `offset`, `own_variance`).

    Z is the mean of exp(m) over both ends of every unrooted edge, which makes `rate` the mean of
    the branch rates. A shift of all levels changes nothing.

    The three functions may read the parameters, and a branch's duration, age and splits.
    """

    fields = RATES | {LEVELS}
    unrecorded = (LEVELS,)

    @abstractmethod
    def offset(self, branches: Branches) -> Floats: ...

    @abstractmethod
    def own_variance(self, branches: Branches) -> Floats: ...

    @abstractmethod
    def step_variance(self, branches: Branches) -> Floats: ...

    @abstractmethod
    def step_slopes(self, branches: Branches) -> dict[str, float]:
        """Return the derivatives of the logarithm of `step_variance`."""

    def complete(self, branches: Branches, state: State) -> Branches:
        levels = state.scalars[LEVELS]
        lower, upper = levels.take(branches.lower), levels.take(branches.upper)
        scale = state.remember("log Z", frozenset({LEVELS}), lambda _: log_z(levels))
        level = 0.5 * (lower + upper) - scale.take(branches.lower // levels.shape[1])
        return branches.but(level=level, step=lower - upper)

    def _centre(self, branches: Branches) -> Floats:
        return np.log(branches.rate) + self.offset(branches) + branches.level

    def terms(self, branches: Branches) -> Floats:
        own = log_normal(branches.log_rate - self._centre(branches), self.own_variance(branches))
        terms = own + log_normal(branches.step, self.step_variance(branches))
        least = _LEAST_DURATION * branches.of_own_tree(self.rough_ages)
        return np.where(branches.duration > least, terms, -np.inf)

    def terms_without_tips(self, branches: Branches) -> Floats:
        """Return the terms with the tips' levels integrated out, and with no `rate` and no Z.

        A tip's branch then has its parent's `level` and a `step` of 0.
        """
        inner, variance = branches.inner, self.step_variance(branches)
        residual = branches.log_rate - branches.level - self.offset(branches)
        own = self.own_variance(branches) + tip_variance(inner, variance)
        return log_normal(residual, own) + inner * log_normal(branches.step, variance)

    def centre(self, state: State) -> Floats:
        return self._centre(self.view(state))

    def inherited_variance(self, state: State) -> Floats:
        view = self.view(state)
        return (view.level + self.offset(view)).var(axis=1)

    def start(self, state: State) -> dict[str, Floats]:
        """Any levels will do, since the first sweep draws them afresh."""
        return {LEVELS: np.zeros(state.age.shape)}

    def simulate(
        self, tree: RootedTree, age: Floats, values: Mapping[str, float], rng: Generator
    ) -> Floats:
        view = branches_of_tree(tree, age, values)
        own, step = rng.standard_normal((2, len(age)))
        levels = tree.sum_above(np.sqrt(self.step_variance(view)) * step)
        log_rate = (levels + levels[tree.parent]) / 2 - log_z(levels) + self.offset(view)
        return np.exp(log_rate + np.sqrt(self.own_variance(view)) * own)


def tip_variance(inner: Floats, step_variance: Floats) -> Floats:
    """Return what a tip's unknown level adds to its log rate's variance: that of half a step."""
    return (0.25 - 0.25 * inner) * step_variance


@cache
def _end_weights(tips: int) -> Floats:
    """Return each node's share of the ends of the unrooted edges."""
    return np.repeat([1, 3, 0], [tips, tips - 2, 1]) / (4 * tips - 6)


def log_z(levels: Floats) -> Floats:
    """A matrix product would round a row by its place among the others."""
    return np.log(np.vecdot(np.exp(levels), _end_weights((levels.shape[-1] + 1) // 2)))
