"""Gaussian elimination of a forest of springs, in about log(n) vectorised rounds.

Near the posterior's mode, every edge acts as a spring between the ages of its ends. Each round
removes nodes that have at most two free neighbours and are not adjacent to each other. The
factors give least-squares ages, and the directions in which ages can move independently.
"""

from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Bools, Floats, Ints, sum_by


@dataclass(frozen=True)
class Round:
    nodes: Ints  # (m,), removed in this round
    neighbours: Ints  # (2, m), removed later; one past the last node where there is none
    follows: Floats  # (2, m), how far a node moves when that neighbour moves by one
    stiffness: Floats  # (m,), with the nodes removed earlier left free to follow


class Elimination:
    """Springs of the given stiffness join `ends`; `anchor` ties each node to a fixed point."""

    def __init__(self, ends: Ints, stiffness: Floats, anchor: Floats, free: Bools) -> None:
        self.size = size = len(free)
        self.ends, self.stiffness, self.anchor, self.free = ends, stiffness, anchor, free
        a, b = ends.T
        self.diagonal = anchor + sum_by(a, stiffness, size) + sum_by(b, stiffness, size)
        ground = anchor + self._from_fixed(np.ones(size))
        joined = free[a] & free[b]
        a, b, stiffness = a[joined], b[joined], stiffness[joined]
        left = free.copy()
        scramble = scrambled(size)
        self.rounds: list[Round] = []
        while left.any():
            chosen = _independent_set(a, b, left, scramble)
            nodes = np.flatnonzero(chosen)
            cut = chosen[a] | chosen[b]
            near, far = np.where(chosen[a], a, b)[cut], np.where(chosen[a], b, a)[cut]
            column, entry = nodes.searchsorted(near), np.arange(len(near))
            winner = np.zeros(len(nodes), dtype=np.intp)
            winner[column] = entry
            row = (winner[column] != entry).astype(np.intp)
            neighbours, springs = np.full((2, len(nodes)), size), np.zeros((2, len(nodes)))
            neighbours[row, column], springs[row, column] = far, stiffness[cut]
            total = ground[nodes] + springs.sum(axis=0)
            follows = springs / total
            self.rounds.append(Round(nodes, neighbours, follows, total))

            ground += sum_by(far, follows[row, column] * ground[near], size)
            bridge = neighbours[1] < size
            a = np.concatenate([a[~cut], neighbours[0, bridge]])
            b = np.concatenate([b[~cut], neighbours[1, bridge]])
            stiffness = np.concatenate([stiffness[~cut], (springs[0] * follows[1])[bridge]])
            left[nodes] = False

    def _from_fixed(self, position: Floats) -> Floats:
        """The pull on each node from its fixed neighbours."""
        a, b = self.ends.T
        held = np.where(self.free, 0.0, position)
        return sum_by(a, self.stiffness * held[b], self.size) + sum_by(
            b, self.stiffness * held[a], self.size
        )

    def solve(
        self, position: Floats, rest_length: Floats | None = None, force: Floats | float = 0
    ) -> Floats:
        """Where the nodes come to rest. `position` holds the fixed nodes and the anchors' points.

        An edge is at rest when its second end lies `rest_length` above its first. `force` is any
        constant push on each node.
        """
        force = force + self.anchor * position + self._from_fixed(position)
        if rest_length is not None:
            (a, b), pull = self.ends.T, self.stiffness * rest_length
            force += sum_by(b, pull, self.size) - sum_by(a, pull, self.size)
        force = np.append(force, 0.0)
        for step in self.rounds:
            np.add.at(force, step.neighbours.ravel(), (step.follows * force[step.nodes]).ravel())
        result = np.append(position, 0.0)
        for step in reversed(self.rounds):
            pulled = (step.follows * result[step.neighbours]).sum(axis=0)
            result[step.nodes] = force[step.nodes] / step.stiffness + pulled
        return result[:-1]


def scrambled(count: int) -> Floats:
    """Fixed ranks between 0 and 1, with neighbours far apart, to break ties evenly along chains."""
    return np.arange(1, count + 1, dtype=np.float64) * 0.6180339887498949 % 1


def _independent_set(a: Ints, b: Ints, left: Bools, scramble: Floats) -> Bools:
    """Nodes with at most two neighbours, no two adjacent, ends of chains first."""
    degree = np.bincount(a, minlength=len(left)) + np.bincount(b, minlength=len(left))
    candidate = left & (degree <= 2)
    first_wins = scramble[a] - degree[a] > scramble[b] - degree[b]
    winner, loser = np.where(first_wins, a, b), np.where(first_wins, b, a)
    chosen = np.zeros_like(left)
    for _ in range(3):
        best = candidate.copy()
        best[loser[candidate[winner]]] = False
        chosen |= best
        candidate &= ~best
        candidate[a[best[b]]] = candidate[b[best[a]]] = False
        if not candidate.any():
            break
    return chosen
