"""Rays in their natural view: time and height, a plan, or a vertical cross-section."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, angle_difference, decibels
from lidarturb_kit.core.variables import axis_label, printed_units
from lidarturb_kit.explorer.shapes import Picture, Span, cell_reach, nearest
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.scans import ZENITH
from lidarturb_kit.views import style
from lidarturb_kit.views.raw import signal_top

QUANTITIES = {"Radial velocity": "radial_velocity", "Signal": "snr"}
# A lower beam has no height to speak of, so its gates are told by range.
LOWEST_ELEVATION = 5.0
_SAMPLED_RAYS = 1000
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
        """A little beyond the range of the signal, in m; the last gate if nothing is hidden."""
        if self.hide_flagged:
            return signal_top(self.rays, self.members, by_range=True)
        sample = self.members[:: len(self.members) // _SAMPLED_RAYS + 1]
        return 1.02 * float(np.nanmax([ranges_of(self.rays, ray) for ray in sample]))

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


def time_height_picture(chosen: Selection) -> Picture:
    time, rise = style.milliseconds(chosen.along("time")), chosen.rise
    reach = cell_reach(time, 500 * float(chosen.along("dwell")[0]))

    def locate(x: FloatArray, y: FloatArray) -> tuple[IntArray, FloatArray]:
        # A short spell must not vanish between two pixels.
        half_pixel = (x[1] - x[0]) / 2 if len(x) > 1 else 0
        return nearest(time, x, np.maximum(reach, half_pixel))[None], y[:, None] / rise

    labels = style.TIME_LABEL, axis_label("range" if chosen.by_range else "height")
    period = time[0] - reach[0], time[-1] + reach[-1]
    return _picture(chosen, labels, period, (0, chosen.reach * rise), locate)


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
    if chosen.name == "snr":
        floor, level = chosen.rays.attrs["min_snr_db"] - 6, decibels(values)
        top = float(np.percentile(np.r_[level[level > floor], floor + 15], 99.5))
        colours = "SNR (dB)", "linear", (floor, top)
    else:
        units = f"{printed_units(chosen.name)}, away from the lidar"
        colours = units, "diverging", style.colour_limits(chosen.name, values)
        low, high = np.nanpercentile(values, [2, 98]) if good.any() else (0, 0)
        if low * high > 0 and low < high:  # half a diverging palette would hide the eddies
            colours = units, "linear", (float(low), float(high))
    quantity = next(label for label, name in QUANTITIES.items() if name == chosen.name)
    return Picture(
        f"{quantity}, {chosen.title}",
        labels[0],
        labels[1],
        x_span,
        y_span,
        *colours,
        lambda x, y: chosen.read(*locate(x, y)),
        hide_flagged=chosen.hide_flagged,
    )
