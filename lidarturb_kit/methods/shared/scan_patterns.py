"""Sweeps that repeat one geometry, cut into windows, and their gates as heights."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, TimeArray, groups
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.scans import SAME_DIRECTION, ZENITH, Scan
from lidarturb_kit.rays.screening import echo_limit
from lidarturb_kit.rays.windows import cut_windows

MIN_ELEVATION = 0.5  # degrees: a flatter scan sees one height only
_NO_VELOCITY = Flag.WEAK_SIGNAL | Flag.INSTRUMENT_STATUS | Flag.SPIKES
_MIN_STUCK_VALUES = 5
_SAME_HEIGHT = 0.1  # of the distance between two levels


@dataclass
class Pattern:
    """Sweeps of one kind of scan, elevation and gate setting."""

    scan: Scan
    elevation: float  # of its lowest beams, in degrees
    height: FloatArray  # of their gates, in m
    windows: dict[int, IntArray]  # the rays of each window that holds any


def find_patterns(
    rays: xr.Dataset, scans: tuple[Scan, ...], flattest: float = MIN_ELEVATION
) -> list[tuple[Scan, float, IntArray]]:
    """Kind, elevation and rays of each pattern among the prepared rays."""
    scan, elevation = rays["scan"].values, rays["elevation"].values
    members = np.flatnonzero(np.isin(scan, scans))
    sweep = np.unique(rays["sweep"].values[members], return_inverse=True)[1]
    order = np.lexsort((elevation[members], sweep))
    starts = np.flatnonzero(np.diff(sweep[order], prepend=-1))
    lowest = members[order[starts]]
    middle = members[order[starts + np.bincount(sweep) // 2]]
    typical = np.where(scan[lowest] == Scan.BEAMS, lowest, middle)
    level, setup = elevation[typical], rays["setup"].values[typical]
    left = (level >= flattest) & (level < ZENITH)
    patterns = []
    while left.any():
        first = np.argmax(left)
        same = left & (np.abs(level - level[first]) < SAME_DIRECTION) & (setup == setup[first])
        same &= scan[typical] == scan[typical[first]]
        same &= (level < MIN_ELEVATION) == (level[first] < MIN_ELEVATION)
        kind = Scan(scan[typical[first]])
        patterns.append((kind, float(np.median(level[same])), members[same[sweep]]))
        left &= ~same
    return patterns


def cut_patterns(
    rays: xr.Dataset, found: list[tuple[Scan, float, IntArray]], window_s: int
) -> tuple[TimeArray, list[Pattern]]:
    """Window bounds, and the patterns that `find_patterns` found, window by window."""
    bounds, window = sweep_windows(rays, np.sort(np.concatenate([f[2] for f in found])), window_s)
    patterns = []
    for scan, elevation, members in found:
        nearest = members[np.argmin(np.abs(rays["elevation"].values[members] - elevation))]
        ranges = ranges_of(rays, nearest)
        height = np.round(ranges[np.isfinite(ranges)] * np.sin(np.radians(elevation)), 2)
        patterns.append(Pattern(scan, elevation, height, split_by(members, window[members])))
    return bounds, patterns


def sweep_windows(rays: xr.Dataset, members: IntArray, window_s: int) -> tuple[TimeArray, IntArray]:
    """Window bounds and, for each of the ``members``, its window (on all rays; else -1).

    A sweep stays whole, in the window that holds its middle ray.
    """
    _, first, sweep, size = np.unique(
        rays["sweep"].values[members], return_index=True, return_inverse=True, return_counts=True
    )
    middle = rays["time"].values[members[first + (size - 1) // 2]]
    bounds = cut_windows(np.sort(middle), window_s)[0]
    window = np.full(rays.sizes["time"], -1)
    window[members] = (np.searchsorted(bounds[:, 0], middle, side="right") - 1)[sweep]
    return bounds, window


def split_by(members: IntArray, keys: IntArray) -> dict[int, IntArray]:
    """The members that have each key, in their order."""
    return dict(zip(np.unique(keys).tolist(), groups(members, keys), strict=True))


def screened_velocity(
    rays: xr.Dataset, members: IntArray, max_echo_share: float, *, keep_cloud: bool = False
) -> tuple[FloatArray, IntArray]:
    """Radial velocity on (ray, gate), NaN where it is not to be used, and its screen.

    A gate that will be flagged for the blind zone or an echo keeps those rays, so that it
    still has a value. A dead beam, with one velocity at every gate, counts as without signal, and
    so does a dead gate, with one velocity in every ray.
    """
    velocity = rays["radial_velocity"].values[members].astype(float)
    velocity[np.isinf(velocity)] = np.nan
    screen = rays["screen"].values[members]
    screen[_stuck(velocity)] |= np.uint8(Flag.WEAK_SIGNAL)
    screen[:, _stuck(velocity.T)] |= np.uint8(Flag.WEAK_SIGNAL)
    dropped = np.full(velocity.shape[1], _NO_VELOCITY, dtype=np.uint8)
    for echo in (Flag.PRECIPITATION, Flag.RANGE_FOLDED, *[Flag.CLOUD] * (not keep_cloud)):
        rare = (screen & np.uint8(echo) != 0).mean(axis=0) <= echo_limit(echo, max_echo_share)
        dropped[rare] |= np.uint8(echo)
    velocity[screen & dropped != 0] = np.nan
    return velocity, screen


def bracket(levels: FloatArray, height: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    """The levels below and above each height, and the weight of the one above.

    A height next to a level takes that level alone. Beyond the levels the weight is NaN.
    """
    above = np.clip(np.searchsorted(levels, height), min(1, len(levels) - 1), len(levels) - 1)
    below = np.maximum(above - 1, 0)
    step = np.where(above > below, levels[above] - levels[below], 1.0)
    weight = (height - levels[below]) / step
    at_below, at_above = np.abs(weight) <= _SAME_HEIGHT, np.abs(weight - 1) <= _SAME_HEIGHT
    inside = at_below | ((above > below) & (weight > 0) & (at_above | (weight < 1)))
    below, above = np.where(at_above, above, below), np.where(at_below, below, above)
    return below, above, np.where(inside, weight, np.nan)


def at_heights(values: FloatArray, levels: FloatArray, height: FloatArray) -> FloatArray:
    """Values on a last axis of ``levels``, interpolated in height; NaN beyond them."""
    below, above, weight = bracket(levels, height)
    return np.asarray(values[..., below] + weight * (values[..., above] - values[..., below]))


def flags_at_heights(flags: IntArray, levels: FloatArray, height: FloatArray) -> IntArray:
    """The flags of both levels that `at_heights` takes a value from."""
    below, above, weight = bracket(levels, height)
    return np.asarray((flags[..., below] | flags[..., above]) * np.isfinite(weight))


def _stuck(velocity: FloatArray) -> IntArray:
    """The rows whose value never changes."""
    steps = np.diff(velocity, axis=1)
    changes = (np.abs(steps) > 0).any(axis=1)
    constant = ~changes & (np.isfinite(steps).sum(axis=1) >= _MIN_STUCK_VALUES)
    # In an idealised wind every row is smooth, and a constant one is not dead.
    rough = constant.any() and (steps[:, 1:] * steps[:, :-1] < 0).any(axis=1).mean() > 0.5
    return np.flatnonzero(constant & rough)
