"""When a run ends, and what it says. Made-up draws isolate each part of the rule."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from fastdate.options import Options
from fastdate.prepare.problem import prepare
from fastdate.result import Result
from fastdate.sampler import convergence, run
from fastdate.sampler.checkpoint import FILE_NAME, Checkpoint
from fastdate.sampler.convergence import NODE, ROOT, ROOTED_NODE, diagnose
from fastdate.sampler.draws import Draws
from fastdate.sampler.group import Group
from fastdate.summary import verdict

from support.stopping import fastdate, summary, sweep_clock

TREE = "((A:0.11,B:0.09):0.03,(C:0.13,D:0.1):0.02,((E:0.1,F:0.12):0.02,G:0.1):0.03);"
MODEL = {"clock": "lognormal", "tree_prior": "yule", "seed": 1, "jobs": 1}
CHAINS, LENGTH = 4, 1000


def ladder(tips):
    return "(" * (tips - 1) + "t0:1" + "".join(f",t{i}:1):1" for i in range(1, tips)) + ";"


def made_up(tree, roots, length=LENGTH):
    """Independent draws of everything, with the root on any of the given edges."""
    model, rng = prepare(tree, Options(**MODEL)).model, np.random.default_rng(0)
    shape, draws = (length, CHAINS), Draws(model, length)
    names = ["posterior", "tree_length", *(f"scalar {name}" for name in model.priors)]
    draws.add(
        {name: rng.normal(10, 1, shape) for name in names}
        | {"age": rng.normal(10, 1, (*shape, model.tree.tip_count - 1))}
        | {"root_edge": rng.choice(roots, shape)}
    )
    return draws


def test_a_node_that_is_slow_only_under_the_likeliest_root_is_seen():
    draws = made_up(TREE, [0, 0, 1, 2, 3, 4, 5, 6])
    assert diagnose(draws, 100).shortfall <= 1
    chosen = draws["root_edge"] == 0
    drift = 0.1 * np.sin(np.arange(LENGTH) / 60)[:, None] + np.full(CHAINS, 10)
    draws["age"][..., 2][chosen] = drift[chosen]
    diagnosis = diagnose(draws, 100)
    assert diagnosis.shortfall > 1 and diagnosis.slowest == ROOTED_NODE
    assert np.nanmin(diagnosis.nodes.mrca_ess) > 1000


def test_chains_that_keep_to_their_own_stretch_of_edges_are_seen():
    draws = made_up(ladder(60), np.arange(117))
    assert diagnose(draws, 100).shortfall <= 1
    rooting = draws.rooting(0)
    along = np.argsort(rooting.span[0][rooting.lower[:-1]])
    rng = np.random.default_rng(1)
    for chain, stretch in enumerate(np.array_split(along, CHAINS)):
        draws["root_edge"][:, chain] = rng.choice(stretch, LENGTH)
    assert np.bincount(draws["root_edge"].ravel()).max() < 0.05 * CHAINS * LENGTH
    diagnosis = diagnose(draws, 100)
    assert diagnosis.max_rhat > 1.5 and diagnosis.slowest == ROOT


@pytest.mark.parametrize("quantity", ["sigma", NODE])
def test_a_tail_that_is_visited_in_long_spells_is_seen(quantity):
    draws = made_up(TREE, [0])
    values = draws["scalar sigma"] if quantity == "sigma" else draws["age"][..., 2]
    # The lowest twentieth comes in one spell a chain, and lies only just below the rest.
    values[:] = np.random.default_rng(1).uniform(9, 11, values.shape)
    values[200:250] = np.random.default_rng(2).uniform(8.99, 9, (50, CHAINS))
    findings = [f for f in diagnose(draws, 100).findings if f.quantity == quantity]
    centre, tail = sorted(findings, key=lambda finding: finding.tail)
    assert tail.ess < centre.ess / 2 and tail.share == (1 if quantity == "sigma" else 0.5)


def test_an_improbable_root_owes_its_share_of_the_ess():
    draws = made_up(ladder(30), np.arange(57))
    probability = np.bincount(draws["root_edge"].ravel()).max() / (CHAINS * LENGTH)
    diagnosis = diagnose(draws, 200)
    [rooted] = [f for f in diagnosis.findings if f.quantity == ROOTED_NODE and not f.tail]
    assert rooted.share == pytest.approx(probability / 0.1) and rooted.share < 0.5
    assert diagnosis.shortfall <= 1 and rooted.ess < 100 and diagnosis.min_ess >= 200
    outcome = run.Outcome(draws, diagnosis, None, {}, None)
    [warning] = verdict.mixing_warnings(outcome, None, probability)
    assert f"as low as {int(rooted.ess)}. Read the mrca columns" in warning


def test_a_root_that_never_comes_back_does_not_keep_the_run_going():
    draws = made_up(ladder(1500), np.arange(2997), length=300)
    assert np.bincount(draws["root_edge"].ravel()).max() < 8
    findings = diagnose(draws, 50).findings
    assert min(f.worth for f in findings if f.quantity == ROOTED_NODE) >= 50


def test_every_ess_in_the_table_reaches_the_target_from_a_store_that_grows(monkeypatch, tmp_path):
    def capacity(problem, chains, probability=1.0):
        return int(convergence.ROOTED_DRAWS * 10 / probability / chains)

    monkeypatch.setattr(run, "store_capacity", capacity)
    problem = prepare(TREE, Options(**MODEL, sigma=0.8, ess=10, chains=4))
    whole = run.sample(problem, run.Hooks())
    assert whole.stopped is None and whole.draws.capacity > 2 * capacity(problem, 4)
    Result(problem, whole).write(tmp_path, report=False)
    with (tmp_path / "nodes.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert min(float(row["mrca_ess"]) for row in rows) >= 10
    assert min(float(row["ess"]) for row in rows) >= summary(tmp_path)["ess_asked_under_root"] == 5
    assert summary(tmp_path)["warnings"] == []

    with sweep_clock() as clock:
        at = whole.checkpoint.position.warm_up + 20  # the store has grown once
        part = run.sample(problem, run.Hooks(interrupted=lambda: clock.sweeps >= at))
    part.checkpoint.save(tmp_path / FILE_NAME)
    resumed = run.sample(problem, run.Hooks(), Checkpoint.load(tmp_path))
    np.testing.assert_equal(resumed.draws.arrays(), whole.draws.arrays())


def test_a_run_stopped_between_checks_is_judged_by_its_draws(monkeypatch):
    monkeypatch.setattr(convergence, "RHAT_LIMIT", 1.3)
    monkeypatch.setattr(verdict, "RHAT_LIMIT", 1.3)
    monkeypatch.setattr(run, "_WINDOWS", (15, 15))
    problem = prepare(TREE, Options(**MODEL, outgroup=["G"], sigma=0.3, ess=10_000, chains=4))

    def stopped(problem, saved=None):
        with sweep_clock() as clock:
            hooks = run.Hooks(interrupted=lambda: bool(saved) or clock.sweeps >= 110)
            return run.sample(problem, hooks, saved)

    outcome = stopped(problem)
    result = Result(problem, outcome)
    assert not result.converged
    assert f"of 10000 for {result.summary['limited_by']}." in result.warnings[0]
    assert "R-hat" not in result.warnings[0]
    modest = replace(problem, options=replace(problem.options, ess=5))
    outcome = stopped(modest, outcome.checkpoint)
    assert outcome.checkpoint.position.sweeps < outcome.checkpoint.position.next_check
    assert Result(modest, outcome).converged


def test_chains_that_stay_apart_are_named_while_they_run_and_end_the_run(monkeypatch, tmp_path):
    sample = Group.sample

    def apart(group, *arguments):
        rows = sample(group, *arguments)
        return rows | {"scalar sigma": rows["scalar sigma"] + 100 * np.arange(CHAINS)}

    monkeypatch.setattr(Group, "sample", apart)
    monkeypatch.setattr(run, "_WINDOWS", (15, 15))
    monkeypatch.setattr(run, "_STUCK_SWEEPS", 100)
    monkeypatch.setattr(run, "_SLOW", 1.0)
    command = ["run", TREE, "-o", tmp_path, "--clock", "lognormal", "--tree-prior", "yule"]
    command += ["--outgroup", "G", "--ess", 20, "--chains", CHAINS, "--seed", 1, "--no-report"]
    with sweep_clock():
        output = fastdate(*command, "--jobs", 1, code=3)
    assert output.count("The slowest to mix is sigma. A narrower --sigma") == 1
    [warning] = [text for text in summary(tmp_path)["warnings"] if "NOT CONVERGED" in text]
    assert "stuck apart: they disagree on sigma" in warning and "--sigma" in warning
    assert summary(tmp_path)["sweeps"]["sampled"] == 120
    assert summary(tmp_path)["limited_by"].endswith("sigma")


def test_a_scattered_root_is_counted_by_the_branches_that_hold_most_of_it():
    assert verdict.scattered_root([0.0001] * 300 + [0.97]) == []
    assert verdict.scattered_root([1 / 30] * 30) == []
    [warning] = verdict.scattered_root([1 / 50] * 50)
    assert "it takes 48 branches" in warning and "--outgroup" in warning


@pytest.mark.parametrize("root, warned", [((), True), (("--outgroup", "t0"), False)])
def test_a_run_warns_of_a_scattered_root(tmp_path, monkeypatch, root, warned):
    monkeypatch.setattr(verdict, "_SCATTERED", 2)
    (tree := tmp_path / "tree.nwk").write_text(TREE.replace("G:", "t0:"))
    options = "--clock", "lognormal", "--tree-prior", "yule", "--sites", 50, "--ess", 30
    fastdate("run", tree, *options, *root, "--seed", 1, "--jobs", 1, "-o", tmp_path / "out")
    said = " ".join(summary(tmp_path / "out")["warnings"])
    assert ("hardly places its root" in said) == warned
