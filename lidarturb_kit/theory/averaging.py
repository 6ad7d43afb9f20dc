"""What a lidar's probe volume does to isotropic turbulence: Smalikho and Banakh (2017), eqs. 17-27.

Von Karman turbulence is exactly a sum of eddies with Gaussian correlation, and a pulse, a gate and
a swept path each average such an eddy in closed form. The paper's double integrals over wave
numbers thus become one short sum over eddy sizes, in which the integral scale enters only through
the weights. Lengths are in m, array arguments broadcast, and an infinite ``scale`` is the
Kolmogorov limit. ``path`` is the distance across the beam that one ray averages over: the arc that
it sweeps, or the wind speed times its dwell.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, gamma

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.theory.probe import probe_length
from lidarturb_kit.theory.von_karman import KOLMOGOROV, LENGTH_PER_SCALE

_LOG_STEP = 0.5  # the sum converges exponentially: this step is good to about 1e-4
EDDY_SIZES = np.exp(np.arange(np.log(0.02), np.log(2e6), _LOG_STEP))
# Averages over less than this, in m, are taken as points: their closed form loses its digits.
_SHORTEST_AVERAGE = 0.01


class Probe(NamedTuple):
    """The averaging along the beam; ``half_length`` is `probe.pulse_half_length`."""

    half_length: float
    gate_length: float

    @property
    def length(self) -> float:
        return probe_length(self.half_length, self.gate_length)


def averaged_variance(
    epsilon: ArrayLike, probe: Probe, path: ArrayLike, scale: ArrayLike = np.inf
) -> FloatArray:
    """Variance of the radial velocity that the probe averages away, in m2 s-2.

    ``epsilon**(2/3) F``, eqs. 17 and 19; ``epsilon`` is in m2 s-3, and 1 gives F itself.
    """
    return _sum_eddies(1 - eddy_correlation(probe, path), epsilon, scale)


def structure_function(
    epsilon: ArrayLike,
    probe: Probe,
    path: ArrayLike,
    scale: ArrayLike = np.inf,
    *,
    along: ArrayLike = 0.0,
    across: ArrayLike = 0.0,
) -> FloatArray:
    """Mean squared difference of two probes' radial velocities, without noise, in m2 s-2.

    They lie ``along`` the beam and ``across`` it (in the direction of the path) apart. With
    ``across`` alone this is ``epsilon**(2/3) A``, eqs. 18 and 20, or eq. 27 for a finite scale.
    """
    drop = eddy_correlation(probe, path) - eddy_correlation(probe, path, along, across)
    return _sum_eddies(2 * drop, epsilon, scale)


@lru_cache(maxsize=32)
def eddy_structure_table(
    probe: Probe, paths: tuple[float, ...], lags: tuple[int, ...]
) -> FloatArray:
    """Each eddy's share of ``A(lag * path)``, on (lag, path, eddy); computed once per geometry.

    Multiply by `eddy_variances` and sum over the last axis to get A for any scale.
    """
    across = np.multiply.outer(lags, paths)
    table = 2 * (eddy_correlation(probe, paths) - eddy_correlation(probe, paths, 0.0, across))
    table.flags.writeable = False
    return table


def eddy_variances(scale: ArrayLike = np.inf) -> FloatArray:
    """Variance of one velocity component in each of `EDDY_SIZES` for unit epsilon, on a last axis.

    ``CK / (3 Gamma(2/3)) size**(2/3) exp(-(size / 2 l)**2)`` per unit of ``ln(size)``, where l is
    the von Karman length. They add up to ``C2 scale**(2/3)``.
    """
    inertial = KOLMOGOROV / (3 * gamma(2 / 3)) * EDDY_SIZES ** (2 / 3) * _LOG_STEP
    inertial[0] /= -np.expm1(-2 / 3 * _LOG_STEP)  # the first stands for all smaller ones too
    length = LENGTH_PER_SCALE * _per_eddy(scale)
    return np.asarray(inertial * np.exp(-((EDDY_SIZES / (2 * length)) ** 2)))


def eddy_correlation(
    probe: Probe, path: ArrayLike, along: ArrayLike = 0.0, across: ArrayLike = 0.0
) -> FloatArray:
    """Covariance of two probes' radial velocities in eddies of unit variance, on a last axis.

    Before averaging it is ``(1 - (across / size)**2) exp(-(along**2 + across**2) / size**2)``.
    """
    widened = np.sqrt(EDDY_SIZES**2 + 2 * probe.half_length**2)
    beam = EDDY_SIZES / widened * _averaged_bell(along, probe.gate_length, widened, 0.0)
    return np.asarray(beam * _averaged_bell(across, path, EDDY_SIZES, 1.0))


def _averaged_bell(
    separation: ArrayLike, length: ArrayLike, size: FloatArray, dip: float
) -> FloatArray:
    """``(1 - dip x**2) exp(-x**2)``, x in units of ``size``, between two even averages.

    That is the second difference of its second antiderivative.
    """

    def antiderivative(x: FloatArray) -> FloatArray:
        return np.asarray(
            (1 - dip / 2) * np.sqrt(np.pi) * x * erf(x) + (1 - dip) * np.expm1(-x * x)
        )

    x = _per_eddy(separation) / size
    width = np.maximum(_per_eddy(length), _SHORTEST_AVERAGE) / size
    curvature = antiderivative(x + width) - 2 * antiderivative(x) + antiderivative(x - width)
    averaged = curvature / (2 * width**2)
    point = _per_eddy(length) < _SHORTEST_AVERAGE
    return (
        np.where(point, (1 - dip * x * x) * np.exp(-x * x), averaged) if point.any() else averaged
    )


def _sum_eddies(shares: FloatArray, epsilon: ArrayLike, scale: ArrayLike) -> FloatArray:
    return np.asarray(np.cbrt(epsilon) ** 2 * np.sum(shares * eddy_variances(scale), axis=-1))


def _per_eddy(length: ArrayLike) -> FloatArray:
    return np.asarray(length, dtype=float)[..., None]
