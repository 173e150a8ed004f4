"""Simple Distance and Small Pulley in one guided step."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.moves.base import Metropolis
from fastdate.moves.root_guide import draw_split_and_age
from fastdate.moves.scale_ages import restore_calibrated


class RootDraw(Metropolis):
    """Draw the root's place and age on its present edge afresh.

    Close to an end of the edge the two are tied, and neither can move far alone.
    Proposal: `root_guide.draw_split_and_age`. Acceptance ratio: the posterior's x the density of
    the old values over that of the new. With `restore`, `restore_calibrated` follows.
    """

    name = "Root Draw"
    tuned = False

    def __init__(self, model: Model, *, restore: bool = False) -> None:
        super().__init__(model)
        self.restore, self.every = restore, 1 if restore else 2

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        spread = self.model.clock.spread(state)
        pace = self.model.time_unit(state) * np.exp(0.5 * spread**2)
        far, near = state.age.take(state.lower.take([state.root_branch, state.layout.spare]))
        far, near, distance = (np.array([row, row]) for row in (far, near, state.root_distance))
        age = state.age.copy()
        split, age[:, -1], log_hastings = draw_split_and_age(
            far, near, distance, pace, spread, state.split, state.age[:, -1], rng
        )
        proposal = state.but(age=age, split=split)
        if self.restore:
            proposal, log_jacobian = restore_calibrated(self.model, state, proposal)
            log_hastings += log_jacobian
        return proposal, log_hastings
