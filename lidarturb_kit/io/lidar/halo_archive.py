"""What HALO files and the archives' netCDF copies of them have in common."""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, angle_difference, seconds_since
from lidarturb_kit.core.instruments import PRESETS
from lidarturb_kit.io.lidar.halo_gates import gate_centres
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings
from lidarturb_kit.theory.probe import SPEED_OF_LIGHT

INFINITE_FOCUS = 65535
# The velocity resolution is the full band over a 1024-point spectrum.
STEPS_TO_NYQUIST = 512
# Pulse rates other than the usual one, in Hz, and the preset of the lidars that have them.
_OTHER_RATES = {10_000.0: "stream_line_xr", 20_000.0: "stream_line"}
# Pulses over the time between rays is this share of the rate, if the lidar does not pause.
_BUSY = (0.96, 1.02)
_SAME_BEAM = 0.05  # degrees


def with_pulse_rate(rays: xr.Dataset, source: Source, settings: Settings) -> xr.Dataset:
    """The rays, with a ``prf_hz`` and a ``shown_preset`` if their timing or range shows them."""
    given = settings.instrument
    if given.prf_hz or given.preset or "prf_hz" in rays.attrs or not rays.sizes["time"]:
        return rays
    if rays.attrs["preset"] != "stream_line":
        return rays
    time, azimuth, elevation = (rays[name].values for name in ("time", "azimuth", "elevation"))
    moved = np.hypot(angle_difference(azimuth[1:], azimuth[:-1]), np.diff(elevation))
    steps = np.diff(seconds_since(time, time[0]))
    steps = steps[(moved < _SAME_BEAM) & (steps > 0)]
    # Stamps jitter and are rounded, so the very shortest step is too short.
    pace = rays["pulses"].values[0] / np.quantile(steps, 0.25) if len(steps) else np.nan
    rates = [rate for rate in _OTHER_RATES if _BUSY[0] <= pace / rate <= _BUSY[1]]
    reason = "the pulses per ray and the time between rays"
    # A gate cannot lie beyond where the next pulse leaves.
    highest = SPEED_OF_LIGHT / (2 * float(rays["range"].max()))
    if not rates and min(_OTHER_RATES) <= highest * _BUSY[1] < PRESETS["stream_line"].prf_hz:
        rates, reason = [min(_OTHER_RATES)], "the range of the last gate"
    if rates:
        rays.attrs.update(prf_hz=rates[0], shown_preset=_OTHER_RATES[rates[0]])
        source.assumed.append(
            f"Inferred a pulse rate of {rates[0]:g} Hz from {reason} (instrument.prf_hz)."
        )
    return rays


def blank_unwritten(intensity: FloatArray, *fields: FloatArray | None) -> FloatArray:
    """The SNR. An intensity of exactly 0 was never measured: it blanks ``fields`` in place too."""
    unwritten = intensity == 0
    for field in (intensity, *fields):
        if field is not None:
            field[unwritten] = np.nan
    return intensity - 1


def gates(
    source: Source,
    settings: Settings,
    stated: FloatArray,
    *,
    gate_length: float,
    samples_per_gate: float,
    snr: FloatArray,
    backscatter: FloatArray | None,
    infinite_focus: bool,
    declared: bool = False,
) -> dict[str, Any]:
    """The gates' arguments of `make_rays`. Archives write ``(i + 0.5) L`` even if gates overlap."""
    known: dict[str, Any] = {
        "gate_length": gate_length,
        "samples_per_gate": samples_per_gate,
        "snr": snr,
        "backscatter": backscatter,
    }
    ordinary = (np.arange(stated.shape[-1]) + 0.5) * gate_length
    if not np.allclose(stated, ordinary, rtol=0.01):
        return known | {"ranges": stated}
    override = settings.instrument.overlapping_gates
    centres = gate_centres(
        source, **known, infinite_focus=infinite_focus, declared=declared, override=override
    )
    return known | {"ranges": centres}
