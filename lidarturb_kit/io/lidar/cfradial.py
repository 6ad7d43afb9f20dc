"""CfRadial-1: flat netCDF, as NCAR's Radx tools convert lidar files."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.io.lidar.ray_checks import (
    check_ranges,
    pitch_and_roll,
    placed_rays,
    stated_pulse,
)
from lidarturb_kit.io.lidar.windcube import signal_fields
from lidarturb_kit.io.netcdf_group import Group, attribute
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings

if TYPE_CHECKING:
    import netCDF4

_STANDARD_NAME = "radial_velocity_of_scatterers_away_from_instrument"


def matches(dataset: "netCDF4.Dataset") -> bool:
    names = dataset.variables.keys()
    marked = bool(names & {"sweep_start_ray_index", "radial_wind_speed"})
    return marked and names >= {"time", "range", "azimuth", "elevation"}


def read(dataset: "netCDF4.Dataset", source: Source, settings: Settings) -> list[xr.Dataset]:
    """All rays of the file; its sweep table and ``sweep_mode`` are not relied on."""
    group = Group(dataset, source)
    velocity = _velocity_name(group)
    time = group.times()
    count = len(time)
    ranges = _ranges(group, count)
    shape = check_ranges(source, ranges, count)
    stored = group.variables[velocity].shape if "ray_n_gates" in group else shape
    fields = {"radial_velocity": group.values(velocity, stored), **signal_fields(group, stored)}
    if len(stored) == 1:
        fields = _unpacked(group, fields, shape)
    if "antenna_transition" in group:
        moving = np.broadcast_to(group.per_ray("antenna_transition", count)[:, None] == 1, shape)
        fields["rejected"] = moving if fields["rejected"] is None else moving | fields["rejected"]
    rays = make_rays(
        time=time,
        ranges=ranges,
        azimuth=group.per_ray("azimuth", count),
        elevation=group.per_ray("elevation", count),
        # With georeferences applied, the angles already allow for the platform.
        **({} if group.scalar("georefs_applied") == 1 else pitch_and_roll(group, count)),
        **fields,
        snr_kind="narrowband",
        dwell=group.positive("ray_accumulation_time") / 1000,
        gate_length=group.positive("range_gate_length"),
        pulses=group.positive("n_samples"),
        nyquist_velocity=group.positive("nyquist_velocity"),
        file_format="CfRadial",
        instrument=attribute(dataset, "instrument_name") or "CfRadial lidar",
        preset="windcube_scanning",
        facts=group.position()
        | stated_pulse(group.positive("pulse_width"), 1 / group.positive("prt")),
    )
    return placed_rays(source, [rays])


def _velocity_name(group: Group) -> str:
    if "radial_wind_speed" in group:
        return "radial_wind_speed"
    if group.text("instrument_type").lower() != "lidar":
        raise group.source.error("it is CfRadial, but not from a lidar", "Leave it out")
    for name, variable in group.variables.items():
        if attribute(variable, "standard_name") == _STANDARD_NAME:
            return name
    raise group.source.error(
        "it has no radial velocity", "Convert the scans again with 'radial_wind_speed' among them"
    )


def _ranges(group: Group, count: int) -> FloatArray:
    """``range`` holds for the first ray only, where rays have their own start and spacing."""
    ranges = group.distances("range")
    if "ray_start_range" in group and "ray_gate_spacing" in group and count:
        start = group.per_ray("ray_start_range", count)
        spacing = group.per_ray("ray_gate_spacing", count)
        if (spacing > 0).all() and (np.ptp(start) > 0 or np.ptp(spacing) > 0):
            group.source.check_size(8 * count * ranges.shape[-1])
            return start[:, None] + spacing[:, None] * np.arange(ranges.shape[-1])
    return ranges


def _unpacked(group: Group, fields: dict[str, Any], shape: tuple[int, int]) -> dict[str, Any]:
    """Fields on (ray, gate), from rays of unequal length that are stored end to end."""
    group.source.check_size(8 * shape[0] * shape[1])
    gate = np.arange(shape[1])
    index = group.per_ray("ray_start_index", shape[0])[:, None] + gate
    stored = gate < group.per_ray("ray_n_gates", shape[0])[:, None]
    stored &= (index >= 0) & (index < len(fields["radial_velocity"]))
    unpacked = dict.fromkeys(fields)
    for name, values in fields.items():
        if values is not None:
            full = np.full(shape, np.nan, dtype=np.float32)
            full[stored] = values[index[stored].astype(int)]
            unpacked[name] = full != 0 if name == "rejected" else full
    return unpacked
