"""Precipitation: a deep layer that sinks fast for long, or whose signal rises as it sinks."""

from collections import deque

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarturb_kit.core.arrays import (
    MAD_TO_SIGMA,
    SECOND,
    BoolArray,
    FloatArray,
    IntArray,
    finite_mean,
    finite_median,
    finite_quantile,
    groups,
    ratio,
    seconds_since,
)
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.rays.geometry import ranges_of, same_heights
from lidarturb_kit.rays.scans import ZENITH, Scan

STEP = np.timedelta64(30, "s")
STEPS_IN_A_SPELL = 10  # longer than most convective downdraughts last
MIN_DEPTH = 90.0  # m
MIN_RAYS = 5
MIN_GOOD_SHARE = 0.25  # a gate with fewer good rays gives no statistics anyway
SINKING_SHARE = 0.95
MIN_CONE_ELEVATION = 30.0  # lower cones see more divergence than fall speed
# In units of the setting `fall_speed`:
HEAVY = 3.0  # one ray is evidence enough
BEYOND_DOWNDRAUGHTS = 5 / 3  # a spell needs no support from the signal
LIGHT = 0.25  # the least that counts, with that support

BLOCK = np.timedelta64(20, "m")  # precipitation is told from the air of so long a time around it
FAINT_DB, BRIGHT_DB = 0.5, 1.5  # over the dry signal and its scatter: a shower's edge and its mean
MAX_SCATTER_DB = 2.0  # more than this is noise, above which a shower stands clear
SHOWER_S, SHOWER_RAYS = 3.0, 3  # less may be one beam with better optics, so must sink faster
EDGE_S, EDGE_GATES = 30.0, 3  # how far its faint edges reach
STREAK_S = 15.0  # over so short a time, aerosol and w seldom change together by chance
STREAK_DB = 0.5  # the least r.m.s. change of the signal in that time
STREAK_CORRELATION = -0.3

_ENOUGH_FOR_A_MEDIAN = 200

_NO_SIGNAL = np.uint8(Flag.BLIND_ZONE | Flag.WEAK_SIGNAL | Flag.INSTRUMENT_STATUS | Flag.SPIKES)
_MARK = np.uint8(Flag.PRECIPITATION)


def mark_precipitation(screen: IntArray, rays: xr.Dataset, fall_speed: float) -> None:
    """Mark ``screen`` in place, from vertical beams and from steep cones and rings of beams."""
    velocity, elevation = rays["radial_velocity"].values, rays["elevation"].values
    signal = next((rays[name].values for name in ("snr", "backscatter") if name in rays), None)
    sine = np.sin(np.radians(elevation))
    vertical = np.flatnonzero(elevation >= ZENITH)
    for members in groups(vertical, rays["setup"].values[vertical]):
        _mark_spells(screen, rays, signal, members, fall_speed)

    cones = np.flatnonzero((rays["scan"].values == Scan.CONE) & (elevation >= MIN_CONE_ELEVATION))
    for group in groups(cones, rays["sweep"].values[cones]):
        good = screen[group] & _NO_SIGNAL == 0
        whole = good.mean(axis=0) >= SINKING_SHARE
        if whole.any():
            w = _vertical(np.where(good, velocity[group], np.nan), rays, group)
            sinking = whole & (finite_mean(w) < -2 * fall_speed)
            layer = _deep(sinking, ranges_of(rays, group[0]) * sine[group[0]])
            screen[np.ix_(group, layer)] |= _MARK

    half = (rays["time"].values - np.datetime64(0, "ns")) // (BLOCK // 2)
    for members in same_heights(rays):
        if signal is None or elevation[members[0]] < MIN_CONE_ELEVATION:
            continue
        # Blocks overlap, so that each ray is judged with those before and those after it.
        halves = set(half[members].tolist())
        for first in halves:
            block = members[slice(*np.searchsorted(half[members], [first, first + 2]))]
            if len(block) >= 4 * MIN_RAYS and (first + 1 in halves or first - 1 not in halves):
                _mark_light(screen, rays, signal, block, LIGHT * fall_speed)


