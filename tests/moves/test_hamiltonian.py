"""The Hamiltonian move's gradient, and each part of its acceptance ratio."""

from functools import cache

import numpy as np
import pytest

from fastdate.model import landscape as landscapes
from fastdate.model.age_coordinates import AgeCoordinates
from fastdate.model.calibrations.walls import Walls
from fastdate.model.clocks.collapsed_gradient import SmoothCollapsed
from fastdate.model.clocks.moving_sigma import MovingSigma
from fastdate.model.priors import parse_prior
from fastdate.model.smooth import SmoothPrior
from fastdate.tuning.mass import Mass

from support.harness import first_chains, noticed
from support.settings import FLEXIBLE_ALONE, move_and_draws

pytestmark = pytest.mark.usefixtures("uncharted")

NAME = "ConstantDistance (Hamiltonian)"
SMOOTH = [
    *("mixed", "mixed, counts", "mixed, hard bounds", "mixed, fixed age", "mixed, polytomy"),
    *("mixed, inherited sigma fixed", "mixed, dated star", "mixed, yule", "mixed, coalescent"),
    *("autocorrelated", "counts, autocorrelated", "skyline", "skyline, counts", *FLEXIBLE_ALONE),
]


@cache
def terrain_of(name):
    move, state, _ = move_and_draws(name, NAME)
    return move.terrain, first_chains(state, 200)


def landscape_of(name, rng):
    terrain, state = terrain_of(name)
    return terrain.around(state, rng)[0]


@pytest.mark.parametrize("name", SMOOTH)
@np.errstate(all="ignore")
def test_the_gradient_is_that_of_the_density_and_its_jacobian(name):
    rng, nudge = np.random.default_rng(0), 1e-5
    landscape = landscape_of(name, rng)

    def height(x):
        landscape.gradient(x)
        state, log_jacobian = landscape.state_at(x)
        return landscape.model.log_density(state) + log_jacobian

    x = landscape.start + 0.1 * rng.standard_normal(landscape.start.shape)
    slopes = [height(x + step) - height(x - step) for step in nudge * np.eye(x.shape[1])]
    close = np.isclose(np.transpose(slopes) / (2 * nudge), landscape.gradient(x), 1e-3, 1e-3)
    assert close.mean(axis=0).min() > 0.97  # a few nudges cross a kink


@pytest.mark.parametrize("name", SMOOTH)
@np.errstate(all="ignore")
def test_the_starting_coordinates_stand_for_the_state(name):
    landscape = landscape_of(name, np.random.default_rng(0))
    landscape.gradient(landscape.start)
    before, after = (
        each.arrays() for each in (landscape.state, landscape.state_at(landscape.start)[0])
    )
    for key, values in before.items():
        np.testing.assert_allclose(after[key], values, rtol=1e-6, atol=1e-9, err_msg=key)


@np.errstate(all="ignore")
def test_walls_stand_in_the_tails_of_soft_bounds():
    texts = "B(3,9)", "L(2)", "G(8,20)", "uniform(1,7)"
    priors = [parse_prior(text, what="test", age=True) for text in texts]
    walls = Walls(priors, np.full((1, 4), 5.0), np.zeros((2, 1, 4)), None)
    assert 2 < walls.low[0, 0] < 3 and 9 < walls.high[0, 0] < 10 and 1 < walls.low[0, 1] < 2
    assert walls.low[0, 2:].tolist() == [0, 1] and walls.high[0, 1:].tolist() == [np.inf, np.inf, 7]


def less(monkeypatch, owner, method, part):
    """Take a part out of the log Jacobian that a method returns, last or alone."""
    whole = getattr(owner, method)

    def broken(self, *given):
        result = whole(self, *given)
        if isinstance(result, tuple):
            return result[0], result[1] - part(self, *given)
        return result - part(self, *given)

    monkeypatch.setattr(owner, method, broken)


def auxiliary(sigma, x, _):
    return -0.5 * ((x - sigma.auxiliary)[:, 0] / 0.8) ** 2


def softplus(sigma, x, _):
    return -np.logaddexp(0, -x[:, 0])


PARTS = {
    "ages": ("mixed", AgeCoordinates, "log_jacobian", AgeCoordinates.log_jacobian),
    "energy": ("mixed", Mass, "energy", Mass.energy),
    "gap scale": ("mixed", SmoothPrior, "applied", lambda _, x, state: x[:, 2]),
    "birth rate": ("autocorrelated", SmoothPrior, "applied", lambda _, x, state: x[:, 0]),
    "inherited sigma": ("mixed", MovingSigma, "applied", softplus),
    "its auxiliary": ("mixed", MovingSigma, "applied", auxiliary),
    "autocorrelated sigma": ("autocorrelated", MovingSigma, "applied", softplus),
    "rate": ("mixed", SmoothCollapsed, "applied", lambda _, x, s: -np.log(s.duration.sum(axis=1))),
    "root's place": ("mixed", landscapes, "log_distances", landscapes.log_distances),
    "walls": (
        "flexible, prior only",
        Walls,
        "log_density",
        Walls.log_density,
    ),
}


@pytest.mark.parametrize("part", PARTS)
def test_the_harness_notices_each_missing_factor(monkeypatch, part):
    name, *fault = PARTS[part]
    move, state, weight = move_and_draws(
        name, NAME, 3 if part in ("walls", "autocorrelated sigma") else 1
    )
    less(monkeypatch, *fault)
    assert noticed(move, state, weight)
