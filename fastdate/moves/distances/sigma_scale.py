"""The non-centred move of sigma: latent distances go along."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis
from fastdate.tuning.context import Context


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

    @classmethod
    def applies(cls, context: Context) -> bool:
        return (
            context.gaussian.elastic
            and "sigma" in context.model.sampled
            and not context.model.charted
        )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        # Few branches, or few counts, leave sigma free to range widely.
        loose = self.model.tree.tip_count < 60 or (self.model.by_gradient and context.weak)
        self.memory["turns"] = np.array(3.0 if loose else 1)

    def _conditional(self, state: State) -> tuple[Floats, Floats]:
        model, evidence = self.model, self.model.latent_evidence
        weight = model.data_weight(state)
        measured = state.by_branch(np.log((evidence.count + 1e-9) / evidence.exposure))
        # The root's two branches share their edge's count, in proportion to their durations.
        roots = np.array([state.root_branch, state.layout.spare])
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
