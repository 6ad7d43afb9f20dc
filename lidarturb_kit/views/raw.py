"""Rays as they were measured."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.layouts import column
from bokeh.models import ColumnDataSource, FactorRange, Range1d

from lidarturb_kit.core.arrays import FloatArray, IntArray, decibels, finite_mean
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.variables import axis_label, printed_units
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.inventory import ScanGroup, scan_groups
from lidarturb_kit.rays.scans import ZENITH, Scan
from lidarturb_kit.views import style

MAX_COLUMNS, MAX_ROWS = 1200, 160
# A mean over more rays would erase the turbulence that the picture is for.
MAX_RAYS_AVERAGED = 8
MAX_PATTERNS = 12
_NO_SIGNAL = np.uint8(Flag.BLIND_ZONE | Flag.WEAK_SIGNAL)


def raw_pictures(rays: xr.Dataset) -> Any:
    """The scan timeline, and time-height pictures of signal and velocity of prepared rays."""
    groups = scan_groups(rays)
    simulated = bool(rays.attrs.get("simulated"))
    members = np.flatnonzero(
        (rays["elevation"].values >= ZENITH)
        & np.isin(rays["scan"].values, (Scan.STARE, Scan.BEAMS))
    )
    beam = "the vertical beam"
    if len(members) < 2:
        members, beam = np.sort(groups[0].rays), f"the {groups[0].name}"
        beam = "all rays" if groups[0].kind == Scan.TRANSITION else beam
    time = style.milliseconds(rays["time"].values)
    margin = 500 * max(float(np.median(rays["dwell"].values)), 1)
    period = Range1d(time[0] - margin, time[-1] + margin)
    figures = [scan_timeline(rays, groups, period)] if len(groups) > 1 else []
    # A beam that stays near the ground has no height to speak of.
    elevation = rays["elevation"].values[members]
    by_range = bool(np.ptp(elevation) > 1 or elevation[0] < 5)
    top = signal_top(rays, members, by_range)
    levels = Range1d(0, top)
    for name in ("snr", "radial_velocity"):
        if name not in rays:
            continue
        image = time_height(rays, name, members, (period.start, period.end), top, by_range)
        if name == "snr":
            title = "Carrier-to-noise" if rays.attrs["snr_kind"] == "narrowband" else "Signal"
            image, units, scale = np.round(decibels(image) * 4) / 4, "dB", "linear"
            floor = rays.attrs["min_snr_db"] - 6
            limits = floor, float(np.percentile(np.r_[image[image > floor], floor + 15], 99.5))
        else:
            title, units, scale = "Radial velocity", printed_units(name), "diverging"
            good = rays["screen"].values[members[:: len(members) // 2000 + 1]] == 0
            sample = rays[name].values[members[:: len(members) // 2000 + 1]]
            limits = style.colour_limits(name, sample[good] if good.any() else sample)
            image = style.coarse(image, bits=5)
        drawn = style.plot(
            f"{title} of {beam}, unscreened",
            style.TIME_LABEL,
            axis_label("range" if by_range else "height"),
            simulated=simulated,
            height=style.PICTURE_HEIGHT - 30,
            x_range=period,
            y_range=levels,
            min_border_right=90,
        )
        drawn.grid.visible = False
        mapper, _ = style.colour_scale(drawn, scale, limits, units)
        extent = {"x": period.start, "y": 0, "dw": period.end - period.start, "dh": top}
        drawn.image([image.astype(np.float32)], color_mapper=mapper, **extent)
        if not np.isfinite(image).any():
            style.blank_reason(drawn, "The files hold no values for these rays.")
        figures.append(drawn)
    return column(*figures, sizing_mode="stretch_width")


def scan_timeline(rays: xr.Dataset, groups: list[ScanGroup], period: Any) -> Any:
    """When each scan pattern ran."""
    time, groups = style.milliseconds(rays["time"].values), groups[:MAX_PATTERNS]
    dwell = 1000 * rays["dwell"].values
    drawn = style.plot(
        "Scans",
        style.TIME_LABEL,
        "",
        simulated=bool(rays.attrs.get("simulated")),
        height=85 + 18 * len(groups),
        x_range=Range1d(period.start, period.end),
        y_range=FactorRange(*(group.name for group in reversed(groups))),
    )
    resolution = (period.end - period.start) / MAX_COLUMNS
    for index, group in enumerate(groups):
        spells = group.sweeps if group.kind != Scan.TRANSITION else list(group.rays[:, None])
        first, last = (np.array([members[end] for members in spells]) for end in (0, -1))
        left, right = time[first] - dwell[first] / 2, time[last] + dwell[last] / 2
        apart = left[1:] - right[:-1] > np.maximum(resolution, 5 * dwell[first[1:]])
        source = ColumnDataSource(
            {"left": left[np.r_[True, apart]], "right": right[np.r_[apart, True]]}
        )
        source.data["name"] = [group.name] * len(source.data["left"])
        colour = style.COLOURS[index % len(style.COLOURS)]
        drawn.hbar(y="name", left="left", right="right", height=0.7, color=colour, source=source)
    return drawn


def signal_top(rays: xr.Dataset, members: IntArray, by_range: bool = False) -> float:
    """A little above the height to which the signal usually reaches, in m."""
    sample = members[:: len(members) // 1000 + 1]
    heights = np.array([_levels(rays, ray, by_range) for ray in sample])
    signal = rays["screen"].values[sample] & _NO_SIGNAL == 0
    # Noise passes the threshold now and then, but hardly in four gates running.
    for _ in range(3):
        signal[:, 1:] &= signal[:, :-1].copy()
    reach = 1.3 * np.percentile(heights[signal], 99) if signal.any() else np.inf
    return float(max(min(reach, np.nanmax(heights) * 1.01), 1))


def time_height(
    rays: xr.Dataset,
    name: str,
    members: IntArray,
    period: tuple[float, float],
    top: float,
    by_range: bool = False,
) -> FloatArray:
    """A regular picture on (height, time) of some rays, over ``period`` in ms. Gaps stay blank."""
    time, setup = style.milliseconds(rays["time"].values[members]), rays["setup"].values[members]
    values = rays[name].values
    steps = np.diff(time)
    usual = float(np.median(steps)) if len(steps) else period[1] - period[0]
    # A ray is as wide as the shorter of the steps next to it, so slow spells are not striped.
    padded = np.r_[np.inf, steps, np.inf]
    reach = 0.75 * np.clip(np.minimum(padded[:-1], padded[1:]), usual, 60 * usual)
    count = int(np.clip(4 * np.ptp(period) / max(usual, 1), 1, MAX_COLUMNS))
    edges = np.linspace(*period, count + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    starts, stops = np.searchsorted(time, edges[:-1]), np.searchsorted(time, edges[1:])
    nearest = np.rint(np.interp(centres, time, np.arange(len(time)))).astype(int)
    rows = (np.arange(MAX_ROWS) + 0.5) * top / MAX_ROWS
    image = np.full((MAX_ROWS, count), np.nan, dtype=np.float32)
    gate_maps: dict[int, IntArray] = {}
    for index, (start, stop, near) in enumerate(zip(starts, stops, nearest, strict=True)):
        if start == stop and abs(time[near] - centres[index]) > reach[near]:
            continue
        chosen = np.arange(start, stop)[:MAX_RAYS_AVERAGED] if stop > start else np.array([near])
        chosen = chosen[setup[chosen] == setup[chosen[0]]]
        if setup[chosen[0]] not in gate_maps:
            levels = _levels(rays, members[chosen[0]], by_range)
            gate_maps[setup[chosen[0]]] = _nearest_gates(levels[np.isfinite(levels)], rows)
        profile = np.r_[finite_mean(values[members[chosen]]), np.nan]
        image[:, index] = profile[gate_maps[setup[chosen[0]]]]
    return image


def _levels(rays: xr.Dataset, ray: int, by_range: bool) -> FloatArray:
    sine = 1.0 if by_range else np.sin(np.radians(rays["elevation"].values[ray]))
    return ranges_of(rays, ray) * sine


def _nearest_gates(levels: FloatArray, rows: FloatArray) -> IntArray:
    """The gate at each row; -1 beyond the first and the last."""
    half = np.median(np.diff(levels)) / 2 if len(levels) > 1 else rows[-1] / 20
    gates = np.rint(np.interp(rows, levels, np.arange(len(levels)))).astype(int)
    return np.where((rows >= levels[0] - half) & (rows <= levels[-1] + half), gates, -1)
