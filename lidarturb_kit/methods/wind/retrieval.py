"""The mean wind from cones, sectors and fixed beams: Smalikho et al. (2002)."""

from collections import Counter
from dataclasses import fields

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio, seconds_since
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import Z_90, new_product, put, remark
from lidarturb_kit.core.text import counted
from lidarturb_kit.methods.shared.level import estimate_tilt
from lidarturb_kit.methods.shared.sampling_error import student_90
from lidarturb_kit.methods.shared.scan_patterns import (
    MIN_ELEVATION,
    Pattern,
    bracket,
    cut_patterns,
    find_patterns,
)
from lidarturb_kit.methods.shared.streaks import mean_around, scatter_between_windows
from lidarturb_kit.methods.shared.wind_solver import invert, wind_direction
from lidarturb_kit.methods.wind.profiles import LEVEL, Profile, merge_profiles, pattern_profile
from lidarturb_kit.methods.wind.uneven import lasting_gradient
from lidarturb_kit.rays.geometry import beam_vectors, gate_spacing
from lidarturb_kit.rays.scans import GAP_SECONDS, SAME_DIRECTION, Scan
from lidarturb_kit.settings import Settings

CITATION = "Smalikho, Banakh, Köpp and Werner (2002), Atmos. Oceanic Opt. 15(8)"
_KINDS_NAMED = 6
_MAX_UNEVEN_SHARE = 0.4
_SCAN_NAMES = {Scan.CONE: "cone", Scan.SECTOR: "sector", Scan.BEAMS: "beam cycle"}


