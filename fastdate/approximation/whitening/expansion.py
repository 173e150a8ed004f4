"""A typical tree under each chain's root, around which the posterior is expanded.

It reads frozen values, the rooted topology, the root's place, and the ages that are held.
Values about a branch are (chains, nodes - 1), by the node under it.

The gap of an inner branch is G = log(upper age / lower age), and its a = log(2 sinh(G / 2)) =
log(duration / the geometric mean of the two ages). A tip's a is log(duration / upper age).
"""

from typing import Literal, TypeAlias, cast

import numpy as np

from fastdate.approximation.typical_tree import TypicalTree
from fastdate.arrays import Arrays, Bools, Floats
from fastdate.model.branches import Branches, branches_by_node
from fastdate.model.clocks.level_gaussian import Sparsity
from fastdate.model.clocks.marginal import MarginalClock
from fastdate.model.rows import tree_of
from fastdate.model.state import State
from fastdate.model.tree_priors.flexible import SCALARS, Flexible

_STEM_PRECISION, _LEAST_PRECISION = 0.8, 0.01  # of a gap's a
_FOLLOWED = 0.6  # of a change in the clock's offset, by a duration; the levels take the rest
_MOVED = ("duration", "age", "sigma", "sigma_inherited")  # so a `Frame` may not read them

# What the scores leave alone. With "root", no other node may be dated. With "fixed root", the
# root's age stays only if it is fixed. With "long gaps", it stays, and so do the long gaps on the
# way to calibrated nodes, which then move too little to be stopped by a bound. The short gaps there
# would hold a small sigma in place. Under those two, the calibrations' densities are scored.
Holds: TypeAlias = Literal["dated nodes", "long gaps", "root", "fixed root"]
_LONG_GAP = 0.05  # a duration over the age under it


def held_nodes(state: State) -> Bools:
    """Mark the root, calibrated nodes, dated tips, and the ancestors of those."""
    marks = np.zeros(state.age.shape)
    marks[:, : state.tip_count] = state.age[:, : state.tip_count] > 0
    marks.put(state.calibrated_nodes, 1)
    marks[:, -1] = 1
    return state.forest().sum_below(marks) > 0


class Setting:
    """The part that does not depend on the state."""

    def __init__(self, typical: TypicalTree, means: Arrays, holds: Holds) -> None:
        self.model = model = typical.model
        self.typical, self.means, self.whole = typical, means, holds in ("root", "fixed root")
        self.moves_calibrated = holds in ("long gaps", "fixed root") and bool(model.calibrations)
        self.frees_root = model.scale_is_free or (
            holds == "fixed root" and not model.calibrations.fixed.any()
        )
        self.clock, self.prior = cast(MarginalClock, model.clock), cast(Flexible, model.tree_prior)
        # The inherited sigma trades off with the depth of the largest clade. Per length of tree it
        # does not, so where they can, the scores have a unit of time that keeps the tree's length.
        rescales = self.whole and "sigma_inherited" in model.sampled
        self.rescales = rescales and not self.frees_root
        self.keeps_length = rescales or self.frees_root
        self.length = self.clock.rough_ages[:, None] * model.tree.tip_count**0.7  # any will do

    def speed(self, branches: Branches) -> Floats:
        """Return by how much each branch's place in the rooted topology shortens it."""
        neutral = branches.but(**dict.fromkeys(_MOVED, 1.0))
        return np.exp(_FOLLOWED * self.clock.clock.offset(neutral))


