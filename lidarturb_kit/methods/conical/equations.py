"""The estimates of Smalikho and Banakh (2017), as published."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, finite_mean, ratio
from lidarturb_kit.theory.von_karman import C2

C4 = (2 / (3 * C2)) ** 1.5


class Budget(NamedTuple):
    """How the measured variance of the radial velocity divides."""

    level: FloatArray  # epsilon**(2/3), which noise can make negative
    noise: FloatArray  # sigma_e**2, in m2 s-2
    averaged: FloatArray  # sigma_t**2: what the probe averaged away, in m2 s-2


def variance_budget(
    near: FloatArray, far: FloatArray, a_near: ArrayLike, a_far: ArrayLike, f: ArrayLike
) -> Budget:
    """Eqs. 21, 23 and 17, from the structure function at two lags and the probe's A and F."""
    level = ratio(far - near, np.subtract(a_far, a_near))
    return Budget(level, (near - level * np.asarray(a_near)) / 2, level * np.asarray(f))


def dissipation_rate(level: FloatArray) -> FloatArray:
    """``level**1.5``, in m2 s-3; NaN where the structure function falls with the lag."""
    return np.where(level >= 0, np.abs(level) ** 1.5, np.nan)


def integral_scale(tke: FloatArray, epsilon: FloatArray) -> FloatArray:
    """``C4 tke**1.5 / epsilon``, in m: eq. 24. NaN unless both are positive."""
    return np.where(tke > 0, ratio(C4 * np.abs(tke) ** 1.5, epsilon), np.nan)


def significance(near: FloatArray, far: FloatArray, ray_count: ArrayLike) -> FloatArray:
    """The left side of eq. 22 over its right: the structure function's rise against its error."""
    return ratio((far - near) * np.sqrt(np.divide(ray_count, 2)), near)


def misfit(measured: FloatArray, model: FloatArray) -> FloatArray:
    """Gamma of eq. 11: the r.m.s. relative departure over the lags, on the first axis."""
    return np.asarray(np.sqrt(finite_mean((ratio(measured, model) - 1) ** 2)))
