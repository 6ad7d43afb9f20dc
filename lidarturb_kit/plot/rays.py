"""Rays in their natural view: time and height, a plan, or a vertical cross-section."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, angle_difference, decibels
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.scans import Scan
from lidarturb_kit.core.variables import axis_label, units_for_people
from lidarturb_kit.plot import style
from lidarturb_kit.plot.shapes import Chart, Curve, Limits, Picture, Span, cell_reach, nearest
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.inventory import ScanGroup, scan_groups
from lidarturb_kit.rays.scans import ZENITH

# A lower beam has no height to speak of, so its gates are told by range.
LOWEST_ELEVATION = 5.0
_SAMPLED_RAYS = 1000
_MAX_PATTERNS = 12
_NO_SIGNAL = np.uint8(Flag.BLIND_ZONE | Flag.WEAK_SIGNAL)
_PLAN_ASPECT = 1.75  # leaves room for the title
# For each pixel: the place of its ray among the members (-1 for none), and its range.
Locator = Callable[[FloatArray, FloatArray], tuple[IntArray, FloatArray]]


@dataclass
class Selection:
    """Some of the prepared rays, and what to show of them."""

    rays: xr.Dataset
    members: IntArray
    title: str
    name: str = "radial_velocity"
    hide_flagged: bool = True
    all_gates: bool = False  # or only as far as the signal reaches

    def along(self, name: str) -> np.ndarray:
        return np.asarray(self.rays[name].values[self.members])

    @property
    def by_range(self) -> bool:
        elevation = self.along("elevation")
        return bool(np.ptp(elevation) > 1 or elevation[0] < LOWEST_ELEVATION)

    @property
    def rise(self) -> float:
        """From range to the level by which gates are chosen: height, or else range itself."""
        elevation = float(np.median(self.along("elevation")))
        return 1.0 if self.by_range or elevation >= ZENITH else float(np.sin(np.radians(elevation)))

    @property
    def reach(self) -> float:
        """A little beyond the range to which the signal usually reaches, in m."""
        sample = self.members[:: len(self.members) // _SAMPLED_RAYS + 1]
        ranges = np.array([ranges_of(self.rays, ray) for ray in sample])
        signal = self.rays["screen"].values[sample] & _NO_SIGNAL == 0
        # Noise passes the threshold now and then, but hardly in four gates running.
        for _ in range(3):
            signal[:, 1:] &= signal[:, :-1].copy()
        reach = 1.3 * np.percentile(ranges[signal], 99) if signal.any() else np.inf
        return float(max(min(np.inf if self.all_gates else reach, np.nanmax(ranges) * 1.02), 1))

    def read(self, place: IntArray, distance: FloatArray) -> tuple[FloatArray, IntArray]:
        """Values and flags of the gates nearest to ``distance`` along the members at ``place``."""
        place, distance = np.broadcast_arrays(place, distance)
        ray, setups = self.members[place], self.rays["setup"].values
        gate = np.full(ray.shape, -1)
        for first in self.members[np.unique(setups[self.members], return_index=True)[1]]:
            ranges = ranges_of(self.rays, first)
            ranges = ranges[np.isfinite(ranges)]
            same = (setups[ray] == setups[first]) & (place >= 0)
            gate[same] = nearest(ranges, distance[same], cell_reach(ranges, 15.0))
        values = np.where(gate >= 0, self.rays[self.name].values[ray, gate], np.nan)
        flags = np.where(gate >= 0, self.rays["screen"].values[ray, gate], 0)
        return decibels(values) if self.name == "snr" else values, flags


def main_beam(rays: xr.Dataset, name: str, *, hide_flagged: bool) -> Selection:
    """The vertical beam of prepared rays, or else their commonest scan."""
    fixed = np.isin(rays["scan"].values, (Scan.STARE, Scan.BEAMS))
    members, title = np.flatnonzero(fixed & (rays["elevation"].values >= ZENITH)), "vertical beam"
    if len(members) < 2:
        group = scan_groups(rays)[0]
        members, title = (
            np.sort(group.rays),
            "all rays" if group.kind == Scan.TRANSITION else group.name,
        )
    return Selection(rays, members, title + ", unscreened" * (not hide_flagged), name, hide_flagged)


def timeline(rays: xr.Dataset, groups: list[ScanGroup] | None = None) -> Chart:
    """When each scan pattern ran, the first on top."""
    time, dwell = style.milliseconds(rays["time"].values), 1000 * rays["dwell"].values
    shown = (groups or scan_groups(rays))[:_MAX_PATTERNS][::-1]
    chart = Chart("Scans", style.TIME_LABEL, "", simulated=bool(rays.attrs.get("simulated")))
    chart.x_limits = time[0] - dwell[0] / 2, time[-1] + dwell[-1] / 2
    chart.y_limits, chart.height = (-0.6, len(shown) - 0.4), 85 + 18 * len(shown)
    chart.y_ticks = {row: group.name for row, group in enumerate(shown)}
    pixel = (time[-1] - time[0]) / 1200
    for row, group in enumerate(shown):
        spells = group.sweeps if group.kind != Scan.TRANSITION else list(group.rays[:, None])
        first, last = (np.array([members[end] for members in spells]) for end in (0, -1))
        left, right = time[first] - dwell[first] / 2, time[last] + dwell[last] / 2
        apart = left[1:] - right[:-1] > np.maximum(pixel, 5 * dwell[first[1:]])
        left, right = left[np.r_[True, apart]], right[np.r_[apart, True]]
        colour = style.COLOURS[(len(shown) - 1 - row) % len(style.COLOURS)]
        chart.curves.append(
            Curve("", left, row, "blocks", colour, (np.maximum(right, left + pixel), row))
        )
    return chart


def time_height_picture(chosen: Selection, height_limits: Limits = (None, None)) -> Picture:
    time, rise = style.milliseconds(chosen.along("time")), chosen.rise
    reach = cell_reach(time, 500 * float(chosen.along("dwell")[0]))

    def locate(x: FloatArray, y: FloatArray) -> tuple[IntArray, FloatArray]:
        # A short spell must not vanish between two pixels.
        half_pixel = (x[1] - x[0]) / 2 if len(x) > 1 else 0
        return nearest(time, x, np.maximum(reach, half_pixel))[None], y[:, None] / rise

    labels = style.TIME_LABEL, axis_label("range" if chosen.by_range else "height")
    period = time[0] - reach[0], time[-1] + reach[-1]
    levels = height_limits[0] or 0, height_limits[1] or chosen.reach * rise
    return _picture(chosen, labels, period, levels, locate)


def plan_picture(chosen: Selection) -> Picture:
    """One sweep of a cone or sector from above."""
    azimuth = chosen.along("azimuth") % 360
    order = np.tile(np.argsort(azimuth), 3)
    around = azimuth[order] + np.repeat([-360, 0, 360], len(azimuth))
    half_step = 0.75 * np.median(np.abs(angle_difference(azimuth[1:], azimuth[:-1])))
    run = float(np.cos(np.radians(np.median(chosen.along("elevation")))))

    def locate(x: FloatArray, y: FloatArray) -> tuple[IntArray, FloatArray]:
        found = nearest(around, np.degrees(np.arctan2(x, y[:, None])) % 360, half_step)
        return np.where(found >= 0, order[found], -1), np.hypot(x, y[:, None]) / run

    radius = chosen.reach * run
    x_span, y_span = (-_PLAN_ASPECT * radius, _PLAN_ASPECT * radius), (-radius, radius)
    picture = _picture(chosen, ("East (m)", "North (m)"), x_span, y_span, locate)
    picture.equal_axes = True
    return picture


def section_picture(chosen: Selection) -> Picture:
    """One sweep of an RHI from the side."""
    azimuth, elevation = chosen.along("azimuth"), chosen.along("elevation")
    plane = azimuth[np.argmin(elevation)]
    angle = np.where(np.abs(angle_difference(azimuth, plane)) > 90, 180 - elevation, elevation)
    order = np.argsort(angle)
    half_step = cell_reach(angle[order], 1.0)

    def locate(x: FloatArray, y: FloatArray) -> tuple[IntArray, FloatArray]:
        seen = (np.degrees(np.arctan2(y[:, None], x)) + 90) % 360 - 90
        found = nearest(angle[order], seen, half_step)
        return np.where(found >= 0, order[found], -1), np.hypot(x, y[:, None])

    x, y = (np.r_[0, chosen.reach * part(np.radians(angle))] for part in (np.cos, np.sin))
    labels = f"Distance towards {round(plane) % 360}° (m)", axis_label("height")
    return _picture(chosen, labels, (x.min(), x.max()), (y.min(), y.max()), locate)


def _picture(
    chosen: Selection, labels: tuple[str, str], x_span: Span, y_span: Span, locate: Locator
) -> Picture:
    rows = chosen.members[:: len(chosen.members) // _SAMPLED_RAYS + 1]
    values, good = chosen.rays[chosen.name].values[rows], chosen.rays["screen"].values[rows] == 0
    values = values[good] if good.any() else values
    variable = style.variable_of(chosen.rays[chosen.name])
    quantity, units = variable.label, units_for_people(variable.units)
    scale, limits = style.colour_scale(variable.scale, values)
    if chosen.name == "snr":
        floor, level = chosen.rays.attrs["min_snr_db"] - 6, decibels(values)
        top = float(np.percentile(np.r_[level[level > floor], floor + 15], 99.5))
        quantity = (
            "Carrier-to-noise" if chosen.rays.attrs.get("snr_kind") == "narrowband" else "Signal"
        )
        units, scale, limits = "dB", "linear", (floor, top)
    elif chosen.name == "radial_velocity":
        units += ", away from the lidar"
        low, high = np.nanpercentile(values, [2, 98]) if good.any() else (0, 0)
        if low * high > 0 and low < high:  # half a diverging palette would hide the eddies
            scale, limits = "linear", (float(low), float(high))
    return Picture(
        f"{quantity}, {chosen.title}" + ": no values in the files" * bool(np.isnan(values).all()),
        *labels,
        x_span,
        y_span,
        units,
        scale,
        limits,
        lambda x, y: chosen.read(*locate(x, y)),
        hide_flagged=chosen.hide_flagged,
        simulated=bool(chosen.rays.attrs.get("simulated")),
        name=chosen.name,
    )
