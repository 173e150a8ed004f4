"""ConstantDistance, over colours and blocks."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools, Floats
from fastdate.model.clocks import AutocorrelatedClock
from fastdate.model.coalescents import Coalescent
from fastdate.model.state import State
from fastdate.model.tree_priors import NodewisePrior
from fastdate.moves.base import BEST_STEP, TARGET_ACCEPTANCE, Move, bactrian, metropolis
from fastdate.moves.branches import Branches
from fastdate.moves.lineages import Lineages
from fastdate.moves.springs import Springs
from fastdate.moves.sweep_plan import SweepPlan


class ConstantDistance(Move):
    """Shift the ages of a block of nodes, and keep every distance (Zhang and Drummond 2020).

    Proposal: t' = t + w s for each node of a block, with fixed weights w and a Bactrian step s.
    It is symmetric, so the acceptance ratio is that of the clock, tree prior and calibrations
    over the block's nodes and branches. All blocks of a colour are tried at once.

    Where the evidence is counts or the clock is strict, distances give way as `Model.carry`
    describes, and the ratio gains the evidence and the Jacobian d'/d of each.

    A coalescent is no product over nodes. A colour is then updated under a stand-in, and kept or
    undone as a whole, with the ratio (true density / stand-in) after over before. One colour's
    update is reversible, as that requires.
    """

    name = "ConstantDistance"

    def __init__(self, springs: Springs, state: State) -> None:
        super().__init__(springs.model)
        self.springs = springs
        self.memory["log_step"] = np.zeros(state.age.shape[1])
        self._plan: SweepPlan | None = None
        prior = self.model.tree_prior
        self._ages_prior = (
            prior if isinstance(prior, NodewisePrior) else Lineages(self.model, self.memory, state)
        )

    def observe(self, state: State) -> None:
        if isinstance(self._ages_prior, Lineages):
            self._ages_prior.observe(state)

    def learn(self, state: State) -> None:
        super().learn(state)
        if isinstance(self._ages_prior, Lineages):
            self._ages_prior.learn()

    def plan(self, state: State) -> SweepPlan:
        springs = self.springs.elimination(state)
        if self._plan is None or self._plan.springs is not springs:
            self._plan = None  # free the old plan first: on huge trees it is large
            apart = isinstance(self.model.clock, AutocorrelatedClock)
            plan = self._plan = SweepPlan(springs, state, apart=apart)
            # Where topologies change, a node's number says nothing about its place.
            self._key = plan.colour if self.model.topology_varies else plan.heads
            self._key = self._key % state.age.shape[1]
        return self._plan

    def step(self, state: State, rng: Generator) -> State:
        plan = self.plan(state)
        steps = bactrian(rng, len(plan.width)) * plan.width * self.step_size[self._key]
        steps *= (BEST_STEP * self.springs.scale(state))[plan.chain]
        state, accepted = self.shift(state, steps, rng)
        accepted, key = accepted[plan.real], self._key[plan.real]
        self.record(accepted)
        if self.tuning:
            size = state.age.shape[1]
            excess = np.bincount(key, accepted - TARGET_ACCEPTANCE, size)
            self.tune(excess / np.maximum(np.bincount(key, minlength=size), 2), largest=4)
        return state

    def shift(self, state: State, steps: Floats, rng: Generator) -> tuple[State, Bools]:
        """Try the given step for each block of the plan. Also returns which were accepted."""
        model, plan = self.model, self.plan(state)
        root_blocks = plan.place_roots(state, self.springs.root_follows(state, rng))
        branches = Branches(model, state, rng, sharing=self.springs.sharing)
        ages = state.age.copy()
        age, upper, lower = ages.ravel(), state.upper.ravel(), state.lower.ravel()
        node_gain = self._ages_prior.node_gain(state)
        corrected = isinstance(model.tree_prior, Coalescent)
        calibrated = plan.block_of[:, state.landing.ravel()]
        density = model.calibrations.densities.log_density
        calibration = density(age[state.landing])
        tips = (state.layout.first_node[:, None] + model.limits.uncertain).ravel()
        threshold = -rng.standard_exponential(len(steps))
        accepted = np.empty(len(steps), dtype=bool)
        working = [ages, calibration, *branches.arrays()]

        for colour, part in list(enumerate(plan.passes))[:: -1 if self.backward else 1]:
            chain = plan.chain[part.blocks]
            saved = [array.copy() for array in working] if corrected else []
            old = age[part.nodes]
            age[part.nodes] = new = old + steps[part.blocks][part.node_block] * part.weight
            duration = age[upper[part.branches]] - age[lower[part.branches]]
            gain = branches.propose(
                part.branches,
                part.branch_block,
                chain,
                duration=duration,
                root_owner=root_blocks[colour],
            )
            prior_gain = np.bincount(part.node_block, node_gain(part.nodes, old, new), len(chain))
            gain += prior_gain
            if len(tips):
                outside = ~model.limits.within_dates(ages).ravel()
                gain[plan.block_of[colour, tips[outside]]] = -np.inf
            touched = calibrated.size and calibrated[colour].any()
            if touched:
                proposed = density(age[state.landing])
                gain += np.bincount(
                    calibrated[colour], (proposed - calibration).ravel(), len(chain)
                )

            keep = accepted[part.blocks] = gain > threshold[part.blocks]
            age[part.nodes] = np.where(keep[part.node_block], new, old)
            branches.settle(keep)
            if touched:
                np.copyto(
                    calibration, proposed, where=keep[calibrated[colour]].reshape(len(ages), -1)
                )

            if corrected:
                proposal = branches.finish(state.but(age=ages.copy()))
                exact = model.tree_prior.score(proposal) - model.tree_prior.score(state)
                stand_in = np.bincount(chain[keep], prior_gain[keep], len(ages))
                kept = metropolis(exact - stand_in, rng)
                state = state.accept(proposal, kept)
                for array, before in zip(working, saved, strict=True):
                    array[~kept] = before[~kept]
        return (state if corrected else branches.finish(state.but(age=ages))), accepted
