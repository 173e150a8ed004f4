"""The posterior: evidence x clock x tree prior x calibrations x hyperpriors."""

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
from fastdate.model.state import State
from fastdate.model.term import Component, Hyperprior, Term
from fastdate.model.tree_priors.base import TreePrior, tree_length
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
    root_weights: Floats  # (edges,), rough chances of holding the root, to guide proposals
    # If so, `tree` is only where the chains start.
    free_topology: bool = field(default=False, kw_only=True)

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached: a `Parameter` holds lambdas, which cannot go to a worker."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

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

    def asks_for(self, move: str) -> bool:
        """Whether a factor names this id among its own moves."""
        return any(move in term.own_moves for term in self.terms)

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
        """For the moves that apply only where distances are sampled."""
        return cast(LatentEvidence, self.evidence)

    @property
    def without_rates(self) -> bool:
        """Whether only the tree prior, calibrations and hyperpriors are left."""
        return self.evidence.kind == "none" and not self.latent

    @property
    def scale_is_free(self) -> bool:
        """Whether no calibration or date holds any age."""
        return not (self.calibrations or self.limits.serial)

    @property
    def topology_varies(self) -> bool:
        return self.free_topology or bool(self.tree.soft.any())

    @cached_property
    def by_gradient(self) -> bool:
        """Whether the Hamiltonian move does most of the work, by itself or within `Levels`."""
        wanted = self.asks_for("hamiltonian") and self.clock.has_gradient
        wanted = wanted or self.asks_for("levels")
        movable = bool(self.free_nodes[self.tree.tip_count :].any())
        return wanted and movable and self.tree_prior.has_gradient

    @cached_property
    def charted(self) -> bool:
        """Whether it is the model that `fastdate.chart` describes."""
        free = len(self.sampled_of(self.tree_prior)) == len(self.tree_prior.parameters)
        plain = self.evidence.kind in ("counts", "exact")
        return self.clock.has_chart and self.tree_prior.has_chart and free and plain

    def flipped(self, state: State) -> Bools:
        """Where the root edge's own branch leads to its second end, unlike a `Rooting`'s."""
        tree, own = self.tree, state.lower.take(state.root_branch) - state.layout.first_node
        return tree.group[own] != tree.group[tree.ends[state.root_edge, 0]]

    def log_density(self, state: State) -> Floats:
        return np.sum([term.score(state) for term in self.terms], axis=0)

    def log_ratio(self, proposal: State, state: State) -> Floats:
        """Scores only the factors that read something that the proposal changed."""
        changed = proposal.changes_from(state)
        ratio = np.zeros(len(state.age))
        for term in self.terms:
            if not term.reads.isdisjoint(changed):
                ratio += term.score(proposal) - term.score(state)
        return ratio

    def time_unit(self, state: State) -> Floats:
        """The time, per chain, in which step sizes are stated: one substitution per site."""
        return self.tree_prior.time_unit(state) if self.without_rates else 1 / state.scalars["rate"]

    def data_weight(self, state: State, spread: Floats | None = None) -> Floats:
        """(chains, branches): how far a log distance rests on its count, and not on the clock.

        It is w = k s^2 / (1 + k s^2) for a count k and a spread s of log rates.
        """
        count = state.by_branch(self.latent_evidence.count)
        weight = count * (self.clock.spread(state)[:, None] if spread is None else spread) ** 2
        return weight / (1 + weight)

    def rescale_distances(
        self, old: State, new: State, weight: Floats | None = None
    ) -> tuple[State, Floats]:
        """Let sampled distances follow a change of ages or mean rate; also the log Jacobian.

        For a branch with duration t and `data_weight` w, under the mean rate r,

            d' = d (t' r' / (t r))^(1 - w),    Jacobian = the product of d' / d.

        So a well measured distance stays, and where the data say nothing the rate does. As w
        reads neither t nor r, the way back undoes it. Under a rigid clock distances are no free
        variables, and the Jacobian is 1. `new` may have another root: a distance stays with its
        branch's number.
        """
        if not self.latent:
            return new, np.zeros(len(old.age))
        stretch = self.distance_growth(old, new, weight)
        new = new.with_branch_distance(old.branch_distance * np.exp(stretch))
        return new, np.zeros(len(old.age)) if self.clock.rigid else stretch.sum(axis=1)

    def distance_growth(self, old: State, new: State, weight: Floats | None) -> Floats:
        """(chains, branches): the log(d' / d) of `rescale_distances`."""
        rate_change = (new.scalars["rate"] / old.scalars["rate"])[:, None]
        growth = np.log(new.duration / old.duration * rate_change)
        return growth * (1 - (self.data_weight(old) if weight is None else weight))

    def rescale_scalars(
        self, state: State, for_clock: Floats, for_prior: Floats
    ) -> tuple[dict[str, Floats], Floats]:
        """The sampled scalars once times have grown by the given factors, and the log Jacobian."""
        scalars: dict[str, Floats] = {}
        log_jacobian = np.zeros(len(for_clock))
        parts: list[tuple[Component, Floats]] = [
            (self.tree_prior, for_prior),
            (self.clock, for_clock),
        ]
        for component, factor in parts[: 2 - self.without_rates]:
            scalars |= component.rescaled(state, factor)
            for each in self.sampled_of(component):
                if each.dimension:
                    scalars[each.name] = state.scalars[each.name] * factor**each.dimension
                    log_jacobian += each.dimension * np.log(factor)
        return scalars, log_jacobian

    def with_stretched_ages(
        self,
        state: State,
        age: Floats,
        for_clock: Floats | None = None,
        *,
        hold_rates: bool = False,
    ) -> tuple[State, Floats]:
        """What all moves that scale the tree share; also the log Jacobian, but for the ages' own.

        The tree prior's scalars follow the tree's length, and so do the clock's unless they have
        a factor of their own. Distances follow as far as is cheap, or with `hold_rates` in full.
        """
        proposal = state.but(age=age)
        longer = tree_length(proposal) / tree_length(state)
        scalars, log_jacobian = self.rescale_scalars(
            state, longer if for_clock is None else for_clock, longer
        )
        proposal = proposal.but(**scalars)
        if not (hold_rates or self.evidence.poisson):
            return proposal, log_jacobian
        weight = np.zeros(state.lower.shape) if hold_rates else None
        proposal, of_distances = self.rescale_distances(state, proposal, weight)
        return proposal, log_jacobian + of_distances

    def restore_calibrated(self, state: State, proposal: State) -> tuple[State, Floats]:
        """Scale all times by c, and rates by 1 / c, to give the first calibration its old age back.

        The log Jacobian, also returned, has c for each inner node and each scalar's own factor.
        """
        held, node = state.age.take(state.calibrated_nodes[:, 0]), proposal.calibrated_nodes[:, 0]
        scale = held / proposal.age.take(node)
        age = proposal.age * scale[:, None]
        age.put(node, held)
        scalars, log_jacobian = self.rescale_scalars(state, scale, scale)
        return proposal.but(age=age, **scalars), log_jacobian + (state.tip_count - 1) * np.log(
            scale
        )

    def polytomies(self, state: State) -> Ints:
        """Flat over the forest: a number for each node's polytomy, or -1."""
        group = self.tree.group
        within = np.bincount(group)[group] > 1
        return np.where(within, group + state.layout.first_node[:, None], -1).ravel()
