"""Error of a Doppler velocity estimate."""

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray

SIGNAL_WIDTH = 2.0  # m s-1


def noise_variance_from_snr(
    snr: ArrayLike,
    pulses: ArrayLike,
    samples_per_gate: ArrayLike,
    nyquist_velocity: ArrayLike,
    signal_width: float = SIGNAL_WIDTH,
) -> FloatArray:
    """Noise variance of one ray, in m2 s-2, from its linear wide-band SNR.

    ``dv**2 sqrt(8) (1 + alpha / sqrt(2 pi))**2 / (alpha Np)``, with
    ``alpha = SNR B / (sqrt(2 pi) dv)``, ``Np = SNR n M`` and B twice the Nyquist velocity. This is
    the form that gives the noise levels of O'Connor et al. (2010). It cannot exceed the variance
    of a guess spread evenly over the band, which is also what no signal at all gives.
    """
    band = 2 * np.asarray(nyquist_velocity, dtype=float)
    signal = np.maximum(snr, 1e-8)
    alpha = signal * (band / (np.sqrt(2 * np.pi) * signal_width))
    photons = signal * np.multiply(pulses, samples_per_gate)
    variance = signal_width**2 * np.sqrt(8) * (1 + alpha / np.sqrt(2 * np.pi)) ** 2
    return np.asarray(np.minimum(variance / (alpha * photons), band**2 / 12))
