"""`fastdate run` and `fastdate.date`, as users meet them."""

import json
import shutil
import subprocess
import sys

import dendropy
import ete3
import numpy as np
import pytest

import fastdate
from fastdate import simulate
from fastdate.options import Options
from fastdate.prepare.problem import prepare
from fastdate.sampler import convergence
from fastdate.sampler.start import starting_state

from support.commands import QUICK, SIX, cli, refused, table, write
from support.needs import need

pytestmark = pytest.mark.usefixtures("short_runs")

AWKWARD = ["Homo sapiens", "O'Neil, J", "a/b|2020", "50%_x", "=SUM(A1)", "Ñandú[1]"]


def awkward_tree():
    names = ["'" + name.replace("'", "''") + "'" for name in AWKWARD]
    return "(({}:0.11,{}:0.16):0.04,{}:0.2,({}:0.13,({}:0.05,{}:0.07):0.09):0.03);".format(*names)


def run(folder, tree, *options, model=("--clock", "lognormal")):
    """By default under the papers' model, which is the quickest."""
    tree = write(folder, "tree.nwk", tree)
    result = cli("run", tree, "-o", folder / "out", *QUICK, *model, *options)
    assert result.exit_code == 0, result.output
    return folder / "out", result


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(tmp_path_factory.mktemp("six"), SIX, model=())[0]


def test_the_summary_has_the_promised_shape(out):
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["format_version"], summary["seed"], summary["converged"]) == (1, 1, True)
    assert summary["min_ess"] >= 30 and summary["max_rhat"] <= convergence.RHAT_LIMIT
    sigma = summary["parameters"]["sigma"]
    assert sigma.keys() == {"mean", "median", "sd", "hpd95", "ess", "ess_tail", "rhat"}
    assert summary["parameters"]["rate"]["hpd95"] == [1, 1]
    chances = [root["probability"] for root in summary["roots"]]
    assert chances == sorted(chances, reverse=True) and sum(chances) == pytest.approx(1)
    assert {"ConstantDistance", "Simple Distance", "Small Pulley", "Big Pulley"} < summary[
        "operators"
    ].keys()
    for name in ("summary.json", "timetree.nexus", "nodes.tsv", "trace.log"):
        assert "substitutions per site" in (out / name).read_text()


def test_the_tree_files_and_the_node_table_agree(out):
    tree = ete3.Tree((out / "timetree.nwk").read_text(), format=1, quoted_node_names=True)
    nexus = dendropy.Tree.get(path=out / "timetree.nexus", schema="nexus")
    rows = table(out / "nodes.tsv")
    assert len(rows) == 5
    for row in rows:
        node = tree.get_common_ancestor(row["tip_a"], row["tip_b"])
        assert len(node) == int(row["tips"])
        assert node.get_farthest_leaf()[1] == pytest.approx(float(row["age_mean"]))
        assert node.get_closest_leaf()[1] == pytest.approx(float(row["age_mean"]))
        bar = nexus.mrca(taxon_labels=[row["tip_a"], row["tip_b"]]).annotations["height_95%_HPD"]
        assert list(map(float, bar.value)) == pytest.approx(
            [float(row["age_lo"]), float(row["age_hi"])]
        )


def test_each_drawn_tree_keeps_the_distances_and_matches_its_trace_row(out):
    lines = [line for line in (out / "trace.log").read_text().splitlines() if line[0] != "#"]
    trace = np.array([line.split("\t") for line in lines[1:]], dtype=float)
    assert len(set(np.diff(trace[:, 0]))) == 1
    root_age = dict(zip(trace[:, 0], trace[:, lines[0].split("\t").index("root_age")], strict=True))
    source = dendropy.Tree.get(data=SIX, schema="newick")
    taxa, distances = source.taxon_namespace, source.phylogenetic_distance_matrix()
    trees = dendropy.TreeList.get(
        path=out / "posterior.trees", schema="nexus", taxon_namespace=taxa
    )
    for tree in trees[::10]:
        assert tree.max_distance_from_root() == pytest.approx(root_age[int(tree.label[6:])])
        for node in tree.preorder_node_iter(lambda node: node.parent_node):
            node.edge.length *= float(node.annotations["rate"].value)
        drawn = tree.phylogenetic_distance_matrix()
        for a, b in distances.distinct_taxon_pair_iter():
            assert drawn.distance(a, b) == pytest.approx(distances.distance(a, b), rel=1e-4)


def test_supports_stay_on_their_edges_when_the_root_moves(tmp_path):
    rows = table(run(tmp_path, SIX, "--outgroup", "F")[0] / "nodes.tsv")
    assert {row["tips"]: row["support"] for row in rows if row["support"]} == {
        "4": "99/100",
        "2": "90",
    }
    assert [row["tips"] for row in rows if row["label"] == "Inner"] == ["4"]


