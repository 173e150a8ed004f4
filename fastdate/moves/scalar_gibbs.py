"""Near-Gibbs draws of one scalar, from sufficient statistics."""

import numpy as np
from numpy.random import Generator

from fastdate.model.clocks import SIGMA_FLOOR
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.model.term import Term
from fastdate.moves.base import Move


class ScalarGibbs(Move):
    """Choose a scalar's next value from a row of evenly spaced points, for any prior.

    Proposal: lay the row, on the log scale for a positive scalar, so that the present value is a
    uniformly chosen point of it. Pick a point in proportion to its conditional density (times
    the value, on the log scale). Every point of the row would have laid it equally often, so
    this is a Gibbs draw within the row, and nothing is rejected.
    """

    def __init__(self, model: Model, scalar: str, term: Term | None, points: int = 24) -> None:
        super().__init__(model)
        self.name = f"Gibbs ({scalar.replace('_', ' ')})"
        self.scalar, self.term, self.prior = scalar, term, model.priors[scalar]
        self.points = np.arange(points)
        self.positive = scalar not in ("growth_rate", "turnover")
        self.limits = {"sigma": (SIGMA_FLOOR, np.inf), "turnover": (0, 1)}.get(scalar)
        self.unit = (1 if self.positive else self.prior.spread) / np.sqrt(model.tree.tip_count)

    def step(self, state: State, rng: Generator) -> State:
        now, chain = state.scalars[self.scalar], state.layout.chain
        place, spacing, pick = rng.random((3, len(now), 1))
        place = np.floor(place * len(self.points))
        offsets = (self.points - place) * (spacing + 0.5) * (self.unit * self.step_size)
        values = now[:, None] * np.exp(offsets) if self.positive else now[:, None] + offsets
        density = self.prior.log_density(values)
        if self.positive:
            density += offsets
        if self.term is not None:
            density += self.term.profile(state, self.scalar)(values)
        if self.limits:
            density[(values < self.limits[0]) | (values >= self.limits[1])] = -np.inf
        density = np.fmax(density, -np.inf)
        mass = np.exp(density - density.max(axis=1, keepdims=True)).cumsum(axis=1)
        chosen = (mass < pick * mass[:, -1:]).sum(axis=1)

        moved = chosen - place[:, 0]
        self.record(moved != 0)
        if self.tuning:
            # Aim for points about one standard deviation apart.
            self.tune(float(np.minimum(np.abs(moved), 3).mean()) - 1.1, largest=5)
        return state.but(**{self.scalar: values[chain, chosen]})
