"""The mixed clock: part of a branch's rate is inherited, and part is its own."""

from dataclasses import replace

import numpy as np

from fastdate.arrays import Floats
from fastdate.model.branches import Branches, branches_of
from fastdate.model.clocks.levels import LevelClock
from fastdate.model.parameters import RATE, SIGMA, SIGMA_INHERITED, Parameter
from fastdate.model.state import State

_MEDIAN_DIFFERENCE = 0.954  # between two standard Normal values


class MixedClock(LevelClock):
    """The level is Brownian along the tree, and each branch adds lognormal noise of its own."""

    words = "a relaxed clock with both inherited (Brownian) and independent lognormal variation"
    # The same prior for both kinds of variation favours neither.
    parameters: tuple[Parameter, ...] = (
        RATE,
        replace(SIGMA, default=SIGMA_INHERITED.default),
        SIGMA_INHERITED,
    )

    def start(self, state: State) -> dict[str, Floats]:
        """Sister branches share their level, so the difference of their log rates shows sigma.

        From too low a sigma, a large tree would put all variation in its levels, and take dozens
        of sweeps to undo that.
        """
        sisters = state.log_rate.take(state.sibling(branches_of(state).number))
        sigma = np.median(np.abs(state.log_rate - sisters), axis=1) / _MEDIAN_DIFFERENCE
        return super().start(state) | {"sigma": np.fmax(sigma, state.scalars["sigma"])}

    def offset(self, branches: Branches) -> Floats:
        return -0.5 * branches.sigma**2

    def own_variance(self, branches: Branches) -> Floats:
        return branches.sigma**2

    def step_variance(self, branches: Branches) -> Floats:
        root_age = branches.of_own_tree(self.rough_ages)
        return branches.sigma_inherited**2 / root_age * branches.duration

    def step_slopes(self, branches: Branches) -> dict[str, float]:
        return {"duration": 1, "sigma_inherited": 2}
