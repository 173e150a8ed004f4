"""Moves of single nodes. They need no plan, so polytomies can change between steps at no cost."""

from abc import abstractmethod

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.sweep_plan import Pass
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.model.streams import NO_CHAIN, for_entries
from fastdate.moves.ages.update import AgeUpdate
from fastdate.moves.base import TARGET_ACCEPTANCE, Move
from fastdate.tree.rooted import ancestor_tables


class SingleNodes(Move):
    """Each node but the root gets a proposal of its own, which is accepted or rejected by itself.

    Nodes at odd depths share no branch, so their order does not matter, and one numpy call serves
    them all. Those at even depths follow.
    """

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.model.free_nodes[:-1].any()) and not context.model.clock.ties_neighbours

    @abstractmethod
    def draw(self, update: AgeUpdate, part: Pass, rng: Generator) -> tuple[Floats, Floats]:
        """Return a step for each of the pass's nodes, and its log Hastings factor."""

    def step(self, state: State, rng: Generator) -> State:
        update = AgeUpdate(self.context, state, rng)
        upper, lower = state.upper.ravel(), state.lower.ravel()
        odd = (ancestor_tables(state.parent())[1] % 2 == 1).reshape(state.age.shape)
        movable = np.tile(np.append(self.model.free_nodes[:-1], False), (len(odd), 1))
        # The root's children share an edge, and so one count: only one of them moves.
        sides = lower[state.root_branches]
        movable.put(rng.choice(sides), False)
        for colour in (odd, ~odd)[:: -1 if self.backward else 1]:
            if not len(nodes := np.flatnonzero(movable & colour)):
                continue
            block, block_of = np.arange(1, len(nodes) + 1), np.zeros(state.age.size, dtype=np.intp)
            block_of[nodes] = block
            branches = np.flatnonzero(owner := block_of[upper] + block_of[lower])
            chain = np.append(NO_CHAIN, nodes // odd.shape[1])
            root_block = block_of[sides].sum(axis=0)
            weight, owner = np.ones(1), owner[branches]
            part = Pass(chain, block_of, nodes, block, weight, branches, owner, root_block)
            drawn = self.draw(update, part, for_entries(rng, chain[1:]))
            steps, log_hastings = (np.append(0, each) for each in drawn)
            update.approximate(~(movable & colour))
            accepted = update.try_steps(part, steps, log_hastings)
            self.tune(self.record(accepted[1:], chain[1:]) - TARGET_ACCEPTANCE)
        return update.finish()
