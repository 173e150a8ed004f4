"""What every factor of the posterior has in common, and what clocks and tree priors add."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np

from fastdate.arrays import Floats
from fastdate.model.parameters import Magnitudes, Parameter
from fastdate.model.priors import Prior, parse_prior
from fastdate.model.state import State

# Log density, up to a constant per chain, at (chains, m) values of one scalar.
Profile: TypeAlias = Callable[[Floats], Floats]


class Term(ABC):
    """One factor. `reads` names the fields and scalars whose change calls for a new score."""

    name: str
    reads: frozenset[str]
    own_moves: tuple[str, ...] = ()  # the ids of the moves that were written for this factor

    @abstractmethod
    def log_density(self, state: State) -> Floats:
        """One value per chain. NaN counts as impossible."""

    def score(self, state: State) -> Floats:
        return state.remember(self.name, self.reads, self.log_density)


class Component(Term):
    """A clock or a tree prior."""

    words: str  # for the methods paragraph, such as "a strict clock"
    parameters: tuple[Parameter, ...]
    # Parameters whose priors it applies by itself, to some of its latent variables.
    inner_parameters: tuple[Parameter, ...] = ()
    unrecorded: tuple[str, ...] = ()  # latent variables that are too large to keep in every draw
    has_gradient = False  # whether it has `smooth`, and so allows the Hamiltonian move
    has_chart = False  # whether `fastdate.chart` describes it
    moves_by_gradient = False  # whether its parameters are among the coordinates of `smooth`
    implied: tuple[str, ...] = ()  # other models' parameters, which `derived` works out
    profile_points = 24  # fewer where each costs a pass over the tree

    def __init__(self, rough: Magnitudes, priors: Mapping[str, Prior]) -> None:
        """`priors` are those of all its parameters. It may refuse them with an `InputError`."""
        self.rough = rough

    @abstractmethod
    def profile(self, state: State, scalar: str) -> Profile:
        """This factor as a function of one parameter, from sufficient statistics if it has them."""

    def start(self, state: State) -> dict[str, Floats]:
        """Its latent variables, and values of its parameters, that suit the state's ages."""
        return {}

    def rescaled(self, state: State, factor: Floats) -> dict[str, Floats]:
        """Its latent variables once all times have grown by the factor; a map with Jacobian 1."""
        return {}

    def derived(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """What users read beside its parameters, from draws of the scalars and "tree_length"."""
        return {}


class Hyperprior(Term):
    """A parameter's prior, cut to its support."""

    def __init__(self, parameter: Parameter, prior: Prior) -> None:
        self.name, self.reads = f"prior on {parameter.name}", frozenset({parameter.name})
        self.parameter, self.prior = parameter, prior
        self._cut = prior.low < parameter.low or prior.high > parameter.high

    def at(self, values: Floats) -> Floats:
        density, parameter = self.prior.log_density(values), self.parameter
        if self._cut:
            density[(values < parameter.low) | (values >= parameter.high)] = -np.inf
        return density

    @cached_property
    def gaussian(self) -> tuple[float, float]:
        """A mean and a precision like the prior's, on the scale on which moves act."""
        points = self.prior.quantile(np.array([0.16, 0.5, 0.84]))
        if self.parameter.logarithmic:
            points = np.log(np.maximum(points, 0.01 * self.prior.centre))
        return float(points[1]), float((2 * 0.9945 / (points[2] - points[0])) ** 2)

    @cached_property
    def pull(self) -> list[float]:
        """On the scale x on which moves act, the log density's slope is about a + b x + c exp(x).

        These three are fitted at three points, which is exact for most families.
        """
        mean, precision = self.gaussian
        if not self.parameter.logarithmic:
            return [mean * precision, -precision, 0]
        points = mean + np.array([-0.7, 0, 0.7]) / precision**0.5
        above, below = self.prior.log_density(np.exp(np.add.outer([1e-6, -1e-6], points)))
        slopes = np.nan_to_num((above - below) / 2e-6, posinf=0, neginf=0) + 1
        fit = np.linalg.solve(np.array([np.ones(3), np.exp(points - mean), points]).T, slopes)
        return [fit[0], fit[2], fit[1] * np.exp(-mean)]

    def log_density(self, state: State) -> Floats:
        return self.at(state.scalars[self.parameter.name])


def columns(state: State, names: tuple[str, ...], scalar: str, values: Floats) -> list[Floats]:
    """The named scalars as (chains, 1) columns, with `values` in the place of one of them."""
    return [values if name == scalar else state.scalars[name][:, None] for name in names]


def default_priors(kind: type[Component], rough: Magnitudes) -> dict[str, Prior]:
    every = (*kind.parameters, *kind.inner_parameters)
    return {each.name: parse_prior(each.default(rough), what="a default") for each in every}
