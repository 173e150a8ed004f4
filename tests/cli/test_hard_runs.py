"""Runs that once ended in a traceback, never ended, or wrote what other programs cannot read."""

import json
import os
import re
import subprocess
import sys

import dendropy
import numpy as np
import pytest

import fastdate
from fastdate.io.trees import read_tree
from fastdate.report import write as report
from fastdate.result import Result
from fastdate.sampler.start import starting_state

from support.commands import QUICK, SIX, cli, write
from support.prepared import case_inputs, prepared_case
from support.stopping import SWEEP, summary, sweep_clock

pytestmark = pytest.mark.usefixtures("short_runs")


def dated(case, sweeps=None, **changes):
    tree, options = case_inputs(case, ess=30, seed=1, jobs=1, max_time=sweeps and sweeps * SWEEP)
    with sweep_clock():
        return fastdate.date(tree, **options | changes)


def test_a_narrow_prior_on_the_rate_alone():
    rate = dated("narrow-rate-prior", 30).summary["parameters"]["rate"]
    assert rate["mean"] == pytest.approx(0.004, abs=0.0002)


def test_the_skyline_stays_with_the_data():
    result = dated("skyline-runaway-crash")
    assert result.converged
    assert result.summary["parameters"]["root_date"]["mean"] == pytest.approx(2021.74, abs=0.02)


@np.errstate(all="ignore")
def test_wild_sizes_never_raise_the_skylines_density():
    problem, rng = prepared_case("skyline-runaway-crash"), np.random.default_rng(0)
    state = starting_state(problem, [problem.best_root.edge] * 500, rng)
    prior, sizes = problem.model.tree_prior, state.scalars["log_sizes"]
    wild = state.but(log_sizes=rng.normal(-40, 80, sizes.shape), skyline_scale=np.full(500, 100.0))
    assert not (prior.log_density(wild) > prior.log_density(state)).any()


def test_a_run_whose_ages_are_all_fixed_ends():
    assert dated("all-ages-fixed").converged


@pytest.mark.parametrize("case", ["nan-in-trace", "ages-underflow"])
def test_null_branches_beside_long_ones_give_finite_draws_and_are_named(case):
    result = dated(case, 100, chains=4)
    draws = result._outcome.draws
    assert np.isfinite(draws["posterior"]).all() and draws["age"].min() > 1e-20
    assert re.search("no substitution, such as those to '[At]", " ".join(result.warnings))


def test_infinite_draws_are_a_message(tmp_path):
    first = dated("skyline-runaway-crash", 10)
    first._outcome.draws["scalar log_sizes"][0, 0] = 800
    Result(first._problem, first._outcome).write(tmp_path)
    written = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert written["parameters"]["pop_size"]["mean"] is None
    assert "infinite or no numbers" in " ".join(written["warnings"])
    assert (tmp_path / "timetree.nexus").exists()


def test_a_report_that_fails_loses_no_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "report_page", lambda *_: 1 / 0)
    result = cli(
        "run", write(tmp_path, "t", SIX), "--ess", 10, "--sigma", 0.3, "-o", tmp_path / "o"
    )
    assert result.exit_code == 0 and "could not be drawn" in result.stderr
    assert summary(tmp_path / "o")["converged"]


def test_the_plain_tree_is_binary_with_positive_lengths(tmp_path):
    for number, result in enumerate(
        [dated("binary-tree-out", 10), dated("parsimony-all-ones", 10)]
    ):
        result.write(folder := tmp_path / str(number), report=False)
        plain, tips = read_tree(folder / "timetree.plain.nwk"), len(result.tree.names)
        assert len(result.tree.inner) < len(plain.inner) == tips - 1
        assert plain.length[1:].min() > 0 and not any(plain.label[n] for n in plain.inner)
        depths = []
        for name in ("timetree.plain.nwk", "timetree.nwk"):
            tree = dendropy.Tree.get(path=folder / name, schema="newick")
            depths.append({tip.taxon.label: tip.distance_from_root() for tip in tree.leaf_nodes()})
        assert depths[0] == pytest.approx(depths[1], rel=1e-9)


def test_names_gain_no_quotes_and_comments_no_semicolon(tmp_path):
    result = dated("names-gain-quotes", 2)
    result.write(tmp_path / "names", report=False)
    for name in ("timetree.nwk", "timetree.plain.nwk", "timetree.nexus", "posterior.trees"):
        assert "'" not in (tmp_path / "names" / name).read_text()
        assert sorted(read_tree(tmp_path / "names" / name, index=1).names) == sorted(
            result.tree.names
        )
    dated("astral-label-breaks-treeio", 2).write(tmp_path / "labels", report=False)
    comments = re.findall(r"\[[^\]]*\]", (tmp_path / "labels/timetree.nexus").read_text())
    assert any("q1=0.64" in each for each in comments) and ";" not in "".join(comments)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_is_one_line_and_loses_nothing(tmp_path):
    words = ["run", write(tmp_path, "t", SIX), "--sigma", 0.3, "-o", tmp_path / "out", *QUICK]
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "fastdate", *map(str, words)]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1, done.stderr
    assert summary(tmp_path / "out")["converged"]


@pytest.mark.parametrize("module", ["click", "numpy"])
def test_ctrl_c_at_start_up_is_one_line(module):
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
class Interrupts:
    def find_spec(self, name, *_):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Interrupts())
from fastdate.__main__ import main
main()
"""
    command = [sys.executable, "-c", script, "check", SIX]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.strip()) == (1, "Aborted!")
