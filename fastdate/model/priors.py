"""Priors on one number: how users write them, and their densities, singly and in bulk."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.errors import InputError
from fastdate.model import densities, skewed
from fastdate.model.densities import Density, Kernel, ParameterError


@dataclass(frozen=True)
class Prior:
    """Normal and skewed priors are not cut at zero: the model keeps its own values positive."""

    text: str  # canonical; parsing it gives this prior again
    density: Density = field(repr=False, compare=False)
    bounded_above: bool = True  # False for a minimum alone, which cannot set a time scale
    bounds: tuple[float, ...] = ()  # hard or soft: the ages at which the density turns steeply

    @property
    def by_tree(self) -> tuple["Prior", ...]:
        return (self,)

    @property
    def low(self) -> float:
        return self.density.low

    @property
    def high(self) -> float:
        return self.density.high

    @property
    def fixed(self) -> float | None:
        return self.low if self.low == self.high else None

    @property
    def centre(self) -> float:
        """A typical value: finite, and inside the support."""
        return self.density.centre

    @property
    def spread(self) -> float:
        """Roughly the standard deviation; infinite for a hard minimum."""
        return self.density.spread

    @property
    def bounded_below(self) -> bool:
        """False for a maximum alone."""
        return not self.text.startswith(("U(", "uniform(0,", "B(0,"))

    @cached_property
    def has_cliff(self) -> bool:
        """Whether, away from any bound, the density all but jumps."""
        if self.bounds or not 0 < self.spread < math.inf:
            return False
        low, high = self.quantile(np.array([1e-3, 1 - 1e-3])).tolist()
        points = np.linspace(low, high, 400)
        points = np.append(points[0] - self.spread / 50, points)
        return bool(np.abs(np.diff(self.log_density(points[points > self.low]))).max() > 1)

    @property
    def proper(self) -> bool:
        return self.spread < math.inf

    @property
    def arguments(self) -> dict[str, float]:
        """The value of each of its form's parameters. A fixed prior has none."""
        name, _, text = self.text.removesuffix(")").partition("(")
        if not text:
            return {}
        form = _FORMS.get(name) or _MCMCTREE_FORMS[name]
        keys = [part.partition("=")[0] for part in form.parameters.split(",")]
        return dict(zip(keys, _arguments(name, form, text), strict=True))

    def times(self, factor: float) -> "Prior":
        """Return the prior of an age that is so many times as great."""
        name = self.text.partition("(")[0]
        if not self.arguments:
            return _parse(f"{float(name) * factor:.12g}", age=True)
        form = _FORMS.get(name) or _MCMCTREE_FORMS[name]
        values = [
            value + math.log(factor) if key == "log_mean" else value * factor ** _in_time(key)
            for key, value in self.arguments.items()
        ]
        return _build(name, form, [float(f"{value:.12g}") for value in values], age=True)

    def log_density(self, x: Floats) -> Floats:
        """It is elementwise, -inf for NaN or outside the support, and 0 for a fixed prior."""
        with np.errstate(all="ignore"):
            return np.fmax(self.density.kernel(x, *self.density.constants), -np.inf)

    def quantile(self, q: Floats) -> Floats:
        """It is elementwise. Those of a hard minimum are infinite, but for q = 0."""
        with np.errstate(all="ignore"):
            return self.density.inverse(np.asarray(q, float), *self.density.parameters)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        if not self.proper:
            raise ValueError(f"cannot draw from the improper prior {self.text}")
        return self.quantile(rng.random(size))


@dataclass(frozen=True)
class PackedPrior(Prior):
    """Packed trees' priors, of one family and support. All but the density is the first one's."""

    others: tuple[Prior, ...] = ()

    @property
    def by_tree(self) -> tuple[Prior, ...]:
        return Prior(self.text, self.density, self.bounded_above, self.bounds), *self.others

    @cached_property
    def _constants(self) -> Floats:
        return np.array([each.density.constants for each in self.by_tree]).T[..., None]

    def log_density(self, x: Floats) -> Floats:
        """The values have a row for each chain."""
        with np.errstate(all="ignore"):
            by_tree = self.density.kernel(x.reshape(1 + len(self.others), -1), *self._constants)
            return np.fmax(by_tree, -np.inf).reshape(x.shape)


