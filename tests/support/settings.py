"""Small problems that between them reach each branch of the moves, and their posteriors' draws."""

import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

from fastdate.model.tree_priors.skyline import Skyline
from fastdate.options import Options
from fastdate.prepare.problem import prepare

from support.harness import inner_moves, moves_for, narrowed, posterior_draws

FIVE = "((A:0.5,B:0.7):0.4,C:1,(D:0.6,E:0.3):0.5);"
COUNTS = "((A:0,B:0.5):0.5,C:1.5,(D:1,E:0):0.5);"
POLYTOMY = "(A:0,B:0.5,C:1,(D:1,E:0):0.5);"
STAR = "(A:0,B:0.5,C:1,D:0.5,E:0);"
LADDER = "(A:1,B:1,(C:1,(D:1,(E:1,(F:1,(G:1,H:1):1):1):1):1):1);"
TWO_POLYTOMIES = "(A:0,B:0.5,C:0.5,(D:0.5,E:0,F:0.5):0.5);"
FREE = {"sigma": "lognormal(-0.6,0.3)", "rate": "lognormal(0,0.3)"}
YULE = FREE | {"birth_rate": "lognormal(0,0.3)"}
SIZE = FREE | {"pop_size": "lognormal(0,0.3)"}
MIXED = FREE | {"sigma_inherited": "lognormal(-0.4,0.3)", "clock": "mixed"}
# The tempo is strong, since five tips give it little room, but stays inside its limit of 5.
TEMPO = MIXED | {"clock": "tempo", "tempo": "normal(2.5,0.5)"}
FLEXIBLE = FREE | {"tree_prior": "flexible"}
NORMAL_ROOT = {"root_age": "normal(1.2,0.3)"}
SKYLINE = {"tree_prior": "skyline"}
FILES = {
    "soft": "name\ttaxa\tage\nAB\tA,B\tlognormal(-0.5,0.5)\nCD\tC,D\tB(0.8,1.6)\n",
    "hard": "name\ttaxa\tmin\tmax\nAB\tA,B\t0.3\t0.9\nDE\tD,E\t0.2\t\n",
    "fixed": "name\ttaxa\tage\nDE\tD,E\t0.4\n",
    "walls": "name\ttaxa\tage\nAB\tA,B\tB(0.3,0.9,1e-300,1e-300)\nDE\tD,E\tL(0.2,0.1,1,1e-300)\n",
    "stem": "name\ttaxa\tage\tstem\nDE\tD,E\tlognormal(-0.5,0.3)\tTRUE\n",
    "one": "name\ttaxa\tage\nAC\tA,C\tnormal(1,0.2)\n",
    "dates": "name\tdate\nA\t9.7\nB\t10\nC\t9.9\nD\t[9.4:10]\nE\t9.6\n",
    "vague": "name\tdate\nA\t[9.3:10]\nB\t10\nC\t[9.3:10]\nD\t9.9\nE\t10\n",
}
RELEASED = {
    "yule": (FIVE, YULE),
    "fixed rate": (FIVE, YULE | {"rate": 1, "outgroup": "C"}),
    "birth-death": (FIVE, YULE | {"tree_prior": "birth-death", "turnover": "uniform(0,0.8)"}),
    "gamma": (FIVE, YULE | {"clock": "gamma"}),
    "autocorrelated": (FIVE, YULE | {"clock": "autocorrelated"}),
    "birth-death, autocorrelated": (
        FIVE,
        YULE
        | {"clock": "autocorrelated", "tree_prior": "birth-death", "turnover": "uniform(0,0.8)"},
    ),
    "paper": (FIVE, YULE | {"operators": "paper", "calibrations": "soft"}),
    "paper, polytomy": (
        POLYTOMY,
        SIZE | {"operators": "paper", "sites": 2, "dates": "dates"} | {"tree_prior": "constant"},
    ),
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
    "stepped skyline": (FIVE, SIZE | {"dates": "dates", "tree_prior": "skyline-steps"}),
    "counts": (COUNTS, YULE | {"sites": 2, "root_age": "normal(1.2,0.4)"}),
    "counts, autocorrelated": (COUNTS, YULE | {"sites": 2, "clock": "autocorrelated"}),
    "strict": (COUNTS, YULE | {"sites": 2, "clock": "strict", "sigma": None}),
    "star": (STAR, SIZE | {"sites": 2, "dates": "dates", "tree_prior": "constant"}),
    "vague tips": (
        STAR,
        SIZE
        | {
            "sites": 2,
            "dates": "vague",
            "tree_prior": "constant",
            "pop_size": "lognormal(-0.5,0.3)",
        },
    ),
    "polytomy, calibrated": (POLYTOMY, YULE | {"sites": 2, "calibrations": "soft"}),
    "polytomy, autocorrelated": (POLYTOMY, YULE | {"sites": 2, "clock": "autocorrelated"}),
}
WITH_LEVELS = {
    "mixed": (FIVE, MIXED),
    "mixed, free scale": (FIVE, MIXED | {"rate": 1}),
    "mixed, narrow rate": (FIVE, MIXED | {"rate": "lognormal(0,0.1)", "sigma": 0.5} | NORMAL_ROOT),
    "mixed, rate and root fixed": (FIVE, MIXED | {"rate": 1, "root_age": 1.2}),
    "mixed, inherited sigma fixed": (FIVE, MIXED | {"sigma_inherited": 0.7, "root_age": 1.2}),
    "mixed, ladder": (LADDER, MIXED | {"outgroup": "A", "root_age": 1.2}),
    "mixed, hard bounds": (FIVE, MIXED | {"calibrations": "hard", "root_age": "uniform(0.8,2)"}),
    "mixed, fixed root over fossils": (FIVE, MIXED | {"calibrations": "soft", "root_age": 1.5}),
    "mixed, thin tails": (FIVE, MIXED | {"calibrations": "walls", "rate": 1}),
    "mixed, fixed age": (FIVE, MIXED | {"calibrations": "fixed"}),
    "mixed, counts": (COUNTS, MIXED | {"sites": 2} | NORMAL_ROOT),
    "mixed, counts, free scale": (COUNTS, MIXED | {"sites": 2, "rate": 1, "sigma_inherited": 0.7}),
    "mixed, polytomy": (POLYTOMY, MIXED | {"sites": 2, "calibrations": "soft"}),
    "mixed, stem in two polytomies": (
        TWO_POLYTOMIES,
        MIXED | {"sites": 2, "calibrations": "stem", "outgroup": "A"},
    ),
    "mixed, star": (STAR, MIXED | {"sites": 2, "root_age": 1.2}),
    "mixed, dated star": (STAR, MIXED | FLEXIBLE | {"sites": 2, "dates": "dates"}),
    "tempo": (FIVE, TEMPO | {"root_age": 1.2}),
    "tempo, polytomy": (POLYTOMY, TEMPO | {"sites": 2, "calibrations": "soft"}),
    "mixed, yule": (FIVE, MIXED | YULE | {"rate": 1}),
    "mixed, narrow rate, free scale": (FIVE, MIXED | {"rate": "lognormal(0,0.1)"}),
    "mixed, coalescent": (FIVE, MIXED | RELEASED["growth"][1]),
}
FLEXIBLE_ALONE = {
    "flexible, prior only": (FIVE, MIXED | {"prior_only": True, "calibrations": "soft"}),
    "flexible, ladder": (LADDER, MIXED | {"prior_only": True, "outgroup": "A"}),
    "flexible, lognormal": (FIVE, FLEXIBLE | {"clock": "lognormal", "dates": "dates"}),
    "flexible, gamma": (COUNTS, FLEXIBLE | {"clock": "gamma", "sites": 2, "rate": 1}),
    "flexible, autocorrelated": (POLYTOMY, FLEXIBLE | {"clock": "autocorrelated", "sites": 2}),
    "flexible, strict": (POLYTOMY, FLEXIBLE | {"clock": "strict", "sigma": None, "sites": 2}),
}
SETTINGS = RELEASED | WITH_LEVELS | FLEXIBLE_ALONE


