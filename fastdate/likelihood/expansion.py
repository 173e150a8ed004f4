"""The log-likelihood to second order about a centre, in u = log(distance / centre)."""

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.likelihood.fit import slopes
from fastdate.likelihood.repeats import FixedTopology
from fastdate.likelihood.walk import walk


def diagonal(likelihood: FixedTopology, distance: Floats, vector: Floats) -> tuple[Floats, Floats]:
    """For each edge alone, the count and curvature of the Poisson form count u - curvature exp(u).

    They match the likelihood's first two derivatives, as far as a count of at least 0 allows.
    """
    step, values = 0.01, np.empty((3, len(distance)))
    factors = np.exp([[-step, 0, step]])
    for branch in walk(likelihood.model, likelihood.traversal, distance[None], vector[None]):
        values[:, branch.edge] = branch.log_likelihood(distance[branch.edge] * factors)[0]
    slope = (values[2] - values[0]) / (2 * step)
    curvature = (2 * values[1] - values[0] - values[2]) / step**2
    curvature = np.maximum(np.maximum(curvature, -slope), 0.01 * np.minimum(distance, 1))
    return slope + curvature, curvature


def hessian(
    likelihood: FixedTopology, distance: Floats, vector: Floats, edges: Ints
) -> tuple[Floats, Floats]:
    """The slope and negated Hessian, with the parameters' prior, in u of `edges`, then the vector.

    They cost one gradient for each coordinate.
    """

    def slope(shift: Floats) -> Floats:
        moved = distance.copy()
        moved[edges] *= np.exp(shift[: len(edges)])
        _, by_distance, by_vector = slopes(likelihood, moved, vector + shift[len(edges) :])
        return np.concatenate([(by_distance * moved)[edges], by_vector])

    step, size = 1e-3, len(edges) + len(vector)
    centre = slope(np.zeros(size))
    columns = np.array([centre - slope(shift) for shift in step * np.eye(size)]).reshape(size, size)
    return centre, (columns + columns.T) / (2 * step)
