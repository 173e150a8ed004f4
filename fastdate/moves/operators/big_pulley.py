"""Big Pulley, as in the paper: one edge at a time."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import time_unit
from fastdate.approximation.root_path import RootPath
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis, uniform

_NARROWEST = 0.01  # of the widest window; the root passes a node only when it is close to it


class BigPulley(Metropolis):
    """Move the root over a node C onto a neighbouring edge (Zhang and Drummond 2020).

    Proposal: choose uniformly among the 4 edges that touch the root's, or the 2 that touch a tip
    edge. The root's distance to C, its age and C's age each take a uniform step, in a window of
    random size. Acceptance ratio: the posterior's x (choices before / choices after).
    """

    id = "big_pulley"
    name = "Big Pulley"
    packs = True
    # Its acceptance is low at any step size, so tuning would only shrink the step to nothing.
    tuned = False

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.relaxed and context.root_moves

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, layout = self.model, state.layout
        touching = state.upper == state.lower.take(state.root_branch)[:, None]
        touching |= state.upper == state.lower[:, -1:]
        choices = touching.sum(axis=1)
        chosen = (rng.random(len(choices)) * choices).astype(np.intp)
        target = np.flatnonzero(touching)[choices.cumsum() - choices + chosen] - layout.first_branch
        path = RootPath(state, target)
        choices_after = np.where(path.far[0] - layout.first_node < state.tip_count, 2, 4)

        window = path.distance.mean(axis=0) * model.clock.spread(state)
        steps = window * _NARROWEST ** rng.random(len(window)) * uniform(rng, (3, len(window)))
        age, nodes = state.age.copy(), np.array([path.near[0], layout.root])
        free = model.free_nodes[nodes - layout.first_node]
        age.ravel()[nodes] += steps[:2] * time_unit(model, state) * free
        to_node = path.distance[1] - path.start.root_offset + steps[2]
        proposal = path.rerooted(age, path.distance[0] - to_node)
        return model.calibrations.follow(proposal), np.log(choices / choices_after)
