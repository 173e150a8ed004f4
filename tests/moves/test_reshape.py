"""The local changes within polytomies."""

import numpy as np
import pytest

from fastdate.moves.topology import reshape
from fastdate.sampler.start import starting_edges, starting_state

from support.harness import LIMIT, moves_for, noticed, worst_shift
from support.settings import MIXED, move_and_draws, problem_of

NAME = "Polytomy reshape"


@pytest.fixture(autouse=True)
def small_polytomies_count(monkeypatch):
    monkeypatch.setattr(reshape, "_LEAST_NODES", 2)


@pytest.fixture
def star():
    return move_and_draws("mixed, star", NAME)


def test_it_keeps_the_posterior(star):
    assert worst_shift(*star, steps=8)[0] < LIMIT


def test_it_needs_its_hastings_factor(star, monkeypatch):
    attempt = reshape.Polytomies._try
    monkeypatch.setattr(reshape.Polytomies, "_try", lambda *given: attempt(*given[:4]))
    assert noticed(*star)


def test_a_level_needs_its_jacobian(star, monkeypatch):
    between = reshape.Polytomies._between
    monkeypatch.setattr(reshape.Polytomies, "_between", lambda *given: (between(*given)[0], 1))
    assert noticed(*star)


@np.errstate(all="ignore")
def test_it_needs_the_pseudo_prior(star, monkeypatch):
    move, state, weight = star
    monkeypatch.setattr(move.model.clock, "length_sd", 0.1)
    slack = np.random.default_rng(3).normal(0, 0.1, len(weight))
    state = state.but(expected_log_length=np.log(state.duration.sum(axis=1)) + slack)
    pseudo_prior, rng = move.model.clock.pseudo_prior, np.random.default_rng(0)
    change = weight * (pseudo_prior(move.step(state, rng)) - pseudo_prior(state))
    assert abs(change.sum()) < LIMIT * np.sqrt((change**2).sum())
    monkeypatch.setattr(move.model.clock, "pseudo_prior", lambda state: np.zeros(len(weight)))
    change = weight * (pseudo_prior(move.step(state, rng)) - pseudo_prior(state))
    assert abs(change.sum()) > LIMIT * np.sqrt((change**2).sum())


@np.errstate(all="ignore")
def test_changes_of_one_round_stay_clear_of_each_other_and_of_calibrations():
    tips = ",".join(f"t{tip}:{tip % 3 / 2}" for tip in range(30))
    tree = f"({tips},(a:1,b:0):1,(c:0,d:1):1,(A:0,B:0.5,C:1,D:0,E:1,F:1):1);"
    problem = problem_of(tree, MIXED | {"sites": 2, "calibrations": "one", "outgroup": "t1"})
    rng = np.random.default_rng(0)
    levels = moves_for(problem, state := starting_state(problem, starting_edges(problem, 8), rng))
    [move] = [each for each in levels["Inherited rates"].moves if each.name == NAME]
    state = levels["Inherited rates"].shown(state)
    work = reshape.Polytomies(move.model, state, move.polytomy, rng)
    work.restrict(np.ones(8, dtype=bool))

    def rewind(seed):
        rng.bit_generator.state = np.random.default_rng(seed).bit_generator.state

    accepted = []
    for seed in range(40):
        rewind(seed)
        chosen = work._matching()
        rewind(seed)
        accepted += work.rotate().tolist()
        rewind(seed)
        assert np.array_equal(work._matching(), chosen)  # so the way back is as likely
        work.trade()
    assert sum(accepted) > 400
    end = work.finish()
    assert (end.duration > 0).all()
    assert np.array_equal(2 * work.splits + 1, end.forest().sizes.ravel())
    fresh = work._score(work.pool, work.parent[work.pool])[0]
    np.testing.assert_allclose(work.terms[work.pool], fresh, atol=1e-9)
    assert np.array_equal(
        problem.model.calibrations.follow(end).calibrated_nodes, state.calibrated_nodes
    )
