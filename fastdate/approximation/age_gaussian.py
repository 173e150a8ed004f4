"""A Gaussian approximation to the ages alone, from which cheap moves take their shapes and sizes.

Each edge ties the ages of its two ends with a precision, its stiffness, learned in warm-up.

Nothing here may depend on what a move changes: it is all frozen values, the unrooted topology,
or quantities that the asking move leaves alone. It affects speed, never the posterior.
"""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.learner import Learner
from fastdate.approximation.rescaling import time_unit
from fastdate.arrays import Floats, Ints
from fastdate.model.posterior import Model
from fastdate.model.rows import of_own_tree, to_rows, tree_means
from fastdate.model.state import State
from fastdate.tree.elimination import Elimination


def duration_variance(spread: Floats, count: Floats | float) -> Floats:
    """Return about the variance of a duration over its square, given the clock and the count."""
    variance = spread**2 + 1 / (count + 1e-9)
    return variance / (1 + variance)


class AgeGaussian(Learner):
    """It changes only between windows. A "typical" duration is in units of `time_unit`."""

    def __init__(self, model: Model, state: State, *, elastic: bool) -> None:
        super().__init__(model)
        self.elastic, self.chains = elastic, len(state.age)
        shape = model.tree_count, state.distance.shape[1]
        self.count = np.full(shape, 0.0 if model.without_rates else np.inf)
        if elastic:
            self.count = model.latent_evidence.count
        self.usual_count = to_rows(np.sort(self.count)[:, shape[1] // 2], self.chains)
        self.memory["windows"], self._key = np.zeros(model.tree_count), b""
        self.observe(state)
        self.learn(state)
        if not model.without_rates:
            self.memory["typical"] = np.exp(tree_means(np.log(state.distance), shape[0]))

    def observe(self, state: State) -> None:
        unit = time_unit(self.model, state)
        self.average(
            log_typical=np.log(state.by_edge(state.duration) / unit[:, None]),
            log_unit=np.log(unit),
            log_spread=np.log(np.maximum(self.model.clock.spread(state), 1e-9)),
        )

    def learn(self, state: State) -> None:
        memory = self.memory
        memory |= {name: np.exp(memory[f"log_{name}"]) for name in ("typical", "unit", "spread")}
        memory["windows"] += 1
        self._learn_anchors(state)

    @property
    def window(self) -> int:
        """This is the number of the present window of warm-up, from 1."""
        return int(self.memory["windows"][0])

    @property
    def spread(self) -> Floats:
        """This is the typical `Clock.spread`, for each chain."""
        return to_rows(self.memory["spread"], self.chains)

    @np.errstate(divide="ignore")
    def _learn_anchors(self, state: State) -> None:
        """Calibrations and ranges of tip dates tie nodes to fixed points, chain by chain."""
        model, anchor = self.model, np.zeros(state.age.shape)
        spreads = np.array([item.prior.spread or np.inf for item in model.calibrations.items])
        np.add.at(anchor.ravel(), state.calibrated_nodes.ravel(), np.tile(spreads**-2, len(anchor)))
        low, high = model.limits.dates(len(anchor))
        anchor[:, model.limits.uncertain] = 12 / (high - low) ** 2
        # The root is no node of the unrooted tree: its anchor acts through its two branches.
        slack = 1 / anchor[:, -1] if model.free_nodes[-1] else 0.0
        variance = duration_variance(self.spread, of_own_tree(self.count, state.root_edge))
        series = slack + variance * state.duration.take(state.root_branches) ** 2
        anchor.ravel()[state.lower.take(state.root_branches)] += 1 / series
        self.memory |= {"anchor": anchor, "anchor_age": state.age.copy()}

    def typical_duration(self) -> Floats:
        """Return that of each edge, as (trees, edges)."""
        return self.memory["typical"] * self.memory["unit"][:, None]

    def _stiffness(self) -> Floats:
        variance = duration_variance(self.memory["spread"][:, None], self.count)
        return 1 / (self.typical_duration() ** 2 * variance)

    def stiffness(self, edges: Ints) -> Floats:
        """Return that of (..., chains) edges."""
        variance = duration_variance(self.spread, of_own_tree(self.count, edges))
        unit = to_rows(self.memory["unit"], self.chains)
        return 1 / ((of_own_tree(self.memory["typical"], edges) * unit) ** 2 * variance)

    def elimination(self, state: State) -> Elimination:
        """Return the same object until warm-up learns more or a topology changes."""
        if (key := self.memory["windows"].tobytes() + state.topology()) != self._key:
            chains, free = len(state.age), np.append(self.model.free_nodes[:-1], False)
            ends = (state.ends() + state.layout.first_node[:, None, None]).reshape(-1, 2)
            stiffness = self._stiffness().repeat(chains // self.model.tree_count, axis=0).ravel()
            anchor, self._key = self.memory["anchor"].ravel(), key
            free, trees = np.tile(free, chains), self.model.tree_count
            self._elimination = Elimination(ends, stiffness, anchor, free, trees)
        return self._elimination

    def scale(self, state: State) -> Floats:
        """Return how much wider each chain's ages now spread than when this was learned."""
        now = duration_variance(self.model.clock.spread(state), self.usual_count)
        ratio = now / duration_variance(self.spread, self.usual_count)
        unit = to_rows(self.memory["unit"], self.chains)
        return np.sqrt(ratio) * time_unit(self.model, state) / unit

    def root_follows(self, state: State, rng: Generator) -> Floats:
        """Return how far the root goes along with the node under each branch, as (2, chains)."""
        if not self.model.free_nodes[-1]:
            return np.zeros((2, len(state.age)))
        if self.elastic or self.model.without_rates:
            fraction = rng.random(len(state.age))  # the real split changes as ages move
        else:
            fraction = state.root_offset / state.root_distance
        pull = self.stiffness(state.root_edge) / np.array([fraction, 1 - fraction]) ** 2
        return pull / (pull[0] + pull[1] + self.memory["anchor"][:, -1])
