"""Every move of the default schedule, alone, through the harness."""

import numpy as np
import pytest
from harness import LIMIT, moves_for, setting, worst_shift

from fastdate.moves.base import Metropolis

FIVE = "((A:0.5,B:0.7):0.4,C:1,(D:0.6,E:0.3):0.5);"
COUNTS = "((A:0,B:0.5):0.5,C:1.5,(D:1,E:0):0.5);"
POLYTOMY = "(A:0,B:0.5,C:1,(D:1,E:0):0.5);"
STAR = "(A:0,B:0.5,C:1,D:0.5,E:0);"
FREE = {"sigma": "lognormal(-0.6,0.3)", "rate": "lognormal(0,0.3)"}
YULE = FREE | {"birth_rate": "lognormal(0,0.3)"}
SIZE = FREE | {"pop_size": "lognormal(0,0.3)"}
SKYLINE = {"tree_prior": "skyline"}
FILES = {
    "soft": "name\ttaxa\tage\nAB\tA,B\tlognormal(-0.5,0.5)\nCD\tC,D\tB(0.8,1.6)\n",
    "hard": "name\ttaxa\tmin\tmax\nAB\tA,B\t0.3\t0.9\nDE\tD,E\t0.2\t\n",
    "fixed": "name\ttaxa\tage\nDE\tD,E\t0.4\n",
    "one": "name\ttaxa\tage\nAC\tA,C\tnormal(1,0.2)\n",
    "dates": "name\tdate\nA\t9.7\nB\t10\nC\t9.9\nD\t[9.4:10]\nE\t9.6\n",
}
SETTINGS = {
    "yule": (FIVE, YULE),
    "fixed rate": (FIVE, YULE | {"rate": 1, "outgroup": "C"}),
    "birth-death": (FIVE, YULE | {"tree_prior": "birth-death", "turnover": "uniform(0,0.8)"}),
    "gamma": (FIVE, YULE | {"clock": "gamma"}),
    "autocorrelated": (FIVE, YULE | {"clock": "autocorrelated"}),
    "root calibrated": (FIVE, YULE | {"root_age": "normal(1.2,0.2)"}),
    "root fixed": (FIVE, YULE | {"root_age": 1.2}),
    "root and rate fixed": (FIVE, YULE | {"root_age": 1.2, "rate": 1, "birth_rate": 1}),
    "soft bounds": (FIVE, YULE | {"calibrations": "soft"}),
    "one calibration": (FIVE, YULE | {"calibrations": "one"}),
    "root at a polytomy": (
        "((A:0,B:0.5):0,(C:1,(D:1,E:0):0.5):0);",
        YULE | {"sites": 2, "root": "keep"},
    ),
    "hard bounds": (FIVE, YULE | {"calibrations": "hard"}),
    "fixed age": (FIVE, YULE | {"calibrations": "fixed"}),
    "prior only": (FIVE, YULE | {"calibrations": "soft", "prior_only": True}),
    "prior only, no scale": (FIVE, YULE | {"prior_only": True, "rate": None}),
    "constant": (FIVE, SIZE | {"tree_prior": "constant"}),
    "growth": (
        FIVE,
        SIZE | {"tree_prior": "exponential", "growth_rate": "normal(0.5,0.5)", "dates": "dates"},
    ),
    "skyline": (FIVE, SIZE | {"dates": "dates", "pop_size": "lognormal(-0.7,0.3)"}),
    "skyline, counts": (STAR, SIZE | {"sites": 2, "pop_size": "lognormal(-0.7,0.3)"} | SKYLINE),
    "counts": (COUNTS, YULE | {"sites": 2, "root_age": "normal(1.2,0.4)"}),
    "counts, autocorrelated": (COUNTS, YULE | {"sites": 2, "clock": "autocorrelated"}),
    "strict": (COUNTS, YULE | {"sites": 2, "clock": "strict", "sigma": None}),
    "star": (STAR, SIZE | {"sites": 2, "dates": "dates", "tree_prior": "constant"}),
    "polytomy, calibrated": (POLYTOMY, YULE | {"sites": 2, "calibrations": "soft"}),
    "polytomy, autocorrelated": (POLYTOMY, YULE | {"sites": 2, "clock": "autocorrelated"}),
}


@pytest.fixture(scope="module")
def draws(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for name, text in FILES.items():
        (folder / name).write_text(text)

    def get(name):
        tree, options = SETTINGS[name]
        files = {key: folder / options[key] for key in ("calibrations", "dates") if key in options}
        return setting(tree, **options | files)

    return get


@pytest.mark.parametrize("name", SETTINGS)
def test_each_move_keeps_the_posterior(draws, name):
    problem, state, weight = draws(name)
    assert weight.sum() ** 2 / (weight**2).sum() > 500
    shifts = {
        key: worst_shift(move, state, weight) for key, move in moves_for(problem, state).items()
    }
    assert not {key: shift for key, shift in shifts.items() if shift[0] > LIMIT}


@pytest.mark.parametrize(
    ("name", "move"),
    [
        ("yule", "Scale ages"),
        ("yule", "Root Draw"),
        ("yule", "Big Pulley"),
        ("yule", "Big Pulley (long range)"),
        ("root fixed", "Big Pulley (long range, age held)"),
        ("root and rate fixed", "Big Pulley (long range, age held)"),
        ("one calibration", "Big Pulley (long range, age held)"),
        ("root fixed", "Root slide"),
        ("birth-death", "Tree prior ridge"),
        ("skyline", "Skyline block"),
        ("skyline", "Skyline stretch"),
        ("skyline", "Skyline scale"),
        ("skyline", "Scale margins"),
        ("strict", "Big Pulley (long range, rates held)"),
        ("star", "Simple Distance"),
        ("star", "CisScale (sigma)"),
        ("star", "CisScale (rate)"),
        ("star", "Root swap"),
        ("star", "Scale margins"),
    ],
)
def test_the_harness_notices_a_missing_hastings_factor(draws, name, move):
    problem, state, weight = draws(name)
    broken = moves_for(problem, state)[move]
    assert isinstance(broken, Metropolis)
    propose = broken.propose

    def without_factor(state, rng):
        proposal, log_hastings = propose(state, rng)
        return proposal, np.where(np.isfinite(log_hastings), 0, log_hastings)

    broken.propose = without_factor
    assert worst_shift(broken, state, weight)[0] > LIMIT
