"""Rays as HALO Stream Line ``.hpl`` files."""

from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lidarturb_kit.core.arrays import FloatArray, seconds_since
from lidarturb_kit.core.atomic import replacing

Characters = NDArray[np.uint8]  # the last axis runs along a line of text

VELOCITY_BINS = 512  # from zero to the Nyquist velocity
SMALLEST_BACKSCATTER = 1e-30
_LAYOUT = (
    "Altitude of measurement (center of gate) = (range gate + 0.5) * Gate length",
    "Data line 1: Decimal time (hours)  Azimuth (degrees)  Elevation (degrees) Pitch (degrees) "
    "Roll (degrees)",
    "f9.6,1x,f6.2,1x,f6.2",
    "Data line 2: Range Gate  Doppler (m/s)  Intensity (SNR + 1)  Beta (m-1 sr-1)",
    "i3,1x,f6.4,1x,f8.6,1x,e12.6 - repeat for no. gates",
    "****",
)


def write_hpl_files(rays: xr.Dataset, folder: Path) -> list[Path]:
    """One file for each UTC hour and, as a header holds only one, each dwell and set of ranges."""
    hours = rays["time"].values.astype("datetime64[h]")
    first_gates = np.broadcast_to(rays["range"].values[..., 0], hours.shape)
    paths = []
    for hour in np.unique(hours):
        inside = np.flatnonzero(hours == hour)
        set_ups = np.column_stack([rays["dwell"].values[inside], first_gates[inside]])
        for index, set_up in enumerate(np.unique(set_ups, axis=0)):
            part = rays.isel(time=inside[(set_ups == set_up).all(axis=1)])
            path = folder / f"simulated_{hour.item():%Y%m%d_%H}_{index + 1}.hpl"
            with replacing(path) as scratch, scratch.open("wb") as file:
                file.write(_header(part, path.name).encode("ascii"))
                file.write(_body(part).tobytes())
            paths.append(path)
    return paths


def _header(rays: xr.Dataset, file_name: str) -> str:
    first = rays.isel(time=0)
    ranges, length = first["range"].values.astype(float), first["gate_length"].item()
    start = first["time"].values.astype("datetime64[us]").item()
    fields = {
        "Filename": file_name,
        "System ID": rays.attrs["instrument"],
        "Number of gates": len(ranges),
        "Range gate length (m)": length,
        "Gate length (pts)": round(first["samples_per_gate"].item()),
        "Pulses/ray": round(first["pulses"].item()),
        "No. of rays in file": rays.sizes["time"],
        "Scan type": "Stare" if (rays["elevation"] == 90).all() else "User file 1",
        "Focus range": 65535,
        "Start time": f"{start:%Y%m%d %H:%M:%S.%f}"[:-4],
        "Resolution (m/s)": f"{first['nyquist_velocity'].item() / VELOCITY_BINS:.4f}",
        "Simulated": "yes",
        "Instrument preset": rays.attrs["preset"],
        "Pulse duration (ns)": rays.attrs["pulse_duration_ns"],
        "Pulse rate (Hz)": rays.attrs["prf_hz"],
        "Blind zone (m)": rays.attrs["blind_zone_m"],
        "Dwell (s)": first["dwell"].item(),
        "Nyquist velocity (m/s)": first["nyquist_velocity"].item(),
    }
    if not np.allclose(ranges, (np.arange(len(ranges)) + 0.5) * length):
        spacing = np.ptp(ranges) / (len(ranges) - 1) if len(ranges) > 1 else length
        fields |= {"First gate (m)": f"{ranges[0]:.4f}", "Gate spacing (m)": f"{spacing:.5f}"}
    if rays.attrs["snr_kind"] == "narrowband":
        fields["SNR kind"] = "narrowband"
    return "\r\n".join([*(f"{key}:\t{value}" for key, value in fields.items()), *_LAYOUT, ""])


def _body(rays: xr.Dataset) -> Characters:
    time = rays["time"].values
    hours = seconds_since(time, time[0].astype("datetime64[D]")) / 3600
    ray_lines = _joined(
        _decimal(hours, 8),
        _decimal(rays["azimuth"].values, 2),
        _decimal(rays["elevation"].values, 2),
        *(_decimal(np.asarray(rays.get(name, 0 * hours)), 2) for name in ("pitch", "roll")),
        _text("\r\n"),
    )
    gate_lines = _joined(
        _digits(np.arange(rays.sizes["gate"]), 3, zeros=1),
        _decimal(rays["radial_velocity"].values, 4),
        _decimal(rays["snr"].values.astype(float) + 1, 6),
        _scientific(rays["backscatter"].values.astype(float)),
        _text(" \r\n"),
    )
    return np.hstack([ray_lines[:, 2:], gate_lines.reshape(len(time), -1)])


def _text(text: str) -> Characters:
    return np.frombuffer(text.encode("ascii"), dtype=np.uint8)


def _joined(*columns: Characters) -> Characters:
    shape = np.broadcast_shapes(*(column.shape[:-1] for column in columns))
    spread = [np.broadcast_to(column, (*shape, column.shape[-1])) for column in columns]
    return np.concatenate(spread, axis=-1)


def _digits(numbers: np.ndarray, width: int, zeros: int) -> Characters:
    """Whole numbers, right-aligned; the last ``zeros`` places show a digit even if it leads."""
    rest = numbers.astype(np.uint32)
    characters = np.empty((width, *rest.shape), dtype=np.uint8)
    for place in range(width):
        higher = rest // 10
        characters[-1 - place] = rest - 10 * higher + ord("0")
        if place >= zeros:
            characters[-1 - place][rest == 0] = ord(" ")
        rest = higher
    return np.moveaxis(characters, 0, -1)


def _decimal(values: FloatArray, places: int) -> Characters:
    """A space, room for a sign, and the number."""
    scaled = np.rint(np.abs(values, dtype=float) * 10**places).astype(np.int64)
    whole = scaled // 10**places
    left = _digits(whole, len(str(whole.max())) + 2, zeros=1)
    negative = np.nonzero(values < 0)
    left[(*negative, (left[negative] == ord(" ")).sum(axis=-1) - 1)] = ord("-")
    return _joined(left, _text("."), _digits(scaled - whole * 10**places, places, zeros=places))


def _scientific(values: FloatArray) -> Characters:
    """Numbers below one, as ``1.234567E-06``."""
    power = np.minimum(np.floor(np.log10(np.maximum(abs(values), SMALLEST_BACKSCATTER))), 0)
    return _joined(_decimal(values / 10**power, 6), _text("E-"), _digits(-power, 2, zeros=2))