@pytest.mark.parametrize("awkward", [False, True])
def test_treeannotator_reads_the_drawn_trees(tmp_path, awkward):
    program = shutil.which("treeannotator2") or shutil.which("beast2-treeannotator")
    need(program, "TreeAnnotator of BEAST 2")
    out = run(tmp_path, awkward_tree().replace("[1]", "").replace("''", "") if awkward else SIX)[0]
    command = [program, "-burnin", "0", out / "posterior.trees", tmp_path / "mcc.tree"]
    subprocess.run(command, check=True, capture_output=True)
    text = (tmp_path / "mcc.tree").read_text()
    assert text.count("rate_median") == 10 and ("Homo sapiens" in text) == awkward


def test_names_survive_in_trees_and_stay_text_in_tables(tmp_path):
    out = run(tmp_path, awkward_tree())[0]
    for name in ("timetree.nexus", "posterior.trees", "timetree.nwk"):
        schema = "newick" if name.endswith("nwk") else "nexus"
        tree = dendropy.Tree.get(path=out / name, schema=schema, preserve_underscores=True)
        assert sorted(leaf.taxon.label for leaf in tree.leaf_node_iter()) == sorted(AWKWARD)
    cells = {row[key] for row in table(out / "nodes.tsv") for key in ("tip_a", "tip_b")}
    assert "'=SUM(A1)" in cells and "=SUM(A1)" not in cells


def test_python_takes_and_returns_ete3_trees_and_prints_nothing(capsys, tmp_path):
    options = {"ess": 30, "seed": 1, "outgroup": ["A", "B"], "root_age": 10, "sigma": 0.3}
    result = fastdate.date(ete3.Tree(SIX, format=1), **options)
    assert result.summary["parameters"] == fastdate.date(SIX, **options).summary["parameters"]
    tree = result.to_ete3()
    assert [leaf.get_distance(tree) for leaf in tree] == pytest.approx([10] * 6)
    assert sorted(map(len, tree.children)) == [2, 4]
    result.write(tmp_path, report=False)
    with pytest.raises(fastdate.InputError, match="force=True"):
        result.write(tmp_path)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("root", "tips"), [("keep", ["E", "F"]), ("midpoint", ["C"])])
def test_a_fixed_root(root, tips):
    tree = "((((A:0.1,B:0.1):0.1,C:0.9):0.1,D:0.1):0.05,(E:0.1,F:0.1):0.05);"
    roots = fastdate.date(tree, root=root, sigma=0.3, ess=20, seed=1).summary["roots"]
    assert roots == [{"tips": tips, "size": len(tips), "probability": 1}]


def test_none_means_the_default():
    given = fastdate.date(SIX, clock=None, root=None, outgroup=None, max_time=0.01, seed=1).summary
    assert (given["settings"]["clock"], len(given["roots"]) > 1) == ("tempo", True)
    with pytest.raises(fastdate.InputError, match="no option 'colck'"):
        fastdate.date(SIX, colck="gamma")


def test_both_supports_at_a_drawn_root_are_kept():
    tree = "((A:0.1,B:0.1)90:0.02,(C:0.07,D:0.07)80:0.05);"
    dated = fastdate.date(tree, root="keep", sigma=0.2, ess=5, seed=1).tree
    assert [dated.support[dated.parent[tip]] for tip in (0, 2)] == ["90", "80"]


def test_a_root_age_on_an_uncertain_root_is_warned_of(tmp_path):
    assert "wrong split" in run(tmp_path, SIX, "--root-age", "normal(30,3)")[1].stderr
    assert not run(tmp_path, SIX, "--root-age", "normal(30,3)", "--outgroup", "C", "--force")[
        1
    ].stderr


def test_an_ultrametric_tree_runs_and_is_warned_of(tmp_path):
    cli("simulate", "--tips", 20, "--clock", "strict", "--seed", 1, "-o", tmp_path)
    result = fastdate.date(tmp_path / "true_timetree.nwk", clock="lognormal", ess=50, seed=1)
    truth = json.loads((tmp_path / "truth.json").read_text())
    assert result.converged and "floor" in result.warnings[0]
    assert result.summary["roots"][0]["tips"] == truth["root_tips"]
    assert result.tree.age_mean[-1] == pytest.approx(truth["root_age"], rel=0.003)


def test_a_ladder_of_20000_tips_runs(tmp_path):
    cli("simulate", "--tips", 20_000, "--shape", "ladder", "--seed", 1, "-o", tmp_path)
    options = ("--clock", "lognormal", "--max-time", 0.01, "--jobs", 1)
    result = cli("run", tmp_path / "tree.nwk", "-o", tmp_path / "out", *QUICK, *options)
    assert result.exit_code == 3 and "NOT CONVERGED" in result.stderr
    assert len(table(tmp_path / "out/nodes.tsv")) == 19_999


