"""Near-Gibbs draws of one scalar, from sufficient statistics."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.chart.chart import SIGMAS
from fastdate.model.parameters import RATE, Parameter
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.model.term import Component
from fastdate.moves.base import Move
from fastdate.tuning.context import Context


class ScalarGibbs(Move):
    """Choose a scalar's next value from a row of evenly spaced points, for any prior.

    Proposal: lay the row, on the log scale if the parameter is declared so, such that the present
    value is a uniformly chosen point of it. Weigh each point by its conditional density (times the
    value, on the log scale). Every point of the row would have laid it equally often, so a Gibbs
    draw within the row needs no rejection. Ours is over-relaxed: it takes a uniform u within the
    present point's part of the row's CDF, and goes to the point at 1 - u.
    """

    @classmethod
    @abstractmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        """The factor, and those of its sampled parameters that this class draws."""

    @classmethod
    def applies(cls, context: Context) -> bool:
        return True

    @classmethod
    def forms(cls, context: Context) -> list[Self]:
        term, parameters = cls.targets(context.model)
        return [cls(context, term, each) for each in parameters]

    def __init__(self, context: Context, term: Component, parameter: Parameter) -> None:
        super().__init__(context)
        self.name, self.form = f"Gibbs ({parameter.name.replace('_', ' ')})", parameter.name
        self.term, self.parameter = term, parameter
        self.prior = self.model.hyperpriors[parameter.name]
        self.points = np.arange(term.profile_points)
        unit = 1 if parameter.logarithmic else self.prior.prior.spread
        self.unit = unit / np.sqrt(self.model.tree.tip_count)

    def _row(self, now: Floats, offsets: Floats) -> tuple[Floats, Floats | float]:
        """The points, and the log Jacobian at each."""
        return (
            (now * np.exp(offsets), offsets) if self.parameter.logarithmic else (now + offsets, 0)
        )

    def step(self, state: State, rng: Generator) -> State:
        now, chain = state.scalars[self.form], state.layout.chain
        place, spacing, pick = rng.random((3, len(now), 1))
        place = np.floor(place * len(self.points))
        offsets = (self.points - place) * (spacing + 0.5) * (self.unit * self.step_size)
        values, log_jacobian = self._row(now[:, None], offsets)
        density = self.prior.at(values) + log_jacobian + self.term.profile(state, self.form)(values)
        density = np.fmax(density, -np.inf)
        weight = np.exp(density - density.max(axis=1, keepdims=True))
        mass, present = weight.cumsum(axis=1), (chain, place[:, 0].astype(np.intp))
        opposite = mass[:, -1] - mass[present] + pick[:, 0] * weight[present]
        chosen = (mass[:, :-1] < opposite[:, None]).sum(axis=1)

        moved = chosen - place[:, 0]
        self.record(moved != 0)
        if self.tuning:
            # Aim for points about one standard deviation apart, and further in a short row.
            aim = 1.4 if len(self.points) > 8 else 1.15
            self.tune(float(np.minimum(np.abs(moved), 3).mean()) - aim, largest=5)
        return state.but(**{self.form: values[chain, chosen]})


class RateGibbs(ScalarGibbs):
    id = "gibbs_rate"
    covered = True

    @classmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        # Under a rigid clock the rate cannot change unless the distances do.
        held = model.clock.rigid and model.latent
        return model.clock, [RATE] if "rate" in model.sampled and not held else []


class ClockGibbs(ScalarGibbs):
    id = "gibbs_clock"

    @classmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        return model.clock, [each for each in model.sampled_of(model.clock) if each.name != "rate"]

    def __init__(self, context: Context, term: Component, parameter: Parameter) -> None:
        # Among null branches the charts' scores can hold a sigma back where the ages do not.
        self.covered = context.charts_reach_most and not context.nearly_null
        super().__init__(context, term, parameter)


class TreePriorGibbs(ScalarGibbs):
    id = "gibbs_tree_prior"

    @classmethod
    def targets(cls, model: Model) -> tuple[Component, list[Parameter]]:
        return model.tree_prior, model.sampled_of(model.tree_prior)

    def __init__(self, context: Context, term: Component, parameter: Parameter) -> None:
        # No gradient moves what a chart is drawn for.
        drawn_for = context.charts_suffice and parameter.name in SIGMAS
        self.covered = term.moves_by_gradient and not drawn_for
        super().__init__(context, term, parameter)
