"""The runner, and the paper's own recipe."""

import numpy as np
import pytest

import fastdate
from fastdate.sampler import run
from fastdate.sampler.group import Group
from fastdate.sampler.start import starting_edges

from support.commands import SIX, refused, write
from support.settings import SETTINGS, problem_of

NESTED = ["mixed, polytomy", "mixed", "skyline, counts", "paper"]
FOUR = {"ConstantDistance", "Simple Distance", "Small Pulley", "Big Pulley"}


def group_of(name, seed=1):
    problem = problem_of(*SETTINGS[name])
    return Group(problem, seed, 0, starting_edges(problem, 4))


def warmed(name):
    group = group_of(name)
    for _ in range(2):
        group.warm(4)
        group.learn()
    return group


@pytest.mark.parametrize("name", NESTED)
def test_nothing_is_learned_after_warm_up(name):
    before = (group := warmed(name)).snapshot()
    group.sample(8, 0, 1)
    changed = {key for key, now in group.snapshot().items() if not np.array_equal(now, before[key])}
    counted = {key for key in changed if key.endswith(("/tally", "/sweeps", "/generator"))}
    assert counted and {key.partition("/")[0] for key in changed - counted} == {"state"}


@pytest.mark.parametrize("name", NESTED)
def test_a_snapshot_carries_on_to_the_same_draws(name):
    group, other = warmed(name), group_of(name, seed=2)
    group.warm(3)
    assert other.restore(group.snapshot())
    for each in (group, other):
        each.warm(2)
        each.learn()
    np.testing.assert_array_equal(group.sample(9, 0, 1)["age"], other.sample(9, 0, 1)["age"])


def test_the_roots_agreement_does_not_depend_on_the_edges_numbers():
    """One chain sits on an edge of its own, while the others visit a rare and distant one."""
    edges = np.zeros((4, 40))
    edges[0], edges[1:, ::10] = 1, 500
    assert run.disagreement(edges[None], root_is_last=True)[0] > 1.3
    assert run.disagreement(edges[None], root_is_last=False)[0] < 1.3


def test_the_papers_recipe_has_the_papers_operators_and_clock():
    fixed = fastdate.date(SIX, operators="paper", sigma=0.3, birth_rate=5, max_time=0.01).summary
    assert fixed["operators"].keys() == FOUR
    free = fastdate.date(SIX, operators="paper", sites=500, max_time=0.01).summary
    plain = {"Gibbs (sigma)", "Gibbs (birth rate)", "Scale distances"}
    assert free["operators"].keys() == FOUR | plain
    assert [free["settings"][key] for key in ("clock", "tree_prior")] == ["lognormal", "yule"]


def test_the_papers_recipe_refuses_what_it_cannot_sample(tmp_path):
    fasta = write(tmp_path, "a.fasta", "".join(f">{name}\nACGT\n" for name in "ABCDEF"))
    for options, remedy in [
        (("--alignment", fasta), "--operators cons"),
        (("--clock", "mixed"), "the lognormal, gamma or exponential clock"),
    ]:
        assert remedy in refused(tmp_path, SIX, "--operators", "paper", *options)
