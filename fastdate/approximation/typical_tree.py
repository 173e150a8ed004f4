"""A typical tree, learned in warm-up, and the coordinates and mass matrices around it."""

import copy

import numpy as np
from numpy.random import Generator

from fastdate.approximation.age_coordinates import AgeCoordinates
from fastdate.approximation.age_gaussian import AgeGaussian
from fastdate.approximation.auxiliary_bounds import AuxiliaryBounds, excess_over_bounds
from fastdate.approximation.coordinates import Coordinates
from fastdate.approximation.learner import Learner
from fastdate.approximation.mass import Mass
from fastdate.approximation.root_split import RootSplit, split_of
from fastdate.approximation.scalar_coordinates import ScalarCoordinates
from fastdate.arrays import Floats
from fastdate.model.rows import of_own_tree, to_rows
from fastdate.model.state import State

_NEWTON_STEPS = 4  # for each mass matrix
_FIRST_STEP, _BACKTRACK, _LONGEST_STEP = 0.8, 0.4, 3  # they are damped, since the mass is rough
_LEAST_HEIGHT = 0.005  # of the typical age, which under another root may lie below the floor
_LEAST_SHARE = 0.05  # of the root's edge, that a typical branch has
_AT_ROOT, _GUESSED = ("rooted", "root_sides"), 0.05  # a guess weighs as this share of warm-up
_MOST_EXCESS = 50  # beyond a soft bound; a chain may start much further out


