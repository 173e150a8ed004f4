"""The move that rescales all ages against the rate and the tree prior."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.model.tree_priors import tree_length
from fastdate.moves.base import Metropolis
from fastdate.moves.springs import Springs
from fastdate.tree.elimination import Elimination


def rescale_scalars(
    model: Model, state: State, for_rate: Floats, for_prior: Floats
) -> tuple[dict[str, Floats], Floats]:
    """The sampled scalars once times have grown by the given factors, and the log Jacobian."""
    factors = {name: for_prior**power for name, power in model.tree_prior.dimensions.items()}
    if not model.without_rates:
        factors["rate"] = 1 / for_rate
    factors = {name: factor for name, factor in factors.items() if name in model.sampled}
    log_jacobian = sum((np.log(factor) for factor in factors.values()), np.zeros(len(for_rate)))
    scalars = {name: state.scalars[name] * factor for name, factor in factors.items()}
    if "log_sizes" in state.scalars:
        scalars["log_sizes"] = state.scalars["log_sizes"] + np.log(for_prior)[:, None]
    return scalars, log_jacobian


def restore_calibrated(model: Model, state: State, proposal: State) -> tuple[State, Floats]:
    """Scale all times by c, and rates by 1 / c, to give the first calibration its old age back.

    The log Jacobian, also returned, has c for each inner node and each scalar's own factor.
    """
    held, node = state.age.take(state.landing[:, 0]), proposal.landing[:, 0]
    scale = held / proposal.age.take(node)
    age = proposal.age * scale[:, None]
    age.put(node, held)
    scalars, log_jacobian = rescale_scalars(model, state, scale, scale)
    return proposal.but(age=age, **scalars), log_jacobian + (state.tip_count - 1) * np.log(scale)


class ScaleAges(Metropolis):
    """Stretch the whole tree in time, while the rate and the tree prior's scalars keep pace.

    Proposal: each free age t becomes p + c (t - p), with log c a Bactrian step. The pivots p are
    zero, except that they rise to meet calibrated nodes and dated tips, which thus stay put. The
    rate is divided by c, and the tree prior's scalars follow the tree's length.
    Acceptance ratio: the posterior's x c for each free age x each scalar's factor, and the
    Jacobian of `Model.carry` where distances give way.
    """

    name = "Scale ages"

    def __init__(self, springs: Springs) -> None:
        super().__init__(springs.model)
        self.springs = springs
        self.memory["log_step"] -= 0.5 * np.log(self.model.tree.tip_count)
        self._solved: Elimination | None = None

    def _pivots(self, state: State, rng: Generator) -> Floats | float:
        if not (self.model.calibrations or self.model.limits.serial):
            return 0.0
        springs, anchors = self.springs.elimination(state), self.springs.memory["anchor_age"]
        if springs is not self._solved:
            self._solved, self._pivot = (
                springs,
                springs.solve(anchors.ravel()).reshape(anchors.shape),
            )
        follows = self.springs.root_follows(state, rng)
        ends = self._pivot.take(state.lower.take([state.root_branch, state.layout.spare]))
        self._pivot[:, -1] = anchors[:, -1] + (follows * (ends - anchors[:, -1])).sum(axis=0)
        return self._pivot

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, step = self.model, self.jump(state, rng)
        if not ("rate" in model.sampled or model.latent or model.without_rates):
            step *= self.springs.scale(state)  # only the clock's slack leaves room
        growth = np.expm1(step)[:, None] * model.free_nodes
        proposal = state.but(age=state.age + growth * (state.age - self._pivots(state, rng)))
        longer = tree_length(proposal) / tree_length(state)
        scalars, log_hastings = rescale_scalars(model, state, np.exp(step), longer)
        proposal = proposal.but(**scalars)
        log_hastings += np.count_nonzero(model.free_nodes) * step
        if self.springs.sharing:
            proposal, log_jacobian = model.carry(state, proposal)
            log_hastings += log_jacobian
        return proposal, log_hastings
