"""Trying steps for many blocks of nodes at once, each accepted on its own."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.lineages import NodeGain
from fastdate.approximation.sweep_plan import Pass
from fastdate.arrays import Bools, Floats, sum_by
from fastdate.model.state import State
from fastdate.model.streams import NO_CHAIN, for_entries
from fastdate.model.tree_priors.base import BranchPrior
from fastdate.moves.base import metropolis
from fastdate.moves.edits import BranchEdits


class AgeUpdate:
    """A working copy of the ages, which passes change one after another.

    A coalescent is no product over branches. A pass is then made under the `LineageCurve`, and kept
    or undone as a whole, with the ratio (true density / approximation) after over before. One pass
    is reversible, as that requires; several in a fixed order would not be.
    """

    def __init__(self, context: Context, state: State, rng: Generator) -> None:
        self.model, self.state, self.rng = context.model, state, rng
        self.ages, self._lineages = state.age.copy(), context.lineages
        self.branches = BranchEdits(self.model, state, rng, elastic=context.elastic)
        self._calibration = self._calibration_terms()
        self._tips = (state.layout.first_node[:, None] + self.model.limits.uncertain).ravel()
        self._working = [self.ages, self._calibration, *self.branches.arrays()]
        self._node_gain: NodeGain | None = None
        if isinstance(prior := self.model.tree_prior, BranchPrior):
            self._prior, self._view = prior, prior.complete(self.branches.view, state)
            self._terms = prior.branch_terms(self._view).flatten()
            self._root_term = self._at_roots()

    def _calibration_terms(self) -> Floats:
        ages = self.ages.take(self.state.calibrated_nodes)
        return self.model.calibrations.densities.log_density(ages) if ages.size else ages

    def _at_roots(self) -> Floats:
        return self._prior.root_term(self._view.but(age=self.ages[:, -1:]))[:, 0]

    def approximate(self, still: Bools | None = None) -> None:
        """Prepare a coalescent's stand-in for the next passes; see `LineageCurve.node_gain`."""
        if self._lineages:
            self._node_gain = self._lineages.node_gain(self.state, still)

    def try_steps(self, part: Pass, steps: Floats, log_hastings: Floats | float = 0.0) -> Bools:
        """Return which blocks' steps were accepted."""
        state, age, count, branches = self.state, self.ages.ravel(), len(steps), part.branches
        saved = [array.copy() for array in self._working] if self._node_gain else []
        old = age.take(part.nodes)
        age[part.nodes] = new = old + steps.take(part.node_block) * part.weight
        lower = age.take(state.lower.take(branches))
        changes = {"age": lower, "duration": age.take(state.upper.take(branches)) - lower}
        gain = self.branches.propose(
            branches, part.branch_block, count, root_owner=part.root_block, **changes
        )
        if self._node_gain:
            of_prior = sum_by(part.node_block, self._node_gain(part.nodes, old, new), count)
        else:
            view = self._view.take(branches, branches // state.lower.shape[1]).but(**changes)
            terms, root_term = self._prior.branch_terms(view), self._at_roots()
            of_prior = sum_by(part.branch_block, terms - self._terms.take(branches), count)
            of_prior[part.root_block] += root_term - self._root_term
        gain += of_prior + log_hastings
        if len(self._tips):
            outside = ~self.model.limits.within_dates(self.ages).ravel()
            gain[part.block_of[self._tips[outside]]] = -np.inf
        calibrated = part.block_of.take(state.calibrated_nodes)
        if touched := np.count_nonzero(calibrated):
            proposed = self._calibration_terms()
            gain += sum_by(calibrated.ravel(), (proposed - self._calibration).ravel(), count)

        keep = metropolis(gain, for_entries(self.rng, part.chain))
        age[part.nodes] = np.where(keep.take(part.node_block), new, old)
        self.branches.settle(keep)
        if touched:
            np.copyto(self._calibration, proposed, where=keep[calibrated])
        if self._node_gain:
            moved = keep & (part.chain != NO_CHAIN)
            self._correct(sum_by(part.chain[moved], of_prior[moved], len(self.ages)), saved)
        else:
            kept = keep.take(part.branch_block)
            self._terms[branches[kept]] = terms[kept]
            np.copyto(self._root_term, root_term, where=keep[part.root_block])
        return keep

    def _correct(self, approximate: Floats, saved: list[Floats]) -> None:
        prior, proposal = self.model.tree_prior, self.state.but(age=self.ages.copy())
        kept = metropolis(prior.score(proposal) - prior.score(self.state) - approximate, self.rng)
        self.state = self.state.accept(proposal, kept)
        if len(undone := (~kept).nonzero()[0]):
            for array, before in zip(self._working, saved, strict=True):
                array[undone] = before[undone]

    def finish(self) -> State:
        state = self.state if self._node_gain else self.state.but(age=self.ages)
        return self.branches.finish(state)
