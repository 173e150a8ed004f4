"""Rules by which a move's turns in a sweep are learned, at the end of each window of warm-up."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fastdate.model.state import State
from fastdate.moves.alignment.surrogate_run import SurrogateRun
from fastdate.moves.base import Move
from fastdate.moves.scalars.sigma_walk import SigmaWalk

Rule: TypeAlias = Callable[[Move, State], float]

_SURE = 0.98  # of warm-up's visits; a root with fewer is contested
_JUMPS = 0.6  # in a sweep and chain; the root then mixes about as fast as the ages do
_LEAST = 0.25  # turns, so that a root that warm-up has missed can still be found
_PER_ACCEPTANCE = 20  # so a move that passes once in twenty tries earns one turn
_LARGE_CLADE = 15  # nodes; the prior gives a smaller one no mode of its own
_FREE = 0.7  # of the other form's squared steps
_TRIAL = 1 / 16  # turns, so that a later window can still prefer a move
_WILD = 0.6  # the spread of log rates, beyond which durations range over orders of magnitude


def _elsewhere(move: Move) -> float:
    """Return the share of warm-up's visits that were not to the likeliest root."""
    return float(1 - move.context.roots.memory["visits"].max(axis=1).min())


def _contested(move: Move) -> bool:
    return _elsewhere(move) > 1 - _SURE


def _success(move: Move) -> float:
    """Return its acceptance over that of a perfect jump, which must seldom leave a likely root."""
    return move.acceptance / float(np.clip(2 * _elsewhere(move), 2 * (1 - _SURE), 1))


def until_it_jumps(most: float, jumps: float = _JUMPS) -> Rule:
    """The root's main jump gets the turns that it needs to pass so often in a sweep."""
    return lambda move, _: min(jumps / _success(move), most) if _contested(move) else 2 * _LEAST


def as_it_earns(most: float, jumps: float = _JUMPS) -> Rule:
    """One of several jumps runs the more often the more it passes, until it passes enough."""

    def turns(move: Move, _: State) -> float:
        earned = min(_PER_ACCEPTANCE * _success(move), jumps / _success(move))
        return float(np.clip(earned * _contested(move), _LEAST, most))

    return turns


def by_acceptance(most: float) -> Rule:
    """A move among edges that are one place to a user needs no contested root to earn its turns."""
    return lambda move, _: float(np.clip(_PER_ACCEPTANCE * move.acceptance, _LEAST, most))


def between_large_clades(move: Move, state: State) -> float:
    """While all chains are in the likelier mode, the seesaw is needed though few proposals pass."""
    sizes = state.forest().sizes.take(state.lower.take(state.root_branches))
    large = np.mean(sizes.min(axis=0) > _LARGE_CLADE) > 0.5
    passed = move.memory["tally"][:, 0].any()
    return (3 if passed else 1.5) if large else 1 / 16


def for_the_freer_form(move: Move, _: State) -> float:
    """The sigma walk's whole form does more, so it has the turn unless it hardly moves sigma."""
    held, *whole = forms = move.context.made[SigmaWalk]
    free = whole and (whole[0].memory["travel"] > _FREE * held.memory["travel"]).all()
    return 1 if move is forms[bool(free)] else _TRIAL


def under_a_wild_clock(move: Move, _: State) -> float:
    return 2.0 * bool(move.gaussian.spread.max() > _WILD)


def as_the_surrogate_fails(move: Move, _: State) -> float:
    """The shorter the surrogate's runs must be, the more the exact walk is needed."""
    [run] = move.context.made[SurrogateRun]
    return 1 / max(2, int(64 * run.step_size[0])) if run.memory["fitted"][0] else 1 / 32
