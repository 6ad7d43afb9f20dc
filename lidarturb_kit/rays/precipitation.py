"""Precipitation: a deep layer of scatterers that keeps sinking."""

from collections import deque

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.scans import ZENITH, Scan

STEP = np.timedelta64(30, "s")
STEPS_IN_A_SPELL = 10  # longer than a convective downdraught lasts
MIN_DEPTH = 90.0  # m
MIN_RAYS = 5
SINKING_SHARE = 0.95
MIN_CONE_ELEVATION = 30.0  # lower cones see more divergence than fall speed
HEAVY = 3.0  # at this many times the fall speed, one ray is evidence enough

_NO_SIGNAL = np.uint8(Flag.BLIND_ZONE | Flag.WEAK_SIGNAL | Flag.INSTRUMENT_STATUS | Flag.SPIKES)
_MARK = np.uint8(Flag.PRECIPITATION)


def mark_precipitation(screen: IntArray, rays: xr.Dataset, fall_speed: float) -> None:
    """Mark ``screen`` in place, from vertical beams and from the mean of steep cones."""
    velocity, elevation = rays["radial_velocity"].values, rays["elevation"].values
    sine = np.sin(np.radians(elevation))
    vertical = np.flatnonzero(elevation >= ZENITH)
    for members in _groups(vertical, rays["setup"].values[vertical]):
        _mark_spells(screen, rays, members, fall_speed)

    cones = np.flatnonzero((rays["scan"].values == Scan.CONE) & (elevation >= MIN_CONE_ELEVATION))
    for group in _groups(cones, rays["sweep"].values[cones]):
        whole = (screen[group] & _NO_SIGNAL == 0).mean(axis=0) >= SINKING_SHARE
        if whole.any():
            w = _cone_mean(velocity[group], screen[group], rays["azimuth"].values[group])
            sinking = whole & (w / sine[group[0]] < -2 * fall_speed)
            layer = _deep(sinking, ranges_of(rays, group[0]) * sine[group[0]])
            screen[np.ix_(group, layer)] |= _MARK


def _mark_spells(screen: IntArray, rays: xr.Dataset, members: IntArray, fall_speed: float) -> None:
    """From vertical rays with the same gates, in spells that slide by `STEP`."""
    velocity, elevation = rays["radial_velocity"].values, rays["elevation"].values
    ranges = np.broadcast_to(rays["range"].values, velocity.shape)
    height = ranges_of(rays, members[0])
    step = (rays["time"].values - np.datetime64(0, "ns")) // STEP
    record_steps = step[members[-1]] - step[members[0]]
    recent: deque[tuple[int, FloatArray]] = deque()
    for group in _groups(members, step[members]):
        w, good = velocity[group], screen[group] & _NO_SIGNAL == 0
        heavy = good & (w < -HEAVY * fall_speed)
        for row in np.flatnonzero(heavy.sum(axis=1) > 1):
            screen[group[row], _deep(heavy[row], height)] |= _MARK

        last = int(step[group[0]])
        terms = (np.ones_like(good), good, good & (w < -fall_speed / 3), np.where(good, w, 0))
        recent.append((last, np.array([term.sum(axis=0) for term in terms])))
        while recent[0][0] <= last - STEPS_IN_A_SPELL:
            recent.popleft()
        # Only a record that is short altogether is judged on less than most of a spell.
        whole = last - recent[0][0] >= min(STEPS_IN_A_SPELL - 2, record_steps)
        total, count, sinking, speed = np.sum([sums for _, sums in recent], axis=0)
        falling = (sinking >= SINKING_SHARE * count) & (speed < -fall_speed * count)
        falling &= count >= np.maximum(MIN_RAYS, total / 2)
        if not (whole and falling.any() and (layer := _deep(falling, height)).any()):
            continue
        spell = slice(*np.searchsorted(step, [recent[0][0], last + 1]))
        heights = ranges[spell] * np.sin(np.radians(elevation[spell, None]))
        inside = (heights >= height[layer].min() - 1) & (heights <= height[layer].max() + 1)
        screen[spell][inside] |= _MARK


def _cone_mean(velocity: FloatArray, screen: IntArray, azimuth: FloatArray) -> FloatArray:
    """The constant term of the sine fit; a plain mean would hold wind where the turn is uneven."""
    angle = np.radians(azimuth)
    weights = np.linalg.pinv(np.column_stack([np.ones_like(angle), np.sin(angle), np.cos(angle)]))
    return weights[0] @ np.where(screen & _NO_SIGNAL == 0, velocity, 0)


def _groups(indices: IntArray, keys: IntArray) -> list[IntArray]:
    order = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[order])) + 1
    return np.split(indices[order], cuts) if len(indices) else []


def _deep(marked: BoolArray, height: FloatArray) -> BoolArray:
    """Only those runs of marked gates that are at least `MIN_DEPTH` deep."""
    edges = np.flatnonzero(np.diff(np.r_[0, marked, 0])).reshape(-1, 2)
    deep = np.zeros_like(marked)
    for start, stop in edges:
        deep[start:stop] = height[stop - 1] - height[start] >= MIN_DEPTH
    return deep
