"""Wild values in time series, on (time, series)."""

import numpy as np

from lidarturb_kit.core.arrays import (
    MAD_TO_SIGMA,
    BoolArray,
    FloatArray,
    finite_mean,
    finite_median,
)
from lidarturb_kit.settings.screening import ScreeningSettings

DEFAULT_LIMITS = {"robust": 7.0, "sigma": 3.0}
# A burst of turbulence in a quiet window is many sigma out, but not this many m s-1.
MIN_FROM_MEDIAN, MIN_FROM_NEIGHBOURS = 6.0, 2.0
_ENOUGH_FOR_A_MEDIAN = 256


def find_spikes(velocity: FloatArray, limits: ScreeningSettings) -> BoolArray:
    """Where the velocity is wild by the chosen rule. NaN is a gap, not a spike."""
    if limits.spike_rule == "none":
        return np.zeros(velocity.shape, dtype=bool)
    limit = limits.spike_limit or DEFAULT_LIMITS[limits.spike_rule]
    if limits.spike_rule == "sigma":
        departure = velocity - finite_mean(velocity)
        return np.abs(departure) > limit * np.sqrt(finite_mean(departure**2))

    sample = slice(None, None, max(len(velocity) // _ENOUGH_FOR_A_MEDIAN, 1))
    departure = np.abs(velocity - finite_median(velocity[sample]).astype(velocity.dtype))
    spread = MAD_TO_SIGMA * finite_median(departure[sample])
    wild = departure > np.maximum(limit * spread, MIN_FROM_MEDIAN)

    tame = np.where(wild, np.nan, velocity)
    before, centre, after = tame[:-2], tame[1:-1], tame[2:]
    step = MAD_TO_SIGMA / np.sqrt(2) * finite_median(np.abs(centre[sample] - before[sample]))
    beyond = np.maximum(centre - np.maximum(before, after), np.minimum(before, after) - centre)
    wild[1:-1] |= beyond > np.maximum(limit * step, MIN_FROM_NEIGHBOURS)
    return wild
