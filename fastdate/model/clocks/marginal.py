"""A clock with its levels integrated out, for the moves that the levels would hold back."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.branches import Branches
from fastdate.model.clocks.base import Clock, log_distances
from fastdate.model.clocks.level_gaussian import LevelGaussian, Sparsity, inner_order
from fastdate.model.clocks.levels import LevelClock
from fastdate.model.parameters import Parameter
from fastdate.model.rows import to_rows
from fastdate.model.state import RATES, State
from fastdate.model.term import Change, Curvature, Slopes
from fastdate.model.tree_priors.base import tree_length
from fastdate.tree.rooted import RootedTree

EXPECTED_LENGTH = "expected_log_length"  # the state's scalar, (chains,)
RATE_SD = 0.05  # of the auxiliary log rate; narrow enough to size any proposal
_NEIGHBOURS = 0.15  # of the root's age: about how far away the rates are that hold a branch's
_STEP_INFORMATION = 0.25  # of a step on its log variance, if the log rates explain all of it


class MarginalClock(Clock):
    """The levels' mean is integrated out too, under a flat prior, and so the true mean rate is.

    Two factors stand in for that rate. A pseudo-prior keeps the tree's log length Normal around
    the state's `EXPECTED_LENGTH`. And since moves need a rate to size their proposals, `rate` is an
    auxiliary variable, whose logarithm is Normal(`log_overall_rate`, `RATE_SD`).
    """

    name = "marginal clock"
    fields = RATES | {EXPECTED_LENGTH}
    point_cost = 40

    def __init__(self, clock: LevelClock, length_sd: float, *, follows_time: bool) -> None:
        """`follows_time` tells whether the inherited sigma is rescaled along with the ages."""
        self.clock, self.length_sd, self.follows_time = clock, length_sd, follows_time
        super().__init__(clock.rough, {})
        self.rough_ages, self.rough_rates = clock.rough_ages, clock.rough_rates
        # The inherited sigma trades off with the depth of a large clade.
        self.tied_to_ages = ("sigma_inherited", *(n for n in clock.tied_to_ages if n != "rate"))
        self._topology = b""
        self._rooted: tuple[object, object] = None, None

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return self.clock.parameters

    def complete(self, branches: Branches, state: State) -> Branches:
        if self._rooted[0] is not state.lower or self._rooted[1] is not state.upper:
            if self._topology != (topology := state.topology()):
                self._topology, self._order = topology, inner_order(state, len(self.rough_ages))
            self._rooted = state.lower, state.upper
            self._sparsity = Sparsity.of(state, self._order)
        return branches.but(sparsity=self._sparsity.take(branches.number))

    def gaussian(self, branches: Branches, copies: int = 0) -> LevelGaussian:
        """Return the levels' distribution, in copies if a parameter has a row of values."""
        clock, sparsity = self.clock, branches.sparsity
        assert isinstance(sparsity, Sparsity)
        variance = clock.step_variance(branches)
        if copies:
            sparsity = sparsity.tiled(copies)
            variance = np.broadcast_to(variance, sparsity.slot.shape)
        log_rate = branches.log_rate - clock.offset(branches)
        return LevelGaussian(sparsity, log_rate, variance, clock.own_variance(branches))

    def terms(self, branches: Branches) -> Floats:
        """These need the inner nodes' levels, which a move draws for the purpose."""
        return self.clock.terms_without_tips(branches)

    def total(self, state: State, **parameters: Floats) -> Floats:
        copies = max(map(len, parameters.values()), default=0)
        return self.gaussian(self.view(state).but(**parameters), copies).log_marginal()

    def pseudo_prior(self, state: State, length: Floats | None = None) -> Floats:
        """Return its log density at the tree's length, or at another."""
        length = tree_length(state) if length is None else length
        return -0.5 * ((np.log(length) - state.scalars[EXPECTED_LENGTH]) / self.length_sd) ** 2

    def log_density(self, state: State) -> Floats:
        log_rate = np.log(state.scalars["rate"])
        auxiliary = -0.5 * ((log_rate - log_overall_rate(state)) / RATE_SD) ** 2 - log_rate
        return self.total(state) - log_distances(state) + auxiliary + self.pseudo_prior(state)

    def offset_slopes(self, branches: Branches) -> Slopes:
        return self.numerical_slopes(self.clock.offset, branches)

    def slopes(self, branches: Branches) -> Slopes:
        by_rate, by_variance, _ = self.gaussian(branches).slopes()
        slopes = {name: by_variance * s for name, s in self.clock.step_slopes(branches).items()}
        for name, slope in self.offset_slopes(branches).items():
            slopes[name] = slopes.get(name, 0) - by_rate * slope
        length = branches.duration.sum(axis=1, keepdims=True)
        by_length = (branches.get(EXPECTED_LENGTH) - np.log(length)) / (length * self.length_sd**2)
        slopes["duration"] = slopes["duration"] + by_length * branches.duration
        return slopes | {"log_rate": by_rate}

    def curvature(self, branches: Branches) -> Curvature:
        """The inner nodes' levels are variables of the mass matrix, which keeps that sparse."""
        gaussian = self.gaussian(branches)
        own, told = np.sqrt(gaussian.weight), np.sqrt(_STEP_INFORMATION * gaussian.slopes()[2])
        expected = {"level": 1.0} | self.offset_slopes(branches)
        return [
            [Change("log_rate", own), *(Change(name, -own * s) for name, s in expected.items())],
            [Change("step", np.sqrt(gaussian.walk))],
            [Change(name, told * s) for name, s in self.clock.step_slopes(branches).items()],
        ]

    def spread(self, state: State) -> Floats:
        inherited = state.scalars["sigma_inherited"] ** 2
        if self.follows_time:  # a move that rescales time must leave the spread as it is
            inherited = inherited * to_rows(self.rough_rates, len(inherited))
            inherited /= state.scalars["rate"]
        return np.sqrt(state.scalars["sigma"] ** 2 + _NEIGHBOURS * inherited)

    def simulate(
        self, tree: RootedTree, age: Floats, values: Mapping[str, float], rng: Generator
    ) -> Floats:
        return self.clock.simulate(tree, age, values, rng)


def log_overall_rate(state: State) -> Floats:
    """Return the logarithm of the total distance over the total duration."""
    return np.log(state.distance.sum(axis=1) / tree_length(state))
