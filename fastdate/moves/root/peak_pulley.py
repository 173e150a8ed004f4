"""Big Pulley between the posterior's peaks, where a new root reshapes the whole tree."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.edge_coordinates import ROOT, coordinates_of, state_at
from fastdate.model.root_path import RootPath
from fastdate.model.state import State
from fastdate.moves.base import Metropolis
from fastdate.tuning.context import Context
from fastdate.tuning.root_peaks import RootPeaks
from fastdate.tuning.root_weights import earned_turns, other_than

_MOST_TURNS = 4


class PeakPulley(Metropolis):
    """Jump between roots, and keep each coordinate at its place relative to its root's peak.

    `RootPeaks` has the peak m of the `edge_coordinates` under each root, and their widths w.

    Proposal: draw another root by fixed weights. Each coordinate x becomes m' + c (x - m), with
    c = w' / w on and beside the path between the roots, and 1 elsewhere. The clock's parameters are
    multiplied by the ratio of their peaks. Sampled distances follow as in
    `Model.rescale_distances`, but for the two roots' edges.
    Acceptance ratio: the posterior's x the chance of the way back over that of the way there x the
    product of c x the coordinates' Jacobian, after over before, x each parameter's and each
    distance's factor.
    """

    id = "peak_pulley"
    name = "Big Pulley (between peaks)"
    tuned = False

    @classmethod
    def applies(cls, context: Context) -> bool:
        model = context.model
        smooth = context.model.by_gradient and model.clock.has_gradient
        return smooth and context.relaxed and context.root_moves and not model.free_topology

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.terrain, self.table = context.terrain, RootPeaks(context.terrain)
        self.parts["peaks"] = self.table
        self.memory["turns"] = np.array(2.0)

    def turns(self, sweep: int) -> int:
        return super().turns(sweep) if len(self.table.memory["edges"]) > 1 else 0

    def learn(self, state: State) -> None:
        (accepted, tried), visits = self.memory["tally"], self.table.memory["visits"]
        if tried:
            contested = visits.max() < 0.97 * visits.sum()
            share = min(0.6 * tried / accepted, _MOST_TURNS) if contested and accepted else 0.5
            if contested and self.model.limits.serial:
                share = earned_turns(self.memory["tally"])
            self.memory["turns"] = np.array(share)
        super().learn(state)

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, table = self.model, self.table
        edges, weights = table.memory["edges"], table.memory["weights"]
        row = np.minimum(edges.searchsorted(state.root_edge), len(edges) - 1)
        bounds = np.append(0, weights.cumsum())
        new_row, log_hastings = other_than(row, weights, bounds, lambda _: (0, len(edges)), rng)
        possible = edges[row] == state.root_edge
        path = RootPath(state, edges[np.where(possible, new_row, row)])
        pinned = ~model.free_nodes[path.nodes - state.layout.first_node[:, None]]
        possible &= ~(pinned & path.on).any(axis=1)
        start = path.start
        turned = model.calibrations.follow(path.rerooted(start.age, start.root_offset))

        (peak, width), (new_peak, new_width) = table.of(start, row), table.of(turned, new_row)
        on_path, near = np.zeros(state.age.shape, dtype=bool), np.ones(peak.shape, dtype=bool)
        on_path.put(path.nodes, True)
        near[:, :ROOT] = on_path.take(start.upper)
        stretch = np.where(near, new_width / width, 1)
        x, before = coordinates_of(self.terrain.coordinates(start))
        proposal, after = state_at(
            self.terrain.coordinates(turned), new_peak + stretch * (x - peak)
        )
        log_hastings += after - before + np.log(stretch).sum(axis=1)

        factors = table.memory["scalars"][:, new_row] / table.memory["scalars"][:, row]
        scaled = {n: state.scalars[n] * f for n, f in zip(table.names, factors, strict=True)}
        proposal = proposal.but(**scaled)
        if self.gaussian.elastic:
            weight = model.data_weight(start, self.gaussian.memory["spread"])
            weight[state.layout.chain, path.edges] = weight[:, -1] = 1
            growth = model.distance_growth(start, proposal, weight)[:, :-1]
            proposal = proposal.but(distance=state.distance * np.exp(growth))
            log_hastings += growth.sum(axis=1)
        proposal = model.clock.keep_pace(state, proposal)
        log_hastings += sum(np.log(proposal.scalars[n] / state.scalars[n]) for n in table.names)
        return proposal, np.where(possible, log_hastings, -np.inf)
