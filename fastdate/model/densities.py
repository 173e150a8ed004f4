"""The families of prior densities.

A family is a builder, which checks the parameters and works out the constants once; a kernel, the
log density given those constants, which broadcasts over them so that one call serves many priors;
and an inverse, the quantile function. A kernel may warn and may give NaN outside the support: its
callers silence the one and turn the other into -inf.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np

from fastdate.arrays import Floats

Kernel: TypeAlias = Callable[..., Floats]
Constant: TypeAlias = Any  # a float, or an array of them with one for each prior of a stack

LOG_ROOT_TAU = 0.5 * math.log(math.tau)
_HARD = 1e-20  # MCMCTree's users write a hard bound as a tail mass of 1e-300
_TINY = 5e-324


class ParameterError(ValueError):
    """Why the parameters make no density. The caller adds where they came from."""


@dataclass(frozen=True)
class Density:
    kernel: Kernel
    constants: tuple[float, ...]
    inverse: Kernel
    parameters: tuple[float, ...]  # of the inverse
    centre: float
    spread: float
    low: float = -math.inf
    high: float = math.inf


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if value <= 0:
            raise ParameterError(f"{name} must be above 0, but is {value:g}")


def _require_order(low: float, high: float) -> None:
    if low > high:
        raise ParameterError(f"the minimum {low:g} is above the maximum {high:g}; swap them")


def _tail(name: str, mass: float) -> float:
    if not 0 <= mass < 1:
        raise ParameterError(
            f"{name} is the probability beyond a bound, from 0 to below 1, but is {mass:g}"
        )
    return mass if mass > _HARD else 0.0


def fixed(value: float) -> Density:
    """Flat everywhere: holding the value is the sampler's job."""
    return Density(
        _flat, (0.0, -math.inf, math.inf), _linear, (value, 0.0), value, 0.0, value, value
    )


def uniform(low: float, high: float) -> Density:
    """With no upper bound it is improper: 1 above `low`."""
    _require_order(low, high)
    if low == high:
        return fixed(low)
    width = high - low
    if high == math.inf:
        constant, centre = 0.0, low + (0.1 * abs(low) or 1.0)
    else:
        constant, centre = -math.log(width), low + width / 2
    spread = width / math.sqrt(12)
    return Density(_flat, (constant, low, high), _linear, (low, width), centre, spread, low, high)


def _flat(x: Floats, constant: Constant, low: Constant, high: Constant) -> Floats:
    return np.where((x >= low) & (x <= high), constant, -np.inf)


def _linear(q: Floats, low: float, width: float) -> Floats:
    return np.where(q > 0, low + q * width, low)


def normal(mean: float, sd: float) -> Density:
    require_positive(sd=sd)
    constants = (-math.log(sd) - LOG_ROOT_TAU, mean, 0.5 / sd**2)
    return Density(_normal, constants, _normal_inverse, (mean, sd), mean, sd)


def _normal(x: Floats, constant: Constant, mean: Constant, curvature: Constant) -> Floats:
    return constant - curvature * np.square(x - mean)


def _normal_inverse(q: Floats, mean: float, sd: float) -> Floats:
    """Every run asks for a few of these, and loading scipy.special would delay a short one."""
    inside = (q > 0) & (q < 1)
    score = np.vectorize(NormalDist().inv_cdf, otypes=[float])(np.where(inside, q, 0.5))
    return mean + sd * np.where(inside, score, (q - 0.5) * np.inf)


def lognormal(log_mean: float, log_sd: float, offset: float = 0.0) -> Density:
    require_positive(log_sd=log_sd)
    if abs(log_mean) > 50 or log_sd > 50:
        raise ParameterError(
            "log_mean and log_sd describe the natural logarithm, so these are far too large; "
            "for a median of 100, log_mean is 4.6"
        )
    # The factor 1/x is absorbed by completing the square in log x.
    constant = log_sd**2 / 2 - log_mean - math.log(log_sd) - LOG_ROOT_TAU
    constants = (constant, log_mean - log_sd**2, 0.5 / log_sd**2, offset)
    median = math.exp(log_mean)
    return Density(
        _lognormal,
        constants,
        _lognormal_inverse,
        (log_mean, log_sd, offset),
        centre=offset + median,
        spread=median * math.sinh(log_sd),
        low=offset,
    )


def _lognormal(
    x: Floats, constant: Constant, log_mode: Constant, curvature: Constant, offset: Constant
) -> Floats:
    return _normal(np.log(x - offset), constant, log_mode, curvature)


def _lognormal_inverse(q: Floats, log_mean: float, log_sd: float, offset: float) -> Floats:
    return offset + np.exp(_normal_inverse(q, log_mean, log_sd))


