"""A tree as its file draws it: hung from a top node, with any number of children per node."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastdate.arrays import Floats, Ints


@dataclass(frozen=True)
class DrawnTree:
    """Nodes are in preorder: node 0 is the top, and a parent comes before its children."""

    parent: Ints  # (nodes,), -1 at the top
    length: Floats  # (nodes,), of the branch above; NaN where the file gives none
    label: list[str]  # a tip's name; an inner node's support or name; "" for none
    source: str = "the tree"  # how messages refer to it

    @cached_property
    def tips(self) -> Ints:
        """The childless nodes, in file order. Tip i, everywhere else, is node tips[i]."""
        return np.flatnonzero(np.bincount(self.parent[1:], minlength=len(self.parent)) == 0)

    @cached_property
    def names(self) -> list[str]:
        return [self.label[node] for node in self.tips.tolist()]
