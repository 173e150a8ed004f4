"""The map from standard scores to ages, levels and distances, and the posterior in those scores."""

from typing import NamedTuple

import numpy as np

from fastdate.arrays import Floats
from fastdate.chart.gaussian import Centre, TreeGaussian
from fastdate.chart.outline import Outline
from fastdate.model.clocks.collapsed_gradient import LEASH
from fastdate.model.clocks.mixed import step_terms
from fastdate.model.tree_priors.flexible import gap_terms

SIGMAS = ("sigma", "sigma_inherited", "gap_scale")
LOCATION, SLOPE, LENGTH = range(-3, 0)  # the last columns of the scores
_TIP_HOLD, _GAP_SLACK = 0.7, 0.6  # of a branch's weight; an inner one holds less, as its gap gives


class Place(NamedTuple):
    """The tree that some scores stand for. Branches are as in the `Outline`."""

    x: Floats
    shift: Floats  # each a less the typical one
    gap: Floats
    log_root: Floats  # (chains, 1)
    log_time: Floats
    log_stretch: Floats
    step: Floats  # of the level; 0 over a tip
    residual: Floats  # of the log rate
    log_distance: Floats


class Chart:
    """A chain's scores are, side by side: one for each inner node's height, one for each inner
    branch's a, one for each branch's log distance, and then three that shift the Gaussian's mean:
    `gap_location`, `gap_slope`, and the score of the root edge's log distance.

    Each of the first three kinds is standard under the `TreeGaussian`, given the kinds before it.
    What that leaves out of a level's step, the bend of G and the step's true variance, is put into
    the step as far as the clade below can follow. So the Jacobian is triangular.

    The root keeps its age, or where nothing sets the scale, the tree its length. Where the `Survey`
    rescales, durations and the inherited sigma are in a unit of the chart's own.
    """

    def __init__(self, outline: Outline, sigmas: Floats) -> None:
        self.outline, self.sigmas, self.frame = outline, sigmas, (frame := outline.frame)
        survey = frame.survey
        self.model, self.clock, self.prior = survey.model, survey.clock, survey.prior
        forest, inner = frame.forest, frame.wiring.inner
        tips, (sigma, inherited, self.scale) = forest.tips, sigmas.T[..., None]
        self.inner = frame.inner
        self.of_heights, self.of_gaps = slice(tips - 1), slice(tips - 1, 2 * tips - 3)
        self.of_distances = slice(2 * tips - 3, LOCATION)
        self.own, self.pace = sigma * sigma, inherited * inherited / self.clock.rough.root_age
        self.hidden = 0.25 - 0.25 * inner  # a tip's level is integrated out
        step, noise = self.pace * np.exp(outline.log_time), frame.noise
        own = self.own + self.hidden * step
        weight = 1 / (own + noise)
        # How far the clade below can follow a step; and how hard the variances of its own steps,
        # which grow with its depth, hold that depth.
        held = forest.sum_under(weight * (_TIP_HOLD - _GAP_SLACK * inner)) + _TIP_HOLD * weight
        self.give = frame.free / (1 + held * step)
        told = inner * (1 - self.give) + (self.hidden * step * weight) ** 2
        within = forest.sum_under(told)
        if survey.keeps_length:  # a clade then only grows at the cost of the rest
            within *= 1 - within / told.sum(axis=1, keepdims=True)
        depth = outline.slope**2 * within
        self.gaussian = TreeGaussian(outline, weight, step, self.scale, depth)
        self.trust = own * weight  # of a log distance in its measurement
        self.distance_sd = np.sqrt(self.trust * noise)

    def measured(self, x: Floats) -> Floats:
        measured, frame = self.outline.measured.copy(), self.frame
        measured.ravel()[frame.roots] += frame.root_sd * x[:, LENGTH]
        return measured

    def centre(self, x: Floats, measured: Floats) -> Centre:
        outline, frame = self.outline, self.frame
        usual = x[:, LOCATION, None] + x[:, SLOPE, None] * frame.log_k - outline.log_gap
        return self.gaussian.centre(self.gaussian.pulled * usual, measured - outline.a, outline.gap)

    def place(self, x: Floats, centre: Centre | None = None) -> Place:
        outline, frame, gaussian = self.outline, self.frame, self.gaussian
        forest, inner = frame.forest, frame.inner
        measured = self.measured(x)
        force, offset = centre or self.centre(x, measured)
        ends = gaussian.settled(force + gaussian.root_pivot * x[:, self.of_heights])
        moved = gaussian.follows * ends
        shift = offset - moved[0] - moved[1]
        shift[inner] += gaussian.gap_sd[inner] * x[:, self.of_gaps]
        a = outline.a + shift
        gap = 2 * np.arcsinh(0.5 * np.exp(a)) * frame.wiring.inner
        log_time = a - forest.sum_over(gap) - 0.5 * gap  # over the root's age
        log_root = np.log(frame.size)
        if frame.survey.keeps_length:
            log_root -= np.log(np.exp(log_time).sum(axis=1, keepdims=True))
        log_stretch = 0.5 * self.give * (log_time + log_root - outline.log_time)
        step = (ends[0] - ends[1]) * frame.wiring.inner + self._drop(shift, gap)
        step *= np.exp(log_stretch)
        top = ends[1].take(frame.roots[0])[:, None]
        expected = log_time + top + forest.sum_over(step) + 0.5 * step
        residual = self.trust * (measured - expected) + self.distance_sd * x[:, self.of_distances]
        log_time, log_distance = log_time + log_root, expected + residual
        return Place(x, shift, gap, log_root, log_time, log_stretch, step, residual, log_distance)

    def _drop(self, shift: Floats, gap: Floats) -> Floats:
        return gap - self.give * (gap - self.outline.gap - self.outline.slope * shift)

    def locate(self, levels: Floats, unit: Floats) -> Place:
        """Where the frame's state lies, given its inner levels and the chart's unit of time."""
        outline, frame, gaussian = self.outline, self.frame, self.gaussian
        state, inner = frame.state, frame.inner
        forest, above, roots = frame.forest, frame.above, frame.roots
        level = np.zeros(state.age.shape)
        level[inner] = levels = levels + np.log(unit)
        upper = level.take(forest.up)
        step = (level[:, :-1] - upper) * frame.wiring.inner
        log_time = np.log(state.duration.take(above) / unit)
        log_root = np.log(state.age[:, -1:] / unit)
        log_distance = np.log(state.branch_distance.take(above))
        expected, (a, gap) = log_time + upper + 0.5 * step, frame.true_gaps()
        shift, residual = (a - outline.a) * frame.free, log_distance - expected

        x = np.zeros((len(levels), 4 * forest.tips - 2))
        x[:, LOCATION], x[:, SLOPE] = state.scalars["gap_location"], state.scalars["gap_slope"]
        whole = np.log(state.root_distance) - frame.measured.take(roots[0])
        x[:, LENGTH] = _scores(whole, frame.root_sd)
        force, offset = self.centre(x, measured := self.measured(x))
        log_stretch = 0.5 * self.give * (log_time - outline.log_time)
        rise = step * np.exp(-log_stretch) - self._drop(shift, gap)
        upper = levels[:, -1:] + log_root + forest.sum_over(rise)
        heights = np.column_stack([(upper + rise)[inner], upper.take(roots[0])])
        x[:, self.of_heights] = (gaussian.unsettled(heights) - force) / gaussian.root_pivot
        mean = offset - gaussian.follows[0] * (upper + rise) - gaussian.follows[1] * upper
        x[:, self.of_gaps] = _scores(shift - mean, gaussian.gap_sd)[inner]
        x[:, self.of_distances] = _scores(
            residual - self.trust * (measured - expected), self.distance_sd
        )
        return Place(x, shift, gap, log_root, log_time, log_stretch, step, residual, log_distance)

    def gaps(self, place: Place) -> tuple[Floats, Floats, Floats, Floats]:
        """What the tree prior's `gap_terms` take."""
        outline, frame, x = self.outline, self.frame, place.x
        log_gap = (outline.base + place.shift + 0.5 * place.gap)[self.inner]
        centre = x[:, LOCATION, None] + x[:, SLOPE, None] * frame.log_k[self.inner]
        return np.exp(log_gap), (log_gap - centre) / self.scale, self.scale, frame.stem[self.inner]

    def counted(self, place: Place) -> Floats:
        """The log distance that each count is of."""
        log_distance, roots = place.log_distance.copy(), self.frame.roots
        log_distance.put(roots[0], np.logaddexp(*log_distance.take(roots)))
        return log_distance

    def log_jacobian(self, place: Place) -> Floats:
        """Of the map to the levels, the log ages and the branches' log distances."""
        frame, gaussian = self.frame, self.gaussian
        factors = np.where(frame.free, gaussian.gap_sd * np.tanh(0.5 * place.gap), 1)
        total = -np.log(gaussian.root_pivot).sum(axis=1)
        if self.model.latent:
            factors *= np.where(self.distance_sd > 0, self.distance_sd, 1)
            total += np.log(frame.root_sd)
        total -= np.log(self.outline.split * (1 - self.outline.split))
        return total + (np.log(factors) + place.log_stretch).sum(axis=1)

    def log_density(self, place: Place) -> Floats:
        """Of the scores, sigmas and split: the collapsed model's, with inner levels drawn."""
        model, frame, time = self.model, self.frame, np.exp(place.log_time)
        terms = step_terms(
            place.residual, place.step, self.own, self.pace * time, frame.wiring.inner
        )
        total = self.log_jacobian(place) + terms.sum(axis=1)
        total += gap_terms(*self.gaps(place)).sum(axis=1)
        if model.latent:
            counted = self.counted(place)
            total += (frame.count * counted - frame.exposure * np.exp(counted)).sum(axis=1)
        if model.scale_is_free:
            total += self.prior.root_term(np.exp(place.log_root[:, 0])) + place.log_root[:, 0]
        log_unit = self.log_unit(place)
        leash = np.log(time.sum(axis=1)) + log_unit - frame.state.scalars[LEASH]
        total -= 0.5 * (leash / self.clock.leash_sd) ** 2
        for name, values in self.scalars(place).items():
            if name in model.hyperpriors:
                total += model.hyperpriors[name].at(values)
        return total - 0.5 * log_unit  # the inherited sigma's Jacobian

    def log_unit(self, place: Place) -> Floats:
        """The true time in a unit of the chart's."""
        if self.frame.survey.rescales:
            return np.log(self.frame.state.age[:, -1]) - place.log_root[:, 0]
        return np.zeros(len(place.x))

    def scalars(self, place: Place) -> dict[str, Floats]:
        (sigma, inherited, scale), x = self.sigmas.T, place.x
        values = sigma, inherited * np.exp(-0.5 * self.log_unit(place)), scale
        shifts = {"gap_location": x[:, LOCATION], "gap_slope": x[:, SLOPE]}
        return dict(zip(SIGMAS, values, strict=True)) | shifts


def _scores(departure: Floats, sd: Floats) -> Floats:
    return np.where(sd > 0, departure / sd, 0)
