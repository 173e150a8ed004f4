"""Big Pulley in the standard scores: the whole tree takes the shape that suits its new root."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.root_path import RootPath
from fastdate.approximation.whitening.expansion import Expansion, Frame
from fastdate.approximation.whitening.map import LENGTH, LOCATION, Point, Whitening
from fastdate.approximation.whitening.split import SplitChances
from fastdate.arrays import Floats, Ints
from fastdate.model.rows import of_own_tree
from fastdate.model.state import State
from fastdate.model.streams import Streams, for_trees
from fastdate.model.tree_priors.flexible import SCALARS
from fastdate.moves.base import Move, metropolis


class _Root(NamedTuple):
    """What a jump needs to know of the root that it leaves. Each array has a row for each chain."""

    split: Floats
    trend: Floats  # about the `gap_location` and `gap_slope` that suit this root
    gaps: Floats  # their scores, by the node under each
    log_weight: Floats  # the scores' density over the split's chance of being proposed


class WhitenedPulley(Move):
    """Proposal: draw another edge from `RootWeights`, and the root's share of it from
    `SplitChances`. The scores of depths stay with their nodes, and those of gaps and distances with
    their edges. The sigmas stay too. `gap_location` and `gap_slope` shift as the line through the
    typical gaps does.
    Calibrated nodes move like any other, and the tree keeps its length unless the root's age is
    fixed or is the only one that is dated.
    Acceptance ratio: the scores' densities with the calibrations', after over before, x the chance
    of the way back over that of the way there.
    """

    id = "root_hop"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.root_moves and context.dated_nodes_can_move

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        # To users it is the long-range pulley, whose place it takes.
        self.name = f"Big Pulley (long range{', age held' * bool(self.model.calibrations)})"
        if not context.only_root_is_dated:
            self.name = "Big Pulley (long range, reshaping)"
        self.whitener, self.roots = context.whole_whitener, context.roots
        self._priors = np.array([self.model.hyperpriors[name].gaussian for name in SCALARS[:2]]).T

    def _trend(self, expansion: Expansion) -> Floats:
        frame, (mean, precision) = expansion.frame, self._priors
        design = np.stack([frame.is_inner, frame.log_splits], axis=1)
        weighted = design * (expansion.pull / frame.typical["gap_scale"] ** 2)[:, None]
        force = weighted @ expansion.log_gap[..., None] + (precision * mean)[:, None]
        return np.linalg.solve(weighted @ design.mT + np.diag(precision), force)[..., 0]

    def step(self, state: State, rng: Generator) -> State:
        return self.repeat(state, 1, rng)

    def repeat_by_tree(self, state: State, turns: Ints, rng: Generator) -> State:
        return self.among(turns > 0, lambda start, own: self.repeat(start, turns, own), state, rng)

    def repeat(self, state: State, turns: int | Ints, rng: Generator) -> State:
        (whitening, point), chain = self.whitener.enter(state, rng), state.layout.chain
        frame, sigmas, expansion = whitening.frame, whitening.sigmas, whitening.expansion
        x, gaps = point.x.copy(), np.zeros(state.age.shape)
        of_gaps = np.s_[:, state.tip_count : -1]
        gaps[of_gaps] = x[:, whitening.of_gaps]
        of_split = SplitChances(frame, sigmas).log_density(split := expansion.split)
        here = _Root(split, self._trend(expansion), gaps, whitening.log_density(point) - of_split)
        by_edge = np.empty(state.distance.shape)
        by_edge[chain[:, None], frame.edge] = x[:, whitening.of_distances]
        by_edge[chain, state.root_edge] = x[:, LENGTH]
        x[:, LOCATION:LENGTH] -= here.trend

        def point_on(expansion: Expansion, trend: Floats, gaps: Floats) -> tuple[Whitening, Point]:
            scores, other = x.copy(), Whitening(expansion, sigmas)
            scores[:, other.of_gaps] = gaps[of_gaps]
            scores[:, other.of_distances] = by_edge[chain[:, None], expansion.frame.edge]
            scores[:, LENGTH] = by_edge[chain, expansion.frame.state.root_edge]
            scores[:, LOCATION:LENGTH] += trend
            return other, other.point(scores)

        rooted = frame.state  # only its rooted topology is kept up
        for turn in range(np.max(turns)):
            trees = np.full(self.model.tree_count, turns) > turn
            own, tried = for_trees(rng, trees), trees.take(self._tree)
            target, of_edge = self.roots.choose(rooted.root_edge, own)
            path = RootPath(rooted, target)
            turned = self.model.calibrations.follow(path.rerooted(rooted.age, rooted.root_offset))
            chances = SplitChances(new := Frame(frame.setting, turned, frame.size), sigmas)
            trend = self._trend(expansion := Expansion(new, split := chances.draw(own)))
            gaps = path.with_edges(here.gaps)
            log_density = Whitening.log_density(*point_on(expansion, trend, gaps))
            there = _Root(split, trend, gaps, log_density - chances.log_density(split))
            accepted = metropolis(there.log_weight - here.log_weight + of_edge, own)
            accepted &= tried & of_own_tree(self.model.limits.root_edges, target)
            self.record(accepted[tried], chain[tried])
            rooted = rooted.accept(turned, accepted)
            pairs = zip(there, here, strict=True)
            here = _Root(*(np.where(accepted, new.T, old.T).T for new, old in pairs))
        # Rebuilding changes last digits, so in a pack it may not hang on whether a neighbour moved.
        if rooted is not frame.state or isinstance(rng, Streams):
            expansion = Expansion(Frame(frame.setting, rooted, frame.size), here.split)
            whitening, point = point_on(expansion, here.trend, here.gaps)
        return self.whitener.leave(state, whitening, point)
