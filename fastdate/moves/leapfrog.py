"""What the Hamiltonian moves share: the integrator, and the tuning of its step."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools, Floats
from fastdate.moves.base import Move, metropolis
from fastdate.tuning.context import Context

_ERROR = 0.4  # in energy, as a geometric mean; about three trajectories in four then pass
_TIMES = (1.1, 2.1)  # of a trajectory; a Gaussian forgets its start after pi / 2
_MOST_PAIRS = 16  # of steps; and half as many in the first window, when they may be tiny
# The two-stage integrator of Blanes, Casas and Sanz-Serna (2014) kicks by these in turn.
_KICKS = (4 * 0.21178, 2 - 4 * 0.21178)


class Leapfrog(Move):
    pooled = ("log_step",)
    length = 1.0  # of a trajectory, over the usual one

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        tips = self.model.tree.tip_count
        self.memory["log_step"] += np.log(min(1.2 / tips**0.25, 0.5))
        # Steps shrink as tips ** 0.25, and the longest trajectories grow as tips ** 0.3.
        self.most_pairs = int(_MOST_PAIRS * min(max(tips / 5000, 1) ** 0.55, 2.2))

    def trajectory(
        self,
        x: Floats,
        momentum: Floats,
        force: Floats,
        velocity: Callable[[Floats], Floats],
        force_at: Callable[[Floats], Floats],
        rng: Generator,
    ) -> tuple[Floats, Floats]:
        """The end and its momentum. It keeps volume, and the way back retraces it."""
        pairs = math.ceil(self.length * rng.uniform(*_TIMES) / (2 * self.step_size) - 0.3)
        most = _MOST_PAIRS // 2 if self.gaussian.memory["version"] == 1 else self.most_pairs
        # Steps of random size let a chain leave a place that is stiffer than is typical.
        size = self.step_size * np.exp(0.4 - 0.3 * rng.standard_exponential((len(x), 1)) ** 1.5)
        for step in range(2 * min(pairs, most)):
            momentum = momentum + size * (_KICKS[step % 2] if step else _KICKS[0] / 2) * force
            force = force_at(x := x + size * velocity(momentum))
        return x, momentum + size * (_KICKS[0] / 2) * force

    def verdict(self, log_ratio: Floats, rng: Generator) -> Bools:
        self.record(accepted := metropolis(log_ratio, rng))
        # The error in energy grows as the square of the step. A large gain says nothing of that.
        excess = np.fmin(np.fmax(0.25 * np.log(_ERROR / np.abs(log_ratio)), -0.6), 0.4)
        self.tune(float(np.where(log_ratio > 1, 0, excess).mean()), largest=0)
        return accepted
