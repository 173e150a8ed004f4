"""ConstantDistance for all nodes at once, on a chart."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.chart.atlas import Point
from fastdate.chart.chart import LOCATION
from fastdate.chart.slope import Slope
from fastdate.model.state import State
from fastdate.moves.leapfrog import Leapfrog
from fastdate.tuning.context import Context

_FRESH_STARTS = 4  # sweeps


class Glide(Leapfrog):
    """Move all scores of the `Chart`, and with them every age that it does not hold.

    Proposal: draw a standard Normal momentum, and take leapfrog steps along the `Slope`.
    Acceptance ratio: the chart's density x exp(-kinetic energy), after over before.

    In the first sweeps of warm-up, a chain starts afresh near the chart's centre if that is higher.
    """

    id = "glide"
    name = "ConstantDistance (charted)"

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.charts_reach_most

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.atlas, self.parts["survey"] = context.atlas, context.atlas.survey
        self.every = 1 if context.charts_suffice else 2  # the other trajectory then does the most

    def step(self, state: State, rng: Generator) -> State:
        point = self.atlas.enter(state, rng)
        chart = point.chart
        if self.tuning and self.atlas.survey.memory["seen"] <= _FRESH_STARTS:
            x = point.place.x.copy()
            x[:, :LOCATION] = 0.7 * rng.standard_normal(x[:, :LOCATION].shape)
            fresh = Point.on(chart, chart.place(x))
            point = point.accept(fresh, fresh.log_density > point.log_density)
        place = point.place
        try:
            slope, start = Slope(chart, place.x), rng.standard_normal(place.x.shape)
        except np.linalg.LinAlgError:  # the other moves carry on
            self.record(np.zeros(len(state.age), dtype=bool))
            return state

        def force_at(x: Floats) -> Floats:
            nonlocal place
            return slope.force(place := slope.place(x))

        _, end = self.trajectory(place.x, start, slope.force(place), slope.velocity, force_at, rng)
        proposal = Point.on(chart, place)
        log_ratio = proposal.log_density - point.log_density
        log_ratio += 0.5 * (np.vecdot(start, start) - np.vecdot(end, end))
        return self.atlas.leave(state, point.accept(proposal, self.verdict(log_ratio, rng)))
