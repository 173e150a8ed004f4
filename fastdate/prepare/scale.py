"""A rough time scale, and the default priors that are centred on it."""

import math
from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.errors import InputError
from fastdate.model.calibration import Calibration
from fastdate.model.clocks import (
    SIGMA_FLOOR,
    AutocorrelatedClock,
    Clock,
    GammaClock,
    LognormalClock,
    StrictClock,
)
from fastdate.model.coalescents import ConstantSize, ExponentialGrowth, Skyline
from fastdate.model.constraints import guess_tip_ages
from fastdate.model.priors import Prior, parse_prior
from fastdate.model.tree_priors import BirthDeath, TreePrior, Yule
from fastdate.options import SCALARS_OF, Options, flag
from fastdate.prepare.tip_ages import TipAges
from fastdate.tree.rooted import RootedTree

SIGMA_PRIOR = "gamma(0.5396,0.3819)"  # as in Douglas et al.
_LOG_SD = 2.5
_MOST_CELLS = 24
_RANGES = {
    "sigma": (SIGMA_FLOOR, math.inf),
    "turnover": (0, 1),
    "growth_rate": (-math.inf, math.inf),
}


@dataclass(frozen=True)
class Scale:
    root_age: float
    rate: float
    relative: bool  # nothing sets the scale, so ages are in substitutions per site


def scalar_prior(options: Options, name: str) -> Prior | None:
    """The user's prior on a scalar, if there is one."""
    spec = getattr(options, name)
    if spec is None:
        return None
    prior = parse_prior(spec, what=flag(name))
    low, high = _RANGES.get(name, (0, math.inf))
    zero_is_fine = prior.fixed == 0 and name in ("sigma", "turnover")
    if not prior.proper or not (
        zero_is_fine or low < prior.centre < high or prior.fixed == low > 0
    ):
        wanted = f"above {low:g}" if high == math.inf else f"from {low:g} to below {high:g}"
        raise InputError(
            f"{flag(name)} is {prior.text}, but needs a value or a proper prior centred {wanted}."
        )
    return prior


def rough_scale(
    tree: RootedTree,
    length: Floats,
    items: list[Calibration],
    landing: Ints,
    tips: TipAges,
    rate: Prior | None,
) -> Scale:
    """From the calibrations, else the rate, else the dates. `length` is per node."""
    depth = tree.sum_above(length)
    height = tree.sum_below(depth[: tree.tip_count]) / tree.sizes - depth
    tip_age = tree.sum_below(guess_tip_ages(tips.low, tips.high)[0]) / tree.sizes
    elapsed = np.array([item.prior.centre for item in items]) - tip_age[landing]
    usable = (elapsed > 0) & (height[landing] > 1e-9 * height[-1])
    bounded = np.array([item.prior.bounded_above for item in items], dtype=bool)
    regression = tips.regression
    if (usable & bounded).any():
        chosen = usable & bounded
        pace = height[landing[chosen]].sum() / elapsed[chosen].sum()
    elif rate is not None:
        pace = rate.centre
    elif regression and regression.has_signal:
        pace = regression.rate
    elif tips.span > 0:
        pace = height[-1] / (2 * tips.span)
    elif bounded.any():
        pace = height[-1] / max(item.prior.centre for item in items)
    elif items:
        raise InputError(
            "The calibrations are all minimum ages, so nothing keeps the tree from being any "
            "older. Add a maximum to one of them, or give --root-age or --rate."
        )
    elif tips.present is not None:
        raise InputError(
            "The tips' dates are all equal, or could be, so they cannot set the time scale. Give "
            "--rate, --root-age or --calibrations as well, or dates that differ."
        )
    else:
        return Scale(float(height[-1]), 1.0, relative=True)
    root_age = max(tip_age[-1] + height[-1] / pace, tips.low.max())
    return Scale(float(root_age), float(pace), relative=False)


def _around(centre: float) -> Prior:
    return parse_prior(f"lognormal({math.log(centre):.6g},{_LOG_SD})", what="a default")


def choose_clock(options: Options, scale: Scale) -> tuple[str, Clock, dict[str, Prior]]:
    """The clock's name, the clock, and the priors on its scalars."""
    sigma, name = scalar_prior(options, "sigma"), options.clock
    default_rate = parse_prior(1, what="a default") if scale.relative else _around(scale.rate)
    priors = {"rate": scalar_prior(options, "rate") or default_rate}
    if sigma and sigma.fixed == 0:
        name, sigma = "strict", None
    if sigma and name in ("strict", "exponential"):
        raise InputError(
            f"--sigma has no meaning under --clock {name}, where the rates' spread is not free. "
            "Leave it out, or choose the lognormal or gamma clock."
        )
    if name == "strict":
        return name, StrictClock(), priors
    priors["sigma"] = sigma or parse_prior(
        1 if name == "exponential" else SIGMA_PRIOR, what="a default"
    )
    if name == "autocorrelated":
        return name, AutocorrelatedClock(scale.root_age), priors
    return name, LognormalClock() if name == "lognormal" else GammaClock(), priors


def choose_tree_prior(
    options: Options, scale: Scale, tips: TipAges
) -> tuple[str, TreePrior, dict[str, Prior]]:
    """The tree prior's name, the prior, and the priors on its scalars."""
    serial = bool(tips.high.any())
    name = options.tree_prior or ("skyline" if serial else "yule")
    if serial and name in ("yule", "birth-death"):
        raise InputError(
            f"--tree-prior {name} assumes that all tips are of the same age, but these are dated. "
            "Use skyline, constant or exponential."
        )
    defaults = {
        "birth_rate": _around(math.log(len(tips.low)) / scale.root_age),
        "turnover": parse_prior("uniform(0,1)", what="a default"),
        "pop_size": _around(scale.root_age),
        "growth_rate": parse_prior(f"normal(0,{20 / scale.root_age:.6g})", what="a default"),
    }
    for scalar in defaults:
        if getattr(options, scalar) is not None and scalar not in SCALARS_OF[name]:
            users = " or ".join(key for key, scalars in SCALARS_OF.items() if scalar in scalars)
            raise InputError(
                f"{flag(scalar)} is no part of the {name} tree prior. Add --tree-prior {users}, "
                "or leave it out."
            )
    priors = {key: scalar_prior(options, key) or defaults[key] for key in SCALARS_OF[name]}
    if name == "exponential" and abs(priors["growth_rate"].centre) * scale.root_age > 200:
        raise InputError(
            f"--growth-rate {priors['growth_rate'].text} is impossible over a tree about "
            f"{scale.root_age:.3g} old. Give it per time unit, in the unit of the ages."
        )
    if name != "skyline":
        kinds = {"yule": Yule, "birth-death": BirthDeath, "constant": ConstantSize}
        return name, kinds.get(name, ExponentialGrowth)(), priors
    if priors["pop_size"].fixed is not None:
        raise InputError(
            "--pop-size is a fixed number, but a skyline's size varies. Give a prior on the "
            "present size, or use --tree-prior constant."
        )
    cells = min(round(2 * math.sqrt(len(tips.low))), _MOST_CELLS)
    skyline = Skyline(scale.root_age, cells, priors["pop_size"])
    return name, skyline, {"skyline_scale": parse_prior("lognormal(-1,1)", what="a default")}
