"""Velocities at one height: against time, and against azimuth with their sine."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.methods.shared.wind_solver import fit_wind, wind_direction
from lidarturb_kit.plot import style
from lidarturb_kit.plot.rays import Selection
from lidarturb_kit.plot.shapes import Chart, Curve
from lidarturb_kit.rays.geometry import beam_vectors
from lidarturb_kit.rays.inventory import scan_groups
from lidarturb_kit.rays.scans import ZENITH, Scan
from lidarturb_kit.rays.stares import Stare, vertical_rays
from lidarturb_kit.settings import Settings

# With a wider gap in azimuth, w cannot be told from the horizontal wind and is taken as zero.
_WIDEST_GAP_FOR_W = 180.0


def stare_series(rays: xr.Dataset, settings: Settings, height: float) -> Chart:
    """One window's vertical velocities as the stare methods use them, and those left out."""
    chart = Chart("Series", style.TIME_LABEL, "w (m s⁻¹)", blank="No vertical rays here")
    if not len(vertical_rays(rays, settings)):
        return chart
    stare = Stare(rays, settings)
    for window in stare:
        gate = int(np.abs(stare.height[window.columns] - height).argmin())
        used, time = window.velocity[:, gate], style.milliseconds(window.time)
        rows = np.searchsorted(rays["time"].values, window.time)
        left_out = np.where(np.isnan(used), rays["radial_velocity"].values[rows, gate], np.nan)
        gaps = np.flatnonzero(np.diff(window.seconds) > 3 * window.interval) + 1
        chart.curves = [
            Curve("used", np.insert(time, gaps, np.nan), np.insert(used, gaps, np.nan)),
            Curve("left out", time, left_out, "crosses", style.ORANGE),
        ]
    return chart


def scan_charts(rays: xr.Dataset, kinds: tuple[Scan, ...], height: float) -> list[Chart]:
    """A window's rays against azimuth, for its two commonest patterns of these kinds."""
    groups = scan_groups(rays) if rays.sizes["time"] else []
    turning = [group for group in groups if group.kind in set(kinds) - {Scan.RHI, Scan.STARE}]
    charts = [sine_chart(rays, np.sort(group.rays), height)[0] for group in turning[:2]]
    for chart, group in zip(charts, turning, strict=False):
        chart.title = group.name[0].upper() + group.name[1:] + chart.title.removeprefix("Sine fit")
    return charts


def sine_chart(rays: xr.Dataset, members: IntArray, height: float) -> tuple[Chart, str]:
    """Slant rays of one elevation against azimuth, and the fitted wind in words."""
    members = members[rays["elevation"].values[members] < ZENITH]
    chart = Chart("Sine fit", axis_label("azimuth"), axis_label("radial_velocity"))
    if not len(members):
        return chart, ""
    chosen = Selection(rays, members, "")
    azimuth, elevation = chosen.along("azimuth") % 360, chosen.along("elevation")
    velocity, flags = chosen.read(np.arange(len(members)), np.array(height / chosen.rise))
    chart.title += f", {'range ' * chosen.by_range}{height:.0f} m"
    ordered = np.sort(azimuth)
    size = 3 if np.diff(np.r_[ordered, ordered[0] + 360]).max() < _WIDEST_GAP_FOR_W else 2
    size = 2 if chosen.by_range else size
    good = np.where(flags == 0, velocity, np.nan)
    fit = fit_wind(beam_vectors(azimuth, elevation)[:, :size], good[:, None])
    used, wind = fit.used[:, 0], fit.wind[0]
    turn = np.linspace(0, 360, 121)
    sine: FloatArray = beam_vectors(turn, np.median(elevation))[:, :size] @ wind
    chart.curves = [
        Curve("used", azimuth[used], velocity[used], "points"),
        Curve("left out", azimuth[~used], velocity[~used], "crosses", style.ORANGE),
        Curve("fit", turn, sine, colour=style.GREEN),
    ]
    if np.isnan(wind).any():
        return chart, "Too few rays pass the screening for a sine fit."
    return chart, (
        f"The sine through {used.sum()} of {len(used)} rays gives {np.hypot(*wind[:2]):.1f} m s⁻¹ "
        f"from {wind_direction(*wind[:2]):.0f}°. The method wind says how far that can be believed."
    )
