"""The move that hands a long stem from one side of the root to the other."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import data_weight, keep_pace, rescale_distances
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis


class Seesaw(Metropolis):
    """A tree prior that wants one of two large clades close to the root gives each a mode.

    Proposal: the root's children trade their ages, and their branches their distances. In each
    clade, the ages above a random pivot are stretched from there to follow its top.
    Acceptance ratio: the posterior's x the stretch of each age below the two tops, and the Jacobian
    of `rescale_distances` where distances give way and of `keep_pace`.
    """

    id = "seesaw"
    name = "Seesaw"
    packs = True
    tuned = False

    @classmethod
    def applies(cls, context: Context) -> bool:
        return "upper" in context.model.tree_prior.fields

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        tops = state.lower.take(state.root_branches)
        ages, marks = state.age.take(tops)[..., None], np.zeros(state.age.shape)
        marks.put(tops[1], 1)
        second = state.forest().sum_above(marks) > 0
        pivots = ages.min(axis=0) * 0.8 * rng.random(ages.shape)
        stretches = (ages[::-1] - pivots) / (ages - pivots)
        pivot, stretch = (np.where(second, each[1], each[0]) for each in (pivots, stretches))
        moves = (state.age > pivot) & self.model.free_nodes
        moves[:, -1] = False
        proposal = state.but(age=np.where(moves, pivot + stretch * (state.age - pivot), state.age))
        possible = moves.take(tops).all(axis=0)
        moves.put(tops, False)
        log_jacobian = np.log(stretch, where=moves, out=np.zeros(moves.shape)).sum(axis=1)
        if self.gaussian.elastic:
            weight = data_weight(self.model, state, self.gaussian.spread)
            weight[:, -1] = weight.ravel()[state.root_branch] = 1
            proposal, of_distances = rescale_distances(self.model, state, proposal, weight)
            log_jacobian += of_distances
        proposal = proposal.but(root_offset=state.root_distance - state.root_offset)
        proposal, of_rate = keep_pace(self.model, state, proposal)
        return proposal, np.where(possible, log_jacobian + of_rate, -np.inf)
