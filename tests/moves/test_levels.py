"""The moves of the mixed clock's levels, and those that are made without them."""

from types import SimpleNamespace

import numpy as np
import pytest

from fastdate.model.clocks import levels
from fastdate.model.state import State

from support.harness import LIMIT, failures, inner_moves, noticed, without_factor, worst_shift
from support.settings import draws, move_and_draws

LEVELS = "Inherited rates"


def named(name, move=LEVELS):
    return move_and_draws(name, move)


@pytest.mark.parametrize(
    "name",
    [
        "tempo",
        "tempo, polytomy",
        "mixed",
        "mixed, narrow rate",
        "mixed, inherited sigma fixed",
        "mixed, hard bounds",
        "mixed, fixed root over fossils",
        "mixed, counts",
        "mixed, ladder",
        "mixed, polytomy",
        "mixed, dated star",
    ],
)
def test_each_inner_move_keeps_the_marginal_posterior(name):
    (problem, full, _), (_, marginal, weight) = draws(name), draws(name, marginal=True)
    assert not failures(*inner_moves(problem, full, marginal), weight, steps=2)


@pytest.mark.parametrize(
    ("name", "move"),
    [
        ("mixed", "Root Draw (with its children)"),
        ("mixed", "Seesaw"),
        ("mixed, counts", "Big Pulley (between peaks)"),
        ("mixed, narrow rate", "Big Pulley (long range, age held)"),
        ("mixed, counts", "Big Pulley (long range, rates held, age held)"),
    ],
)
@pytest.mark.usefixtures("centred")
def test_the_harness_notices_an_inner_moves_missing_factor(name, move):
    broken, state, weight = named(name, move)
    without_factor(broken)
    assert noticed(broken, state, weight)


@pytest.mark.parametrize(
    ("name", "wide"), [("mixed", True), ("mixed, narrow rate", False), ("mixed, thin tails", False)]
)
def test_the_weight_of_the_mean_rate_is_needed(name, wide):
    move, state, weight = named(name)
    assert (move.rate_is_wide, move.shifts_time) == (wide, False)
    move.log_weight = lambda state: np.zeros(len(state.age))
    assert noticed(move, state, weight)


@pytest.mark.parametrize(("name", "scalar"), [("mixed", "rate"), ("mixed, thin tails", "sigma")])
def test_that_weight_needs_its_factor(name, scalar):
    move, state, weight = named(name)
    log_weight, sign = move.log_weight, 1 if scalar == "sigma" else -1
    move.log_weight = lambda state: log_weight(state) + sign * np.log(state.scalars[scalar])
    assert noticed(move, state, weight)


@pytest.mark.parametrize("lost", ["jacobian", "posterior"])
def test_each_part_of_the_weight_of_a_stretch_in_time(lost):
    move, state, weight = named("mixed, yule")
    assert move.shifts_time
    whole = move._stretch_weight

    def broken(free, true, log_jacobian):
        return whole(
            true if lost == "posterior" else free, true, log_jacobian * (lost != "jacobian")
        )

    move._stretch_weight = broken
    assert noticed(move, state, weight)


@pytest.mark.parametrize("name", [LEVELS, "ConstantDistance"])
@np.errstate(all="ignore")
def test_a_branch_too_short_for_its_levels_step_is_never_entered(monkeypatch, name):
    move, state, _ = named("mixed", name)
    least = state.duration.min(axis=1)
    limit = np.quantile(least, 0.3)
    monkeypatch.setattr(levels, "_LEAST_DURATION", limit / move.model.clock.rough.root_age)
    after = move.step(State.from_arrays(state.arrays()), np.random.default_rng(0))
    assert (after.age != state.age).any()
    assert (after.duration.min(axis=1)[least > limit] > limit).all()


def test_the_weight_needs_the_pseudo_prior():
    move, state, weight = named("mixed, narrow rate")
    inner = move.marginal
    move.marginal = SimpleNamespace(
        gaussian=inner.gaussian, view=inner.view, pseudo_prior=lambda _: 0
    )
    assert noticed(move, state, weight)


def test_a_narrow_prior_on_the_rate_stays_out_of_the_weight_of_a_stretch():
    move, state, weight = named("mixed, narrow rate, free scale")
    assert move.shifts_time and worst_shift(move, state, weight, steps=8)[0] < LIMIT
    move._stretch_weight = lambda free, true, factor: move.model.log_ratio(true, free) + factor
    assert noticed(move, state, weight)
