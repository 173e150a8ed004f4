"""Random numbers for packed trees, such that each tree gets those that it would get alone."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator, Philox

from fastdate.arrays import Bools, Floats, Ints

NO_CHAIN = -1


class Streams(Generator):
    """It deals out an array's numbers from the generators of the trees that they are for.

    A single number, or a permutation, settles what all rows do next: the order of some updates,
    or a trajectory's length. Trees can only share numpy's calls if they agree on that. So those
    come from a common sequence, which depends on the sweep and the turn's place in it, but on no
    seed and no state.
    """

    def __init__(self, own: Sequence[Generator], chains: int, common: Any = None) -> None:
        """Each tree has a generator of its `own`, and so many chains."""
        super().__init__(common or Philox(0))
        self.own, self.chains = own, chains
        self._common: Any = None if common else self.bit_generator.state
        self._entries: tuple[Ints, list[int]] | None = None

    def begin_sweep(self, number: int) -> None:
        self._common["state"]["counter"][2:] = 0, number

    def begin_move(self) -> None:
        self._common["state"]["counter"][2] += 1

    def begin_turn(self, number: int) -> None:
        """Skip ahead, since how many common numbers the last turn took may depend on the trees."""
        self._common["state"]["counter"][1] = number
        self.bit_generator.state = self._common

    def _dealt(self, draw: Callable[..., Any], size: Any, blank: float = 0.0) -> Any:
        if size is None:
            return draw(self)
        shape = size if isinstance(size, tuple) else (size,)
        if self._entries:
            order, counts = self._entries
            parts = [np.full((*shape[:-1], counts[0]), blank)]
            parts += [draw(g, (*shape[:-1], n)) for g, n in zip(self.own, counts[1:], strict=True)]
            values: Floats = np.empty(shape)
            values[..., order] = np.concatenate(parts, axis=-1)
            return values
        axis = shape.index(len(self.own) * self.chains)
        shape = (*shape[:axis], self.chains, *shape[axis + 1 :])
        return np.concatenate([draw(each, shape) for each in self.own], axis=axis)

    def random(self, size: Any = None) -> Any:  # type: ignore[override]
        return self._dealt(Generator.random, size)

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        return self._dealt(Generator.standard_normal, size)

    def standard_exponential(self, size: Any = None) -> Any:  # type: ignore[override]
        """An entry of `NO_CHAIN` gets NaN, which makes `metropolis` reject it."""
        return self._dealt(Generator.standard_exponential, size, np.nan)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return low + (high - low) * self.random(size)


def begin_move(rng: Generator) -> None:
    if isinstance(rng, Streams):
        rng.begin_move()


def begin_turn(rng: Generator, number: int) -> None:
    if isinstance(rng, Streams):
        rng.begin_turn(number)


def for_entries(rng: Generator, chain: Ints) -> Generator:
    """Return a generator for arrays whose last axis lists entries of the given chains.

    Any other array must have an axis with a place for each chain, before any other of that length.
    """
    if not isinstance(rng, Streams):
        return rng
    tree = (chain // rng.chains + 1).astype(np.int16)
    dealer = Streams(rng.own, rng.chains, rng.bit_generator)
    counts = np.bincount(tree, minlength=len(rng.own) + 1).tolist()
    dealer._entries = tree.argsort(kind="stable"), counts
    return dealer


def for_trees(rng: Generator, trees: Bools) -> Generator:
    """Return a generator that leaves the other trees' own untouched. Their numbers are waste."""
    if not isinstance(rng, Streams) or trees.all():
        return rng
    waste = np.random.default_rng(0)
    own = [each if kept else waste for each, kept in zip(rng.own, trees, strict=True)]
    return Streams(own, rng.chains, rng.bit_generator)
