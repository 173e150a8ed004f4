"""The move of a root that lies in a polytomy."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import rescale_distances
from fastdate.arrays import Floats
from fastdate.model.evidence.base import poisson_terms
from fastdate.model.state import State
from fastdate.moves.base import Metropolis


class RootSwap(Metropolis):
    """Where a child of the root belongs to a polytomy, trade its sibling for a branch below it.

    Proposal: take at random a child of the root that is in a polytomy. Choose one of the branches
    that hang from that, by the square root of what the counts would gain, and let it and the root's
    other branch trade parents. The root is then on another edge, at the same age. The three
    branches concerned keep their rates. Acceptance ratio: the posterior's x the Jacobian of
    `rescale_distances` x the chances of the two choices back over those of the two made.
    """

    id = "root_swap"
    name = "Root swap"
    packs = True
    tuned = False

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.polytomies and context.root_moves

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.polytomy = self.model.polytomies(context.start)

    def _chances(self, state: State) -> Floats:
        """Return each branch's, for the polytomy under the second branch. NaN if there is none."""
        polytomy, own = self.polytomy[state.lower[:, -1:]], state.root_branch[:, None]
        # Under the root's other child a branch would close a cycle; its ages give it away.
        lowered = state.age.take(state.upper) - state.age.take(state.lower.take(own))
        pool = (self.polytomy[state.upper] == polytomy) & (polytomy >= 0) & (lowered > 0)
        gain = np.zeros(pool.shape)
        if self.model.latent:
            form = np.array([*map(state.by_branch, self.model.latent_evidence.mean_form())])
            distance, rate = state.branch_distance, state.branch_distance / state.duration
            raised = rate * (state.age[:, -1:] - state.age.take(state.lower)) + distance[:, -1:]
            lowered, whole = lowered * rate.take(own), state.root_distance[:, None]
            of_root = form.reshape(2, -1)[:, own]
            gain = poisson_terms(form, np.log(raised)) - poisson_terms(form, np.log(distance))
            gain += poisson_terms(of_root, np.log(lowered)) - poisson_terms(of_root, np.log(whole))
        gain = np.where(pool, 0.5 * gain, -np.inf)
        weight = np.exp(gain - gain.max(axis=1, keepdims=True))
        return weight / weight.sum(axis=1, keepdims=True)

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, layout = self.model, state.layout
        ends = self.polytomy[state.lower.take(state.root_branches)] >= 0
        start = state.flip_root(rng.random(len(state.age)) * ends.sum(axis=0) < ends[0])
        chances = self._chances(start)
        possible = chances[:, 0] >= 0
        edge = (chances.cumsum(axis=1) > rng.random((len(chances), 1))).argmax(axis=1)
        edge = np.where(possible, edge, state.root_edge)
        pair, upper = np.array([start.root_branch, layout.first_branch + edge]), start.upper.copy()
        upper.put(pair, start.upper.take(pair[::-1]))
        proposal = start.but(upper=upper, root_edge=edge, revision=state.revision + possible)
        proposal, log_jacobian = rescale_distances(model, start, proposal, 0)
        sides = 1 + (self.polytomy[start.lower.take(pair)] >= 0)
        odds = self._chances(proposal).take(pair[0]) * sides[0] / (chances.take(pair[1]) * sides[1])
        return model.calibrations.follow(proposal), log_jacobian + np.log(odds)
