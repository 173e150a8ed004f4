"""The posterior: evidence x clock x tree prior x calibrations x hyperpriors."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import cast

import numpy as np

from fastdate.arrays import Bools, Floats, Ints
from fastdate.model.calibrations.term import Calibrations
from fastdate.model.clocks.base import Clock
from fastdate.model.evidence.base import Evidence, LatentEvidence
from fastdate.model.limits import Limits
from fastdate.model.parameters import Parameter
from fastdate.model.priors import Prior
from fastdate.model.rows import Array, of_own_tree, to_rows
from fastdate.model.state import State
from fastdate.model.term import Component, Hyperprior, Term
from fastdate.model.tree_priors.base import TreePrior
from fastdate.tree.unrooted import UnrootedTree


@dataclass(frozen=True)
class Model:
    tree: UnrootedTree
    evidence: Evidence
    clock: Clock
    tree_prior: TreePrior
    calibrations: Calibrations
    limits: Limits
    priors: dict[str, Prior]  # of the clock's and the tree prior's scalars, fixed ones too
    root_weights: Floats  # (trees, edges), rough chances of holding the root, to guide proposals
    # If so, `tree` is only where the chains start.
    free_topology: bool = field(default=False, kw_only=True)
    # Further trees with as many tips, whose rows follow those of `tree`. See `fastdate.model.rows`.
    packed: tuple[UnrootedTree, ...] = field(default=(), kw_only=True)

    def __getstate__(self) -> dict[str, object]:
        """Leave out what is cached: a `Parameter` holds lambdas, which cannot go to a worker."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def tree_count(self) -> int:
        return 1 + len(self.packed)

    def per_tree(self, values: Callable[[UnrootedTree], Array]) -> Array:
        """Stack an array of each tree along the trees' axis."""
        return cast(Array, np.array([values(tree) for tree in (self.tree, *self.packed)]))

    @cached_property
    def sampled(self) -> list[str]:
        return [name for name, prior in self.priors.items() if prior.fixed is None]

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {each.name: each for each in (*self.clock.parameters, *self.tree_prior.parameters)}

    @cached_property
    def hyperpriors(self) -> dict[str, Hyperprior]:
        return {name: Hyperprior(self.parameters[name], self.priors[name]) for name in self.sampled}

    def sampled_of(self, component: Component) -> list[Parameter]:
        return [each for each in component.parameters if each.name in self.sampled]

    @cached_property
    def terms(self) -> list[Term]:
        terms: list[Term] = [self.limits, self.tree_prior, self.clock, self.evidence]
        if self.calibrations:
            terms.append(self.calibrations)
        return terms + list(self.hyperpriors.values())

    @cached_property
    def free_nodes(self) -> Bools:
        """The nodes whose ages are sampled."""
        free = np.arange(2 * self.tree.tip_count - 1) >= self.tree.tip_count
        free[self.limits.uncertain] = True
        free[self.calibrations.pinned] = False
        return free

    @property
    def latent(self) -> bool:
        """Whether distances are sampled."""
        return self.evidence.latent

    @property
    def latent_evidence(self) -> LatentEvidence:
        """This serves the moves that apply only where distances are sampled."""
        return cast(LatentEvidence, self.evidence)

    @property
    def without_rates(self) -> bool:
        """Whether only the tree prior, calibrations and hyperpriors are left."""
        return self.evidence.kind == "none" and not self.latent

    @property
    def scale_is_free(self) -> bool:
        """Whether no calibration or date holds any age."""
        return not (self.calibrations or self.limits.serial)

    @cached_property
    def topology_varies(self) -> bool:
        return self.free_topology or any(tree.soft.any() for tree in (self.tree, *self.packed))

    def flipped(self, state: State) -> Bools:
        """Tell where the root edge's own branch leads to its second end, unlike a `Rooting`'s."""
        own = state.lower.take(state.root_branch) - state.layout.first_node
        of_nodes, of_first_ends = self._groups
        return of_own_tree(of_nodes, own) != of_own_tree(of_first_ends, state.root_edge)

    @cached_property
    def _groups(self) -> tuple[Ints, Ints]:
        return self.per_tree(lambda t: t.group), self.per_tree(lambda t: t.group[t.ends[:, 0]])

    def log_density(self, state: State) -> Floats:
        return np.sum([term.score(state) for term in self.terms], axis=0)

    def log_ratio(self, proposal: State, state: State) -> Floats:
        """Score only the factors that read something that the proposal changed."""
        changed = proposal.changes_from(state)
        ratio = np.zeros(len(state.age))
        for term in self.terms:
            if not term.reads.isdisjoint(changed):
                ratio += term.score(proposal) - term.score(state)
        return ratio

    def polytomies(self, state: State) -> Ints:
        """Return a number for each node's polytomy, or -1, flat over the forest."""
        group = self.per_tree(lambda tree: tree.group)
        within = self.per_tree(lambda tree: np.bincount(tree.group)[tree.group] > 1)
        group = to_rows(group, len(state.age)) + state.layout.first_node[:, None]
        return np.where(to_rows(within, len(state.age)), group, -1).ravel()
