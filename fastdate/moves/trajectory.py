"""ConstantDistance for all nodes at once, along the posterior's gradient."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.coordinates import Coordinates
from fastdate.approximation.mass import Mass
from fastdate.arrays import Floats
from fastdate.model.rows import tree_means
from fastdate.model.state import State
from fastdate.model.streams import for_trees
from fastdate.moves.base import Move, metropolis

_ENERGY_ERROR = 0.4  # as a geometric mean; about three trajectories in four then pass
_TIMES = (1.1, 2.1)  # of a trajectory; a Gaussian forgets its start after pi / 2
_CARE = 1.35  # the factor by which steps shrink after warm-up, and trajectories grow
_MANY_DATED = 1000  # tips, from which a run waits for the skyline and the root, and not for ages
_MOST_STEPS_WITH_CARE = 30  # beyond these, the steps are most of the cost on any tree
_MOST_PAIRS = 16  # of steps; and half as many in the first window, when they may be tiny
# The two-stage integrator of Blanes, Casas and Sanz-Serna (2014) kicks by these in turn.
_KICKS = (4 * 0.21178, 2 - 4 * 0.21178)
_CLIMBS, _FAR = 8, 4  # sweeps; and the squared gradient per coordinate, which is typically 1


class Trajectory(Move):
    """Move every age, the root along its edge, sampled distances, and the scalars tied to the ages.

    Proposal: draw a momentum from the `Mass`, which reads only frozen values and what the move
    leaves alone, and take leapfrog steps through the `Coordinates`.
    Acceptance ratio: the posterior's x the coordinates' Jacobian x exp(-kinetic energy), after over
    before.

    While the first sweeps of warm-up are far from the mode, it climbs towards it instead.
    """

    id = "hamiltonian"
    name = "ConstantDistance (Hamiltonian)"
    packs = True
    pooled = ("log_step",)
    longest_step = 0

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.typical, tree = context.typical, self.model.tree
        self.memory["log_step"] += np.log(min(1.2 / tree.tip_count**0.25, 0.5))
        # On a large tree the depths of large clades are wider than the mass makes them.
        self.length = float(np.clip((tree.tip_count / 500) ** 0.3, 1, 3))
        if self.model.limits.serial:  # so are a coalescent's sizes, among many polytomies
            self.length = max(self.length, min(3 * tree.soft.sum() / tree.tip_count, 2))
        # Steps are cheap beside the rest of a sweep. Once warm-up has no more use for many quick
        # sweeps, shorter steps and longer trajectories pay.
        self.care = _CARE
        if self.model.limits.serial:
            self.care = float(np.clip((_MANY_DATED / tree.tip_count) ** 0.2, 1, _CARE))
        # Steps shrink as tips ** 0.25, and the longest trajectories grow as tips ** 0.3.
        self.most_pairs = int(_MOST_PAIRS * min(max(tree.tip_count / 5000, 1) ** 0.55, 2.2))

    def step(self, state: State, rng: Generator) -> State:
        trees, climbed = self.model.tree_count, state
        near = np.ones(trees, dtype=bool)
        try:
            coordinates, mass = self.typical.around(state, rng)
            force = mass.force(coordinates.gradient())
            if self.tuning and self.typical.memory["seen"][0] <= _CLIMBS:
                squared = np.median(2 * mass.energy(force).reshape(trees, -1), axis=1)
                near = ~(squared > _FAR * coordinates.start.shape[1])
            if not near.all():
                climbed = self.typical.climbed(*self.typical.around(state))[0]
        except RuntimeError:
            if trees > 1:
                raise  # a pack cannot tell whose mass is singular, so its trees go on alone
            self.record(np.zeros(len(state.age), dtype=bool))
            return state  # the other moves carry on
        if not near.any():
            return climbed
        rng, tried = for_trees(rng, near), near.take(self._tree)
        momentum = mass.momentum(rng)
        log_ratio = mass.energy(momentum) - coordinates.completed(coordinates.start, state)[1]
        x, momentum = self._leapfrog(coordinates, mass, momentum, force, rng)
        proposal, log_jacobian = coordinates.state_at(x)
        log_ratio += log_jacobian - mass.energy(momentum) + self.model.log_ratio(proposal, state)
        accepted = metropolis(log_ratio, rng)
        self.record(accepted[tried], tried.nonzero()[0])
        # The error in energy grows as the square of the step. A large gain says nothing of that.
        excess = np.fmin(np.fmax(0.25 * np.log(_ENERGY_ERROR / np.abs(log_ratio)), -0.6), 0.4)
        self.tune(np.where(near, tree_means(np.where(log_ratio > 1, 0, excess), trees), np.nan))
        return state.accept(proposal, accepted).accept(climbed, ~tried)

    def _leapfrog(
        self, coordinates: Coordinates, mass: Mass, momentum: Floats, force: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Return the end and its momentum. The steps keep volume, and can be retraced."""
        x, usual = coordinates.start, self.step_size[:, None]
        room = _MOST_STEPS_WITH_CARE * usual / (self.length * sum(_TIMES) / 2)
        care = 1 if self.tuning else np.clip(room**0.5, 1, self.care)
        usual = usual / care
        pairs = np.ceil(self.length * care * rng.uniform(*_TIMES) / (2 * usual) - 0.3)
        most = _MOST_PAIRS // 2 if self.gaussian.window == 1 else self.most_pairs
        steps = 2 * np.minimum(pairs, most)
        # Steps of random size let a chain leave a place that is stiffer than is typical.
        size = usual * np.exp(0.4 - 0.3 * rng.standard_exponential((len(x), 1)) ** 1.5)
        for step in range(int(steps.max())):
            stride = size * (step < steps)  # packed trees wait for the one with most steps
            momentum = momentum + stride * (_KICKS[step % 2] if step else _KICKS[0] / 2) * force
            force = mass.force(coordinates.gradient(x := x + stride * mass.velocity(momentum)))
        return x, momentum + size * (_KICKS[0] / 2) * force
