"""The map from standard scores to ages, levels and distances, and the posterior in those scores."""

from typing import NamedTuple

import numpy as np

from fastdate.approximation.whitening.expansion import Expansion
from fastdate.approximation.whitening.gaussian import DepthGaussian
from fastdate.arrays import Floats
from fastdate.model.clocks.levels import tip_variance
from fastdate.model.evidence.base import poisson_terms

SIGMAS = ("sigma", "sigma_inherited")
LOCATION, SLOPE, LENGTH = range(-3, 0)  # the last columns of the scores
_HOLD = 0.6  # of a branch's weight, with which it holds the levels above it


class Point(NamedTuple):
    """The tree that some scores stand for. Branches are as in the `Expansion`."""

    x: Floats
    a: Floats
    gap: Floats
    log_root: Floats  # (chains, 1)
    log_time: Floats
    log_stretch: Floats
    step: Floats  # of the level; 0 over a tip
    residual: Floats  # of the log rate
    log_distance: Floats


class Whitening:
    """A chain's scores are, side by side: one for each inner node's log depth, one for each inner
    branch's a, one for each branch's log distance, and then three that shift the Gaussian's mean:
    `gap_location`, `gap_slope`, and the score of the root edge's log distance.

    Each of the first three kinds is standard under the `DepthGaussian`, given the kinds before it.
    What that leaves out of a level's step, the bend of G and the step's true variance, is put into
    the step as far as the clade below can follow. So the Jacobian is triangular.

    The root keeps its age, or if the `Setting` frees it, the tree its length. If the `Setting`
    rescales, durations and the inherited sigma are in a unit of the map's own.
    """

    def __init__(self, expansion: Expansion, sigmas: Floats) -> None:
        self.expansion, self.sigmas, self.frame = expansion, sigmas, (frame := expansion.frame)
        self.setting, self.model = frame.setting, frame.setting.model
        forest, inner, clock = frame.forest, frame.is_inner, frame.setting.clock.clock
        self.of_depths = slice(forest.tips - 1)
        self.of_gaps = slice(forest.tips - 1, 2 * forest.tips - 3)
        self.of_distances = slice(self.of_gaps.stop, LOCATION)
        typical = expansion.branches.but(**dict(zip(SIGMAS, sigmas.T[..., None], strict=True)))
        self._offset, step = clock.offset(typical), clock.step_variance(typical)
        own = clock.own_variance(typical) + (of_tips := tip_variance(inner, step))
        weight = 1 / (own + frame.noise)
        # How far the clade below can follow a step; and how hard the variances of its own steps,
        # which grow with its depth, hold that depth.
        held = _HOLD * (forest.sum_under(weight) + weight)
        self._give = frame.free / (1 + held * step)
        told = inner * (1 - self._give) + (of_tips * weight) ** 2
        within = forest.sum_under(told)
        if self.setting.keeps_length:  # a clade then only grows at the cost of the rest
            within *= 1 - within / told.sum(axis=1, keepdims=True)
        self.gaussian = DepthGaussian(expansion, weight, step, expansion.slope**2 * within)
        self._trust = own * weight  # of a log distance in its measurement
        self.distance_sd = np.sqrt(self._trust * frame.noise)

    def _centre(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the measured log distances less the clock's offset, and the Gaussian's centre."""
        measured, frame = self.expansion.measured - self._offset, self.frame
        measured.ravel()[frame.roots] += frame.root_sd * x[:, LENGTH]
        log_gap = x[:, LOCATION, None] + x[:, SLOPE, None] * frame.log_splits
        return measured, *self.gaussian.centre(log_gap, measured)

    def _drop(self, shift: Floats, gap: Floats) -> Floats:
        return gap - self._give * (gap - self.expansion.gap - self.expansion.slope * shift)

    def point(self, x: Floats) -> Point:
        expansion, frame, gaussian = self.expansion, self.frame, self.gaussian
        forest, (measured, force, shift) = frame.forest, self._centre(x)
        ends = gaussian.settled(force + gaussian.root_pivot * x[:, self.of_depths])
        shift -= (gaussian.follows * ends).sum(axis=0)
        shift[frame.inner] += gaussian.gap_sd[frame.inner] * x[:, self.of_gaps]
        gap = 2 * np.arcsinh(0.5 * np.exp(a := expansion.a + shift)) * frame.is_inner
        log_time, log_root = frame.log_times(a, gap)
        log_stretch = 0.5 * self._give * (log_time + log_root - expansion.log_time)
        step = ((ends[0] - ends[1]) * frame.is_inner + self._drop(shift, gap)) * np.exp(log_stretch)
        top = ends[1].take(frame.roots[0])[:, None]
        expected = log_time + top + forest.sum_over(step) + 0.5 * step
        residual = self._trust * (measured - expected) + self.distance_sd * x[:, self.of_distances]
        log_time, log_distance = log_time + log_root, expected + self._offset + residual
        return Point(x, a, gap, log_root, log_time, log_stretch, step, residual, log_distance)

    def locate(self, levels: Floats, unit: Floats) -> Point:
        """Find where the frame's state lies, given its inner levels and the map's unit of time."""
        expansion, frame, gaussian = self.expansion, self.frame, self.gaussian
        state, inner, forest, roots = frame.state, frame.inner, frame.forest, frame.roots
        level = np.zeros(state.age.shape)
        level[inner] = levels = levels + np.log(unit)
        step = (level[:, :-1] - level.take(forest.up)) * frame.is_inner
        log_time, log_root = np.log(frame.branches.duration / unit), np.log(frame.root.age / unit)
        log_distance = np.log(frame.branches.branch_distance)
        expected, (a, gap) = log_time + level.take(forest.up) + 0.5 * step, frame.true_gaps()
        shift, residual = (a - expansion.a) * frame.free, log_distance - self._offset - expected

        x = np.zeros((len(levels), 4 * forest.tips - 2))
        x[:, LOCATION], x[:, SLOPE] = state.scalars["gap_location"], state.scalars["gap_slope"]
        whole = np.log(state.root_distance) - frame.measured.take(roots[0])
        x[:, LENGTH] = _scores(whole, frame.root_sd)
        measured, force, mean = self._centre(x)
        log_stretch = 0.5 * self._give * (log_time - expansion.log_time)
        rise = step * np.exp(-log_stretch) - self._drop(shift, gap)
        upper = levels[:, -1:] + log_root + forest.sum_over(rise)
        depths = np.column_stack([(upper + rise)[inner], upper.take(roots[0])])
        x[:, self.of_depths] = (gaussian.unsettled(depths) - force) / gaussian.root_pivot
        mean -= gaussian.follows[0] * (upper + rise) + gaussian.follows[1] * upper
        x[:, self.of_gaps] = _scores(shift - mean, gaussian.gap_sd)[inner]
        unexpected = residual - self._trust * (measured - expected)
        x[:, self.of_distances] = _scores(unexpected, self.distance_sd)
        return Point(x, a, gap, log_root, log_time, log_stretch, step, residual, log_distance)

    def _log_unit(self, point: Point) -> Floats:
        """Return the true time in a unit of the map's, as (chains, 1)."""
        return (np.log(self.frame.root.age) - point.log_root) * self.setting.rescales

    def scalars(self, point: Point) -> dict[str, Floats]:
        """Return the true values of the parameters that may have changed, as (chains, 1)."""
        return {
            "sigma": self.sigmas[:, :1],
            "sigma_inherited": self.sigmas[:, 1:] * np.exp(-0.5 * self._log_unit(point)),
            "gap_location": point.x[:, LOCATION, None],
            "gap_slope": point.x[:, SLOPE, None],
        }

    def log_jacobian(self, point: Point) -> Floats:
        """Return that of the map to the levels, log ages, log distances and inherited sigma."""
        frame, gaussian, split = self.frame, self.gaussian, self.expansion.split
        factors = np.where(frame.free, gaussian.gap_sd * np.tanh(0.5 * point.gap), 1)
        total = -np.log(gaussian.root_pivot).sum(axis=1) - np.log(split * (1 - split))
        if self.model.latent:
            factors *= np.where(self.distance_sd > 0, self.distance_sd, 1)
            total += np.log(frame.root_sd)
        total -= 0.5 * self._log_unit(point)[:, 0]
        return total + (np.log(factors) + point.log_stretch).sum(axis=1)

    def log_density(self, point: Point) -> Floats:
        """Return that of the scores, the sigmas and the split, with the inner levels drawn."""
        model, frame, clock, prior = self.model, self.frame, self.setting.clock, self.setting.prior
        scalars, log_unit = self.scalars(point), self._log_unit(point)
        time = np.exp(log_time := point.log_time + log_unit)
        log_age = log_time - point.a - 0.5 * point.gap
        age = np.where(frame.shifts, np.exp(log_age), frame.branches.age)
        # The clock reads only how far a log rate lies above its level.
        rates = {"log_rate": point.residual + self._offset, "level": 0.0, "step": point.step}
        terms = clock.terms(frame.branches.but(duration=time, age=age, **rates, **scalars))
        nodes = frame.nodes.but(duration=time[frame.inner], age=age[frame.inner], **scalars)
        terms[frame.inner] += prior.terms(nodes) + (log_age * frame.shifts)[frame.inner]
        if model.latent:
            log_distance = point.log_distance.copy()
            log_distance.put(frame.roots[0], np.logaddexp(*log_distance.take(frame.roots)))
            terms += poisson_terms(frame.form, log_distance)
        root_age = np.exp(point.log_root + log_unit)
        total = prior.root_term(frame.root.but(age=root_age, **scalars))
        total += point.log_root * self.setting.frees_root
        if self.setting.moves_calibrated:
            moved = frame.state.but(age=np.hstack([age, root_age]))
            total += model.calibrations.log_density(moved)[:, None]
        for name in filter(model.hyperpriors.__contains__, scalars):
            total += model.hyperpriors[name].at(scalars[name])
        total = total[:, 0] + terms.sum(axis=1) + self.log_jacobian(point)
        return total + clock.pseudo_prior(frame.state, time.sum(axis=1))


def _scores(departure: Floats, sd: Floats) -> Floats:
    return np.where(sd > 0, departure / sd, 0)
