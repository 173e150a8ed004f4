"""A tree prior that lets young radiations sit on long stems."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools, Floats, Ints, sum_by
from fastdate.model.parameters import Parameter
from fastdate.model.smooth import Linear, Reference, SmoothPrior, Variables, times
from fastdate.model.state import TIMES, State
from fastdate.model.term import Profile, columns
from fastdate.model.tree_priors.base import AgeEdit, Lineages, LocalPrior, TreePrior
from fastdate.tree.rooted import RootedTree
from fastdate.tree.shapes import join_lineages, uniform_topology

SCALARS = ("gap_location", "gap_slope", "gap_scale")
_TOPOLOGY = frozenset({"lower", "upper"})
_ROOT_LOG_SD = 1.5
_STEM_CHANCE, _STEM_MEAN = 0.2, 0.4
_INGROUP_CHANCE, _OUTGROUP_TIPS = 0.6, 12
_INFORMATION = (0.3, 1.1)  # of one gap, on the standardised location and on the log scale


def _signed(name: str, label: str, prior: str, usual: float) -> Parameter:
    return Parameter(
        name,
        label,
        lambda _: prior,
        -math.inf,
        logarithmic=False,
        start=lambda _: usual,
        simulated=usual,
    )


def _parts(gap: Floats, z: Floats, scale: Floats, stem: Floats) -> tuple[Floats, Floats]:
    """The density of g as a usual gap, whose standardised logarithm is z, and as a stem; each x its
    chance, which for a stem is given.
    """
    tail = np.exp(-np.abs(z))
    usual = tail / ((1 + tail) ** 2 * gap) * ((1 - stem) / scale)
    return usual, stem / _STEM_MEAN * (1 + gap) ** (-1 - 1 / _STEM_MEAN)


def gap_terms(gap: Floats, z: Floats, scale: Floats, stem: Floats) -> Floats:
    """Each node's factor, as a density of its log age."""
    return np.log(np.add(*_parts(gap, z, scale, stem)) * (1 + gap))


def chance_of_usual(gap: Floats, z: Floats, scale: Floats, stem: Floats) -> Floats:
    as_usual, as_stem = _parts(gap, z, scale, stem)
    return as_usual / (as_usual + as_stem)


def gap_slopes(
    gap: Floats, z: Floats, scale: Floats, stem: Floats
) -> tuple[Floats, Floats, Floats]:
    """Of `gap_terms` in log g, and in the usual gaps' centre; and the `chance_of_usual`."""
    usual = chance_of_usual(gap, z, scale, stem)
    pull = usual * np.tanh(0.5 * z) / scale
    return (1 - (1 - usual) * (1 + 1 / _STEM_MEAN)) * gap / (1 + gap) - usual - pull, pull, usual


