"""The order in which the likelihood visits the edges of an unrooted binary tree."""

from dataclasses import dataclass

from fastdate.arrays import Ints

# Partials are rescaled once this many tips have been multiplied in since the last time. A product
# then has under twice as many, and stays above 1e-300 even if each contributes 1e-10.
RESCALE_AFTER = 15


@dataclass(frozen=True)
class Traversal:
    """The tree hung from tip 0. Lists are indexed by edge."""

    order: list[int]  # edges in postorder; the last is tip 0's
    tip: list[int]  # the tip at the lower end, or -1
    below: list[tuple[int, ...]]  # the two edges under the lower end, larger subtree first; or ()
    depth: int  # the most edges on a path from tip 0

    @classmethod
    def from_ends(cls, ends: Ints) -> "Traversal":
        """`ends` is (edges, 2). Tips are the nodes 0..n-1, and every other node has three edges."""
        tips = (len(ends) + 3) // 2
        touching: dict[int, list[tuple[int, int]]] = {}
        for edge, (a, b) in enumerate(ends.tolist()):
            touching.setdefault(a, []).append((edge, b))
            touching.setdefault(b, []).append((edge, a))
        tip, size, depth = [-1] * len(ends), [1] * len(ends), [1] * len(ends)
        below: list[tuple[int, ...]] = [()] * len(ends)
        reached = list(touching[0])
        for edge, node in reached:
            onward = [pair for pair in touching[node] if pair[0] != edge]
            below[edge] = tuple(child for child, _ in onward)
            tip[edge] = node if node < tips else -1
            reached += onward
        for edge, _ in reversed(reached):
            if below[edge]:
                # Finishing the larger subtree first keeps at most log2(n) partials waiting.
                below[edge] = tuple(sorted(below[edge], key=lambda child: -size[child]))
                size[edge] = sum(size[child] for child in below[edge])
                depth[edge] = 1 + max(depth[child] for child in below[edge])
        order, stack = [], [reached[0][0]]
        while stack:
            order.append(stack.pop())
            stack += below[order[-1]]
        return cls(order[::-1], tip, below, depth[order[0]])
