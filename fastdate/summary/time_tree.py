"""The summary tree: the most probable root, summarised over the draws that have it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastdate.arrays import Floats, Ints, sum_by
from fastdate.sampler.diagnostics import effective_size
from fastdate.sampler.draws import Draws
from fastdate.summary.statistics import describe
from fastdate.tree.rooted import RootedTree


@dataclass(frozen=True)
class TimeTree(RootedTree):
    """Arrays have a value per node: the tips in the order of `names`, and the root last.

    Values about a branch belong to the node under it, and are NaN at the root.
    """

    names: list[str]
    age_mean: Floats
    age_median: Floats
    age_sd: Floats
    age_lo: Floats  # the 95% highest posterior density interval
    age_hi: Floats
    ess: Floats  # NaN where the age is fixed
    rate_mean: Floats
    distance: Floats  # in substitutions per site
    posterior: Floats  # the probability that the node's tips are a clade, over all draws
    support: list[str]  # from the input tree
    label: list[str]  # an inner node's name in the input tree

    @property
    def duration(self) -> Floats:
        return self.age_mean[self.parent] - self.age_mean

    @cached_property
    def inner(self) -> list[int]:
        """The inner nodes in preorder."""
        return [node for node in self.order if node >= len(self.names)]

    @cached_property
    def node_ids(self) -> list[str]:
        """Tips go by their names, and inner nodes by node1 (the root), node2, ... in preorder."""
        prefix = "node"
        while any(name.removeprefix(prefix).isdigit() for name in self.names if prefix in name):
            prefix += "_"
        ids = self.names + [""] * len(self.inner)
        for number, node in enumerate(self.inner, start=1):
            ids[node] = f"{prefix}{number}"
        return ids

    @cached_property
    def witnesses(self) -> dict[int, tuple[str, str]]:
        """For each inner node, two tips whose last common ancestor it is."""
        first, pairs = self.names + [""] * len(self.inner), {}
        for node in reversed(self.inner):
            a, b, *_ = sorted(first[child] for child in self.children[node])
            first[node], pairs[node] = a, (a, b)
        return pairs


def summary_tree(draws: Draws, node_ess: Floats) -> TimeTree:
    """`node_ess` is over all draws, by `UnrootedTree.group`."""
    source, keys = draws.model.tree, draws.root_keys().T
    mass = np.bincount(keys.ravel(), minlength=len(source.length)) / keys.size
    edge = int(mass.argmax())
    rooting, chosen = draws.rooting(edge), keys == edge
    group = source.group.copy()
    if source.soft[edge]:
        group[group == group[source.ends[edge, 0]]] = rooting.root
    node_of = np.unique(group, return_inverse=True)[1]
    size = node_of[-1] + 1
    kept = np.flatnonzero(~np.append(source.soft, source.soft[edge]))
    below = node_of[rooting.lower[kept]]

    def by_node(values: Floats) -> Floats:
        result = np.full(size, np.nan)
        result[below] = values[kept]
        return result

    parent = np.full(size, size - 1)
    parent[below] = node_of[rooting.upper[kept]]
    ages, ess = np.zeros((5, size)), np.full(size, np.nan)
    ages[[0, 1, 3, 4], : source.tip_count] = draws.model.limits.tip_low
    known = chosen.all() and not source.soft[edge]
    for nodes, values in draws.node_ages(node_of):
        values = values[:, chosen]
        ages[:, nodes] = describe(values)
        if not known and values.shape[1] >= 8:
            ess[nodes] = effective_size(values[:, None])
    if known:
        ess[node_of] = node_ess[group]
    ess[ages[2] == 0] = np.nan

    rate, distance = _branch_means(draws, *np.nonzero(chosen.T))
    # A root anywhere within a clade breaks it up.
    within = sum_by(node_of[rooting.upper[:-1]], mass, size)
    posterior = np.clip(1 - RootedTree(parent).sum_below(within), 0, 1)
    posterior[-1] = 1
    support, label = [""] * size, [""] * size
    second = source.second_support if edge == source.drawn_root else ""
    supports = [*source.support, second or source.support[edge]]
    for node, branch in zip(below.tolist(), kept.tolist(), strict=True):
        support[node] = supports[branch] if node >= source.tip_count else ""
    for node, name in source.node_names.items():
        label[node_of[node]] = name
    mean, median, sd, low, high = ages
    return TimeTree(
        parent,
        source.names,
        mean,
        median,
        sd,
        low,
        high,
        ess,
        by_node(rate),
        by_node(distance),
        posterior,
        support,
        label,
    )


def _branch_means(draws: Draws, draw: Ints, chain: Ints) -> tuple[Floats, Floats]:
    sums = np.zeros((2, len(draws.column) - 1))
    for trees in draws.trees(draw, chain):
        sums += (trees.distance / trees.duration).sum(axis=0), trees.distance.sum(axis=0)
    if draws.model.without_rates:
        sums[:] = np.nan
    return sums[0] / len(draw), sums[1] / len(draw)
