"""The default model's charts: their map, density and gradient, and the moves that use them."""

from functools import cache

import numpy as np
import pytest

from fastdate.chart.chart import Chart
from fastdate.chart.slope import Slope
from fastdate.moves.charted import root_hop

from support.harness import first_chains, noticed
from support.settings import move_and_draws

GLIDE, WALK, HOP = "ConstantDistance (charted)", "Sigma walk", "Big Pulley (long range)"
CHARTED = [
    *("mixed", "mixed, counts", "mixed, counts, free scale", "mixed, inherited sigma fixed"),
    *("mixed, polytomy", "mixed, dated star"),
]


@cache
@np.errstate(all="ignore")
def entered(name):
    move, state, _ = move_and_draws(name, WALK)
    state = first_chains(state, 200)
    return move.atlas, state, move.atlas.enter(state, np.random.default_rng(0))


@pytest.mark.parametrize("name", CHARTED)
@np.errstate(all="ignore")
def test_the_scores_stand_for_the_state(name):
    atlas, state, point = entered(name)
    point = point._replace(place=point.chart.place(point.place.x))
    after = atlas.leave(state, point).arrays()
    for key, values in state.arrays().items():
        np.testing.assert_allclose(after[key], values, rtol=1e-6, atol=1e-9, err_msg=key)


@pytest.mark.parametrize("name", CHARTED)
@np.errstate(all="ignore")
def test_the_force_is_the_gradient_of_the_density(name, monkeypatch):
    _, _, (chart, place, _) = entered(name)
    monkeypatch.setattr(chart.prior, "root_term", lambda age: -np.log(age))  # which it leaves out
    slope, nudge = Slope(chart, place.x), 1e-6
    x = place.x + 0.1 * np.random.default_rng(0).standard_normal(place.x.shape)
    steps = [slope.velocity(np.tile(row, (len(x), 1))) for row in nudge * np.eye(x.shape[1])]
    ends = np.array(
        [[chart.log_density(chart.place(x + s * step)) for step in steps] for s in (1, -1)]
    )
    close = np.isclose((ends[0] - ends[1]).T / (2 * nudge), slope.force(slope.place(x)), 1e-3, 1e-3)
    assert close.mean(axis=0).min() > 0.97  # a few gaps are too short for the nudge


@pytest.mark.parametrize(
    ("name", "move", "lost"),
    [
        ("mixed", GLIDE, lambda chart, place: np.log(np.tanh(place.gap[:, 5:] / 2)).sum(axis=1)),
        ("mixed", GLIDE, lambda chart, place: place.log_stretch.sum(axis=1)),
        ("mixed, ladder", GLIDE, lambda chart, place: -0.5 * chart.log_unit(place)),
        ("mixed", WALK, lambda chart, place: -np.log(chart.gaussian.root_pivot).sum(axis=1)),
        ("mixed", WALK, lambda chart, place: np.log(chart.gaussian.gap_sd[:, 5:]).sum(axis=1)),
        ("mixed", WALK, lambda chart, place: -np.log(chart.outline.split - chart.outline.split**2)),
        (
            "mixed, counts",
            WALK,
            lambda chart, place: np.log(chart.distance_sd + (chart.distance_sd == 0)).sum(axis=1),
        ),
        ("mixed, counts, free scale", HOP, lambda chart, place: np.log(chart.frame.root_sd)),
    ],
    ids=["gaps", "stretch", "unit", "heights", "widths", "split", "distances", "root edge"],
)
def test_each_part_of_the_jacobian_is_needed(name, move, lost, monkeypatch):
    broken, state, weight = move_and_draws(name, move, 4 if "ladder" in name else 1)
    whole = Chart.log_jacobian
    monkeypatch.setattr(Chart, "log_jacobian", lambda *given: whole(*given) - lost(*given))
    assert noticed(broken, state, weight)


@pytest.mark.parametrize("draw", ["edge", "split"])
def test_each_draw_of_the_hop_needs_its_factor(draw, monkeypatch):
    broken, state, weight = move_and_draws("mixed", HOP)
    owner, name = (broken.weights, "choose") if draw == "edge" else (root_hop, "cut_logistic")
    whole = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: (whole(*given, **named)[0], 0))
    assert noticed(broken, state, weight)
