"""The gradient of a chart's density, in scores that are all about standard."""

import numpy as np

from fastdate.arrays import Floats
from fastdate.chart.chart import LENGTH, LOCATION, SLOPE, Chart, Place
from fastdate.chart.gaussian import SIDES, Centre
from fastdate.model.clocks.collapsed_gradient import LEASH
from fastdate.model.tree_priors.flexible import gap_slopes


class Slope:
    """The Gaussian's centre is linear in the last three scores, so its responses are found once."""

    def __init__(self, chart: Chart, start: Floats) -> None:
        """Raises `LinAlgError` if rounding leaves their precision indefinite."""
        self.chart, frame, gaussian = chart, chart.frame, chart.gaussian
        usual, measured = np.zeros((2, 3, *frame.log_k.shape))
        usual[LOCATION], usual[SLOPE] = gaussian.pulled, gaussian.pulled * frame.log_k
        measured[LENGTH].ravel()[frame.roots] = frame.root_sd
        self.responses, precision = gaussian.responses(usual, measured)
        self.start, self.centre = start[:, LOCATION:], chart.centre(start, chart.measured(start))

        self.prior_mean, self.prior_precision = frame.survey.trend_prior
        # The part of the tree prior's pull that the gaps do not follow.
        design = np.stack([frame.wiring.inner, frame.log_k], axis=1)
        unfollowed = gaussian.pull * (1 - gaussian.pulled)
        precision[:, :2, :2] += (design * unfollowed[:, None]) @ design.mT
        precision += np.diag([*self.prior_precision, 1])
        self.widths = np.linalg.cholesky(np.linalg.inv(precision))

    def place(self, x: Floats) -> Place:
        change = (x[:, LOCATION:] - self.start)[:, None]
        force, offset = self.centre
        centre = Centre(
            force + (change @ self.responses.force)[:, 0],
            offset + (change @ self.responses.offset)[:, 0],
        )
        return self.chart.place(x, centre)

    def velocity(self, momentum: Floats) -> Floats:
        velocity = momentum.copy()
        velocity[:, LOCATION:] = (self.widths @ momentum[:, LOCATION:, None])[..., 0]
        return velocity

    def force(self, place: Place) -> Floats:
        """The gradient in standard scores. It leaves out the root's wide prior."""
        chart, x = self.chart, place.x
        outline, frame, gaussian, inner = chart.outline, chart.frame, chart.gaussian, chart.inner
        forest, roots, result = frame.forest, frame.roots, np.empty(x.shape)
        time = np.exp(place.log_time)
        variance = chart.pace * time
        hidden = chart.hidden * variance
        own = chart.own + hidden
        misfit, walk = place.residual / own, place.step / variance
        by_distance, by_length = -misfit, 0.0
        if chart.model.latent:
            counted = frame.count - frame.exposure * np.exp(chart.counted(place))
            by_length = counted.take(roots[0])
            counted.put(roots, 0)
            by_distance += counted
        result[:, chart.of_distances] = by_distance * chart.distance_sd
        by_expected = misfit + by_distance * (1 - chart.trust)
        by_step = (forest.sum_under(by_expected) + 0.5 * by_expected - walk) * frame.wiring.inner

        # In the log durations, apart from their place in the expected distances.
        by_time = hidden * (misfit * misfit - 1 / own) + place.step * walk - frame.wiring.inner
        by_time = 0.5 * (by_time + chart.give * (1 + by_step * place.step))
        length = time.sum(axis=1, keepdims=True)
        survey, log_unit = frame.survey, chart.log_unit(place)[:, None]
        by_size = frame.state.scalars[LEASH][:, None] - np.log(length) - log_unit
        by_size *= (not chart.model.scale_is_free) / chart.clock.leash_sd**2
        if survey.rescales:
            constant, by_log, by_value = chart.model.hyperpriors["sigma_inherited"].pull
            log_inherited = np.log(chart.sigmas[:, 1:2]) - 0.5 * log_unit
            by_size -= 0.5 * (constant + by_log * log_inherited + by_value * np.exp(log_inherited))
        if survey.keeps_length:
            by_size -= by_time.sum(axis=1, keepdims=True)
        by_time += time * (by_size / length)
        by_time += by_expected
        by_step *= np.exp(place.log_stretch)
        by_gap = by_step * (1 - chart.give) - forest.sum_under(by_time) - 0.5 * by_time
        half_slope = np.tanh(0.5 * place.gap)
        by_shift = by_time + by_step * chart.give * outline.slope + 2 * half_slope * by_gap
        by_log_gap, by_centre, _ = gap_slopes(*chart.gaps(place))
        # The last term is that of the Jacobian's tanh.
        by_shift[inner] += (1 + half_slope[inner]) * (by_log_gap + 1 - half_slope[inner])
        result[:, chart.of_gaps] = (by_shift * gaussian.gap_sd)[inner]

        by_ends = SIDES * by_step - gaussian.follows * by_shift
        by_ends[1].ravel()[roots[0]] += by_expected.sum(axis=1)
        result[:, chart.of_heights] = by_heights = gaussian.passed(by_ends) / gaussian.root_pivot
        by_inputs = self.responses.force @ (by_heights / gaussian.root_pivot)[..., None]
        by_inputs = (by_inputs + self.responses.offset @ by_shift[..., None])[..., 0]
        by_inputs[:, :2] += self.prior_precision * (self.prior_mean - x[:, LOCATION:LENGTH])
        by_inputs[:, LOCATION] += by_centre.sum(axis=1)
        by_inputs[:, SLOPE] += np.vecdot(by_centre, frame.log_k[inner])
        by_inputs[:, LENGTH] += (by_distance.take(roots).sum(axis=0) + by_length) * frame.root_sd
        result[:, LOCATION:] = (by_inputs[:, None] @ self.widths)[:, 0]
        return result
