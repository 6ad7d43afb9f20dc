"""Energy spectra and the shear of Mann (1994). Wave numbers are in radians per model length."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import beta, gamma, hyp2f1

from lidarturb_kit.core.arrays import FloatArray

# The model's length over the longitudinal integral scale.
LENGTH_PER_SCALE = float(gamma(1 / 3) / (gamma(1 / 2) * gamma(5 / 6)))
# Makes the energy spectrum of unit variance integrate to 3/2.
ENERGY_LEVEL = float(3 / beta(5 / 2, 1 / 3))
# E(k) = ALPHA epsilon^(2/3) k^(-5/3), for a structure function of 2 (epsilon r)^(2/3).
ALPHA = float(2 * 55 / (27 * gamma(1 / 3)))


def energy_spectrum(wave_number: ArrayLike) -> FloatArray:
    """Von Karman's ``E(k) = c k**4 / (1 + k**2)**(17/6)``, for unit variance of a component."""
    square = np.square(wave_number)
    return np.asarray(ENERGY_LEVEL * square**2 / (1 + square) ** (17 / 6))


def inertial_dissipation(variance: ArrayLike, scale: ArrayLike) -> FloatArray:
    """The dissipation rate that the spectrum's inertial range implies, in m2 s-3."""
    level = np.multiply(variance, ENERGY_LEVEL / ALPHA)
    return np.asarray(level**1.5 / np.multiply(scale, LENGTH_PER_SCALE))


def implied_scale(variance: ArrayLike, epsilon: ArrayLike) -> FloatArray:
    """Integral scale of the von Karman spectrum with this variance and dissipation rate, in m."""
    return inertial_dissipation(variance, epsilon)


def sheared_velocity(wave_vector: FloatArray, turn: FloatArray, anisotropy: float) -> FloatArray:
    """Velocity of plane waves, on (3, n); its mean square over ``turn`` is the spectral tensor.

    Each wave starts isotropic, with its velocity at the angle ``turn`` around its wave vector, and
    is sheared for its lifetime by rapid distortion (Mann 1994). With no anisotropy it stays so.
    """
    k1, k2, k3 = wave_vector
    square, flat = k1**2 + k2**2 + k3**2, k1**2 + k2**2
    strain = anisotropy * _lifetime(square) if anisotropy else 0.0
    k30 = k3 + strain * k1
    square0 = flat + k30**2
    level = np.array([-k2, k1, np.zeros_like(k1)]) / np.sqrt(flat)
    steep = np.array([-k1 * k30, -k2 * k30, flat]) / np.sqrt(flat * square0)
    size = np.sqrt(energy_spectrum(np.sqrt(square0)) / (2 * np.pi * square0))
    u, v, w = size * (np.cos(turn) * level + np.sin(turn) * steep)

    c1 = strain * k1**2 * (square0 - 2 * k30**2 + strain * k1 * k30) / (square * flat)
    angle = np.arctan2(strain * k1 * np.sqrt(flat), square0 - strain * k1 * k30)
    c2 = k2 * square0 / flat**1.5 * angle
    return np.array(
        [u + (c1 - k2 / k1 * c2) * w, v + (k2 / k1 * c1 + c2) * w, square0 / square * w]
    )


def _lifetime(square: FloatArray) -> FloatArray:
    knots = np.linspace(np.log(square.min()), np.log(square.max()), 64)
    lifetime = np.exp(-knots / 3) / np.sqrt(hyp2f1(1 / 3, 17 / 6, 4 / 3, -np.exp(-knots)))
    return np.asarray(np.exp(np.interp(np.log(square), knots, np.log(lifetime))))
