"""The mixed clock's sigmas and the root's place, with all that would hold them back."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.reflection import reflected
from fastdate.approximation.whitening.expansion import Expansion
from fastdate.approximation.whitening.map import SIGMAS, Point, Whitening
from fastdate.arrays import Floats
from fastdate.model.rows import to_rows
from fastdate.model.state import State
from fastdate.moves.base import Move, bactrian, metropolis

_ACCEPTANCE = 0.35  # a little over the usual aim, since the steps' sizes are random
_OWN, _INHERITED, _SPLIT = range(3)  # the clock's two sigmas, and the root's share of its edge
_REFLECTED = -1  # among the columns, it stands for the reflection of `sigma`
_SPACING = 0.05, 0.8  # of the three points: the least and the most, over the typical sigma


class SigmaWalk(Move):
    """Change what the `Whitening` is made for, and keep the scores (Murray and Adams 2010).

    Proposal, for each value in turn but in a random order:

    - It takes a Bactrian step of random size. For a sigma that is folded at 0, near which it often
      has much of its mass, and for the root's share of its edge at 0 and 1. That is symmetric.
    - `sigma`, which mixes slowest, is `reflected`. It takes steps too only in warm-up, when it may
      be too far out for that.

    The two sigmas trade off, so when `sigma` changes, the inherited one's logarithm changes by a
    multiple of that which warm-up learns.
    Acceptance ratio: the scores' densities, after over before, x the inherited sigma's factor on
    that ridge, and the Hastings factor of `reflected`.

    Among fossils it has two forms. One holds the calibrated nodes nearly in place. The other moves
    the whole tree, which frees the root's place under a small sigma, unless nodes press on bounds.
    """

    id = "sigma_walk"
    name = "Sigma walk"
    packs = True
    longest_step = 0

    def __init__(self, context: Context, *, whole: bool) -> None:
        super().__init__(context)
        self.whitener = context.whole_whitener if whole else context.whitener
        self.moves = [name in self.model.sampled for name in SIGMAS]
        if whole and not context.only_root_is_dated:
            self.form, self.name = "whole", f"{self.name} (reshaping)"
        # Where ages are held, the trajectory does well enough for all but `sigma`.
        order = (_OWN, _INHERITED, _SPLIT) if whole else (_OWN,)
        self.columns = [column for column in order if column == _SPLIT or self.moves[column]]
        start = -0.3 * np.log(self.model.tree.tip_count)
        self.memory["log_step"] = np.full((self.model.tree_count, _SPLIT + 1), start)
        sigmas = np.column_stack([context.start.scalars[name] for name in SIGMAS])
        self._observe(sigmas, sigmas)

    @classmethod
    def forms(cls, context: Context) -> list[Self]:
        held = SIGMAS[_OWN] in context.model.sampled and not context.only_root_is_dated
        whole = context.only_root_is_dated or context.dated_nodes_can_move
        return [cls(context, whole=form) for form in [False] * held + [True] * whole]

    def _observe(self, before: Floats, sigmas: Floats) -> None:
        """These are in the map's own unit of time, which only a step knows."""
        travel = (sigmas - before)[:, _OWN] ** 2
        self.average(sigmas=sigmas, products=sigmas * sigmas[:, :1], travel=travel)

    def step(self, state: State, rng: Generator) -> State:
        whitening, start = self.whitener.enter(state, rng)
        expansion, log_density = whitening.expansion, whitening.log_density(start)
        values = np.column_stack([whitening.sigmas, expansion.split])

        def point_at(values: Floats) -> tuple[Whitening, Point]:
            nonlocal expansion
            if (expansion.split != values[:, _SPLIT]).any():
                expansion = Expansion(expansion.frame, values[:, _SPLIT])
            other = Whitening(expansion, values[:, :_SPLIT])
            return other, other.point(start.x)

        def score(values: Floats) -> Floats:
            return Whitening.log_density(*point_at(values))

        columns = [column for column in self.columns if self.tuning or column != _OWN]
        excess = np.zeros(self.memory["log_step"].shape)
        for column in rng.permutation(columns + [_REFLECTED] * self.moves[_OWN]):
            if column == _REFLECTED:
                new, log_hastings = self._reflected(values, score, rng)
            else:
                new, log_hastings = self._walked(values, column, rng)
            reached = score(new)
            share = self.record(accepted := metropolis(reached - log_density + log_hastings, rng))
            if column != _REFLECTED:
                excess[:, column] = 2 * (share - _ACCEPTANCE)
            values = np.where(accepted[:, None], new, values)
            log_density = np.where(accepted, reached, log_density)
        self.tune(excess)
        if self.tuning:
            both = np.array([whitening.sigmas, values[:, :_SPLIT]])
            # A chain that is lost for this sweep must not spoil the means for good.
            usual = to_rows(self.memory["sigmas"], len(values))
            self._observe(*np.where(np.isfinite(both), both, usual))
        return self.whitener.leave(state, *point_at(values))

    def _ridge(self, rows: int) -> tuple[Floats, Floats, Floats]:
        """Return the mean and standard deviation of `sigma`, and the ridge's slope."""
        means, products = (to_rows(self.memory[name], rows).T for name in ("sigmas", "products"))
        variance, covariance = products - means * means[_OWN]
        variance = np.maximum(variance, (_SPACING[0] * means[_OWN]) ** 2)
        slope = np.minimum(covariance, 0) / (variance * means[_INHERITED])
        return means[_OWN], np.sqrt(variance), slope * self.moves[_INHERITED]

    def _moved(self, values: Floats, column: int, end: Floats) -> tuple[Floats, Floats]:
        """Return the values with one of them at `end`, and the log Jacobian."""
        new, growth = values.copy(), np.zeros(len(values))
        new[:, column] = end
        if column == _OWN:
            growth = self._ridge(len(values))[2] * (end - values[:, _OWN])
            new[:, _INHERITED] *= np.exp(growth)
        return new, growth

    def _walked(self, values: Floats, column: int, rng: Generator) -> tuple[Floats, Floats]:
        size = self.step_size[:, column] * 2 ** rng.uniform(-1, 1, len(values))
        end = np.abs(values[:, column] + size * bactrian(rng, len(values)))
        return self._moved(values, column, 1 - np.abs(1 - end % 2) if column == _SPLIT else end)

    def _reflected(
        self, values: Floats, score: Callable[[Floats], Floats], rng: Generator
    ) -> tuple[Floats, Floats]:
        middle, sd, _ = self._ridge(len(values))
        spacing = np.minimum(sd, _SPACING[1] * middle)
        points = [self._moved(values, _OWN, middle + side * spacing) for side in (-1, 0, 1)]
        fit = np.array([score(point) + growth for point, growth in points])
        sigma, log_hastings = reflected(values[:, _OWN], middle, spacing, fit, rng)
        new, growth = self._moved(values, _OWN, sigma)
        return new, log_hastings + growth
