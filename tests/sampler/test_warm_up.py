"""What a run starts from, and what warm-up learns for the moves."""

import numpy as np
import pytest

from fastdate.options import Options
from fastdate.prepare.problem import prepare
from fastdate.sampler.group import Group
from fastdate.sampler.start import starting_edges, starting_state
from fastdate.simulate import simulated

from support.settings import SETTINGS, problem_of

WALKS = "Sigma walk", "Sigma walk (reshaping)"


def group_of(problem, chains):
    return Group(problem, 1, 0, starting_edges(problem, chains))


def inner_runner(group):
    return next(move for move in group.runner.moves if move.id == "levels")


def test_sigma_starts_near_that_of_a_wild_clock():
    rng, values = np.random.default_rng(0), {"birth_rate": 5, "rate": 1, "sigma": 1.2}
    tree = simulated("lognormal", "yule", values, np.zeros(400), rng).unrooted_newick()
    problem = prepare(tree, Options())
    state = starting_state(problem, starting_edges(problem, 4), rng)
    # The prior's centre is far lower. Fitted ages absorb some of the variation.
    assert problem.model.priors["sigma"].centre <= 0.5
    assert ((state.scalars["sigma"] > 0.7) & (state.scalars["sigma"] < 1.5)).all()


@np.errstate(all="ignore")
def test_the_typical_tree_has_the_short_branch_beside_a_lone_outgroup(tmp_path):
    tree = "(((A:0.5,B:0.5):0.48,(C:0.4,D:0.4):0.58):0.01,E:1);"
    (fossils := tmp_path / "fossils.tsv").write_text("taxa\tage\nA,C\tnormal(0.99,0.002)\n")
    options = Options(calibrations=fossils, clock="tempo", sigma=0.5, root_age=1, root="keep")
    group = group_of(prepare(tree, options), 8)
    for _ in range(2):
        group.warm(15)
        group.learn()
    levels = inner_runner(group)
    state = levels.shown(group.state)
    typical = levels.parts["shared"].typical.around(state, np.random.default_rng(0))[0].typical
    actual, guessed = (1 - each.age[:, :-1].max(axis=1) for each in (state, typical))
    assert np.median(actual) < 0.02
    assert 0.4 < np.median(guessed) / np.median(actual) < 2.5


@pytest.mark.parametrize(("travel", "chosen"), [(1.0, WALKS[1]), (0.1, WALKS[0])])
def test_the_sigma_walk_that_goes_further_gets_the_turn(travel, chosen):
    group = group_of(problem_of(*SETTINGS["mixed, hard bounds"]), 4)
    levels = inner_runner(group)
    places = {move.name: place for place, (_, move) in enumerate(levels.steps)}
    for name, each in zip(WALKS, (1, travel), strict=True):
        levels.steps[places[name]][1].memory["travel"][:] = each
    group.learn()
    turns = {name: levels.memory["turns"][0, places[name]] for name in WALKS}
    assert turns.pop(chosen) == 1
    assert 0 < turns.popitem()[1] < 0.2
