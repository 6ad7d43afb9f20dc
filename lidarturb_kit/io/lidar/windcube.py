"""Scanning WindCube netCDF, as the instrument writes it: one group per sweep."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import TimeArray
from lidarturb_kit.core.instruments import PRESETS
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.io.lidar.ray_checks import check_ranges, linear_snr, placed_rays
from lidarturb_kit.io.netcdf_group import Group, attribute
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings

if TYPE_CHECKING:
    import netCDF4

Found = TypeVar("Found")


def matches(dataset: Any) -> bool:
    return "sweep_group_name" in dataset.variables


def read(dataset: "netCDF4.Dataset", source: Source, settings: Settings) -> list[xr.Dataset]:
    """One dataset of rays for each sweep group. Times and angles mark the end of a ray."""
    # Groups are found by content: files cut down by other tools keep stale names in the list.
    groups = [group for group in dataset.groups.values() if "elevation" in group.variables]
    usable = [group for group in groups if "radial_wind_speed" in group.variables]
    if not usable:
        raise source.error(
            "it has no sweep with the variable 'radial_wind_speed'",
            "Export the scans again with the radial wind speed selected",
        )
    if len(usable) < len(groups):
        source.note("left out the sweeps that have no radial wind speed")
    filled = [Group(group, source) for group in usable if group["radial_wind_speed"].size]
    instrument = attribute(dataset, "instrument_name") or "scanning WindCube"
    return placed_rays(source, [_sweep(group, instrument, settings) for group in filled])


def read_quickly(source: Source, settings: Settings) -> list[xr.Dataset] | None:
    """`read` for a small, sound file of this format; None for any other."""
    return _quickly(source, lambda dataset, trial: read(dataset, trial, settings))


def ray_times(source: Source) -> TimeArray | None:
    """For the same files as `read_quickly`, in a fifth of its time."""

    def times(dataset: Any, trial: Source) -> TimeArray | None:
        groups = [x for x in dataset.groups.values() if "radial_wind_speed" in x.variables]
        time = np.concatenate([Group(group, trial).times() for group in groups])
        return None if np.isnat(time).any() else time

    return _quickly(source, times)


def _quickly(source: Source, use: Callable[[Any, Source], Found]) -> Found | None:
    if (data := source.small_hdf5()) is None or b"sweep_group_name" not in data:
        return None
    from lidarturb_kit.io.hdf5_view import hdf5_view  # slow to import

    trial = Source(source.path)
    # The usual reader follows, and either copes or says what is wrong.
    with suppress(Exception), hdf5_view(data) as dataset:
        if matches(dataset):
            found = use(dataset, trial)
            source.notes += trial.notes
            source.assumed += trial.assumed
            return found
    return None


def signal_fields(group: Group, shape: tuple[int, ...]) -> dict[str, Any]:
    """The optional fields, under the names that WindCubes and their converted files use."""
    return {
        "snr": linear_snr(group.optional(("cnr",), shape)),
        "backscatter": group.optional(("absolute_beta", "relative_beta"), shape),
        "spectral_width": group.optional(("doppler_spectrum_width",), shape),
        "rejected": _rejected(group, shape),
    }


def _rejected(group: Group, shape: tuple[int, ...]) -> Any:
    if "radial_wind_speed_status" in group:
        return group.values("radial_wind_speed_status", shape) != 1
    confidence = group.optional(("radial_wind_speed_ci",), shape)
    return None if confidence is None else ~(confidence > 0)


def _sweep(group: Group, instrument: str, settings: Settings) -> xr.Dataset:
    time, ranges = group.times(), group.distances("range")
    shape = check_ranges(group.source, ranges, len(time))
    gate_length = group.positive("range_gate_length")
    return make_rays(
        time=time,
        ranges=ranges,
        azimuth=group.per_ray("azimuth", len(time)),
        elevation=group.per_ray("elevation", len(time)),
        radial_velocity=group.values("radial_wind_speed", shape),
        **signal_fields(group, shape),
        snr_kind="narrowband",
        dwell=group.positive("ray_accumulation_time") / 1000,
        gate_length=gate_length,
        file_format="WindCube netCDF",
        instrument=instrument,
        preset="windcube_scanning",
        facts={
            "angle_stamp": "end",
            **group.position(),
            **_pulse(group.source, gate_length, settings),
        },
    )


def _pulse(source: Source, gate_length: float, settings: Settings) -> dict[str, Any]:
    usual = PRESETS["windcube_scanning"]
    if (mode := usual.for_gates(gate_length)) is usual:
        return {}
    duration, rate = mode.pulse_duration_ns, mode.prf_hz
    if settings.instrument.pulse_duration_ns is None:
        source.assumed.append(
            f"Assumed a pulse of {duration:g} ns at {rate / 1000:g} kHz, typical of the "
            f"{gate_length:g} m resolution mode (instrument.pulse_duration_ns)."
        )
    return {"pulse_duration_ns": duration, "prf_hz": rate, "pulse_source": "preset"}
