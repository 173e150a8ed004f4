"""The mass matrix of the Hamiltonian move: the Gauss-Newton Hessian at a typical tree.

In the variables (ages, levels, parameters) each residual touches a few neighbours, so the Hessian
H = R'R is as sparse as the tree, and factorises with no fill if children come before parents. The
coordinates are x = J x variables, to first order, so a momentum p has the velocity J H^-1 J' p.
Levels are no coordinates, so that is the ages' covariance with the levels left free to follow.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fastdate.arrays import Floats, Ints, sum_by
from fastdate.model.age_coordinates import AgeCoordinates
from fastdate.model.landscape import Landscape
from fastdate.model.smooth import Linear, Variables, times

_SIDES = np.array([[1.0], [-1.0]])
_STRETCH = 4096  # nodes


class Mass:
    def __init__(
        self, landscape: Landscape, ages: AgeCoordinates, count: Floats, *, climbing: bool = False
    ) -> None:
        """`ages` were last at the reference's, and `count` is each edge's.

        With `climbing`, the tree prior's coordinates are so heavy that they stay.
        """
        from scipy.sparse.linalg import splu

        clock, prior, reference = landscape.clock, landscape.prior, landscape.clock.reference
        chains, tips, width = (
            len(landscape.start),
            reference.forest.tips,
            landscape.of_distances.start,
        )
        numbers = _numbers(landscape)
        self.shape, self.size = numbers.shape, numbers.size
        of_ages = np.zeros(reference.age.shape, dtype=np.intp) + numbers[:, :1]
        of_ages[ages.inner], of_levels = numbers[:, landscape.of_ages], of_ages.copy()
        if clock.hides_levels:
            of_levels[ages.inner] = numbers[:, width:]
            of_levels[:, :tips] = of_levels.take(reference.forest.up[:, :tips])
        of_clock, of_prior = numbers[:, landscape.of_clock], numbers[:, landscape.of_prior]
        free = np.zeros(of_ages.shape)
        free[ages.inner] = ages.free
        up, duration, roots = reference.forest.up, reference.duration, landscape.roots
        age = [(of_ages, free)]
        log_duration = [
            (of_ages.take(up), free.take(up) / duration),
            (of_ages[:, :-1], -free[:, :-1] / duration),
        ]

        def of_root_edge(linear: Linear, weights: Floats) -> Linear:
            """A weighted sum over the root's two branches."""
            sides = zip(roots, weights[..., None], strict=True)
            return [(_at(n, r, up), w * _at(v, r, up)) for r, w in sides for n, v in linear]

        # The root's variable is the logit of its place on the edge, beyond what slack makes of it.
        hidden, slack = clock.linear_levels(of_levels), landscape.slack
        expected = log_duration + clock.linear_centre(of_clock) + hidden
        fractions = duration.take(roots) / duration.take(roots).sum(axis=0)
        place, of_root = np.zeros(duration.shape), numbers[:, landscape.of_phi]
        place.put(roots, fractions[::-1] * _SIDES)
        phi = of_root_edge(times(log_duration, slack - 1) + times(hidden, slack), _SIDES)
        phi.append((of_root, np.ones(1)))
        deviation = [*times(expected, slack - 1), (of_root, place)]

        coordinates = ages.linear(of_ages)
        logit = np.where(ages.free, ages.slope / (1 - ages.share), 1)
        residuals = [
            times(coordinates, np.sqrt(np.where(ages.walled, 1, prior.stiffness)) * logit),
            [(of_root, np.full(1, 0.3))],
            *prior.residuals(Variables(of_prior, of_levels, age, log_duration)),
            *clock.residuals(Variables(of_clock, of_levels, age, log_duration), deviation),
            _calibrated(landscape, of_ages, free),
            [(of_prior, np.array(1e5 * climbing))],
        ]
        parts = [coordinates, phi, [(of_clock, np.ones(1))], [(of_prior, np.ones(1))]]
        places = np.arange(landscape.start.size).reshape(chains, -1)
        pieces = landscape.of_ages, landscape.of_phi, landscape.of_clock, landscape.of_prior
        rows = [places[:, piece] for piece in pieces]
        self._own = np.empty((chains, 0))  # the masses of the distances
        if landscape.elastic:
            counts = landscape.state.by_branch(count).take(landscape.above) + 0.5
            others = np.ones(counts.shape)
            others.put(roots, 0)
            measured = times(expected, slack * np.sqrt(counts))
            residuals += [times(measured, others), of_root_edge(measured, fractions)]
            if landscape.moves_distances:
                self._own = counts + 0.5 + (2 - others) * landscape.spread**-2
            if landscape.moves_distances and hidden:
                followed, own = times(hidden, slack), places[:, landscape.of_distances]
                parts += [times(followed, others), of_root_edge(followed, fractions)]
                rows += [own, own.take(roots[0])]
        self._residuals = _matrix(residuals, self.size)
        self._noise = self._residuals.T
        self._factors = splu(
            self._noise @ self._residuals,
            permc_spec="NATURAL",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True, "Equil": False},
        )
        self._places = np.concatenate(rows, axis=None)
        self._shape, self._distances = places.shape, landscape.of_distances
        self._jacobian = _matrix(parts, self.size)
        self._transposed = self._jacobian.T

        # One dense residual joins by the Sherman-Morrison formula.
        self._anchor = None
        if (weight := clock.anchor()) is not None:
            self._anchor = np.zeros(self.shape)
            free[:, -1] *= 2
            self._anchor.put(of_ages[ages.inner], weight * free[ages.inner])
            response = self._factors.solve(self._anchor.ravel()).reshape(self.shape)
            self._response = response / np.sqrt(1 + _dot(response, self._anchor))

    def momentum(self, rng: Generator) -> Floats:
        """J'p for p ~ Normal(0, mass): noise on the residuals needs no Cholesky factor."""
        momentum = (self._noise @ rng.standard_normal(self._noise.shape[1])).reshape(self.shape)
        if self._anchor is not None:
            momentum += self._anchor * rng.standard_normal((len(momentum), 1))
        return np.hstack([momentum, np.sqrt(self._own) * rng.standard_normal(self._own.shape)])

    def force(self, gradient: Floats) -> Floats:
        """A gradient in the coordinates, in the form of a `momentum`."""
        joint = (self._transposed @ gradient.take(self._places)).reshape(self.shape)
        return np.concatenate([joint, gradient[:, self._distances]], axis=1)

    def _solve(self, momentum: Floats) -> Floats:
        result = self._factors.solve(momentum.ravel()).reshape(self.shape)
        if self._anchor is not None:
            result -= self._response * _dot(self._response, momentum)
        return result

    def velocity(self, momentum: Floats) -> Floats:
        joint, own = momentum[:, : self.shape[1]], momentum[:, self.shape[1] :]
        rows = self._jacobian @ self._solve(joint).ravel()
        velocity = sum_by(self._places, rows, math.prod(self._shape)).reshape(self._shape)
        velocity[:, self._distances] += own / self._own
        return velocity

    def energy(self, momentum: Floats) -> Floats:
        joint, own = momentum[:, : self.shape[1]], momentum[:, self.shape[1] :]
        return 0.5 * (_dot(joint, self._solve(joint)) + _dot(own, own / self._own))[:, 0]


