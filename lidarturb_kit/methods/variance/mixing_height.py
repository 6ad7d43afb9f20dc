"""Mixing height from a threshold on the vertical velocity variance."""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.core.flags import Flag

# Small eddies near the ground are averaged away, so the layer may seem to start this much higher.
SURFACE_ALLOWANCE = 100.0  # m
QUIET_DEPTH = 100.0  # m
# A small variance that is lost in noise, or beside a wave, is still known to be small.
_STILL_INFORMATIVE = int(
    Flag.BELOW_NOISE | Flag.NON_PHYSICAL | Flag.NOISE_NOT_REMOVED | Flag.UNSTEADY
)


def mixing_height(
    height: FloatArray, variance: FloatArray, flags: IntArray, threshold: float
) -> tuple[float, int]:
    """Top of the layer that starts at the ground and exceeds ``threshold``, and its flags.

    The layer ends below a quiet stretch of two gates and `QUIET_DEPTH`. If the usable profile
    ends first, that height is a lower limit and has the flags of the gate above. If the lowest
    gates are quiet, the top lies in the blind zone, and the lowest gate is an upper limit.
    """
    seen = np.isfinite(variance) & (flags & Flag.BLIND_ZONE == 0)
    height, variance = height[seen], variance[seen]
    doubts = np.where(np.abs(variance) < threshold, flags[seen] & ~_STILL_INFORMATIVE, flags[seen])
    if len(height) < 2:
        return np.nan, 0
    if doubts[:2].all():
        return np.nan, int(doubts[0])
    mixed = (variance >= threshold) & (doubts == 0)
    base = int(mixed.argmax())
    if not mixed.any() or height[base] > height[0] + SURFACE_ALLOWANCE:
        return float(height[0]), int(Flag.BLIND_ZONE)
    next_mixed = np.minimum.accumulate(np.where(mixed, height, np.inf)[::-1])[::-1]
    lasting = (next_mixed - height > QUIET_DEPTH) & np.r_[~mixed[1:], True]
    ends = np.flatnonzero((lasting & ~mixed)[base:])
    if not len(ends):
        return float(height[-1]), int(Flag.WEAK_SIGNAL)
    top = base + ends[0]
    if doubts[top]:
        return float(height[top - 1]), int(doubts[top])
    pair = [top, top - 1]
    return float(np.interp(threshold, variance[pair], height[pair])), 0
