"""The Yule prior."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.parameters import BIRTH_RATE, Parameter
from fastdate.model.smooth import Linear, Reference, SmoothPrior, Variables, times
from fastdate.model.state import State
from fastdate.model.term import Profile
from fastdate.model.tree_priors.base import (
    Lineages,
    LocalPrior,
    NodeGain,
    NodeGains,
    TreePrior,
    tree_length,
)
from fastdate.tree.rooted import RootedTree
from fastdate.tree.shapes import join_lineages


class Yule(TreePrior):
    """b^(n-1) exp(-b x tree length)."""

    words = "a Yule tree prior"
    parameters: tuple[Parameter, ...] = (BIRTH_RATE,)
    has_gradient = True
    reads = frozenset({"age", "birth_rate"})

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
        pull = state.scalars["birth_rate"].repeat(state.age.shape[1])
        pull[state.layout.root] *= 2
        return lambda nodes, old, new: pull[nodes] * (old - new)

    def local(self, state: State, lineages: Lineages | None = None) -> LocalPrior:
        return NodeGains(self.node_gain(state))

    def smooth(self, state: State, reference: Reference) -> SmoothPrior:
        return _Smooth(self, state, reference)

    def pull(self, state: State) -> float:
        return float(state.scalars["birth_rate"].mean())

    def simulate(
        self, tip_age: Floats, values: Mapping[str, float], rng: Generator, shape: str = "random"
    ) -> tuple[RootedTree, Floats]:
        age = birth_death_ages(len(tip_age), values["birth_rate"], values.get("turnover", 0), rng)
        return join_lineages(age, rng, shape), age


class _Smooth(SmoothPrior):
    """The birth rate moves too, or it would hold the tree's length."""

    def __init__(self, prior: Yule, state: State, reference: Reference) -> None:
        super().__init__(state, reference, ["birth_rate"])
        self.prior, self.nodes = prior, np.arange(state.age.size).reshape(state.age.shape)

    def gradient(self, x: Floats, age: Floats) -> tuple[Floats, Floats]:
        rate, nudge = self.value(x, "birth_rate"), 1e-6 * age[:, -1:]
        state = self.state.but(age=age, birth_rate=rate[:, 0])
        above, below = self.prior.profile(state, "birth_rate")(rate * np.exp([1e-6, -1e-6])).T
        by_x = self.hyperprior_gradient(x) + (above - below)[:, None] / 2e-6
        return by_x, self.prior.node_gain(state)(self.nodes, age, age + nudge) / nudge

    def residuals(self, variables: Variables) -> list[Linear]:
        # In the logarithms of both, an age t and the rate b have the curvature b t.
        age = np.maximum(self.reference.age, 1e-300)
        change = times(variables.age, 1 / age) + [(variables.own, np.ones(1))] * len(self.moved)
        weight = np.sqrt(self.reference.typical["birth_rate"] * age)
        return [times(change, weight), self.hyperprior_residuals(variables.own)]


def birth_death_ages(tips: int, birth_rate: float, turnover: float, rng: Generator) -> Floats:
    """Node ages are n independent draws less the oldest, which is the origin (Gernhard 2008)."""
    quantile = np.sort(rng.random(tips))[:-1]
    inner = (np.log1p(-turnover * quantile) - np.log1p(-quantile)) / birth_rate
    return np.append(np.zeros(tips), inner)
