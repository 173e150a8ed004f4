"""The facts about a run from which its recipe and its number of chains are chosen."""

from functools import cached_property

import numpy as np

from fastdate.model.clocks.levels import LevelClock
from fastdate.model.posterior import Model
from fastdate.model.tree_priors.coalescent import Coalescent
from fastdate.model.tree_priors.flexible import SCALARS, Flexible

LARGE = 250  # tips, from which arithmetic costs more than numpy's overhead
_TINY = 20  # tips, under which a trajectory costs more than the cheap moves that can replace it
_FEW, _MANY = 2, 50  # substitutions: a branch is nearly null, or known better than by any clock


class Traits:
    def __init__(self, model: Model) -> None:
        self.model, self.tips = model, model.tree.tip_count
        self.large, self.tiny = self.tips > LARGE, self.tips < _TINY
        self.levels = isinstance(model.clock, LevelClock)
        self.aligned = model.evidence.kind == "alignment"

    @cached_property
    def by_trajectory(self) -> bool:
        """Whether the model ties the ages together by more than blocks can follow."""
        model, prior = self.model, self.model.tree_prior
        tied = self.levels or model.clock.ties_neighbours or "upper" in prior.fields
        if isinstance(prior, Coalescent):
            tied = tied or not self.tiny or bool(prior.inner_parameters)
        return tied and prior.smooth and bool(model.free_nodes[self.tips :].any())

    @cached_property
    def whitened(self) -> bool:
        """Whether it is the model that `fastdate.approximation.whitening` describes."""
        model = self.model
        flexible = isinstance(model.tree_prior, Flexible) and set(SCALARS) <= set(model.sampled)
        return self.levels and flexible and model.evidence.kind in ("counts", "exact")

    @property
    def packs(self) -> bool:
        """Whether `fastdate.model.packing` serves the model, and there is overhead to be saved."""
        return self.whitened and not (self.large or self.model.limits.serial)

    def _share_under(self, count: float) -> float:
        if self.model.evidence.poisson:
            return float(np.mean(self.model.latent_evidence.count < count))
        return float(self.model.without_rates)

    @cached_property
    def weak(self) -> bool:
        """Whether the clock may well know typical distances better than their counts do."""
        return self.model.evidence.poisson and self._share_under(_MANY) > 0.5

    @cached_property
    def nearly_null(self) -> bool:
        """Whether many branches have next to no count, and their nodes can slide one by one."""
        return self._share_under(_FEW) > 0.25 and not self.model.clock.ties_neighbours
