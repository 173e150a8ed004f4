"""Whatever learns in warm-up."""

from collections.abc import Iterator

import numpy as np

from fastdate.arrays import AnyArray, Arrays
from fastdate.model.posterior import Model
from fastdate.model.rows import tree_means
from fastdate.model.state import State

# A draw's weight in a running mean grows as the cube of its number. The mean then rests mostly on
# the last third of warm-up so far, and soon forgets where the chains began.
_FORGETTING = 4


class Learner:
    """It learns in warm-up only. All that it learns is in `memory`, which checkpoints save."""

    pooled: tuple[str, ...] = ()  # these memories are averaged over all groups before learning

    def __init__(self, model: Model) -> None:
        self.model = model
        self.memory: Arrays = {}
        self.parts: dict[str, Learner] = {}  # the learners within it
        self.tuning = True

    def observe(self, state: State) -> None:
        """This is called after every sweep of warm-up."""

    def learn(self, state: State) -> None:
        """This is called at the end of each window of warm-up."""

    def shown(self, state: State) -> State:
        """Return the state as its `parts` see it."""
        return state

    def walk(self, state: State, path: str = "") -> Iterator[tuple[str, "Learner", State]]:
        """Yield itself and then all learners within it, each with its path and its state."""
        yield path, self, state
        state = self.shown(state)
        for name, part in self.parts.items():
            yield from part.walk(state, f"{path}: {name}" if path else name)

    def average(self, **values: AnyArray) -> None:
        """Add values, which have a row for each chain, to running means for each tree."""
        memory, trees = self.memory, self.model.tree_count
        if "seen" not in memory:
            memory["seen"], self.pooled = np.zeros(trees), (*self.pooled, *values)
        gain = np.minimum(_FORGETTING / (memory["seen"] + 2), 1)
        memory["seen"] += 1
        for name, each in values.items():
            own = gain.reshape(-1, *[1] * (each.ndim - 1))
            memory[name] = own * tree_means(each, trees) + (1 - own) * memory.get(name, 0)