def test_a_result_is_not_overwritten_without_force(out):
    before = (out / "summary.json").read_bytes()
    result = cli("run", out.parent / "tree.nwk", "-o", out)
    assert result.exit_code == 2 and "--force" in result.stderr
    assert (out / "summary.json").read_bytes() == before


def test_help_does_not_load_numpy():
    code = "import sys, fastdate.cli; assert not {'numpy', 'rich'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("tree", "options", "words"),
    [
        ("", [], "empty"),
        (SIX[:40], [], "line 1"),
        ("(A,B,C);", [], "length"),
        (SIX + SIX, [], "--tree"),
        ("(A:0,B:0,C:0);", [], "no branch has a positive length"),
        ("(A:0.1,B:-0.5,C:0.1);", [], "'B' has the negative length"),
        (SIX, ["--outgroup", "A,C"], "also holds 'B'"),
        (SIX, ["--outgroup", "A,B,C,D,E,F"], "every tip"),
        (SIX, ["--outgroup", "A", "--root", "midpoint"], "Give one"),
        (SIX, ["--root", "keep"], "unrooted"),
        (SIX, ["--root-age", "normal(3)"], "--root-age"),
        (SIX, ["--rate", "-1"], "--rate"),
        (SIX, ["--sigma", "0"], "--sites"),
        (SIX, ["--clock", "strict"], "--sites"),
        (SIX, ["--clock", "exponential", "--sigma", "0.3"], "no meaning"),
        (SIX, ["--turnover", "0.3"], "--tree-prior birth-death"),
        (SIX, ["--turnover", "1", "--tree-prior", "birth-death"], "below 1"),
        (SIX, ["--sites", "many"], "whole number"),
        (SIX, ["--ess", "0"], "positive"),
        ("(A:0.1,B:0.1,C:0.1,D:0.1);", ["--sites", "exact"], "polytomies"),
    ],
)
def test_bad_input_names_the_cause(tmp_path, tree, options, words):
    assert words in refused(tmp_path, tree, *options)


@np.errstate(all="ignore")
def test_a_long_tip_drives_no_wedge_into_the_start_of_a_ladder():
    rng = np.random.default_rng(0)
    age = simulate.birth_death_ages(2000, 5, 0, rng)
    ladder = simulate.join_lineages(age, rng, "ladder")
    truth = simulate.draw_distances(ladder, age, "lognormal", 1, 0.3, rng)
    truth.distance[np.flatnonzero(ladder.parent == 3000)[0]] *= 10
    problem = prepare(truth.unrooted_newick(), Options())
    state = starting_state(problem, [problem.best_root.edge], rng)
    assert state.log_rate.min() > -3


def test_a_simulated_tempo_clock_is_dated_and_reported_by_default(tmp_path):
    cli("simulate", "--tips", 12, "--clock", "tempo", "--sites", 5000, "--seed", 1, "-o", tmp_path)
    truth, out = json.loads((tmp_path / "truth.json").read_text()), tmp_path / "out"
    assert truth["tree_prior"] == "flexible"
    result = cli("run", tmp_path / "tree.nwk", "--sites", 5000, "-o", out, *QUICK[:-1])
    assert result.exit_code == 0, result.output
    found = json.loads((out / "summary.json").read_text())["parameters"]
    for name in ("root_age", "sigma", "sigma_inherited", "tempo", "gap_location"):
        assert abs(found[name]["mean"] - truth[name]) < 4 * found[name]["sd"]
    assert "inherited" in result.output and "inherited" in (out / "report.html").read_text()


def test_the_rate_is_the_mean_of_the_drawn_branch_rates():
    """Clades differ tenfold here, so the median rate would be far from it."""
    slow, fast = (
        "(" * 7 + f"{name}0:{d}" + "".join(f",{name}{i}:{d * i}):{d}" for i in range(1, 8))
        for name, d in (("s", 0.01), ("f", 0.1))
    )
    result = fastdate.date(
        f"({slow},{fast});", root="keep", sigma=0.1, clock="mixed", ess=30, seed=1
    )
    rates = result.tree.rate_mean[:-1]
    assert np.log(rates).mean() < -0.2
    assert rates.mean() == pytest.approx(1, abs=0.15)


def test_the_prior_alone_gives_back_the_default_priors():
    found = fastdate.date(SIX, prior_only=True, ess=40, seed=1).summary["parameters"]
    means = {"sigma_inherited": 0.5, "tempo": 1, "gap_location": 0, "gap_slope": -0.5}
    for name, mean in means.items():
        assert found[name]["ess"] >= 40
        # Over-relaxed draws raise the ESS of ranks far above that of a skewed variable's mean.
        error = found[name]["sd"] / np.sqrt(min(found[name]["ess"], found[name]["ess_tail"]))
        assert found[name]["mean"] == pytest.approx(mean, abs=4.5 * error)
