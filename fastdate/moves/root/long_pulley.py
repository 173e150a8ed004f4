"""Big Pulley, long-range form: the root jumps to any edge."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints
from fastdate.model.root_path import RootPath
from fastdate.model.state import State
from fastdate.moves.root.peak_pulley import PeakPulley
from fastdate.moves.root.root_jump import RootJump, Shift
from fastdate.tuning.context import Context, RootAgeRule
from fastdate.tuning.root_modes import RootModes
from fastdate.tuning.root_weights import RootWeights, earned_turns

_FEW = 6  # edges


class LongPulley(RootJump):
    """Jump between the roots that warm-up found plausible, however far apart they lie.

    Proposal: as `RootJump`. The edge is drawn from fixed weights, and where `RootModes` knows both
    roots, nodes shift by the difference of their likely ages. A changing topology has no such
    table, so with dated tips or a free topology they shift by `_response`.
    Acceptance ratio: as `RootJump`.
    """

    id = "long_pulley"

    reach = "long range"

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.relaxed and context.root_moves

    def __init__(self, context: Context, root_age: RootAgeRule = "draw") -> None:
        super().__init__(context, root_age)
        # A root that wanders over many edges is left to `NearPulley`.
        self.helped = context.deep and not self.hold_rates
        self.large = context.large
        self.second = PeakPulley.applies(context)
        self.weights = self.parts["weights"] = RootWeights(self.model)
        self.modes = RootModes(self.gaussian, self.memory)

    def learn(self, state: State) -> None:
        acceptance = self.memory["tally"][0] / max(self.memory["tally"][1], 1)
        earned = earned_turns(self.memory["tally"])
        super().learn(state)
        # A contested root should jump in most sweeps, unless other things mix more slowly anyway.
        share, contested = 0.5, self.weights.share() < 0.95
        if contested:
            share = min(0.6 / max(acceptance, 0.01), 5 if state.tip_count > 500 else 2)
        wanders = self.helped and self.weights.share(_FEW) < 0.7
        if wanders or (acceptance < 0.002 and not contested):
            share = 0.2
        elif self.gaussian.elastic and not self.model.clock.rigid:
            share = min(share, 0.5 if self.hold_rates else 1 if self.large else 2)
        if self.second and self.model.limits.serial:  # which jump suits depends on the counts
            share = earned if contested else 0.25
        elif self.second:  # it then serves the roots that have no peak in the table
            share = min(share, max(4 * acceptance, 0.25))
        self.memory["turns"] = np.array(share)
        # The first window is too short to know sigma, and changing topologies have no one mode.
        settled = self.gaussian.memory["version"] > 2
        if settled and not (wanders or self.hold_rates or self.model.topology_varies):
            self.modes.learn(state, self.weights.memory["weights"].mean(axis=0))

    def _choose(self, edge: Ints, rng: Generator) -> tuple[Ints, Floats]:
        return self.weights.choose(edge, rng, scouting=self.tuning)

    def _shift(self, path: RootPath, unit: Floats) -> Shift:
        if self.model.free_topology:
            usual = (
                self.gaussian.memory["typical"][path.edges] if self.hold_rates else path.distance
            )
            return Shift(self._response(path, 0.5 * usual * unit))
        if len(self.memory["modes"]) == 1:
            return Shift(self._response(path) if self.model.limits.serial else 0.0)
        modes, known = self.modes.under(path.edges)
        modes *= unit[:, None]
        return Shift(modes[0] - modes[1], modes, known)


class LongPulleyHoldingRates(LongPulley):
    """For weak evidence and strict clocks. Proposal and acceptance ratio: see `RootJump`."""

    id = "long_pulley_holding_rates"
    hold_rates = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        # Under an alignment's surrogate, the distances of short branches must give way.
        gives_way = context.weak or (
            context.gaussian.elastic and not context.model.evidence.edgewise
        )
        return context.root_moves and (gives_way or not context.relaxed)
