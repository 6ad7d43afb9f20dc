"""Rays from a user's own arrays, and the netCDF file that holds rays of any origin."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.core.errors import LidarTurbError
from lidarturb_kit.core.model import check_record, make_rays
from lidarturb_kit.io.product_file import storable, write_netcdf
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings

FORMAT = "lidarturb rays"
_FIELDS = ("snr", "backscatter", "spectral_width", "rejected")
_PER_RAY = ("dwell", "gate_length", "pulses", "samples_per_gate", "nyquist_velocity")
_FACTS = ("pulse_duration_ns", "prf_hz", "blind_zone_m")
_TILT = ("tilt_convention", "tilt_east", "tilt_north")
_PLACE = ("latitude", "longitude", "altitude")


def checked_rays(
    time: Any,
    ranges: ArrayLike,
    velocity: ArrayLike,
    angles: dict[str, ArrayLike],
    fields: dict[str, Any],
    **stated: Any,
) -> xr.Dataset:
    """`make_rays`, for arrays that may be wrong in shape, kind or unit."""
    stamps, centres = _times(time), np.atleast_1d(_numbers("range", ranges))
    shape = (len(stamps), centres.shape[-1])
    if not (centres > 0).any() or (centres < 0).any() or (np.diff(centres) < 0.5).any():
        raise LidarTurbError(
            "range must rise from gate to gate. Give metres along the beam, not km."
        )
    _shaped("range", centres, [shape[1:], shape])
    values: dict[str, Any] = {
        name: _shaped(name, field, [shape, *([shape[:1]] if shape[1] == 1 else [])]).reshape(shape)
        for name, field in {"radial_velocity": velocity, **fields}.items()
        if field is not None
    }
    for name, angle in angles.items():
        values[name] = _shaped(name, angle, [shape[:1], ()])
        if not np.isfinite(values[name]).all():
            raise LidarTurbError(f"{name} has missing values. Leave those rays out.")
    for name in stated.keys() & {"pitch", "roll"}:
        stated[name] = _shaped(name, stated[name], [shape[:1], ()])
    if (np.abs(values["elevation"]) > 180).any():
        raise LidarTurbError("elevation goes beyond 180. Give degrees above the horizon.")
    if (np.abs(values["radial_velocity"]) > 200).any():
        raise LidarTurbError("radial_velocity goes beyond 200 m/s. Put NaN for missing values.")
    if np.isclose(values["elevation"], np.pi / 2).any():
        raise LidarTurbError("elevation seems to be in radians. Give degrees above the horizon.")
    # Noise takes a linear SNR just below zero, but never below -1.
    if "snr" in values and (values["snr"] < -1).sum() > 0.05 * np.isfinite(values["snr"]).sum():
        raise LidarTurbError("snr seems to be in dB. Give it linear: 10 ** (snr_db / 10).")
    return make_rays(time=stamps, ranges=centres, file_format=FORMAT, **values, **stated)


def write_rays(rays: xr.Dataset, path: Path | str) -> None:
    """Write rays as netCDF, atomically, so that `open_lidar` and the commands read them again.

    Parameters
    ----------
    rays : xarray.Dataset
        What is known of the instrument stays with them. Other settings, such as ``wind``, do not.
    path : path
        An existing file is replaced, unless the rays were read from it.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> rays = lt.run_simulation(duration="10min", lidars=[{"gates": 4}]).rays
    >>> lt.write_rays(rays, "rays.nc")
    >>> lt.open_lidar("rays.nc")["radial_velocity"].shape
    (600, 4)
    """
    check_record(rays, "lidar", "write_rays()")
    target = Path(path).expanduser()
    if target.resolve() in {Path(name).resolve() for name in _lines(rays, "inputs")}:
        raise LidarTurbError(f"{target}: the rays were read from it. Choose another name.")
    packed = {name: {"zlib": True, "complevel": 1} for name in rays.data_vars}
    write_netcdf(storable(rays), target, packed)


def matches(dataset: Any) -> bool:
    names = dataset.variables
    return {"radial_velocity", "time", "range", "azimuth", "elevation"} <= set(names) and set(
        names["radial_velocity"].dimensions
    ) == {"time", "gate"}


def read(dataset: Any, source: Source, settings: Settings) -> list[xr.Dataset]:
    """What `write_rays` or a plain ``rays.to_netcdf`` wrote."""
    source.check_gates(len(dataset.dimensions["gate"]))
    source.check_size(sum(4 * variable.size for variable in dataset.variables.values()))
    stored = xr.open_dataset(xr.backends.NetCDF4DataStore(dataset), decode_timedelta=False)
    stored = stored.load().transpose("time", "gate", ...)
    given = json.loads(stored.attrs.get("settings", "{}")).get("instrument", {})
    for key in ("heading", "clock_offset_s"):
        if given.get(key) and getattr(settings.instrument, key):
            raise source.error(f"instrument.{key} is already applied in it", "Leave that key out")
    if stored.attrs.get("pulse_source", "stated") != "stated":  # it is to be estimated again
        stored = stored.drop_vars("pulse_duration_ns")
        del stored.attrs["pulse_duration_ns"]
        stored.attrs["assumed"] = [
            x for x in _lines(stored, "assumed") if "pulse_duration" not in x
        ]
    kept = (*_FACTS, "shown_preset", *_PLACE, "min_snr_db", "angle_stamp", "dwell_from_pulses")
    facts = {key: stored.attrs[key] for key in (*kept, *_TILT, "heading") if key in stored.attrs}
    try:
        rays = checked_rays(
            stored["time"].values,
            stored["range"].values,
            stored["radial_velocity"].values,
            {name: stored[name].values for name in ("azimuth", "elevation")},
            {name: stored[name].values for name in _FIELDS if name in stored},
            **{
                name: stored[name].values for name in (*_PER_RAY, "pitch", "roll") if name in stored
            },
            instrument=str(stored.attrs.get("instrument", "unnamed lidar")),
            preset=given.get("preset") or stored.attrs.get("preset", "stream_line"),
            snr_kind=stored.attrs.get("snr_kind", "wideband"),
            simulated=bool(stored.attrs.get("simulated")),
            facts=facts | {key: given[key] for key in _FACTS + _TILT if given.get(key) is not None},
        )
    except LidarTurbError as error:
        raise source.error(str(error).rstrip("."), "Then write it again") from error
    for name, key in (("dwell", "dwell_s"), ("gate_length", "gate_length_m")):
        rays[name] = rays[name].fillna(given.get(key) or np.nan)
    if "pulse_duration_ns" in stored and given.get("pulse_duration_ns") is None:
        rays["pulse_duration_ns"] = ("time", stored["pulse_duration_ns"].values)
    source.assumed += _lines(stored, "assumed")
    for line in _lines(stored, "notes"):
        source.note(line)
    return [rays]


def _lines(record: xr.Dataset, key: str) -> list[str]:
    """netCDF gives a list of one back as a string."""
    return [str(line) for line in np.atleast_1d(record.attrs.get(key, []))]


def _times(time: Any) -> TimeArray:
    values = np.ravel(time)
    if values.dtype.kind in "biufcm" or not len(values):
        raise LidarTurbError(
            "time must hold dates and times. From seconds since 1970, make them with "
            "pandas.to_datetime(seconds, unit='s')."
        )
    try:
        stamps = pd.to_datetime(values, utc=True, format="ISO8601").tz_localize(None).as_unit("ns")
    except (ValueError, TypeError):
        raise LidarTurbError("time cannot be read. Write it as 2024-06-21T12:00:00.") from None
    if stamps.hasnans:
        raise LidarTurbError("time has missing values. Leave those rays out.")
    return np.asarray(stamps.to_numpy())


def _numbers(name: str, values: ArrayLike) -> FloatArray:
    """A copy, with NaN for what is masked or infinite."""
    try:
        return np.ma.masked_invalid(np.ma.array(values, dtype=float)).filled(np.nan).copy()
    except (ValueError, TypeError):
        raise LidarTurbError(f"{name} must hold numbers, with NaN for missing ones.") from None


def _shaped(name: str, values: ArrayLike, shapes: list[tuple[int, ...]]) -> FloatArray:
    numbers = _numbers(name, values)
    if numbers.shape not in shapes:
        turned = numbers.shape[::-1] in shapes
        remedy = "Transpose it: time comes first." if turned else "Check time and range."
        raise LidarTurbError(f"{name} has the shape {numbers.shape}, not {shapes[0]}. {remedy}")
    return numbers
