"""Isotropic von Karman turbulence as a conical scan sees it.

Lengths are in m and angles in degrees. Results "by eddy" are for eddies of unit variance and
`averaging.EDDY_SIZES`, on a last axis; `averaging.eddy_variances` weights them for a scale.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import itj0y0, j0, j1

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.theory.averaging import EDDY_SIZES, Probe, eddy_correlation

# Angles between the beam and the wind; the other half of the circle mirrors them.
_BEARINGS = np.pi * (np.arange(6) + 0.5) / 6
_LOG_STEP = 0.1
_WAVE_NUMBERS = np.exp(np.arange(np.log(1e-7), np.log(1.0), _LOG_STEP))  # radians per metre


def ray_covariance(
    probe: Probe,
    lag: ArrayLike,
    *,
    radius: FloatArray,
    drift: FloatArray,
    elevation: float,
    step: float,
    duty: float,
    swept: bool,
) -> FloatArray:
    """Covariance of rays ``lag`` steps apart, averaged round the cone, by eddy on (gate, eddy).

    The air moves by ``drift`` from one ray to the next, which adds to the arc on one side of the
    cone and takes from it on the other. A ray measures for the share ``duty`` of that time, and
    turns meanwhile if ``swept``. The beams' angle to each other enters to second order.
    """
    lags, arc = np.asarray(lag)[..., None], (radius * np.radians(step))[:, None]
    outward, sideways = (
        np.multiply.outer(drift, np.sin(_BEARINGS)),
        np.outer(drift, np.cos(_BEARINGS)),
    )
    along, rise = outward * np.cos(np.radians(elevation)), outward * np.sin(np.radians(elevation))
    path = duty * np.hypot(arc * swept - sideways, rise)
    covariance = eddy_correlation(probe, path, lags * along, lags * np.hypot(arc - sideways, rise))
    parallel = 1 - np.cos(np.radians(elevation)) ** 2 * (1 - np.cos(np.radians(lags * step)))
    return np.asarray(parallel * covariance.mean(axis=1))


def share_in_mean_wind(
    radius: FloatArray, travel: FloatArray, elevation: float, sweeps: ArrayLike
) -> FloatArray:
    """Share of the radial variance that a wind fitted to all sweeps takes up, on (gate, eddy).

    The fit removes harmonics 0 and 1 round the cone, which a plane wave fills by Bessel functions.
    The air travels ``travel`` during the sweeps, which averages short waves out of the fit, though
    no further than that many independent ``sweeps`` would.
    """
    a, x = np.outer(radius, _WAVE_NUMBERS), np.outer(np.maximum(travel, 1.0), _WAVE_NUMBERS)
    lasting = np.maximum(2 * (itj0y0(x)[0] - j1(x)) / x, 1 / np.maximum(sweeps, 1)[:, None])
    a = np.maximum(a, 1e-9)
    zero, one = j0(a), j1(a)
    level = np.cos(np.radians(elevation)) ** 2
    lengthwise = level * (one**2 + 2 * (zero - one / a) ** 2)
    crosswise = level * 2 * (one / a) ** 2
    upright = (1 - level) * (zero**2 + 2 * one**2)
    # In a horizontal plane, an eddy's three components have spectra 1/2, 1/2 + s and s times this.
    s = (np.outer(_WAVE_NUMBERS, EDDY_SIZES) / 2) ** 2
    spectrum = 2 * s * np.exp(-s) * _LOG_STEP
    flat, rising = lasting * (lengthwise + crosswise) / 2, lasting * (crosswise + upright)
    return np.asarray(flat @ spectrum + rising @ (s * spectrum))
