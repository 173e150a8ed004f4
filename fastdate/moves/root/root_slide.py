"""The move that frees a root close to one end of its edge, when its age is held."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis
from fastdate.moves.root.root_draw import RootDraw


class RootSlide(Metropolis):
    """Scale one root branch's distance and duration together, by moving the node under it.

    Proposal: take either branch at random, and multiply both by c, with log c a Bactrian step of
    random size. The other branch takes up the distance. The root's age and this branch's rate
    stay. Acceptance ratio: the posterior's x c^2.
    """

    id = "root_slide"
    name = "Root slide"
    packs = True
    tuned = False

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.relaxed and not RootDraw.applies(context)

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        own, size = rng.random((2, len(state.age)))
        branch = np.where(own < 0.5, state.root_branch, state.layout.second_branch)
        node, step = state.lower.take(branch), 2 * self.jump(state, rng) * 0.05**size
        age, growth = state.age.copy(), np.expm1(step)
        age.put(node, age.take(node) - growth * state.duration.take(branch))
        gained = growth * state.branch_distance.take(branch)
        root_offset = state.root_offset + np.where(own < 0.5, gained, -gained)
        movable = self.model.free_nodes[node - state.layout.first_node]
        return state.but(age=age, root_offset=root_offset), np.where(movable, 2 * step, -np.inf)
