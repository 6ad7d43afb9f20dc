"""ARM Doppler lidar netCDF: ``dlfpt``, ``dlppi``, ``dlrhi`` and the like."""

from typing import TYPE_CHECKING

import xarray as xr

from lidarturb_kit.core.model import make_rays
from lidarturb_kit.io.lidar import halo_archive
from lidarturb_kit.io.lidar.ray_checks import check_ranges, pitch_and_roll, placed_rays
from lidarturb_kit.io.netcdf_group import Group, attribute, number_attribute
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings

if TYPE_CHECKING:
    import netCDF4


def matches(dataset: "netCDF4.Dataset") -> bool:
    return dataset.variables.keys() >= {"radial_velocity", "intensity", "range"}


def read(dataset: "netCDF4.Dataset", source: Source, settings: Settings) -> list[xr.Dataset]:
    """The rays of the file. Its qc flag is not read: it is 0 even on noise."""
    group = Group(dataset, source)
    time = group.times("time" if "time" in group else "time_offset")
    stated = group.distances("range")
    shape = check_ranges(source, stated, len(time))
    velocity = group.values("radial_velocity", shape)
    backscatter = group.optional(("attenuated_backscatter",), shape)
    snr = halo_archive.blank_unwritten(group.values("intensity", shape), velocity, backscatter)
    gate_length, samples, pulses, resolution = (
        value if (value := number_attribute(dataset, name)) > 0 else float("nan")
        for name in (
            "range_gate_length",
            "samples_per_gate",
            "shots_per_profile",
            "radial_velocity_resolution",
        )
    )
    serial = attribute(dataset, "serial_number") or attribute(dataset, "site_id")
    rays = make_rays(
        time=time,
        **halo_archive.gates(
            source,
            settings,
            stated,
            gate_length=gate_length,
            samples_per_gate=samples,
            snr=snr,
            backscatter=backscatter,
            infinite_focus=number_attribute(dataset, "focus_range") == halo_archive.INFINITE_FOCUS,
        ),
        azimuth=group.per_ray("azimuth", len(time)),
        elevation=group.per_ray("elevation", len(time)),
        **pitch_and_roll(group, len(time)),
        radial_velocity=velocity,
        spectral_width=group.optional(("spectral_width",), shape),
        pulses=pulses,
        nyquist_velocity=resolution * halo_archive.STEPS_TO_NYQUIST,
        file_format="ARM netCDF",
        instrument=f"ARM Doppler lidar {serial}".strip(),
        preset="stream_line",
        facts=group.position("lat", "lon", "alt"),
    )
    parts = placed_rays(source, [rays])
    return [halo_archive.with_pulse_rate(part, source, settings) for part in parts]