class PriorStack:
    """K priors, evaluated with one call for each family among them."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        self.priors = tuple(priors)
        members: dict[Kernel, list[int]] = {}
        for index, prior in enumerate(priors):
            members.setdefault(prior.density.kernel, []).append(index)
        self._families: list[tuple[Kernel, Ints, tuple[Floats, ...]]] = []
        for kernel, indices in members.items():
            constants = np.array([priors[index].density.constants for index in indices])
            self._families.append((kernel, np.array(indices, np.intp), tuple(constants.T.copy())))

    def log_density(self, x: Floats) -> Floats:
        """Return each prior's log density at (..., K) values, without summing them."""
        with np.errstate(all="ignore"):
            if len(self._families) == 1:
                kernel, _, constants = self._families[0]
                result = kernel(x, *constants)
            else:
                result = np.empty(x.shape)
                for kernel, indices, constants in self._families:
                    result[..., indices] = kernel(x.take(indices, axis=-1), *constants)
            return np.fmax(result, -np.inf)


@dataclass(frozen=True)
class _Form:
    build: Callable[..., Density]
    parameters: str  # names, with "=default" for the optional ones
    ages: int = 0  # how many of the leading parameters are bounds on the age


_FORMS = {
    "normal": _Form(densities.normal, "mean,sd"),
    "lognormal": _Form(densities.lognormal, "log_mean,log_sd,offset=0"),
    "uniform": _Form(densities.uniform, "low,high", ages=2),
    "gamma": _Form(densities.gamma, "shape,scale,offset=0"),
    "exponential": _Form(densities.exponential, "mean,offset=0"),
}
_MCMCTREE_FORMS = {
    "B": _Form(densities.soft_bounds, "a,b,pL=0.025,pU=0.025", ages=2),
    "U": _Form(densities.soft_maximum, "b,pU=0.025", ages=1),
    "L": _Form(densities.soft_minimum, "a,p=0.1,c=1,pL=0.025", ages=1),
    "G": _Form(densities.gamma_by_rate, "shape,rate"),
    "SN": _Form(skewed.skew_normal, "loc,scale,shape"),
    "ST": _Form(skewed.skew_t, "loc,scale,shape,df"),
    "S2N": _Form(skewed.two_skew_normals, "w,loc1,scale1,shape1,loc2,scale2,shape2"),
}
NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
_CALL = re.compile(r"(\w++)\s*+(?:\(([^(){}]*+)\)|\{([^(){}]*+)\})")
_BOUNDS = re.compile(rf"(?:>\s*({NUMBER}))?\s*(?:<\s*({NUMBER}))?\s*(?(1)|(?:>\s*({NUMBER}))?)")
_WRONG_SIGN = (
    "wrong sign: ages count back from the present, so 20 Myr ago is 20, not -20. "
    "Negative dates belong in LSD2 and IQ-TREE date files"
)


def _in_time(parameter: str) -> int:
    """Return the power of time in a parameter's unit."""
    timed = re.fullmatch(r"mean|sd|low|high|offset|a|b|(?:loc|scale)\d?", parameter)
    return -1 if parameter == "rate" else bool(timed)


def parse_prior(spec: str | float, *, what: str, age: bool = False) -> Prior:
    """`what` opens any error. An age may take MCMCTree's forms too, and must be positive."""
    text = str(spec).replace("\N{MINUS SIGN}", "-").strip().strip("'\"").strip()
    try:
        return _parse(text, age)
    except ParameterError as error:
        quoted = repr(text if len(text) <= 80 else text[:77] + "...")
        raise InputError(f"{what}: cannot use the prior {quoted}: {error}.") from None


def hard_bounds(low: float | None, high: float | None, *, what: str) -> Prior:
    """Make a flat prior between bounds, one of which may be absent. Equal bounds fix the age."""
    if low is None and high is None:
        raise InputError(f"{what}: neither a minimum nor a maximum age is given. Give one or both.")
    bounds = [0.0 if low is None else float(low), math.inf if high is None else float(high)]
    try:
        return _build("uniform", _FORMS["uniform"], bounds, age=True)
    except ParameterError as error:
        raise InputError(f"{what}: {error}.") from None


