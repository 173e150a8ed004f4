"""The way from a state to its standard scores and back, and what warm-up learns for that."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.learner import Learner
from fastdate.approximation.rescaling import keep_pace
from fastdate.approximation.typical_tree import TypicalTree
from fastdate.approximation.whitening.expansion import Expansion, Frame, Holds, Setting
from fastdate.approximation.whitening.map import SIGMAS, Point, Whitening
from fastdate.model.branches import branches_of
from fastdate.model.rows import to_rows
from fastdate.model.state import State
from fastdate.model.streams import Streams

_SHRINKAGE = 0.25


class Whitener(Learner):
    """A move that directly follows another in the scores takes over its point, levels and all."""

    def __init__(self, typical: TypicalTree, state: State, holds: Holds) -> None:
        super().__init__(typical.model)
        self.setting = Setting(typical, self.memory, holds)
        self._left: tuple[State, Whitening, Point] | None = None
        self.observe(state)

    def observe(self, state: State) -> None:
        """The durations are put on the scale of the distances, and drawn a little towards them,
        since the levels that fit one root do not fit a distant one.
        """
        time = state.by_edge(state.duration * self.setting.speed(branches_of(state)))
        time = time ** (1 - _SHRINKAGE) * (distance := state.distance) ** _SHRINKAGE
        time *= (distance.sum(axis=1) / time.sum(axis=1))[:, None]
        self.average(time=time, distance=distance, log_distance=np.log(distance))

    def enter(self, state: State, rng: Generator) -> tuple[Whitening, Point]:
        """Find the state's scores, with inner levels that are drawn given the state."""
        # In a pack, a neighbour's turns could decide whether one move directly follows another.
        if self._left and self._left[0] is state and not isinstance(rng, Streams):
            return self._left[1:]
        setting, length = self.setting, state.duration.sum(axis=1, keepdims=True)
        unit = length / (to_rows(setting.length, len(length)) if setting.rescales else length)
        frame = Frame(setting, state, length / unit if setting.keeps_length else state.age[:, -1:])
        sigmas = np.column_stack([state.scalars[name] for name in SIGMAS])
        sigmas[:, 1:] *= np.sqrt(unit)
        whitening = Whitening(Expansion(frame, state.root_offset / state.root_distance), sigmas)
        levels = setting.clock.gaussian(frame.branches).draw_inner(rng)
        return whitening, whitening.locate(levels, unit)

    def leave(self, state: State, whitening: Whitening, point: Point) -> State:
        """Return what has become of the state that was entered."""
        frame = whitening.frame
        age = frame.state.age.copy()
        if self.setting.frees_root:
            age[:, -1] = np.exp(point.log_root[:, 0])
        reached = age[:, -1:] * np.exp(-frame.forest.sum_over(point.gap) - point.gap)
        np.copyto(age[:, :-1], reached, where=frame.shifts)
        scalars = {name: values[:, 0] for name, values in whitening.scalars(point).items()}
        result = frame.state.but(age=age, **scalars)
        if self.model.latent:
            distance = np.empty(frame.above.shape)
            distance.put(frame.above, np.exp(point.log_distance))
            result = result.with_branch_distance(distance)
        else:
            result = result.but(root_offset=whitening.expansion.split * result.root_distance)
        result = keep_pace(self.model, state, result)[0]
        self._left = result, whitening, point
        return result
