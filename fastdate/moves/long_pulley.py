"""Big Pulley, long-range form: the root jumps to any edge."""

from typing import Literal

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints
from fastdate.model.state import State
from fastdate.moves import root_guide
from fastdate.moves.base import Metropolis
from fastdate.moves.root_path import RootPath
from fastdate.moves.scale_ages import rescale_scalars
from fastdate.moves.springs import Springs, duration_variance


class LongPulley(Metropolis):
    """Put the root on an edge drawn from fixed weights, and turn round the path that leads there.

    Proposal: the path's edges keep their durations, which leaves one number, its level, drawn
    near where the branches that hang off it would put it. Then the root's place and age are
    drawn as in `root_guide`. Every distance stays.
    Acceptance ratio: the posterior's x the densities of those draws and of the edge's choice for
    the way back, over the same for the way there.

    With `hold_rates`, for weak evidence and strict clocks, distances follow their durations
    instead (`Model.carry`, which adds its Jacobian), and so the root's place is not drawn.

    A calibrated root's age can be kept. `root_age="keep"` draws no age. "restore" draws one, then
    scales all times by c, and rates by 1 / c, to bring the root back; the ratio gains c for each
    inner node and c^(power of time) for each scalar.
    """

    tuned = False

    def __init__(
        self,
        springs: Springs,
        *,
        hold_rates: bool = False,
        root_age: Literal["draw", "keep", "restore"] = "draw",
    ) -> None:
        super().__init__(springs.model)
        self.springs, self.hold_rates, self.root_age = springs, hold_rates, root_age
        notes = ["long range"] + ["rates held"] * hold_rates + ["age held"] * (root_age != "draw")
        self.name = f"Big Pulley ({', '.join(notes)})"
        self.memory |= {"visits": np.zeros(len(self.model.root_weights)), "turns": np.ones(())}
        self._set_weights(self.model.root_weights)

    def _set_weights(self, weights: Floats) -> None:
        allowed = self.model.limits.root_edges
        weights = (weights / weights.sum() + 0.01 / allowed.sum()) * allowed
        self.memory |= {"weights": weights, "bounds": np.append(0, weights.cumsum())}

    def observe(self, state: State) -> None:
        np.add.at(self.memory["visits"], state.root_edge, 1)

    def learn(self, state: State) -> None:
        super().learn(state)
        visits, guess = self.memory["visits"], self.model.root_weights
        seen = np.sqrt(visits)
        self._set_weights(0.8 * seen / seen.sum() + 0.2 * guess / guess.sum())
        doubt = 1 - visits.max() / visits.sum()
        self.memory["turns"] = np.array(1 if doubt < 0.02 else 3)
        visits *= 0.25

    def turns(self, sweep: int) -> int:
        return int(self.memory["turns"])

    def _choose(self, edge: Ints, rng: Generator) -> tuple[Ints, Floats]:
        """Any edge but the present one."""
        weights, bounds = self.memory["weights"], self.memory["bounds"]
        others = bounds[-1] - weights[edge]
        place = rng.random(len(edge)) * others
        place += weights[edge] * (place >= bounds[edge])
        target = bounds[1:-1].searchsorted(place, side="right")
        target = np.where(target == edge, (edge + 1) % len(weights), target)  # only by rounding
        forth, back = weights[target] / others, weights[edge] / (bounds[-1] - weights[target])
        return target, np.log(back / forth)

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model = self.model
        target, log_hastings = self._choose(state.root_edge, rng)
        path = RootPath(state, target)
        start, old_age = path.start, state.age[:, -1]

        # What durations to expect, of the hanging branches and of the two root edges.
        spread = model.clock.spread(state)
        pace = model.time_unit(state) * np.exp(0.5 * spread**2)
        edges = np.concatenate([path.hanging.T - state.layout.first_branch, path.edges])
        if self.hold_rates:
            expected = self.springs.memory["typical"][edges] * model.time_unit(state)
            sd = expected * np.sqrt(duration_variance(spread, self.springs.count[edges]))
        else:
            expected = state.distance[state.layout.chain, edges] * pace
            sd = expected * spread

        level, path_ages, factor = self._level(path, expected, sd, rng)
        log_hastings += factor
        far, near = state.age.take(path.far), np.array([level, state.age.take(path.near[1])])
        split, age, factor = start.split, old_age, np.zeros(len(level))
        if self.hold_rates:
            if self.root_age != "keep":
                age, factor = root_guide.draw_age(far, near, expected[-2:], sd[-2:], age, rng)
        elif self.root_age == "keep":
            split, factor = root_guide.draw_split(far, near, path.distance, spread, split, age, rng)
        else:
            split, age, factor = root_guide.draw_split_and_age(
                far, near, path.distance, pace, spread, split, age, rng
            )
        log_hastings += factor
        proposal = path.rerooted(path_ages, age, split)

        if self.hold_rates and model.latent:
            shares = model.shares(start)
            shares[state.layout.chain, path.edges] = shares[:, -1] = 0
            proposal, factor = model.carry(start, proposal, shares)
            log_hastings += factor
        if self.root_age == "restore":
            scale = old_age / age
            ages = proposal.age * scale[:, None]
            ages[:, -1] = old_age
            scalars, factor = rescale_scalars(model, state, scale, scale)
            proposal = proposal.but(age=ages, **scalars)
            log_hastings += factor + (state.tip_count - 1) * np.log(scale)
        return model.calibrations.follow(proposal), log_hastings

    def _level(
        self, path: RootPath, expected: Floats, sd: Floats, rng: Generator
    ) -> tuple[Floats, Floats, Floats]:
        """The age of the turned path's top, the ages along it, and the log Hastings factor."""
        state, on = path.start, path.on.T
        ages, ends = state.age.take(path.nodes.T), state.age.take(path.near)
        far, span = state.age.take(path.far), ends[1] - ends[0]
        # How far below the top each node lies, there and back: (2, width, chains).
        depth = np.abs(ages - ends[:, None])
        floors = np.where(on, state.age.take(state.lower.take(path.hanging.T)) + depth, 0)
        merged = far[::-1] + span

        # Each hanging branch, the edge that the root leaves and its new edge all guess the level.
        weight, merged_weight = on / sd[:-2] ** 2, sd[:-3:-1] ** -2
        new_weight = 1 / (0.4 * expected[-2:] ** 2 + sd[-2:] ** 2)
        precision = weight.sum(axis=0) + merged_weight + new_weight
        pull = ((floors + expected[:-2]) * weight).sum(axis=1) + far * new_weight
        pull += (merged + expected[:-3:-1]) * merged_weight
        if "birth_rate" in state.scalars and (
            self.root_age != "restore" or "birth_rate" in self.model.sampled
        ):
            pull -= state.scalars["birth_rate"] * (on.sum(axis=0) + 1)

        lowest = np.maximum(floors.max(axis=1), merged)
        level, factor = root_guide.cut_logistic(
            pull / precision, precision**-0.5, lowest, np.inf, ends[1], rng
        )
        return level, (level - depth[0]).T, factor
