"""The colours of a sweep as index arrays into the forest, and the root's part in each."""

from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.state import State
from fastdate.model.streams import NO_CHAIN
from fastdate.tree.blocks import plan_colours
from fastdate.tree.elimination import Elimination


@dataclass(frozen=True)
class Pass:
    """Blocks that share no branch, as indices into the forest. Block 0 does not move."""

    chain: Ints  # per block
    block_of: Ints  # per node of the forest
    nodes: Ints  # that move
    node_block: Ints
    weight: Floats  # the share of its block's step that each takes
    branches: Ints  # whose durations change
    branch_block: Ints
    root_block: Ints  # per chain, the block that changes the root's branches


class SweepPlan:
    """It depends on the unrooted topology alone, apart from what `place_roots` fills in.

    In each pass, the chains' roots come last among the nodes, and their second branches among the
    branches.
    """

    def __init__(self, elimination: Elimination, state: State, *, apart: bool) -> None:
        self.elimination = elimination
        colours, layout = plan_colours(elimination, apart=apart), state.layout
        chains, size = state.age.shape
        # Per block.
        self.heads = np.concatenate([np.append(0, colour.heads) for colour in colours])
        self.width = np.concatenate([np.append(0, colour.width) for colour in colours])
        self.chain = np.where(self.width > 0, self.heads // size, NO_CHAIN)
        counts = [len(colour.heads) + 1 for colour in colours]
        self.colour = np.arange(len(colours)).repeat(counts)
        self.real = np.flatnonzero(self.width)
        # Per colour and node.
        self._block_of = np.array([colour.block_of for colour in colours])
        self._weight_of = np.array([colour.weight_of for colour in colours])

        # Each pass, with its slice of the per-block arrays.
        self.passes: list[tuple[slice, Pass]] = []
        start, blank = 0, np.zeros(chains, dtype=np.intp)
        for colour, block_of, count in zip(colours, self._block_of, counts, strict=True):
            nodes, edges, (a, b) = colour.nodes, colour.edges, elimination.ends.T
            owner = np.concatenate([np.maximum(block_of[a[edges]], block_of[b[edges]]), blank])
            blocks = slice(start, start := start + count)
            part = Pass(
                chain=self.chain[blocks],
                block_of=block_of,
                nodes=np.concatenate([nodes, layout.root]),
                node_block=np.concatenate([block_of[nodes], blank]),
                weight=np.concatenate([colour.weight_of[nodes], blank]),
                branches=np.concatenate([edges + edges // (size - 2), layout.second_branch]),
                branch_block=owner,
                root_block=owner[-chains:],
            )
            self.passes.append((blocks, part))

    def place_roots(self, state: State, follows: Floats) -> None:
        """Make each root go along with the block that holds an end of its edge, if one does."""
        a, b = state.lower.take(state.root_branch), state.lower[:, -1]
        blocks = np.maximum(self._block_of[:, a], self._block_of[:, b])
        weights = self._weight_of[:, a] * follows[0] + self._weight_of[:, b] * follows[1]
        self._block_of[:, state.layout.root] = blocks
        tail = slice(-len(a), None)
        for (_, part), block, weight in zip(self.passes, blocks, weights, strict=True):
            part.node_block[tail] = part.branch_block[tail] = block
            part.weight[tail] = weight
