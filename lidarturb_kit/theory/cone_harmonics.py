"""How turbulence, sheared or not, fills the harmonics round a cone and their changes in time."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.special import jv

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.theory import mann

_WAVE_NUMBERS = np.geomspace(3e-5, 0.3, 48)  # horizontal, in radians per metre
# Of a wave's crests to the wind, in radians. Streaks make the smallest ones matter.
_ANGLE_EDGES = np.r_[0, np.geomspace(0.01, np.pi / 2, 13)]
_ANGLES = (_ANGLE_EDGES[1:] + _ANGLE_EDGES[:-1]) / 2
_LENGTHS = np.geomspace(10.0, 5000.0, 15)  # of Mann's model, in m
_SHEARS = (0.0, 2.5, 3.9)


def share_of_slow_modes(travel: FloatArray, orders: ArrayLike, sweeps: int) -> FloatArray:
    """Share of a plane wave in the cosines in time up to each order: (order, gate, wave, angle).

    ``travel`` metres of air pass. What is faster than the sweeps spreads evenly over the orders.
    """
    own = np.multiply.outer(travel / np.pi, np.outer(_WAVE_NUMBERS, np.sin(_ANGLES)))
    count, steep = np.add(orders, 1.0)[:, None, None, None], np.square(np.square(own))
    resolved, every = (1 / (1 + steep / (n - 0.5) ** 4) for n in (count, sweeps))
    return np.asarray(resolved + (1 - every) * count / sweeps, dtype=np.float32)


def variance_in_harmonics(
    radius: FloatArray, elevation: float, orders: range, share: FloatArray
) -> FloatArray:
    """On (model, gate), for turbulence of many scales and shears, each to a factor of its own.

    Each plane wave counts by its ``share``, on (gate, wave, angle).
    """
    level = np.cos(np.radians(elevation)) ** 2
    seen = _bessel_sums(tuple(radius.tolist()), orders) * np.array(
        [level, level, 1 - level], np.float32
    )
    weights = (share[..., None] * seen[:, :, None]).reshape(len(radius), -1)
    return np.asarray(_spectra() @ weights.T, dtype=float)


@lru_cache(maxsize=16)
def _bessel_sums(radius: tuple[float, ...], orders: range) -> FloatArray:
    """What a wave's lengthwise, crosswise and upright wind put into them: (gate, wave, 3)."""
    bessel = jv(
        np.arange(orders.start - 1, orders.stop + 1)[:, None, None], np.outer(radius, _WAVE_NUMBERS)
    )
    parts = (bessel[:-2] - bessel[2:]) / 2, (bessel[:-2] + bessel[2:]) / 2, bessel[1:-1]
    return np.einsum("m,cmgk->gkc", np.where(orders, 2, 1), np.square(parts)).astype(np.float32)


@cache
def _spectra() -> FloatArray:
    """The variance of those three winds in each wave and angle, on (model, wave x angle x 3)."""
    reduced = np.geomspace(_WAVE_NUMBERS[0] * _LENGTHS[0], _WAVE_NUMBERS[-1] * _LENGTHS[-1], 60)
    plane, sine, cosine = np.broadcast_arrays(reduced[:, None], np.sin(_ANGLES), np.cos(_ANGLES))
    k3, width, lifetime = mann.across_nodes(plane, 24)
    k = np.array(np.broadcast_arrays(plane * sine, plane * cosine, k3))
    winds = np.array(
        [(sine, cosine, 0 * sine), (cosine, -sine, 0 * sine), (0 * sine, 0 * sine, sine**0)]
    )
    # Reversing k3 is the same as reversing the shear.
    table = [
        [
            sum(mann.radial_spectrum(k, way * lifetime, wind) for way in (shear, -shear))
            for wind in winds
        ]
        for shear in _SHEARS
    ]
    held = np.sum(np.array(table) * width, axis=2) * plane**2 * np.diff(_ANGLE_EDGES)
    curves = make_interp_spline(np.log(reduced), np.log(held.transpose(2, 0, 3, 1)), k=1)
    at_lengths = np.exp(curves(np.log(np.outer(_LENGTHS, _WAVE_NUMBERS)))).swapaxes(1, 2)
    return np.asarray(at_lengths.reshape(len(_LENGTHS) * len(_SHEARS), -1), dtype=np.float32)
