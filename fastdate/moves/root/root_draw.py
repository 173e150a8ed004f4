"""Simple Distance and Small Pulley in one guided step, with the root's children."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import restore_calibrated, time_unit
from fastdate.approximation.root_guide import draw_offset_and_age
from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis, bactrian


class RootDraw(Metropolis):
    """Move the root's children, and draw the root's place and age on its edge afresh.

    Close to an end of the edge these are all tied, and none can move far alone.
    Proposal: each child's margin over its own older child is multiplied by c, with log c a Bactrian
    step, and then `draw_offset_and_age`. If the root is calibrated, `restore_calibrated` follows.
    Acceptance ratio: the posterior's x both c x the density of the old values over that of the new.
    """

    id = "crown_draw"
    name = "Root Draw (with its children)"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        # Its guide knows nothing of calibrations: it needs a tree that can stretch to suit.
        free = not context.on_root.any() or context.root_age_rules == ["restore"]
        return context.relaxed and free

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        spread = self.model.clock.spread(state)
        pace = time_unit(self.model, state) * np.exp(0.5 * spread**2)
        age, log_jacobian = self._below(state, rng)
        sides = state.lower.take(state.root_branches)
        far, near = np.stack([age.take(sides), state.age.take(sides)], axis=1)
        distance = np.array([state.root_distance] * 2)
        root_offset, age[:, -1], log_hastings = draw_offset_and_age(
            far, near, distance, pace, spread, state.root_offset, state.age[:, -1], rng
        )
        proposal = state.but(age=age, root_offset=root_offset)
        log_hastings += log_jacobian
        if self.context.on_root.any():
            proposal, log_jacobian = restore_calibrated(self.model, state, proposal)
            log_hastings += log_jacobian
        return proposal, log_hastings

    def _below(self, state: State, rng: Generator) -> tuple[Floats, Floats]:
        """Return new ages under the root, and their log Jacobian."""
        sides = state.lower.take(state.root_branches)
        floor = ((state.upper == sides[..., None]) * state.age.take(state.lower)).max(axis=2)
        step = self.model.clock.spread(state) * self.step_size * bactrian(rng, sides.shape)
        node = sides - state.layout.first_node
        step *= self.model.free_nodes[node] & (node >= state.tip_count)
        age = state.age.copy()
        age.ravel()[sides] += np.expm1(step) * (age.take(sides) - floor)
        return age, step.sum(axis=0)
