"""Near-Gibbs draws of one scalar."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.arrays import Floats
from fastdate.model.parameters import RATE, Parameter
from fastdate.model.posterior import Model
from fastdate.model.rows import tree_means
from fastdate.model.state import State
from fastdate.model.term import Component
from fastdate.moves.base import Move

# The shortest row needs about twice the sweeps of the longest, so it is kept for dear factors.
_POINTS, _BUDGET = (6, 24), 24_000  # the latter in tips x `point_cost`


class ScalarGibbs(Move):
    """Choose a scalar's next value from a row of evenly spaced points, for any prior.

    Proposal: lay the row, on the log scale if the parameter is declared so, such that the present
    value is a uniformly chosen point of it. Weigh each point by its conditional density (times the
    value, on the log scale). Every point of the row would have laid it equally often, so a Gibbs
    draw within the row needs no rejection. Ours is over-relaxed: it takes a uniform u within the
    present point's part of the row's CDF, and goes to the point at 1 - u.
    """

    longest_step = 5
    packs = True

    @classmethod
    @abstractmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        """Return the factor, and those of its sampled parameters that this class draws."""

    @classmethod
    def forms(cls, context: Context) -> list[Self]:
        term, parameters = cls.targets(context.model)
        return [cls(context, term, each) for each in parameters]

    def __init__(self, context: Context, term: Component, parameter: Parameter) -> None:
        super().__init__(context)
        self.name, self.form = f"Gibbs ({parameter.name.replace('_', ' ')})", parameter.name
        self.term, self.parameter = term, parameter
        self.prior = self.model.hyperpriors[parameter.name]
        cost = max(self.model.tree.tip_count * term.point_cost, 1)
        self.points = np.arange(np.clip(_BUDGET // cost, *_POINTS))
        unit = 1 if parameter.logarithmic else self.prior.prior.spread
        self.unit = unit / np.sqrt(self.model.tree.tip_count)

    def _row(self, now: Floats, offsets: Floats) -> tuple[Floats, Floats | float]:
        """Return the points, and the log Jacobian at each."""
        return (
            (now * np.exp(offsets), offsets) if self.parameter.logarithmic else (now + offsets, 0)
        )

    def step(self, state: State, rng: Generator) -> State:
        now, chain = state.scalars[self.form], state.layout.chain
        place, spacing, pick = rng.random((3, len(now), 1))
        place = np.floor(place * len(self.points))
        offsets = (self.points - place) * (spacing + 0.5) * (self.unit * self.step_size[:, None])
        values, log_jacobian = self._row(now[:, None], offsets)
        density = self.term.total(state, **{self.form: values.T[..., None]}).T
        density = self.prior.at(values) + log_jacobian + np.reshape(density, (len(now), -1))
        density[~np.isfinite(density)] = -np.inf  # the far ends of a long row may overflow
        weight = np.exp(density - density.max(axis=1, keepdims=True))
        mass, present = weight.cumsum(axis=1), (chain, place[:, 0].astype(np.intp))
        opposite = mass[:, -1] - mass[present] + pick[:, 0] * weight[present]
        chosen = (mass[:, :-1] < opposite[:, None]).sum(axis=1)

        moved = chosen - place[:, 0]
        self.record(moved != 0)
        if self.tuning:
            # Aim for points about one standard deviation apart, and further in a short row.
            aim = 1.4 if len(self.points) > 8 else 1.15
            self.tune(tree_means(np.minimum(np.abs(moved), 3), self.model.tree_count) - aim)
        return state.but(**{self.form: values[chain, chosen]})


class RateGibbs(ScalarGibbs):
    id = "gibbs_rate"

    @classmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        # Under a rigid clock the rate cannot change unless the distances do.
        held = model.clock.rigid and model.latent
        return model.clock, [RATE] if "rate" in model.sampled and not held else []


class ClockGibbs(ScalarGibbs):
    id = "gibbs_clock"

    @classmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        spreads = [each for each in model.sampled_of(model.clock) if each.logarithmic]
        return model.clock, [each for each in spreads if each.name != "rate"]


class TrendGibbs(ScalarGibbs):
    """It draws the clock's signed parameters, which shift log rates and do not spread them."""

    id = "gibbs_trend"

    @classmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        return model.clock, [each for each in model.sampled_of(model.clock) if not each.logarithmic]


class TreePriorGibbs(ScalarGibbs):
    id = "gibbs_tree_prior"

    @classmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        return model.tree_prior, model.sampled_of(model.tree_prior)
