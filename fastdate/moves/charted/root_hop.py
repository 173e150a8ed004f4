"""Big Pulley on the charts: the whole tree takes the shape that suits its new root."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.chart.atlas import Point
from fastdate.chart.chart import LENGTH, LOCATION, Chart
from fastdate.chart.outline import Frame, Outline
from fastdate.model.root_path import RootPath
from fastdate.model.state import State
from fastdate.moves.base import Move, metropolis
from fastdate.tuning.context import Context
from fastdate.tuning.root_guide import cut_logistic
from fastdate.tuning.root_weights import RootWeights

_MOST_TRIES = 5
_BY_LENGTH = 0.15  # a root that warm-up has missed is most likely on a long edge


class _Perch(NamedTuple):
    """What a jump needs to know of the root that it leaves. Each array has a row for each chain."""

    split: Floats
    guide: Floats  # a centre and a width for the split
    trend: Floats  # about the `gap_location` and `gap_slope` that suit this root
    log_density: Floats


class RootHop(Move):
    """Proposal: draw another edge by fixed weights, and the root's share of it from a cut logistic
    around where a clock would put it. The scores stay with their nodes and edges, and the sigmas
    stay. `gap_location` and `gap_slope` shift as far as the line through the outline's gaps does.
    Acceptance ratio: the charts' densities, after over before, x the chance of the way back over
    that of the way there. Several such jumps follow each other.
    """

    id = "root_hop"

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.charts_suffice and context.root_moves

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        # To users it is the long-range pulley, whose place it takes.
        self.name = f"Big Pulley (long range{', age held' * bool(self.model.calibrations)})"
        self.atlas = context.atlas
        self.weights = self.parts["weights"] = RootWeights(self.model, _BY_LENGTH)
        self.memory["tries"] = np.array(3)

    def learn(self, state: State) -> None:
        (accepted, tried), contested = self.memory["tally"], self.weights.share() < 0.97
        tries = np.ceil(min(0.5 * tried / (accepted + 1), _MOST_TRIES)) if contested else 1
        self.memory |= {"tries": np.array(int(tries)), "turns": np.array(1.0 if contested else 0.5)}
        super().learn(state)

    def _guide(self, frame: Frame, sigmas: Floats) -> Floats:
        (first, second), time = frame.height.take(frame.roots), frame.time.take(frame.roots[0])
        spread = 0.125 * np.hypot(sigmas[:, 0], sigmas[:, 1]) * (1 + (first + second) / time)
        return np.column_stack([0.5 + 0.5 * (second - first) / time, spread + 0.02])

    def _trend(self, outline: Outline) -> Floats:
        frame, survey = outline.frame, self.atlas.survey
        design = np.stack([frame.wiring.inner, frame.log_k], axis=1)
        weighted = design * (outline.grip / survey.memory["scalars"][2] ** 2)[:, None]
        mean, precision = survey.trend_prior
        force = weighted @ outline.log_gap[..., None] + (precision * mean)[:, None]
        return np.linalg.solve(weighted @ design.mT + np.diag(precision), force)[..., 0]

    def step(self, state: State, rng: Generator) -> State:
        point, chain = self.atlas.enter(state, rng), state.layout.chain
        chart, frame, x = point.chart, point.chart.frame, point.place.x.copy()
        sigmas, outline = chart.sigmas, chart.outline
        here = _Perch(
            outline.split, self._guide(frame, sigmas), self._trend(outline), point.log_density
        )
        by_edge = np.empty(state.distance.shape)
        by_edge[chain[:, None], frame.edge] = x[:, chart.of_distances]
        by_edge[chain, state.root_edge] = x[:, LENGTH]
        x[:, LOCATION:LENGTH] -= here.trend

        def point_on(outline: Outline, trend: Floats) -> Point:
            scores, other = x.copy(), Chart(outline, sigmas)
            scores[:, chart.of_distances] = by_edge[chain[:, None], outline.frame.edge]
            scores[:, LENGTH] = by_edge[chain, outline.frame.state.root_edge]
            scores[:, LOCATION:LENGTH] += trend
            return Point.on(other, other.place(scores))

        rooted = frame.state  # only its rooted topology is kept up
        for _ in range(self.memory["tries"]):
            target, of_edge = self.weights.choose(rooted.root_edge, rng, scouting=self.tuning)
            turned = RootPath(rooted, target).rerooted(rooted.age, rooted.root_offset)
            guide = self._guide(new := Frame(frame.survey, turned, frame.size), sigmas)
            centre, width = np.array([guide, here.guide]).transpose(2, 0, 1)
            split, of_split = cut_logistic(centre, width, 0, 1, here.split, rng)
            trend = self._trend(outline := Outline(new, split))
            there = _Perch(split, guide, trend, point_on(outline, trend).log_density)
            accepted = metropolis(there.log_density - here.log_density + of_edge + of_split, rng)
            accepted &= self.model.limits.root_edges[target]  # which no chart knows
            self.record(accepted)
            rooted = rooted.accept(turned, accepted)
            here = _Perch(
                *(np.where(accepted, a.T, b.T).T for a, b in zip(there, here, strict=True))
            )
        if rooted is not frame.state:
            outline = Outline(Frame(frame.survey, rooted, frame.size), here.split)
            point = point_on(outline, here.trend)
        return self.atlas.leave(state, point)
