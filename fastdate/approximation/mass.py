"""The mass matrix of a trajectory: the Gauss-Newton Hessian at a typical tree.

In the variables (ages, levels, parameters) each residual touches a few neighbours, so the Hessian
H = R'R is as sparse as the tree, and factorises with no fill if children come before parents. The
coordinates are x = J x variables, to first order, so a momentum p has the velocity J H^-1 J' p.
Levels are no coordinates, so that is the ages' covariance with the levels left free to follow.
"""

import math
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from fastdate.approximation.coordinates import Coordinates
from fastdate.arrays import AnyArray, Floats, Ints, sum_by
from fastdate.model.term import Curvature

# Linear functions of the chains' variables: the sum of value x variable over some pairs of
# (variables' numbers, values), which broadcast to (chains, functions).
Linear: TypeAlias = list[tuple[Ints, Floats]]

_SIDES = np.array([[1.0], [-1.0]])
_STRETCH = 4096  # nodes, whose part of the factorisation fits in the processor's cache
_ROOT_HOLD = 0.3  # on the logit of the root's place, about that of a uniform share of the edge
_WIDE = 0.5  # a pseudo-prior that is wider than this holds the length less than the rest does
_LEAST_COUNT = 0.5  # is added to every count, since a null branch's distance is not free either


def _times(linear: Linear, factor: Floats | float) -> Linear:
    return [(numbers, values * factor) for numbers, values in linear]


def _residuals(curvature: Curvature, changes: dict[str, Linear]) -> list[Linear]:
    """State a factor's residuals in the variables. A value that is not in `changes` stays."""
    residuals = []
    for residual in curvature:
        linear: Linear = []
        for name, weight, places in residual:
            pairs = changes.get(name, [])
            if pairs and places is not None:
                flat = [each.take(places) for each in np.broadcast_arrays(*chain(*pairs))]
                pairs = list(zip(flat[::2], flat[1::2], strict=True))
            linear += _times(pairs, weight)
        residuals.append(linear)
    return residuals


