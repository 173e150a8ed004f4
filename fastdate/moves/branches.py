"""Scoring of many local changes at once, for the moves that accept each one on its own."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fastdate.arrays import Bools, Floats, Ints, sum_by
from fastdate.model.clocks import AutocorrelatedClock, IndependentClock
from fastdate.model.evidence import LatentEvidence
from fastdate.model.posterior import Model
from fastdate.model.state import State


class Branches:
    """A working copy of every branch, flat over the forest.

    Each changed branch has an owner, and `propose` gives each owner's change in log posterior
    from the clock and the evidence's Poisson form. A stretched distance brings a Jacobian d'/d,
    which cancels the clock's 1/d; neither appears.
    """

    def __init__(
        self, model: Model, state: State, rng: Generator, *, sharing: bool, rewiring: bool = False
    ) -> None:
        """With `rewiring`, parents may change, and an autocorrelated clock is left unscored."""
        self.state, self.clock, self.sharing = state, model.clock, sharing
        self.duration = state.duration.flatten()
        self._changes: list[tuple[Floats, Floats, Floats]] = []
        self._parent = None
        if isinstance(self.clock, IndependentClock):
            self.log_rate = (state.log_rate - self.clock.offset(state)[:, None]).ravel()
            self._precision = self.clock.spread(state) ** -2
        elif isinstance(self.clock, AutocorrelatedClock) and not rewiring:
            self.log_rate = state.log_rate.flatten()
            self._parent = self.clock.parent_branch(state)
            self._terms = self._autocorrelated_terms()
        # Most changes are rejected, so they are written at once only if scoring reads them back.
        self._eager = sharing or self._parent is not None
        if sharing:
            assert isinstance(model.evidence, LatentEvidence)
            self.distance = state.branch_distance.flatten()
            self._slack = 1 - model.shares(state).ravel()
            count, exposure = model.evidence.poisson_form(state, rng)
            self._exposure = state.by_branch(exposure).ravel()
            self._count = state.by_branch(count).ravel()
            # The root edge's count bears on the sum of its two branches.
            self._roots = np.array([state.root_branch, state.layout.spare])
            self._root_count = self._count[self._roots[0]]
            self._count[self._roots] = 0

    def propose(
        self,
        branches: Ints,
        owner: Ints,
        chain: Ints,
        *,
        duration: Floats | None = None,
        stretch: Floats | None = None,
        root_owner: Ints | None = None,
    ) -> Floats:
        """Give branches new durations, which distances follow in part, or stretch log distances.

        `chain` is each owner's chain, and `root_owner` the owner of each chain's root edge.
        """
        self._branches, self._owner = branches, owner
        self._changes.clear()
        if duration is None:
            assert stretch is not None
            rate_change = stretch
        else:
            rate_change = np.log(self._replace(self.duration, duration) / duration)
            if self.sharing:
                stretch = self._slack[branches] * -rate_change
                rate_change += stretch

        if isinstance(self.clock, IndependentClock):
            old, new = self._add(self.log_rate, rate_change)
            gain = sum_by(owner, self.clock.kernel_change(old, new), len(chain))
            gain *= self._precision[chain]
        elif self._parent is not None:
            self._add(self.log_rate, rate_change)
            owners = np.zeros(len(self.duration) + len(self.state.age), dtype=np.intp)
            owners[branches] = owner
            self._term_owner = np.maximum(owners[: self._parent.size], owners[self._parent.ravel()])
            self._new_terms = self._autocorrelated_terms()
            gain = sum_by(self._term_owner, self._new_terms - self._terms, len(chain))
        else:
            gain = sum_by(owner, 0 * rate_change, len(chain))  # NaN marks an illegal age

        if stretch is not None:
            self.evidence_gain = self._stretch(stretch, len(chain), root_owner)
            gain += self.evidence_gain
        return gain

    def settle(self, accepted: Bools) -> None:
        """Keep the changes of the accepted owners alone."""
        keep = accepted.take(self._owner)
        changed = (~keep if self._eager else keep).nonzero()[0]
        branches = self._branches.take(changed)
        for array, old, new in self._changes:
            array[branches] = (old if self._eager else new).take(changed)
        if self._parent is not None:
            self._terms = np.where(accepted[self._term_owner], self._new_terms, self._terms)

    def arrays(self) -> list[NDArray[Any]]:
        """The working arrays, a row per chain, so that a caller can undo whole chains."""
        names = ("duration", "log_rate", "distance", "_terms")
        shape = self.state.lower.shape
        return [getattr(self, name).reshape(shape) for name in names if hasattr(self, name)]

    def finish(self, state: State) -> State:
        """The state with the distances reached."""
        if not self.sharing:
            return state
        return state.with_branch_distance(self.distance.reshape(state.lower.shape))

    def _replace(self, array: Floats, new: Floats) -> Floats:
        old = array.take(self._branches)
        self._note(array, old, new)
        return old

    def _add(self, array: Floats, change: Floats) -> tuple[Floats, Floats]:
        old = array.take(self._branches)
        self._note(array, old, new := old + change)
        return old, new

    def _note(self, array: Floats, old: Floats, new: Floats) -> None:
        if self._eager:
            array[self._branches] = new
        self._changes.append((array, old, new))

    def _stretch(self, stretch: Floats, owners: int, root_owner: Ints | None) -> Floats:
        branches, before = self._branches, self.distance[self._roots]
        growth = self.distance[branches] * np.expm1(stretch)
        self._add(self.distance, growth)
        terms = self._count[branches] * stretch - self._exposure[branches] * growth
        gain = sum_by(self._owner, terms, owners)
        if root_owner is not None:
            after = self.distance[self._roots]
            ratio = (after[0] + after[1]) / (before[0] + before[1])
            gain[root_owner] += self._root_count * np.log(ratio)
        return gain

    def _autocorrelated_terms(self) -> Floats:
        assert isinstance(self.clock, AutocorrelatedClock) and self._parent is not None
        log_rate, duration = (a.reshape(self._parent.shape) for a in (self.log_rate, self.duration))
        return self.clock.branch_terms(self.state, self._parent, log_rate, duration).ravel()
