"""A figure that the `rhi` notebook of release 0.1.0 imports."""

from typing import Any

import numpy as np

from lidarturb_kit.core.arrays import angle_difference
from lidarturb_kit.day import Day
from lidarturb_kit.plot import style
from lidarturb_kit.plot.drawing import drawn
from lidarturb_kit.plot.rays import Selection, section_picture
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.scans import Scan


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
    velocity = np.where(
        rays["screen"].values[members] == 0, rays["radial_velocity"].values[members], np.nan
    )
    if not (shown := np.isfinite(velocity)).any():
        return "The middle RHI sweep has no usable signal, so there is no slice to show."
    azimuth, angle = (
        rays["azimuth"].values[members],
        np.radians(rays["elevation"].values[members, None]),
    )
    side = np.where(np.abs(angle_difference(azimuth, azimuth[0])) > 90, -1, 1)[:, None]
    level = np.unique(
        (ranges_of(rays, members[0]) * np.sin(angle))[shown] // options.bin_m, return_inverse=True
    )[1]
    horizontal = (side * velocity / np.cos(angle))[shown]
    velocity[shown] = horizontal - (np.bincount(level, horizontal) / np.bincount(level))[level]
    departures = rays.isel(time=members).assign(radial_velocity=(("time", "gate"), velocity))
    picture = section_picture(Selection(departures, np.arange(len(members)), ""))
    when = f"One sweep at {style.clock(rays['time'].values[members[0]])} UTC"
    picture.title, picture.units = (
        f"{when}: horizontal velocity less its height bin's mean",
        "m s⁻¹",
    )
    return drawn(picture)
