"""Turbulence that comes and goes within a window.

Spectra and structure functions average ``epsilon**(2/3)``, which understates the mean epsilon when
a few minutes hold most of it. How the small eddies' strength varies says by how much.
"""

from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio
from lidarturb_kit.core.flags import Flag, flag_where

BLOCK_S, LAG_S = 30.0, 6.0
# Steady turbulence is patchy too, and Kolmogorov's constant allows for that much.
MIN_FACTOR = 1.1
MAX_FACTOR = 1.2  # beyond it, an estimate that takes the window as even is flagged
_CHANCE = 2.0  # standard errors by which successive blocks must be alike
_FEWEST_BLOCKS, _FEWEST_STEPS = 10, 6


class Bursts(NamedTuple):
    """On gates. Both are 1 in even turbulence."""

    factor: FloatArray  # the mean epsilon over that from the mean ``epsilon**(2/3)``
    widening: FloatArray  # of a variance's sampling error, since fewer eddies count

    @property
    def flags_if_even(self) -> IntArray:
        return flag_where({Flag.INTERMITTENT: self.factor > MAX_FACTOR})


def in_blocks(structure: FloatArray, noise: FloatArray | float) -> Bursts:
    """From a structure function at a short lag, on (block, gate), and the ``noise`` variance."""
    mean = finite_mean(structure)
    signal = mean - 2 * np.fmax(noise, 0)
    level = np.maximum(1 + ratio(structure - mean, signal), 0)
    level = ratio(level, finite_mean(level))
    early, late = level[:-1], level[1:]
    # Chance raises the plain mean three times as much as it lowers that between neighbours.
    crossed = finite_mean(early * np.sqrt(late) + late * np.sqrt(early)) / 2
    factor = (finite_mean(level**1.5) + 3 * crossed) / 4
    lasting = finite_mean((early - 1) * (late - 1))
    count = np.isfinite(early * late).sum(axis=0)
    real = lasting * np.sqrt(count) > _CHANCE * finite_mean((level - 1) ** 2)
    # Where noise is most of it, a change in the signal's strength would pass for a burst.
    real &= (factor > MIN_FACTOR) & (count >= _FEWEST_BLOCKS) & (signal > mean / 2)
    return Bursts(np.where(real, factor, 1.0), np.sqrt(1 + np.where(real, lasting, 0)))


def in_series(seconds: FloatArray, record: FloatArray, noise: FloatArray | float) -> Bursts:
    """For time series on (sample, gate)."""
    step = max(float(np.median(np.diff(seconds))), 1e-3)
    lag = min(max(round(LAG_S / step), 1), len(seconds) - 1)
    apart = seconds[lag:] - seconds[:-lag]
    squares = (record[lag:] - record[:-lag]) ** 2
    valid = np.isfinite(squares) & (apart < 2 * np.median(apart))[:, None]
    starts = np.arange(0, len(apart), max(round(BLOCK_S / step), _FEWEST_STEPS))
    sizes = np.add.reduceat(valid, starts, dtype=np.int32)
    structure = ratio(np.add.reduceat(np.where(valid, squares, 0), starts), sizes)
    return in_blocks(np.where(2 * sizes >= sizes.max(axis=0), structure, np.nan), noise)