class Mass:
    def __init__(self, coordinates: Coordinates, count: Floats, *, climbing: bool = False) -> None:
        """`count` is each edge's. For `climbing`, see `ScalarCoordinates.stiffness`."""
        from scipy.sparse.linalg import splu

        model, state, ages = coordinates.model, coordinates.state, coordinates.typical
        scalars, (branches, nodes) = coordinates.scalars, coordinates.typical_views()
        tips, up, duration = state.tip_count, ages.forest.up, branches.duration
        roots, slack = coordinates.roots, coordinates.slack
        # Sampled distances follow one duration, but not those of a whole clade, whose rates then
        # shift together. So an autocorrelated clock gets levels too, for that shift.
        shifts = model.clock.ties_neighbours and model.evidence.poisson
        with_levels = shifts or bool(coordinates.marginal)
        numbers = _numbers(coordinates, with_levels=with_levels)
        self.shape, self.size = numbers.shape, numbers.size

        # How each value of the factors' views changes with the variables.
        of_ages, free = np.zeros(state.age.shape, dtype=np.intp) + numbers[:, :1], 0 * state.age
        of_ages[ages.inner], free[ages.inner] = numbers[:, coordinates.of_ages], ages.free
        of_root, of_scalars = numbers[:, coordinates.of_phi], numbers[:, coordinates.of_scalars]
        changes = {k: [(of_scalars[:, i], scalars.pace[:, i])] for k, i in scalars.columns.items()}
        changes["age"] = [(of_ages[:, :-1], free[:, :-1])]
        changes["duration"] = [(of_ages.take(up), free.take(up) / duration)]
        changes["duration"] += _times(changes["age"], -1 / duration)
        level: Linear = []
        if with_levels:
            of_levels = of_ages.copy()
            of_levels[ages.inner] = numbers[:, coordinates.of_distances.start :]
            of_levels[:, :tips] = of_levels.take(up[:, :tips])  # a tip has its parent's
            lower, upper, one = of_levels[:, :-1], of_levels.take(up), np.ones(1)
            level = [(lower, one / 2), (upper, one / 2)] if coordinates.marginal else [(upper, one)]
            changes |= {"level": level, "step": [(lower, one), (upper, -one)]}
        if coordinates.marginal:  # sampled distances follow all that the clock expects of a rate
            for name, slope in coordinates.marginal.offset_slopes(branches).items():
                level = level + _times(changes.get(name, []), slope)
        # The root's variable is the logit of its place on the edge, beyond what slack makes of it.
        fractions = duration.take(roots)
        if coordinates.marginal:  # the clock may expect other rates on the two sides
            fractions = (duration * np.exp(coordinates.marginal.clock.offset(branches))).take(roots)
        fractions /= fractions.sum(axis=0)
        place = np.zeros(duration.shape)
        place.put(roots, fractions[::-1] * _SIDES)
        own_rates = _times(changes["duration"], slack - 1) + _times(level, slack)
        mean_rate = changes.get("rate", [])
        changes["log_rate"] = [*own_rates, *_times(mean_rate, slack), (of_root, place)]
        inner = np.s_[:, tips:]
        of_nodes = {k: [(n[inner], v[inner]) for n, v in changes[k]] for k in ("age", "duration")}

        def of_root_edge(linear: Linear, weights: Floats) -> Linear:
            """Return a weighted sum over the root's two branches."""
            sides = zip(roots, weights[..., None], strict=True)
            return [(_at(n, r, up), w * _at(v, r, up)) for r, w in sides for n, v in linear]

        of_coordinates, calibrated = ages.linear(of_ages), state.calibrated_nodes
        logit = np.where(ages.free, ages.slope / (1 - ages.share), 1)
        # A node that presses on a bound of its own needs a firm hold. Its ancestors share its
        # floor but lie well above it, and that hold would make their clades' depths mix slowly.
        pressed = (ages.all_floors > 0) & model.limits.serial  # dated tips are bounds too
        pressed.ravel()[calibrated] = pressed[:, -1] = True
        logit *= np.where(pressed[ages.inner], 1, model.tree_prior.stiffness**0.5)
        spreads = np.array([item.prior.spread or np.inf for item in model.calibrations.items])
        residuals = [
            _times(of_coordinates, logit),
            [(of_root, np.full(1, _ROOT_HOLD))],
            of_root_edge(changes["duration"], _SIDES / coordinates.split.sd),
            [(of_scalars, scalars.stiffness(climbing=climbing))],
            [(of_ages.take(calibrated), free.take(calibrated) / spreads)],
            *_residuals(model.tree_prior.curvature(nodes, ages.age), changes | of_nodes),
            *_residuals(model.clock.curvature(branches), changes),
        ]
        phi = [*of_root_edge(own_rates, _SIDES), (of_root, np.ones(1))]
        parts = [of_coordinates, phi, [(of_scalars, np.ones(1))]]
        places = np.arange(coordinates.start.size).reshape(len(numbers), -1)
        pieces = coordinates.of_ages, coordinates.of_phi, coordinates.of_scalars
        rows = [places[:, piece] for piece in pieces]
        self._own = np.empty((len(numbers), 0))  # the masses of the distances
        if model.evidence.poisson:
            counts = state.by_branch(count).take(coordinates.above) + _LEAST_COUNT
            others = np.ones(counts.shape)
            others.put(roots, 0)
            expected = changes["duration"] + mean_rate + level
            measured = _times(expected, slack * np.sqrt(counts))
            residuals += [_times(measured, others), of_root_edge(measured, fractions)]
            if coordinates.moves_distances:
                self._own = counts + _LEAST_COUNT + (2 - others) * coordinates.spread[:, None] ** -2
            if coordinates.moves_distances and level:
                followed, own = _times(level, slack), places[:, coordinates.of_distances]
                parts += [_times(followed, others), of_root_edge(followed, fractions)]
                rows += [own, own.take(roots[0])]
        matrix, self._residual_shapes = _matrix([each for each in residuals if each], self.size)
        self._noise, options = matrix.T, {"SymmetricMode": True, "Equil": False}
        hessian = self._noise @ matrix
        self._factors = splu(hessian, "NATURAL", 0, relax=1, panel_size=1, options=options)
        self._places = np.concatenate(rows, axis=None)
        self._shape, self._distances = places.shape, coordinates.of_distances
        self._jacobian = _matrix(parts, self.size)[0]
        self._transposed = self._jacobian.T

        # A narrow pseudo-prior on the tree's length is one dense residual. It joins by the
        # Sherman-Morrison formula.
        self._anchor = None
        if coordinates.marginal and (sd := coordinates.marginal.length_sd) <= _WIDE:
            self._anchor = np.zeros(self.shape)
            free[:, -1] *= 2
            weight = free[ages.inner] / (sd * duration.sum(axis=1, keepdims=True))
            self._anchor.put(of_ages[ages.inner], weight)
            response = self._factors.solve(self._anchor.ravel()).reshape(self.shape)
            self._response = response / np.sqrt(1 + _dot(response, self._anchor))

    def momentum(self, rng: Generator) -> Floats:
        """Draw J'p for p ~ Normal(0, mass). Noise on the residuals needs no Cholesky factor."""
        noise = np.concatenate([*map(rng.standard_normal, self._residual_shapes)], axis=None)
        momentum = (self._noise @ noise).reshape(self.shape)
        if self._anchor is not None:
            momentum += self._anchor * rng.standard_normal((len(momentum), 1))
        return np.hstack([momentum, np.sqrt(self._own) * rng.standard_normal(self._own.shape)])

    def force(self, gradient: Floats) -> Floats:
        """Put a gradient in the coordinates into the form of a `momentum`."""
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


def _numbers(coordinates: Coordinates, *, with_levels: bool) -> Ints:
    """Number the variable that goes with each coordinate, and then each level.

    Small clades are first, within each stretch of the postorder. Stretches keep a large tree's
    factorisation in the cache. The postorder itself would make tiny supernodes, which solve slowly.
    """
    chains, forest = len(coordinates.start), coordinates.ages.forest
    places = forest.sizes
    if forest.shape[1] > _STRETCH:
        places = places + forest.postorder() // _STRETCH * forest.shape[1]
    places = places[coordinates.ages.inner]
    others = np.full((chains, coordinates.of_distances.start - places.shape[1]), np.inf)
    key = np.concatenate([places, others] + [places] * with_levels, axis=1)
    numbers = np.empty(key.shape, dtype=np.intp)
    first = key.shape[1] * np.arange(chains)[:, None]
    numbers.put(key.argsort(axis=1, kind="stable") + first, np.arange(key.size))
    return numbers


def _at(values: AnyArray, places: Ints, like: Ints) -> AnyArray:
    return np.broadcast_to(values, like.shape).flat[places][:, None]


def _matrix(groups: list[Linear], size: int) -> tuple[Any, list[tuple[int, ...]]]:
    """Return a sparse matrix with a row for each function, group after group, and their shapes."""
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
    return csr_array((values, columns, starts), shape=(len(widths), size)), shapes
