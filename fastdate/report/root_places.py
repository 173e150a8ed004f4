"""Where on the summary tree the roots of summary.json lie."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastdate.summary.time_tree import TimeTree

_MOST_ROOTS = 300


@dataclass(frozen=True)
class RootPlace:
    node: int  # the root is on the branch above it or, for a polytomy, at the node itself
    entry: dict[str, Any]

    @property
    def probability(self) -> float:
        return self.entry["probability"]

    @property
    def at_node(self) -> bool:
        return "polytomy" in self.entry


def root_places(tree: TimeTree, roots: list[dict[str, Any]]) -> list[RootPlace]:
    """The likeliest first. A root on a split that the summary tree lacks is left out."""
    start, stop = tree.span
    place_of = dict(zip(tree.names, start.tolist(), strict=False))
    places = []
    for entry in roots[:_MOST_ROOTS]:
        listed = np.sort([place_of[name] for name in entry["tips"]])
        # The listed side is either a node's clade, or all that lies outside one.
        for size, held in ((entry["size"], len(listed)), (len(tree.names) - entry["size"], 0)):
            nodes = np.flatnonzero(tree.sizes == size)
            nodes = nodes[
                listed.searchsorted(stop[nodes]) - listed.searchsorted(start[nodes]) == held
            ]
            if len(nodes):
                outside = "polytomy" in entry and not held
                places.append(RootPlace(int(tree.parent[nodes[0]] if outside else nodes[0]), entry))
                break
    return places
