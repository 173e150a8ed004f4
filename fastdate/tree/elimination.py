"""Gaussian elimination on a forest, in about log(n) vectorised rounds.

The quadratic form has a tie k (x_a - x_b)^2 / 2 for each edge, and g x^2 / 2 - f x for each node,
with g its ground and f its force. Each round removes nodes that have at most two free neighbours
and are not adjacent to each other.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastdate.arrays import Bools, Floats, Ints, sum_by


class Round(NamedTuple):
    """A node's place is its number in the order of elimination, and an edge's is called a slot."""

    places: slice  # of the m nodes that go
    slots: slice  # of their edges, as (2, m)
    neighbours: Ints  # (2, m), the places at the other ends
    bridges: Ints  # (m,), the slots of the edges that replace them


@dataclass(frozen=True)
class Order:
    """It depends on the forest's shape alone. One place and one slot stand for "none"."""

    place: Ints  # (nodes,)
    slot: Ints  # (edges,)
    rounds: list[Round]
    places: int  # how many
    slots: int
    none: slice  # among the places

    @staticmethod
    def of(ends: Ints, free: Bools, parts: int = 1) -> "Order":
        """Each of so many equal parts of the forest is ordered as it would be alone."""
        size, made, count = len(free), len(ends), np.count_nonzero(free)
        edge = np.flatnonzero(free[ends].all(axis=1))
        (a, b), left, scramble = ends[edge].T, free.copy(), np.tile(scrambled(size // parts), parts)
        place, slot = np.full(size + 1, count), np.full(made + count, 2 * count)
        found, done = [], 0
        while done < count:
            chosen = _independent_set(a, b, left, scramble)
            nodes, first = np.flatnonzero(chosen), chosen[a]
            places = slice(done, done := done + len(nodes))
            place[nodes], cut = np.arange(places.start, done), first | chosen[b]
            near, far = np.where(first, a, b)[cut], np.where(first, b, a)[cut]
            column, entry = place[near] - places.start, np.arange(len(near))
            winner = np.zeros(len(nodes), dtype=np.intp)
            winner[column] = entry
            column += len(nodes) * (winner[column] != entry)
            neighbours = np.full((2, len(nodes)), size)
            neighbours.put(column, far)
            slot[edge[cut]] = 2 * places.start + column
            bridges = np.arange(made, made := made + len(nodes))
            found.append((places, neighbours, bridges))
            joins, stays = neighbours[1] < size, ~cut
            a = np.concatenate([a[stays], neighbours[0, joins]])
            b = np.concatenate([b[stays], neighbours[1, joins]])
            edge = np.concatenate([edge[stays], bridges[joins]])
            left[nodes] = False
        rounds = [Round(at, _times(at, 2), place[near], slot[new]) for at, near, new in found]
        none = slice(done, done + 1)
        return Order(place[:-1], slot[: len(ends)], rounds, done + 1, 2 * done + 1, none)

    def after(self, neighbours: Ints, bridges: Ints) -> "Order":
        """With a first round of further nodes, which get the next places and slots."""
        places = slice(self.places, self.places + len(bridges))
        slots = slice(self.slots, self.slots + 2 * len(bridges))
        rounds = [Round(places, slots, neighbours, bridges), *self.rounds]
        return Order(self.place, self.slot, rounds, places.stop, slots.stop, self.none)

    def tiled(self, copies: int) -> "Order":
        """For so many copies of the forest. Copy c has i x copies + c for each place or slot i."""
        copy = np.arange(copies)
        rounds = [
            Round(
                _times(nodes, copies),
                _times(edges, copies),
                (copies * neighbours[..., None] + copy).reshape(2, -1),
                (copies * bridges[:, None] + copy).ravel(),
            )
            for nodes, edges, neighbours, bridges in self.rounds
        ]
        places, slots, none = self.places * copies, self.slots * copies, _times(self.none, copies)
        return Order(self.place, self.slot, rounds, places, slots, none)


def _times(part: slice, factor: int) -> slice:
    return slice(part.start * factor, part.stop * factor)


class Factors:
    """Arrays are by place or by slot, and those that are given get overwritten."""

    def __init__(self, order: Order, tie: Floats, ground: Floats) -> None:
        self.order = order
        # Each node's precision, with those removed earlier left free to follow.
        self.pivot = np.ones(order.places)
        self.follows: list[Floats] = []  # (2, m), how far a node moves when a neighbour does by one
        for places, slots, neighbours, bridges in order.rounds:
            ties, own = tie[slots].reshape(2, -1), ground[places]
            follows = ties / np.add(own + ties[0], ties[1], out=self.pivot[places])
            np.add.at(ground, neighbours.ravel(), (follows * own).ravel())
            tie[bridges] = ties[0] * follows[1]
            self.follows.append(follows)

    def passed(self, force: Floats) -> Floats:
        """Each node's force once it has been handed on to those that are eliminated later."""
        for step, follows in zip(self.order.rounds, self.follows, strict=True):
            np.add.at(force, step.neighbours.ravel(), (follows * force[step.places]).ravel())
        force[self.order.none] = 0  # all trees share that place, and one may have left NaN there
        return force

    def settled(self, passed: Floats) -> Floats:
        """The minimum of the form, which is the Gaussian's mean."""
        mean = passed / self.pivot
        for step, follows in zip(self.order.rounds[::-1], self.follows[::-1], strict=True):
            pulled, own = follows * mean.take(step.neighbours), mean[step.places]
            own += pulled[0]
            own += pulled[1]
        return mean

    def unsettled(self, values: Floats) -> Floats:
        """The inverse of `settled`."""
        own = values.copy()
        for step, follows in zip(self.order.rounds, self.follows, strict=True):
            own[step.places] -= (follows * values.take(step.neighbours)).sum(axis=0)
        return own * self.pivot

    def covariances(self) -> tuple[Floats, Floats]:
        """Each node's variance, and the covariance of each edge's ends (Takahashi et al. 1973)."""
        variance, covariance = 1 / self.pivot, np.zeros(self.order.slots)
        for step, follows in zip(self.order.rounds[::-1], self.follows[::-1], strict=True):
            shared, own = follows * variance.take(step.neighbours), variance[step.places]
            shared += follows[::-1] * covariance.take(step.bridges)
            covariance[step.slots] = shared.ravel()
            shared *= follows
            own += shared[0]
            own += shared[1]
        return variance, covariance


class Elimination:
    """Least squares: edges of the given stiffness join `ends`; `anchor` ties nodes to points."""

    def __init__(
        self, ends: Ints, stiffness: Floats, anchor: Floats, free: Bools, parts: int = 1
    ) -> None:
        self.size = size = len(free)
        self.ends, self.stiffness, self.anchor, self.free = ends, stiffness, anchor, free
        a, b = ends.T
        self.diagonal = anchor + sum_by(a, stiffness, size) + sum_by(b, stiffness, size)
        self.order = order = Order.of(ends, free, parts)
        tie = np.zeros(order.slots)
        tie[order.slot] = stiffness
        self.factors = Factors(order, tie, self._placed(anchor + self._from_fixed(np.ones(size))))

    def _placed(self, values: Floats) -> Floats:
        return sum_by(self.order.place, np.where(self.free, values, 0), self.order.places)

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
        rest = self.factors.settled(self.factors.passed(self._placed(force)))
        return np.where(self.free, rest[self.order.place], position)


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
