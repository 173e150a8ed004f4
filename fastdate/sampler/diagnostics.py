"""Effective sample size and R-hat on split chains, for many quantities at once.

The formulas are those of Vehtari et al. (2021), without rank normalisation. Draws come as
(quantities, chains, draws).
"""

import numpy as np

from fastdate.arrays import Floats


def _halves(draws: Floats) -> Floats:
    half = draws.shape[-1] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    return halves - halves[:, :1, :1]  # a constant becomes exactly zero


@np.errstate(all="ignore")
def split_rhat(draws: Floats) -> Floats:
    """Infinite for a quantity that never moves within a chain."""
    halves = _halves(draws)
    length = halves.shape[-1]
    within = halves.var(axis=-1, ddof=1).mean(axis=1)
    between = halves.mean(axis=-1).var(axis=1, ddof=1)
    return np.where(within > 0, np.sqrt((length - 1) / length + between / within), np.inf)


@np.errstate(all="ignore")
def effective_size(draws: Floats) -> Floats:
    """By Geyer's initial monotone sequence. Zero for a quantity that never moves."""
    halves = _halves(draws)
    count, chains, length = halves.shape
    means = halves.mean(axis=-1)
    size = min(k << max(0, (2 * length - 1) // k).bit_length() for k in (1, 3, 5))
    spectrum = np.fft.rfft(halves - means[..., None], size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, size)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (
        covariance[:, :1] + means.var(axis=1, ddof=1)[:, None]
    )
    correlation[:, 0] = 1

    pairs = correlation[:, : max(2, (length - 1) // 2) * 2].reshape(count, -1, 2)
    sums = pairs.sum(axis=-1)
    positive = np.logical_and.accumulate(sums > 0, axis=1)
    positive[:, -1] = False
    # The first term left out still counts if positive, which helps antithetic chains.
    extra = np.maximum(pairs[np.arange(count), positive.sum(axis=1), 0], 0)
    time = 2 * (np.minimum.accumulate(sums, axis=1) * positive).sum(axis=1) - 1 + extra
    total = chains * length
    return np.where(within[:, 0] > 0, total / np.maximum(time, 1 / np.log10(total)), 0.0)
