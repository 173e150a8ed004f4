"""Every pair of options meets at least once, for a few sweeps and through to the files."""

import itertools
import re

import numpy as np
import pytest

from fastdate.model.registry import CLOCKS, TREE_PRIORS

from support.commands import cli, write
from support.stopping import SWEEP, sweep_clock

SCALES = {
    "none": "",
    "root": "--root-age normal(20,2)",
    "fixed root": "--root-age 20",
    "rate": "--rate 0.01",
    "narrow rate": "--rate normal(0.01,0.0002)",
    "fossils": "--calibrations fossils.tsv",
    "dates": "--dates dates.tsv",
}
AXES = {
    "evidence": ["--sites exact", "--sites 200", "--alignment genes.fa", "--prior-only"],
    "clock": [f"--clock {name}" for name in CLOCKS],
    "tree prior": [f"--tree-prior {name}" for name in TREE_PRIORS],
    "time scale": list(SCALES.values()),
    "root": ["--root sample", "--root keep", "--root midpoint", "--outgroup E,F"],
    "polytomies": ["binary.nwk", "polytomy.nwk"],
}
# Each of these is refused by name, which the last test checks.
CLASHES = [
    {"--sites exact", "--clock strict"},
    {"--sites exact", "polytomy.nwk"},
    {SCALES["dates"], "--tree-prior yule"},
    {SCALES["dates"], "--tree-prior birth-death"},
]
FILES = {
    "binary.nwk": "(((A:0.11,B:0.09):0.05,(C:0.13,D:0.1):0.04):0.05,(E:0.21,F:0.17):0.07);",
    "polytomy.nwk": "((A:0.01,B:0,(C:0.13,D:0.1):0.04):0.05,(E:0.21,F:0.17):0.07);",
    "fossils.tsv": "taxa\tage\nA,B\tB(8,12)\nE,F\tuniform(12,25)\n",
    "dates.tsv": "A 2004.5\nB [1995:2009]\nC 2008.5\nD 2005.5\nE 2009.5\nF 2006.5\n",
    "genes.fa": "".join(
        f">{name}\n{'ACGTTGCA' * 3}{'AAC' if name in 'AB' else 'GGC' if name in 'CD' else 'GGT'}"
        f"{''.join('GT' if name == other else 'AC' for other in 'ABCDEF')}\n"
        for name in "ABCDEF"
    ),
}


def pairs(row):
    return set(itertools.combinations(row, 2))


def covering_rows():
    """Greedily, the row that has most of the pairs that have not yet met."""
    rows = [
        row
        for row in itertools.product(*AXES.values())
        if not any(map(set(row).issuperset, CLASHES))
    ]
    numbers = {}
    held = np.array([[numbers.setdefault(p, len(numbers)) for p in pairs(row)] for row in rows])
    unmet, chosen = np.ones(len(numbers), bool), []
    while unmet.any():
        chosen.append(best := unmet[held].sum(axis=1).argmax())
        unmet[held[best]] = False
    return [rows[index] for index in chosen]


ROWS = covering_rows()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        write(tmp_path, name, text)


@pytest.mark.parametrize("row", ROWS, ids=" ".join)
@pytest.mark.usefixtures("short_runs")
def test_a_short_run_writes_finite_files(tmp_path, row):
    words = [*" ".join(row).split(), "--seed", 1, "--jobs", 1, "--chains", 4, "--no-report"]
    with sweep_clock():
        result = cli("run", *words, "--max-time", 10 * SWEEP, "-o", "out")
    assert result.exit_code == 3, result.output
    for path in (tmp_path / "out").iterdir():
        if path.suffix != ".npz":
            # A hard minimum is spelled with inf, and so is the R-hat of a chain that has not moved.
            text = re.sub(r",inf\)|R-hat is inf", "", path.read_text())
            assert not re.search(r"(?i)\b(?:nan|inf|infinity)\b|infinite", text), path.name


def test_only_the_pairs_that_are_refused_never_meet():
    met = set().union(*map(pairs, ROWS))
    every = {
        p for a, b in itertools.combinations(AXES.values(), 2) for p in itertools.product(a, b)
    }
    assert sorted(map(sorted, every - met)) == sorted(map(sorted, CLASHES))
    for clash in CLASHES:
        tree = [] if "polytomy.nwk" in clash else ["binary.nwk"]
        assert cli("check", *tree, *" ".join(clash).split()).exit_code == 2