class Flexible(TreePrior):
    """Each inner node but the root has a gap g = its branch's duration / its age. Independently,

        with probability 1 - p,  log g ~ logistic(location a + c log k, scale w),
        with probability p,      log(1 + g) ~ exponential(mean 0.4),

    where k counts the inner nodes of its clade, and p is the `stem_chance`. Uniform ages would make
    log(1 + g) exponential with rate k. The first part keeps that trend. The second ignores k, so
    that a long stem under a large clade costs only a few nats, and is not shortened either. As a
    density of ages, each node brings (1 + g) / its age. The root's age is lognormal around the
    rough one, and all rooted topologies are equally likely. With dated tips, the age in a gap is
    counted from the oldest tip in the node's clade, at its latest possible date.
    """

    words = (
        "a flexible tree prior, on the ratio of each branch's duration to the age of its lower end"
    )
    parameters = (
        _signed("gap_location", "Gap location", "normal(0,2)", -0.9),
        _signed("gap_slope", "Gap slope", "normal(-0.5,0.5)", -0.5),
        Parameter("gap_scale", "Gap scale", lambda _: "lognormal(-0.4,0.5)", simulated=0.65),
    )
    reads = TIMES | set(SCALARS)
    own_moves = ("hamiltonian", "scale_gaps")
    has_gradient = has_chart = True
    implied = ("birth_rate",)
    moves_by_gradient = True
    dated_tips = True
    profile_points = 8

    def time_unit(self, state: State) -> Floats:
        return np.full(len(state.age), self.rough.root_age)

    def stem_chance(self, log_k: Floats) -> Floats:
        """Studies sample outgroups sparsely, so a clade of nearly all tips mostly has a stem."""
        tips = self.rough.tips
        share = np.exp(max(4, tips / _OUTGROUP_TIPS) * (log_k - math.log(tips - 1)))
        return _STEM_CHANCE + _INGROUP_CHANCE * share

    def clades(self, state: State) -> Floats:
        """(chains, 3, inner nodes): log k, the age from which each is counted, and p."""

        def compute(state: State) -> Floats:
            forest, tips = state.forest(), state.tip_count
            rows = np.zeros((len(state.age), 3, tips - 1))
            rows[:, 0] = np.log(0.5 * (forest.sizes[:, tips:] - 1))
            rows[:, 2] = self.stem_chance(rows[:, 0])
            if self.rough.tip_ages:
                floors = np.zeros(state.age.shape)
                floors[:, :tips] = self.rough.tip_ages
                rows[:, 1] = forest.max_below(floors)[:, tips:]
            return rows

        return state.remember("clades", _TOPOLOGY, compute)

    def _node_terms(self, state: State) -> Floats:
        a, c, w = (state.scalars[name][:, None] for name in SCALARS)
        height, gap, log_k, stem = self.gaps(state)
        return gap_terms(gap, (np.log(gap) - a - c * log_k) / w, w, stem) - np.log(height)

    def gaps(self, state: State) -> tuple[Floats, Floats, Floats, Floats]:
        """For the inner nodes but the root: the age as it is counted, g, log k and p."""
        inner, clades = np.s_[:, state.tip_count : -1], self.clades(state)
        height = state.age[inner] - clades[:, 1, :-1]
        gap = state.duration.take(state.above[inner]) / height
        return height, gap, clades[:, 0, :-1], clades[:, 2, :-1]

    def labelling(self, state: State) -> tuple[Floats, Floats, Floats]:
        """Each gap, its logarithm's departure from the centre, and its chance of being usual."""
        a, c, w = (state.scalars[name][:, None] for name in SCALARS)
        _, gap, log_k, stem = self.gaps(state)
        departure = np.log(gap) - a - c * log_k
        return gap, departure, chance_of_usual(gap, departure / w, w, stem)

    def root_term(self, age: Floats) -> Floats:
        height = np.log(age - self.oldest_tip)
        return -0.5 * ((height - self.usual_height) / _ROOT_LOG_SD) ** 2 - height

    @cached_property
    def oldest_tip(self) -> float:
        return max(self.rough.tip_ages, default=0.0)

    @cached_property
    def usual_height(self) -> float:
        return math.log(max(self.rough.root_age - self.oldest_tip, 0.1 * self.rough.root_age))

    def log_density(self, state: State) -> Floats:
        return self._node_terms(state).sum(axis=1) + self.root_term(state.age[:, -1])

    def topology_terms(self, state: State) -> Floats:
        terms = np.zeros(state.lower.shape)
        terms.put(state.above[:, state.tip_count : -1], self._node_terms(state))
        return terms

    def profile(self, state: State, scalar: str) -> Profile:
        _, gap, log_k, stem = (each[:, None] for each in self.gaps(state))

        def density(values: Floats) -> Floats:
            a, c, w = (each[..., None] for each in columns(state, SCALARS, scalar, values))
            return gap_terms(gap, (np.log(gap) - a - c * log_k) / w, w, stem).sum(axis=-1)

        return density

    def local(self, state: State, lineages: Lineages | None = None) -> LocalPrior:
        return _Local(self, state)

    def smooth(self, state: State, reference: Reference) -> SmoothPrior:
        return _Smooth(self, state, reference)

    def derived(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The Yule rate that each tree implies."""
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
        log_k = np.log(tree.sizes[tips:] - 1)
        usual = np.exp(a + c * log_k + w * rng.logistic(size=tips - 1))
        stem = np.expm1(rng.exponential(_STEM_MEAN, tips - 1))
        ratio = 1 / (1 + np.where(rng.random(tips - 1) < self.stem_chance(log_k), stem, usual))
        age, parent = np.append(tip_age, np.zeros(tips - 1)), tree.parent.tolist()
        for node in range(tree.root):  # first the floors
            age[parent[node]] = max(age[parent[node]], age[node])
        age[-1] = self.rough.root_age
        for node in range(tree.root - 1, tips - 1, -1):
            age[node] += (age[parent[node]] - age[node]) * ratio[node - tips]
        return tree, age


class _Local(LocalPrior):
    def __init__(self, prior: Flexible, state: State) -> None:
        self.prior, self.state, tips = prior, state, state.tip_count
        a, c, w = (state.scalars[name][:, None] for name in SCALARS)
        by_node = np.zeros((4, *state.age.shape))
        by_node[:3, :, tips:] = prior.clades(state).swapaxes(0, 1)
        by_node[0], by_node[3, :, tips:] = a + c * by_node[0], w
        self.constants = by_node.reshape(4, -1).take(state.lower.ravel(), axis=1)
        self.terms = self._terms(state.age.ravel(), np.arange(state.lower.size))
        self.root = prior.root_term(state.age[:, -1])

    def _terms(self, age: Floats, branches: Ints) -> Floats:
        mean, floor, stem, scale = self.constants.take(branches, axis=1)
        low = age.take(self.state.lower.take(branches)) - floor
        gap = (age.take(self.state.upper.take(branches)) - floor - low) / low
        terms = gap_terms(gap, (np.log(gap) - mean) / scale, scale, stem) - np.log(low)
        return np.where(scale > 0, terms, 0)  # a tip has none

    def gain(self, edit: AgeEdit) -> Floats:
        self._edit, self._new = edit, self._terms(edit.age, edit.branches)
        change = self._new - self.terms.take(edit.branches)
        gain = sum_by(edit.branch_owner, change, edit.owners)
        self._new_root = self.prior.root_term(edit.age.take(self.state.layout.root))
        gain[edit.root_owner] += self._new_root - self.root
        return gain

    def keep(self, accepted: Bools) -> None:
        kept = accepted.take(self._edit.branch_owner)
        self.terms[self._edit.branches[kept]] = self._new[kept]
        self.root = np.where(accepted[self._edit.root_owner], self._new_root, self.root)


class _Smooth(SmoothPrior):
    stiffness = 0.1

    def __init__(self, prior: Flexible, state: State, reference: Reference) -> None:
        super().__init__(state, reference, SCALARS)
        self.prior, self.inner = prior, np.s_[:, state.tip_count : -1]
        clades = prior.clades(state)[..., :-1].swapaxes(0, 1)
        self.log_k, self.floor, self.stem = np.ascontiguousarray(clades)
        self.up = np.ascontiguousarray(self.forest.up[:, state.tip_count :])

    def gradient(self, x: Floats, age: Floats) -> tuple[Floats, Floats]:
        a, c, w = x[:, :1], x[:, 1:2], np.exp(x[:, 2:])
        low, high = age[self.inner] - self.floor, age.take(self.up) - self.floor
        gap = (high - low) / low
        z = (np.log(gap) - a - c * self.log_k) / w
        by_log_gap, pull, usual = gap_slopes(gap, z, w, self.stem)
        by_gap = by_log_gap * (1 + 1 / gap)  # in log(1 + g)
        by_age = sum_by(self.up.ravel(), (by_gap / high).ravel(), age.size).reshape(age.shape)
        by_age[self.inner] -= (by_gap + 1) / low
        height = age[:, -1] - self.prior.oldest_tip
        by_age[:, -1] -= ((np.log(height) - self.prior.usual_height) / _ROOT_LOG_SD**2 + 1) / height
        by_x = self.hyperprior_gradient(x)
        by_x[:, 0] += pull.sum(axis=1)
        by_x[:, 1] += np.vecdot(pull, self.log_k)
        by_x[:, 2] += np.vecdot(pull, z) * w[:, 0] - usual.sum(axis=1)
        return by_x, by_age

    def residuals(self, variables: Variables) -> list[Linear]:
        own, age, [(numbers, free)] = variables.own, self.reference.age, variables.age
        low, high = age[self.inner] - self.floor, age.take(self.up) - self.floor
        gap, scale = (
            self.reference.duration[:, self.forest.tips :] / high,
            self.reference.typical["gap_scale"],
        )
        usual = 0.2 + 0.8 * np.exp(-0.5 * self.log_k)  # a large clade's gap has two wide parts
        standardised = [
            (numbers.take(self.up), free.take(self.up) / (gap * high)),
            (numbers[self.inner], -free[self.inner] / (gap * low)),
            (own[:, :1], -np.ones(1)),
            (own[:, 1:2], -self.log_k),
        ]
        return [
            times(standardised, np.sqrt(_INFORMATION[0] * usual) / scale),
            [(own[:, 2:], np.sqrt([_INFORMATION[1] * gap.shape[1]]))],
            self.hyperprior_residuals(own),
        ]
