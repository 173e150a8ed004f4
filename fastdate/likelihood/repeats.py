"""Pruning on one fixed topology, with each distinct pattern of a subtree worked out once.

Columns that differ elsewhere in the tree often agree within a subtree. Finding them takes as long
as several plain passes, so it pays only where the topology stays. Partial likelihoods here are
(C, K categories, classes, S states): with the states last, gathering classes copies whole rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.likelihood.alignment import Patterns
from fastdate.likelihood.partitioned import PartitionedModel
from fastdate.likelihood.pruning import BLOCK, TINY, Sites, sites_of, top_weights
from fastdate.likelihood.substitution import Process
from fastdate.likelihood.traversal import RESCALE_AFTER, Traversal


class Slopes(NamedTuple):
    """One chain's log-likelihood, and its derivatives in the numbers that it is built from."""

    value: float
    by_transition: Floats  # (edges, K, S, S)
    by_top: Floats  # (S,), in `top_weights`
    by_still: Floats  # (S,), in the chances that a site is invariant and in each state


class _Step(NamedTuple):
    lower: Floats  # the partial at an edge's lower end
    upper: Floats  # and at its upper end
    log_scale: Floats | None  # (C, classes)
    shrink: Floats | None  # (C, 1, classes, 1), the factor that rescaled `lower`


