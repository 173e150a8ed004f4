"""Moves among the resolutions of polytomies."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.arrays import Floats, sum_by
from fastdate.model.branches import branches_of
from fastdate.model.rows import tree_means
from fastdate.model.state import State
from fastdate.model.streams import for_entries
from fastdate.model.tree_priors.base import BranchPrior
from fastdate.moves.base import Move, metropolis
from fastdate.moves.edits import BranchEdits
from fastdate.moves.topology.pairs import Pairing

_ROUNDS = 2  # where they need no correction, which is most of a step's cost
_KEPT = 0.4  # the share of corrections that should pass


class PolytomySwap(Move):
    """Let pairs of branches that hang from one polytomy's nodes trade parents.

    Proposal: pair those branches at random, all at once. No age changes, so the tree prior does
    not, and no cycle can form among parents that are older than their children. It is symmetric:
    each pair's acceptance ratio is that of its two branches, whose distances follow their
    durations as in `rescale_distances`.

    A calibration, and a tree prior or clock that reads the topology, is no product over those
    pairs. With any of them, a tuned number of pairs is tried, and each polytomy's outcome is kept
    or undone as a whole, with the ratio (posterior / the pairs' own terms), after over before. An
    alignment, a stem or an autocorrelated clock ties polytomies together: then it is each chain's.
    """

    id = "polytomy_swap"
    name = "Polytomy swap"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.polytomies

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        model = self.model
        self.polytomy = model.polytomies(context.start)
        tied = model.clock.ties_neighbours or bool(model.calibrations.stem.any())
        self.together = tied or not model.evidence.edgewise
        reads_clades = "splits" in model.clock.view(context.start).read_by(model.clock.terms)
        named = any(item.tips for item in model.calibrations.items)
        reads_clades = reads_clades or "upper" in model.tree_prior.fields
        self.corrected = self.together or named or reads_clades
        self.longest_step = 0 if self.together else 6

    def _terms(self, state: State) -> Floats:
        """Return those of each branch that a swap may change."""
        clock, prior = self.model.clock, self.model.tree_prior
        terms = clock.terms(clock.view(state))
        if isinstance(prior, BranchPrior):
            terms = terms + prior.branch_terms(prior.complete(branches_of(state), state))
        return terms

    def step(self, state: State, rng: Generator) -> State:
        model, chains = self.model, len(state.age)
        branches = BranchEdits(model, state, rng, elastic=model.latent)
        age, lower, upper = state.age.ravel(), state.lower.ravel(), state.upper.flatten()
        pool = np.flatnonzero(self.polytomy[upper] >= 0)
        polytomy, scored = self.polytomy[upper[pool]], np.zeros(state.age.size)
        chain_of = pool // state.lower.shape[1]
        chance, pairing = (
            self.step_size.take(chain_of, mode="clip"),
            Pairing(polytomy, chain_of, rng),
        )
        if self.corrected and not self.together:
            chance *= 4 / np.bincount(polytomy)[polytomy]
        for _ in range(1 if self.corrected else _ROUNDS):
            a, b = pairing.draw()
            tried = for_entries(rng, chain_of[a]).random(len(a)) < chance[a]
            pair = np.array([pool[a[tried]], pool[b[tried]]])
            if not pair.size:
                continue
            parents, chain = upper[pair[::-1]], pair[0] // state.lower.shape[1]
            owner = np.tile(np.arange(len(chain)), 2)
            duration = (age[parents] - age[lower[pair]]).ravel()
            gain = branches.propose(
                pair.ravel(), owner, len(chain), duration=duration, upper=parents.ravel()
            )
            accepted = metropolis(gain, for_entries(rng, chain))
            branches.settle(accepted)
            upper[pair[:, accepted]] = parents[:, accepted]
            if not self.together:  # the evidence's part was exact
                gain = gain - branches.evidence_gain
            scored += sum_by(polytomy[a[tried]][accepted], gain[accepted], len(scored))
            self.record(accepted, chain)

        rewired = state.but(upper=upper.reshape(chains, -1), revision=state.revision + 1)
        proposal = branches.finish(rewired)
        if not self.corrected:
            return proposal
        correct = self._correct_chains if self.together else self._correct_polytomies
        return correct(state, model.calibrations.follow(proposal), scored, rng)

    def _correct_chains(
        self, state: State, proposal: State, scored: Floats, rng: Generator
    ) -> State:
        model = self.model
        log_ratio = model.log_ratio(proposal, state) - scored.reshape(state.age.shape).sum(axis=1)
        if model.latent and not model.clock.rigid:
            log_ratio += np.log(proposal.branch_distance / state.branch_distance).sum(axis=1)
        kept = metropolis(log_ratio, rng)
        self.tune(tree_means(kept, model.tree_count) - _KEPT)
        return state.accept(proposal, kept)

    def _correct_polytomies(
        self, state: State, proposal: State, scored: Floats, rng: Generator
    ) -> State:
        model, size = self.model, len(scored)
        # The root's branches do not move, but the clades under them may be of its polytomy.
        above = self.polytomy[state.upper]
        owner = np.where(above >= 0, above, self.polytomy[state.lower])
        change = self._terms(proposal) - self._terms(state)
        log_ratio = sum_by(owner.ravel() % (size + 1), change.ravel(), size + 1)
        log_ratio[:-1] -= scored
        if (moved := proposal.calibrated_nodes != state.calibrated_nodes).any():
            old, new = (model.calibrations.terms(each) for each in (state, proposal))
            nodes = self.polytomy[[state.calibrated_nodes, proposal.calibrated_nodes]].max(axis=0)
            np.add.at(log_ratio, nodes[moved], (new - old)[moved])
        kept = np.append(metropolis(log_ratio[:-1].reshape(state.age.shape), rng), False)[owner]
        if self.tuning:
            swapped = (proposal.upper != state.upper).reshape(model.tree_count, -1)
            passed = kept.reshape(swapped.shape) & swapped
            self.tune(passed.sum(axis=1) / swapped.sum(axis=1) - _KEPT)
        upper = np.where(kept, proposal.upper, state.upper)
        result = state.but(upper=upper, revision=proposal.revision)
        if model.latent:
            distance = np.where(kept, proposal.branch_distance, state.branch_distance)
            result = result.with_branch_distance(distance)
        if not moved.any():
            return result
        return model.calibrations.follow(result)
