"""ConstantDistance, over colours and blocks."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.sweep_plan import SweepPlan
from fastdate.arrays import Bools, Floats, sum_by
from fastdate.model.state import State
from fastdate.model.streams import for_entries
from fastdate.moves.ages.update import AgeUpdate
from fastdate.moves.base import BEST_STEP, TARGET_ACCEPTANCE, Move, bactrian

_DAMPING = 0.7  # of a window's correction, since one node's acceptance is noisy


class BlockConstantDistance(Move):
    """Shift the ages of a block of nodes, and keep every distance (Zhang and Drummond 2020).

    Proposal: t' = t + w s for each node of a block, with fixed weights w and a Bactrian step s.
    It is symmetric, so the acceptance ratio is that of the clock, tree prior and calibrations
    over the block's nodes and branches. All blocks of a colour are tried at once.

    Where the evidence is counts or the clock is strict, distances give way as
    `rescale_distances` describes, and the ratio gains the evidence and the Jacobian d'/d of
    each.
    """

    id = "block_constant_distance"
    name = "ConstantDistance"
    packs = True
    pooled = ("log_step", "window")
    longest_step = 4

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.model.free_nodes[:-1].any())

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        shape = self.model.tree_count, context.start.age.shape[1]
        self.memory |= {"log_step": np.zeros(shape), "window": np.zeros((shape[0], 2, shape[1]))}
        self._plan: SweepPlan | None = None

    def plan(self, state: State) -> SweepPlan:
        elimination = self.gaussian.elimination(state)
        if self._plan is None or self._plan.elimination is not elimination:
            self._plan = None  # free the old plan first: on huge trees it is large
            apart = self.model.clock.ties_neighbours
            plan = self._plan = SweepPlan(elimination, state, apart=apart)
            # Where topologies change, a node's number says nothing about its place.
            size, tree = state.age.shape[1], self._tree.take(plan.chain, mode="clip")
            place = plan.colour if self.model.topology_varies else plan.heads
            self._key = size * tree + place % size
        return self._plan

    def step(self, state: State, rng: Generator) -> State:
        plan = self.plan(state)
        steps = bactrian(for_entries(rng, plan.chain), len(plan.chain))
        steps *= np.exp(self.memory["log_step"]).take(self._key)
        steps *= plan.width * (BEST_STEP * self.gaussian.scale(state))[plan.chain]
        state, accepted = self.shift(state, steps, rng)
        accepted, key = accepted[plan.real], self._key[plan.real]
        self.record(accepted, plan.chain[plan.real])
        if self.tuning:
            size, shape = self.memory["log_step"].size, self.memory["log_step"].shape
            taken, tried = (sum_by(key, each, size).reshape(shape) for each in (accepted, key >= 0))
            # A step that follows its own node's luck skews that node's age. Over 100,000 nodes
            # that looks like chains that never settle, so soon steps change only between windows.
            if self.gaussian.window == 1 or self.model.topology_varies:
                self.tune((taken - TARGET_ACCEPTANCE * tried) / np.maximum(tried, 2))
            else:
                self.memory["window"] += np.stack([taken, tried], axis=1)
        return state

    def learn(self, state: State) -> None:
        super().learn(state)
        taken, tried = self.memory["window"].swapaxes(0, 1)
        excess = np.log((taken + 1) / (TARGET_ACCEPTANCE * tried + 1))
        log_step = self.memory["log_step"] + _DAMPING * excess
        self.memory["log_step"] = np.minimum(log_step, self.longest_step)
        self.memory["window"][:] = 0

    def shift(self, state: State, steps: Floats, rng: Generator) -> tuple[State, Bools]:
        """Try the given step for each block of the plan. Also return which were accepted."""
        plan, update = self.plan(state), AgeUpdate(self.context, state, rng)
        plan.place_roots(state, self.gaussian.root_follows(state, rng))
        update.approximate()
        accepted = np.empty(len(steps), dtype=bool)
        for blocks, part in plan.passes[:: -1 if self.backward else 1]:
            accepted[blocks] = update.try_steps(part, steps[blocks])
        return update.finish(), accepted
