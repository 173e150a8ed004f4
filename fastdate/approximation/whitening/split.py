"""A proposal for the root's share of its edge, for a jump in the standard scores."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.whitening.expansion import Frame
from fastdate.arrays import Floats

# The cells narrow towards both ends, since the tree prior puts the root close above a large clade.
_EVEN = np.linspace(0, 1, 49)
_BOUNDS = _EVEN**2 / (_EVEN**2 + (1 - _EVEN) ** 2)
_WIDTHS, _MIDDLES = np.diff(_BOUNDS), 0.5 * (_BOUNDS[1:] + _BOUNDS[:-1])
_SHARES = np.array([_MIDDLES, 1 - _MIDDLES])[:, None]  # of the root's two branches
_SPREAD, _LEAST_WIDTH = 0.15, 0.03  # of the logistic; the former for each unit of sigma
_TEMPERING = 0.7  # of the tree prior, because the clades' ages give way too


class SplitChances:
    """It is a logistic around where a clock would put the root, times the tree prior of the gaps
    under the root, and is constant within each cell.
    """

    def __init__(self, frame: Frame, sigmas: Floats) -> None:
        of_branches = frame.clade_age, frame.time, frame.branches.splits
        age, time, splits = (values.take(frame.roots)[..., None] for values in of_branches)
        whole = time.mean(axis=0)
        width = _SPREAD * np.hypot(sigmas[:, :1], sigmas[:, 1:]) * (1 + age.sum(axis=0) / whole)
        score = (_MIDDLES - (age[1] - age[0] + time[1]) / (2 * whole)) / (width + _LEAST_WIDTH)
        gaps = {"age": 1.0, "floor": 0.0, "duration": _SHARES * time / age, "splits": splits}
        terms = frame.setting.prior.terms(frame.nodes.but(**gaps, **frame.typical))
        log_density = _TEMPERING * np.where(splits > 0, terms, 0).sum(axis=0)
        log_density -= 2 * np.logaddexp(score, -score)
        chances = np.exp(log_density - log_density.max(axis=1, keepdims=True)) * _WIDTHS
        self.chances = chances / chances.sum(axis=1, keepdims=True)

    def draw(self, rng: Generator) -> Floats:
        pick, within = rng.random((2, len(self.chances)))
        cell = (self.chances[:, :-1].cumsum(axis=1) < pick[:, None]).sum(axis=1)
        return _BOUNDS[cell] + within * _WIDTHS[cell]

    def log_density(self, split: Floats) -> Floats:
        cell = _BOUNDS[1:-1].searchsorted(split, side="right")
        return np.log(self.chances[np.arange(len(cell)), cell] / _WIDTHS[cell])
