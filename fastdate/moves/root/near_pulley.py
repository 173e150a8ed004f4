"""Big Pulley for deep trees: the root wanders along a backbone."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints
from fastdate.model.root_path import RootPath
from fastdate.model.state import State
from fastdate.moves.root.root_jump import RootJump, Shift
from fastdate.tree.rooted import ancestor_tables
from fastdate.tree.unrooted import UnrootedTree
from fastdate.tuning.context import Context, RootAgeRule
from fastdate.tuning.root_weights import other_than

_REACHES = 4 * 2 ** np.arange(8)  # in edges
_MOST_TURNS = 6


def _places(tree: UnrootedTree) -> Ints:
    """Each edge's place in a walk from one end of the tree that takes the smaller clade first."""
    deepest = ancestor_tables(tree.reference.parent)[1].argmax()
    rooting = tree.root_at(int(np.flatnonzero(tree.reference.lower == deepest)[0]))
    size = rooting.sizes
    sibling = size[rooting.parent] - size
    place = rooting.sum_above(np.where(size > sibling, 2 * sibling, 1))[rooting.lower[:-1]]
    return place.argsort(kind="stable").argsort()


class NearPulley(RootJump):
    """On a ladder the root may lie on any of a hundred edges: too many to find or to tabulate.

    Proposal: as `RootJump`. The edge is drawn, by its length, from those within a random reach
    along the backbone, and nodes shift by `_response`. Acceptance ratio: as `RootJump`.
    """

    id = "near_pulley"

    reach = "nearby"
    pooled = ("travel",)

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.relaxed and context.deep

    def __init__(self, context: Context, root_age: RootAgeRule = "draw") -> None:
        super().__init__(context, root_age)
        tree = self.model.tree
        self._place = _places(tree)
        self._edge = self._place.argsort()
        self._weights = (tree.length + 0.02 * tree.length.mean())[self._edge]
        self._bounds = np.append(0, self._weights.cumsum())
        self.memory |= {
            "travel": np.zeros((2, len(_REACHES))),  # edges gone, and proposals, at each reach
            "chances": np.full(len(_REACHES), 1 / len(_REACHES)),
            "turns": np.array(float(_MOST_TURNS)),
        }

    def learn(self, state: State) -> None:
        super().learn(state)
        gone, tried = self.memory["travel"]
        merit = (gone + 1) / (tried + 5)
        self.memory["chances"] = merit / merit.sum()
        pace = gone.sum() / max(tried.sum(), 1)
        self.memory["turns"] = np.array(np.clip(10 * pace, 0.2, _MOST_TURNS))
        self.memory["travel"] *= 0.3

    def step(self, state: State, rng: Generator) -> State:
        self._span = rng.choice(len(_REACHES), len(state.age), p=self.memory["chances"])
        after = super().step(state, rng)
        if self.tuning:
            gone = np.abs(self._place[after.root_edge] - self._place[state.root_edge])
            np.add.at(self.memory["travel"][0], self._span, gone)
            np.add.at(self.memory["travel"][1], self._span, 1)
        return after

    def _choose(self, edge: Ints, rng: Generator) -> tuple[Ints, Floats]:
        def within(place: Ints) -> tuple[Ints, Ints]:
            reach = _REACHES[self._span]
            return np.maximum(place - reach, 0), np.minimum(place + reach + 1, len(self._place))

        place, log_hastings = other_than(
            self._place[edge], self._weights, self._bounds, within, rng
        )
        return self._edge[place], log_hastings

    def _shift(self, path: RootPath, unit: Floats) -> Shift:
        return Shift(self._response(path))
