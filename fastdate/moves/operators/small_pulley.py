"""Small Pulley."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis


class SmallPulley(Metropolis):
    """Slide the root along its edge, and keep the edge's distance (Zhang and Drummond 2020).

    Proposal: the root splits the distance D into x' = x + a Bactrian step, sized by the two
    durations, and D - x'. It is symmetric, so the acceptance ratio is the clock's.
    """

    id = "small_pulley"
    name = "Small Pulley"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.relaxed

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        shorter = np.minimum(state.duration.take(state.root_branch), state.duration[:, -1])
        width = 2 * shorter * state.scalars["rate"] * self.model.clock.spread(state)
        step = np.minimum(width, state.root_distance) * self.jump(state, rng)
        root_offset = state.root_offset + step
        return state.but(root_offset=root_offset), np.zeros(len(root_offset))
