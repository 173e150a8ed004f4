"""The mixed clock's sigmas and the root's place, with all that would hold them back."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.chart.atlas import Point
from fastdate.chart.chart import SIGMAS, Chart
from fastdate.chart.outline import Outline
from fastdate.model.state import State
from fastdate.moves.base import Move, bactrian, metropolis
from fastdate.tuning.context import Context

_ACCEPTANCE = 0.35
_SPLIT = 2  # the column after the clock's two sigmas


class SigmaWalk(Move):
    """Change what a `Chart` is drawn for, and keep the scores (Murray and Adams 2010).

    Proposal: a Bactrian step of random size. For a sigma it is reflected at 0, near which it often
    has much of its mass, and for the root's share of its edge at 0 and 1. That is symmetric.
    Acceptance ratio: the charts' densities, after over before. Several such steps follow each
    other, in a random order.
    """

    id = "sigma_walk"
    name = "Sigma walk"

    @classmethod
    def applies(cls, context: Context) -> bool:
        # With exact distances and most ages held, only the levels hold a Gibbs draw back.
        return context.charts_reach_most or (context.model.charted and context.model.latent)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.atlas, self.parts["survey"] = context.atlas, context.atlas.survey
        moves = [*(name in self.model.sampled for name in SIGMAS[:_SPLIT]), True]
        tries = (2, 2, 1) if context.nearly_null else (2, 3, 2)  # among nulls it runs twice
        self.tries = np.multiply(tries if context.charts_suffice else (3, 1, 0), moves)
        self.memory["log_step"] = np.full(len(moves), -0.3 * np.log(self.model.tree.tip_count))

    def step(self, state: State, rng: Generator) -> State:
        point, excess = self.atlas.enter(state, rng), np.zeros(len(self.tries))
        outline, sigmas, log_density = point.chart.outline, point.chart.sigmas, point.log_density
        values, chains = np.column_stack([sigmas[:, :_SPLIT], outline.split]), len(sigmas)

        def point_at(values: Floats) -> Point:
            nonlocal outline
            if (outline.split != values[:, _SPLIT]).any():
                outline = Outline(outline.frame, values[:, _SPLIT])
            chart = Chart(outline, np.column_stack([values[:, :_SPLIT], sigmas[:, _SPLIT]]))
            return Point.on(chart, chart.place(point.place.x))

        for column in rng.permutation(np.arange(len(self.tries)).repeat(self.tries)):
            step = self.step_size[column] * 2 ** rng.uniform(-1, 1, chains) * bactrian(rng, chains)
            new, end = values.copy(), np.abs(values[:, column] + step)
            new[:, column] = 1 - np.abs(1 - end % 2) if column == _SPLIT else end
            reached = point_at(new).log_density
            accepted = metropolis(reached - log_density, rng)
            excess[column] += 2 * (self.record(accepted) - _ACCEPTANCE) / self.tries[column]
            values = np.where(accepted[:, None], new, values)
            log_density = np.where(accepted, reached, log_density)
        self.tune(excess, largest=0)
        return self.atlas.leave(state, point_at(values))
