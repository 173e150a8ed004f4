"""Null branches, polytomies and dated tips."""

import json

import numpy as np
import pytest

import fastdate
from fastdate.options import Options
from fastdate.prepare.floors import null_lengths
from fastdate.prepare.problem import prepare

from support.commands import QUICK, SIX, cli, refused, table, write

pytestmark = pytest.mark.usefixtures("short_runs")


def warnings(tree, **options):
    return " ".join(prepare(tree, Options(**options)).messages.warnings)


@pytest.fixture(scope="module")
def outbreak(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outbreak")
    options = ("--span", 20, "--pop-size", 5, "--rate", 0.002, "--sigma", 0.1, "--sites", 1500)
    assert cli("simulate", "--tips", 20, "--seed", 2, "-o", folder, *options).exit_code == 0
    return folder


def edited_dates(outbreak, folder, **changes):
    dates = {row["name"]: row["date"] for row in table(outbreak / "dates.tsv")}
    rows = "".join(f"{name}\t{date}\n" for name, date in (dates | changes).items())
    return write(folder, "dates.tsv", "name\tdate\n" + rows), dates


def test_counts_approach_exact_distances():
    exact, counted = (
        fastdate.date(SIX, sites=n, sigma=0.3, ess=1000, seed=1) for n in ("exact", 10**7)
    )
    a, b = (result.summary["parameters"]["root_age"] for result in (exact, counted))
    assert abs(a["mean"] - b["mean"]) < 4.5 * a["sd"] * np.hypot(a["ess"] ** -0.5, b["ess"] ** -0.5)


def test_how_a_polytomy_was_resolved_does_not_matter():
    trees = [
        "(A:0.01,B:0.05,C:0.03,D:0,(E:0.02,F:0.01):0.04);",
        "((((F:0.01,E:0.02):0.04,B:0.05):1e-8,D:1e-8):1e-8,C:0.03,A:0.01);",
    ]
    first, second = (fastdate.date(t, sites=100, sigma=0.3, ess=600, seed=1) for t in trees)
    a, b = (result.summary["parameters"]["root_age"] for result in (first, second))
    assert abs(a["mean"] - b["mean"]) < 4.5 * a["sd"] * np.hypot(a["ess"] ** -0.5, b["ess"] ** -0.5)
    a, b = (
        {str(r["tips"]) + str("polytomy" in r): r["probability"] for r in result.summary["roots"]}
        for result in (first, second)
    )
    for key in a | b:
        assert a.get(key, 0) == pytest.approx(b.get(key, 0), abs=4.5 * np.sqrt(0.5 / 600))
    assert max(map(len, first.tree.children)) >= 4


@pytest.mark.parametrize("floor", [0, 1e-10, 1e-8, 5e-9, 1e-6, 2.5e-6])
def test_floors_are_null(floor):
    assert (
        null_lengths(np.array([floor, 0.002, 0.004, 0.002, 0.01])).tolist() == [True] + [False] * 4
    )


def test_the_shortest_branches_of_huge_trees_are_real():
    rng = np.random.default_rng(0)
    assert sum(null_lengths(rng.exponential(0.02, 20_000)).any() for _ in range(200)) <= 5


def test_the_site_count_is_estimated_and_said(examples, data):
    trees = {
        629: examples / "rsv2/rsv2.treefile",
        1700: data / "h1n1/h1n1_rooted.nwk",
        19_000: data / "ebola/ebola.nwk",
    }
    for sites, tree in trees.items():
        problem = prepare(tree, Options())
        assert problem.description["sites"] == pytest.approx(sites, rel=0.1)
        assert f"on {problem.description['sites']} sites" in problem.messages.warnings[0]


def test_the_site_count_comes_from_iqtree_or_treepl(tmp_path):
    tree = write(tmp_path, "run.treefile", SIX)
    write(tmp_path, "run.iqtree", "Input data: 6 sequences with 812 nucleotide sites\n")
    problem = prepare(tree, Options())
    assert problem.description["sites"] == 812 and "run.iqtree" in problem.messages.notes[0]
    assert prepare(tree, Options(sites="exact")).description["evidence"] == "exact"
    config = write(tmp_path, "config", "numsites = 900\nmrca = X A B\nmin = X 1\nmax = X 2\n")
    assert prepare(SIX, Options(calibrations=config)).description["sites"] == 900


def test_suspect_lengths_are_warned_of():
    assert "count as zero" in warnings(SIX.replace("0.03", "-0.0001"))
    assert "whole numbers" in warnings("((A:11,B:16):4,C:20,D:13);")
    assert "looks like times" in warnings("((A:11.5,B:11.5):4.2,C:15.7,D:15.7);")


def test_dated_tips_end_to_end(outbreak, tmp_path):
    path, true = edited_dates(outbreak, tmp_path, t3="", t4="[1990:2020]")
    out = tmp_path / "out"
    result = cli("run", outbreak / "tree.nwk", "--dates", path, "--sites", 1500, "-o", out, *QUICK)
    assert result.exit_code == 0, result.output
    summary = json.loads((out / "summary.json").read_text())
    assert summary["settings"]["tree_prior"] == "skyline" and len(table(out / "skyline.tsv")) > 5
    date, truth = (
        summary["parameters"]["root_date"],
        json.loads((outbreak / "truth.json").read_text()),
    )
    assert abs(date["mean"] - (2020 - truth["root_age"])) < 4 * date["sd"]

    tips = {row["tip"]: row for row in table(out / "tip_dates.tsv")}
    assert {name for name, row in tips.items() if row["sampled"] == "yes"} == {"t3", "t4"}
    # A long run gives t3 a width of 13 years, which so few draws know to about 2.
    for name in ("t3", "t4"):
        width = float(tips[name]["date_hi"]) - float(tips[name]["date_lo"])
        assert abs(float(tips[name]["date_mean"]) - float(true[name])) < width < 20
    root = table(out / "nodes.tsv")[0]
    assert root["calendar_mean"].startswith(root["date_mean"][:4] + "-")

    auspice = json.loads((out / "auspice.json").read_text())
    assert auspice["version"] == "v2" and {"updated", "panels"} <= auspice["meta"].keys()
    nodes = [auspice["tree"]]
    for node in nodes:
        for child in node.get("children", []):
            assert child["node_attrs"]["div"] >= node["node_attrs"]["div"]
            assert (
                child["node_attrs"]["num_date"]["value"] > node["node_attrs"]["num_date"]["value"]
            )
            nodes.append(child)
    assert len({node["name"] for node in nodes}) == len(nodes)
    assert {node["name"] for node in nodes if "children" not in node} == tips.keys()


def test_a_wrong_date_is_named_and_can_be_forgotten(outbreak, tmp_path):
    latest = max(table(outbreak / "dates.tsv"), key=lambda row: row["date"])["name"]
    path, _ = edited_dates(outbreak, tmp_path, **{latest: 2001.5})
    options = {"dates": path, "sites": 1500}
    assert f"'{latest}'" in warnings(outbreak / "tree.nwk", **options)
    problem = prepare(outbreak / "tree.nwk", Options(**options, forget_outliers=True))
    assert latest in [problem.model.tree.names[tip] for tip in problem.model.limits.uncertain]


def test_dates_without_signal_are_warned_of(outbreak, tmp_path):
    assert "TEMPORAL" not in warnings(outbreak / "tree.nwk", dates=outbreak / "dates.tsv")
    path, _ = edited_dates(outbreak, tmp_path, **{f"t{i}": 2000.5 + i % 2 for i in range(1, 21)})
    bare, given = (warnings(outbreak / "tree.nwk", dates=path, rate=r) for r in (None, 0.002))
    assert "NO TEMPORAL SIGNAL" in bare and "Give --rate" in bare
    assert "NO TEMPORAL SIGNAL" in given and "Give --rate" not in given


def test_dates_that_cannot_work_are_refused(tmp_path):
    same = write(tmp_path, "same.csv", "name,date\n" + "".join(f"{t},2020.5\n" for t in "ABCDEF"))
    assert "all equal" in refused(tmp_path, SIX, "--dates", same)
    assert prepare(SIX, Options(dates=same, rate=0.01)).tips.present == 2020.5
    dates = write(
        tmp_path, "d.csv", "name,date\n" + "".join(f"{t},{i}\n" for i, t in enumerate("ABCDEF"))
    )
    assert "skyline" in refused(tmp_path, SIX, "--dates", dates, "--tree-prior", "yule")
    assert "the tip 'A'" in refused(tmp_path, SIX, "--dates", dates, "--root-age", 3)


def test_an_outgroup_can_place_the_root_and_then_leave():
    result = fastdate.date(SIX, outgroup="A,B", drop_outgroup=True, sigma=0.3, ess=20, seed=1)
    assert sorted(result.tree.names) == list("CDEF")
    assert result.summary["roots"] == [{"tips": ["C"], "size": 1, "probability": 1}]
    assert "'A'" in result.summary["notes"][0]


@pytest.mark.parametrize(
    ("tree", "options"),
    [
        ("((A:0.1,B:0.1):0,(C:0.1,D:0.1):0);", {"root": "keep"}),
        ("(O:0.5,A:0.1,B:0.1,C:0.1,D:0.1);", {"outgroup": "O", "drop_outgroup": True}),
    ],
)
def test_a_root_at_a_polytomy_allows_every_resolution(tree, options):
    result = fastdate.date(
        tree, sites=100, prior_only=True, birth_rate=1, ess=500, seed=1, **options
    )
    on_tips = sum(r["probability"] for r in result.summary["roots"] if "polytomy" not in r)
    assert on_tips == pytest.approx(2 / 3, abs=4.5 * np.sqrt(2 / 9 / 500))  # as under Yule


def test_a_year_given_as_an_age_is_warned_of(outbreak):
    options = {"dates": outbreak / "dates.tsv", "sites": 1500}
    assert "give the age 30" in warnings(
        outbreak / "tree.nwk", root_age="normal(1990,5)", **options
    )
    assert "younger than a tip" in warnings(
        outbreak / "tree.nwk", root_age="normal(5,1)", **options
    )


def test_rsv2(examples):
    folder = examples / "rsv2"
    result = fastdate.date(
        folder / "rsv2.treefile", dates=folder / "dates.tsv", sites=629, ess=20, chains=4, seed=1
    )
    assert 1935 < result.summary["parameters"]["root_date"]["mean"] < 1950
    assert 0.0015 < result.summary["parameters"]["rate"]["mean"] < 0.003


def test_dates_that_leave_the_scale_loose_are_warned_of(tmp_path):
    rows = "".join(f"{tip}\t{2000 + 0.01 * day}\n" for day, tip in enumerate("ABCDEF"))
    given = {"dates": write(tmp_path, "d.tsv", "name\tdate\n" + rows), "tree_prior": "constant"}

    def warned(**options):
        result = fastdate.date(SIX, sigma=0.3, outgroup="C", ess=20, seed=1, **given, **options)
        return any("hardly tie down" in warning for warning in result.warnings)

    assert warned() and not warned(rate="lognormal(-4,1)")
