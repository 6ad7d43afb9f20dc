"""The sampling error of a mean of correlated samples, from the samples themselves.

The mean is a record's zeroth cosine coefficient. The next few coefficients can be observed, and
for short-lived eddies each has the mean's variance: each is one *draw* of the mean's error. Where
eddies last for a fair part of the record the draws shrink with their order, and that fall, fitted
by an exponential correlation, says how much larger the mean's error is.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio

MAX_WAVES = 16
# Integral scales along the wind that are held equally likely before the data are seen, in m.
PRIOR_SCALES = np.geomspace(30.0, 3000.0, 9)
MAX_MEMORY = 0.5  # integral scale per record length: longer ones cannot be told apart
# The doubt about the scale is bounded by the prior, so it cannot give a t with heavier tails.
_MIN_FREEDOM = 4
_MAX_FREEDOM = 60
_T_90 = stdtrit(np.arange(1, _MAX_FREEDOM + 1), 0.95)


def cosine_waves(position: FloatArray, count: int = MAX_WAVES) -> FloatArray:
    """``sqrt(2) cos(j pi x)`` for j = 1 to ``count``, on a new first axis; x runs from 0 to 1."""
    return np.asarray(
        np.sqrt(2) * np.cos(np.multiply.outer(np.arange(1, count + 1), np.pi * position))
    )


def sweep_positions(sweep: IntArray) -> FloatArray:
    """For each ray, the middle of its sweep as a share of all the rays."""
    _, number, size = np.unique(sweep, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(size) - size / 2)[number] / len(sweep))


def wave_count(samples: ArrayLike) -> IntArray:
    """How many waves a record of so many samples gives."""
    return np.asarray(np.clip(np.subtract(samples, 1), 0, MAX_WAVES)).astype(int)


def mean_of_waves(products: FloatArray, count: IntArray) -> FloatArray:
    """Mean over the first ``count`` waves, on the first axis; NaN for none."""
    wave = np.arange(len(products)).reshape(-1, *[1] * (products.ndim - 1))
    return ratio(np.where(wave < count, products, 0).sum(axis=0), count)


def mean_variance(
    draws: FloatArray, count: IntArray, length: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Error variance of a mean, and its degrees of freedom, from ``draws`` on (wave, ..., gate).

    For each gate, ``count`` waves are used, and ``length`` metres of air were sampled. The result
    is a geometric mean over `PRIOR_SCALES`, each weighted by its likelihood.
    """
    memory = PRIOR_SCALES[:, None] / np.fmax(length, PRIOR_SCALES[:, None] / MAX_MEMORY)
    wave = np.arange(1, len(draws) + 1)[:, None, None]
    fall = 1 / (1 + (np.pi * wave * memory) ** 2)
    # Variances of the cosine coefficients, and of the mean, of an exponentially correlated record.
    shape = fall * (1 - 2 * memory * fall * (1 - (-1.0) ** wave * np.exp(-1 / memory)))
    shape /= 1 + memory * np.expm1(-1 / memory)
    used, number = wave <= count, np.maximum(count, 1)
    squares = np.nan_to_num(draws) ** 2
    level = np.log(np.einsum("w...g,wsg->...sg", squares, used / shape) / number + 1e-30)
    likelihood = -(number * level + np.sum(used * np.log(shape), axis=0)) / 2
    weight = np.exp(likelihood - likelihood.max(axis=-2, keepdims=True))
    weight /= weight.sum(axis=-2, keepdims=True)
    centre = np.sum(weight * level, axis=-2)
    doubt = np.sum(weight * (level - centre[..., None, :]) ** 2, axis=-2)
    known = (count > 0) & np.isfinite(draws[0])
    freedom = np.maximum(2 / (2 / number + doubt), np.minimum(number, _MIN_FREEDOM))
    return np.where(known, np.exp(centre), np.nan), freedom


def student_90(freedom: FloatArray) -> FloatArray:
    """Half the width of a 90 % interval in standard errors; NaN below one degree of freedom."""
    return np.asarray(np.interp(freedom, np.arange(1, _MAX_FREEDOM + 1), _T_90, left=np.nan))


def variance_interval(value: FloatArray, half_width: FloatArray) -> tuple[FloatArray, FloatArray]:
    """An interval for a variance, leaning upwards: a record that reads low also looks too sure.

    To second order it is symmetric in the logarithm, but it holds for a negative value too.
    """
    lean = np.nan_to_num(ratio(half_width**2, 2 * np.maximum(np.abs(value), half_width)))
    return value - half_width + lean, value + half_width + lean


def along_first_flux(uw: FloatArray, vw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Replicated fluxes, as their parts along and across the first, which is the record's own."""
    flux = uw + 1j * vw
    turned = flux * np.exp(-1j * np.angle(flux[0]))
    return turned.real, turned.imag


def ustar_ends(
    flux: FloatArray, half_width: FloatArray, sideways_error: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From the length of the flux vector, the half width of its interval and the standard error
    across it, which only ever lengthens it. It starts at zero where no flux can be told."""
    shortest = np.sqrt(np.maximum(flux**2 - sideways_error**2, 0)) - half_width
    return np.sqrt(np.maximum(shortest, 0)), np.sqrt(flux + half_width)


def outward(
    interval: tuple[FloatArray, FloatArray], growth: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The interval, with its ends moved away from zero for a value ``growth`` times too small."""
    lower, upper = interval
    return np.minimum(lower, lower * growth), np.maximum(upper, upper * growth)


def reaching(
    interval: tuple[FloatArray, FloatArray], value: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The interval, stretched where needed to hold a published ``value`` that is biased."""
    return np.minimum(interval[0], value), np.maximum(interval[1], value)
