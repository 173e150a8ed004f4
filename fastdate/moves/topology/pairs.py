"""Random pairs among things of one kind."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Ints
from fastdate.model.streams import for_entries


class Pairing:
    """The things of each kind are shuffled, and paired off from the first or from the second."""

    def __init__(self, kind: Ints, chain: Ints, rng: Generator) -> None:
        """No kind may be in two chains."""
        self._rng = for_entries(rng, chain)
        ordered = np.sort(kind)
        # Whole numbers round alike wherever a tree stands in a pack.
        self._keys = ordered.searchsorted(kind) << 32
        odd = (np.arange(len(kind)) - ordered.searchsorted(ordered))[:-1] % 2 == 1
        alike = ordered[:-1] == ordered[1:]
        self._firsts = np.flatnonzero(alike & ~odd), np.flatnonzero(alike & odd)

    def draw(self) -> Ints:
        """Return the places of the things, as (2, pairs)."""
        keys = self._keys + (self._rng.random(len(self._keys)) * 2**32).astype(np.intp)
        first = self._firsts[self._rng.integers(2)]
        return keys.argsort(kind="stable").take([first, first + 1])