def gamma(shape: float, scale: float, offset: float = 0.0) -> Density:
    require_positive(shape=shape, scale=scale)
    constant = -math.lgamma(shape) - shape * math.log(scale)
    return Density(
        _gamma,
        (constant, shape - 1, 1 / scale, offset),
        _gamma_inverse,
        (shape, scale, offset),
        centre=offset + shape * scale,
        spread=math.sqrt(shape) * scale,
        low=offset,
    )


def gamma_by_rate(shape: float, rate: float) -> Density:
    require_positive(rate=rate)
    return gamma(shape, 1 / rate)


def exponential(mean: float, offset: float = 0.0) -> Density:
    require_positive(mean=mean)
    constants = (-math.log(mean), 1 / mean, offset)
    parameters = (1.0, mean, offset)
    return Density(_exponential, constants, _gamma_inverse, parameters, offset + mean, mean, offset)


def _gamma(
    x: Floats, constant: Constant, power: Constant, rate: Constant, offset: Constant
) -> Floats:
    y = x - offset
    return np.where(y > 0, constant + power * np.log(y) - rate * y, -np.inf)


def _exponential(x: Floats, constant: Constant, rate: Constant, offset: Constant) -> Floats:
    return np.where(x >= offset, constant - rate * (x - offset), -np.inf)


def _gamma_inverse(q: Floats, shape: float, scale: float, offset: float) -> Floats:
    from scipy.special import gammaincinv

    return offset + scale * gammaincinv(shape, q)


def soft_bounds(a: float, b: float, below: float = 0.025, above: float = 0.025) -> Density:
    """MCMCTree's B: flat from a to b, joined to a power law below and an exponential above."""
    _require_order(a, b)
    if a == b:
        raise ParameterError("the two bounds are equal; to fix an age, give the number alone")
    below, above = _tail("pL", below), _tail("pU", above)
    if a == 0:
        below = 0.0  # there is no room for a tail
    if below + above >= 1:
        raise ParameterError("the tail probabilities pL and pU must add up to less than 1")
    plateau = (1 - below - above) / (b - a)
    power = plateau * a / below if below else 1.0
    rate = plateau / above if above else 0.0
    low, high = 0.0 if below else a, math.inf if above else b
    return Density(
        _soft_bounds,
        (math.log(plateau), a or b, power - 1, b, rate, max(low, _TINY), high),
        _soft_bounds_inverse,
        (a, b, below, above, plateau, power),
        centre=(a + b) / 2,
        spread=1 / plateau / math.sqrt(12),
        low=low,
        high=high,
    )


def soft_maximum(b: float, above: float = 0.025) -> Density:
    """MCMCTree's U."""
    require_positive(maximum=b)
    return soft_bounds(0.0, b, 0.0, above)


def _soft_bounds(x: Floats, *constants: Constant) -> Floats:
    constant, a, power, b, rate, low, high = constants
    tails = power * np.log(np.minimum(x / a, 1.0)) - rate * np.maximum(x - b, 0.0)
    return _flat(x, constant + tails, low, high)


def _soft_bounds_inverse(q: Floats, *parameters: float) -> Floats:
    a, b, below, above, plateau, power = parameters
    x = np.where(q < below, a * (q / below) ** (1 / power), a + (q - below) / plateau)
    return np.where(1 - q < above, b - np.log((1 - q) / above) * above / plateau, np.minimum(x, b))


def soft_minimum(a: float, p: float = 0.1, c: float = 1.0, below: float = 0.025) -> Density:
    """MCMCTree's L: a Cauchy density above a, joined to a power law below."""
    require_positive(minimum=a, c=c)
    if p < 0:
        raise ParameterError(f"p must not be negative, but is {p:g}")
    below = _tail("pL", below)
    mode, scale = a * (1 + p), a * c
    angle = math.pi / 2 + math.atan(p / c)
    power = (1 / below - 1) / (angle * c * (1 + (p / c) ** 2)) if below else 1.0
    low = 0.0 if below else a
    return Density(
        _soft_minimum,
        (math.log((1 - below) / (angle * scale)), a, power - 1, mode, scale, max(low, _TINY)),
        _soft_minimum_inverse,
        (a, mode, scale, below, angle, power),
        centre=mode,
        spread=scale,
        low=low,
    )


def _soft_minimum(x: Floats, *constants: Constant) -> Floats:
    constant, a, power, mode, scale, low = constants
    cauchy = np.log1p(np.square((np.maximum(x, a) - mode) / scale))
    return np.where(x >= low, constant - cauchy + power * np.log(np.minimum(x / a, 1.0)), -np.inf)


def _soft_minimum_inverse(q: Floats, *parameters: float) -> Floats:
    a, mode, scale, below, angle, power = parameters
    cauchy = mode + scale / np.tan(angle * (1 - q) / (1 - below))
    return np.where(q < below, a * (q / below) ** (1 / power), np.maximum(cauchy, a))
