"""A packed tree gets the very numbers that it gets alone, so every check of the moves holds for it.

Both sides are computed here, on one processor, so they may be compared to the last digit.
"""

from collections import defaultdict

import numpy as np
import pytest

from fastdate.approximation.typical_tree import TypicalTree
from fastdate.moves import trajectory
from fastdate.moves.base import Move
from fastdate.options import Options
from fastdate.prepare.problem import prepare
from fastdate.sampler import run
from fastdate.sampler.chains import Chains
from fastdate.sampler.group import Group
from fastdate.sampler.pack import Pack, kind, stage
from fastdate.sampler.run import Hooks, sample
from fastdate.sampler.start import starting_edges
from fastdate.sampler.together import Request, sample_together

from support.gene_families import gene
from support.stopping import SWEEP, sweep_clock

ROOTED = {"outgroup": "A,B", "root_age": 10}
FOSSILS = "name\ttaxa\tage\nab\tA,B\tB(2,6)\ncde\tC,D,E\tU(9)\n"
STEM = "name\ttaxa\tage\tstem\ncd\tC,D\tlognormal(1.5,0.4)\tTRUE\n"
# Each has a number of null branches, and options.
FAMILIES = {
    "rooted": (0, ROOTED | {"sites": 3000}),
    "exact, relative": (0, {"sites": "exact"}),
    "fixed rate": (0, ROOTED | {"sites": 3000, "rate": 0.01}),
    "polytomies": (5, {"sites": 40, "root_age": "normal(10,1)"}),
    "fossils": (4, {"sites": 300, "calibrations": FOSSILS, "outgroup": "A,B"}),
    "stem, narrow rate": (
        2,
        ROOTED | {"calibrations": STEM, "rate": "lognormal(-4.6,0.01)", "sites": 300},
    ),
}


def problem_of(number, nulls=0, tips=10, **options):
    return prepare(gene(number, tips, nulls), Options(seed=number, jobs=1, **options))


def group_of(problem):
    return Group(problem, problem.options.seed, 0, starting_edges(problem, 4))


def differences(first, second):
    a, b = first.snapshot(), second.snapshot()
    return [key for key in a if not np.array_equal(a[key], b[key])]


def sweep_in_packs(groups, sweeps, warming):
    """Return the packs, which are as large as they can be."""
    alike = defaultdict(list)
    for group in groups:
        alike[kind(group), stage(group, warming=warming)].append(group)
    packs = [Pack(each) for each in alike.values()]
    for pack in packs:
        pack.warm_each(sweeps) if warming else pack.sample_each(sweeps)
    return packs


def compare(problems, sweeps=(5, 4)):
    """Return the ids of the moves that were made in a pack of several trees."""
    packed, alone = ([*map(group_of, problems)] for _ in range(2))
    assert all(group.packs for group in packed)
    for group in (packed[1], alone[1]):  # this tree has other turns than its neighbours
        for runner in (group.runner, group.learners["levels"]):
            for place, (_, move) in enumerate(runner.steps):
                factor = 1 if move.id == "levels" else 0.4 if place % 2 else 1.7
                runner.memory["turns"][:, place] *= factor
    packs = sweep_in_packs(packed, sweeps[0], warming=True)
    for group, twin in zip(packed, alone, strict=True):
        twin.warm(sweeps[0])
        assert differences(group, twin) == []
        group.learn()
        twin.learn()
    sweep_in_packs(packed, sweeps[1], warming=False)
    for group, twin in zip(packed, alone, strict=True):
        twin.sample(sweeps[1], 0, 1)
        assert differences(group, twin) == []
    moves = [each for pack in packs if len(pack.groups) > 1 for each in pack.learners.values()]
    return {move.id for move in moves if isinstance(move, Move) and move.memory["tally"].any()}


def descendants(cls):
    return {each for child in cls.__subclasses__() for each in (child, *descendants(child))}


def test_every_move_that_packs_gives_each_tree_its_own_numbers(tmp_path):
    made = set()
    for nulls, options in FAMILIES.values():
        if "calibrations" in options:
            (path := tmp_path / "fossils.tsv").write_text(options["calibrations"])
            options = options | {"calibrations": path}
        made |= compare([problem_of(number, nulls, **options) for number in range(4)])
    assert made == {each.id for each in descendants(Move) if each.packs and hasattr(each, "id")}


