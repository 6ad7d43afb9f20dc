"""Precipitation: a deep layer of scatterers that keeps sinking."""

import numpy as np
import xarray as xr

from lidarturb_kit.arrays import BoolArray, FloatArray, IntArray, ratio
from lidarturb_kit.flags import Flag
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.scans import ZENITH, Scan

SPELL = np.timedelta64(300, "s")  # longer than a convective downdraught lasts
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
    time, setup = rays["time"].values, rays["setup"].values
    ranges = np.broadcast_to(rays["range"].values, velocity.shape)
    sine = np.sin(np.radians(elevation))

    vertical = np.flatnonzero(elevation >= ZENITH)
    spell = (time - np.datetime64(0, "ns")) // SPELL
    for group in _groups(vertical, spell[vertical] * (setup.max() + 1) + setup[vertical]):
        height, w = ranges_of(rays, group[0]), velocity[group]
        good = screen[group] & _NO_SIGNAL == 0
        heavy = good & (w < -HEAVY * fall_speed)
        for row in np.flatnonzero(heavy.sum(axis=1) > 1):
            screen[group[row], _deep(heavy[row], height)] |= _MARK
        count = good.sum(axis=0)
        steady = (good & (w < -fall_speed / 3)).sum(axis=0) >= SINKING_SHARE * count
        fast = ratio(np.sum(w, axis=0, where=good), count) < -fall_speed
        layer = _deep(steady & fast & (count >= max(MIN_RAYS, len(group) / 2)), height)
        if not layer.any():
            continue
        # All beams of the spell are in it; so are those just before and after that sink as fast.
        number = spell[group[0]]
        near = slice(*np.searchsorted(spell, [number - 1, number + 2]))
        heights = ranges[near] * sine[near, None]
        inside = (heights >= height[layer].min() - 1) & (heights <= height[layer].max() + 1)
        sinking = (elevation[near, None] >= ZENITH) & (velocity[near] < -fall_speed)
        screen[near][inside & ((spell[near, None] == number) | sinking)] |= _MARK

    cones = np.flatnonzero((rays["scan"].values == Scan.CONE) & (elevation >= MIN_CONE_ELEVATION))
    for group in _groups(cones, rays["sweep"].values[cones]):
        whole = (screen[group] & _NO_SIGNAL == 0).mean(axis=0) >= SINKING_SHARE
        if whole.any():
            w = _cone_mean(velocity[group], screen[group], rays["azimuth"].values[group])
            sinking = whole & (w / sine[group[0]] < -2 * fall_speed)
            layer = _deep(sinking, ranges_of(rays, group[0]) * sine[group[0]])
            screen[np.ix_(group, layer)] |= _MARK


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
