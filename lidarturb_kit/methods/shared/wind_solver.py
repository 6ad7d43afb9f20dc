"""The wind that best explains the radial velocities of any set of beams, gate by gate.

One least-squares solver serves cones, sectors, three- to five-beam DBS and six-beam cycles:
``radial velocity = beam vector . (u, v, w)``, as in Smalikho et al. (2002).
"""

from dataclasses import dataclass

import numpy as np

from lidarturb_kit.core.arrays import (
    MAD_TO_SIGMA,
    BoolArray,
    FloatArray,
    IntArray,
    finite_median,
    finite_quantile,
    ratio,
)

WILD_SIGMAS = 5.0
MIN_WILD = 3.0  # m s-1: a smaller residual may be turbulence, however calm the other rays
REJECTION_PASSES = 4
# Rays that err alike can drag a fit so far that none looks wild. So rival fits compete for the
# smallest median residual: one to the closest rays, and one without each of these sectors.
_CLOSEST_SHARE = 0.7
_SECTOR_CENTRES = np.radians(np.arange(0, 360, 45))
_SECTOR_HALF_WIDTH = np.radians(65)
_CLEAR_GAIN = 0.5  # a fit must shrink the median residual by this factor to win
# A direction in which the normal matrix is this much weaker than in its best is not measured.
SINGULAR = 1e-7


@dataclass
class WindFit:
    """A fit for each gate. Where the beams cannot give a wind, it is NaN."""

    wind: FloatArray  # (gate, component), in m s-1
    inverse: FloatArray  # (gate, component, component): the normal matrix, inverted
    used: BoolArray  # (ray, gate): neither missing nor wild
    wild: BoolArray  # (ray, gate)
    residual: FloatArray  # (ray, gate), in m s-1; NaN where the ray was not used

    @property
    def count(self) -> IntArray:
        return np.asarray(self.used.sum(axis=0))

    @property
    def residual_variance(self) -> FloatArray:
        """Per degree of freedom, in m2 s-2; NaN where the rays only just give a wind."""
        freedom = np.maximum(self.count - self.wind.shape[-1], 0)
        variance = ratio(np.nansum(self.residual**2, axis=0), freedom)
        return np.where(np.isfinite(self.wind[:, 0]), variance, np.nan)

    @property
    def amplification(self) -> FloatArray:
        """Error of the worst horizontal component per error of the rays' mean.

        An even cone gives ``sqrt(2) / cos(elevation)``; narrow sectors and steep beams give more.
        """
        block = self.inverse[:, :2, :2]
        middle, half = (block[:, 0, 0] + block[:, 1, 1]) / 2, (block[:, 0, 0] - block[:, 1, 1]) / 2
        return np.asarray(np.sqrt(self.count * (middle + np.hypot(half, block[:, 0, 1]))))


def fit_wind(vectors: FloatArray, velocity: FloatArray, *, reject_wild: bool = True) -> WindFit:
    """Least squares for each gate of ``velocity``, on (ray, gate) with NaN for a missing value.

    ``vectors`` is on (ray, component); pass only east and north to take w as zero. A ray is wild,
    and left out, if its residual exceeds both `WILD_SIGMAS` robust deviations and `MIN_WILD`.
    """
    valid = np.isfinite(velocity)
    values = np.where(valid, velocity, 0.0).astype(float, copy=False)
    wind, inverse = _solve(vectors, values, valid)
    used = valid.copy()
    residual = values - vectors @ wind.T
    if reject_wild and (suspect := (valid & (np.abs(residual) > MIN_WILD)).any(axis=0)).any():
        used[:, suspect] = _tame(vectors, values[:, suspect], valid[:, suspect], wind[suspect])
        wind[suspect], inverse[suspect] = _solve(vectors, values[:, suspect], used[:, suspect])
        residual = values - vectors @ wind.T
    residual[~used] = np.nan
    return WindFit(wind, inverse, used, valid & ~used, residual)


def outer_products(vectors: FloatArray) -> FloatArray:
    """Each ray's term of the normal matrix, flattened: (ray, component**2)."""
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), vectors.shape[1] ** 2)


def invert(normal: FloatArray) -> FloatArray:
    """Inverses of symmetric matrices on the last two axes; NaN for those that are singular."""
    identity = np.eye(normal.shape[-1])
    size = np.trace(normal, axis1=-2, axis2=-1)[..., None, None]
    # The tiny ridge lets one call invert them all; it is far below what counts as singular.
    inverse = np.linalg.inv(normal + identity * np.where(size > 0, size * SINGULAR**2, 1.0))
    weakest = np.abs(inverse).max(axis=(-2, -1), keepdims=True)
    return np.where((size > 0) & (weakest * size * SINGULAR < 1), inverse, np.nan)


def azimuth_gap(azimuth: FloatArray, used: BoolArray) -> FloatArray:
    """The widest arc without a used ray, in degrees, for each gate of ``used`` on (ray, gate).

    Leave vertical beams out. With fewer than two rays the gap is 360 degrees.
    """
    if not len(azimuth):
        return np.full(used.shape[1], 360.0)
    order = np.argsort(azimuth % 360)
    # On (gate, ray): accumulating along rows is several times faster.
    angles = np.where(np.ascontiguousarray(used[order].T), azimuth[order] % 360, np.nan)
    latest = np.fmax.accumulate(angles, axis=1)
    around = np.fmin.reduce(angles, axis=1) + 360 - latest[:, -1]
    widest = np.fmax(np.fmax.reduce(np.diff(latest), axis=1, initial=np.nan), around)
    return np.asarray(np.nan_to_num(widest, nan=360.0))


def wind_direction(u: FloatArray, v: FloatArray) -> FloatArray:
    """Where the wind comes from, in degrees clockwise from north."""
    return np.asarray(np.degrees(np.arctan2(-u, -v)) % 360)


def _solve(
    vectors: FloatArray, values: FloatArray, weights: BoolArray
) -> tuple[FloatArray, FloatArray]:
    size = vectors.shape[1]
    inverse = invert((weights.T @ outer_products(vectors)).reshape(-1, size, size))
    return np.einsum("gij,gj->gi", inverse, (weights * values).T @ vectors), inverse


def _tame(vectors: FloatArray, values: FloatArray, valid: BoolArray, wind: FloatArray) -> BoolArray:
    def distances(wind: FloatArray) -> FloatArray:
        return np.where(valid, np.abs(values - vectors @ wind.T), np.nan)

    distance = distances(wind)
    best = _CLEAR_GAIN * finite_median(distance)
    azimuth = np.arctan2(vectors[:, :1], vectors[:, 1:2])
    subsets = [np.cos(azimuth - centre) < np.cos(_SECTOR_HALF_WIDTH) for centre in _SECTOR_CENTRES]
    for subset in (distance <= finite_quantile(distance, _CLOSEST_SHARE), *subsets):
        rival = _solve(vectors, values, valid & subset)[0]
        score = finite_median(distances(rival))
        wind, best = np.where((score < best)[:, None], rival, wind), np.fmin(score, best)
    used = valid
    for _ in range(REJECTION_PASSES):
        distance = distances(wind)
        limit = np.maximum(WILD_SIGMAS * MAD_TO_SIGMA * finite_median(distance), MIN_WILD)
        kept = valid & ~(distance > limit)
        if (kept == used).all():
            break
        used = kept
        refitted = _solve(vectors, values, used)[0]
        wind = np.where(np.isnan(refitted), wind, refitted)
    return used
