"""Isotropic von Karman turbulence, in the notation of Smalikho and Banakh (2017).

``variance`` is that of one velocity component, in m2 s-2, and ``scale`` the longitudinal integral
scale, in m. Wave numbers are in cycles per metre, and spectra are two-sided.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma, kv

from lidarturb_kit.core.arrays import FloatArray

KOLMOGOROV = 2.0  # of the longitudinal structure function
# The model's own length is this multiple of the integral scale.
LENGTH_PER_SCALE = float(gamma(1 / 3) / (np.sqrt(np.pi) * gamma(5 / 6)))
C1 = 2 * np.pi * LENGTH_PER_SCALE
C2 = float(KOLMOGOROV * gamma(4 / 3) * (2 * LENGTH_PER_SCALE) ** (2 / 3) / (2 * gamma(2 / 3)))


def dissipation_rate(variance: ArrayLike, scale: ArrayLike) -> FloatArray:
    """``(variance / C2)**1.5 / scale``, in m2 s-3. Eq. 10 of the paper."""
    return np.asarray(np.divide(variance, C2) ** 1.5 / np.asarray(scale))


def longitudinal_correlation(separation: ArrayLike, scale: ArrayLike) -> FloatArray:
    """Correlation of the component that lies along a separation, given in m."""
    x = _reduced(separation, scale)
    return np.asarray(2 / gamma(1 / 3) * (x / 2) ** (1 / 3) * kv(1 / 3, x))


def transverse_correlation(separation: ArrayLike, scale: ArrayLike) -> FloatArray:
    """Correlation of a component that lies across a separation, given in m."""
    x = _reduced(separation, scale)
    return np.asarray(2 / gamma(1 / 3) * (x / 2) ** (1 / 3) * (kv(1 / 3, x) - x / 2 * kv(2 / 3, x)))


def longitudinal_spectrum(
    wave_number: ArrayLike, variance: ArrayLike, scale: ArrayLike
) -> FloatArray:
    """One-dimensional spectrum of the component along the path, in m3 s-2."""
    x2 = (C1 * np.multiply(scale, wave_number)) ** 2
    return np.asarray(2 * np.multiply(variance, scale) / (1 + x2) ** (5 / 6))


def transverse_spectrum(
    wave_number: ArrayLike, variance: ArrayLike, scale: ArrayLike
) -> FloatArray:
    """One-dimensional spectrum of a component across the path, in m3 s-2."""
    x2 = (C1 * np.multiply(scale, wave_number)) ** 2
    return np.asarray(np.multiply(variance, scale) * (1 + 8 / 3 * x2) / (1 + x2) ** (11 / 6))


def plane_spectrum(
    along_beam: ArrayLike, across_beam: ArrayLike, variance: ArrayLike, scale: ArrayLike
) -> FloatArray:
    """Two-dimensional spectrum of the radial velocity, in m4 s-2. Eq. 27 of the paper."""
    length = C1 * np.asarray(scale)
    across2 = (length * np.asarray(across_beam)) ** 2
    total = 1 + (length * np.asarray(along_beam)) ** 2 + across2
    level = np.asarray(variance) * length**2 / (6 * np.pi)
    return np.asarray(level * (1 + 8 / 3 * across2 / total) / total ** (4 / 3))


def _reduced(separation: ArrayLike, scale: ArrayLike) -> FloatArray:
    # The floor keeps the Bessel functions finite at zero separation.
    return np.maximum(np.abs(separation) / np.multiply(LENGTH_PER_SCALE, scale), 1e-30)
