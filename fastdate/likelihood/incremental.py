"""Pruning that works out again only the subtrees that a proposal changed.

A subtree's partial is filed under a hash of all that it depends on, so nothing is ever marked
stale: a changed subtree is simply not found.
"""

from typing import TypeAlias

from fastdate.arrays import Floats
from fastdate.likelihood.pruning import Partial, Sites, top_weights
from fastdate.likelihood.substitution import Process

# For each inner branch of one tree, its subtree as seen from its upper end.
Kept: TypeAlias = dict[int, Partial]


class Pruner:
    """One partition's likelihood in several chains, each with a rooted tree of its own."""

    def __init__(self, sites: Sites, process: Process, distance: Floats) -> None:
        """`distance` is (C, branches)."""
        self.sites, self.process = sites, process
        self.transitions, self.weights = process.transitions(distance), top_weights(process)

    def prune(
        self, chain: int, branches: list[tuple[int, int, int, float]], salt: int, kept: Kept
    ) -> tuple[float, Kept]:
        """One chain's log-likelihood, and the partials to keep.

        `branches` has each one's number, lower node, upper node and distance, children first.
        `salt` stands for the substitution parameters.
        """
        sites, row = self.sites, slice(chain, chain + 1)
        tips, transitions = len(sites.tips), self.transitions[row]
        fresh: Kept = {}
        under: list[list[tuple[int, int, int]]] = [[] for _ in range(len(branches) + 1)]

        def joined(node: int) -> Partial:
            # A tip's partial is as quick to make as to fetch, and may be overwritten.
            a, b = sorted(under[node])
            first, second = (
                Partial(sites.tips[child]).across(transitions[:, branch])
                if child < tips
                else fresh[key]
                for child, branch, key in (a, b)
            )
            return first.times(second, in_place=a[0] < tips)

        for branch, lower, upper, distance in branches:
            if lower < tips:
                key = hash((salt, lower, distance))
            else:
                a, b = under[lower]
                key = hash((a[2] + b[2], distance))
                fresh[key] = kept.get(key) or joined(lower).across(transitions[:, branch])
            under[upper].append((lower, branch, key))

        top = joined(len(branches))
        summed = (self.weights[chain] @ top.value).sum(axis=1)
        frequencies, invariant = self.process.frequencies[row], self.process.invariant[row]
        each = sites.log_likelihoods(summed, top.log_scale, frequencies, invariant)
        return float(each[0] @ sites.weight), fresh