@mock.patch.object(Skyline, "pieces", 2)  # thousands of chains have a table of them each
def problem_of(tree, options):
    with tempfile.TemporaryDirectory() as folder:
        files = {key: Path(folder, key) for key in ("calibrations", "dates") if key in options}
        for key, path in files.items():
            path.write_text(FILES[options[key]])
        return narrowed(prepare(tree, Options(**options | files)))


def draws(name, marginal=False, times=1):
    """A problem, a state of weighted draws from its posterior, and the weights.

    A factor of small effect takes several `times` the usual draws, and an identity a fraction.
    """
    return _draws(name, marginal, times)


@cache
@np.errstate(all="ignore")
def _draws(name, marginal, times):
    problem = problem_of(*SETTINGS[name])
    # Every draw from the flexible prior suits its tree, so fewer will do.
    flexible = problem.description["tree_prior"] == "flexible"
    tries = 400_000 if not flexible else 100_000 if problem.model.latent else 40_000
    tries //= 2 if "skyline" in name else 1  # whose reference density is slow
    tries *= 2 if name == "vague tips" else 1  # whose two free dates make the weights uneven
    keep = 4000 if flexible or "sigma_inherited" in problem.model.priors else 6000
    rng = np.random.default_rng(1)
    tries, keep = round(times * tries), round(times * keep)
    return problem, *posterior_draws(problem, rng, tries, keep, marginal=marginal)


def move_and_draws(name, move, times=1):
    """A move of the setting's schedule or of its `Levels`, the draws to try it on, and weights."""
    problem, state, weight = draws(name, times=min(times, 1))
    if move in (moves := moves_for(problem, state)):
        if times > 1:  # only now, since an inner move would not use these draws
            problem, state, weight = draws(name, times=times)
            moves = moves_for(problem, state)
        return moves[move], state, weight
    _, marginal, weight = draws(name, marginal=True, times=times)
    moves, state = inner_moves(problem, state, marginal)
    return moves[move], state, weight
