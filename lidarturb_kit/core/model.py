"""The data model: rays, sonic records and horizontal wind, as plain xarray datasets."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import TimeArray
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.variables import cf_attributes

SnrKind = Literal["wideband", "narrowband"]
MAX_TILT = 90.0  # degrees; a larger pitch or roll is a marker for a missing one
_RECORDS = {
    "lidar": ("open_lidar", "gate", ("radial_velocity", "time", "range", "azimuth", "elevation")),
    "sonic": ("open_sonic", "sensor", ("w", "u", "v", "time", "sensor", "height")),
}


def make_rays(
    *,
    time: TimeArray,
    ranges: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    radial_velocity: ArrayLike,
    file_format: str,
    instrument: str,
    preset: str,
    snr: ArrayLike | None = None,
    snr_kind: SnrKind = "wideband",
    backscatter: ArrayLike | None = None,
    spectral_width: ArrayLike | None = None,
    rejected: ArrayLike | None = None,
    dwell: ArrayLike = np.nan,
    gate_length: ArrayLike = np.nan,
    pulses: ArrayLike = np.nan,
    samples_per_gate: ArrayLike = np.nan,
    nyquist_velocity: ArrayLike = np.nan,
    pitch: ArrayLike = np.nan,
    roll: ArrayLike = np.nan,
    notes: Sequence[str] = (),
    simulated: bool = False,
    facts: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Rays on ``time`` and ``gate``. A per-ray quantity may be one number; unknown is NaN.

    ``ranges`` is on (gate) or (time, gate). ``instrument`` tells one lidar from another, and
    ``preset`` names the entry of `instruments.PRESETS` that fills in what the file does not say.
    ``notes`` say what was left out or inferred. ``facts`` are further attributes that the file
    states: ``latitude``, ``longitude``, ``altitude``, any field of `instruments.Preset`, and
    ``angle_stamp="end"`` where a swept ray carries the angle at which it ended.
    """
    fields = {
        "radial_velocity": radial_velocity,
        "snr": snr,
        "backscatter": backscatter,
        "spectral_width": spectral_width,
    }
    per_ray = {
        "azimuth": np.mod(azimuth, 360.0),
        "elevation": elevation,
        "dwell": dwell,
        "gate_length": gate_length,
        "pulses": pulses,
        "samples_per_gate": samples_per_gate,
        "nyquist_velocity": nyquist_velocity,
    }
    for name, angle in (("pitch", pitch), ("roll", roll)):
        if (read := np.abs(angle) <= MAX_TILT).any():
            per_ray[name] = np.where(read, angle, np.nan)
    variables: dict[str, Any] = {
        name: (("time", "gate"), np.asarray(values, dtype=np.float32), cf_attributes(name))
        for name, values in fields.items()
        if values is not None
    }
    if rejected is not None:
        mask = np.asarray(rejected, dtype=bool)
        variables["rejected"] = (("time", "gate"), mask, cf_attributes("rejected"))
    for name, values in per_ray.items():
        variables[name] = ("time", np.full(len(time), values, dtype=float), cf_attributes(name))
    centres = np.asarray(ranges, dtype=np.float32)
    if centres.ndim == 2 and len(centres) and (centres == centres[0]).all():
        centres = centres[0]
    range_dims = ("gate",) if centres.ndim == 1 else ("time", "gate")
    return xr.Dataset(
        variables,
        coords={
            "time": np.asarray(time, dtype="datetime64[ns]"),
            "range": (range_dims, centres, cf_attributes("range")),
        },
        attrs={
            **_origin(file_format, instrument, notes, simulated),
            "preset": preset,
            "snr_kind": snr_kind,
            **(facts or {}),
        },
    )


