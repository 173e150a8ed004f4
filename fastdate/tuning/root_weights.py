"""How often to propose each edge for the root."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.tuning.learner import Learner


def other_than(
    index: Ints,
    weights: Floats,
    bounds: Floats,
    within: Callable[[Ints], tuple[Ints | int, Ints | int]],
    rng: Generator,
) -> tuple[Ints, Floats]:
    """Another index, by weight, from the range `within` reach; and the log Hastings factor.

    `bounds` holds the running sums of the weights, from 0.
    """

    def others(index: Ints) -> tuple[Floats, Floats]:
        start, stop = within(index)
        return bounds[start], bounds[stop] - bounds[start] - weights[index]

    low, total = others(index)
    place = low + rng.random(len(index)) * total
    place += weights[index] * (place >= bounds[index])
    target = bounds[1:-1].searchsorted(place, side="right")
    target = np.where(target == index, (index + 1) % len(weights), target)  # only by rounding
    forth, back = weights[target] / total, weights[index] / others(target)[1]
    return target, np.log(back / forth)


def earned_turns(tally: Floats) -> float:
    """For one of several jumps of a contested root: the more it is accepted, the more it runs."""
    acceptance = (tally[0] + 1) / (tally[1] + 8)
    return float(np.clip(min(20 * acceptance, 0.9 / acceptance), 0.25, 4))


class RootWeights(Learner):
    """By the root of warm-up's visits, and at first by the model's guess."""

    pooled = ("visits",)  # or a group would never propose the roots that only others have found

    def __init__(self, model: Model, by_length: float = 0.0) -> None:
        """`by_length` is a further weight, which all edges share by their lengths."""
        super().__init__(model)
        self.by_length = by_length * model.tree.length / model.tree.length.sum()
        self.memory |= {"visits": np.zeros(len(model.root_weights)), "windows": np.ones(())}
        self._set(model.root_weights)

    def _set(self, weights: Floats) -> None:
        """Row 0 is for sampling. Row 1, for warm-up, scouts further for roots not yet found."""
        # An edge with far less weight than probability would trap the root, so weight spills
        # over to the neighbours, and every edge has some.
        allowed, ends = self.model.limits.root_edges, self.model.tree.ends
        spilt = [weights]
        for _ in range(4):
            heaviest = np.zeros(len(weights) + 1)
            np.maximum.at(heaviest, ends.ravel(), spilt[-1].repeat(2))
            spilt.append(np.maximum(spilt[-1], 0.55 * heaviest[ends].max(axis=1)))
        both = np.array([weights + 0.1 * spilt[2], weights + spilt[-1]]) * allowed
        both = both / both.sum(axis=1, keepdims=True) + 0.01 / allowed.sum() + self.by_length
        both *= allowed
        self.memory |= {"weights": both, "bounds": np.pad(both.cumsum(axis=1), ((0, 0), (1, 0)))}

    def observe(self, state: State) -> None:
        np.add.at(self.memory["visits"], state.root_edge, 1)

    def learn(self, state: State) -> None:
        memory, guess = self.memory, self.model.root_weights
        memory["windows"] += 1
        seen = np.sqrt(memory["visits"])
        self._set(seen / seen.sum() + 0.3 / memory["windows"] * guess / guess.sum())
        memory["visits"] *= 0.1

    def share(self, edges: int = 1) -> float:
        """Of the visits, that of the likeliest few edges."""
        return float(np.sort(visits := self.memory["visits"])[-edges:].sum() / visits.sum())

    def choose(self, edge: Ints, rng: Generator, *, scouting: bool) -> tuple[Ints, Floats]:
        """Another edge, and the log Hastings factor."""
        weights, bounds = (self.memory[key][int(scouting)] for key in ("weights", "bounds"))
        return other_than(edge, weights, bounds, lambda _: (0, len(weights)), rng)
