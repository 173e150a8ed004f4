"""The non-centred move of the flexible prior's scale: gaps that no data hold go along."""

from typing import cast

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import data_weight, rescale_distances
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.model.tree_priors.flexible import Flexible
from fastdate.moves.base import Metropolis


class ScaleGaps(Metropolis):
    """Scale `gap_scale` together with how far the usual log gaps stray from their centres.

    Proposal: label each gap as usual or a stem, by its chance of being either. Multiply the scale
    by c, with log c a Bactrian step, and each usual gap's departure by c^p. Here p is 1 less the
    branch's `data_weight`, or 0 above a calibrated node. Ages follow from the root down.
    Acceptance ratio: the posterior's x c x each c^p x (each label's chance x each node's
    age x g / (1 + g)), after over before, x the Jacobian of `rescale_distances`.
    """

    id = "scale_gaps"
    name = "Scale gaps"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return "gap_scale" in context.model.sampled and not context.model.limits.serial

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, inner = self.model, np.s_[:, state.tip_count : -1]
        prior = cast(Flexible, model.tree_prior)
        forest, step = state.forest(), 0.3 * self.jump(state, rng)
        gaps = prior.gaps(prior.views(state)[0])
        gap, chance = gaps.gap, gaps.chance_of_usual
        departure = gaps.score * state.scalars["gap_scale"][:, None]
        usual, held = rng.random(gap.shape) < chance, np.zeros(state.age.shape)
        held.put(state.calibrated_nodes, 1)
        power = (usual & (forest.sum_below(held)[inner] == 0)) * step[:, None]
        if model.latent:
            power *= 1 - data_weight(model, state).take(state.above[inner])
        new_gap, growth = gap * np.exp(departure * np.expm1(power)), np.zeros(state.age.shape)
        growth[inner] = np.log1p(gap) - np.log1p(new_gap)
        shrunk, growth = growth[inner], forest.sum_above(growth)
        scale = state.scalars["gap_scale"] * np.exp(step)
        proposal = state.but(age=state.age * np.exp(growth), gap_scale=scale)

        new_chance = prior.gaps(prior.views(proposal)[0]).chance_of_usual
        labels = np.where(usual, new_chance / chance, (1 - new_chance) / (1 - chance))
        by_node = power + growth[inner] + shrunk + np.log(labels * new_gap / gap)
        proposal, of_distances = rescale_distances(model, state, proposal)
        return proposal, step + by_node.sum(axis=1) + of_distances
