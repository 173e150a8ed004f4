"""A starting topology by neighbour joining (Saitou and Nei 1987)."""

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.likelihood.fit import SATURATED
from fastdate.likelihood.partitioned import PartitionedModel


def pairwise_distances(model: PartitionedModel) -> Floats:
    """(tips, tips): Jukes-Cantor distances over the sites where both tips are unambiguous."""
    compared, differing, at_random = np.zeros((3, model.tips, model.tips))
    for patterns in model.patterns:
        known = patterns.tips.sum(axis=1) == 1
        both = (known * patterns.weight) @ known.T
        compared += both
        differing += both
        at_random += both * (1 - 1 / len(patterns.alphabet.states))
        for has_state in patterns.tips.swapaxes(0, 1):
            differing -= (has_state * known * patterns.weight) @ (has_state * known).T
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = -at_random / compared * np.log(np.maximum(1 - differing / at_random, 0))
    distance = np.minimum(distance, SATURATED)
    # Tips with no site in common are taken to be as far apart as the average pair.
    distance[compared == 0] = distance[compared > 0].mean()
    np.fill_diagonal(distance, 0)
    return distance


def neighbour_joining(between: Floats) -> tuple[Ints, Floats]:
    """The ends (edges, 2), smaller node first, and distances (edges,), which may be negative."""
    between = between.copy()
    tips = len(between)
    node = list(range(tips))
    ends, distance = [], []
    for left in range(tips, 2, -1):
        active = between[:left, :left]
        spread = active.sum(axis=1) / (left - 2)
        score = active - spread[:, None] - spread
        np.fill_diagonal(score, np.inf)
        i, j = sorted(divmod(int(score.argmin()), left))
        new = 2 * tips - left
        ends += [(node[i], new), (node[j], new)]
        to_i = (active[i, j] + spread[i] - spread[j]) / 2
        distance += [to_i, active[i, j] - to_i]
        # The new node takes row i, and the last row fills the place of j.
        active[i] = active[:, i] = (active[i] + active[j] - active[i, j]) / 2
        active[j] = active[-1]
        active[:, j] = active[:, -1]
        node[i], node[j] = new, node[left - 1]
    ends.append((min(node[:2]), max(node[:2])))
    return np.array(ends), np.array([*distance, between[0, 1]])