def make_sonic(
    *,
    time: TimeArray,
    u: ArrayLike,
    v: ArrayLike,
    w: ArrayLike,
    height: ArrayLike,
    file_format: str,
    instrument: str,
    temperature: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    boom_azimuth: ArrayLike = np.nan,
    geographic: bool = False,
    notes: Sequence[str] = (),
    simulated: bool = False,
) -> xr.Dataset:
    """Sonic records on ``time`` and ``sensor``; temperature in K; an unknown height is NaN.

    With ``geographic``, u is east and v is north; else they are the sonic's own right-handed axes.
    ``height`` is on (sensor), or on (time, sensor) for a balloon. ``boom_azimuth`` is the
    direction from the tower to the sensor.
    """
    series = {"u": u, "v": v, "w": w, "temperature": temperature}
    variables = {
        name: (
            ("time", "sensor"),
            np.asarray(values, dtype=np.float32).reshape(len(time), -1),
            cf_attributes(name) if geographic or name not in "uv" else {"units": "m s-1"},
        )
        for name, values in series.items()
        if values is not None
    }
    count = variables["w"][1].shape[1]
    heights = np.asarray(height, dtype=float)
    height_dims = ("time", "sensor") if heights.ndim == 2 else ("sensor",)
    if heights.ndim < 2:
        heights = np.full(count, heights)
    return xr.Dataset(
        variables,
        coords={
            "time": np.asarray(time, dtype="datetime64[ns]"),
            "sensor": list(names or (f"sonic{index + 1}" for index in range(count))),
            "height": (height_dims, heights, cf_attributes("height")),
            "boom_azimuth": ("sensor", np.full(count, boom_azimuth, dtype=float)),
        },
        attrs={**_origin(file_format, instrument, notes, simulated), "geographic": int(geographic)},
    )


def make_wind(
    *,
    time: TimeArray,
    height: ArrayLike,
    speed: ArrayLike,
    source: str,
    speed_error: ArrayLike = np.nan,
    notes: Sequence[str] = (),
) -> xr.Dataset:
    """Horizontal wind speed on ascending ``time`` and ``height`` (m above the lidar).

    NaN marks a missing or doubtful value. ``speed_error`` is one standard deviation, and
    ``source`` says in a few words where the wind came from.
    """
    speeds = np.asarray(speed, dtype=float)
    return xr.Dataset(
        {
            "wind_speed": (("time", "height"), speeds, cf_attributes("wind_speed")),
            "wind_speed_error": (("time", "height"), np.full(speeds.shape, speed_error)),
        },
        coords={
            "time": np.asarray(time, dtype="datetime64[ns]"),
            "height": np.asarray(height, dtype=float),
        },
        attrs={"wind_source": source, "notes": list(notes)},
    ).sortby(["time", "height"])


def kind_of(record: xr.Dataset) -> Literal["lidar", "sonic"]:
    return "sonic" if "sensor" in record.dims else "lidar"


def check_record(data: object, kind: Literal["lidar", "sonic"], taker: str) -> None:
    """Refuse what is not rays, or not a sonic record, and say what it lacks."""
    opener, axis, needed = _RECORDS[kind]
    if not isinstance(data, xr.Dataset):
        raise TypeError(f"{taker} takes what {opener}() returns, not {type(data).__name__}")
    lacking = [name for name in needed if name not in data.variables]
    if not lacking and axis not in data.dims and data[needed[0]].ndim == 2:
        lacking = [f"a dimension named {axis}"]
    if lacking:
        what = f"a product of {data.attrs['method']}" if "method" in data.attrs else "this dataset"
        raise NotApplicableError(
            f"These are not {'lidar rays' if kind == 'lidar' else 'sonic records'}: {what} lacks "
            f"{', '.join(lacking)}. {taker} takes what {opener}() returns"
            + (", or what rays_from_arrays() makes of your arrays." if kind == "lidar" else ".")
        )


def _origin(
    file_format: str, instrument: str, notes: Sequence[str], simulated: bool
) -> dict[str, Any]:
    return {
        "format": file_format,
        "instrument": instrument,
        "simulated": int(simulated),
        "inputs": [],
        "notes": list(notes),
        "skipped": [],
        "assumed": [],
    }
