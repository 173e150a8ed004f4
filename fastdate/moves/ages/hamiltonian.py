"""ConstantDistance for all nodes at once, along the posterior's gradient."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.moves.leapfrog import Leapfrog
from fastdate.tuning.context import Context

_CLIMBS, _FAR = 8, 4  # sweeps; and the squared gradient per coordinate, which is typically 1


class Hamiltonian(Leapfrog):
    """Move every age, the root along its edge, and the clock's and tree prior's coordinates.

    Proposal: draw a momentum from the `Mass`, which reads only frozen values and what the move
    leaves alone, and take leapfrog steps through the `Landscape`.
    Acceptance ratio: the posterior's x the landscape's Jacobian x exp(-kinetic energy), after over
    before.

    While the first sweeps of warm-up are far from the mode, it climbs towards it instead.
    """

    id = "hamiltonian"
    name = "ConstantDistance (Hamiltonian)"

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.model.by_gradient and context.model.clock.has_gradient

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.terrain = self.parts["terrain"] = context.terrain
        # On a large tree the depths of large clades are wider than the mass makes them.
        self.length = float(np.clip((self.model.tree.tip_count / 500) ** 0.3, 1, 3))
        # So are a coalescent's sizes, where polytomies hold most nodes.
        if self.model.limits.serial:
            unresolved = self.model.tree.soft.sum() / self.model.tree.tip_count
            self.length = max(self.length, min(3 * unresolved, 2))

    def step(self, state: State, rng: Generator) -> State:
        try:
            landscape, mass = self.terrain.around(state, rng)
            x, gradient = landscape.start, landscape.gradient()
            young = self.tuning and self.terrain.memory["seen"] <= _CLIMBS
            if young and np.median(2 * mass.energy(mass.force(gradient))) > _FAR * x.shape[1]:
                return self.terrain.climbed(*self.terrain.around(state))[0]
        except RuntimeError:  # the other moves carry on
            self.record(np.zeros(len(state.age), dtype=bool))
            return state
        momentum = mass.momentum(rng)
        log_ratio = mass.energy(momentum) - landscape.completed(x, state)[1]

        def force_at(x: Floats) -> Floats:
            return mass.force(landscape.gradient(x))

        x, momentum = self.trajectory(
            x, momentum, mass.force(gradient), mass.velocity, force_at, rng
        )
        proposal, log_jacobian = landscape.state_at(x)
        log_ratio += log_jacobian - mass.energy(momentum) + self.model.log_ratio(proposal, state)
        return state.accept(proposal, self.verdict(log_ratio, rng))
