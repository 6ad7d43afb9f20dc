"""What the archives' netCDF copies of HALO files have in common."""

from typing import Any

import numpy as np

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.io.lidar.halo_gates import gate_centres
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings

INFINITE_FOCUS = 65535
# The velocity resolution is the full band over a 1024-point spectrum.
STEPS_TO_NYQUIST = 512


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
        source, **known, infinite_focus=infinite_focus, declared=False, override=override
    )
    return known | {"ranges": centres}
