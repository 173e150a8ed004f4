"""What every move has in common: acceptance, a tally, and a step that warm-up tunes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.learner import Learner
from fastdate.arrays import Bools, Floats, Ints, sum_by
from fastdate.model.rows import to_rows, tree_of
from fastdate.model.state import State
from fastdate.model.streams import begin_turn, for_trees

BACTRIAN_MODE = 0.95
# Yang and Rodriguez (2013) find Bactrian steps best at this acceptance: 2.3 standard deviations.
TARGET_ACCEPTANCE = 0.3
BEST_STEP = 2.3


def bactrian(rng: Generator, size: int | tuple[int, ...]) -> Floats:
    """Draw symmetric steps of variance 1 that avoid zero: they are Normal around +-0.95."""
    noise = rng.standard_normal(size) * (1 - BACTRIAN_MODE**2) ** 0.5
    return np.copysign(BACTRIAN_MODE, rng.random(size) - 0.5) + noise


def uniform(rng: Generator, size: int | tuple[int, ...]) -> Floats:
    """Draw symmetric steps of variance 1."""
    return rng.uniform(-(3**0.5), 3**0.5, size)


KERNELS = {"bactrian": bactrian, "uniform": uniform}


def metropolis(log_ratio: Floats, rng: Generator) -> Bools:
    """Accept with probability min(1, ratio). NaN is a rejection."""
    return log_ratio + rng.standard_exponential(log_ratio.shape) > 0


class Move(Learner, ABC):
    """It leaves the posterior invariant, in every chain. When it runs is up to the recipes."""

    id: ClassVar[str]  # for checkpoints; it never changes
    name: str  # for the summary
    form = ""  # what tells it from the others of its class
    # A step that is a sequence of reversible updates makes them in reverse order if this is set.
    backward = False
    # Whether each of several packed trees gets, to the last digit, the numbers that it gets alone.
    packs = False
    touches = 0.0  # about how many distances a proposal changes, from which its cost is counted
    longest_step = 15.0  # the greatest log of `step_size`

    @classmethod
    def applies(cls, context: Context) -> bool:
        """Tell whether it has anything to do under this model."""
        return True

    @classmethod
    def forms(cls, context: Context) -> list[Self]:
        """Make the instances that a recipe's step stands for. Most moves have one."""
        return [cls(context)]

    def __init__(self, context: Context) -> None:
        super().__init__(context.model)
        self.context, self.gaussian, trees = context, context.gaussian, context.model.tree_count
        self.memory |= {"log_step": np.zeros(trees), "calls": np.zeros(trees)}
        self.memory["tally"] = np.zeros((trees, 2))  # of the proposals accepted and made
        self._tree = tree_of(len(context.start.age), trees)

    @property
    def key(self) -> str:
        return f"{self.id} {self.form}".rstrip()

    @abstractmethod
    def step(self, state: State, rng: Generator) -> State: ...

    def repeat(self, state: State, turns: int, rng: Generator) -> State:
        for turn in range(turns):
            begin_turn(rng, turn)
            state = self.step(state, rng)
        return state

    def repeat_by_tree(self, state: State, turns: Ints, rng: Generator) -> State:
        """Give each of several packed trees its own number of turns."""
        for turn in range(turns.max()):
            begin_turn(rng, turn)
            state = self.among(turns > turn, self.step, state, rng)
        return state

    def among(
        self, trees: Bools, step: Callable[[State, Generator], State], state: State, rng: Generator
    ) -> State:
        """Make a step that leaves no trace in any but the marked trees."""
        before = {key: values[~trees] for key, values in self.memory.items()}
        moved = step(state, for_trees(rng, trees))
        for key, values in before.items():
            self.memory[key][~trees] = values
        return state.accept(moved, trees.take(self._tree))

    def accounts(self) -> Iterator[tuple[str, Floats, float | None]]:
        """Yield each operator's name, its tally and, if it is drawn at random, its weight."""
        yield self.name, self.memory["tally"].sum(axis=0), None

    @property
    def acceptance(self) -> float:
        """This is the share accepted in this window. After few proposals it leans to an eighth."""
        accepted, tried = self.memory["tally"].sum(axis=0)
        return float((accepted + 1) / (tried + 8))

    @property
    def step_size(self) -> Floats:
        """It has a row for each chain, or one for all."""
        return to_rows(np.exp(self.memory["log_step"]), len(self._tree))

    def record(self, accepted: Bools, chain: Ints | None = None) -> Floats:
        """Count proposals for the summary, and return the share accepted in each tree, or NaN.

        They have a row for each chain, unless `chain` tells which chain each one is in.
        """
        tally = self.memory["tally"]
        if len(tally) == 1:
            counts = np.array([[np.count_nonzero(accepted), accepted.size]])
        else:
            tree = self._tree.repeat(accepted[0].size) if chain is None else self._tree.take(chain)
            both = accepted.ravel(), np.ones(accepted.size)
            counts = np.column_stack([sum_by(tree.ravel(), each, len(tally)) for each in both])
        tally += counts
        return counts[:, 0] / np.where(counts[:, 1], counts[:, 1], np.nan)

    def tune(self, excess: float | Floats) -> None:
        """Lengthen the steps where `excess` is positive, ever more gently (Robbins and Monro).

        It is NaN for a tree that made no proposal.
        """
        if self.tuning:
            memory, by_tree = self.memory, np.transpose(excess)
            idle = np.isnan(by_tree)
            memory["calls"] += ~idle if idle.ndim == 1 else 1
            change = np.where(idle, 0, by_tree) * 2 / (memory["calls"] + 3) ** 0.7
            changed = memory["log_step"] + change.T
            memory["log_step"] = np.minimum(np.maximum(changed, -30), self.longest_step)

    def learn(self, state: State) -> None:
        # What was learned may call for other steps, so tuning starts briskly again.
        self.memory["calls"] /= 3
        self.memory["tally"][:] = 0


class Metropolis(Move):
    """It makes one proposal in each chain, and scores only the factors that this changes."""

    tuned = True
    kernel = "bactrian"

    @abstractmethod
    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        """Return the proposed state, and the log of the Hastings factor times the Jacobian."""

    def step(self, state: State, rng: Generator) -> State:
        proposal, log_hastings = self.propose(state, rng)
        accepted = metropolis(self.model.log_ratio(proposal, state) + log_hastings, rng)
        share = self.record(accepted)
        if self.tuned and self.tuning:
            self.tune(2 * (share - TARGET_ACCEPTANCE))
        return state.accept(proposal, accepted)

    def jump(self, state: State, rng: Generator) -> Floats:
        """Draw a tuned step for each chain."""
        return self.step_size * KERNELS[self.kernel](rng, len(state.age))
