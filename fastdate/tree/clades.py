"""Numbers that name a set of tips, whatever tree it is found in."""

from functools import cache

import numpy as np

from fastdate.arrays import Floats, Ints


@cache
def tip_keys(tips: int) -> Ints:
    """A clade's key is the sum of its tips' keys, modulo 2^64. Two agree by a chance of 2^-63."""
    return np.random.SeedSequence(tips).generate_state(tips, np.uint64).astype(np.intp)


def sums_below(age: Floats, lower: Ints, upper: Ints, values: Ints) -> Ints:
    """(trees, nodes): the sum of per-tip values below each node, numbered within its tree."""
    below = np.zeros(age.shape, dtype=np.intp)
    below[:, : len(values)] = values
    order = np.take_along_axis(age, lower, 1).argsort(axis=1)
    first, flat = np.arange(0, age.size, age.shape[1])[:, None], below.ravel()
    children, parents = ((np.take_along_axis(end, order, 1) + first).T for end in (lower, upper))
    for child, parent in zip(children, parents, strict=True):
        flat[parent] += flat[child]
    return below


def split_keys(clades: Ints, tips: int) -> Ints:
    """The same key for a clade and for all the tips outside it."""
    return np.minimum(clades, tip_keys(tips).sum() - clades)
