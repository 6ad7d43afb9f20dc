"""What O'Connor et al. (2010) do over many blocks: vary their length, and look at the spectrum."""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.methods.dissipation.blocks import (
    SPECTRAL_CONSTANT,
    BlockStatistics,
    block_interval,
    cut_blocks,
    dissipation_from_variance,
)
from lidarturb_kit.methods.variance.fit import fit_structure
from lidarturb_kit.rays.covariance import autocovariance
from lidarturb_kit.rays.stares import StareWindow

# Fewer rays than this give a variance that depends on their number even in the inertial subrange.
MIN_CHECK_RAYS = 4
# Turbulence must exceed this many standard errors of the noise's own variance.
SIGNIFICANCE = 3.0
NOISE_LAGS = 3
# Blocks whose ray interval is within this share of the window's are averaged together.
SAME_RATE = 0.25


def check_sizes(rays: int) -> IntArray:
    """Rays in the blocks that are compared: half, once and twice the usual number."""
    return max(rays // 2, MIN_CHECK_RAYS) * np.array([1, 2, 4])


def noise_from_autocovariance(departure: FloatArray, window: StareWindow) -> FloatArray:
    """Per gate, the step from lag zero to the first lags extrapolated by the 2/3 law.

    Averaging rounds the peak off and can reverse the step; no noise is then seen.
    """
    covariance = autocovariance(departure, window.seconds, window.interval, NOISE_LAGS + 1)
    first = np.ones(departure.shape[1], dtype=int)
    fit = fit_structure(covariance, first, first * NOISE_LAGS)
    return np.asarray(np.maximum(covariance.values[0] - fit.variance, 0))


def dissipation_by_block(
    statistics: BlockStatistics,
    window: StareWindow,
    sizes: IntArray,
    noise: FloatArray,
    speed: FloatArray,
    width: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Epsilon from the window's mean block variance, and that variance, on (size, gate)."""
    blocks = [cut_blocks(window.seconds, window.interval, size) for size in sizes]
    blocks = [
        each[np.abs(block_interval(window.seconds, each) / window.interval - 1) < SAME_RATE]
        for each in blocks
    ]
    variance = np.array([finite_mean(statistics.variance(each)[0]) for each in blocks]) - noise
    per_ray = speed * window.interval
    longest = sizes[:, None] * per_ray + width
    return dissipation_from_variance(variance, longest, per_ray + width), variance


def window_flags(
    epsilon: FloatArray, variance: FloatArray, noise: FloatArray, count: IntArray, limit: float
) -> IntArray:
    """Per gate, from `dissipation_by_block`: whether there is turbulence, and of the right size."""
    strongest = np.fmax.reduce(variance)
    faint = strongest <= SIGNIFICANCE * noise * np.sqrt(2 / np.maximum(count, 1))
    # Where blocks four times as long do not fit between the gaps, twice as long will do.
    longest = np.where(np.isnan(variance[2]), epsilon[1], epsilon[2])
    change = ratio(np.fmax(epsilon[0], longest), np.fmin(epsilon[0], longest))
    steady = (change <= limit) & ~(variance <= 0).any(axis=0)
    untested = np.isnan(variance[1]) | np.isnan(epsilon).all(axis=0)
    return flag_where({Flag.BELOW_NOISE: faint, Flag.UNRESOLVED: ~(steady | faint | untested)})


def spectral_dissipation(
    density: FloatArray, noise_density: FloatArray, edges: FloatArray, speed: FloatArray
) -> FloatArray:
    """Eq. 1 fitted to one-sided spectra on (band, gate), less their noise, in m2 s-3.

    ``S(f) = a epsilon**(2/3) (U / 2 pi)**(2/3) f**(-5/3)``, with the level at which the law and
    the spectrum hold the same variance in the bands between ``edges`` (Hz) that have a value.
    """
    law = 1.5 * SPECTRAL_CONSTANT * -np.diff(edges ** (-2 / 3))
    variance = np.nansum((density - noise_density) * np.diff(edges)[:, None], axis=0)
    level = ratio(variance, law @ np.isfinite(density - noise_density))
    return ratio(2 * np.pi * np.where(level >= 0, level, np.nan) ** 1.5, speed)
