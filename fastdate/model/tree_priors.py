"""Birth-death priors on the ages of a tree whose tips are all alive today."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.state import State
from fastdate.model.term import Profile, Term, columns

# The change in log density from moving each of some nodes, alone, from one age to another.
NodeGain: TypeAlias = Callable[[Ints, Floats, Floats], Floats]


class TreePrior(Term):
    name = "tree prior"
    # Each scalar's dimension as a power of time.
    dimensions: dict[str, int]

    @abstractmethod
    def time_unit(self, state: State) -> Floats:
        """A time, per chain, to which this prior's ages are proportional."""

    def start(self, state: State) -> dict[str, Floats]:
        """Values of the scalars that suit the state's ages."""
        return {}

    def ridge(self, state: State, step: Floats) -> tuple[dict[str, Floats], Floats]:
        """Two scalars moved along the line on which they trade off, and the log Jacobian."""
        raise NotImplementedError


class NodewisePrior(TreePrior):
    """A prior that is a product over nodes."""

    @abstractmethod
    def node_gain(self, state: State) -> NodeGain: ...


def tree_length(state: State) -> Floats:
    """The sum of all durations: a node's age counts once for each child, less once for itself."""
    tips = state.tip_count
    return state.age[:, tips:].sum(axis=1) + state.age[:, -1] - state.age[:, :tips].sum(axis=1)


class Yule(NodewisePrior):
    """b^(n-1) exp(-b x tree length)."""

    reads = frozenset({"age", "birth_rate"})

    def __init__(self) -> None:
        self.dimensions = {"birth_rate": -1}

    def time_unit(self, state: State) -> Floats:
        return 1 / state.scalars["birth_rate"]

    def start(self, state: State) -> dict[str, Floats]:
        return {"birth_rate": (state.tip_count - 1) / tree_length(state)}

    def log_density(self, state: State) -> Floats:
        return self.profile(state, "birth_rate")(state.scalars["birth_rate"][:, None])[:, 0]

    def profile(self, state: State, scalar: str) -> Profile:
        length = tree_length(state)[:, None]
        return lambda rate: (state.tip_count - 1) * np.log(rate) - rate * length

    def node_gain(self, state: State) -> NodeGain:
        slope = state.scalars["birth_rate"].repeat(state.age.shape[1])
        slope[state.layout.root] *= 2
        return lambda nodes, old, new: slope[nodes] * (old - new)


class BirthDeath(Yule):
    """Net rate b and turnover a: Yule's density times (1-a)^n / h(root) / prod h(t)^2.

    Here h(t) = 1 - a exp(-b t), and the product is over the inner nodes, root included.
    """

    reads = frozenset({"age", "birth_rate", "turnover"})

    def profile(self, state: State, scalar: str) -> Profile:
        yule, ages = super().profile(state, scalar), state.age[:, None, state.tip_count :]

        def density(values: Floats) -> Floats:
            rate, turnover = columns(state, ("birth_rate", "turnover"), scalar, values)
            log_h = np.log1p(-turnover[..., None] * np.exp(-rate[..., None] * ages))
            extinction = state.tip_count * np.log1p(-turnover) - log_h[..., -1]
            return yule(rate) + extinction - 2 * log_h.sum(axis=-1)

        return density

    def node_gain(self, state: State) -> NodeGain:
        yule, size = super().node_gain(state), state.age.shape[1]
        rate, turnover = (state.scalars[name].repeat(size) for name in ("birth_rate", "turnover"))
        power = np.full(state.age.size, 2.0)
        power[state.layout.root] = 3

        def gain(nodes: Ints, old: Floats, new: Floats) -> Floats:
            b, a = -rate[nodes], turnover[nodes]
            ratio = (1 - a * np.exp(b * old)) / (1 - a * np.exp(b * new))
            return yule(nodes, old, new) + power[nodes] * np.log(ratio)

        return gain

    def ridge(self, state: State, step: Floats) -> tuple[dict[str, Floats], Floats]:
        # Young nodes fix the gross birth rate b / (1 - a) much better than either part.
        factor = np.exp(step)
        turnover = 1 - (1 - state.scalars["turnover"]) * factor
        return {"birth_rate": state.scalars["birth_rate"] * factor, "turnover": turnover}, 2 * step
