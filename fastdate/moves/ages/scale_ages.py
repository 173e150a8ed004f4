"""The move that rescales all ages against the rate and the tree prior."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import with_stretched_ages
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis
from fastdate.tree.elimination import Elimination


class ScaleAges(Metropolis):
    """Stretch the whole tree in time, while the rate and the tree prior's scalars keep pace.

    Proposal: each free age t becomes p + c (t - p), with log c a Bactrian step. The pivots p are
    zero, except that they rise to meet calibrated nodes and dated tips, which thus stay put. The
    rate is divided by c, and the tree prior's scalars follow the tree's length.
    Acceptance ratio: the posterior's x c for each free age x each scalar's factor, and the
    Jacobian of `rescale_distances` where distances give way.
    """

    id = "scale_ages"
    name = "Scale ages"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.model.free_nodes.any())

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.memory["log_step"] -= 0.5 * np.log(self.model.tree.tip_count)
        self._solved: Elimination | None = None

    def _pivots(self, state: State, rng: Generator) -> Floats | float:
        if self.model.scale_is_free:
            return 0.0
        system, anchors = self.gaussian.elimination(state), self.gaussian.memory["anchor_age"]
        if system is not self._solved:
            self._solved, self._pivot = system, system.solve(anchors.ravel()).reshape(anchors.shape)
        follows = self.gaussian.root_follows(state, rng)
        ends = self._pivot.take(state.lower.take(state.root_branches))
        self._pivot[:, -1] = anchors[:, -1] + (follows * (ends - anchors[:, -1])).sum(axis=0)
        return self._pivot

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, step = self.model, self.jump(state, rng)
        if not ("rate" in model.sampled or model.latent or model.without_rates):
            step *= self.gaussian.scale(state)  # only the clock's slack leaves room
        growth = np.expm1(step)[:, None] * model.free_nodes
        age = state.age + growth * (state.age - self._pivots(state, rng))
        proposal, log_jacobian = with_stretched_ages(model, state, age, np.exp(step))
        return proposal, log_jacobian + np.count_nonzero(model.free_nodes) * step
