"""What warm-up learns for the charts."""

from typing import cast

import numpy as np

from fastdate.model.clocks.collapsed import CollapsedClock
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.model.tree_priors.flexible import SCALARS, Flexible
from fastdate.tuning.learner import Learner


class Survey(Learner):
    """Running means that rest mostly on the last third of warm-up so far.

    "edges" has each edge's duration, on the scale of the distances, and its distance, each as it
    is and as a logarithm. "scalars" has the tree prior's.
    """

    pooled = ("edges", "scalars")

    def __init__(self, model: Model, state: State, *, whole: bool) -> None:
        """`whole` if the charts hold no node but the root."""
        super().__init__(model)
        self.whole = whole
        # The means and precisions of the priors on `gap_location` and `gap_slope`.
        self.trend_prior = np.array([model.hyperpriors[name].gaussian for name in SCALARS[:2]]).T
        self.clock, self.prior = cast(CollapsedClock, model.clock), cast(Flexible, model.tree_prior)
        # The inherited sigma trades off with the depth of the largest clade. Per length of tree it
        # does not, so where it can, a chart has a unit of time that keeps the tree's length.
        rescales = whole and "sigma_inherited" in model.sampled
        self.rescales = rescales and not model.scale_is_free
        self.keeps_length = rescales or model.scale_is_free
        self.length = self.clock.rough.root_age * model.tree.tip_count**0.7
        self.memory |= {
            "edges": np.zeros((4, state.distance.shape[1])),
            "scalars": np.zeros(len(SCALARS)),
            "seen": np.zeros(()),
        }
        self.observe(state)

    def observe(self, state: State) -> None:
        memory, time = self.memory, state.by_edge(state.duration)
        gain = 4 / (memory["seen"] + 4)
        time *= (state.distance.sum(axis=1) / time.sum(axis=1))[:, None]
        edges = np.array([time, np.log(time), state.distance, np.log(state.distance)])
        memory["edges"] += gain * (edges.mean(axis=1) - memory["edges"])
        scalars = np.array([state.scalars[name] for name in SCALARS])
        memory["scalars"] += gain * (scalars.mean(axis=1) - memory["scalars"])
        memory["seen"] += 1
