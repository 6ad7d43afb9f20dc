"""Horizontal variances from two RHI planes, and TKE with a stare: Bonin et al. (2017)."""

from dataclasses import fields
from itertools import combinations

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, angle_difference, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import Z_90, new_product, put, remark
from lidarturb_kit.methods.rhi.plane import Plane, measure_plane
from lidarturb_kit.methods.shared.sampling_error import reaching, student_90, variance_interval
from lidarturb_kit.methods.shared.scan_patterns import (
    at_heights,
    flags_at_heights,
    split_by,
    sweep_windows,
)
from lidarturb_kit.methods.shared.streaks import scatter_between_windows
from lidarturb_kit.methods.shared.stress import put_stresses, ti_interval, turbulence_intensity
from lidarturb_kit.methods.shared.wind_solver import wind_direction
from lidarturb_kit.methods.variance import retrieval as stare_variance
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.scans import Scan
from lidarturb_kit.settings import Settings

CITATION = "Bonin et al. (2017), Atmos. Meas. Tech."
SAME_PLANE, MAX_SKEW = 2.0, 10.0  # degrees
STARE_LAGS = (1, 5)
# The size of the correlation between the planes' velocities, which eqs. 5 and 6 leave out. A
# neutral surface layer, with deviations of 2.4 and 1.9 ustar, gives this at 45 degrees.
NEGLECTED_CORRELATION = 0.23
_ELEVATION_TOLERANCE = 0.05

_Cells = dict[str, np.ndarray]