class Frame:
    """The part that does not depend on the root's place on its edge.

    Unless some node is held, the state's ages are not read, and so need not fit its root.
    """

    def __init__(self, setting: Setting, state: State, size: Floats) -> None:
        """`size` is (chains, 1): the tree's length if that is kept, or else the root's age."""
        self.setting, self.state, self.size = setting, state, size
        self.forest = forest = state.forest()
        model, self.above = setting.model, state.above[:, :-1]
        self.inner = np.s_[:, state.tip_count :]
        self.branches = setting.clock.complete(branches_by_node(state), state)
        self.nodes, self.root = setting.prior.views(state)
        self.roots = roots = state.lower.take(state.root_branches) - state.layout.chain
        self.edge = self.above - state.layout.first_branch[:, None]
        self.edge.put(roots[1], state.root_edge)
        edge = self.edge + state.distance.shape[1] * tree_of(len(size), model.tree_count)[:, None]
        self.sparsity = cast(Sparsity, self.branches.sparsity)
        self.is_inner = self.sparsity.inner
        self.shares = np.array([half := 0.5 * self.is_inner, 1 - half])  # of a branch's two ends
        self.time = setting.means["time"].take(edge) / setting.speed(self.branches)
        self.typical = {name: setting.typical.mean(name, state)[:, None] for name in SCALARS}

        # A clade is as old as its tips are deep on average.
        tips = 0.5 * (forest.sizes[:, :-1] + 1)
        self.clade_age = forest.sum_under(self.time * tips) / tips
        self.log_splits = np.log(np.maximum(tips - 1, 1))

        # A Gaussian measurement of each log distance stands in for its count.
        self.noise = np.zeros(edge.shape)
        if model.latent:
            self.form = model.latent_evidence.on_branches(state, self.above)
            self.noise = 1 / (self.form[1] * setting.means["distance"].take(edge))
            self.measured = setting.means["log_distance"].take(edge) + self.form[0] * self.noise - 1
            self.measured.put(roots[1], self.measured.take(roots[0]))
        else:
            self.measured = np.log(state.by_branch(state.distance).take(self.above))
        self.root_sd = np.sqrt(self.noise.take(roots[0]))
        self.noise.put(roots, 0)  # the edge's length has a score of its own

        # These tell whether the node's gap may change, and whether its age may.
        self.free = self.shifts = self.is_inner > 0
        if not setting.whole:
            held = held_nodes(state)[:, :-1]
            if setting.moves_calibrated:
                held &= self.time > _LONG_GAP * self.clade_age
            self.free = self.free & ~held
            # A node's age changes with its own gap, and with each gap above it.
            self.shifts = self.free | self.shifts & (forest.sum_over(self.free.astype(float)) > 0)

    def log_times(self, a: Floats, gap: Floats) -> tuple[Floats, Floats]:
        """Return the log durations over the root's age, and the log of that age, (chains, 1)."""
        log_time, log_root = a - self.forest.sum_over(gap) - 0.5 * gap, np.log(self.size)
        if self.setting.keeps_length:
            log_root -= np.log(np.exp(log_time).sum(axis=1, keepdims=True))
        return log_time, log_root

    def true_gaps(self) -> tuple[Floats, Floats]:
        """Return each branch's a and G in the state."""
        ratio = self.branches.duration / self.state.age.take(self.forest.up)
        gap = -np.log1p(-ratio * self.is_inner)
        return np.log(ratio) + 0.5 * gap, gap


class Expansion:
    """Its `a` and `gap` are typical ones, or the true ones where a node is held."""

    def __init__(self, frame: Frame, split: Floats) -> None:
        """`split` is the own branch's share of the root's edge, in each chain."""
        self.frame, self.split, inner, roots = frame, split, frame.inner, frame.roots
        parts, time = np.array([split, 1 - split]), frame.time.copy()
        time.ravel()[roots] *= parts
        self.measured = frame.measured.copy()
        self.measured.ravel()[roots] += np.log(parts)

        gap = time[inner] / frame.clade_age[inner]  # the tree prior's g
        self.log_gap, self.gap = np.zeros((2, *time.shape))
        self.log_gap[inner], self.gap[inner] = np.log(gap), np.log1p(gap)
        self.a = self.log_gap - 0.5 * self.gap
        if not frame.setting.whole:
            self.a, self.gap = np.where(frame.free, [self.a, self.gap], frame.true_gaps())
        self.slope = 2 * np.tanh(0.5 * self.gap)  # of G in a
        # The typical durations fit no clock under a new root, but the gaps always make a time tree.
        log_time, log_root = frame.log_times(self.a, self.gap)
        self.log_time = log_time + log_root
        age = np.exp(self.log_time - self.a - 0.5 * self.gap) * frame.is_inner
        self.branches = frame.branches.but(duration=np.exp(self.log_time), age=age)

        # The precisions with which the tree prior pulls a to its centre, and holds it where it is.
        nodes = frame.nodes.but(age=1.0, floor=0.0, duration=gap, **frame.typical)
        gaps, (self.pull, self.hold) = frame.setting.prior.gaps(nodes), np.ones((2, *time.shape))
        usual, score = gaps.chance_of_usual, gaps.score + 1e-9
        self.pull[inner] = usual * np.tanh(0.5 * score) / score
        self.hold[inner] = _LEAST_PRECISION + _STEM_PRECISION * (1 - usual)
