"""A run of moves with the clock's levels integrated out, and then a draw of the levels."""

from dataclasses import replace
from typing import cast

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import rescale_scalars
from fastdate.arrays import Floats
from fastdate.model.clocks.levels import LEVELS, LevelClock, log_z
from fastdate.model.clocks.marginal import EXPECTED_LENGTH, RATE_SD, MarginalClock, log_overall_rate
from fastdate.model.posterior import Model
from fastdate.model.priors import hard_bounds
from fastdate.model.rows import to_rows
from fastdate.model.state import State
from fastdate.model.tree_priors.base import tree_length
from fastdate.moves.base import metropolis
from fastdate.moves.runner import Recipe, Runner

_WIDE = 10  # a prior on the log rate is wide if its precision is under this many times the tips
_LENGTH_SD = 0.15  # of the log length at a given rate, which widens the pseudo-prior


def rate_is_wide(model: Model) -> bool:
    """Tell whether the mean rate's prior says much less than the branches do."""
    rate = model.hyperpriors.get("rate")
    return rate is not None and rate.gaussian[1] < _WIDE * model.tree.tip_count


class Levels(Runner):
    """The levels hold the ages, the sigmas and the root in place, so those move without them.

    Proposal: make the inner moves under the `MarginalClock`, in order or in reverse order at
    random, and then draw all levels from their Gaussian given the log rates. That is reversible
    under the posterior with that clock's pseudo-prior in the place of a prior on the mean rate.

    Acceptance ratio: a weight, after over before, that depends on what is known of the mean rate.

    - It has a wide prior: the weight is that prior's density, in log rate, over the pseudo-prior's.
    - Otherwise, if nothing else sets the scale, time is first stretched to a length that is drawn
      from the pseudo-prior, and at the end until the mean rate has its value back. The weight is
      (posterior x Jacobian) at the true scale over that at the other.
    - Otherwise it is held. The weight is the Normal density of the log rates' weighted mean
      residual, over the pseudo-prior: the one factor of the posterior that a free mean removes.
    """

    id = "levels"
    name = "Inherited rates"
    packs = True

    def __init__(self, context: Context, recipe: Recipe = ()) -> None:
        model, tips = context.model, context.model.tree.tip_count
        super().__init__(context)
        self.clock, self.rate_is_wide = cast(LevelClock, model.clock), rate_is_wide(model)
        self.shifts_time = model.scale_is_free and not self.rate_is_wide
        # A narrow pseudo-prior is about as wide as what it stands in for, so that most runs pass.
        length_sd = max(0.1, 0.8 / tips**0.5) if self.shifts_time else 0.5 / tips**0.5
        if self.rate_is_wide:
            length_sd = (1 / model.hyperpriors["rate"].gaussian[1] + _LENGTH_SD**2) ** 0.5
        follows_time = "sigma_inherited" in model.sampled
        self.marginal = MarginalClock(self.clock, length_sd, follows_time=follows_time)
        # One posterior lacks the prior on the mean rate. In the other the rate is an auxiliary.
        self.held, inner = (
            replace(
                model, clock=clock, priors=model.priors | {"rate": hard_bounds(*ends, what="rate")}
            )
            for clock, ends in ((self.clock, (1, 1)), (self.marginal, (None, 1e99)))
        )
        self.observe(context.start)
        self.assemble(recipe, Context(inner, self.shown(context.start)))

    def observe(self, state: State) -> None:
        self.average(log_distance=np.log(tree_length(state) * state.scalars["rate"]))

    def _expected_length(self, state: State) -> Floats:
        log_rate = np.log(state.scalars["rate"])
        if self.rate_is_wide:
            log_rate[:] = to_rows(self.model.hyperpriors["rate"].centres, len(log_rate))
        return to_rows(self.memory["log_distance"], len(log_rate)) - log_rate

    def shown(self, state: State) -> State:
        rate, expected = np.exp(log_overall_rate(state)), self._expected_length(state)
        added = {"rate": rate, EXPECTED_LENGTH: expected}
        return state.with_scalars(added, without=LEVELS)

    def step(self, state: State, rng: Generator) -> State:
        (length, noise), marginal = rng.standard_normal((2, len(state.age))), self.marginal
        start, expected = state, self._expected_length(state)
        if self.shifts_time:
            shift = expected + marginal.length_sd * length - np.log(tree_length(state))
            start, log_jacobian = self._stretched(state, shift)
        rate = np.exp(log_overall_rate(start) + RATE_SD * noise)
        inner = start.with_scalars({"rate": rate, EXPECTED_LENGTH: expected}, without=LEVELS)
        if self.shifts_time:
            before = self._stretch_weight(start, state, -log_jacobian)
        else:
            before = self.log_weight(state) - marginal.pseudo_prior(inner)

        inner = self.run(self.due(), inner, rng, backward=rng.random() < 0.5)
        levels = np.empty(state.age.shape)
        gaussian = marginal.gaussian(marginal.view(inner))
        levels.ravel()[[inner.lower, inner.upper]] = gaussian.draw(rng)
        log_rate, free = log_z(levels), self.rate_is_wide or self.shifts_time
        rate = np.exp(log_rate) if free else state.scalars["rate"]
        levels -= log_rate[:, None]
        proposal = inner.with_scalars({"rate": rate, LEVELS: levels}, without=EXPECTED_LENGTH)

        if self.shifts_time:
            shift = log_rate - np.log(state.scalars["rate"])
            stretched, log_jacobian = self._stretched(proposal, shift)
            stretched = stretched.but(rate=state.scalars["rate"])
            after, proposal = self._stretch_weight(proposal, stretched, log_jacobian), stretched
        else:
            after = self.log_weight(proposal) - marginal.pseudo_prior(inner)
        accepted = metropolis(after - before, rng)
        accepted &= np.isfinite(self.model.log_density(proposal))  # the weight sees no limits
        self.record(accepted)
        return state.accept(proposal, accepted)

    def log_weight(self, state: State) -> Floats:
        if self.rate_is_wide:
            return self.model.hyperpriors["rate"].score(state) + np.log(state.scalars["rate"])
        residual = state.log_rate - self.clock.centre(state)
        weight = np.ones(residual.shape) / self.clock.own_variance(self.clock.view(state))
        precision = weight.sum(axis=1)
        return 0.5 * (np.log(precision) - np.vecdot(weight, residual) ** 2 / precision)

    def _stretched(self, state: State, shift: Floats) -> tuple[State, Floats]:
        """Return the state in a time that is exp(shift) times as long, and the log Jacobian.

        The mean rate is held at its true value, so it is no variable of this map even if sampled.
        """
        factor = np.exp(shift)
        stretched = state.but(age=state.age * factor[:, None], rate=state.scalars["rate"] / factor)
        stretched, log_jacobian = rescale_scalars(self.held, stretched, factor, factor)
        return stretched, log_jacobian + (state.tip_count - 1) * shift

    def _stretch_weight(self, free: State, true: State, log_jacobian: Floats) -> Floats:
        return self.held.log_ratio(true, free) + log_jacobian
