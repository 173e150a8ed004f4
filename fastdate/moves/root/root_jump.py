"""What the long-range forms of Big Pulley share: the root jumps, and a path turns round."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints, sum_by
from fastdate.model.root_path import RootPath
from fastdate.model.state import State
from fastdate.moves.base import Metropolis
from fastdate.tuning import root_guide
from fastdate.tuning.context import Context, RootAgeRule
from fastdate.tuning.gaussian import duration_variance


class Shift(NamedTuple):
    """How ages follow the root. The way back must have the opposite shift, and modes swapped."""

    shift: Floats | float = 0.0  # (chains, nodes)
    modes: Floats | None = None  # (2, chains, nodes): the likely ages under the new and old root
    known: Ints | int = 0  # whether a chain has those


class RootJump(Metropolis):
    """Put the root on another edge, and turn round the path that leads there.

    Every distance stays. Proposal, with q the density of each draw and a star for the way back:

    1. The new edge e', from `_choose`.
    2. Each node off the path shifts as `_shift` says; the way back has the opposite shift.
    3. Where the likely ages under both roots are known, an edge of the path with duration t and
       likely durations l and l' gets t' = l l' / t. Otherwise t' = t.
    4. That leaves one number, the age h' of the path's new top. It is drawn from a cut logistic
       around the precision-weighted mean of what the branches that hang off the path imply.
    5. The root's place x' on its edge and its age T' are drawn as in `root_guide`.

    Acceptance ratio: the posterior's x

        q*(e) q*(h) q*(x, T) / (q(e') q(h') q(x', T'))  x  the product over the path of t' / t,

    where t' / t = |dt' / dt| is the Jacobian of step 3. Step 2 and the change from the path's
    ages to its top and its durations have Jacobian 1.

    With `hold_rates`, for weak evidence and strict clocks, distances follow their durations
    instead (`Model.rescale_distances`, which adds its Jacobian), and so the root's place is not
    drawn.

    A calibrated age can be kept: `root_age="keep"` draws no age for the root, and "restore" draws
    one and then applies `Model.restore_calibrated`.
    """

    tuned = False
    moves_root = True
    reach: str
    hold_rates = False

    @classmethod
    def forms(cls, context: Context) -> list[Self]:
        return [cls(context, rule) for rule in context.root_age_rules]

    def __init__(self, context: Context, root_age: RootAgeRule = "draw") -> None:
        super().__init__(context)
        self.root_age, self.form = root_age, root_age
        notes = (
            [self.reach] + ["rates held"] * self.hold_rates + ["age held"] * (root_age != "draw")
        )
        self.name = f"Big Pulley ({', '.join(notes)})"

    @abstractmethod
    def _choose(self, edge: Ints, rng: Generator) -> tuple[Ints, Floats]:
        """Any edge but the present one, and the log Hastings factor."""

    @abstractmethod
    def _shift(self, path: RootPath, unit: Floats) -> Shift: ...

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model = self.model
        target, log_hastings = self._choose(state.root_edge, rng)
        path = RootPath(state, target)
        start, old_age = path.start, state.age[:, -1]

        # What durations to expect, of the hanging branches and of the two root edges.
        spread, unit = model.clock.spread(state), model.time_unit(state)
        edges = np.concatenate([path.hanging.T - state.layout.first_branch, path.edges])
        level, at_root = model.clock.edge_spread(state, edges % state.distance.shape[1])
        pace = unit * np.exp(0.5 * spread**2 - level)
        if self.hold_rates:
            expected = self.gaussian.memory["typical"][edges] * unit
            slack = np.sqrt(duration_variance(spread, self.gaussian.count[edges]))
        else:
            expected, slack = state.distance[state.layout.chain, edges] * pace, spread

        ages, factor = self._turn(path, unit, expected, expected * slack, rng)
        log_hastings += factor
        far, near = (
            np.array([ages.take(n[0]), state.age.take(n[1])]) for n in (path.far, path.near)
        )
        if pace.ndim > 1:
            pace, spread = pace[-2:], at_root[-2:]
        root_offset, age, factor = start.root_offset, old_age, np.zeros(len(unit))
        if self.hold_rates:
            if self.root_age != "keep":
                total, sd = expected[-2:], (expected * slack)[-2:]
                age, factor = root_guide.draw_age(far, near, total, sd, age, rng)
        elif self.root_age == "keep":
            root_offset, factor = root_guide.draw_offset(
                far, near, path.distance, spread, root_offset, age, rng
            )
        else:
            root_offset, age, factor = root_guide.draw_offset_and_age(
                far, near, path.distance, pace, spread, root_offset, age, rng
            )
        log_hastings += factor
        ages[:, -1] = age
        proposal = path.rerooted(ages, root_offset)

        if self.hold_rates and model.latent:
            weight = model.data_weight(start)
            weight[state.layout.chain, path.edges] = weight[:, -1] = 0
            proposal, factor = model.rescale_distances(start, proposal, weight)
            log_hastings += factor
        proposal = model.calibrations.follow(proposal)
        if self.root_age == "restore":
            proposal, factor = model.restore_calibrated(state, proposal)
            log_hastings += factor
        return proposal, log_hastings

    def _response(self, path: RootPath, stretch: Floats | None = None) -> Floats:
        """How the Gaussian approximation would shift the ages if the path's durations changed sign.

        Those durations stay, so the way back undoes the shift. The edge that the root leaves grows
        by its `stretch`, and the new one shrinks by its own; the move must not change those.
        """
        state, gaussian, on = path.start, self.gaussian, path.on[:, 1:]
        lower, upper = path.nodes[:, :-1][on], path.nodes[:, 1:][on]
        edges = state.above.take(lower) % state.lower.shape[1]
        growth = 2 * (state.age.take(lower) - state.age.take(upper))
        if stretch is not None:
            lower, upper, edges = map(
                np.append, (lower, upper, edges), (path.far, path.near, path.edges)
            )
            growth = np.concatenate([growth, -stretch[0], stretch[1]])
        push, size = gaussian.stiffness(edges) * growth, state.age.size
        force = sum_by(upper, push, size) - sum_by(lower, push, size)
        return (
            gaussian.elimination(state).solve(np.zeros(size), force=force).reshape(state.age.shape)
        )

    def _turn(
        self, path: RootPath, unit: Floats, expected: Floats, sd: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        """All ages but the root's once the path has turned, and the log Hastings factor.

        Arrays of two rows hold the move and the way back.
        """
        state, on, nodes = path.start, path.on.T, path.nodes.T
        shift, modes, known = self._shift(path, unit)
        ages = np.array([state.age + shift * self.model.free_nodes, state.age]).reshape(2, -1)
        modes = np.zeros(ages.shape) if modes is None else modes.reshape(2, -1)

        # How far below the path's top each of its nodes lies: (2, width, chains).
        old, likely = ages[1][nodes], modes[:, nodes]
        steps = likely[:, 1:] - likely[:, :-1]
        durations = (old[1:] - old[:-1]) * on[1:]
        # An edge that was too long turns into one that is too short, so both its ends stay as
        # far from their likely ages as they were, in step with what hangs from them.
        turned = on[1:] & (steps[0] < 0) & (steps[1] > 0)
        stretch = np.where(turned, -steps[0] * steps[1] / durations**2, 1)
        depth = np.zeros(likely.shape)
        depth[0, 1:] = (durations * stretch).cumsum(axis=0)
        top = ages[1][path.near[1]]
        depth[1] = top - old
        span = np.array([depth[0, -1], depth[1, 0]])

        # Each hanging branch, the edge that the root leaves and its new edge all guess the level.
        children, way = state.lower.take(path.hanging.T), np.array([[0], [1]])
        floors = np.where(on, ages[:, children] + depth, 0)
        merged, far = ages[way, path.far[::-1]] + span, ages[way, path.far]
        hanging_time = np.where(known, likely - modes[:, children], expected[:-2])
        likely_merged = modes[way, path.near[::-1]] - modes[way, path.far[::-1]]
        merged_time = np.where(known, likely_merged, expected[:-3:-1])
        weight, merged_weight = on / sd[:-2] ** 2, sd[:-3:-1] ** -2
        new_weight = 1 / (0.4 * expected[-2:] ** 2 + sd[-2:] ** 2)
        precision = weight.sum(axis=0) + merged_weight + new_weight
        pull = ((floors + hanging_time) * weight).sum(axis=1) + (
            merged + merged_time
        ) * merged_weight
        pull += (far + modes[way, path.near] - modes[way, path.far]) * new_weight

        lowest = np.maximum(floors.max(axis=1), merged)
        level, factor = root_guide.cut_logistic(
            pull / precision, precision**-0.5, lowest, np.inf, top, rng
        )
        ages[0][nodes[on]] = (level - depth[0])[on]
        return ages[0].reshape(state.age.shape), factor + np.log(stretch).sum(axis=0)
