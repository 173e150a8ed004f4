"""The unrooted binary tree that every run starts from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastdate.arrays import Bools, Floats, Ints
from fastdate.tree.drawn import DrawnTree
from fastdate.tree.rooted import RootedTree, ancestor_tables

_SUPPORT = re.compile(r"[-+.\d][-+.\deE]*(/[-+.\deE]*)*%?")


@dataclass(frozen=True)
class Rooting(RootedTree):
    """An unrooted tree hung from a point on one edge.

    Branch e lies on edge e. The root edge holds two: its own number leads to its first end,
    and the spare number, one past the last edge, to its second.
    """

    lower: Ints  # (edges + 1,), the node under each branch
    edge: int

    @property
    def upper(self) -> Ints:
        return self.parent[self.lower]

    def by_node(self, values: Floats, share: float = 0.5) -> Floats:
        """Per-edge values moved to the node under each edge, the root edge's shared out."""
        result = np.zeros(len(self.parent))
        result[self.lower[:-1]] = values
        result[self.lower[[self.edge, -1]]] = values[self.edge] * np.array([share, 1 - share])
        return result


@dataclass(frozen=True)
class UnrootedTree:
    """Tips are nodes 0..n-1 and inner nodes n..2n-3. Node 2n-2 is kept for the root."""

    names: list[str]
    ends: Ints  # (edges, 2)
    length: Floats  # (edges,)
    soft: Bools  # (edges,), true where an edge is only one way to resolve a polytomy
    support: list[str]  # per edge
    node_names: dict[int, str]
    drawn_root: int | None  # the edge on which the file drew a root, if it drew one

    @property
    def tip_count(self) -> int:
        return len(self.names)

    @cached_property
    def inner(self) -> Bools:
        return self.ends.min(axis=1) >= self.tip_count

    @cached_property
    def reference(self) -> Rooting:
        """Any one rooting, for questions that do not depend on the root."""
        return self.root_at(0)

    @cached_property
    def group(self) -> Ints:
        """For each node, the root too, a node that stands for its whole polytomy, or itself."""
        group = np.arange(2 * self.tip_count - 1)
        if self.soft.any():
            rooting = self.root_at(int(np.argmin(self.soft)))
            lower = rooting.lower[:-1][self.soft]
            group[lower] = rooting.parent[lower]
        return ancestor_tables(group)[0][-1]

    @cached_property
    def _neighbours(self) -> list[list[int]]:
        neighbours: list[list[int]] = [[] for _ in range(2 * self.tip_count - 2)]
        for a, b in self.ends.tolist():
            neighbours[a].append(b)
            neighbours[b].append(a)
        return neighbours

    def root_at(self, edge: int) -> Rooting:
        root = 2 * self.tip_count - 2
        parent = [-1] * root + [root]
        queue: list[int] = self.ends[edge].tolist()
        parent[queue[0]] = parent[queue[1]] = root
        neighbours = self._neighbours
        for node in queue:
            for other in neighbours[node]:
                if parent[other] < 0:
                    parent[other] = node
                    queue.append(other)
        parents = np.array(parent)
        a, b = self.ends.T
        lower = np.where(parents[b] == a, b, a)
        return Rooting(parents, np.append(lower, b[edge]), edge)

    def smaller_side(self, edge: int) -> list[str]:
        """The sorted names on one side of an edge: the smaller, or else the alphabetical first."""
        below = np.zeros(self.tip_count, dtype=bool)
        below[self.reference.tips_below(self.reference.lower[edge])] = True
        return self.smaller_of(below)

    def smaller_of(self, below: Bools) -> list[str]:
        """As `smaller_side`, for any split of the tips."""
        sides = [np.flatnonzero(s) for s in (below, ~below) if 2 * s.sum() <= self.tip_count]
        return min(sorted(self.names[tip] for tip in side) for side in sides)

    def collapse(self, null: Bools) -> "UnrootedTree":
        """Set the null edges' lengths to zero, and merge the inner ones into polytomies."""
        length = np.where(null, 0.0, self.length)
        merged = replace(self, length=length, soft=self.soft | (null & self.inner))
        if not merged.soft.any():
            return merged
        # ML programs resolve a polytomy as a ladder, from which ages would start far too old.
        # Resolve each evenly instead: its nodes take two branches each, from a queue that their
        # own soft edges join.
        ends, group = self.ends.copy(), merged.group
        members: dict[int, list[int]] = {int(key): [] for key in group[ends[merged.soft, 0]]}
        queues: dict[int, list[int]] = {key: [] for key in members}
        for node in np.flatnonzero(np.isin(group, list(members))).tolist():
            members[group[node]].append(node)
        places = np.arange(ends.size).reshape(-1, 2)
        for place in [*places[~merged.soft].ravel().tolist(), *places[merged.soft, 1].tolist()]:
            queues.get(group[self.ends.flat[place]], []).append(place)
        for key, nodes in members.items():
            ends.flat[queues[key]] = [*np.repeat(nodes, 2), nodes[-1]]
            ends.flat[np.array(queues[key][len(nodes) + 2 :]) - 1] = nodes[:-1]
        return replace(merged, ends=ends)

    def with_split(self, tips: Sequence[int]) -> tuple["UnrootedTree", int] | None:
        """The edge that parts these tips from the rest, made by resolving a polytomy if need be."""
        member = np.zeros(self.tip_count)
        member[list(tips)] = 1
        rooting, total = self.reference, member.sum()
        lower = rooting.lower[:-1]
        inside, size = rooting.sum_below(member)[lower], rooting.sizes[lower]
        # Members and tips beyond each end of each edge, as seen from that end.
        looks_down = self.ends != lower[:, None]
        members = np.where(looks_down, inside[:, None], total - inside[:, None])
        beyond = np.where(looks_down, size[:, None], self.tip_count - size[:, None])
        found = np.flatnonzero(((members == total) & (beyond == total)).any(axis=1))
        if len(found):
            soft = self.soft.copy()
            soft[found[0]] = False
            return replace(self, soft=soft), int(found[0])

        group = self.group[self.ends]
        mixed = ~self.soft[:, None] & (members > 0) & (members < beyond)
        for polytomy in np.setdiff1d(group[self.soft], group[mixed]):
            edges, side = np.nonzero((group == polytomy) & ~self.soft[:, None])
            order = np.argsort(members[edges, side] > 0, kind="stable")
            nodes = np.flatnonzero(self.group == polytomy)
            ends = self.ends.copy()
            ends[edges[order], side[order]] = np.pad(nodes, 1, mode="edge")
            ends[self.soft & (group[:, 0] == polytomy)] = np.column_stack([nodes[:-1], nodes[1:]])
            return replace(self, ends=ends).with_split(tips)
        return None

    def resolved_as(self, other: "UnrootedTree") -> "UnrootedTree":
        """This tree, with its polytomies still soft but resolved as in the other."""
        return replace(self, ends=other.ends)

    def subtree(self, rooting: Rooting, top: int) -> DrawnTree:
        """The clade under `top`, drawn with its root there."""
        start, stop = rooting.span
        nodes = np.array(rooting.order[start[top] : stop[top]])
        parent = start[rooting.parent[nodes]] - start[top]
        parent[0] = -1
        labels = dict(zip(rooting.lower.tolist(), self.support, strict=False))
        labels |= self.node_names | dict(enumerate(self.names))
        length = rooting.by_node(self.length)[nodes]
        return DrawnTree(parent, length, [labels.get(node, "") for node in nodes.tolist()])


