"""Simple Distance and Small Pulley in one guided step."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.base import Metropolis, bactrian
from fastdate.tuning.context import Context
from fastdate.tuning.root_guide import draw_offset_and_age


class RootDraw(Metropolis):
    """Draw the root's place and age on its present edge afresh.

    Close to an end of the edge the two are tied, and neither can move far alone.
    Proposal: `root_guide.draw_offset_and_age`. Acceptance ratio: the posterior's x the density of
    the old values over that of the new. If the root is calibrated, `Model.restore_calibrated`
    follows.
    """

    id = "root_draw"
    covered = True
    name = "Root Draw"
    tuned = False
    moves_root = True
    usual_interval = 2  # in sweeps

    @classmethod
    def applies(cls, context: Context) -> bool:
        # Its guide knows nothing of calibrations: it needs a tree that can stretch to suit.
        return context.relaxed and (
            not context.on_root.any() or context.root_age_rules == ["restore"]
        )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.restore = bool(context.on_root.any())
        self.every = max(self.every, 1 if self.restore else self.usual_interval)

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        level, spread = self.model.clock.edge_spread(state, state.root_edge)
        pace = self.model.time_unit(state) * np.exp(
            0.5 * self.model.clock.spread(state) ** 2 - level
        )
        age, log_jacobian = self._below(state, rng)
        sides = state.lower.take([state.root_branch, state.layout.spare])
        far, near = np.stack([age.take(sides), state.age.take(sides)], axis=1)
        distance = np.array([state.root_distance] * 2)
        root_offset, age[:, -1], log_hastings = draw_offset_and_age(
            far, near, distance, pace, spread, state.root_offset, state.age[:, -1], rng
        )
        proposal = state.but(age=age, root_offset=root_offset)
        log_hastings += log_jacobian
        if self.restore:
            proposal, log_jacobian = self.model.restore_calibrated(state, proposal)
            log_hastings += log_jacobian
        return proposal, log_hastings

    def _below(self, state: State, rng: Generator) -> tuple[Floats, Floats | float]:
        """New ages under the root, and their log Jacobian."""
        return state.age.copy(), 0.0


class CrownDraw(RootDraw):
    """Move the root's children, to which a short branch would tie it, and draw the root afresh.

    Proposal: each child's height over its own older child is multiplied by c, with log c a
    Bactrian step, and then as `RootDraw`. Acceptance ratio: that move's x both c.
    """

    id = "crown_draw"
    name = "Root Draw (with its children)"
    tuned = True
    usual_interval = 1

    def _below(self, state: State, rng: Generator) -> tuple[Floats, Floats | float]:
        sides = state.lower.take([state.root_branch, state.layout.spare])
        floor = np.where(state.upper == sides[..., None], state.age.take(state.lower), 0).max(
            axis=2
        )
        step = self.model.clock.spread(state) * self.step_size * bactrian(rng, sides.shape)
        node = sides - state.layout.first_node
        step *= self.model.free_nodes[node] & (node >= state.tip_count)
        age = state.age.copy()
        age.ravel()[sides] += np.expm1(step) * (age.take(sides) - floor)
        return age, step.sum(axis=0)
