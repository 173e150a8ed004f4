"""A better starting topology, by nearest-neighbour interchanges."""

import numpy as np

from fastdate.arrays import Bools, Ints
from fastdate.likelihood.fit import find_peak
from fastdate.likelihood.partitioned import PartitionedModel
from fastdate.likelihood.pruning import log_likelihood
from fastdate.likelihood.repeats import FixedTopology
from fastdate.likelihood.traversal import Traversal

_ROUNDS = 3
_MOST_EDGES = 24  # tried in a round, the shortest; each costs four pruning passes
_SHRINK = np.array([[0.0], [0.5]])  # of the edge, which the four around it then share


def climb(model: PartitionedModel, ends: Ints, movable: Bools) -> Ints:
    """Take each interchange across a `movable` edge that raises the likelihood. Edges keep their
    numbers. It is no thorough search: the chains do the rest.
    """
    for _ in range(_ROUNDS):
        likelihood = FixedTopology.plan(model, Traversal.from_ends(ends))
        peak, before = find_peak(likelihood), ends
        distance, vectors = peak.distance, np.tile(peak.vector, (len(_SHRINK), 1))
        best = likelihood.log_likelihood(distance[None], vectors[:1])[0]
        edges = np.flatnonzero(movable)
        for edge in edges[distance[edges].argsort()][:_MOST_EDGES].tolist():
            others = np.arange(len(ends))[:, None] != edge
            near, far = (np.flatnonzero((ends == node) & others) for node in ends[edge])
            shift = np.zeros(len(ends))
            shift[np.append(near, far) // 2], shift[edge] = 0.25, -1
            tries = distance + _SHRINK * shift * distance[edge]
            for place in far:
                swapped = ends.copy()
                swapped.put([near[0], place], ends.take([place, near[0]]))
                values = log_likelihood(model, Traversal.from_ends(swapped), tries, vectors)
                if values.max() > best + 0.01:
                    best, ends, distance = values.max(), swapped, tries[values.argmax()]
                    break
        if ends is before:
            break
    return ends
