"""The path that turns round when the root moves to another edge."""

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.state import State


class RootPath:
    """In each chain, the nodes from a target edge up to the root, padded to one width.

    Arrays of two rows describe the move and then the way back. Either way the root goes onto an
    edge between the path's `near` end and a `far` node, and leaves an edge that becomes a single
    branch from the path's other end down to the opposite far node.
    """

    def __init__(self, state: State, target: Ints) -> None:
        layout = state.layout
        self.target = target
        branch, root = layout.first_branch + target, layout.root[:, None]
        # Pointer doubling: the loop runs log(length) times.
        nodes, jump = state.upper.take(branch)[:, None], state.parent()
        while (nodes[:, -1:] != root).any():
            nodes = np.concatenate([nodes, jump[nodes]], axis=1)
            jump = jump[jump]
        self.nodes, self.on = nodes, nodes != root  # (chains, width)
        self._above = state.above.take(nodes)
        last = (layout.chain, self.on.sum(axis=1) - 1)

        # Renumber so that the path comes down the second branch, as it will on the way back.
        self.start = start = state.flip_root(self._above[last] != layout.second_branch)
        climbed = np.concatenate([branch[:, None], self._above[:, :-1]], axis=1)
        self.hanging = np.where(self.on, state.sibling(climbed), branch[:, None])
        self.edges = np.array([target, state.root_edge])
        self.near = np.array([nodes[:, 0], nodes[last]])
        self.far = start.lower.take(layout.first_branch + self.edges)
        self.distance = state.distance[layout.chain, self.edges]

    def with_edges(self, values: Floats) -> Floats:
        """Return values that go by the node under each branch, as they stand once the path turns.

        That of the root's second branch passes to the new one, so the way back undoes this.
        """
        turned, before = values.copy(), np.column_stack([self.near[1], self.nodes[:, :-1]])
        turned.put(self.nodes[self.on], values.take(before[self.on]))
        return turned

    def rerooted(self, age: Floats, root_offset: Floats) -> State:
        """Put the root on the target. `root_offset` is its distance to the far node."""
        start, layout = self.start, self.start.layout
        lower, upper = start.lower.copy(), start.upper.copy()
        turned = self._above[:, :-1][self.on[:, 1:]]
        lower.put(turned, start.upper.take(turned))
        upper.put(turned, start.lower.take(turned))
        upper.put(start.root_branch, self.near[1])
        upper.put(layout.first_branch + self.target, layout.root)
        lower[:, -1] = self.near[0]
        return start.but(
            age=age, lower=lower, upper=upper, root_edge=self.target, root_offset=root_offset
        )
