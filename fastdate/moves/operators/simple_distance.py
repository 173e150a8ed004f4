"""Simple Distance."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import rescale_distances, time_unit
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis


class SimpleDistance(Metropolis):
    """Move the root's age, and keep the distances of its two branches (Zhang and Drummond 2020).

    Proposal: t' = t + a Bactrian step, sized by those distances. It is symmetric, so the
    acceptance ratio is the posterior's. Where distances give way (`rescale_distances`), the
    step is sized by frozen values and the ratio gains their Jacobian.
    """

    id = "simple_distance"
    name = "Simple Distance"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.model.free_nodes[-1])

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, gaussian = self.model, self.gaussian
        if gaussian.elastic or model.without_rates:
            width = gaussian.scale(state) / np.sqrt(gaussian.stiffness(state.root_edge))
        else:
            shorter = np.minimum(state.root_offset, state.root_distance - state.root_offset)
            width = 2 * shorter * time_unit(model, state) * model.clock.spread(state)
        age = state.age.copy()
        age[:, -1] += width * self.jump(state, rng)
        if gaussian.elastic:
            return rescale_distances(model, state, state.but(age=age))
        return state.but(age=age), np.zeros(len(age))
