"""Single nodes, slid through the room that their neighbours leave them."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools
from fastdate.model.state import State
from fastdate.moves.ages.parallel import AgeUpdate
from fastdate.moves.base import TARGET_ACCEPTANCE, Move, bactrian
from fastdate.tree.rooted import ancestor_tables
from fastdate.tuning.context import Context
from fastdate.tuning.gaussian import duration_variance
from fastdate.tuning.sweep_plan import Pass


class NodeSlide(Move):
    """ConstantDistance for nodes that the data hardly hold. It needs no plan, so polytomies can
    change between steps at no cost.

    Proposal: a Bactrian step in log((t - older child) / (parent - t)), for all nodes at odd
    depths, then for all at even depths. Acceptance ratio: that of ConstantDistance x the product
    of those two gaps, after over before.
    """

    id = "node_slide"
    name = "Node slide"

    @classmethod
    def applies(cls, context: Context) -> bool:
        wanted = context.nearly_null or context.relaxed or context.model.by_gradient
        return wanted and context.likelihood_free and not context.model.clock.ties_neighbours

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        # Among many nodes, the slowest are single ones whose room is lopsided.
        self.always = context.nearly_null or context.model.by_gradient or context.large
        if context.charts_suffice and not context.nearly_null:
            self.every = 2

    def turns(self, sweep: int) -> int:
        # Under a wild clock, durations range over orders of magnitude even with exact distances.
        wild = bool(self.gaussian.memory["spread"][0] > 0.6)
        return super().turns(sweep) if self.always else 2 * wild

    def step(self, state: State, rng: Generator) -> State:
        update, parent = AgeUpdate(self.gaussian, state, rng), state.parent()
        odd = (ancestor_tables(parent)[1] % 2 == 1).reshape(state.age.shape)
        movable = np.tile(self.model.free_nodes, (len(odd), 1))
        movable[:, -1] = False
        # The root's children share an edge, and so one count: only one of them moves.
        movable.put(state.lower.take(rng.choice([state.root_branch, state.layout.spare])), False)
        for colour in (odd, ~odd)[:: -1 if self.backward else 1]:
            if (movable & colour).any():
                self.tune(
                    self.record(self._slide(update, movable & colour, rng)) - TARGET_ACCEPTANCE
                )
        return update.finish()

    def _slide(self, update: AgeUpdate, chosen: Bools, rng: Generator) -> Bools:
        state, age = update.state, update.ages.ravel()
        nodes, upper, lower = np.flatnonzero(chosen), state.upper.ravel(), state.lower.ravel()
        block = np.arange(1, len(nodes) + 1)
        block_of = np.zeros(len(age), dtype=np.intp)
        block_of[nodes] = block
        owner = block_of[upper] + block_of[lower]
        branches = np.flatnonzero(owner)
        owner, chain = owner[branches], nodes // state.age.shape[1]
        root_block = block_of[lower[state.root_branch]] + block_of[lower[state.layout.spare]]
        part = Pass(
            np.append(0, chain),
            block_of,
            nodes,
            block,
            np.ones(len(nodes)),
            branches,
            owner,
            root_block,
        )

        floor, ceiling, limits = np.zeros(chosen.shape), age[state.parent()], self.model.limits
        np.maximum.at(floor.ravel(), upper, age[lower])
        if len(tips := limits.uncertain):
            floor[:, tips], rows = limits.tip_low[tips], ceiling.reshape(chosen.shape)
            rows[:, tips] = np.minimum(rows[:, tips], limits.tip_high[tips])
        below_gap, above_gap = age[nodes] - floor.take(nodes), ceiling[nodes] - age[nodes]
        # The least counted of its three branches leaves a node the most room.
        count = np.full(len(nodes) + 1, np.inf)
        np.minimum.at(count, owner, state.by_branch(self.gaussian.count).take(branches))
        variance = duration_variance(self.model.clock.spread(state)[chain], count[1:])
        odds = np.exp(2.5 * self.step_size * np.sqrt(variance) * bactrian(rng, len(nodes)))
        ratio = (below_gap + above_gap) / (odds * below_gap + above_gap)
        steps, log_hastings = below_gap * (odds * ratio - 1), np.log(odds * ratio * ratio)
        prior = self.gaussian.local_prior(update.reached(), ~chosen)
        return update.try_steps(part, np.append(0, steps), prior, np.append(0, log_hastings))[1:]
