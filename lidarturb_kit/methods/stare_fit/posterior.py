"""The distribution of a cell's parameters, as a chain of normal ones along the shear.

Epsilon depends on the square of the shear, so one normal distribution about the best fit would
miss its effect just where the data cannot fix it. At a given shear the rest is nearly normal.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.core.product import Z_90
from lidarturb_kit.theory.gate_fit import ANY_SHEAR, SCALE, SHEAR, GateFit
from lidarturb_kit.theory.gate_model import HIGHEST
from lidarturb_kit.theory.whittle import Quadratic

QUANTILES = np.array([0.05, 0.5, 0.95])
# The prior of the shear: this share is nearly isotropic, within this much. The rest is even.
ISOTROPIC_SHARE, ISOTROPIC_SPREAD = 0.5, 0.5
# One gate says little of the shear: its value stays that of isotropy, and its interval reaches up.
ISOTROPIC_SHARE_ALONE = 0.8
_MOST_SKEW = 0.12  # the expansion holds only while it is small
_LINKS_EACH_WAY = 7
_LINK_SPREADS, _LONGEST_LINK = 1.5, 0.9  # in standard deviations, and in shear
_REACH = 2.5  # a chain ends where the log density has fallen this much
_NORMAL_POINTS = ndtri((np.arange(20) + 0.5) / 20) / 0.97  # with the spread of a normal


class Posterior(NamedTuple):
    """On (cell, link, ...). A link's covariance includes the stretch of shear that it covers."""

    mean: FloatArray
    covariance: FloatArray
    weight: FloatArray
    skew: FloatArray  # on (cell, 1, parameter); see `_skew`

    def quantiles(self, value: FloatArray, slope: FloatArray) -> FloatArray:
        """`QUANTILES` on (3, cell), from a quantity and its slope against the parameters."""
        slope = np.broadcast_to(slope, self.mean.shape)[..., None]
        variance = np.sum(self.covariance @ slope * slope, axis=(2, 3))
        points = value[..., None] + np.sqrt(np.maximum(variance, 0))[..., None] * _NORMAL_POINTS
        points += (self.skew[..., None, :] @ slope)[..., 0] * (2 + _NORMAL_POINTS**2)
        points = points.reshape(len(value), -1)
        order = np.argsort(points, axis=1)
        weight = np.take_along_axis(self.weight, order // len(_NORMAL_POINTS), axis=1)
        below = (np.cumsum(weight, axis=1) - weight / 2) / len(_NORMAL_POINTS)
        points = np.take_along_axis(points, order, axis=1)
        return np.array([np.interp(QUANTILES, *cell) for cell in zip(below, points, strict=True)]).T


def posterior(fit: GateFit, best: FloatArray, shape: Quadratic) -> Posterior:
    """Walk both ways from the ``best`` fit, and fit the other parameters again at each step."""
    count, size = best.shape
    spread = np.sqrt(np.linalg.inv(shape.curvature)[:, SHEAR, SHEAR])
    length = np.minimum(_LINK_SPREADS * spread, _LONGEST_LINK)
    mean = np.repeat(best[:, None], 2 * _LINKS_EACH_WAY + 1, axis=1)
    covariance = np.zeros((*mean.shape, size))
    density = np.full(mean.shape[:2], -np.inf)

    def settle(cells: IntArray, links: IntArray, at: FloatArray, shape: Quadratic) -> FloatArray:
        """Store the links at the shear of ``at``, and give the slope of the chain there."""
        step, free = fit.newton_step(at, shape, held=SHEAR)
        slope = -np.einsum("cij,cj->ci", free, shape.curvature[:, SHEAR])
        slope[:, SHEAR] = 1
        stretch = slope * length[cells, None]
        mean[cells, links] = fit.moved(at, step)
        covariance[cells, links] = free + stretch[..., None] * stretch[:, None] / 12
        others = np.delete(np.delete(shape.curvature, SHEAR, 1), SHEAR, 2)
        cost = shape.cost + np.sum(step * shape.gradient, axis=1) / 2
        # The search's own prior of the shear is taken out again.
        cost -= (at[:, SHEAR] / ANY_SHEAR) ** 2 / 2
        density[cells, links] = np.nan_to_num(-cost - np.linalg.slogdet(others)[1] / 2, nan=-np.inf)
        return np.asarray(stretch)

    stretch = np.tile(settle(fit.all, 0 * fit.all, best, shape), (2, 1))
    cells, way = np.tile(fit.all, 2), np.repeat([1, -1], count)
    for link in range(_LINKS_EACH_WAY):
        last, step = mean[cells, way * link], way[:, None] * stretch
        going = density[cells, way * link] > density.max(axis=1)[cells] - _REACH
        going &= abs(last + step)[:, SHEAR] < HIGHEST[SHEAR]
        if not going.any():
            break
        cells, way, at = cells[going], way[going], fit.moved(last, step)[going]
        stretch = settle(cells, way * (link + 1), at, fit.posterior(at, cells))

    weight = np.exp(density - density.max(axis=1, keepdims=True))
    weight *= _shear_prior(mean[..., SHEAR], length[:, None], alone=fit.size == 1)
    used = weight.any(axis=0)
    weight /= weight.sum(axis=1, keepdims=True)
    return Posterior(mean[:, used], covariance[:, used], weight[:, used], _skew(fit, best, shape))


def _skew(fit: GateFit, best: FloatArray, shape: Quadratic) -> FloatArray:
    """A record rules out small scales more firmly than large ones, and a probe the reverse.

    A cost of ``z**2 / 2 - a z**3`` moves the quantile at z by ``a (2 + z**2)`` (Cornish and
    Fisher). This is ``a`` times the change of the parameters per standard deviation of the scale.
    """
    row = fit.newton_step(best, shape, held=SHEAR)[1][:, SCALE]
    way = row / np.sqrt(np.maximum(row[:, SCALE, None], 1e-12))  # 0 at the end of its range
    costs = []
    for z in (-Z_90, Z_90):
        at = fit.moved(best, z * way)
        there = fit.posterior(at, fit.all)
        step = fit.newton_step(at, there, held=[SCALE, SHEAR])[0]
        costs.append(there.cost + np.sum(step * there.gradient, axis=1) / 2)
    cubic = np.clip((costs[0] - costs[1]) / (2 * Z_90**3), -_MOST_SKEW, _MOST_SKEW)
    return np.asarray(cubic[:, None, None] * way[:, None])


def _shear_prior(shear: FloatArray, length: FloatArray, *, alone: bool) -> FloatArray:
    """The prior's share in a stretch of ``length`` about ``shear``."""
    low, high = (ndtr((shear + end * length / 2) / ISOTROPIC_SPREAD) for end in (-1, 1))
    even = length / (2 * HIGHEST[SHEAR])
    share = ISOTROPIC_SHARE_ALONE if alone else ISOTROPIC_SHARE
    return np.asarray(share * (high - low) + (1 - share) * even)
