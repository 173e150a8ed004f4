"""A joint move of the two scalars of a tree prior."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis


class PriorRidge(Metropolis):
    """Move two scalars along the line on which the ages can hardly tell them apart.

    Proposal: `TreePrior.ridge` with a Bactrian step. Acceptance ratio: the posterior's x that
    map's Jacobian.
    """

    name = "Tree prior ridge"

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        scalars, log_jacobian = self.model.tree_prior.ridge(state, 0.3 * self.jump(state, rng))
        if "turnover" in scalars:
            log_jacobian = np.where(scalars["turnover"] >= 0, log_jacobian, -np.inf)
        return state.but(**scalars), log_jacobian
