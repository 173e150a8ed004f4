"""A tree prior that lets young radiations sit on long stems."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.branches import Branches
from fastdate.model.parameters import Magnitudes, Parameter
from fastdate.model.priors import Prior
from fastdate.model.state import SHAPE, State
from fastdate.model.term import Change, Curvature, Slopes
from fastdate.model.tree_priors.base import BranchPrior
from fastdate.tree.rooted import RootedTree
from fastdate.tree.shapes import join_lineages, uniform_topology

SCALARS = ("gap_location", "gap_slope", "gap_scale")
_ROOT_LOG_SD = 1.5  # so the root may be twenty times older or younger than the rough age
# These four were chosen for their fit to published time trees.
_STEM_CHANCE, _STEM_MEAN = 0.2, 0.4
_INGROUP_CHANCE, _OUTGROUP_TIPS = 0.6, 12
_INFORMATION = (0.3, 1.1)  # of one gap, on the standardised location and on the log scale

_LOCATION = "the typical logarithm of that relative length above a pair of tips"
_SLOPE = "its change with the logarithm of the clade's size"
_SCALE = "its scatter between branches"


def _signed(name: str, label: str, prior: str, usual: float, meaning: str) -> Parameter:
    return Parameter(
        name,
        label,
        lambda _: prior,
        -math.inf,
        logarithmic=False,
        start=lambda _: usual,
        simulated=usual,
        meaning=meaning,
    )


class Gaps(NamedTuple):
    height: Floats  # the node's age, counted from the oldest tip in its clade
    gap: Floats
    log_splits: Floats
    score: Floats  # log g, standardised as a usual gap
    as_usual: Floats  # the two parts of the density of g
    as_stem: Floats

    @property
    def chance_of_usual(self) -> Floats:
        return self.as_usual / (self.as_usual + self.as_stem)


class Flexible(BranchPrior):
    """Each inner node but the root has a gap g = its branch's duration / its age. Independently,

        with probability 1 - p,  log g ~ logistic(location a + c log k, scale w),
        with probability p,      log(1 + g) ~ exponential(mean 0.4),

    where k counts the inner nodes of its clade, and p is the chance of a stem. Uniform ages would
    make log(1 + g) exponential with rate k. The first part keeps that trend. The second ignores k,
    so that a long stem under a large clade costs only a few nats, and is not shortened either. As a
    density of ages, each node brings (1 + g) / its age. The root's age is lognormal around the
    rough one, and all rooted topologies are equally likely. With dated tips, the age in a gap is
    counted from the oldest tip in the node's clade, at its latest possible date.
    """

    words = (
        "a flexible tree prior, which learns from the tree how long an inner branch tends to be "
        "relative to the age of the clade below it, and allows occasional long stems"
    )
    parameters = (
        _signed("gap_location", "Gap location", "normal(0,2)", -0.9, _LOCATION),
        _signed("gap_slope", "Gap slope", "normal(-0.5,0.5)", -0.5, _SLOPE),
        Parameter(
            "gap_scale",
            "Gap scale",
            lambda _: "lognormal(-0.4,0.5)",
            simulated=0.65,
            meaning=_SCALE,
        ),
    )
    tied_to_ages = SCALARS
    implied = ("birth_rate",)
    dated_tips = True
    stiffness = 0.1
    point_cost = 20

    def __init__(self, rough: Magnitudes, priors: Mapping[str, Prior]) -> None:
        super().__init__(rough, priors)
        # Studies sample outgroups sparsely, so a clade of nearly all tips mostly has a stem.
        share = np.linspace(0, 1, rough.tips) ** max(4, rough.tips / _OUTGROUP_TIPS)
        self._stem_chance = _STEM_CHANCE + _INGROUP_CHANCE * share  # by the clade's splits
        self._oldest_tip = max(rough.tip_ages, default=0.0)

    def complete(self, branches: Branches, state: State) -> Branches:
        def oldest_tips(state: State) -> Floats:
            ages = np.append(self.rough.tip_ages, np.zeros(state.tip_count - 1))
            return state.forest().max_below(np.tile(ages, (len(state.age), 1)))

        if not self.rough.tip_ages:
            return branches.but(floor=0.0)
        return branches.but(floor=state.remember("floors", SHAPE, oldest_tips).take(branches.lower))

    def gaps(self, nodes: Branches) -> Gaps:
        height, log_splits = nodes.age - nodes.floor, np.log(nodes.splits)
        gap, stem = nodes.duration / height, self._stem_chance.take(nodes.splits)
        score = (np.log(gap) - nodes.gap_location - nodes.gap_slope * log_splits) / nodes.gap_scale
        tail = np.exp(-np.abs(score))
        as_usual = tail / ((1 + tail) ** 2 * gap) * ((1 - stem) / nodes.gap_scale)
        as_stem = stem / _STEM_MEAN * (1 + gap) ** (-1 - 1 / _STEM_MEAN)
        return Gaps(height, gap, log_splits, score, as_usual, as_stem)

    def terms(self, nodes: Branches) -> Floats:
        gaps = self.gaps(nodes)
        return np.log((gaps.as_usual + gaps.as_stem) * (1 + gaps.gap) / gaps.height)

    def _log_height(self, root: Branches) -> Floats:
        """Return that of the rough root, above the oldest tip."""
        heights = np.maximum(self.rough_ages - self._oldest_tip, 0.1 * self.rough_ages)
        return root.of_own_tree(np.log(heights))

    def root_term(self, root: Branches) -> Floats:
        log_height = np.log(root.age - self._oldest_tip)
        return -0.5 * ((log_height - self._log_height(root)) / _ROOT_LOG_SD) ** 2 - log_height

    def slopes(self, nodes: Branches) -> Slopes:
        gaps = self.gaps(nodes)
        usual, share = gaps.chance_of_usual, gaps.gap / (1 + gaps.gap)
        by_score = usual * np.tanh(0.5 * gaps.score)
        by_location = by_score / nodes.gap_scale
        by_gap = (usual * (1 + 1 / _STEM_MEAN) - 1 / _STEM_MEAN) * share - usual - by_location
        return {
            "duration": by_gap,
            "age": (-1 - by_gap) / gaps.height,
            "gap_location": by_location,
            "gap_slope": by_location * gaps.log_splits,
            "gap_scale": by_score * gaps.score - usual,
        }

    def root_slopes(self, root: Branches) -> Slopes:
        height = root.age - self._oldest_tip
        return {"age": ((self._log_height(root) - np.log(height)) / _ROOT_LOG_SD**2 - 1) / height}

    def curvature(self, nodes: Branches, age: Floats) -> Curvature:
        usual = 0.2 + 0.8 / np.sqrt(nodes.splits)  # a large clade's gap has two wide parts
        weight = np.sqrt(_INFORMATION[0] * usual) / nodes.gap_scale
        score = [Change("duration", weight), Change("age", weight / (nodes.floor - nodes.age))]
        score += (
            Change("gap_location", -weight),
            Change("gap_slope", -weight * np.log(nodes.splits)),
        )
        return [score, [Change("gap_scale", math.sqrt(_INFORMATION[1] * weight.shape[1]))]]

    def time_unit(self, state: State) -> Floats:
        return self.rough_ages.repeat(len(state.age) // len(self.rough_ages))

    def derived(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the Yule rate that each tree implies."""
        return {"birth_rate": (self.rough.tips - 1) / values["tree_length"]}

    def simulate(
        self, tip_age: Floats, values: Mapping[str, float], rng: Generator, shape: str = "random"
    ) -> tuple[RootedTree, Floats]:
        """The root has the rough age, and is not drawn."""
        tips, (a, c, w) = len(tip_age), (values[name] for name in SCALARS)
        ranks = np.append(np.zeros(tips), np.arange(1, tips, dtype=np.float64))
        tree = (
            uniform_topology(tips, rng) if shape == "random" else join_lineages(ranks, rng, shape)
        )
        splits = tree.sizes[tips:] - 1
        usual = np.exp(a + c * np.log(splits) + w * rng.logistic(size=tips - 1))
        stem = np.expm1(rng.exponential(_STEM_MEAN, tips - 1))
        ratio = 1 / (1 + np.where(rng.random(tips - 1) < self._stem_chance[splits], stem, usual))
        age, parent = np.append(tip_age, np.zeros(tips - 1)), tree.parent.tolist()
        for node in range(tree.root):  # first the floors
            age[parent[node]] = max(age[parent[node]], age[node])
        age[-1] = self.rough.root_age
        for node in range(tree.root - 1, tips - 1, -1):
            age[node] += (age[parent[node]] - age[node]) * ratio[node - tips]
        return tree, age
