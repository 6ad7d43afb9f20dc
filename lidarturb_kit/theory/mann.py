"""The sheared turbulence of Mann (1994), and its w as the gates of a vertical stare see it.

``shear`` is his lifetime parameter, with the sign of dU/dz; 0 is von Karman turbulence. Axis 1 is
along the wind and axis 3 is up. Lengths and wave numbers are all powers of `RATIO`, so one
dimensionless table serves every integral scale: a change of scale is a shift along it.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import beta, hyp2f1

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.core.cache import kept_table
from lidarturb_kit.theory.averaging import Probe
from lidarturb_kit.theory.probe import beam_filter
from lidarturb_kit.theory.von_karman import C1

RATIO = 1.21
SHEARS = np.linspace(-6.75, 6.75, 19)
LENGTH_POWERS = np.arange(10, 66, 2)  # of 2 pi times the model's length, in m
SCALES = RATIO**LENGTH_POWERS / C1  # integral scales before the shear: 0.8 m to 24 km
WAVE_NUMBER_POWERS = np.arange(-80, 30)  # 2e-7 to 250 cycles per metre
REDUCED_POWERS = np.arange(-50, 76)  # 7e-5 to 2e6 radians per model length
_ENERGY = float(3 / beta(5 / 2, 1 / 3))  # makes the variance before the shear 1
_ACROSS_NODES = 18
_FINE_STEPS = 8  # to a step of the table, which is too coarse for the probe's ripples


def eddy_lifetime(wave_number: ArrayLike) -> FloatArray:
    """``k**(-2/3) / sqrt(2F1(1/3, 17/6; 4/3; -k**-2))``, for k in radians per model length."""
    k = np.asarray(wave_number, dtype=float)
    return np.asarray(k ** (-2 / 3) / np.sqrt(hyp2f1(1 / 3, 17 / 6, 4 / 3, -(k**-2))))


def w_spectrum(k1: FloatArray, k2: FloatArray, k3: FloatArray, strain: FloatArray) -> FloatArray:
    """``E(k0) (k1**2 + k2**2) / (4 pi k**4)``, with ``k0 = (k1, k2, k3 + strain k1)``.

    E is von Karman's energy spectrum for unit variance, and ``strain`` the shear times the
    `eddy_lifetime`.
    """
    level = k1**2 + k2**2
    before = level + (k3 + strain * k1) ** 2
    stretch = before / (level + k3**2)
    energy = _ENERGY * (1 + before) ** (-17 / 6)
    return np.asarray(energy * stretch**2 * level / (4 * np.pi))


def radial_spectrum(k: FloatArray, strain: FloatArray, beam: FloatArray) -> FloatArray:
    """As `w_spectrum`, for the velocity along the unit vector ``beam``; k is on (3, ...).

    The shear adds multiples of an isotropic wave's w to its u and v, so the beam sees
    that wave's velocity along another vector, m: ``E(k0) |m x k0|**2 / (4 pi k0**4)``.
    """
    k1, k2, k3 = k
    level, k30 = k1**2 + k2**2, k3 + strain * k1
    now, before = level + k3**2, level + k30**2
    c1 = strain * k1**2 * (level - k30 * k3) / (now * level)
    root = np.sqrt(level)
    c2 = k2 * before / (level * root) * np.arctan2(strain * k1 * root, level + k30 * k3)
    m1, m2, up = beam
    m3 = m1 * (c1 - k2 / k1 * c2) + m2 * (k2 / k1 * c1 + c2) + up * before / now
    cross = (m2 * k30 - m3 * k2) ** 2 + (m3 * k1 - m1 * k30) ** 2 + (m1 * k2 - m2 * k1) ** 2
    return np.asarray(_ENERGY / (4 * np.pi) * (1 + before) ** (-17 / 6) * cross)


def across_nodes(plane: FloatArray, count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Positive wave numbers at right angles to those of size ``plane``, on a new first axis; the
    width that each stands for; and the `eddy_lifetime` there.
    """
    # ``plane sinh(t)`` spreads few nodes over all the decades that matter.
    step = np.arcsinh(30 * np.maximum(1 / plane, 1)) / count
    t = np.multiply.outer(np.arange(count) + 0.5, step)
    k = plane * np.cosh(t)
    knots = np.geomspace(k.min(), k.max(), 400)
    lifetime = np.exp(np.interp(np.log(k), np.log(knots), np.log(eddy_lifetime(knots))))
    return plane * np.sinh(t), k * step, lifetime


def variance_ratio(shear: ArrayLike) -> FloatArray:
    """The variance of w over what it was before the shear."""
    return np.asarray(_variance_ratio()(shear))


@lru_cache(maxsize=8)
def cross_spectra(probe: Probe, separations: tuple[float, ...]) -> np.ndarray:
    """Two-sided cross-spectra along the wind, on (`SCALES`, `SHEARS`, separation, wave number).

    The variance before the shear is ``scale**(2/3)``, so epsilon is the same throughout.
    A positive phase means that the upper probe meets an eddy first.
    """
    plane, tables = _plane_spectrum(), []
    powers = np.arange(
        REDUCED_POWERS[0] - LENGTH_POWERS[-1], REDUCED_POWERS[-1] - LENGTH_POWERS[0] + 1
    )
    fine, spline = spline_weights(int(powers[0]), int(powers[-1]))
    seen = beam_filter(fine, *probe) * np.exp(-2j * np.pi * np.outer(separations, fine))
    weights = (seen.real @ spline + 1j * (seen.imag @ spline)).astype(np.complex64)
    for length, scale in zip(LENGTH_POWERS, SCALES, strict=True):
        own = weights[:, REDUCED_POWERS - length - powers[0]]
        # Reversing k3 is the same as reversing the shear.
        table = (own.real @ (plane + plane[::-1])) + 1j * (own.imag @ (plane - plane[::-1]))
        reduced = WAVE_NUMBER_POWERS + length - REDUCED_POWERS[0]
        # Below the table the spectrum is level, and above it nothing is left.
        level = RATIO**length * scale ** (2 / 3) * (reduced < len(REDUCED_POWERS))
        tables.append(table.take(reduced, axis=-1, mode="clip") * level.astype(np.float32))
    return np.array(tables)


@cache
def spline_weights(first: int, last: int) -> tuple[FloatArray, FloatArray]:
    """Fine wave numbers, and on (fine, node) the weights that take a sum over them to the nodes."""
    nodes = np.arange(first, last + 1)
    fine = np.linspace(first, last, _FINE_STEPS * (len(nodes) - 1) + 1)
    return RATIO**fine, CubicSpline(nodes, np.eye(len(nodes)))(fine) / _FINE_STEPS


@kept_table
def _plane_spectrum() -> FloatArray:
    """`w_spectrum` integrated over k2 and over each step of k3 > 0, on (`SHEARS`, k3, k1)."""
    k1 = RATIO**REDUCED_POWERS
    k3 = k1[:, None]
    k2, width, lifetime = across_nodes(np.hypot(k1, k3), _ACROSS_NODES)
    width = 2 * width * k3 * np.log(RATIO)
    table = [(w_spectrum(k1, k2, k3, shear * lifetime) * width).sum(axis=0) for shear in SHEARS]
    return np.array(table, dtype=np.float32)


@cache
def _variance_ratio() -> CubicSpline:
    half = _plane_spectrum().sum(axis=1) @ RATIO**REDUCED_POWERS * np.log(RATIO)
    return CubicSpline(SHEARS, 2 * (half + half[::-1]))
