"""Visit every branch with the partial likelihoods on both of its sides, as ML programs do.

A visitor may change the branch's distance before the walk goes on. A whole walk costs a few
pruning passes, and in the eigenbasis each try on a branch is one dot product per site pattern.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Floats
from fastdate.likelihood.partitioned import PartitionedModel
from fastdate.likelihood.pruning import Partial, Sites, sites_of, top_weights
from fastdate.likelihood.substitution import Process
from fastdate.likelihood.traversal import Traversal

# Chains walk side by side while their partials together have no more numbers than this.
ABREAST = 120_000


def both_sides(
    traversal: Traversal, sites: Sites, process: Process, transition: Callable[[int], Floats]
) -> Iterator[tuple[int, Partial, Partial]]:
    """Yield (edge, upper, lower) in preorder; the likelihood is `upper . transition . lower`.

    `transition(edge)` gives the edge's present matrices, (C, K, S, S). It is asked again after the
    edge was yielded, so every partial reflects all changes so far.
    """
    kept: dict[int, Partial] = {}  # for each inner edge, its subtree as seen from its upper end

    def lower(edge: int) -> Partial:
        if traversal.tip[edge] >= 0:
            return Partial(sites.tips[traversal.tip[edge]])
        first, second = traversal.below[edge]
        return subtree(first).times(subtree(second))

    def subtree(edge: int) -> Partial:
        return kept[edge] if edge in kept else lower(edge).across(transition(edge))

    for edge in traversal.order[:-1]:
        if traversal.below[edge]:
            kept[edge] = subtree(edge)

    top = top_weights(process)[:, None, :, None] * sites.tips[0]
    top = np.broadcast_to(top, (*process.exponents.shape, len(sites.weight)))
    # An entry is an edge to visit, its sibling, and the partial that arrives from above them both;
    # or, with no partial, an edge whose subtree is done and must be renewed for its sibling's sake.
    stack: list[tuple[int, int, Partial | None]] = [(traversal.order[-1], -1, Partial(top))]
    while stack:
        edge, sibling, above = stack.pop()
        if above is None:
            kept[edge] = lower(edge).across(transition(edge))
            continue
        upper = above if sibling < 0 else above.times(subtree(sibling))
        yield edge, upper, lower(edge)
        if traversal.below[edge]:
            larger, smaller = traversal.below[edge]
            above = upper.across(transition(edge).swapaxes(-1, -2))
            stack += [(edge, -1, None), (larger, smaller, above), (smaller, larger, above)]
    kept.clear()  # the two functions above form a cycle, which would keep it until a collection


@dataclass(frozen=True)
class _Profile:
    """One partition's likelihood as a function of one distance."""

    sites: Sites
    process: Process
    terms: Floats  # (C, K x S, patterns), the coefficient of each exponential
    log_scale: Floats | float

    def __call__(self, distance: Floats) -> Floats:
        process = self.process
        exponents = process.exponents.reshape(len(distance), 1, -1)
        summed = np.exp(distance[:, :, None] * exponents) @ self.terms
        each = self.sites.log_likelihoods(
            summed.swapaxes(0, 1), self.log_scale, process.frequencies, process.invariant
        )
        return (each @ self.sites.weight).T


@dataclass(frozen=True)
class Branch:
    chains: slice  # the chains that are at this branch
    edge: int
    _profiles: list[_Profile]

    def log_likelihood(self, distance: Floats) -> Floats:
        """(chains, tries): of the whole alignment, with this branch at each of the distances."""
        total = self._profiles[0](distance)
        for profile in self._profiles[1:]:
            total += profile(distance)
        return total


def walk(
    model: PartitionedModel, traversal: Traversal, distance: Floats, vector: Floats
) -> Iterator[Branch]:
    """Yield every branch of every chain. The visitor may set `distance[chains, edge]` each time."""
    abreast = chains_abreast(model)
    for first in range(0, len(distance), abreast):
        chains = slice(first, first + abreast)
        walks = [
            _profiles(traversal, sites_of(model, partition), process, distance[chains])
            for partition, process in enumerate(model.processes(vector[chains]))
        ]
        for visits in zip(*walks, strict=True):
            yield Branch(chains, visits[0][0], [profile for _, profile in visits])


def partial_size(model: PartitionedModel) -> int:
    """The numbers in one chain's partial at one node, over all partitions."""
    return sum(
        len(patterns.weight) * len(patterns.alphabet.states) * part.name.categories
        for patterns, part in zip(model.patterns, model.models, strict=True)
    )


def chains_abreast(model: PartitionedModel) -> int:
    return max(1, ABREAST // partial_size(model))


def _profiles(
    traversal: Traversal, sites: Sites, process: Process, distance: Floats
) -> Iterator[tuple[int, _Profile]]:
    transitions = process.transitions(distance)
    right, left = process.right.swapaxes(1, 2)[:, None], process.left[:, None]
    for edge, upper, lower in both_sides(traversal, sites, process, lambda e: transitions[:, e]):
        terms = right @ upper.value
        terms *= left @ lower.value
        flat = terms.reshape(len(terms), -1, terms.shape[-1])
        yield edge, _Profile(sites, process, flat, upper.log_scale + lower.log_scale)
        transitions[:, edge] = process.transitions(distance[:, edge, None])[:, 0]
