"""The wind and its variance within one RHI plane, in height bins: Bonin et al. (2017), eq. 4."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    angle_difference,
    finite_mean,
    finite_median,
    ratio,
    seconds_since,
)
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.methods.shared.along_beam import (
    MAX_NOISE_LEFT,
    BeamGates,
    beam_gates,
    fit_turbulence,
    mostly_noise,
)
from lidarturb_kit.methods.shared.sampling_error import (
    cosine_waves,
    mean_of_waves,
    mean_variance,
    wave_count,
)
from lidarturb_kit.methods.shared.scan_patterns import screened_velocity
from lidarturb_kit.methods.shared.stress import ECHOES, MAX_LOST_SHARE
from lidarturb_kit.methods.shared.wind_solver import MIN_WILD, WILD_SIGMAS
from lidarturb_kit.settings import Settings

MIN_POINTS = 10  # of one sweep in one bin
_SEGMENTS = 32  # of each bin's horizontal extent
_ERROR_WAVES = 6
_APART = 1e9  # m between the sweeps' profiles, so that one interpolation serves them all


@dataclass
class Plane:
    """Profiles of one plane in one window, on height bins."""

    azimuth: float  # positive velocities point this way
    mean: FloatArray
    variance: FloatArray  # as published
    whole: FloatArray  # without noise, and with what the probe and each sweep's mean took
    unseen: FloatArray  # the part of that which the probe averages away
    lost: FloatArray  # and the part which each sweep's mean took
    error_variance: FloatArray  # of the whole
    freedom: FloatArray
    length: FloatArray  # of the horizontal stretch that was seen, in m
    ray_count: FloatArray
    scan_count: FloatArray
    flags: IntArray
    noise_flags: IntArray


class _Whole(NamedTuple):
    variance: FloatArray
    unseen: FloatArray
    lost: FloatArray
    noise: FloatArray
    mostly_noise: BoolArray
    error_variance: FloatArray
    freedom: FloatArray
    length: FloatArray


@dataclass
class _Points:
    """The usable gates of all sweeps, as flat arrays."""

    where: tuple[IntArray, ...]  # ray and gate
    sweep: IntArray
    level: IntArray  # height bin
    shape: tuple[int, int]  # sweeps and bins

    def sums(self, values: FloatArray | None = None) -> FloatArray:
        cell = self.sweep * self.shape[1] + self.level
        return np.bincount(cell, values, np.prod(self.shape)).reshape(self.shape).astype(float)

    def level_means(self, values: FloatArray) -> FloatArray:
        known = np.isfinite(values)
        return ratio(self.sums(np.where(known, values, 0)).sum(0), self.sums(known * 1.0).sum(0))


def measure_plane(
    rays: xr.Dataset, members: IntArray, azimuth: float, bins: int, settings: Settings
) -> Plane:
    """From the rays ``members``, which share their gates and lie in the plane of ``azimuth``."""
    gates = beam_gates(rays, members[0])
    angle = np.radians(rays["elevation"].values[members, None])
    side = np.where(
        abs(angle_difference(rays["azimuth"].values[members, None], azimuth)) > 90, -1, 1
    )
    height, distance = gates.ranges * np.sin(angle), side * gates.ranges * np.cos(angle)
    level = np.where(height >= 0, height // settings.rhi.bin_m, bins).clip(max=bins).astype(int)
    sweep = np.unique(rays["sweep"].values[members], return_inverse=True)[1]
    radial, echo_flags, lost_flags = _screened(rays, members, level, bins, settings)
    horizontal = side * radial / np.cos(angle)

    points, departure = _departures(horizontal, height, sweep, level, bins)
    spread = np.sqrt(points.level_means(departure**2))[points.level]
    wild = np.abs(departure) > np.maximum(WILD_SIGMAS * spread, MIN_WILD)
    if wild.any() and settings.screening.spike_rule != "none":
        horizontal[tuple(index[wild] for index in points.where)] = np.nan
        points, departure = _departures(horizontal, height, sweep, level, bins)

    count = points.sums()
    variance = finite_mean(ratio(points.sums(departure**2), count))
    along_beam = np.full(radial.shape, np.nan)
    along_beam[points.where] = departure * np.cos(angle)[points.where[0], 0]
    whole = _whole_variance(points, along_beam, distance, gates, _swept_angle(rays, members))
    short = ~(whole.length >= settings.rhi.min_length_m)
    return Plane(
        azimuth=azimuth,
        mean=points.level_means(horizontal[points.where]),
        variance=variance,
        whole=np.where(np.isnan(whole.variance), variance, whole.variance),
        unseen=np.nan_to_num(whole.unseen),
        lost=np.nan_to_num(whole.lost),
        error_variance=whole.error_variance,
        freedom=whole.freedom,
        length=whole.length,
        ray_count=count.sum(axis=0),
        scan_count=np.count_nonzero(count, axis=0).astype(float),
        flags=echo_flags | short * np.where(lost_flags, lost_flags, Flag.POOR_GEOMETRY.value),
        noise_flags=np.isfinite(variance)
        * flag_where(
            {
                Flag.NOISE_NOT_REMOVED: ~(whole.noise <= MAX_NOISE_LEFT * variance),
                Flag.BELOW_NOISE: whole.mostly_noise,
            }
        ),
    )


def _swept_angle(rays: xr.Dataset, members: IntArray) -> float:
    """The angle that one ray averages over, in radians, if the scanner moves steadily."""
    time = rays["time"].values[members]
    turns = np.abs(np.diff(np.radians(rays["elevation"].values[members])))
    rate = finite_median(ratio(turns, np.diff(seconds_since(time, time[0]))))
    return float(np.nan_to_num(rate) * np.median(rays["dwell"].values[members]))


def _screened(
    rays: xr.Dataset, members: IntArray, level: IntArray, bins: int, settings: Settings
) -> tuple[FloatArray, IntArray, IntArray]:
    """Radial velocities, each bin's flags for echoes, and the reasons for most of its losses.

    A low bin always runs out to where the signal ends, so losses alone do not flag it.
    """
    radial, screen = screened_velocity(rays, members, max_echo_share=0.0)

    def count(marked: np.ndarray) -> FloatArray:
        return np.bincount(level[marked != 0], minlength=bins + 1).astype(float)

    radial[screen & Flag.BLIND_ZONE.value != 0] = np.nan
    with_signal, total = count(np.isfinite(radial)), count(np.ones(level.shape))
    limit = settings.screening.max_echo_share
    echoes = flag_where({echo: count(screen & echo.value) > limit * with_signal for echo in ECHOES})
    radial[screen & sum(ECHOES) & ~echoes[level] != 0] = np.nan
    losses = (Flag.BLIND_ZONE, Flag.WEAK_SIGNAL, Flag.INSTRUMENT_STATUS)
    lost = flag_where({why: count(screen & why.value) > MAX_LOST_SHARE * total for why in losses})
    return radial, echoes[:bins], lost[:bins]


def _departures(
    horizontal: FloatArray, height: FloatArray, sweep: IntArray, level: IntArray, bins: int
) -> tuple[_Points, FloatArray]:
    """From each sweep's own mean profile, interpolated between the bins' centres of mass."""

    def points_at(where: tuple[IntArray, ...]) -> _Points:
        return _Points(where, sweep[where[0]], level[where], (int(sweep.max()) + 1, bins))

    every = points_at(np.nonzero(np.isfinite(horizontal) & (level < bins)))
    enough = (every.sums() >= MIN_POINTS)[every.sweep, every.level]
    points = points_at(tuple(index[enough] for index in every.where))
    values, place = horizontal[points.where], height[points.where] + _APART * points.sweep
    if not len(values):
        return points, values
    count = points.sums()
    centre, mean = (ratio(points.sums(field), count)[count > 0] for field in (place, values))
    return points, values - np.interp(place, centre, mean)


def _whole_variance(
    points: _Points, departure: FloatArray, distance: FloatArray, gates: BeamGates, swept: float
) -> _Whole:
    """The variance that the intervals are centred on.

    ``departure`` is along the beams, on (ray, gate). The sampling error comes from how the
    variance changes along each bin.
    """
    sweeps, bins = points.shape
    x, values = distance[points.where], departure[points.where]
    start, stop = np.full(bins, np.inf), np.full(bins, -np.inf)
    np.minimum.at(start, points.level, x)
    np.maximum.at(stop, points.level, x)
    step = np.where(stop > start, stop - start, 1.0) / _SEGMENTS
    segment = np.minimum((x - start[points.level]) // step[points.level], _SEGMENTS - 1)
    cell = (points.sweep * _SEGMENTS + segment.astype(int)) * bins + points.level

    def sums(field: FloatArray | None) -> FloatArray:
        totals = np.bincount(cell, field, sweeps * _SEGMENTS * bins)
        return totals.reshape(sweeps, -1, bins).astype(float)

    count = sums(None)
    weight = np.nan_to_num(ratio(count.sum(axis=0), count.sum(axis=(0, 1))))
    waves = cosine_waves(np.cumsum(weight, axis=0) - weight / 2)
    usable = wave_count(np.count_nonzero(weight, axis=0) // 2)
    # Gates crowd near the lidar, so the stretch that counts is shorter than the one seen.
    effective = np.nan_to_num(ratio(step, np.sum(weight**2, axis=0)))

    raw = points.level_means(values**2)
    squares = sums(values**2 - raw[points.level]).sum(axis=0)
    draws = ratio(np.sum(waves * squares, axis=1), count.sum(axis=(0, 1)))
    # A bin is too short to fit the fall of these draws, so only its longest waves are used.
    freedom = np.minimum(usable, _ERROR_WAVES).astype(float)
    error = mean_of_waves(draws**2, np.minimum(usable, _ERROR_WAVES))
    of_sweeps = ratio(np.einsum("wxh,sxh->swh", waves, sums(values)), count.sum(axis=1)[:, None])
    lost = mean_variance(np.sqrt(finite_mean(of_sweeps**2)), usable, effective)[0]

    steps = gates.half_square_steps(departure)
    near, far = (raw + lost - points.level_means(lag[points.where]) for lag in steps)
    table = gates.correlations(
        swept * np.nan_to_num(points.level_means(gates.ranges[points.where[1]]))
    )
    model = fit_turbulence(near, far, table)
    seen = model.variance * model.share(table[0])
    # Beams that pass over the top leave the middle of a high bin unseen.
    gap = np.where((start < 0) & (stop > 0), np.count_nonzero(weight == 0, axis=0), 0)
    length = np.where(stop > start, step * (_SEGMENTS - gap), np.nan)
    error += lost**2  # so short a bin gives only the size of what lies beyond it
    unseen, noise = model.variance - seen, raw + lost - seen
    return _Whole(
        model.variance, unseen, lost, noise, mostly_noise(raw, near - lost), error, freedom, length
    )
