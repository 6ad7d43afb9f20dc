"""The wind of one scan pattern in one window, and several patterns merged into one profile."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio, seconds_since
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.methods.shared.scan_patterns import (
    MIN_ELEVATION,
    Pattern,
    at_heights,
    flags_at_heights,
    screened_velocity,
    split_by,
)
from lidarturb_kit.methods.shared.stress import screen_flags
from lidarturb_kit.methods.shared.wind_solver import azimuth_gap, fit_wind
from lidarturb_kit.methods.wind.error import Sampling, wind_covariance
from lidarturb_kit.methods.wind.uneven import fit_gradients, sector_variance
from lidarturb_kit.rays.geometry import beam_vectors, ranges_of, true_vectors
from lidarturb_kit.rays.scans import SAME_DIRECTION, ZENITH, Scan
from lidarturb_kit.settings import Settings

MIN_W_ELEVATION = 30.0  # degrees: a flatter cone takes divergence for w
# Below one beam in six, so that a beam which disagrees with the others always flags its cell.
MAX_WILD_SHARE = 0.15
# A level scan is fitted as if it were this steep, in degrees, which keeps its gates apart.
LEVEL = 0.9 * MIN_ELEVATION
_NEAR_RANGE = 500.0  # m
_GAP_TOLERANCE = 1.0  # degrees of pointing error


@dataclass
class Profile:
    """Every array has height as its last axis."""

    wind: FloatArray  # (3, height)
    covariance: FloatArray  # (3, 3, height)
    freedom: FloatArray
    modelled: FloatArray  # share of the covariance that rests on the assumed scale
    residual: FloatArray
    azimuth_gap: FloatArray
    error_amplification: FloatArray
    ray_count: FloatArray
    scan_count: FloatArray
    gradients: FloatArray  # (run, 3, height), and the next, as `fit_gradients` gives them
    false_w: FloatArray
    flags: IntArray
    w_flags: IntArray  # those that w has besides

    def at(self, levels: FloatArray, height: FloatArray) -> "Profile":
        """The profile, which is on ``levels``, at other heights."""
        moved: dict[str, Any] = {
            name: (flags_at_heights if "flags" in name else at_heights)(array, levels, height)
            for name, array in vars(self).items()
        }
        return Profile(**moved)


def pattern_profile(
    rays: xr.Dataset, pattern: Pattern, members: IntArray, settings: Settings
) -> Profile:
    """One least-squares fit to all of a window's rays of one pattern, at the pattern's gates."""
    limits = settings.mean_wind
    azimuth, elevation = rays["azimuth"].values[members], rays["elevation"].values[members]
    time, sweep = rays["time"].values[members], rays["sweep"].values[members]
    velocity, screen = _on_pattern_heights(rays, pattern, members, settings)
    level, sector = pattern.elevation == LEVEL, pattern.scan == Scan.SECTOR
    vectors = beam_vectors(azimuth, LEVEL if level else elevation)
    # Part of a turn cannot tell w from the horizontal wind, and level beams do not see it.
    size = 2 if sector or level else 3
    beams = true_vectors(rays, members)[:, :size]
    fit = fit_wind(beams, velocity, reject_wild=settings.screening.spike_rule != "none")
    sampling = Sampling(vectors, seconds_since(time, time[0]), sweep, pattern.height)
    covariance, freedom, modelled = wind_covariance(fit, sampling, limits.integral_scale_m)

    slant = elevation < ZENITH
    gap = azimuth_gap(azimuth[slant], fit.used[slant])
    has_vertical = fit.used[~slant].any(axis=0)
    widest = max(limits.max_azimuth_gap, 360 - limits.min_sector if sector else 0)
    one_sided = (gap > widest + _GAP_TOLERANCE) & ~has_vertical
    residual = np.sqrt(fit.residual_variance)
    # Cloud droplets follow the horizontal wind, but drizzle and ice among them fall.
    in_cloud = screen_flags(screen, settings.screening) & Flag.CLOUD.value
    flags = screen_flags(screen & np.uint8(0xFF ^ Flag.CLOUD.value), settings.screening)
    flags |= flag_where(
        {
            Flag.SPIKES: fit.wild.sum(axis=0) > MAX_WILD_SHARE * np.isfinite(velocity).sum(axis=0),
            Flag.POOR_GEOMETRY: (fit.count > 0)
            & (one_sided | ~(fit.amplification <= limits.max_amplification)),
            Flag.MODEL_MISFIT: residual > limits.max_residual,
            Flag.LARGE_ERROR: (covariance[0, 0] + covariance[1, 1]) / 2 > limits.max_error**2,
        }
    )
    if sector:
        usable = (flags == 0) & np.isfinite(fit.wind[:, 0])
        covariance = covariance + np.eye(2)[..., None] * sector_variance(
            fit.wind, usable, pattern.height, pattern.elevation, limits.max_gradient
        )
    gradients, false_w = fit_gradients(fit, vectors, sweep, pattern.height)
    missing = (0, 3 - size)
    sweep_starts = np.unique(sweep, return_index=True)[1]
    profile = Profile(
        wind=np.pad(fit.wind.T, (missing, (0, 0)), constant_values=np.nan),
        covariance=np.pad(covariance, (missing, missing, (0, 0)), constant_values=np.nan),
        freedom=freedom,
        modelled=modelled,
        residual=residual,
        azimuth_gap=gap,
        error_amplification=fit.amplification,
        ray_count=fit.count.astype(float),
        scan_count=np.logical_or.reduceat(fit.used, sweep_starts).sum(axis=0, dtype=float),
        gradients=gradients,
        false_w=false_w,
        flags=flags,
        w_flags=in_cloud
        | flag_where(
            {Flag.POOR_GEOMETRY: ~has_vertical & (size == 2 or pattern.elevation < MIN_W_ELEVATION)}
        ),
    )
    return _one_level(profile, pattern.height / np.sin(np.radians(LEVEL))) if level else profile


def _one_level(rings: Profile, ranges: FloatArray) -> Profile:
    """The mean of a level scan's nearest usable rings, which share their eddies and their error."""
    held = np.isfinite(rings.wind[0])
    chosen = next(x for x in (held & (rings.flags == 0), held, ~held) if x.any())
    chosen = chosen & (ranges <= max(_NEAR_RANGE, 2 * ranges[chosen][0]))
    arrays: dict[str, Any] = {
        name: np.bitwise_or.reduce(array[chosen], keepdims=True)
        if "flags" in name
        else array[..., chosen].mean(axis=-1, keepdims=True)
        for name, array in vars(rings).items()
    }
    return Profile(**arrays)


