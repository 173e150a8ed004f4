"""The gradient of the log-likelihood in all distances and parameters, from one walk.

The likelihood is linear in each edge's transition matrices, in the weights at the top, and in
those of the invariant sites. The walk gives the derivative in every one of those numbers; the
rest is the chain rule, on arrays that have no axis of patterns.
"""

import numpy as np

from fastdate.arrays import Floats
from fastdate.likelihood.partitioned import PartitionedModel
from fastdate.likelihood.pruning import BLOCK, blocks, top_weights
from fastdate.likelihood.substitution import Process
from fastdate.likelihood.traversal import Traversal
from fastdate.likelihood.walk import both_sides

_STEP = 1e-5


def gradient(
    model: PartitionedModel, traversal: Traversal, distance: Floats, vector: Floats
) -> tuple[float, Floats, Floats]:
    """For one chain: the log-likelihood, and its slopes in distance (edges,) and vector (size,)."""
    total, by_distance, by_vector = 0.0, np.zeros(len(distance)), np.zeros(len(vector))
    rates = model.rates(vector[None])[0]
    by_log_rate = np.zeros(len(rates))
    for partition, process in enumerate(model.processes(vector[None])):
        value, by_transition, by_top, by_still = _linear_terms(
            model, partition, traversal, process, distance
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


def _linear_terms(
    model: PartitionedModel,
    partition: int,
    traversal: Traversal,
    process: Process,
    distance: Floats,
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, and its slopes in the transitions, top weights and invariant weights."""
    transitions = process.transitions(distance[None])
    total, by_transition = 0.0, np.zeros_like(transitions[0])
    by_still = np.zeros(process.frequencies.size)
    for sites in blocks(model, partition, process.exponents.size, BLOCK):
        each = None
        for edge, upper, lower in both_sides(
            traversal, sites, process, lambda e: transitions[:, e]
        ):
            log_scale = upper.log_scale + lower.log_scale
            if each is None:
                summed = (upper.value * lower.across(transitions[:, edge]).value).sum(axis=(1, 2))
                each = sites.log_likelihoods(
                    summed, log_scale, process.frequencies, process.invariant
                )[0]
                total += float(each @ sites.weight)
                if sites.constant is not None:
                    can_be_still = sites.constant.any(axis=0)
                    by_still += sites.constant @ (sites.weight * np.exp(-each * can_be_still))
            weighted = upper.value * (sites.weight * np.exp(log_scale - each))
            by_transition[edge] += (weighted @ lower.value.swapaxes(-1, -2))[0]
    top = traversal.order[-1]
    by_top = (by_transition[top] * transitions[0, top]).sum(axis=(0, 2)) / top_weights(process)[0]
    return total, by_transition, by_top, by_still