def _parse(text: str, age: bool) -> Prior:
    if re.fullmatch(NUMBER, text):
        return _build("uniform", _FORMS["uniform"], [float(text)] * 2, age)
    if text and (bounds := _BOUNDS.fullmatch(text)):
        low, high = bounds[1] or bounds[3], bounds[2]
        text = f"B({low},{high})" if low and high else f"L({low})" if low else f"U({high})"
    call = _CALL.fullmatch(text)
    name = call[1] if call else ""
    if name in _MCMCTREE_FORMS and not age:
        raise ParameterError(f"MCMCTree's forms are for ages only. {_usage(age)}")
    if name in ("b", "l", "u") and age:
        raise ParameterError(
            f"{name}(...) is LSD2's form, for dates that run forward. For an age, write "
            "L(minimum), U(maximum) or B(minimum,maximum), or uniform(minimum,maximum)"
        )
    name = name if name in _MCMCTREE_FORMS else name.lower()
    form = _FORMS.get(name) or _MCMCTREE_FORMS.get(name)
    if call is None or form is None:
        raise ParameterError(f"it is not a known form. {_usage(age)}")
    return _build(name, form, _arguments(name, form, call[2] or call[3] or ""), age)


def _usage(age: bool) -> str:
    ours = ", ".join(
        f"{name}({form.parameters.removesuffix(',offset=0')})" for name, form in _FORMS.items()
    )
    theirs = f", or MCMCTree's {', '.join(_MCMCTREE_FORMS)}" if age else ""
    return f"Give a number, which fixes the value, or one of {ours}{theirs}"


def _arguments(name: str, form: _Form, text: str) -> list[float]:
    """Return the value of every parameter, in order. An offset is taken by name only."""
    usage = f"write {name}({form.parameters})"
    declared = dict(part.partition("=")[::2] for part in form.parameters.split(","))
    positional = [key for key in declared if key != "offset"]
    # Where the comma is the decimal mark, semicolons separate the values.
    words = text.replace(",", ".").split(";") if ";" in text else text.split(",")
    given: dict[str, str] = {}
    for position, word in enumerate(words if text.strip() else []):
        key, equals, value = (part.strip() for part in word.rpartition("="))
        if not equals:
            if position >= len(positional):
                raise ParameterError(f"there are too many values; {usage}, with decimal points")
            key = positional[position]
        if key not in declared or key in given:
            raise ParameterError(f"{key!r} is unknown or given twice; {usage}")
        if not re.fullmatch(NUMBER, value) and (key, value) != ("high", "inf"):
            raise ParameterError(f"{key} must be a number; {usage}")
        given[key] = value
    values = declared | given
    if missing := [key for key, value in values.items() if not value]:
        raise ParameterError(f"{missing[0]} is missing; {usage}")
    return [float(value) for value in values.values()]


def _build(name: str, form: _Form, values: list[float], age: bool) -> Prior:
    open_ended = age and name == "uniform" and values[1] == math.inf
    out_of_range = ParameterError("its values must be finite and of a sensible size; check them")
    if not all(abs(value) < 1e100 for value in values[: 1 if open_ended else None]):
        raise out_of_range
    if age and any(value < 0 for value in values[: form.ages]):
        raise ParameterError(_WRONG_SIGN)
    try:
        density = form.build(*values)
    except ParameterError:
        raise
    except (ArithmeticError, ValueError):
        raise out_of_range from None
    text = _spell(name, form, values, density)
    prior = Prior(
        text,
        density,
        bounded_above=name != "L" and not open_ended,
        bounds=tuple(values[: form.ages]),
    )
    if age and (density.centre < 0 or -math.inf < density.low < 0):
        raise ParameterError(_WRONG_SIGN)
    if age and density.centre == 0:
        raise ParameterError("an ancestor cannot have age 0; give its age before the present")
    typical = prior.log_density(np.array(density.centre))
    if not (math.isfinite(typical) and (prior.proper or open_ended)):
        raise out_of_range
    return prior


def _spell(name: str, form: _Form, values: list[float], density: Density) -> str:
    words = [repr(value + 0.0).removesuffix(".0") for value in values]
    if name == "uniform" and density.low == density.high:
        return words[0]
    declared = form.parameters.split(",")
    while declared[-1].endswith("=" + words[-1]):
        del declared[-1], words[-1]
    if declared[-1].startswith("offset"):
        words[-1] = "offset=" + words[-1]
    return f"{name}({','.join(words)})"
