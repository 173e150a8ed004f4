"""A typical tree under each chain's root, around which a chart is drawn.

It reads frozen values, the rooted topology, the root's place, and the ages that a chart holds.
Values about a branch are (chains, nodes - 1), by the node under it.

The gap of an inner branch is G = log(upper age / lower age), and its a = log(2 sinh(G / 2)) =
log(duration / the geometric mean of the two ages). A tip's a is log(duration / upper age).
"""

import numpy as np

from fastdate.arrays import Bools, Floats
from fastdate.chart.survey import Survey
from fastdate.model.state import State
from fastdate.model.tree_priors.flexible import chance_of_usual

# A logistic's curvature is less than that of its tangent Gaussian; a stem's is about constant.
_GRIP, _STEM_PRECISION, _LEAST_PRECISION = 0.8, 0.8, 0.01


def held_nodes(state: State) -> Bools:
    """The root, calibrated nodes, dated tips, and the ancestors of those."""
    marks = np.zeros(state.age.shape)
    marks[:, : state.tip_count] = state.age[:, : state.tip_count] > 0
    marks.put(state.calibrated_nodes, 1)
    marks[:, -1] = 1
    return state.forest().sum_below(marks) > 0


class Frame:
    """The part that does not depend on the root's place on its edge.

    Unless some node is held, the state's ages are not read, and so need not fit its root.
    """

    def __init__(self, survey: Survey, state: State, size: Floats) -> None:
        """`size` is (chains, 1): the tree's length if the chart keeps that, or the root's age."""
        self.survey, self.state, self.size = survey, state, size
        self.forest = forest = state.forest()
        self.inner = inner = np.s_[:, state.tip_count :]
        model, self.above = survey.model, state.above[:, :-1]
        self.roots = roots = (  # (2, chains): the root edge's own branch and the spare
            state.lower.take([state.root_branch, state.layout.spare]) - state.layout.chain
        )
        self.edge = edge = self.above - state.layout.first_branch[:, None]
        edge.put(roots[1], state.root_edge)
        self.wiring = wiring = survey.clock.wiring(state).take(self.above)
        self.shares = np.array([half := 0.5 * wiring.inner, 1 - half])  # of a branch's two ends
        self.time, self.log_time, distance, log_distance = survey.memory["edges"].take(edge, axis=1)

        # A clade is as old as its tips are deep on average.
        tips = 0.5 * (forest.sizes[:, :-1] + 1)
        self.height = forest.sum_under(self.time * tips) / tips
        self.log_k, marks = np.zeros((2, *edge.shape))
        self.log_k[inner] = np.log(tips[inner] - 1)
        self.stem = survey.prior.stem_chance(self.log_k)
        marks.put(roots[1], 1)
        self.second = forest.sum_over(marks) + marks > 0  # whether it is on the spare's side

        # A Gaussian measurement of each log distance stands in for its count.
        self.count, self.exposure, self.noise = np.zeros((3, *edge.shape))
        if model.latent:
            self.count, self.exposure = (
                each.take(edge) for each in model.latent_evidence.mean_form()
            )
            self.noise = 1 / (self.exposure * distance)
            self.measured = log_distance + self.count * self.noise - 1
            self.count.put(roots[1], 0)
            self.exposure.put(roots[1], 0)
        else:
            self.measured = np.log(state.by_branch(state.distance).take(self.above))
        self.root_sd = np.sqrt(self.noise.take(roots[0]))
        self.noise.put(roots, 0)  # the edge's length has a score of its own

        self.free = wiring.inner > 0  # whether the node's age may change
        if not survey.whole:
            held = held_nodes(state)
            self.free &= ~held[:, :-1]
            self.moving = self.free | ~held.take(forest.up)  # whether the duration may

    def true_gaps(self) -> tuple[Floats, Floats]:
        """Each branch's a and G in the state."""
        ratio = self.state.duration.take(self.above) / self.state.age.take(self.forest.up)
        gap = -np.log1p(-ratio * self.wiring.inner)
        return np.log(ratio) + 0.5 * gap, gap


class Outline:
    """Its `a` and `gap` are typical ones, or the true ones where a node is held."""

    def __init__(self, frame: Frame, split: Floats) -> None:
        """`split` is (chains,): the own branch's share of the root's edge."""
        self.frame, self.split, inner, roots = frame, split, frame.inner, frame.roots
        prior = frame.survey.prior
        time, log_time = frame.time.copy(), frame.log_time.copy()
        parts = np.array([split, 1 - split])
        time.ravel()[roots] *= parts
        log_time.ravel()[roots] += (log_parts := np.log(parts))
        self.measured = frame.measured.copy()
        self.measured.ravel()[roots] += log_parts

        self.log_gap, self.gap = log_gap, _ = np.zeros((2, *time.shape))  # the tree prior's g; G
        log_gap[inner] = log_time[inner] - np.log(frame.height[inner])
        self.gap[inner] = np.log1p(time[inner] / frame.height[inner])
        self.a = log_gap - 0.5 * np.log1p(np.exp(log_gap)) * frame.wiring.inner
        # Each side is stretched to reach the root.
        reach = (frame.height + time).take(roots)[..., None]
        unit = 1 / np.where(frame.second, reach[1], reach[0])
        if frame.survey.keeps_length:
            unit /= np.vecdot(unit, time)[:, None]
        self.log_time = log_time + np.log(unit * frame.size)
        self.base = self.a  # log g - G / 2, if a is typical

        if not frame.survey.whole:
            free, state, (a, gap) = frame.free, frame.state, frame.true_gaps()
            self.a, self.gap = np.where(free, self.a, a), np.where(free, self.gap, gap)
            np.copyto(self.log_time, np.log(state.duration.take(frame.above)), where=~frame.moving)
            np.copyto(log_gap[inner], np.log(prior.gaps(state)[1]), where=~free[inner])
            self.base = np.where(free, self.a, log_gap - 0.5 * gap)
        self.slope = 2 * np.tanh(0.5 * self.gap)  # of G in a

        # The precisions with which the tree prior pulls a to its centre, at a `gap_scale` of 1,
        # and with which it holds a where it is.
        location, slope, scale = frame.survey.memory["scalars"]
        z = (log_gap - location - slope * frame.log_k) / scale + 1e-9
        usual = chance_of_usual(np.exp(log_gap), z, scale, frame.stem)
        self.grip = _GRIP * usual * np.tanh(0.5 * z) / z
        self.rest = _LEAST_PRECISION + _STEM_PRECISION * (1 - usual)
