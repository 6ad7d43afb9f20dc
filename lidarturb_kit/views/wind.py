"""The `wind` method's section of a report."""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.methods.shared.scan_patterns import (
    cut_patterns,
    find_patterns,
    screened_velocity,
)
from lidarturb_kit.rays.geometry import beam_vectors
from lidarturb_kit.rays.scans import SAME_DIRECTION, Scan
from lidarturb_kit.views import style
from lidarturb_kit.views.product_view import product_view
from lidarturb_kit.views.profiles import fullest_window, interval_profiles

NAMES = ("wind_speed", "wind_direction", "u", "v", "w", "residual")
_MAX_POINTS = 2000


def section(day: Day) -> list[Any]:
    product = day.products["wind"]
    return [
        findings(product),
        product_view(product, NAMES, truth=day.truth),
        interval_profiles(product, ("wind_speed", "wind_direction", "w"), day.truth),
    ]


def findings(product: xr.Dataset) -> str:
    speed = usable(product, "wind_speed")
    sentences = ["No wind is fit for use. Click the picture to see why a cell is flagged."]
    if speed.notnull().any():
        fit = speed.notnull().values
        time, level = np.unravel_index(np.nanargmax(speed.values), speed.shape)
        u, v = (product[name].values[fit].mean() for name in ("u", "v"))
        sentences = [
            f"The median usable wind speed is {float(speed.median()):.1f} m s⁻¹, and the mean wind "
            f"is from {np.degrees(np.arctan2(-u, -v)) % 360:.0f}°. The strongest is "
            f"{float(speed.max()):.1f} m s⁻¹, at {product['height'].values[level]:.0f} m and "
            f"{style.clock(product['time'].values[time])} UTC."
        ]
        errors = product["wind_speed_error"].values[fit]
        if np.isfinite(errors).any():
            sentences.append(
                f"The median standard error of a window's speed is {np.nanmedian(errors):.2f} "
                "m s⁻¹, eddies larger than the scan included."
            )
    cloudy = (product["w_flag"].values & Flag.CLOUD.value) != 0
    if in_cloud := np.count_nonzero(cloudy & speed.notnull().values):
        sentences.append(
            f"Cloud fills {in_cloud} of the usable cells. Its droplets follow the horizontal wind, "
            "so only w is flagged there."
        )
    return " ".join(sentences)


def fit_plot(day: Day) -> Any:
    """The radial velocities of one window and height, against those of the retrieved wind."""
    product, rays = day.products["wind"], day.rays
    window = product.isel(time=fullest_window(product, ["wind_speed"]))
    levels = np.flatnonzero(usable(window, "wind_speed").notnull().values)
    if rays is None or not len(levels):
        return "No wind is fit for use, so there is no fit to show."
    cell = window.isel(height=levels[len(levels) // 4])
    found = find_patterns(rays, (Scan.CONE, Scan.SECTOR, Scan.BEAMS))
    bounds, patterns = cut_patterns(rays, found, day.settings.window_s)
    index = int(np.searchsorted(bounds[:, 0], cell["time_bounds"].values[0]))
    pattern = min(
        (pattern for pattern in patterns if index in pattern.windows),
        key=lambda p: (np.abs(p.height - float(cell["height"])).min(), -len(p.windows[index])),
    )
    members = pattern.windows[index]
    members = members[abs(rays["elevation"].values[members] - pattern.elevation) < SAME_DIRECTION]
    members = members[:_MAX_POINTS]
    gate = np.abs(pattern.height - float(cell["height"])).argmin()
    start, end = map(style.clock, cell["time_bounds"].values)
    drawn = style.plot(
        f"Beams at {pattern.elevation:.1f}° elevation, {pattern.height[gate]:.0f} m high, "
        f"{start}\N{EN DASH}{end} UTC",
        axis_label("azimuth"),
        axis_label("radial_velocity"),
        simulated=day.simulated,
        x_range=(-5, 365),
    )
    echo_share = day.settings.screening.max_echo_share
    velocity = screened_velocity(rays, members, echo_share, keep_cloud=True)[0][:, gate]
    look = {"color": style.BLUE, "alpha": 0.4, "legend_label": "rays"}
    drawn.scatter(rays["azimuth"].values[members], velocity, **look)
    azimuth = np.linspace(0, 360, 121)
    wind = np.nan_to_num([float(cell[name]) for name in ("u", "v", "w")])
    look = {"color": style.ORANGE, "line_width": 2, "legend_label": "retrieved wind"}
    drawn.line(azimuth, beam_vectors(azimuth, pattern.elevation) @ wind, **look)
    style.legend_above(drawn)
    return drawn
