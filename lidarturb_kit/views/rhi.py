"""The `rhi` method's section of a report."""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import angle_difference, finite_mean
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.scans import Scan
from lidarturb_kit.views import style
from lidarturb_kit.views.product_view import product_view
from lidarturb_kit.views.profiles import interval_profiles, negative_variances, typical

NAMES = ("tke", "uu", "vv", "ww", "ti", "wind_speed", "plane_misalignment", "sampled_length")
_MAX_GATES = 150


def section(day: Day) -> list[Any]:
    product = day.products["rhi"]
    return [
        findings(product, day.settings.rhi.max_misalignment),
        product_view(product, NAMES, truth=day.truth),
        interval_profiles(product, ("uu", "vv", "tke"), day.truth),
    ]


def findings(product: xr.Dataset, max_misalignment: float) -> str:
    names = [name for name in ("uu", "vv", "tke") if name in product]
    medians = [f"{name} {text}" for name in names if (text := typical(product, name))]
    sentences = [
        f"Medians of the usable cells: {'; '.join(medians)}."
        if medians
        else "No cell is fit for use. Click the picture to see why a cell is flagged."
    ]
    angle = product["plane_misalignment"].where(usable(product, "wind_speed").notnull())
    if angle.notnull().any():
        sentences.append(
            f"The wind is typically {float(angle.median()):.0f}° from the nearer plane."
        )
    if (angle > max_misalignment).any():
        sentences.append(
            f"Beyond {max_misalignment:g}° the planes cannot tell uu from vv, and both are "
            "flagged; their sum, and so the TKE, is not affected."
        )
    if "tke" not in product:
        sentences.append("TKE needs a vertical stare in the same window.")
    return " ".join([*sentences, negative_variances(product)])


def slice_plot(day: Day) -> Any:
    """The horizontal velocity of one sweep, less the mean of its height bin."""
    rays, options = day.rays, day.settings.rhi
    if rays is None:
        return None
    shallow = (rays["scan"].values == Scan.RHI) & (
        rays["elevation"].values <= options.max_elevation
    )
    if not shallow.any():
        return None
    sweep = rays["sweep"].values
    members = np.flatnonzero(shallow & (sweep == sweep[shallow][shallow.sum() // 2]))
    azimuth = rays["azimuth"].values[members]
    angle = np.radians(rays["elevation"].values[members, None])
    side = np.where(np.abs(angle_difference(azimuth, azimuth[0])) > 90, -1, 1)[:, None]
    ranges = ranges_of(rays, members[0])
    shown = rays["screen"].values[members] == 0
    shown[:, np.arange(len(ranges)) % -(-len(ranges) // _MAX_GATES) != 0] = False
    if not shown.any():
        return "The middle RHI sweep has no usable signal, so there is no slice to show."
    height, distance = (ranges * np.sin(angle))[shown], (side * ranges * np.cos(angle))[shown]
    velocity = (side * rays["radial_velocity"].values[members] / np.cos(angle))[shown]
    level = np.unique(height // options.bin_m, return_inverse=True)[1]
    departure = velocity - (np.bincount(level, velocity) / np.bincount(level))[level]
    drawn = style.plot(
        f"One sweep towards {azimuth[0]:.0f}°, {style.clock(rays['time'].values[members[0]])} UTC: "
        "horizontal velocity less the mean of its height bin",
        "Horizontal distance (m)",
        axis_label("height"),
        simulated=day.simulated,
    )
    reach = 2.5 * float(np.sqrt(finite_mean(departure**2))) or 1.0
    mapper = style.colour_scale(drawn, "diverging", (-reach, reach), "m s⁻¹")[0]
    points = {"x": distance, "y": height, "departure": departure}
    drawn.scatter(
        "x",
        "y",
        source={name: style.coarse(values) for name, values in points.items()},
        marker="square",
        size=8,
        color={"field": "departure", "transform": mapper},
    )
    return drawn
