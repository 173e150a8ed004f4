"""Narrow exchange: a node's child trades places with its sibling."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools, Floats, Ints
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.moves.base import Metropolis


class Site(NamedTuple):
    """Each chain's branches in the forest, named for the nodes under them: ((A, B) D, C) E."""

    a: Ints
    b: Ints
    c: Ints
    d: Ints


class NarrowExchange(Metropolis):
    """Turn ((A, B) D, C) E into (A, (B, C) D) E, and keep every age and every rate.

    Proposal: choose D among the inner nodes that are older than their siblings, and A among its two
    children. With `focused`, D's chance falls with its branch's distance, since only short
    branches are in doubt, and the root is left to the pulleys. Acceptance ratio: the posterior's
    x D's chance after over before x the Jacobian of `Model.carry`.

    Where E is the root, only the root moves. A fixed topology allows no other E.
    """

    name = "Narrow exchange"
    tuned = False
    touches = 4
    needs_room = True  # D must already be older than C

    def __init__(self, model: Model, *, focused: bool = False) -> None:
        super().__init__(model)
        self._short = float(np.quantile(model.tree.length, 0.15)) if focused else None
        self._root_moves = bool(model.limits.root_edges.sum() > 1) and not focused

    def _chances(self, state: State) -> Floats:
        """(chains, inner nodes but the root). All zero in a chain that has no choice."""
        inner = slice(state.tip_count, -1)
        branch = state.above[:, inner]
        at_root = state.upper.take(branch) == state.layout.root[:, None]
        allowed: Bools = np.where(at_root, self._root_moves, self.model.free_topology)
        if self.needs_room:
            allowed &= state.age[:, inner] > state.age.take(state.lower.take(state.sibling(branch)))
        weight = allowed.astype(float)
        if self._short is not None:
            weight /= 1 + (state.branch_distance.take(branch) / self._short) ** 4
        return weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        layout, chances = state.layout, self._chances(state)
        chosen = (chances / rng.standard_exponential(chances.shape)).argmax(axis=1)
        node = layout.first_node + state.tip_count + chosen
        # A child of the root goes on the spare branch, which lies on no edge of its own.
        start = state.flip_root(state.above.take(node) == state.root_branch)
        d = start.above.take(node)
        children = np.flatnonzero(start.upper == node[:, None]).reshape(-1, 2)
        a, b = np.where(rng.random(len(node)) < 0.5, children.T, children.T[::-1])
        site, at_root = Site(a, b, start.sibling(d), d), d == layout.spare

        upper = start.upper.copy()
        upper.put([a, site.c], start.upper.take([site.c, a]))
        rewired = start.but(
            upper=upper,
            root_edge=np.where(at_root, a - layout.first_branch, start.root_edge),
            revision=start.revision + ~at_root,
        )
        proposal, log_jacobian = self.refit(start, rewired, site, rng)
        forth, back = chances[layout.chain, chosen], self._chances(proposal)[layout.chain, chosen]
        log_hastings = np.where(forth > 0, log_jacobian + np.log(back / forth), -np.inf)
        return self.model.calibrations.follow(proposal), log_hastings

    def refit(
        self, start: State, rewired: State, site: Site, rng: Generator
    ) -> tuple[State, Floats]:
        """The rewired state with its distances, and the log Jacobian."""
        return self.model.carry(start, rewired, np.zeros(start.lower.shape))
