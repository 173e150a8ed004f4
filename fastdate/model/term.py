"""What every factor of the posterior has in common, and what clocks and tree priors add."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.branches import Branches
from fastdate.model.parameters import Magnitudes, Parameter
from fastdate.model.priors import Prior, parse_prior
from fastdate.model.state import State

# The derivatives of a log density, by the names in a `Branches` view. A name that is missing has
# none. Those of a duration and of a logarithmic parameter are in its logarithm.
Slopes: TypeAlias = dict[str, Floats]
_NUDGE = 1e-6  # for central differences


class Change(NamedTuple):
    """A weight times a small change in one of a view's values, on the scale of `Slopes`."""

    name: str
    weight: Floats | float
    places: Ints | None = None  # the flat places of other branches, or of a vector's entries


# Each residual is a sum of changes. Half the sum of the residuals' squares should have about the
# curvature of minus the log density. That only shapes proposals, so it may be rough.
Curvature: TypeAlias = list[list[Change]]


class Term(ABC):
    """One factor. `reads` names the fields and scalars whose change calls for a new score."""

    name: str
    reads: frozenset[str]

    @abstractmethod
    def log_density(self, state: State) -> Floats:
        """Return one value per chain. NaN counts as impossible."""

    def score(self, state: State) -> Floats:
        return state.remember(self.name, self.reads, self.log_density)


class Component(Term):
    """A clock or a tree prior."""

    words: str  # for the methods paragraph, such as "a strict clock"
    parameters: tuple[Parameter, ...]
    # It applies the priors of these parameters by itself, to some of its latent variables.
    inner_parameters: tuple[Parameter, ...] = ()
    fields: frozenset[str]  # what it reads of the state, beside its parameters
    implied: tuple[str, ...] = ()  # other models' parameters, which `derived` works out
    point_cost = 1  # of one more point in `total`, in plain passes over the branches
    smooth = True  # whether its density has a gradient
    # A trajectory moves these parameters and latent vectors together with the ages.
    tied_to_ages: tuple[str, ...] = ()

    def __init__(self, rough: Magnitudes, priors: Mapping[str, Prior]) -> None:
        """`priors` are those of all its parameters. It may refuse them with an `InputError`."""
        self.rough = rough
        # These are by tree. Whatever may be packed reads them in the place of `rough`'s own.
        self.rough_ages, self.rough_rates = np.array([rough.root_age]), np.array([rough.rate])
        self.reads = self.fields | {each.name for each in self.parameters}

    def complete(self, branches: Branches, state: State) -> Branches:
        """Add the values that this factor alone reads to a view of the state's branches."""
        return branches

    @abstractmethod
    def total(self, state: State, **parameters: Floats) -> Floats:
        """Return the log density, up to a term that no parameter changes.

        A parameter may be replaced by (points, chains, 1) values, which gives (points, chains).
        """

    def log_density(self, state: State) -> Floats:
        return self.total(state)

    def start(self, state: State) -> dict[str, Floats]:
        """Return its latent variables, and values of its parameters, that suit the state's ages."""
        return {}

    def rescaled(self, state: State, factor: Floats) -> dict[str, Floats]:
        """Return its latent variables once all times have grown by a factor. The Jacobian is 1."""
        return {}

    def derived(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return what users read beside its parameters, from the scalars and "tree_length"."""
        return {}

    def numerical_slopes(self, function: Callable[[Branches], Floats], view: Branches) -> Slopes:
        """Differentiate an elementwise function in the arguments that trajectories move."""
        signed = {each.name for each in self.parameters if not each.logarithmic} | {"log_rate"}
        slopes = {}
        for name in sorted(
            view.read_by(function) & {"log_rate", "duration", "age", *self.tied_to_ages}
        ):
            value = view.get(name)
            nudge = _NUDGE * (1 if name in signed else value)
            above, below = (function(view.but(**{name: value + each})) for each in (nudge, -nudge))
            slope = (above - below) / (2 * (nudge if name == "age" else _NUDGE))
            slopes[name] = np.where(np.isfinite(slope), slope, 0)
        return slopes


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
        """This is a mean and a precision like the prior's, on the scale on which moves act."""
        points = self.prior.quantile(np.array([0.16, 0.5, 0.84]))
        if self.parameter.logarithmic:
            points = np.log(np.maximum(points, 0.01 * self.prior.centre))
        # Rounding gives the same precision to priors that differ only in their centres.
        return float(points[1]), float(f"{(2 * 0.9945 / (points[2] - points[0])) ** 2:.9g}")

    @cached_property
    def centres(self) -> Floats:
        """These are that mean for each tree."""
        return np.array([Hyperprior(self.parameter, p).gaussian[0] for p in self.prior.by_tree])

    @cached_property
    def slope_coefficients(self) -> list[float]:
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


def default_priors(kind: type[Component], rough: Magnitudes) -> dict[str, Prior]:
    every = (*kind.parameters, *kind.inner_parameters)
    return {each.name: parse_prior(each.default(rough), what="a default") for each in every}
