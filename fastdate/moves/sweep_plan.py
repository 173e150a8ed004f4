"""The colours of a sweep as index arrays into the forest, and the root's part in each."""

from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.state import State
from fastdate.tree.blocks import plan_colours
from fastdate.tree.elimination import Elimination


@dataclass(frozen=True)
class Pass:
    """One colour. Each chain's root ends `nodes`, and its spare branch ends `branches`."""

    blocks: slice  # of the plan's per-block arrays; the first stands for "does not move"
    nodes: Ints
    node_block: Ints
    weight: Floats
    branches: Ints
    branch_block: Ints


class SweepPlan:
    """Depends on the unrooted topology alone, apart from what `place_roots` fills in."""

    def __init__(self, springs: Elimination, state: State, *, apart: bool) -> None:
        self.springs = springs
        colours, layout = plan_colours(springs, apart=apart), state.layout
        chains, size = state.age.shape
        # Per block.
        self.heads = np.concatenate([np.append(0, colour.heads) for colour in colours])
        self.width = np.concatenate([np.append(0, colour.width) for colour in colours])
        self.chain = self.heads // size
        counts = [len(colour.heads) + 1 for colour in colours]
        self.colour = np.arange(len(colours)).repeat(counts)
        self.real = np.flatnonzero(self.width)
        # Per colour and node.
        self.block_of = np.array([colour.block_of for colour in colours])
        self._weight_of = np.array([colour.weight_of for colour in colours])

        self.passes, start, blank = [], 0, np.zeros(chains, dtype=np.intp)
        for colour, count in zip(colours, counts, strict=True):
            nodes, edges, (a, b) = colour.nodes, colour.edges, springs.ends.T
            owner = np.maximum(colour.block_of[a[edges]], colour.block_of[b[edges]])
            self.passes.append(
                Pass(
                    slice(start, start := start + count),
                    np.concatenate([nodes, layout.root]),
                    np.concatenate([colour.block_of[nodes], blank]),
                    np.concatenate([colour.weight_of[nodes], blank]),
                    np.concatenate([edges + edges // (size - 2), layout.spare]),
                    np.concatenate([owner, blank]),
                )
            )

    def place_roots(self, state: State, follows: Floats) -> Ints:
        """Make each root go along with the block that holds an end of its edge, if one does."""
        a, b = state.lower.take(state.root_branch), state.lower[:, -1]
        blocks = np.maximum(self.block_of[:, a], self.block_of[:, b])
        weights = self._weight_of[:, a] * follows[0] + self._weight_of[:, b] * follows[1]
        self.block_of[:, state.layout.root] = blocks
        tail = slice(-len(a), None)
        for part, block, weight in zip(self.passes, blocks, weights, strict=True):
            part.node_block[tail] = part.branch_block[tail] = block
            part.weight[tail] = weight
        return blocks
