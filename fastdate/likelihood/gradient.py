"""The gradient of the log-likelihood in all distances and parameters.

The likelihood is linear in each edge's transition matrices, in the weights at the top, and in
those of the invariant sites. `Repeats.slopes` gives the derivative in all those numbers; the
rest is the chain rule, on arrays that have no axis of patterns.
"""

import numpy as np

from fastdate.arrays import Floats
from fastdate.likelihood.pruning import top_weights
from fastdate.likelihood.repeats import FixedTopology

_STEP = 1e-5


def gradient(
    likelihood: FixedTopology, distance: Floats, vector: Floats
) -> tuple[float, Floats, Floats]:
    """For one chain: the log-likelihood, and its slopes in distance (edges,) and vector (size,)."""
    total, by_distance, by_vector = 0.0, np.zeros(len(distance)), np.zeros(len(vector))
    model = likelihood.model
    rates = model.rates(vector[None])[0]
    by_log_rate = np.zeros(len(rates))
    for partition, process in enumerate(model.processes(vector[None])):
        value, by_transition, by_top, by_still = likelihood.repeats[partition].slopes(
            process, distance
        )
        total += value
        exponents = process.exponents[0]
        diagonal = ((process.right[0].T @ by_transition) * process.left[0]).sum(axis=-1)
        slope = (diagonal * exponents * np.exp(distance[:, None, None] * exponents)).sum((1, 2))
        by_distance += slope
        by_log_rate[partition] = slope @ distance

        own, part = model.own[partition], model.models[partition]
        if part.size:
            nudged = vector[own] + _STEP * np.vstack([np.eye(part.size), -np.eye(part.size)])
            near = part.process(nudged, np.full(len(nudged), rates[partition]))
            transitions = near.transitions(np.tile(distance, (len(nudged), 1)))
            linear = transitions.reshape(len(nudged), -1) @ by_transition.ravel()
            linear += top_weights(near) @ by_top + near.invariant * (near.frequencies @ by_still)
            by_vector[own] = (linear[: part.size] - linear[part.size :]) / (2 * _STEP)
    by_vector[model.relative] = (by_log_rate - model.share * rates * by_log_rate.sum())[:-1]
    return total, by_distance, by_vector
