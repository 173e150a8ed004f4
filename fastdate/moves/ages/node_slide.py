"""Single nodes, slid through the room that their neighbours leave them."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.age_gaussian import duration_variance
from fastdate.approximation.sweep_plan import Pass
from fastdate.arrays import Floats
from fastdate.moves.ages.single_nodes import SingleNodes
from fastdate.moves.ages.update import AgeUpdate
from fastdate.moves.base import BEST_STEP, bactrian


class NodeSlide(SingleNodes):
    """This is ConstantDistance for nodes that the data hardly hold, or whose room is lopsided.

    Proposal: a Bactrian step in log((t - older child) / (parent - t)). Acceptance ratio: that of
    ConstantDistance x the product of those two gaps, after over before.
    """

    id = "node_slide"
    name = "Node slide"
    packs = True

    def draw(self, update: AgeUpdate, part: Pass, rng: Generator) -> tuple[Floats, Floats]:
        state, age, nodes, limits = update.state, update.ages, part.nodes, self.model.limits
        floor, ceiling = np.zeros(age.shape), age.take(state.parent()).reshape(age.shape)
        np.maximum.at(floor.ravel(), state.upper.ravel(), age.take(state.lower.ravel()))
        if len(tips := limits.uncertain):
            floor[:, tips], latest = limits.dates(len(age))
            ceiling[:, tips] = np.minimum(ceiling[:, tips], latest)
        below, above = (age - floor).take(nodes), (ceiling - age).take(nodes)
        # The least counted of its three branches leaves a node the most room.
        count, chain = np.full(len(nodes) + 1, np.inf), part.chain[1:]
        counts = state.by_branch(self.gaussian.count).take(part.branches)
        np.minimum.at(count, part.branch_block, counts)
        variance = duration_variance(self.model.clock.spread(state)[chain], count[1:])
        size = BEST_STEP * self.step_size.take(chain, mode="clip") * np.sqrt(variance)
        odds = np.exp(size * bactrian(rng, len(nodes)))
        ratio = (below + above) / (odds * below + above)
        return below * (odds * ratio - 1), np.log(odds * ratio * ratio)
