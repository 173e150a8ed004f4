"""The default model's standard scores: their map and density, and the moves that use them."""

from functools import cache

import numpy as np
import pytest

from fastdate.approximation.root_path import RootPath
from fastdate.approximation.whitening import expansion
from fastdate.approximation.whitening.map import Whitening
from fastdate.approximation.whitening.split import SplitChances
from fastdate.moves.scalars import sigma_walk

from support.harness import LIMIT, first_chains, noticed, worst_shift
from support.settings import move_and_draws

WALK, HOP = "Sigma walk", "Big Pulley (long range)"
WHITENED = [
    *("mixed", "mixed, counts", "mixed, counts, free scale", "mixed, inherited sigma fixed"),
    *("mixed, polytomy", "mixed, dated star", "tempo", "tempo, polytomy"),
]


@cache
@np.errstate(all="ignore")
def entered(name):
    move, state, _ = move_and_draws(name, WALK)
    state = first_chains(state, 200)
    return move.whitener, state, move.whitener.enter(state, np.random.default_rng(0))


@pytest.mark.parametrize("name", WHITENED)
@np.errstate(all="ignore")
def test_the_scores_stand_for_the_state(name):
    whitener, state, (whitening, point) = entered(name)
    after = whitener.leave(state, whitening, whitening.point(point.x)).arrays()
    for key, values in state.arrays().items():
        np.testing.assert_allclose(after[key], values, rtol=1e-6, atol=1e-9, err_msg=key)


@pytest.mark.parametrize(
    ("name", "move", "lost"),
    [
        ("mixed", WALK, lambda whitening, point: np.log(np.tanh(point.gap[:, 5:] / 2)).sum(axis=1)),
        ("mixed", WALK, lambda whitening, point: point.log_stretch.sum(axis=1)),
        (
            "mixed, star",
            f"{HOP[:-1]}, age held)",
            lambda whitening, point: -0.5 * whitening._log_unit(point)[:, 0],
        ),
        (
            "mixed",
            WALK,
            lambda whitening, point: -np.log(whitening.gaussian.root_pivot).sum(axis=1),
        ),
        (
            "mixed",
            WALK,
            lambda whitening, point: np.log(whitening.gaussian.gap_sd[:, 5:]).sum(axis=1),
        ),
        (
            "mixed",
            WALK,
            lambda whitening, point: (
                -np.log(whitening.expansion.split - whitening.expansion.split**2)
            ),
        ),
        (
            "mixed, counts",
            WALK,
            lambda whitening, point: np.log(
                whitening.distance_sd + (whitening.distance_sd == 0)
            ).sum(axis=1),
        ),
        (
            "mixed, counts, free scale",
            HOP,
            lambda whitening, point: np.log(whitening.frame.root_sd),
        ),
    ],
    ids=["gaps", "stretch", "unit", "depths", "widths", "split", "distances", "root edge"],
)
def test_each_part_of_the_jacobian_is_needed(name, move, lost, monkeypatch):
    broken, state, weight = move_and_draws(name, move, 12 if "star" in name else 1)
    whole = Whitening.log_jacobian
    monkeypatch.setattr(Whitening, "log_jacobian", lambda *given: whole(*given) - lost(*given))
    assert noticed(broken, state, weight)


@pytest.mark.parametrize("draw", ["edge", "split"])
def test_each_draw_of_the_jump_needs_its_factor(draw, monkeypatch):
    broken, state, weight = move_and_draws("mixed", HOP)
    if draw == "edge":
        choose = broken.roots.choose
        monkeypatch.setattr(broken.roots, "choose", lambda *given: (choose(*given)[0], 0))
    else:
        monkeypatch.setattr(SplitChances, "log_density", lambda *_: 0)
    assert noticed(broken, state, weight)


def test_the_jumps_way_back_returns_each_gaps_score():
    _, state, _ = entered("mixed")
    rng = np.random.default_rng(0)
    scores = rng.random(state.age.shape)
    path = RootPath(state, (state.root_edge + rng.integers(1, 7, len(scores))) % 7)
    way_back = RootPath(path.rerooted(state.age, state.root_offset), state.root_edge)
    assert (path.with_edges(scores) != scores).any()
    np.testing.assert_array_equal(way_back.with_edges(path.with_edges(scores)), scores)


@pytest.mark.parametrize(
    ("name", "move"),
    [
        ("mixed, fixed root over fossils", f"{HOP[:-1]}, reshaping)"),
        ("mixed, fixed root over fossils", f"{WALK} (reshaping)"),
        ("mixed, polytomy", f"{WALK} (reshaping)"),
    ],
)
def test_among_fossils_the_whole_tree_moves_only_with_their_densities(name, move, monkeypatch):
    broken, state, weight = move_and_draws(name, move)
    monkeypatch.setattr(broken.whitener.setting, "moves_calibrated", False)
    assert noticed(broken, state, weight)


@pytest.mark.parametrize("factor", ["reflection", "ridge"])
def test_on_a_steep_ridge_the_walk_is_exact_only_with_each_factor(factor, monkeypatch):
    move, state, weight = move_and_draws("mixed", WALK)
    ridge = move._ridge
    monkeypatch.setattr(move, "_ridge", lambda rows: (*ridge(rows)[:2], -1.5))
    assert worst_shift(move, state, weight)[0] < LIMIT
    owner, name = (move, "_moved") if factor == "ridge" else (sigma_walk, "reflected")
    whole = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: (whole(*given)[0], 0))
    assert noticed(move, state, weight)


@pytest.mark.parametrize("long_gap", [0.6, 9])
def test_fossils_may_move_with_the_short_gaps_above_them(long_gap, monkeypatch):
    monkeypatch.setattr(expansion, "_LONG_GAP", long_gap)
    move, state, weight = move_and_draws("mixed, fixed root over fossils", WALK)
    with np.errstate(all="ignore"):
        frame = move.whitener.enter(state, np.random.default_rng(0))[0].frame
    assert frame.shifts[expansion.held_nodes(state)[:, :-1]].any()
    assert (frame.shifts & ~frame.free).any() == (long_gap < 1)
    assert worst_shift(move, state, weight, 6)[0] < LIMIT