def merge_profiles(
    profiles: list[Profile], rank: IntArray, duration: FloatArray, overlap: FloatArray
) -> Profile:
    """At each height, the mean over time of the unflagged profiles of the best (lowest) ``rank``.

    Where all are flagged it is that of the best rank, with their flags. Each profile stands for
    ``duration`` seconds. Errors are correlated as far as the profiles ``overlap`` in time.
    """
    if len(profiles) == 1:
        return profiles[0]
    every = Profile(*(np.stack([getattr(p, f.name) for p in profiles]) for f in fields(Profile)))
    spread = np.einsum("piih->pih", every.covariance)
    weight, flags = _weights(every.wind[:, 0], every.flags, rank, duration)
    w_weight, w_flags = _weights(every.wind[:, 2], every.flags | every.w_flags, rank, duration)
    weights = np.stack([weight, weight, w_weight], axis=1)

    def mean(values: FloatArray, shares: FloatArray = weight) -> FloatArray:
        known = np.where(np.isfinite(values), shares, 0)
        return ratio(np.sum(known * np.nan_to_num(values), axis=0), known.sum(axis=0))

    wind = mean(every.wind, weights)
    error = np.nan_to_num(weights * np.sqrt(np.abs(spread)))
    variance = np.einsum("pih,pq,qih->ih", error, overlap, error)
    # Patterns that disagree by more than their errors allow make the mean less sure.
    others = np.maximum(np.count_nonzero(weights, axis=0) - 1, 1)
    variance = np.maximum(variance, mean((every.wind - wind) ** 2, weights) / others)
    variance[np.isnan(mean(spread, weights)) & (variance == 0)] = np.nan
    shared = mean(ratio(every.covariance[:, 0, 1], np.sqrt(np.abs(spread[:, 0] * spread[:, 1]))))
    covariance = np.eye(3)[..., None] * variance
    covariance[0, 1] = covariance[1, 0] = np.nan_to_num(shared) * np.sqrt(variance[0] * variance[1])
    return Profile(
        wind=wind,
        covariance=covariance,
        freedom=mean(every.freedom),
        modelled=mean(every.modelled),
        residual=mean(every.residual),
        azimuth_gap=mean(every.azimuth_gap),
        error_amplification=mean(every.error_amplification),
        ray_count=np.sum(every.ray_count, axis=0, where=weight > 0),
        scan_count=np.sum(every.scan_count, axis=0, where=weight > 0),
        gradients=mean(every.gradients, weight[:, None, None]),
        false_w=mean(every.false_w),
        flags=flags,
        w_flags=w_flags,
    )


