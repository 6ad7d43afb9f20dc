"""Blocks of consecutive rays, their variance, and the formulas of O'Connor et al. (2010)."""

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, IntArray, long_runs, ratio
from lidarturb_kit.core.product import Z_90

SPECTRAL_CONSTANT = 0.55  # the paper's a
# A step longer than this many ray intervals is a gap, and ends a block.
GAP = 1.5
MIN_EVEN_STEPS = 8
MIN_VALUES = 2


def dissipation_from_variance(
    variance: ArrayLike, longest: ArrayLike, shortest: ArrayLike
) -> FloatArray:
    """Eq. 6, in m2 s-3: ``2 pi (2 / 3a)**1.5 sigma**3 (L**(2/3) - L1**(2/3))**-1.5``.

    ``variance`` is that of the turbulence between the lengths L and L1, in m. NaN if it is
    negative, or if the lengths are equal.
    """
    span = np.cbrt(longest) ** 2 - np.cbrt(shortest) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        level = np.divide(variance, span) * (2 / (3 * SPECTRAL_CONSTANT))
        return np.where(span > 0, 2 * np.pi * level * np.sqrt(level), np.nan)


def fractional_error(
    variance: ArrayLike, noise: ArrayLike, count: ArrayLike, length_error: ArrayLike
) -> FloatArray:
    """Eqs. 11 and 12: ``3 d(sigma) / sigma + dL / L``, from ``count`` velocities.

    ``d(sigma) / sigma = sqrt(noise / (count variance))``. This is the error due to noise and
    wind; the far larger scatter of a variance of few samples is not in it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        error = 3 * np.sqrt(np.divide(noise, np.multiply(count, variance))) + length_error
    return np.where(np.greater(variance, 0), error, np.nan)


def detectable_variance(noise: FloatArray, count: int) -> FloatArray:
    """The variance that is told from ``noise`` in 19 blocks of 20, with one false alarm in 20."""
    return np.asarray(2 * Z_90 * (2 / (count - 1)) ** 0.5 * noise)


def mean_of_others(values: FloatArray) -> FloatArray:
    """For each block, the mean of the other blocks' finite values."""
    known, finite = np.nan_to_num(values), np.isfinite(values)
    return ratio(known.sum(axis=0, dtype=float) - known, finite.sum(axis=0) - finite)


def cut_blocks(seconds: FloatArray, interval: float, size: int) -> IntArray:
    """Indices of the rays on (block, ray). Each run between gaps is cut from its start."""
    ray = np.arange(len(seconds))
    steps = np.diff(seconds)
    # Where the ray rate changes, rays that are evenly slow form runs of their own.
    same = np.r_[False, np.abs(np.diff(steps)) < (GAP - 1) / 2 * steps[1:]][: len(steps)]
    even = long_runs(same, MIN_EVEN_STEPS)
    pace = np.where(even & (np.abs(steps / interval - 1) >= GAP - 1), steps, interval)
    begins_run = np.r_[True, (steps > GAP * pace) | (steps < pace / GAP**2)]
    in_run = ray - np.maximum.accumulate(ray * begins_run)
    blocks = ray[in_run % size == size - 1, None] + np.arange(1 - size, 1)
    return blocks[seconds[blocks[:, -1]] > seconds[blocks[:, 0]]]


def block_interval(seconds: FloatArray, blocks: IntArray) -> FloatArray:
    """The mean time between the rays of each block."""
    return (seconds[blocks[:, -1]] - seconds[blocks[:, 0]]) / (blocks.shape[1] - 1)


def block_sums(values: np.ndarray, blocks: IntArray, gates: int = 1) -> FloatArray:
    """Sums on (block, gate) over each block's rays and the ``gates`` centred on each gate.

    Beyond the first and the last gate there is nothing to add.
    """
    if len(blocks) and blocks[-1, -1] - blocks[0, 0] + 1 == blocks.size:
        grouped = values[blocks[0, 0] : blocks[-1, -1] + 1].reshape(*blocks.shape, -1)
    else:
        grouped = values[blocks]
    sums = grouped.sum(axis=1, dtype=np.float32)
    if gates == 1:
        return np.asarray(sums)
    padded = np.pad(sums, ((0, 0), (gates // 2, gates // 2)))
    return np.asarray(sum(padded[:, shift : shift + sums.shape[1]] for shift in range(gates)))


class BlockStatistics:
    """Sample variances of blocks of ``velocity`` (ray, gate), which is NaN where missing."""

    def __init__(self, velocity: FloatArray) -> None:
        self.valid = np.isfinite(velocity)
        self._values = np.where(self.valid, velocity, 0)
        self._squares = self._values * self._values

    def variance(self, blocks: IntArray, gates: int = 1) -> tuple[FloatArray, FloatArray]:
        """The unbiased sample variance and the number of values, on (block, gate)."""
        count, total, squares = (
            block_sums(terms, blocks, gates) for terms in (self.valid, self._values, self._squares)
        )
        usable = np.where(count >= MIN_VALUES, count, np.nan)
        return (squares - total * total / usable) / (usable - 1), count
