"""The non-centred move of sigma: latent distances go along."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import data_weight
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis


class SigmaScale(Metropolis):
    """Scale sigma, and keep each distance at its place in its conditional distribution.

    Given its duration and count, a log distance is about Normal(M, V). Proposal: sigma's square
    root, whose prior has no long tail towards 0, takes a Bactrian step that is reflected there, and
    (log d - M) / V stays. With no count, that keeps the rate's quantile, as in the papers; with a
    large one, it keeps the distance.
    Acceptance ratio: the posterior's x sqrt(sigma' / sigma) x (d' V') / (d V) for each branch.
    """

    id = "scale_sigma"
    name = "CisScale (sigma)"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.elastic and "sigma" in context.model.sampled

    def _conditional(self, state: State) -> tuple[Floats, Floats]:
        model, evidence = self.model, self.model.latent_evidence
        weight = data_weight(model, state)
        measured = state.by_branch(np.log((evidence.count + 1e-9) / evidence.exposure))
        # The root's two branches share their edge's count, in proportion to their durations.
        roots = state.root_branches
        durations = state.duration.take(roots)
        measured.put(roots, measured.take(roots) + np.log(durations / durations.sum(axis=0)))
        by_clock = np.log(state.duration) + model.clock.centre(state)
        mean = by_clock + weight * (measured - by_clock)
        sd = model.clock.spread(state)[:, None] * np.sqrt(1 - weight)
        return mean, sd

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        root = np.sqrt(state.scalars["sigma"])
        new_root = np.abs(root + 0.1 * self.jump(state, rng))
        proposal = state.but(sigma=new_root**2)
        (mean, sd), (new_mean, new_sd) = self._conditional(state), self._conditional(proposal)
        old = np.log(state.branch_distance)
        new = new_mean + (old - mean) * new_sd / sd
        log_jacobian = np.log(new_root / root) + (new - old + np.log(new_sd / sd)).sum(axis=1)
        return proposal.with_branch_distance(np.exp(new)), log_jacobian
