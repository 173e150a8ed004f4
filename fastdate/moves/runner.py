"""The one runner of recipes. `fastdate.sampler.recipes` has the recipes themselves."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.arrays import Floats, Ints
from fastdate.model.state import State
from fastdate.model.streams import begin_move
from fastdate.moves.base import Move


class Step(NamedTuple):
    move: type[Move] | Move  # it is left out if it does not apply, or if it has no turns
    turns: float = 1  # in each sweep; 1 / 8 means one in every eighth
    relearn: Callable[[Move, State], float] | None = None  # gives new turns after each window
    inner: "Recipe" = ()  # for a `Runner`, which runs these steps on a model of its own


Recipe: TypeAlias = Sequence[Step]


def _instances(step: Step, context: Context) -> list[Move]:
    """A move is made once in a context, so one that stands in two steps is tuned as one."""
    if isinstance(kind := step.move, Move):
        return [kind]
    if kind not in context.made and kind.applies(context):
        made = [kind(context, step.inner)] if issubclass(kind, Runner) else kind.forms(context)
        context.made[kind] = made
    return context.made.get(kind, [])


class Runner(Move):
    """Proposal: each move of a recipe takes its turns, and accepts or rejects by itself.

    The moves and their context are its parts, so `Learner.walk` finds them for learning and for
    checkpoints, however deeply they are nested.
    """

    id = "runner"
    name = "Sweep"

    def __init__(self, context: Context, recipe: Recipe = ()) -> None:
        super().__init__(context)
        self.assemble(recipe, context)

    def assemble(self, recipe: Recipe, context: Context) -> None:
        """Make the recipe's moves. A runner with a model of its own calls this with its context."""
        self.recipe = recipe
        self.steps = [(s, move) for s in recipe if s.turns for move in _instances(s, context)]
        self.moves = list(dict.fromkeys(move for _, move in self.steps))
        self.parts = {"shared": context} | {move.key: move for move in self.moves}
        turns = [float(step.turns) for step, _ in self.steps]
        self.memory["turns"] = np.tile(turns, (self.model.tree_count, 1))
        self.memory["sweeps"] = np.zeros(self.model.tree_count)

    def learn(self, state: State) -> None:
        """This comes before the moves' own learning, which clears their tallies."""
        super().learn(state)
        for place, (step, move) in enumerate(self.steps):
            if step.relearn:
                self.memory["turns"][:, place] = step.relearn(move, state)

    def due(self) -> list[tuple[Move, Ints]]:
        """Start a sweep, and return all moves with their turns in each tree."""
        sweep, shares = self.memory["sweeps"].item(0), self.memory["turns"].T
        self.memory["sweeps"] += 1
        turns = (np.ceil(shares * (sweep + 1)) - np.ceil(shares * sweep)).astype(np.intp)
        return [(move, each) for (_, move), each in zip(self.steps, turns, strict=True)]

    def run(
        self, due: list[tuple[Move, Ints]], state: State, rng: Generator, *, backward: bool = False
    ) -> State:
        for move, turns in due[:: -1 if backward else 1]:
            move.backward, counts = backward, set(turns.tolist())
            begin_move(rng)
            if len(counts) > 1:
                state = move.repeat_by_tree(state, turns, rng)
            elif count := counts.pop():
                state = move.repeat(state, count, rng)
        return state

    def step(self, state: State, rng: Generator) -> State:
        return self.run(self.due(), state, rng)

    def accounts(self) -> Iterator[tuple[str, Floats, float | None]]:
        yield from super().accounts()
        for move in self.moves:
            yield from move.accounts()