class TypicalTree(Learner):
    def __init__(self, gaussian: AgeGaussian, state: State) -> None:
        super().__init__(model := gaussian.model)
        self.gaussian, self.priors = gaussian, model.calibrations.densities.priors
        self._names = [n for n in state.scalars if n in model.clock.reads | model.tree_prior.reads]
        self._group = model.per_tree(lambda tree: tree.group)
        self._polytomies = model.per_tree(lambda tree: tree.soft).any()
        self.observe(state)

    def observe(self, state: State) -> None:
        excess = excess_over_bounds(self.priors, state.age.take(state.calibrated_nodes))
        age = self._of_polytomy(state, state.age)
        usual = self._root_durations(state, self.mean("age", state) if self.memory else age)
        rooted = state.root_edge[:, None] == np.arange(state.distance.shape[1])
        sides = self._by_end(state, np.log(state.duration.take(state.root_branches)))
        self.average(
            age=age,
            rooted=rooted,
            root_sides=rooted[..., None] * sides.T[:, None],
            split_variance=split_of(state.duration.take(state.root_branches) / usual) ** 2,
            excess=np.minimum(excess, _MOST_EXCESS).swapaxes(0, 1),
            **{name: state.scalars[name] for name in self._names},
            **{f"{name} squared": state.scalars[name] ** 2 for name in self._names},
        )

    def mean(self, name: str, state: State) -> Floats:
        """Return a running mean, with a row for each chain."""
        return self.memory[name].repeat(len(state.age) // self.model.tree_count, axis=0)

    def with_typical_scalars(self, state: State) -> State:
        return state.but(**{name: self.mean(name, state) for name in self._names})

    def age_coordinates(self, state: State, rng: Generator | None = None) -> AgeCoordinates:
        """Without a generator, the auxiliary bounds lie in fixed places."""
        calibrated, excess = state.age.take(state.calibrated_nodes), self.mean("excess", state)
        bounds = AuxiliaryBounds(self.priors, calibrated, excess.swapaxes(0, 1), rng)
        return AgeCoordinates(state, state.forest(), self.model.free_nodes, bounds)

    def around(self, state: State, rng: Generator | None = None) -> tuple[Coordinates, Mass]:
        """Prepare a trajectory, or without a generator a climb, whose mass may read the ages.

        This raises `RuntimeError` if rounding makes the mass singular.
        """
        ages = self.age_coordinates(state, rng)
        typical = copy.copy(ages)
        scalars = ScalarCoordinates(self.model, state, lambda name: self.mean(name, state), rng)
        sigma = (state.scalars | scalars.usual).get("sigma", np.ones(len(state.age)))
        noise = 1 / (of_own_tree(self.gaussian.count, state.root_edge) + 1)
        split = RootSplit(state, np.sqrt(sigma**2 + noise), rng)
        if rng is None:
            typical.ages(ages.of(state.age))
        else:
            typical.typical(*self._heights(state, typical, split))
        coordinates = Coordinates(self.model, ages, typical, scalars, split)
        return coordinates, Mass(coordinates, self.gaussian.count, climbing=rng is None)

    def climbed(self, coordinates: Coordinates, mass: Mass) -> tuple[State, Floats]:
        """Take Newton steps, each shortened until it gains. Also return the log density reached."""
        x, state, gradient = coordinates.start.copy(), coordinates.state, coordinates.gradient()
        best = self.model.log_density(state) + coordinates.completed(x, state)[1]
        size = np.full((len(x), 1), _FIRST_STEP)
        for _ in range(_NEWTON_STEPS):
            step = np.clip(mass.velocity(mass.force(gradient)), -_LONGEST_STEP, _LONGEST_STEP)
            further = coordinates.gradient(trial := x + size * step)
            proposal, log_jacobian = coordinates.state_at(trial)
            reached = self.model.log_density(proposal) + log_jacobian
            gains = (reached > best) & (reached < np.inf)
            state, best = state.accept(proposal, gains), np.where(gains, reached, best)
            x[gains], gradient[gains] = trial[gains], further[gains]
            size[~gains] *= _BACKTRACK
        return state, best

    def _root_durations(self, state: State, age: Floats) -> Floats:
        """Return the typical durations of the root's two branches.

        Warm-up has seen them if the root was often on this edge. Otherwise the edge's typical
        duration is shared out, as far as can be by these typical ages, which mix several roots.
        """
        tops = state.lower.take(state.root_branches)
        tip, time = tops < state.layout.first_node + state.tip_count, age[:, -1] - age.take(tops)
        whole = of_own_tree(self.gaussian.typical_duration(), state.root_edge)
        shared = np.where(tip[::-1], whole - time[::-1], 0.5 * (whole + time - time[::-1]))
        shared = np.clip(shared, _LEAST_SHARE * whole, (1 - _LEAST_SHARE) * whole)
        if self.memory and not self.model.limits.serial:  # among dated tips it gains nothing
            seen, logs = (of_own_tree(self.memory[name], state.root_edge) for name in _AT_ROOT)
            logs = self._by_end(state, logs.T) + _GUESSED * np.log(shared)
            shared = np.exp(logs / (seen + _GUESSED))
        return np.where(tip, time, shared)

    def _by_end(self, state: State, sides: Floats) -> Floats:
        """Reorder (2, chains) values from the root's branches to its edge's ends, or back."""
        return np.where(self.model.flipped(state), sides[::-1], sides)

    def _heights(
        self, state: State, ages: AgeCoordinates, split: RootSplit
    ) -> tuple[Floats, Floats]:
        """Return the inner nodes' typical heights, and the typical durations above them."""
        age, duration = self.mean("age", state), state.by_branch(self.gaussian.typical_duration())
        guess = split.guess(self._root_durations(state, age), self.mean("split_variance", state))
        duration.put(state.root_branches, guess)
        tops, floor = state.lower.take(state.root_branches), ages.all_floors
        if self.model.limits.serial:  # a fossil's floor says nothing about the rest of a polytomy
            floor = self._of_polytomy(state, floor)
        # A guess beyond the whole of its room would leave a clade no height.
        lowest = floor.take(tops) + _LEAST_SHARE * (age.take(tops) - floor.take(tops))
        age.put(tops, np.maximum(age[:, -1] - guess, lowest))
        height = np.maximum(age - floor, _LEAST_HEIGHT * age)
        return height[ages.inner], duration.take(state.above[ages.inner])

    def _of_polytomy(self, state: State, values: Floats) -> Floats:
        """A polytomy's nodes trade places, so each gets the greatest of their values."""
        if not self._polytomies:
            return values
        group = to_rows(self._group, len(values)) + state.layout.first_node[:, None]
        greatest = np.zeros(values.size)
        np.maximum.at(greatest, group.ravel(), values.ravel())
        return greatest[group]
