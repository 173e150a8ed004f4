"""Distances and parameters near the likelihood's peak, from the alignment and topology alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.likelihood.gradient import gradient
from fastdate.likelihood.partitioned import PartitionedModel
from fastdate.likelihood.repeats import FixedTopology
from fastdate.likelihood.traversal import Traversal

# A distance this long is saturated, and the likelihood is flat beyond it.
SATURATED = 5.0


@dataclass(frozen=True)
class Peak:
    distance: Floats  # (edges,), all positive
    vector: Floats  # (size,)


def parsimony_distances(model: PartitionedModel, traversal: Traversal) -> Floats:
    """(edges,): the changes per site in one of Fitch's reconstructions, plus half a change."""
    changes = np.full(len(traversal.order), 0.5)
    for patterns in model.patterns:
        allows = patterns.alphabet.allows
        bits = (2.0 ** np.arange(len(allows)) @ allows).astype(np.int32)
        sets: dict[int, Ints] = {}
        for edge in traversal.order:
            if traversal.below[edge]:
                a, b = (sets[child] for child in traversal.below[edge])
                sets[edge] = np.where(a & b, a & b, a | b)
            else:
                sets[edge] = bits[patterns.letters[traversal.tip[edge]]]
        above = {traversal.order[-1]: bits[patterns.letters[0]]}
        for edge in reversed(traversal.order):
            shared = above.pop(edge) & sets[edge]
            changes[edge] += patterns.weight @ (shared == 0)
            state = np.where(shared, shared, sets[edge])
            above.update(dict.fromkeys(traversal.below[edge], state & -state))
    return changes / model.sites


def slopes(
    likelihood: FixedTopology, distance: Floats, vector: Floats
) -> tuple[float, Floats, Floats]:
    """`gradient`, of the likelihood times the prior of the parameters."""
    model = likelihood.model
    value, by_distance, by_vector = gradient(likelihood, distance, vector)
    step = 1e-5 * np.eye(model.size)
    prior = model.log_prior(np.vstack([vector, vector + step, vector - step]))
    by_vector += (prior[1 : 1 + model.size] - prior[1 + model.size :]) / 2e-5
    return value + prior[0], by_distance, by_vector


def find_peak(likelihood: FixedTopology) -> Peak:
    """Maximise likelihood x prior, with a penalty that keeps distances from 0 and infinity.

    A branch with no substitution ends up a fraction of one long; others are hardly touched.
    """
    model, traversal = likelihood.model, likelihood.traversal
    edges, one = len(traversal.order), 1 / model.sites

    def objective(point: Floats) -> tuple[float, Floats]:
        distance = np.exp(point[:edges])
        value, by_distance, by_vector = slopes(likelihood, distance, point[edges:])
        far = (distance / SATURATED) ** 2
        value += 0.5 * (np.log(distance / (distance + one)) - far).sum()
        by_log = by_distance * distance + 0.5 * one / (distance + one) - far
        return value, np.concatenate([by_log, by_vector])

    distance = parsimony_distances(model, traversal)
    information = np.concatenate(
        [distance * model.sites, np.full(model.size, 1 + model.sites / (5 * len(model.models)))]
    )
    point = _maximise(objective, np.concatenate([np.log(distance), model.start()]), information)
    return Peak(np.exp(point[:edges]), point[edges:])


def _maximise(
    objective: Callable[[Floats], tuple[float, Floats]], point: Floats, information: Floats
) -> Floats:
    """L-BFGS from a diagonal guess of the curvature. scipy's takes longer to import than to run."""
    value, slope = objective(point)
    history: list[tuple[Floats, Floats]] = []
    slow = 0
    for _ in range(300):
        direction, factors = slope.copy(), []
        for step, change in reversed(history):
            factors.append(step @ direction / (step @ change))
            direction -= factors[-1] * change
        direction /= information
        if history:
            step, change = history[-1]
            direction *= step @ change / (change @ (change / information))
        for (step, change), factor in zip(history, reversed(factors), strict=True):
            direction += (factor - change @ direction / (step @ change)) * step
        direction /= max(1.0, np.abs(direction).max())
        for _ in range(20):
            new_value, new_slope = objective(point + direction)
            if new_value >= value + 1e-4 * (slope @ direction):
                break
            direction *= 0.3
        else:
            break
        if direction @ (slope - new_slope) > 0:
            history = [*history[-30:], (direction, slope - new_slope)]
        slow = slow + 1 if new_value - value < 0.005 else 0
        point, value, slope = point + direction, new_value, new_slope
        if slow == 3:
            break
    return point
