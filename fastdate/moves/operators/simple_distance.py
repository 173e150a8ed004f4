"""Simple Distance."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis
from fastdate.moves.root.root_draw import RootDraw
from fastdate.tuning.context import Context


class SimpleDistance(Metropolis):
    """Move the root's age, and keep the distances of its two branches (Zhang and Drummond 2020).

    Proposal: t' = t + a Bactrian step, sized by those distances. It is symmetric, so the
    acceptance ratio is the posterior's. Where distances give way (`Model.rescale_distances`), the
    step is sized by frozen values and the ratio gains their Jacobian.
    """

    id = "simple_distance"
    name = "Simple Distance"

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.model.free_nodes[-1])

    def __init__(self, context: Context) -> None:
        # A trajectory is slow to leave a calibrated root that lies close above a child.
        self.covered = context.charts_suffice or RootDraw.applies(context)
        super().__init__(context)
        if context.small_and_exact and RootDraw.applies(context):
            self.every = 2

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, gaussian = self.model, self.gaussian
        if gaussian.elastic or model.without_rates:
            width = gaussian.scale(state) / np.sqrt(gaussian.stiffness(state.root_edge))
        else:
            shorter = np.minimum(state.root_offset, state.root_distance - state.root_offset)
            width = 2 * shorter * model.time_unit(state) * model.clock.spread(state)
        age = state.age.copy()
        age[:, -1] += width * self.jump(state, rng)
        if gaussian.elastic:
            return model.rescale_distances(state, state.but(age=age))
        return state.but(age=age), np.zeros(len(age))
