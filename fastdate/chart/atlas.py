"""The way from a state to a point on a chart, and back."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools, Floats
from fastdate.chart.chart import SIGMAS, Chart, Place
from fastdate.chart.outline import Frame, Outline
from fastdate.chart.survey import Survey
from fastdate.model.state import State


class Point(NamedTuple):
    chart: Chart
    place: Place
    log_density: Floats

    @staticmethod
    def on(chart: Chart, place: Place) -> "Point":
        return Point(chart, place, chart.log_density(place))

    def accept(self, other: "Point", accepted: Bools) -> "Point":
        """The other, which is on the same chart, in the accepted chains."""
        pairs = zip(other.place, self.place, strict=True)
        place = Place(*(np.where(accepted[:, None], new, old) for new, old in pairs))
        return Point(self.chart, place, np.where(accepted, other.log_density, self.log_density))


class Atlas:
    """A move that directly follows another on the charts takes over its point, levels and all."""

    def __init__(self, survey: Survey) -> None:
        self.model, self.survey = survey.model, survey
        self._left: tuple[State, Point] | None = None

    def enter(self, state: State, rng: Generator) -> Point:
        """With inner levels that are drawn given the state."""
        if self._left and self._left[0] is state:
            return self._left[1]
        survey, length = self.survey, state.duration.sum(axis=1, keepdims=True)
        unit = length / survey.length if survey.rescales else np.ones(length.shape)
        frame = Frame(survey, state, length / unit if survey.keeps_length else state.age[:, -1:])
        sigmas = np.column_stack([state.scalars[name] for name in SIGMAS])
        sigmas[:, 1:2] *= np.sqrt(unit)
        chart = Chart(Outline(frame, state.root_offset / state.root_distance), sigmas)
        field = self.survey.clock.gaussian(state)
        levels = field.inner_levels(rng.standard_normal(len(field.force)))
        return Point.on(chart, chart.locate(levels.take(field.wiring.nodes) + field.mean, unit))

    def leave(self, state: State, point: Point) -> State:
        """What has become of the state that was entered."""
        chart, place, frame = point.chart, point.place, point.chart.frame
        age = frame.state.age.copy()
        if self.model.scale_is_free:
            age[:, -1] = np.exp(place.log_root[:, 0])
        reached = age[:, -1:] * np.exp(-frame.forest.sum_over(place.gap) - place.gap)
        np.copyto(age[:, :-1], reached, where=frame.free)
        result = frame.state.but(age=age, **chart.scalars(place))
        if self.model.latent:
            distance = np.empty(frame.above.shape)
            distance.put(frame.above, np.exp(place.log_distance))
            result = result.with_branch_distance(distance)
        else:
            result = result.but(root_offset=chart.outline.split * result.root_distance)
        result = self.survey.clock.keep_pace(state, result)
        self._left = result, point
        return result
