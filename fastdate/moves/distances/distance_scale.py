"""The move on latent distances when the evidence is counts, or stands in as counts."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.model.rows import to_rows
from fastdate.model.state import State
from fastdate.moves.base import BEST_STEP, TARGET_ACCEPTANCE, Move, bactrian, metropolis
from fastdate.moves.edits import BranchEdits
from fastdate.tree.rooted import ancestor_tables


class DistanceScale(Move):
    """Rescale every edge's distance, each accepted on its own.

    Proposal: d' = c d, with log c a Bactrian step; the root's two branches share one c.
    Acceptance ratio: the Poisson and clock terms' x c for each branch. An autocorrelated clock
    ties a branch to its parent, so branches at odd and even depths take turns.
    """

    id = "scale_distances"
    name = "Scale distances"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.model.evidence.poisson and context.relaxed

    def step(self, state: State, rng: Generator) -> State:
        model = self.model
        branches = BranchEdits(model, state, rng, elastic=True)
        chains, count = state.lower.shape
        counts = to_rows(model.latent_evidence.count, chains)
        sd = (counts + model.clock.spread(state)[:, None] ** -2) ** -0.5
        steps = BEST_STEP * self.step_size[:, None] * sd * bactrian(rng, sd.shape)
        stretch = state.by_branch(steps).ravel()
        every = np.arange(chains * count)
        owner, root_owner = every + 1, state.root_branch + 1
        owner[state.layout.second_branch] = root_owner

        turns = [every]
        if model.clock.ties_neighbours:
            odd = ancestor_tables(state.parent())[1][state.lower.ravel()] % 2 == 1
            turns = [every[odd], every[~odd]]
        for turn in turns[:: -1 if self.backward else 1]:
            gain = branches.propose(
                turn, owner[turn], len(every) + 1, stretch=stretch[turn], root_owner=root_owner
            )
            accepted = np.append(False, metropolis(gain[1:].reshape(chains, count), rng))
            branches.settle(accepted)
            self.tune(self.record(accepted[owner[turn]], turn // count) - TARGET_ACCEPTANCE)
        return branches.finish(state)
