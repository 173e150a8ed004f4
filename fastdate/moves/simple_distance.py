"""Simple Distance."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis
from fastdate.moves.springs import Springs


class SimpleDistance(Metropolis):
    """Move the root's age, and keep the distances of its two branches (Zhang and Drummond 2020).

    Proposal: t' = t + a Bactrian step, sized by those distances. It is symmetric, so the
    acceptance ratio is the posterior's. Where distances give way (`Model.carry`), the step is
    sized by frozen values and the ratio gains their Jacobian.
    """

    name = "Simple Distance"

    def __init__(self, springs: Springs) -> None:
        super().__init__(springs.model)
        self.springs = springs

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, springs = self.model, self.springs
        if springs.sharing or model.without_rates:
            width = springs.scale(state) / np.sqrt(springs.stiffness(state.root_edge))
        else:
            shorter = np.minimum(state.split, state.root_distance - state.split)
            width = 2 * shorter * model.time_unit(state) * model.clock.spread(state)
        age = state.age.copy()
        age[:, -1] += width * self.jump(state, rng)
        if springs.sharing:
            return model.carry(state, state.but(age=age))
        return state.but(age=age), np.zeros(len(age))
