"""How a lidar averages the wind. Filters are power ratios; wave numbers are in cycles per metre."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from lidarturb_kit.core.arrays import FloatArray

SPEED_OF_LIGHT = 299_792_458.0


def pulse_half_length(pulse_duration_ns: float) -> float:
    """``dp = c FWHM / (4 sqrt(ln 2))``, in m: the range weighting is ``exp(-(r / dp)**2)``."""
    return float(SPEED_OF_LIGHT * pulse_duration_ns * 1e-9 / (4 * np.sqrt(np.log(2))))


def probe_length(half_length: float, gate_length: float) -> float:
    """Length of the probe volume of a pulse and a gate together, in m."""
    return float(gate_length / erf(gate_length / (2 * half_length))) if half_length else gate_length


def boxcar_filter(wave_number: ArrayLike, length: ArrayLike) -> FloatArray:
    """An even average over ``length`` metres: a gate, a dwell in the wind, a swept arc."""
    return np.asarray(np.sinc(np.multiply(wave_number, length)) ** 2)


def beam_filter(wave_number: ArrayLike, half_length: float, gate_length: float) -> FloatArray:
    """A Gaussian pulse and a gate, along the beam. Smalikho and Banakh (2017)."""
    pulse = np.exp(-2 * (np.pi * half_length * np.asarray(wave_number)) ** 2)
    return np.asarray(pulse * boxcar_filter(wave_number, gate_length))
