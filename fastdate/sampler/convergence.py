"""The stopping rule."""

from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Floats
from fastdate.sampler.diagnostics import effective_size, split_rhat
from fastdate.sampler.draws import Draws

RHAT_LIMIT = 1.05
_CONTESTED = (0.05, 0.95)  # root edges and clades with a probability in this range are monitored


def traces(draws: Draws) -> tuple[dict[str, Floats], list[str]]:
    """Every scalar as users read it, each (chains, draws), and the names of the sampled ones."""
    model, scalars = draws.model, draws.scalars
    values = {"root_age": draws["age"][..., -1]} | {name: scalars[name] for name in model.priors}
    fixed = model.priors.keys() - model.sampled | (set() if model.free_nodes[-1] else {"root_age"})
    if "log_sizes" in scalars:
        values["pop_size"] = np.exp(scalars["log_sizes"][..., 0])
    shape = values["root_age"].shape
    flat = {name: np.concatenate(list(value)) for name, value in scalars.items()}
    values |= {name: value.reshape(shape) for name, value in model.evidence.traced(flat).items()}
    if model.free_nodes.any():
        values["tree_length"] = draws["tree_length"]
    return {name: v.T for name, v in values.items()}, [name for name in values if name not in fixed]


@dataclass(frozen=True)
class Diagnosis:
    ess: dict[str, float]  # of the scalars, and the contested roots and clades
    rhat: dict[str, float]
    # By `UnrootedTree.group`, or by node of `Clades.best`. NaN where fixed; None if not looked at.
    node_ess: Floats | None

    @property
    def all_ess(self) -> dict[str, float]:
        if self.node_ess is None or np.isnan(self.node_ess).all():
            return self.ess
        return self.ess | {"a node's age": float(np.nanmin(self.node_ess))}

    @property
    def min_ess(self) -> float:
        return min(self.all_ess.values())

    @property
    def max_rhat(self) -> float:
        return max(self.rhat.values())

    def shortfall(self, ess: float) -> float:
        """About how many times as long the run must be. At most 1 means converged."""
        return max(ess / max(self.min_ess, 1e-9), (self.max_rhat - 1) / (RHAT_LIMIT - 1))


def diagnose(draws: Draws, wanted: float | None = None) -> Diagnosis:
    """With `wanted`, the nodes, which cost most, are skipped while the scalars fall short."""
    values, sampled = traces(draws)
    watched = {name: values[name] for name in sampled} or {"posterior": draws["posterior"].T}
    if "log_sizes" in draws.scalars:
        cells = enumerate(draws.scalars["log_sizes"].T, start=1)
        watched |= {f"skyline cell {cell}": sizes for cell, sizes in cells}
    keys = draws.root_keys().T
    edges, counts = np.unique(keys, return_counts=True)
    contested = (counts >= _CONTESTED[0] * keys.size) & (counts <= _CONTESTED[1] * keys.size)
    watched |= {f"the root's position {n}": keys == e for n, e in enumerate(edges[contested], 1)}
    model = draws.model
    if model.free_topology:
        share = draws.clades().frequency
        held = draws.clades().held(
            np.flatnonzero((share >= _CONTESTED[0]) & (share <= _CONTESTED[1]))
        )
        watched |= {f"the frequency of clade {n}": each for n, each in enumerate(held, 1)}

    stacked = np.array(list(watched.values()), dtype=float)
    ess = dict(zip(watched, effective_size(stacked).tolist(), strict=True))
    rhat = dict(zip(watched, split_rhat(stacked).tolist(), strict=True))
    diagnosis = Diagnosis(ess, rhat, None)
    if wanted is not None and diagnosis.shortfall(wanted) > 1:
        return diagnosis
    if model.free_topology:
        free, node_ess = model.free_nodes, np.full(len(model.free_nodes), np.nan)
        node_ess[free] = effective_size(draws.clades().ancestor_ages[free])
        return Diagnosis(ess, rhat, node_ess)
    label = np.where(
        np.isin(model.tree.group, model.tree.group[~model.free_nodes]), -1, model.tree.group
    )
    node_ess = np.full(len(label), np.nan)
    for labels, ages in draws.node_ages(label):
        node_ess[labels] = effective_size(ages)
    return Diagnosis(ess, rhat, node_ess)
