"""Cloudnet Doppler lidar netCDF: the current product, which doppy writes, and the legacy files."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.lidar import halo_archive
from lidarturb_kit.io.lidar.ray_checks import check_ranges, pitch_and_roll, placed_rays
from lidarturb_kit.io.netcdf_group import Group, attribute, number_attribute
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings

if TYPE_CHECKING:
    import netCDF4

HALF_LIGHT_SPEED = 1.5e8  # m s-1, rounded as the instrument rounds it


def matches(dataset: "netCDF4.Dataset") -> bool:
    kind = attribute(dataset, "cloudnet_file_type")
    current = kind.startswith("doppler-lidar") or (kind == "lidar" and "v" in dataset.variables)
    return current or "doppy_version" in dataset.ncattrs() or _is_legacy(dataset)


def is_wind(dataset: "netCDF4.Dataset") -> bool:
    return dataset.variables.keys() >= {"uwind", "vwind", "height"}


def preset(dataset: "netCDF4.Dataset") -> str:
    model = attribute(dataset, "source").lower()
    # doppy names no model, but states a dwell only for a WindCube.
    windcube = "ray_accumulation_time" in dataset.variables and not model
    return (
        "windcube_scanning" if windcube or "windcube" in model or "wls" in model else "stream_line"
    )


def read(dataset: "netCDF4.Dataset", source: Source, settings: Settings) -> list[xr.Dataset]:
    if is_wind(dataset):
        raise source.error("it holds wind profiles, not rays", "Give it as --wind")
    group = Group(dataset, source)
    rays = (
        _legacy(dataset, group, settings)
        if _is_legacy(dataset)
        else _current(dataset, group, settings)
    )
    return placed_rays(source, [rays])


def _is_legacy(dataset: "netCDF4.Dataset") -> bool:
    return dataset.variables.keys() >= {"v_raw", "signal", "range"}


def _current(dataset: "netCDF4.Dataset", group: Group, settings: Settings) -> xr.Dataset:
    time, ranges = _times(dataset, group), group.distances("range")
    shape = check_ranges(group.source, ranges, len(time))
    model = attribute(dataset, "source") or "Doppler lidar"
    serial = attribute(dataset, "serial_number") or attribute(dataset, "location")
    azimuth, elevation = _pointing(group, len(time), settings)
    maker = "Cloudnet" if attribute(dataset, "cloudnet_file_type") else "doppy"
    group.source.note(f"it has no SNR; its velocities are as {maker} screened them")
    return make_rays(
        time=time,
        ranges=ranges,
        azimuth=azimuth,
        elevation=elevation,
        radial_velocity=group.values("v", shape),
        backscatter=group.optional(("beta_raw", "beta"), shape),
        snr_kind="narrowband" if preset(dataset) == "windcube_scanning" else "wideband",
        dwell=group.positive("ray_accumulation_time"),
        pulses=group.positive("pulses_per_ray"),
        file_format=f"{maker} netCDF",
        instrument=f"{model} {serial}".strip(),
        preset=preset(dataset),
        facts=group.position(),
    )


def _legacy(dataset: "netCDF4.Dataset", group: Group, settings: Settings) -> xr.Dataset:
    time, stated = _times(dataset, group), group.distances("range")
    shape = check_ranges(group.source, stated, len(time))
    velocity, backscatter = group.values("v_raw", shape), group.optional(("beta_raw",), shape)
    snr = halo_archive.blank_unwritten(group.values("signal", shape), velocity, backscatter)
    azimuth, elevation = _pointing(group, len(time), settings)
    samples = group.positive("num_samples_gate")
    gate_length = samples * HALF_LIGHT_SPEED / group.positive("bandwidth")
    if "sin(elevation)" in attribute(dataset["range"], "comments"):
        stated = _along_beam(stated, elevation, gate_length)
    pulse = {
        "prf_hz": group.positive("prf"),
        "pulse_duration_ns": float(np.round(group.positive("pulse_length") * 1e9)),
    }
    serial = attribute(dataset, "systemID") or attribute(dataset, "location")
    rays = make_rays(
        time=time,
        **halo_archive.gates(
            group.source,
            settings,
            stated,
            gate_length=gate_length,
            samples_per_gate=samples,
            snr=snr,
            backscatter=backscatter,
            infinite_focus=group.scalar("focus") in (-1, halo_archive.INFINITE_FOCUS),
        ),
        azimuth=azimuth,
        elevation=elevation,
        **pitch_and_roll(group, len(time)),
        radial_velocity=velocity,
        pulses=group.positive("num_pulses_m1"),
        nyquist_velocity=number_attribute(dataset["v_raw"], "resolution")
        * halo_archive.STEPS_TO_NYQUIST,
        file_format="legacy Cloudnet netCDF",
        instrument=f"HALO Stream Line {serial}".strip(),
        preset="stream_line",
        facts=group.position() | {fact: value for fact, value in pulse.items() if value > 0},
    )
    # Unused records are all zero, their time included; a first ray at midnight is real.
    unused = np.isfinite(snr).sum(axis=1) == 0
    unused[1:] |= group.values("time")[1:] == 0
    if unused.any():
        group.source.note(f"left out {counted(int(unused.sum()), 'record')} of zeros")
    return rays.isel(time=~unused)


def _along_beam(heights: FloatArray, elevation: FloatArray, gate_length: float) -> FloatArray:
    """Ranges from a ``range`` that holds heights, unless its spacing shows that it does not."""
    if heights.size < 2 or not len(elevation) or not 0 < elevation[0] < 180:
        return heights
    if np.isclose(heights.flat[1] - heights.flat[0], gate_length, rtol=1e-3):
        return heights
    return heights / np.sin(np.radians(elevation[0]))


def _times(dataset: "netCDF4.Dataset", group: Group) -> TimeArray:
    if "time" not in group or "since" in attribute(dataset["time"], "units"):
        return group.times()
    day = "-".join(attribute(dataset, part) for part in ("year", "month", "day"))
    return group.times(units=f"hours since {day}")


def _pointing(group: Group, count: int, settings: Settings) -> tuple[FloatArray, FloatArray]:
    if "elevation" in group:
        elevation = group.per_ray("elevation", count)
    else:
        elevation = 90 - group.per_ray("zenith_angle", count)
    if name := group.first("azimuth_angle", "azimuth"):
        return group.per_ray(name, count), elevation
    if (np.abs(elevation - 90) > settings.screening.max_zenith_angle).any():
        group.source.note("its slant rays have no azimuth; 0 stands in for it")
    return np.zeros(count), elevation