def _mark_spells(
    screen: IntArray,
    rays: xr.Dataset,
    signal: FloatArray | None,
    members: IntArray,
    fall_speed: float,
) -> None:
    """From vertical rays with the same gates, in spells that slide by `STEP`."""
    velocity, elevation = rays["radial_velocity"].values, rays["elevation"].values
    ranges = np.broadcast_to(rays["range"].values, velocity.shape)
    height = ranges_of(rays, members[0])
    step = (rays["time"].values - np.datetime64(0, "ns")) // STEP
    steps = step[members]
    recent: deque[tuple[int, FloatArray]] = deque()
    for group in groups(members, steps):
        w, good = velocity[group], screen[group] & _NO_SIGNAL == 0
        heavy = good & (w < -HEAVY * fall_speed)
        if (heavy[:, 1:] & heavy[:, :-1]).any():
            screen[group] |= _deep(heavy, height) * _MARK

        last = int(step[group[0]])
        terms = (np.ones_like(good), good, good & (w < -fall_speed / 3), np.where(good, w, 0))
        recent.append((last, np.array([term.sum(axis=0) for term in terms])))
        while recent[0][0] <= last - STEPS_IN_A_SPELL:
            recent.popleft()
        # Only a record that is short altogether is judged on less than most of a spell.
        whole = last - recent[0][0] >= min(STEPS_IN_A_SPELL - 2, steps[-1] - steps[0])
        total, count, sinking, speed = np.sum([sums for _, sums in recent], axis=0)
        falling = (sinking >= SINKING_SHARE * count) & (speed < -fall_speed * count)
        falling &= whole & (count >= np.maximum(MIN_RAYS, total / 2))
        slow = falling & (speed > -BEYOND_DOWNDRAUGHTS * fall_speed * count)
        if signal is not None and slow.any():
            near = np.searchsorted(steps, [last + 1 - BLOCK // STEP, recent[0][0] + BLOCK // STEP])
            cells = np.ix_(members[slice(*near)], slow)
            inside = (step[cells[0]] >= recent[0][0]) & (step[cells[0]] <= last)
            clear = np.where(screen[cells] & ~_MARK, np.nan, signal[cells])
            falling[slow] = ~_is_downdraught(velocity[cells], clear, inside)
        if not (falling.any() and (layer := _deep(falling, height)).any()):
            continue
        # It began and ended somewhere in the steps next to it.
        spell = slice(*np.searchsorted(step, [recent[0][0] - 1, last + 2]))
        heights = ranges[spell] * np.sin(np.radians(elevation[spell, None]))
        inside = (heights >= height[layer].min() - 1) & (heights <= height[layer].max() + 1)
        screen[spell][inside] |= _MARK


def _is_downdraught(w: FloatArray, signal: FloatArray, inside: BoolArray) -> BoolArray:
    """Per gate, whether air rises near a sinking spell, with as strong a signal as ``inside``."""
    rising = np.where(w > 0, signal, np.nan)
    limit = 10 ** (BRIGHT_DB / 10) * finite_median(rising)
    dim = finite_median(np.where(inside, signal, np.nan)) < limit
    return np.asarray(dim & (np.isfinite(rising).mean(axis=0) > 1 - SINKING_SHARE))


def _mark_light(
    screen: IntArray, rays: xr.Dataset, signal: FloatArray, block: IntArray, least: float
) -> None:
    """Drizzle and showers in some minutes of rays that share their heights."""
    good = screen[block] & ~_MARK == 0
    gates = np.flatnonzero(good.mean(axis=0) >= MIN_GOOD_SHARE)
    if len(gates) < 2:
        return
    span = slice(gates[0], gates[-1] + 1)
    w = np.where(good[:, span], rays["radial_velocity"].values[block, span], np.nan)
    w, sine = _vertical(w, rays, block), np.sin(np.radians(rays["elevation"].values[block[0]]))
    # Weak rays count here: a shower in clean air may be all that gives a signal.
    air = screen[block, span] & np.uint8(Flag.SPIKES | Flag.CLOUD | Flag.RANGE_FOLDED) == 0
    level = np.where(air, 10 * np.log10(np.maximum(signal[block, span], 1e-12)), np.nan)
    seconds = seconds_since(rays["time"].values[block], rays["time"].values[block[0]])
    height = ranges_of(rays, block[0])[span] * sine

    sample = np.random.default_rng(0).permutation(len(block))[:_ENOUGH_FOR_A_MEDIAN]
    level -= finite_quantile(level[sample], 1 / 3).astype(level.dtype)
    scatter = np.fmin(-finite_quantile(level[sample], 0.05), MAX_SCATTER_DB)
    dry = np.where(level[sample] > BRIGHT_DB, np.nan, w[sample])
    usual = finite_median(dry)
    # Slanted beams see the horizontal eddies too, but those average out round the ring.
    spread = MAD_TO_SIGMA * finite_median(np.abs(dry - usual)) * sine

    sinking = _deep(finite_median(w[sample]) < -np.fmax(least, 2 / 3 * spread), height)
    if sinking.any():
        drizzle = _deep(sinking & _has_streaks(level, w, seconds, least), height)
        screen[block, span] |= drizzle * _MARK

    bright, limit = level > BRIGHT_DB, np.fmin(-2 * least, usual - spread)
    of_bright = np.where(level > BRIGHT_DB + scatter, w, np.nan)
    # Among plumes of dust, some sink by chance.
    limit[~(finite_mean(of_bright) < usual - spread / 2)] = np.nan
    if not _deep(of_bright < limit, height).any():
        return
    # Whole runs of bright rays are judged, since picking by velocity would trim the variance.
    run, runs = ndimage.label(bright | ~air, [[0, 1, 0]] * 3)
    seen = bright & np.isfinite(w)
    size, lift, rise = (np.bincount(run[seen], x, runs + 1) for x in (None, w[seen], level[seen]))
    interval = max(np.diff(seconds).mean(), 0.01)
    brief, edge = round(SHOWER_S / interval), round(EDGE_S / interval)
    short = (size < max(brief, SHOWER_RAYS))[run]
    limit = np.where(short, np.minimum(2 * limit, usual - 3 * spread / sine), limit)
    core = (ratio(lift, size)[run] < limit) & (ratio(rise, size)[run] > BRIGHT_DB + scatter)
    around = ndimage.maximum_filter(_deep(core, height), (2 * edge + 1, 2 * EDGE_GATES + 1))
    shower = ndimage.maximum_filter(around & (level > FAINT_DB + scatter), (2 * brief + 1, 1))
    screen[block, span] |= shower * _MARK


def _has_streaks(level: FloatArray, w: FloatArray, seconds: FloatArray, least: float) -> BoolArray:
    """Per gate, whether the signal, in dB, rises and falls quickly with the fall speed."""
    later = np.searchsorted(seconds, seconds + STREAK_S)
    later = later[later < len(seconds)]
    rise, lift = (x[later] - x[: len(later)] for x in (np.where(np.isnan(w), w, level), w))
    correlation = ratio(
        finite_mean(rise * lift), np.sqrt(finite_mean(rise**2) * finite_mean(lift**2))
    )
    clear = correlation < np.minimum(
        STREAK_CORRELATION, ratio(-3, np.isfinite(lift).sum(axis=0) ** 0.5)
    )
    # Strong eddies hide the correlation, but do not keep sinking.
    lasting = np.max([finite_mean(part) for part in np.array_split(w, 4)], axis=0) < -least
    lasting &= seconds[-1] > 0.75 * BLOCK / SECOND
    # Noise is not shared by successive rays.
    streaked = finite_mean(rise[1:] * rise[:-1]) > STREAK_DB**2
    return np.asarray(streaked & (clear | (lasting & (correlation < 0.1))))


def _vertical(velocity: FloatArray, rays: xr.Dataset, members: IntArray) -> FloatArray:
    """As w, less each gate's horizontal wind; NaN where the beams cannot tell the two apart."""
    elevation = rays["elevation"].values[members[0]]
    if elevation >= ZENITH:
        return velocity
    valid, angle = np.isfinite(velocity), np.radians(rays["azimuth"].values[members])
    ring = np.column_stack([np.sin(angle), np.cos(angle), np.ones_like(angle)])
    normal = np.tensordot(valid.T, ring[:, :, None] * ring[:, None, :], axes=1)
    # An even ring's determinant is a quarter of the count cubed.
    known = np.linalg.det(normal) > valid.sum(axis=0) ** 3.0 / 8
    wind = np.linalg.pinv(normal) @ (np.where(valid, velocity, 0).T @ ring)[..., None]
    rest = velocity - ring[:, :2] @ wind[:, :2, 0].T
    return np.where(known, rest / np.sin(np.radians(elevation)), np.nan)


def _deep(marked: BoolArray, height: FloatArray) -> BoolArray:
    """Only those runs of marked gates, on the last axis, that are at least `MIN_DEPTH` deep."""
    edges = np.nonzero(np.diff(np.atleast_2d(marked), prepend=False, append=False))[1]
    start, stop = edges[::2], edges[1::2]
    deep = np.zeros_like(marked)
    deep[marked] = np.repeat(height[stop - 1] - height[start] >= MIN_DEPTH, stop - start)
    return deep