def lacks(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> str | None:
    planes = list(_planes(rays, settings))
    if any(_at_right_angles(*pair) for pair in combinations(planes, 2)):
        return None
    found = " and ".join(f"{azimuth:.0f}°" for azimuth in planes[:6])
    return f"RHI scans below {settings.rhi.max_elevation:g}° in two planes at right angles" + (
        f" (those here point along {found} only)" if planes else ""
    )


def retrieve(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> xr.Dataset:
    """uu, vv and ti for each window that holds both planes; ww and TKE if it holds a stare too."""
    planes = _planes(rays, settings)
    every = np.sort(np.concatenate(list(planes.values())))
    bounds, window = sweep_windows(rays, every, settings.window_s)
    bins = _bin_count(rays, every, settings)
    product = new_product(
        "rhi",
        title="Horizontal variances from RHI scans",
        citation=CITATION,
        bounds=bounds,
        height=(np.arange(bins) + 0.5) * settings.rhi.bin_m,
        source=rays,
        settings=settings,
    )
    # Each of a plane's profiles, on (plane, time, height).
    cells: _Cells = {
        field.name: np.full((2, len(bounds), bins), 0 if "flags" in field.name else np.nan)
        for field in fields(Plane)
    }
    windows = {azimuth: split_by(members, window[members]) for azimuth, members in planes.items()}
    for index in np.unique(window[every]).tolist():
        present = {
            azimuth: _commonest_gates(rays, parts[index])
            for azimuth, parts in windows.items()
            if index in parts
        }
        pairs = [pair for pair in combinations(present, 2) if _at_right_angles(*pair)]
        if not pairs:
            cells["flags"][:, index] = Flag.TOO_FEW_SCANS
            remark(product, "A window that holds only one of the two planes has no values.")
            continue
        pair = max(pairs, key=lambda both: min(len(present[azimuth]) for azimuth in both))
        if sum(len(present[azimuth]) for azimuth in pair) < np.sum(window == index):
            remark(product, "A window uses its two fullest planes, each with one gate setting.")
        for number, azimuth in enumerate(pair):
            plane = measure_plane(rays, present[azimuth], azimuth, bins, settings)
            for name, held in cells.items():
                held[number, index] = getattr(plane, name)
    _put(product, cells, _stare(product, rays, settings), settings)
    remark(
        product,
        "The RHI variances hold the instrument's noise and some of ww, and lack eddies smaller "
        "than the probe or longer than a sweep. Their intervals are for the true values.",
    )
    return product


def along_wind_variances(
    variances: FloatArray, angles: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """uu and vv from two planes' variances and their angles to the wind, in radians.

    Both are on (plane, ...). Eqs. 5 and 6, without the covariance between the planes.
    """
    return (variances * np.cos(angles) ** 2).sum(axis=0), (variances * np.sin(angles) ** 2).sum(
        axis=0
    )


def _planes(rays: xr.Dataset, settings: Settings) -> dict[float, IntArray]:
    """The shallow rays of each plane, by its azimuth from 0 to 180 degrees."""
    shallow = rays["elevation"].values <= settings.rhi.max_elevation + _ELEVATION_TOLERANCE
    members = np.flatnonzero((rays["scan"].values == Scan.RHI) & shallow)
    sweep = np.unique(rays["sweep"].values[members], return_inverse=True)[1]
    # Doubling the angle makes the two ends of a plane one direction.
    doubled = np.radians(2 * rays["azimuth"].values[members])
    direction = np.bincount(sweep, np.cos(doubled)) + 1j * np.bincount(sweep, np.sin(doubled))
    planes, left = {}, np.ones(len(direction), dtype=bool)
    while left.any():
        apart = np.angle(direction * direction[np.argmax(left)].conj(), deg=True) / 2
        same = left & (np.abs(apart) < SAME_PLANE)
        planes[float(np.angle(direction[same].sum(), deg=True) / 2 % 180)] = members[same[sweep]]
        left &= ~same
    return planes


def _at_right_angles(first: float, second: float) -> bool:
    return bool(abs(abs(angle_difference(first, second)) - 90) <= MAX_SKEW)


def _commonest_gates(rays: xr.Dataset, members: IntArray) -> IntArray:
    return max(split_by(members, rays["setup"].values[members]).values(), key=len)


def _bin_count(rays: xr.Dataset, members: IntArray, settings: Settings) -> int:
    top = max(
        np.nanmax(ranges_of(rays, part[0]))
        * np.sin(np.radians(rays["elevation"].values[part].max()))
        for part in split_by(members, rays["setup"].values[members]).values()
    )
    return max(int(top // settings.rhi.bin_m) + 1, 1)


def _stare(product: xr.Dataset, rays: xr.Dataset, settings: Settings) -> _Cells | None:
    """ww with its interval and flags at the product's cells, from lags 1 to 5 of the stares."""
    stares = rays.assign(scan=rays["scan"].where(rays["scan"] == Scan.STARE, Scan.TRANSITION.value))
    if stare_variance.lacks(stares, settings, None):
        remark(product, "There is no vertical stare, so the RHI scans give neither ww nor TKE.")
        return None
    options = settings.variance.model_copy(update={"lags": STARE_LAGS})
    # The stare shares its window with the RHI scans, so it cannot be asked to fill it.
    limits = settings.screening.model_copy(
        update={"min_coverage": settings.screening.min_coverage / 2}
    )
    found = stare_variance.retrieve(
        stares, settings.model_copy(update={"variance": options, "screening": limits}), None
    )
    names = {"ww": "ww_extrapolated", "raw": "ww_raw", "error": "ww_sampling_error"}
    height = product["height"].values
    cells: _Cells = {name: np.full(product["time"].shape + height.shape, np.nan) for name in names}
    cells["flags"] = np.zeros(cells["ww"].shape, dtype=np.int32)
    _, rows, theirs = np.intersect1d(product["time"], found["time"], return_indices=True)
    for row, their in zip(rows, theirs, strict=True):
        flags = found["ww_extrapolated_flag"].values[their]
        # Heights of another window's gate setting are not gaps in this one.
        own = flags != Flag.NO_VALUE
        if own.any():
            levels = found["height"].values[own]
            cells["flags"][row] = flags_at_heights(flags[own], levels, height)
            for name, source in names.items():
                cells[name][row] = at_heights(found[source].values[their, own], levels, height)
    remark(product, "ww is extrapolated from lags 1 to 5 of the window's vertical stare.")
    return cells


def _half_width(cells: _Cells, weight: FloatArray) -> FloatArray:
    """Of the 90 % interval of a weighted sum of the planes' variances, by Satterthwaite's rule."""
    parts = weight**2 * cells["error_variance"]
    total = parts.sum(axis=0)
    freedom = np.fmax(ratio(total**2, ratio(parts**2, cells["freedom"]).sum(axis=0)), 1)
    return np.asarray(student_90(freedom) * np.sqrt(total))


def _put(product: xr.Dataset, cells: _Cells, stare: _Cells | None, settings: Settings) -> None:
    azimuth, (first, second) = np.radians(cells["azimuth"]), cells["mean"]
    skew = np.sin(azimuth[0] - azimuth[1])
    u = ratio(first * np.cos(azimuth[1]) - second * np.cos(azimuth[0]), skew)
    v = ratio(second * np.sin(azimuth[0]) - first * np.sin(azimuth[1]), skew)
    speed, angles = np.hypot(u, v), azimuth - np.arctan2(u, v)
    misalignment = np.degrees(np.abs(np.arcsin(np.sin(2 * angles[0])))) / 2
    flags = cells["flags"][0] | cells["flags"][1]

    values = dict(zip(("uu", "vv"), along_wind_variances(cells["variance"], angles), strict=True))
    neglected = (NEGLECTED_CORRELATION * np.sin(2 * angles[0])) ** 2 * np.abs(
        cells["whole"].prod(0)
    )
    # A sweep lies inside the longest eddies. They show as changes of the wind between windows.
    scatter = scatter_between_windows(*np.where(flags == 0, [u, v], np.nan))
    beyond = np.fmax(scatter - along_wind_variances(cells["lost"], angles), 0)
    headroom = {"uu": beyond[0], "vv": beyond[1], "tke": beyond.sum(axis=0) / 2}
    intervals = {}
    for name, weight in (("uu", np.cos(angles) ** 2), ("vv", np.sin(angles) ** 2)):
        half = np.hypot(_half_width(cells, weight), Z_90 * np.sqrt(neglected))
        lower, upper = variance_interval(np.sum(weight * cells["whole"], axis=0), half)
        intervals[name] = reaching((lower, upper + headroom[name]), values[name])
    values["ti"] = turbulence_intensity(values["uu"], speed)
    intervals["ti"] = ti_interval(intervals["uu"], speed)
    noisy = cells["noise_flags"][0] | cells["noise_flags"][1]
    oblique = flag_where({Flag.POOR_GEOMETRY: misalignment > settings.rhi.max_misalignment})
    further = dict.fromkeys(values, flags | noisy | oblique)
    if stare:
        values |= {"ww": stare["ww"], "tke": (values["uu"] + values["vv"] + stare["ww"]) / 2}
        further |= {"ww": stare["flags"], "tke": flags | noisy | stare["flags"]}
        ww_half = Z_90 * stare["error"]
        half = np.hypot(_half_width(cells, np.ones(angles.shape)), ww_half) / 2
        # The extrapolation restores only part of what the probe averages away; the planes say how
        # much that is.
        whole_ww = np.minimum(stare["ww"], stare["raw"]) + cells["unseen"].mean(axis=0)
        whole_ww = np.fmax(whole_ww, stare["ww"])
        lower, upper = variance_interval((cells["whole"].sum(axis=0) + whole_ww) / 2, half)
        intervals["tke"] = reaching((lower, upper + headroom["tke"]), values["tke"])
        intervals["ww"] = reaching(variance_interval(whole_ww, ww_half), stare["ww"])
    for name in further.keys() - {"ww"}:
        judged = "uu" if name == "ti" else name
        mostly_unseen = flag_where({Flag.SCALE_TOO_LARGE: headroom[judged] > values[judged]})
        further[name] = further[name] | mostly_unseen
    put_stresses(
        product,
        values,
        np.zeros_like(flags),
        speed=speed,
        intervals=intervals,
        further_flags=further,
    )
    winds = {"u": u, "v": v, "wind_speed": speed, "wind_direction": wind_direction(u, v)}
    for name, value in winds.items():
        put(product, name, value, flags)
    put(product, "plane_misalignment", misalignment)
    put(product, "sampled_length", cells["length"].min(axis=0))
    put(product, "scan_count", np.nan_to_num(cells["scan_count"].sum(axis=0)).astype(int))
    put(
        product,
        "ray_count",
        np.nan_to_num(cells["ray_count"].sum(axis=0)).astype(int),
        comment="Gates in the bin",
    )
