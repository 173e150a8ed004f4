"""Trying steps for many blocks of nodes at once, each accepted on its own."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools, Floats, Ints, sum_by
from fastdate.model.coalescents import Coalescent
from fastdate.model.state import State
from fastdate.model.tree_priors import NodeGain
from fastdate.moves.base import metropolis
from fastdate.moves.branches import Branches
from fastdate.moves.springs import Springs


@dataclass(frozen=True)
class Pass:
    """Blocks that share no branch, as indices into the forest. Block 0 does not move."""

    chain: Ints  # per block
    block_of: Ints  # per node of the forest
    nodes: Ints  # that move
    node_block: Ints
    weight: Floats  # the share of its block's step that each takes
    branches: Ints  # whose durations change
    branch_block: Ints
    root_block: Ints  # per chain, the block that changes the root's branches


class AgeUpdate:
    """A working copy of the ages, which passes change one after another.

    A coalescent is no product over nodes. A pass is then made under a stand-in, and kept or undone
    as a whole, with the ratio (true density / stand-in) after over before. One pass is
    reversible, as that requires; several in a fixed order would not be.
    """

    def __init__(self, springs: Springs, state: State, rng: Generator) -> None:
        self.model, self.state, self.rng = springs.model, state, rng
        self.ages = state.age.copy()
        self.branches = Branches(self.model, state, rng, sharing=springs.sharing)
        self._corrected = isinstance(self.model.tree_prior, Coalescent)
        self._landing = state.landing.ravel()
        self._calibration = (
            self._calibration_terms() if state.landing.size else np.empty(state.landing.shape)
        )
        self._tips = (state.layout.first_node[:, None] + self.model.limits.uncertain).ravel()
        self._working = [self.ages, self._calibration, *self.branches.arrays()]

    def _calibration_terms(self) -> Floats:
        return self.model.calibrations.densities.log_density(self.ages.take(self.state.landing))

    def try_steps(
        self, part: Pass, steps: Floats, node_gain: NodeGain, log_hastings: Floats | float = 0.0
    ) -> Bools:
        """Returns which blocks' steps were accepted."""
        state, age, count = self.state, self.ages.ravel(), len(steps)
        saved = [array.copy() for array in self._working] if self._corrected else []
        old = age.take(part.nodes)
        age[part.nodes] = new = old + steps.take(part.node_block) * part.weight
        duration = age.take(state.upper.take(part.branches))
        duration -= age.take(state.lower.take(part.branches))
        gain = self.branches.propose(
            part.branches,
            part.branch_block,
            part.chain,
            duration=duration,
            root_owner=part.root_block,
        )
        prior_gain = sum_by(part.node_block, node_gain(part.nodes, old, new), count)
        gain += prior_gain + log_hastings
        if len(self._tips):
            outside = ~self.model.limits.within_dates(self.ages).ravel()
            gain[part.block_of[self._tips[outside]]] = -np.inf
        calibrated = part.block_of[self._landing]
        if touched := np.count_nonzero(calibrated):
            proposed = self._calibration_terms()
            gain += sum_by(calibrated, (proposed - self._calibration).ravel(), count)

        keep = metropolis(gain, self.rng)
        age[part.nodes] = np.where(keep.take(part.node_block), new, old)
        self.branches.settle(keep)
        if touched:
            np.copyto(self._calibration, proposed, where=keep[calibrated].reshape(proposed.shape))
        if self._corrected:
            self._correct(sum_by(part.chain[keep], prior_gain[keep], len(self.ages)), saved)
        return keep

    def _correct(self, stand_in: Floats, saved: list[Floats]) -> None:
        prior, proposal = self.model.tree_prior, self.state.but(age=self.ages.copy())
        kept = metropolis(prior.score(proposal) - prior.score(self.state) - stand_in, self.rng)
        self.state = self.state.accept(proposal, kept)
        if len(undone := (~kept).nonzero()[0]):
            for array, before in zip(self._working, saved, strict=True):
                array[undone] = before[undone]

    def finish(self) -> State:
        return self.branches.finish(
            self.state if self._corrected else self.state.but(age=self.ages)
        )