def test_a_tree_that_climbs_leaves_the_others_their_trajectories(monkeypatch):
    problems = [problem_of(number, sites=10**5, **ROOTED) for number in range(6)]
    monkeypatch.setattr(trajectory, "_FAR", 0.35)  # which about half of them start beyond
    climbs, climbed = [], TypicalTree.climbed
    monkeypatch.setattr(TypicalTree, "climbed", lambda *a: climbs.append(a[0]) or climbed(*a))
    compare(problems, (3, 1))
    alone = [typical for typical in climbs if typical.model.tree_count == 1]
    assert 0 < len(alone) < len(problems) * (len(climbs) - len(alone))


def test_a_chain_gone_to_nan_spoils_no_other():
    group = group_of(problem_of(0, **ROOTED, sites=500))
    levels = group.learners["levels"]
    view = levels.marginal.view(levels.shown(group.state))
    log_rate = view.log_rate.copy()
    log_rate[0, 3] = np.nan
    slopes = levels.marginal.gaussian(view.but(log_rate=log_rate)).slopes()[0]
    assert np.isfinite(slopes).all(axis=1).tolist() == [False, True, True, True]


def outcomes_of(problems, hooks=None):
    return dict(sample_together([Request(each, hooks or Hooks(), None) for each in problems]))


def assert_same(first, second):
    assert first.checkpoint.position == second.checkpoint.position
    np.testing.assert_equal(first.draws.arrays(), second.draws.arrays())
    np.testing.assert_equal(first.tallies, second.tallies)


@pytest.fixture
def sizes(monkeypatch):
    """The number of groups in each sweep that is made."""
    sizes, sweep = [], Chains._sweep
    monkeypatch.setattr(Chains, "_sweep", lambda c: sweep(c) or sizes.append(c.model.tree_count))
    return sizes


@pytest.mark.usefixtures("short_runs")
def test_runs_end_as_they_would_alone(monkeypatch, sizes):
    """They have two groups each, need different numbers of sweeps, and thin their draws."""
    monkeypatch.setattr(run, "group_sizes", lambda problem: [4, 4])
    monkeypatch.setattr(run, "store_capacity", lambda *_: 26)
    problems = [problem_of(n, **ROOTED, sites=10**5, ess=ess) for n, ess in enumerate((10, 30, 50))]
    problems.append(problem_of(3, **ROOTED, clock="lognormal", ess=10))
    outcomes = outcomes_of(problems)
    assert {6, 2} <= set(sizes) and outcomes[2].draws.thin > 1
    for number, problem in enumerate(problems):
        assert_same(outcomes[number], sample(problem, Hooks()))


@pytest.mark.usefixtures("short_runs")
def test_a_tree_that_fails_in_a_pack_harms_no_other(monkeypatch, sizes):
    problems = [problem_of(number, **ROOTED, sites=10**5, ess=10) for number in range(3)]
    sweep, doomed = Chains._sweep, problems[1].model.tree

    def failing(chains):
        sweep(chains)
        trees = chains.model.tree, *chains.model.packed
        if chains.sweeps == 7 and any(tree is doomed for tree in trees):
            raise ZeroDivisionError

    monkeypatch.setattr(Chains, "_sweep", failing)
    outcomes = outcomes_of(problems)
    assert isinstance(outcomes[1], ZeroDivisionError) and 2 in sizes
    for number in (0, 2):
        assert_same(outcomes[number], sample(problems[number], Hooks()))


@pytest.mark.usefixtures("short_runs")
def test_a_slow_tree_neither_delays_the_others_nor_spends_their_time():
    limit = 100 * SWEEP
    slow = problem_of(0, **ROOTED, sites=500, ess=10**4, chains=4, max_time=limit)
    quick = [problem_of(n, **ROOTED, sites=500, ess=5, chains=4, max_time=limit) for n in (1, 2)]
    with sweep_clock() as clock:
        ended = [
            (number, outcome.stopped, clock.sweeps)
            for number, outcome in sample_together(
                [Request(each, Hooks(), None) for each in (slow, *quick)]
            )
        ]
    assert [stopped for _, stopped, _ in ended] == [None, None, "it reached --max-time"]
    assert ended[2][0] == 0 and ended[2][2] > max(ended[1][2], 115)
