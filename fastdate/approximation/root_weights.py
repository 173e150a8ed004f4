"""How often to propose each edge for the root."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.learner import Learner
from fastdate.arrays import Floats, Ints
from fastdate.model.posterior import Model
from fastdate.model.rows import to_rows
from fastdate.model.state import State

# An edge with far less weight than probability would trap the root. So a share of each weight
# spills over to the neighbours, and all edges share some more: evenly, and by their squared
# lengths, since a root that warm-up has missed is most likely on one of the longest edges.
_SPILL, _EVEN, _BY_LENGTH = 0.55, 0.01, 0.05
_MISSED = 0.7  # the spill's weight in sampling, if no edge has had a large share of the visits
_GUESS = 0.3  # the weight of the model's own guess, over the number of windows so far


def other_than(index: Ints, weights: Floats, rng: Generator) -> tuple[Ints, Floats]:
    """Draw another index by (chains, k) weights. Also return the log Hastings factor."""
    chain, others = np.arange(len(index)), np.empty((len(index), weights.shape[1]))
    others[:] = weights
    own, others[chain, index] = others[chain, index], 0
    bounds = others.cumsum(axis=1)
    target = (bounds > rng.random((len(index), 1)) * bounds[:, -1:]).argmax(axis=1)
    forth, total = others[chain, target], bounds[:, -1]
    return target, np.log(own / (total + own - forth) * total / forth)


def spill(weights: Floats, ends: Ints) -> Floats:
    """Return the greatest weight among each edge and those that touch it, in one tree."""
    heaviest = np.zeros(len(weights) + 1)
    np.maximum.at(heaviest, ends.ravel(), weights.repeat(2))
    return heaviest[ends].max(axis=1)


class RootWeights(Learner):
    """They go by the square root of warm-up's visits, and at first by the model's guess.

    The visits are pooled, or a group would never propose the roots that only others have found.
    """

    def __init__(self, model: Model, state: State) -> None:
        super().__init__(model)
        self.guess = model.root_weights / model.root_weights.sum(axis=1, keepdims=True)
        self.memory["windows"] = np.ones(model.tree_count)
        self.observe(state)
        self._set(self.guess)

    def _set(self, weights: Floats) -> None:
        """The weights for warm-up spill further, to scout for roots that are not yet found."""
        allowed, ends = self.model.limits.root_edges, self.model.per_tree(lambda tree: tree.ends)
        squares, spilt = self.model.per_tree(lambda tree: tree.length**2), [weights]
        for _ in range(4):
            spilt.append(np.maximum(spilt[-1], _SPILL * np.array([*map(spill, spilt[-1], ends)])))
        # Warm-up misses more of the likely edges the more thinly the root is spread.
        missed = np.maximum(_MISSED * (1 - self.memory["visits"].max(axis=1, keepdims=True)), 0.1)
        both = np.array([weights + missed * spilt[2], weights + spilt[-1]]) * allowed
        both = both / both.sum(axis=2, keepdims=True)
        both += _BY_LENGTH * squares / squares.sum(axis=1, keepdims=True)
        both += _EVEN / allowed.sum(axis=1, keepdims=True)
        self.memory["sampling"], self.memory["scouting"] = both * allowed

    def observe(self, state: State) -> None:
        self.average(visits=state.root_edge[:, None] == np.arange(state.distance.shape[1]))

    def learn(self, state: State) -> None:
        self.memory["windows"] += 1
        seen, windows = np.sqrt(self.memory["visits"]), self.memory["windows"][:, None]
        self._set(seen / seen.sum(axis=1, keepdims=True) + _GUESS / windows * self.guess)

    def choose(self, edge: Ints, rng: Generator) -> tuple[Ints, Floats]:
        """Draw another edge. Also return the log Hastings factor."""
        weights = self.memory["scouting" if self.tuning else "sampling"]
        return other_than(edge, to_rows(weights, len(edge)), rng)