def _dot(a: Floats, b: Floats) -> Floats:
    return np.vecdot(a, b)[:, None]


def _numbers(landscape: Landscape) -> Ints:
    """The variable that goes with each coordinate, then each hidden one.

    Small clades are first, within each stretch of the postorder. Stretches keep a large tree's
    factorisation in the cache. The postorder itself would make tiny supernodes, which solve slowly.
    """
    chains, forest = len(landscape.start), landscape.forest
    places = forest.sizes
    if forest.shape[1] > _STRETCH:
        places = places + forest.postorder() // _STRETCH * forest.shape[1]
    places = places[landscape.ages.inner]
    others = np.full((chains, landscape.of_distances.start - places.shape[1]), np.inf)
    key = np.concatenate([places, others] + [places] * landscape.clock.hides_levels, axis=1)
    numbers = np.empty(key.shape, dtype=np.intp)
    first = key.shape[1] * np.arange(chains)[:, None]
    numbers.put(key.argsort(axis=1, kind="stable") + first, np.arange(key.size))
    return numbers


def _at(values: NDArray[Any], places: Ints, like: Ints) -> NDArray[Any]:
    return np.broadcast_to(values, like.shape).flat[places][:, None]


def _calibrated(landscape: Landscape, of_ages: Ints, free: Floats) -> Linear:
    nodes = landscape.state.calibrated_nodes
    spreads = np.array([item.prior.spread or np.inf for item in landscape.model.calibrations.items])
    return [(of_ages.take(nodes), free.take(nodes) / spreads)]


def _matrix(groups: list[Linear], size: int) -> Any:
    """A sparse matrix with a row for each function, group after group."""
    from scipy.sparse import csr_array

    shapes = [np.broadcast(*(part for pair in group for part in pair)).shape for group in groups]
    widths = np.repeat([len(group) for group in groups], [math.prod(shape) for shape in shapes])
    starts = np.zeros(len(widths) + 1, dtype=np.int32)
    widths.cumsum(out=starts[1:])
    columns, values, start = np.empty(starts[-1], dtype=np.int32), np.empty(starts[-1]), 0
    for group, shape in zip(groups, shapes, strict=True):
        block = slice(start, start := start + len(group) * math.prod(shape))
        views = [array[block].reshape(*shape, len(group)) for array in (columns, values)]
        for place, pair in enumerate(group):
            views[0][..., place], views[1][..., place] = pair
    return csr_array((values, columns, starts), shape=(len(widths), size))