def lacks(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> str | None:
    if _wind_patterns(rays):
        return None
    return (
        "a cone or a sector, level or higher, or a cycle of three or more fixed beams that do "
        "not lie in one plane: add the day's wind scans to the input"
    )


def retrieve(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> xr.Dataset:
    """One wind profile for each window, from all of its scans."""
    bounds, patterns = cut_patterns(rays, _wind_patterns(rays), settings.window_s)
    fits = [
        {
            index: pattern_profile(rays, pattern, members, settings)
            for index, members in pattern.windows.items()
        }
        for pattern in patterns
    ]
    for pattern in patterns:
        if pattern.elevation == LEVEL:
            pattern.height = np.zeros(1)
    height = _profile_heights(patterns, fits)
    seconds = seconds_since(rays["time"].values, bounds[0, 0])
    merged = {}
    for index in sorted({index for fit in fits for index in fit}):
        present = [pair for pair in zip(patterns, fits, strict=True) if index in pair[1]]
        times = [seconds[pattern.windows[index]] for pattern, _ in present]
        duration = np.array([_scanning_time(series) for series in times])
        merged[index] = merge_profiles(
            [fit[index].at(pattern.height, height) for pattern, fit in present],
            _ranks([pattern for pattern, _ in present], duration),
            duration,
            _overlap(times),
        )
    product = new_product(
        "wind",
        title="Mean wind",
        citation=CITATION,
        bounds=bounds,
        height=height,
        source=rays,
        settings=settings,
    )
    day = _over_time(merged, len(bounds))
    uneven = lasting_gradient(np.where(day.flags == 0, day.gradients, np.nan), day.false_w)
    _put_wind(product, day, _with_lasting_eddies(day) + _uneven_flow(product, day, uneven))
    _remark(product, rays, patterns, day, settings)
    # Divergence passes for w too, and it also grows with the wind.
    fit = product["wind_speed_flag"].values == 0
    if np.count_nonzero(uneven[fit]) <= _MAX_UNEVEN_SHARE * fit.sum():
        estimate_tilt(product, rays, settings)
    return product


def _wind_patterns(rays: xr.Dataset) -> list[tuple[Scan, float, IntArray]]:
    def spans_space(scan: Scan, members: IntArray) -> bool:
        vectors = beam_vectors(rays["azimuth"].values[members], rays["elevation"].values[members])
        return scan != Scan.BEAMS or bool(np.isfinite(invert(vectors.T @ vectors)).all())

    return [
        (scan, LEVEL if elevation < MIN_ELEVATION else elevation, members)
        for scan, elevation, members in find_patterns(rays, tuple(_SCAN_NAMES), -MIN_ELEVATION)
        if spans_space(scan, members) and (scan != Scan.BEAMS or elevation >= MIN_ELEVATION)
    ]


def _profile_heights(patterns: list[Pattern], fits: list[dict[int, Profile]]) -> FloatArray:
    """The gates of the pattern with most usable winds; beyond them, those of the next best.

    Others add gates only out to their last usable wind, and no closer than the first's spacing.
    """
    usable = [
        np.sum([(fit.flags == 0) & np.isfinite(fit.wind[0]) for fit in windows.values()], axis=0)
        for windows in fits
    ]
    ranking = np.argsort([-count.sum() for count in usable], kind="stable")
    height = patterns[ranking[0]].height
    spacing = np.nan_to_num(gate_spacing(height), nan=1.0)
    for number in ranking[1:]:
        good = np.flatnonzero(usable[number])
        if len(good):
            more = patterns[number].height[good[0] : good[-1] + 1]
            more = more[
                np.unique(np.floor((more - more[0]) / spacing + 1e-3), return_index=True)[1]
            ]
            height = np.union1d(height, more[np.isnan(bracket(height, more)[2])])
    return height


def _scanning_time(seconds: FloatArray) -> float:
    """The time that a series of rays covers, the pauses between its scans aside."""
    steps = np.diff(seconds)
    return float(steps[steps <= GAP_SECONDS].sum()) + 1


def _ranks(patterns: list[Pattern], duration: FloatArray) -> IntArray:
    """0 for the geometry that was scanned for longest, whatever its gates; sectors come last.

    A mean of all geometries would change its mix, and so jump, wherever one of them ends.
    """
    scan = np.array([pattern.scan for pattern in patterns])
    elevation = np.array([pattern.elevation for pattern in patterns])
    alike = (scan[:, None] == scan) & (np.abs(elevation[:, None] - elevation) < SAME_DIRECTION)
    merit = alike @ duration - duration.sum() * (scan == Scan.SECTOR)
    return np.unique(-merit, return_inverse=True)[1]


def _overlap(times: list[FloatArray]) -> FloatArray:
    """The share of their spans that each two series of times have in common."""
    start, stop = np.array([[series[0], series[-1] + 1] for series in times]).T
    common = np.minimum.outer(stop, stop) - np.maximum.outer(start, start)
    return np.asarray(np.maximum(common, 0) / np.sqrt(np.outer(stop - start, stop - start)))


def _over_time(profiles: dict[int, Profile], count: int) -> Profile:
    """The profiles as one, with time as the axis before height."""
    arrays = []
    for field in fields(Profile):
        held = np.stack([getattr(profile, field.name) for profile in profiles.values()], axis=-2)
        shape = (*held.shape[:-2], count, held.shape[-1])
        arrays.append(np.full(shape, np.nan if held.dtype.kind == "f" else 0, dtype=held.dtype))
        arrays[-1][..., list(profiles), :] = held
    return Profile(*arrays)


def _with_lasting_eddies(day: Profile) -> FloatArray:
    """The error covariance, raised where the windows around scatter by more than theirs allow."""
    u, v = np.where(day.flags == 0, day.wind[:2], np.nan)
    east, north = np.nan_to_num(ratio([u, v], np.hypot(u, v)))
    covariance = day.covariance.copy()
    # The scatter's interval is a normal one, whereas this covariance will be widened by a t.
    scatter = scatter_between_windows(u, v) * (Z_90 / student_90(day.freedom)) ** 2
    for axis, seen in zip(np.array([[east, north], [-north, east]]), scatter, strict=True):
        own = np.einsum("ith,ijth,jth->th", axis, day.covariance[:2, :2], axis)
        # One error that is small by chance is already allowed for by its t.
        excess = np.where(seen > mean_around(np.where(np.isnan(u), np.nan, own)), seen - own, 0)
        covariance[:2, :2] += np.fmax(excess, 0) * axis[:, None] * axis
    return covariance


def _uneven_flow(product: xr.Dataset, day: Profile, size: FloatArray) -> FloatArray:
    """The error covariance if the gradients that cannot be seen are as large as those that can."""
    if count := int(np.count_nonzero(size[day.flags == 0])):
        remark(
            product,
            f"The wind's intervals are widened in {counted(count, 'cell')} where the flow stays "
            "uneven across the scans. Long eddies do that to a few cells, and terrain to most.",
        )
    sideways = size * product["height"].values
    errors = np.array([sideways, sideways, size * np.nan_to_num(day.false_w)])
    return np.asarray(np.eye(3)[..., None, None] * errors**2)


def _put_wind(product: xr.Dataset, day: Profile, covariance: FloatArray) -> None:
    u, v, w = day.wind
    speed, direction = np.hypot(u, v), wind_direction(u, v)
    factor = student_90(day.freedom)

    def error_along(east: FloatArray, north: FloatArray) -> FloatArray:
        variance = east**2 * covariance[0, 0] + north**2 * covariance[1, 1]
        return ratio(np.sqrt(np.abs(variance + 2 * east * north * covariance[0, 1])), speed)

    w_flags = day.flags | day.w_flags
    for axis, (name, value, flags) in enumerate(
        (("u", u, day.flags), ("v", v, day.flags), ("w", w, w_flags))
    ):
        half = factor * np.sqrt(np.abs(covariance[axis, axis]))
        put(product, name, value, flags, interval=(value - half, value + half))
    error = error_along(u, v)
    ends = (np.maximum(speed - factor * error, 0), speed + factor * error)
    put(product, "wind_speed", speed, day.flags, interval=ends)
    put(product, "wind_speed_error", error)
    sideways = ratio(factor * error_along(-v, u), speed)
    turn = np.where(sideways >= 1, 180, np.degrees(np.arcsin(np.minimum(sideways, 1))))
    put(
        product,
        "wind_direction",
        direction,
        day.flags | flag_where({Flag.WEAK_WIND: (sideways >= 1) | (speed == 0)}),
        interval=(direction - turn, direction + turn),
        comment="The ends of the interval are not wrapped: they may lie below 0 or above 360",
    )
    for name in ("residual", "azimuth_gap", "error_amplification"):
        put(product, name, getattr(day, name))
    divergence, stretching, shearing = finite_mean(day.gradients)
    put(product, "divergence", divergence)
    put(product, "deformation", np.hypot(stretching, shearing))
    for name in ("ray_count", "scan_count"):
        put(product, name, np.rint(np.nan_to_num(getattr(day, name))).astype(int))


def _remark(
    product: xr.Dataset, rays: xr.Dataset, patterns: list[Pattern], day: Profile, settings: Settings
) -> None:
    sweeps: Counter[tuple[Scan, float]] = Counter()
    for pattern in patterns:
        numbers = rays["sweep"].values[np.concatenate([*pattern.windows.values()])]
        elevation = 0 if pattern.elevation == LEVEL else round(pattern.elevation, 1)
        sweeps[pattern.scan, elevation] += len(np.unique(numbers))
    kinds = [
        f"{counted(count, _SCAN_NAMES[scan])} at {elevation:g}°"
        for (scan, elevation), count in sweeps.most_common()
    ]
    more = ", and others" if len(kinds) > _KINDS_NAMED else ""
    remark(product, f"The wind scans are {', '.join(kinds[:_KINDS_NAMED])}{more}.")
    if len(sweeps) > 1:
        remark(
            product,
            "Each window takes its wind from the kind of scan that ran longest in it. The others "
            "fill the heights at which that gives none.",
        )
    if any(pattern.elevation == LEVEL for pattern in patterns):
        remark(product, "A level scan gives one wind, at the lidar's height, and no w.")
    if any(pattern.scan == Scan.SECTOR for pattern in patterns):
        limits = settings.mean_wind
        remark(
            product,
            f"A sector's wind takes w as zero. It is flagged if under {limits.min_sector:g}° is "
            "seen (mean_wind.min_sector), or if errors grow by over "
            f"{limits.max_amplification:g} times (mean_wind.max_amplification).",
        )
        remark(
            product,
            f"Assumed horizontal gradients of at most {limits.max_gradient:g} s-1 for a sector's "
            "interval (mean_wind.max_gradient).",
            assumed=True,
        )
    clean = (day.flags == 0) & np.isfinite(day.wind[0])
    if (day.modelled[clean] > 0).any():
        remark(
            product,
            f"Assumed an integral scale of {settings.mean_wind.integral_scale_m:g} m for the "
            "wind's error where a window holds few scans (mean_wind.integral_scale_m).",
            assumed=True,
        )
    if np.isnan(day.covariance[0, 0][clean]).any():
        remark(product, "A wind from just three rays has no residual, and so no error or interval.")
