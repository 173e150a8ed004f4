"""Moves among the resolutions of polytomies."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints
from fastdate.model.clocks import AutocorrelatedClock
from fastdate.model.evidence import Counts
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.moves.base import Metropolis, Move, metropolis
from fastdate.moves.branches import Branches

_ROUNDS = 2


def _polytomy_of(model: Model, state: State) -> Ints:
    """Flat over the forest: a number for each node's polytomy, or -1."""
    group = model.tree.group
    within = np.bincount(group)[group] > 1
    return np.where(within, group + state.layout.first_node[:, None], -1).ravel()


class PolytomySwap(Move):
    """Let pairs of branches that hang from one polytomy's nodes trade parents.

    Proposal: pair those branches at random, all at once. No age changes, so the tree prior does
    not, and no cycle can form among parents that are older than their children. It is symmetric:
    each pair's acceptance ratio is that of its two branches, whose distances follow their
    durations as in `Model.carry`.

    Calibrations, an autocorrelated clock and an alignment are no products over those pairs. With
    any of them, a tuned fraction of the pairs is tried, and the outcome is kept or undone as a
    whole with the ratio (posterior / the pairs' own terms), after over before.
    """

    name = "Polytomy swap"

    def __init__(self, model: Model, state: State) -> None:
        super().__init__(model)
        self.polytomy = _polytomy_of(model, state)
        self.corrected = (
            any(item.tips for item in model.calibrations.items)
            or isinstance(model.clock, AutocorrelatedClock)
            or (model.latent and not isinstance(model.evidence, Counts))
        )

    def step(self, state: State, rng: Generator) -> State:
        model, chains = self.model, len(state.age)
        branches = Branches(model, state, rng, sharing=model.latent, rewiring=True)
        age, lower, upper = state.age.ravel(), state.lower.ravel(), state.upper.flatten()
        pool = np.flatnonzero(self.polytomy[upper] >= 0)
        polytomy = self.polytomy[upper[pool]]
        scored = np.zeros(chains)
        for _ in range(1 if self.corrected else _ROUNDS):
            order = (polytomy + 0.5 * rng.random(len(pool))).argsort()[rng.integers(2) :]
            a, b = order[:-1:2], order[1::2]
            tried = (polytomy[a] == polytomy[b]) & (rng.random(len(a)) < self.step_size)
            pair = np.array([pool[a[tried]], pool[b[tried]]])
            if not pair.size:
                continue
            parents, chain = upper[pair[::-1]], pair[0] // state.lower.shape[1]
            owner = np.tile(np.arange(len(chain)), 2)
            duration = (age[parents] - age[lower[pair]]).ravel()
            gain = branches.propose(pair.ravel(), owner, chain, duration=duration)
            accepted = metropolis(gain, rng)
            branches.settle(accepted)
            upper[pair[:, accepted]] = parents[:, accepted]
            scored += np.bincount(chain[accepted], gain[accepted], chains)
            self.record(accepted)

        rewired = state.but(upper=upper.reshape(chains, -1), revision=state.revision + 1)
        proposal = branches.finish(rewired)
        if not self.corrected:
            return proposal
        proposal = model.calibrations.follow(proposal)
        log_ratio = model.log_ratio(proposal, state) - scored
        if model.latent and not model.clock.rigid:
            log_ratio += np.log(proposal.branch_distance / state.branch_distance).sum(axis=1)
        kept = metropolis(log_ratio, rng)
        self.tune(float(kept.mean()) - 0.4, largest=0)
        return state.accept(proposal, kept)


class RootSwap(Metropolis):
    """Where a child of the root belongs to a polytomy, trade its sibling for a branch below it.

    Proposal: take one of the root's children at random. Choose uniformly among the branches that
    hang from its polytomy, and let that one and the root's other branch trade parents. The root
    is then on another edge, at the same age. The three branches concerned keep their rates.
    Acceptance ratio: the posterior's x the Jacobian of `Model.carry`; the choices are as many
    on the way back.
    """

    name = "Root swap"
    tuned = False

    def __init__(self, model: Model, state: State) -> None:
        super().__init__(model)
        self.polytomy = _polytomy_of(model, state)

    def turns(self, sweep: int) -> int:
        return 2

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, layout = self.model, state.layout
        start = state.flip_root(rng.random(len(state.age)) < 0.5)
        polytomy = self.polytomy[start.lower[:, -1:]]
        pool = (self.polytomy[start.upper] == polytomy) & (polytomy >= 0)
        possible = pool.any(axis=1)
        edge = np.where(possible, (pool * rng.random(pool.shape)).argmax(axis=1), state.root_edge)
        pair, upper = np.array([start.root_branch, layout.first_branch + edge]), start.upper.copy()
        upper.put(pair, start.upper.take(pair[::-1]))
        # A branch from below the root's other child would close a cycle; its ages give it away.
        possible &= start.age.take(upper.take(pair[0])) > start.age.take(start.lower.take(pair[0]))
        proposal = start.accept(
            start.but(upper=upper, root_edge=edge, revision=state.revision + 1), possible
        )
        proposal, log_jacobian = model.carry(start, proposal, np.zeros(upper.shape))
        return model.calibrations.follow(proposal), np.where(possible, log_jacobian, -np.inf)
