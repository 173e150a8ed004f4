"""The non-centred move of the flexible prior's scale: gaps that no data hold go along."""

from typing import cast

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.model.tree_priors.flexible import Flexible
from fastdate.moves.base import Metropolis
from fastdate.tuning.context import Context


class ScaleGaps(Metropolis):
    """Scale `gap_scale` together with how far the usual log gaps stray from their centres.

    Proposal: label each gap as usual or a stem, by its chance of being either. Multiply the scale
    by c, with log c a Bactrian step, and each usual gap's departure by c^p. Here p is 1 less the
    branch's `Model.data_weight`, or 0 above a calibrated node. Ages follow from the root down.
    Acceptance ratio: the posterior's x c x each c^p x (each label's chance x each node's
    age x g / (1 + g)), after over before, x the Jacobian of `Model.rescale_distances`.
    """

    id = "scale_gaps"
    name = "Scale gaps"

    @classmethod
    def applies(cls, context: Context) -> bool:
        model = context.model
        loose = model.without_rates or (
            context.nearly_null if context.model.charted else context.weak
        )
        return model.asks_for(cls.id) and loose and not model.limits.serial

    def turns(self, sweep: int) -> int:
        return 3

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, prior, inner = (
            self.model,
            cast(Flexible, self.model.tree_prior),
            np.s_[:, state.tip_count : -1],
        )
        forest, step = state.forest(), 0.3 * self.jump(state, rng)
        gap, departure, chance = prior.labelling(state)
        usual, held = rng.random(gap.shape) < chance, np.zeros(state.age.shape)
        held.put(state.calibrated_nodes, 1)
        power = (usual & (forest.sum_below(held)[inner] == 0)) * step[:, None]
        if model.latent:
            power *= 1 - model.data_weight(state).take(state.above[inner])
        new_gap, growth = gap * np.exp(departure * np.expm1(power)), np.zeros(state.age.shape)
        growth[inner] = np.log1p(gap) - np.log1p(new_gap)
        shrunk, growth = growth[inner], forest.sum_above(growth)
        scale = state.scalars["gap_scale"] * np.exp(step)
        proposal = state.but(age=state.age * np.exp(growth), gap_scale=scale)

        new_chance = prior.labelling(proposal)[2]
        labels = np.where(usual, new_chance / chance, (1 - new_chance) / (1 - chance))
        by_node = power + growth[inner] + shrunk + np.log(labels * new_gap / gap)
        proposal, of_distances = model.rescale_distances(state, proposal)
        return proposal, step + by_node.sum(axis=1) + of_distances
