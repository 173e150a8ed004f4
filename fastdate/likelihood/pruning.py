"""Felsenstein's pruning, for C chains that share a topology.

Partial likelihoods are (C, K categories, S states, patterns). With the patterns last, crossing an
edge is a batch of (S, S) x (S, patterns) products, and everything else is a contiguous sweep.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastdate.arrays import Floats
from fastdate.likelihood.alignment import Patterns
from fastdate.likelihood.partitioned import PartitionedModel
from fastdate.likelihood.substitution import Process
from fastdate.likelihood.traversal import RESCALE_AFTER, Traversal

# Numbers in one partial while pruning: the few that are alive at once then stay in the L2 cache.
BLOCK = 60_000
TINY = 1e-300


class Partial(NamedTuple):
    """Stands for `value x exp(log_scale)`."""

    value: Floats  # (C, K, S, patterns); a tip's is (S, patterns)
    log_scale: Floats | float = 0.0  # (C, patterns)
    load: int = 1  # tips multiplied in since the last rescaling

    def across(self, transition: Floats) -> "Partial":
        """The partial at the other end of an edge, whose transition matrices are (C, K, S, S)."""
        if self.value.ndim == 2:
            flat = transition.reshape(-1, len(self.value)) @ self.value
            return Partial(flat.reshape(*transition.shape[:3], -1))
        return Partial(transition @ self.value, self.log_scale, self.load)

    def times(self, other: "Partial", *, in_place: bool = False) -> "Partial":
        value = np.multiply(self.value, other.value, out=self.value if in_place else None)
        log_scale, load = self.log_scale + other.log_scale, self.load + other.load
        if load < RESCALE_AFTER:
            return Partial(value, log_scale, load)
        largest = value.reshape(len(value), -1, value.shape[-1]).max(axis=1, initial=TINY)
        value *= (1 / largest)[:, None, None, :]
        return Partial(value, log_scale + np.log(largest), 1)


class Sites(NamedTuple):
    """A run of a partition's patterns."""

    tips: Floats  # (tips, S, patterns)
    weight: Floats  # (patterns,)
    constant: Floats | None  # (S, patterns), if the model has invariant sites

    def log_likelihoods(
        self, summed: Floats, log_scale: Floats | float, frequencies: Floats, invariant: Floats
    ) -> Floats:
        """(C, patterns), from the scaled likelihood of the variable sites, weighted already."""
        variable = np.log(np.maximum(summed, TINY)) + log_scale
        if self.constant is None:
            return variable
        with np.errstate(divide="ignore"):
            still = np.log((frequencies * invariant[:, None]) @ self.constant)
        return np.logaddexp(variable, still)


def sites_of(model: PartitionedModel, partition: int, cut: slice = slice(None)) -> Sites:
    patterns: Patterns = model.patterns[partition]
    invariant = model.models[partition].name.invariant != 0
    constant = patterns.constant[:, cut] if invariant else None
    return Sites(patterns.tips[:, :, cut], patterns.weight[cut], constant)


def blocks(model: PartitionedModel, partition: int, width: int, size: int) -> Iterator[Sites]:
    """The partition in even runs, each with at most `size` numbers at `width` to a pattern."""
    count = len(model.patterns[partition].weight)
    step = -(-count // -(-count // max(size // width, 64)))
    for start in range(0, count, step):
        yield sites_of(model, partition, slice(start, start + step))


def top_weights(process: Process) -> Floats:
    """(C, S): the chance that a site is variable, of one given category, and in each state."""
    categories = process.exponents.shape[1]
    return process.frequencies * ((1 - process.invariant) / categories)[:, None]


def log_likelihood(
    model: PartitionedModel, traversal: Traversal, distance: Floats, vector: Floats
) -> Floats:
    """(C,), for distances (C, edges) and parameter vectors (C, size)."""
    total = np.zeros(len(distance))
    for partition, process in enumerate(model.processes(vector)):
        # One contiguous (C, K, S, S) for each edge.
        transitions = np.ascontiguousarray(process.transitions(distance).swapaxes(0, 1))
        weights = top_weights(process)
        width = process.exponents[0].size
        # Chains go side by side only while a partial is too small to hide numpy's call overhead.
        abreast = max(1, BLOCK // (width * len(model.patterns[partition].weight)))
        for first in range(0, len(distance), abreast):
            chains = slice(first, first + abreast)
            for sites in blocks(model, partition, width, BLOCK):
                top = _prune(traversal, sites.tips, transitions[:, chains])
                summed = (weights[chains, None] @ (top.value.sum(axis=1) * sites.tips[0]))[:, 0]
                each = sites.log_likelihoods(
                    summed, top.log_scale, process.frequencies[chains], process.invariant[chains]
                )
                total[chains] += each @ sites.weight
    return total


def _prune(traversal: Traversal, tips: Floats, transitions: Floats) -> Partial:
    """The likelihood of all other tips, given the state of tip 0."""
    waiting: list[Partial] = []
    for edge in traversal.order:
        tip = traversal.tip[edge]
        lower = (
            Partial(tips[tip]) if tip >= 0 else waiting.pop().times(waiting.pop(), in_place=True)
        )
        waiting.append(lower.across(transitions[edge]))
    return waiting[0]