class Repeats:
    """One partition's classes of patterns under every edge."""

    def __init__(self, patterns: Patterns, sites: Sites, traversal: Traversal) -> None:
        self.sites, self.traversal = sites, traversal
        letters = np.flatnonzero(np.bincount(patterns.letters.ravel()))
        self._table = np.ascontiguousarray(patterns.alphabet.allows[:, letters].T)
        self._top_tip = self._table[letters.searchsorted(patterns.letters[0])]  # (patterns, S)
        self._children: dict[int, tuple[Ints, Ints]] = {}  # each class's two classes below
        self._rescaled = set()
        waiting: list[tuple[Ints, int]] = []  # each pattern's class, and tips since a rescaling
        for edge in traversal.order:
            if traversal.tip[edge] >= 0:
                waiting.append((letters.searchsorted(patterns.letters[traversal.tip[edge]]), 1))
                continue
            (second, load), (first, more) = waiting.pop(), waiting.pop()
            width = second.max() + 1
            pairs, classes = np.unique(first * width + second, return_inverse=True)
            self._children[edge] = (pairs // width, pairs % width)
            if load + more >= RESCALE_AFTER:
                self._rescaled.add(edge)
            waiting.append((classes, 1 if edge in self._rescaled else load + more))
        self._top_class = waiting[0][0]
        self.classes = sum(len(first) for first, _ in self._children.values())

    def log_likelihood(self, process: Process, distance: Floats) -> Floats:
        """(C,), for distances (C, edges)."""
        transitions, weights = process.transitions(distance), top_weights(process)
        total = np.empty(len(distance))
        mean_size = process.exponents[0].size * self.classes // len(self._children)
        abreast = max(1, BLOCK // (2 * mean_size))
        for first in range(0, len(distance), abreast):
            chains = slice(first, first + abreast)
            top = self._prune(transitions[chains], keep=False)[self.traversal.order[-1]]
            each, _ = self._finish(
                top, weights[chains], process.frequencies[chains], process.invariant[chains]
            )
            total[chains] = each @ self.sites.weight
        return total

    def slopes(self, process: Process, distance: Floats) -> Slopes:
        """For one chain's distances (edges,): the pruning pass, then the chain rule back down."""
        transitions, weights = process.transitions(distance[None]), top_weights(process)
        steps = self._prune(transitions, keep=True)
        traversal, sites, top = self.traversal, self.sites, steps[self.traversal.order[-1]]
        each, at_tip = self._finish(top, weights, process.frequencies, process.invariant)
        log_scale = 0 if top.log_scale is None else top.log_scale[0, self._top_class]
        by_site = sites.weight * np.exp(log_scale - each[0])
        by_still = np.zeros(weights.size)
        if sites.constant is not None:
            by_still = sites.constant @ (sites.weight / np.exp(each[0] * sites.constant.max(0)))

        by_upper = self._top_tip * weights * by_site[:, None]
        pending = {traversal.order[-1]: _gathered_back(by_upper[None], self._top_class, top.upper)}
        by_transition = np.empty_like(transitions[0])
        for edge in reversed(traversal.order):
            step, by_upper = steps.pop(edge), pending.pop(edge)
            by_transition[edge] = by_upper.swapaxes(-1, -2) @ step.lower
            if traversal.below[edge]:
                by_lower = by_upper @ transitions[0, edge]
                if step.shrink is not None:
                    by_lower *= step.shrink[0]
                children = list(zip(traversal.below[edge], self._children[edge], strict=True))
                for (child, own), (sibling, other) in (children, children[::-1]):
                    product = steps[sibling].upper[0].take(other, axis=1) * by_lower
                    pending[child] = _gathered_back(product, own, steps[child].upper)
        return Slopes(float(each[0] @ sites.weight), by_transition, by_site @ at_tip[0], by_still)

    def _prune(self, transitions: Floats, *, keep: bool) -> dict[int, _Step]:
        backward = np.ascontiguousarray(transitions.transpose(1, 0, 2, 4, 3))
        steps: dict[int, _Step] = {}
        fetch = steps.__getitem__ if keep else steps.pop
        for edge in self.traversal.order:
            lower, log_scale, shrink = self._table, None, None
            if edge in self._children:
                (a, b), (of_a, of_b) = map(fetch, self.traversal.below[edge]), self._children[edge]
                lower = a.upper.take(of_a, axis=2)
                lower *= b.upper.take(of_b, axis=2)
                logs = [
                    step.log_scale.take(classes, axis=1)
                    for step, classes in ((a, of_a), (b, of_b))
                    if step.log_scale is not None
                ]
                if edge in self._rescaled:
                    size = lower.sum(axis=1) @ np.ones(lower.shape[-1]) + TINY
                    shrink = (1 / size)[:, None, :, None]
                    lower *= shrink.repeat(lower.shape[-1], axis=-1)
                    logs.append(np.log(size))
                log_scale = sum(logs[1:], logs[0]) if logs else None
            steps[edge] = _Step(lower, lower @ backward[edge], log_scale, shrink)
        return steps

    def _finish(
        self, top: _Step, weights: Floats, frequencies: Floats, invariant: Floats
    ) -> tuple[Floats, Floats]:
        """Each pattern's log-likelihood (C, patterns), and its partial at tip 0 (..., S)."""
        at_tip = top.upper.sum(axis=1).take(self._top_class, axis=1) * self._top_tip
        log_scale = 0.0 if top.log_scale is None else top.log_scale.take(self._top_class, axis=1)
        summed = (at_tip @ weights[:, :, None])[:, :, 0]
        return self.sites.log_likelihoods(summed, log_scale, frequencies, invariant), at_tip


def _gathered_back(values: Floats, classes: Ints, like: Floats) -> Floats:
    """The transpose of a gather: (K or 1, rows, S) summed by class, in the shape of `like[0]`."""
    states, shape = values.shape[-1], like.shape[1:]
    place = (classes[:, None] * states + np.arange(states)).ravel()
    sums = np.array([np.bincount(place, rows.ravel(), shape[1] * states) for rows in values])
    return np.broadcast_to(sums.reshape(len(values), -1, states), shape)


@dataclass(frozen=True)
class FixedTopology:
    """The likelihood of all partitions on one topology."""

    model: PartitionedModel
    traversal: Traversal
    repeats: list[Repeats]

    @classmethod
    def plan(cls, model: PartitionedModel, traversal: Traversal) -> "FixedTopology":
        numbered = enumerate(model.patterns)
        return cls(
            model, traversal, [Repeats(p, sites_of(model, i), traversal) for i, p in numbered]
        )

    def log_likelihood(self, distance: Floats, vector: Floats) -> Floats:
        """(C,), for distances (C, edges) and parameter vectors (C, size)."""
        total = np.zeros(len(distance))
        for repeats, process in zip(self.repeats, self.model.processes(vector), strict=True):
            total += repeats.log_likelihood(process, distance)
        return total