def unroot(drawn: DrawnTree) -> UnrootedTree:
    """Join the branches at nodes with two neighbours, and resolve polytomies with soft edges."""
    parent, length = drawn.parent.tolist(), drawn.length.tolist()
    children: list[list[int]] = [[] for _ in parent]
    for node in range(1, len(parent)):
        children[parent[node]].append(node)
    number = dict(zip(drawn.tips.tolist(), range(len(drawn.tips)), strict=True))
    node_count = len(number)
    edges: list[tuple[int, int, float, bool, str]] = []
    node_names: dict[int, str] = {}
    # What each finished subtree offers its parent: its top node, length, softness and support.
    stems: dict[int, tuple[int, float, bool, str]] = {}

    def join(parts: list[tuple[int, float, bool, str]]) -> int:
        nonlocal node_count
        edges.extend((node, node_count, *rest) for node, *rest in parts)  # type: ignore[misc]
        node_count += 1
        return node_count - 1

    top = 0
    while len(children[top]) == 1:
        top = children[top][0]
    drawn_root = None
    for node in range(len(parent) - 1, top - 1, -1):
        if node in number:
            stems[node] = (number[node], length[node], False, "")
            continue
        label = drawn.label[node]
        support = label if _SUPPORT.fullmatch(label) else ""
        parts = [stems.pop(child) for child in children[node]]
        used, wanted = 0, 3 if node == top else 2
        while len(parts) - used > wanted:
            parts.append((join(parts[used : used + 2]), 0.0, True, ""))
            used += 2
        parts = parts[used:]
        if len(parts) == 1:
            stems[node] = (parts[0][0], parts[0][1] + length[node], False, parts[0][3] or support)
        elif node == top and len(parts) == 2:
            (a, first, _, support_a), (b, second, _, support_b) = parts
            drawn_root = len(edges)
            edges.append((a, b, first + second, False, support_a or support_b))
        else:
            stems[node] = (join(parts), length[node], False, support)
            if label and not support:
                node_names[node_count - 1] = label
    first_ends, second_ends, lengths, soft, supports = zip(*edges, strict=True)
    ends = np.column_stack([first_ends, second_ends])
    return UnrootedTree(
        drawn.names, ends, np.array(lengths), np.array(soft), list(supports), node_names, drawn_root
    )
