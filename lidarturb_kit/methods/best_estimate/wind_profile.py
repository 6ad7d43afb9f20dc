"""Shear, veer and the low-level jet, from usable winds on (time, height)."""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, ratio
from lidarturb_kit.methods.best_estimate.choice import Estimate

SHEAR_REACH = 50.0  # m above and below
# A jet exceeds the slowest wind above it by both of these (Baas et al. 2009).
JET_EXCESS, JET_SHARE = 2.0, 0.25
MAX_JET_HEIGHT = 1000.0  # m
_NOSE = 0.97  # of the jet's speed: the heights that reach this cannot be told apart


def shear_and_veer(height: FloatArray, u: Estimate, v: Estimate) -> dict[str, FloatArray]:
    """From a line through the nearby winds. Each is its value and the ends of its interval.

    The intervals take the heights' errors as independent, which overstates them.
    """
    wind = u.usable_value + 1j * v.usable_value
    known, apart = np.isfinite(wind), height[:, None] - height
    near = abs(apart) <= np.maximum(SHEAR_REACH, 1.1 * np.median(np.diff(height, prepend=0)))
    count, first, second = (known @ (near * apart**power) for power in range(3))
    total, moment = (np.where(known, wind, 0) @ (near * apart**power) for power in range(2))
    spread = np.where(known & (count > 1), second - ratio(first**2, count), np.nan)
    slope = (moment - total * ratio(first, count)) * (1 / spread)
    margin = (u.upper - u.lower + v.upper - v.lower) / 4 / np.sqrt(spread)
    veer = -np.degrees(ratio((slope * wind.conj()).imag, abs(wind) ** 2))
    ends = np.array([0, -1, 1])[:, None, None] * margin
    return {
        "wind_shear": np.maximum(abs(slope) + ends, 0),
        "wind_veer": veer + np.degrees(ratio(ends, abs(wind))),
    }


def jet(height: FloatArray, speed: Estimate) -> dict[str, FloatArray]:
    """Its height and speed, each with the ends of its interval, on (3, time); NaN with no jet."""
    found = np.full((2, 3, len(speed.value)), np.nan)
    for window, usable in enumerate(speed.usable):
        level, profile = height[usable], speed.value[window, usable]
        # A lone slow gate above is no end of a jet.
        slowest = np.minimum.accumulate(np.maximum(profile[1:], profile[:-1])[::-1])[::-1]
        ending = profile[:-1] - slowest >= np.maximum(JET_EXCESS, JET_SHARE * profile[:-1])
        peak = int(np.argmax(profile[:-1] * ending)) if ending.any() else 0
        if not peak or level[peak] > MAX_JET_HEIGHT or profile[0] >= _NOSE * profile[peak]:
            continue
        outside = np.flatnonzero(profile < _NOSE * profile[peak])
        below, above = outside[outside < peak].max(), outside[outside > peak].min()
        nose = slice(below + 1, above)
        centre = np.average(level[nose], weights=profile[nose] - _NOSE * profile[peak] + 1e-9)
        found[0, :, window] = (
            centre,
            level[below : below + 2].mean(),
            level[above - 1 : above + 1].mean(),
        )
        found[1, :, window] = [
            x[window, usable][peak] for x in (speed.value, speed.lower, speed.upper)
        ]
    return {"jet_height": found[0], "jet_speed": found[1]}
