"""Evolve sequences along a tree."""

import numpy as np

from fastdate.arrays import Floats
from fastdate.likelihood.alignment import Letters
from fastdate.likelihood.substitution import Substitution
from fastdate.likelihood.traversal import Traversal


def simulate_letters(
    rng: np.random.Generator,
    model: Substitution,
    vector: Floats,
    traversal: Traversal,
    distance: Floats,
    sites: int,
) -> Letters:
    """(tips, sites), for one parameter vector (size,) and distances (edges,)."""
    process = model.process(vector[None], np.ones(1))
    cumulative = process.transitions(distance[None])[0].cumsum(axis=-1)[..., :-1]
    category = rng.integers(model.name.categories, size=sites)
    still = rng.random(sites) < process.invariant[0]
    states = np.empty(((len(distance) + 3) // 2, sites), dtype=np.uint8)
    # The process is reversible, so it may as well start at tip 0.
    states[0] = rng.choice(process.frequencies.size, size=sites, p=process.frequencies[0])
    above = {traversal.order[-1]: states[0]}
    for edge in reversed(traversal.order):
        start = above.pop(edge)
        end = (rng.random((sites, 1)) > cumulative[edge, category, start]).sum(axis=1)
        end = np.where(still, start, end).astype(np.uint8)
        above.update(dict.fromkeys(traversal.below[edge], end))
        if traversal.tip[edge] >= 0:
            states[traversal.tip[edge]] = end
    return np.frombuffer(model.name.alphabet.states.encode(), dtype=np.uint8)[states]
