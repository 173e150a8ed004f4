"""The Hamiltonian move's gradient, and each part of its acceptance ratio."""

from functools import cache

import numpy as np
import pytest

from fastdate.approximation import coordinates as coordinates_module
from fastdate.approximation import root_split
from fastdate.approximation.age_coordinates import AgeCoordinates
from fastdate.approximation.auxiliary_bounds import AuxiliaryBounds
from fastdate.approximation.mass import Mass
from fastdate.approximation.scalar_coordinates import ScalarCoordinates
from fastdate.model.priors import parse_prior

from support.harness import LIMIT, first_chains, noticed, worst_shift
from support.settings import FLEXIBLE_ALONE, move_and_draws

pytestmark = pytest.mark.usefixtures("centred")

NAME = "ConstantDistance (Hamiltonian)"
SMOOTH = [
    *("mixed", "mixed, counts", "mixed, hard bounds", "mixed, fixed age", "mixed, polytomy"),
    *("mixed, inherited sigma fixed", "mixed, dated star", "mixed, yule", "mixed, coalescent"),
    *("tempo", "tempo, polytomy", "birth-death, autocorrelated"),
    *("autocorrelated", "counts, autocorrelated", "skyline", "skyline, counts", *FLEXIBLE_ALONE),
]


@cache
def typical_of(name):
    move, state, _ = move_and_draws(name, NAME, times=0.15)
    assert len(state.age) >= 200
    return move.typical, first_chains(state, 200)


def coordinates_of(name, rng):
    typical, state = typical_of(name)
    return typical.around(state, rng)[0]


@pytest.mark.parametrize("name", SMOOTH)
@np.errstate(all="ignore")
def test_the_gradient_is_that_of_the_density_and_its_jacobian(name):
    rng, nudge = np.random.default_rng(0), 1e-5
    coordinates = coordinates_of(name, rng)

    def density(x):
        coordinates.gradient(x)
        state, log_jacobian = coordinates.state_at(x)
        return coordinates.model.log_density(state) + log_jacobian

    x = coordinates.start + 0.1 * rng.standard_normal(coordinates.start.shape)
    slopes = [density(x + step) - density(x - step) for step in nudge * np.eye(x.shape[1])]
    close = np.isclose(np.transpose(slopes) / (2 * nudge), coordinates.gradient(x), 1e-3, 1e-3)
    assert close.mean(axis=0).min() > 0.97  # a few nudges cross a kink


@pytest.mark.parametrize("name", SMOOTH)
@np.errstate(all="ignore")
def test_the_starting_coordinates_stand_for_the_state(name):
    coordinates = coordinates_of(name, np.random.default_rng(0))
    coordinates.gradient(coordinates.start)
    before, after = (
        each.arrays() for each in (coordinates.state, coordinates.state_at(coordinates.start)[0])
    )
    for key, values in before.items():
        np.testing.assert_allclose(after[key], values, rtol=1e-6, atol=1e-9, err_msg=key)


@np.errstate(all="ignore")
def test_auxiliary_bounds_lie_in_the_tails_of_soft_bounds():
    texts = "B(3,9)", "L(2)", "G(8,20)", "uniform(1,7)"
    priors = [parse_prior(text, what="test", age=True) for text in texts]
    bounds = AuxiliaryBounds(priors, np.full((1, 4), 5.0), np.zeros((2, 1, 4)), None)
    assert 2 < bounds.low[0, 0] < 3 and 9 < bounds.high[0, 0] < 10 and 1 < bounds.low[0, 1] < 2
    assert bounds.low[0, 2:].tolist() == [0, 1] and bounds.high[0, 1:].tolist() == [
        np.inf,
        np.inf,
        7,
    ]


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
    return -0.5 * ((x - sigma._auxiliary[:, None])[:, sigma._sigma] / 0.8) ** 2


def softplus(sigma, x, _):
    return -np.logaddexp(0, -x[:, sigma._sigma])


PARTS = {
    "ages": ("mixed", AgeCoordinates, "log_jacobian", AgeCoordinates.log_jacobian),
    "energy": ("mixed", Mass, "energy", Mass.energy),
    "gap scale": ("mixed", ScalarCoordinates, "applied", lambda _, x, state: x[:, 3]),
    "birth rate": ("autocorrelated", ScalarCoordinates, "applied", lambda _, x, state: x[:, 2]),
    "inherited sigma": ("mixed", ScalarCoordinates, "applied", softplus),
    "its auxiliary": ("mixed", ScalarCoordinates, "applied", auxiliary),
    "autocorrelated sigma": ("autocorrelated", ScalarCoordinates, "applied", softplus),
    "rate": (
        "mixed",
        coordinates_module,
        "keep_pace",
        lambda _, old, s: -np.log(s.duration.sum(axis=1)),
    ),
    "root's place": (
        "mixed",
        coordinates_module,
        "log_distances",
        coordinates_module.log_distances,
    ),
    "bounds": (
        "flexible, prior only",
        AuxiliaryBounds,
        "log_density",
        AuxiliaryBounds.log_density,
    ),
}


@pytest.mark.parametrize("part", PARTS)
def test_the_harness_notices_each_missing_factor(monkeypatch, part):
    name, *fault = PARTS[part]
    move, state, weight = move_and_draws(
        name, NAME, 3 if part == "bounds" or "sigma" in part else 1
    )
    less(monkeypatch, *fault)
    assert noticed(move, state, weight)


@pytest.mark.parametrize("name", ["tempo", "mixed, counts"])
def test_a_narrow_auxiliary_for_the_roots_place_is_exact_only_with_its_density(name, monkeypatch):
    monkeypatch.setattr(root_split, "_SD_PER_SIGMA", 1)
    move, state, weight = move_and_draws(name, NAME)
    assert worst_shift(move, state, weight)[0] < LIMIT
    monkeypatch.setattr(root_split.RootSplit, "log_density", lambda *_: 0)
    assert noticed(move, state, weight)
