"""A typical tree, learned in warm-up, and the landscapes and masses that are built on it."""

import copy

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.age_coordinates import AgeCoordinates
from fastdate.model.calibrations.walls import Walls, excess_over_bounds
from fastdate.model.landscape import Landscape
from fastdate.model.smooth import Reference
from fastdate.model.state import State
from fastdate.tuning.gaussian import Gaussian
from fastdate.tuning.learner import Learner
from fastdate.tuning.mass import Mass

_NEWTON_STEPS = 4  # for each mass matrix


class Terrain(Learner):
    def __init__(self, gaussian: Gaussian, state: State) -> None:
        super().__init__(model := gaussian.model)
        self.gaussian, self.priors = gaussian, model.calibrations.densities.priors
        self._watched = [
            n for n in state.scalars if n in model.clock.reads | model.tree_prior.reads
        ]
        self.memory |= {
            "age": np.zeros(state.tip_count - 1),
            "excess": np.zeros((2, 1, len(self.priors))),
            **{name: np.zeros((2, *state.scalars[name].shape[1:])) for name in self._watched},
        }
        self.pooled = tuple(self.memory)
        self.memory["seen"] = np.zeros(())
        self.observe(state)

    def observe(self, state: State) -> None:
        """Running means and variances that rest mostly on the last third of warm-up so far."""
        memory = self.memory
        gain = min(4 / (memory["seen"] + 2), 1)
        memory["seen"] += 1
        age = self._of_polytomy(state, state.age)[:, state.tip_count :]
        memory["age"] += gain * (age.mean(axis=0) - memory["age"])
        excess = excess_over_bounds(self.priors, state.age.take(state.calibrated_nodes))
        excess = np.minimum(excess, 50).mean(axis=1, keepdims=True)
        memory["excess"] += gain * (excess - memory["excess"])
        for name in self._watched:
            values, moments = state.scalars[name], memory[name]
            moments[0] += gain * (values.mean(axis=0) - moments[0])
            moments[1] += gain * (((values - moments[0]) ** 2).mean(axis=0) - moments[1])

    def with_typical_scalars(self, state: State) -> State:
        return state.but(**{n: self.memory[n][[0] * len(state.age)] for n in self._watched})

    def coordinates(self, state: State, rng: Generator | None = None) -> AgeCoordinates:
        """Without a generator, the walls stand in fixed places."""
        walls = Walls(
            self.priors, state.age.take(state.calibrated_nodes), self.memory["excess"], rng
        )
        return AgeCoordinates(state, state.forest(), self.model.free_nodes, walls)

    def around(self, state: State, rng: Generator | None = None) -> tuple[Landscape, Mass]:
        """For a trajectory; or without a generator for a climb, whose mass may read the ages.

        Raises `RuntimeError` if rounding makes the mass singular.
        """
        ages = self.coordinates(state, rng)
        typical = copy.copy(ages)
        age = typical.ages(ages.of(state.age)) if rng is None else self._typical(state, typical)
        reference = Reference(
            ages.forest,
            age,
            typical.height,
            typical.bend,
            np.maximum(age.take(ages.forest.up) - age[:, :-1], 1e-9 * age[:, :-1]),
            self.model.evidence.poisson,
            self.model.hyperpriors,
            *({name: self.memory[name][row] for name in self._watched} for row in (0, 1)),
        )
        landscape = Landscape(self.model, state, ages, reference, rng)
        return landscape, Mass(landscape, typical, self.gaussian.count, climbing=rng is None)

    def climbed(self, landscape: Landscape, mass: Mass) -> tuple[State, Floats]:
        """After Newton steps, each shortened until it gains; and the log density in coordinates.

        Sigma and the tree prior's parameters stay, since the joint mode is far from any draw.
        """
        x, state, gradient = landscape.start.copy(), landscape.state, landscape.gradient()
        height = self.model.log_density(state) + landscape.completed(x, state)[1]
        size = np.full((len(x), 1), 0.8)
        for _ in range(_NEWTON_STEPS):
            trial = x + size * np.clip(mass.velocity(mass.force(gradient)), -3, 3)
            further = landscape.gradient(trial)
            proposal, log_jacobian = landscape.state_at(trial)
            reached = self.model.log_density(proposal) + log_jacobian
            gains = (reached > height) & (reached < np.inf)
            state, height = state.accept(proposal, gains), np.where(gains, reached, height)
            x[gains], gradient[gains] = trial[gains], further[gains]
            size[~gains] *= 0.4
        return state, height

    def _typical(self, state: State, ages: AgeCoordinates) -> Floats:
        learned, age = self.gaussian.memory, self.memory["age"]
        duration = state.by_branch(learned["typical"] * learned["unit"]).take(
            state.above[ages.inner]
        )
        floor = self._of_polytomy(state, ages.all_floors)[ages.inner]
        height = np.maximum(age - floor, 0.005 * age)
        if self.model.tree.soft.any():
            height = self._resolved(state, ages, floor + height, duration)
        return ages.typical(height, duration)

    def _of_polytomy(self, state: State, values: Floats) -> Floats:
        """For each node, the greatest of the values in its polytomy, or its own."""
        if not self.model.tree.soft.any():
            return values
        group = self.model.tree.group + state.layout.first_node[:, None]
        greatest = np.zeros(values.size)
        np.maximum.at(greatest, group.ravel(), values.ravel())
        return greatest[group]

    def _resolved(
        self, state: State, ages: AgeCoordinates, tops: Floats, duration: Floats
    ) -> Floats:
        """A polytomy's nodes trade places, so only its top has a typical age.

        The others lie between that and the highest node below them, by the size of their clades,
        but no lower than the typical durations of the null branches above them allow.
        """
        forest, inner = ages.forest, ages.inner
        share = forest.sizes / self._of_polytomy(state, forest.sizes)
        top, descent = state.age.copy(), np.zeros(share.shape)
        top[inner], descent[inner] = tops, 1.5 * duration
        below = forest.max_below(np.where(share == 1, top, ages.all_floors))
        descent = forest.sum_above(descent * (share < 1))
        descent += self._of_polytomy(state, descent.max() - descent) - descent.max()
        age = np.maximum(below + np.sqrt(share) * (top - below), top - descent)
        return np.maximum(
            np.where(share == 1, top, age)[inner] - ages.floor, 1e-3 * (tops - ages.floor)
        )
