"""Whether the lidar was well: its uptime, gaps, range, noise floor and tilt."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import SECOND, decibels, finite_median
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.text import counted
from lidarturb_kit.day import Day
from lidarturb_kit.plot.rays import main_beam
from lidarturb_kit.plot.style import clock, clock_span
from lidarturb_kit.rays.geometry import ranges_of

GAP_S = 600  # a shorter pause may be part of a scan schedule
SHORT_RANGE_M = 200
NOISE_JUMP = 3.0  # m s-1 from gate to gate, which air does not usually make
_SAMPLED_RAYS = 500
_NO_SIGNAL = (Flag.BLIND_ZONE | Flag.WEAK_SIGNAL | Flag.INSTRUMENT_STATUS).value


class Check(NamedTuple):
    name: str
    reading: str
    faulty: bool = False


def checks(day: Day) -> list[Check]:
    if day.rays is None:
        return []
    return [*_running(day.rays, day.settings.window_s), *_signal(day.rays), _tilt(day, day.rays)]


def _running(rays: xr.Dataset, window_s: int) -> list[Check]:
    time = rays["time"].values
    steps = np.diff(time) / SECOND
    gaps, hours = steps[steps > GAP_S], steps[steps <= GAP_S].sum() / 3600
    span = clock_span(time[[0, -1]].astype("datetime64[m]"))
    length = f"{hours:.1f} h" if hours >= 0.95 else f"{60 * hours:.0f} min"
    uptime = Check("Uptime", f"{length}, {span}")
    if not len(gaps):
        return [uptime, Check("Gaps", f"none over {GAP_S // 60} min")]
    longest = f"up to {gaps.max() / 60:.0f} min, from {clock(time[steps.argmax()])} UTC"
    return [uptime, Check("Gaps", f"{counted(len(gaps), 'gap')}, {longest}", gaps.max() > window_s)]


def _signal(rays: xr.Dataset) -> list[Check]:
    """How far half the rays of the main beam have signal, and the SNR where there is none."""
    members = main_beam(rays, "radial_velocity", hide_flagged=False).members
    setups = rays["setup"].values[members]
    members = members[setups == np.bincount(setups).argmax()]
    rows = members[:: len(members) // _SAMPLED_RAYS + 1]
    ranges, velocity = ranges_of(rays, rows[0]), rays["radial_velocity"].values[rows]
    share = np.mean(rays["screen"].values[rows] & _NO_SIGNAL == 0, axis=0)
    # Noise that passes the threshold still gives itself away by its velocities.
    jumpy = finite_median(np.abs(np.diff(velocity, axis=1, prepend=np.nan))) > NOISE_JUMP
    lit = (share >= 0.5) & ~jumpy
    # The first unbroken run of gates, so that cirrus does not count.
    last = np.flatnonzero(lit & ~np.r_[lit[1:], False])[:1]
    if not len(last):
        reach = Check("Range", "most rays have no signal", True)
    elif (end := ranges[last[0]]) == np.nanmax(ranges):
        reach = Check("Range", f"signal to the last gate, {end:.0f} m")
    else:
        reach = Check("Range", f"half the rays reach {end:.0f} m", end < SHORT_RANGE_M)
    empty = ((share < 0.1) | jumpy) & (ranges > rays.attrs["blind_zone_m"])
    noise = rays["snr"].values[rows][:, empty] if "snr" in rays else np.empty(0)
    if not (noise > 0).any():
        return [reach, Check("Noise floor", "not seen in these data")]
    # One standard deviation up, since the SNR of noise may average zero.
    level = np.nanpercentile(noise, 84)
    floor, limit = float(decibels(max(level, noise[noise > 0].min()))), rays.attrs["min_snr_db"]
    reading = f"{floor:.0f} dB; threshold {limit:.0f} dB".replace("-", "\N{MINUS SIGN}")
    return [reach, Check("Noise floor", reading, floor > limit)]


def _tilt(day: Day, rays: xr.Dataset) -> Check:
    limit = day.settings.instrument.max_tilt
    if "tilt" in rays and rays["tilt"].count():
        tilt, corrected = float(rays["tilt"].median()), "tilt_east" in rays
        return Check("Tilt", f"{tilt:.1f}°{', known' * corrected}", tilt > limit and not corrected)
    if "tilt_east" in (seen := day.products.get("wind", xr.Dataset()).attrs):
        tilt, error = float(np.hypot(seen["tilt_east"], seen["tilt_north"])), seen["tilt_error"]
        return Check(
            "Tilt", f"{tilt:.1f}° ± {error:.1f}°, by the wind", tilt > max(limit, 3 * error)
        )
    return Check("Tilt", "not in the files")