def _weights(
    value: FloatArray, flags: IntArray, rank: IntArray, duration: FloatArray
) -> tuple[FloatArray, IntArray]:
    """Weights on (profile, height) that add up to 1 where there is a value, and the flags."""
    held = np.isfinite(value)
    clean = held & (flags == 0)
    candidates = np.where(clean.any(axis=0), clean, held)
    standing = np.where(candidates, rank[:, None], np.inf)
    # Leaving out the gustier part of a window for its error alone would bias the mean.
    flags = np.where(clean.any(axis=0), flags & ~Flag.LARGE_ERROR.value, flags)
    chosen = (candidates | (held & (flags == 0))) & (rank[:, None] == standing.min(axis=0))
    seconds = chosen * duration[:, None]
    weight = np.nan_to_num(ratio(seconds, seconds.sum(axis=0)))
    return weight, np.bitwise_or.reduce(flags * (chosen | ~chosen.any(axis=0)), axis=0)


def _on_pattern_heights(
    rays: xr.Dataset, pattern: Pattern, members: IntArray, settings: Settings
) -> tuple[FloatArray, IntArray]:
    """Velocity and screen on (ray, height). Steeper beams are interpolated in height."""
    elevation = rays["elevation"].values[members]
    steeper = np.rint((elevation - pattern.elevation) / (2 * SAME_DIRECTION)).astype(int)
    steeper *= pattern.scan == Scan.BEAMS
    shape = (len(members), len(pattern.height))
    velocity, screen = np.full(shape, np.nan), np.zeros(shape, dtype=np.uint8)
    layers = steeper + 1000 * rays["setup"].values[members]
    for rows in split_by(np.arange(len(members)), layers).values():
        values, marks = screened_velocity(
            rays, members[rows], settings.screening.max_echo_share, keep_cloud=True
        )
        ranges = ranges_of(rays, members[rows[0]])
        angle = np.median(elevation[rows]) if steeper[rows[0]] else pattern.elevation
        levels = ranges[np.isfinite(ranges)] * np.sin(np.radians(angle))
        velocity[rows] = at_heights(values, levels, pattern.height)
        screen[rows] = flags_at_heights(marks, levels, pattern.height)
        if steeper[rows[0]]:
            # The slant beams clear the blind zone lower down, and may do without this one.
            blind = screen[rows] & np.uint8(Flag.BLIND_ZONE) != 0
            velocity[rows] = np.where(blind, np.nan, velocity[rows])
    return velocity, screen
