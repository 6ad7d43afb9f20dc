"""Flow that is uneven across a scan, as over hills.

A gradient of w adds ``height * dw/dx`` to the wind, and no scan about one vertical can see it.
But terrain that bends the flow also stretches it, and about as much; that does show.
"""

import numpy as np
from scipy.special import stdtrit

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray, finite_mean, ratio
from lidarturb_kit.methods.shared.streaks import NEIGHBOURS
from lidarturb_kit.methods.shared.wind_solver import WindFit, invert, outer_products

RUNS = 4  # of sweeps in a window, each long enough to outlast most eddies
# Errors in the beams' pointing leave a pattern of this size in m s-1, even over flat ground.
LEAST_PATTERN = 0.03
MAX_ELEVATION = 70.0  # degrees: steeper beams take small differences in w for large gradients
_LEAST_GRADIENT_SHARE = 0.1
_MEAN_W = 0.2  # m s-1, as over a window in convection
_RIDGE = np.diag([0, 0, 0, 1e-3, 1e-3, 1e-3])  # leaves to the wind what the beams cannot tell apart


def fit_gradients(
    fit: WindFit, vectors: FloatArray, sweep: IntArray, height: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Divergence, stretching and shearing in s-1, on (run, 3, gate), and the false w per unit of
    divergence, in m; 0 for beams too steep to judge by. A cone takes divergence for w: NaN."""
    east, north, up = vectors.T
    gain = (1 - up.min() ** 2) / (2 * up.min())
    shapes = np.array([east**2 + north**2, east**2 - north**2, 2 * east * north]) / (2 * up * gain)
    design, residual = np.c_[vectors, shapes.T], np.nan_to_num(fit.residual)
    number = np.unique(sweep, return_inverse=True)[1]
    run = number * RUNS // (number.max() + 1)
    gradients = np.full((RUNS, 3, len(height)), np.nan)
    for index in np.unique(run) if fit.wind.shape[1] == 3 else ():
        rows = run == index
        ridge = fit.used[rows].sum(axis=0)[:, None, None] * _RIDGE
        normal = (fit.used[rows].T @ outer_products(design[rows])).reshape(-1, 6, 6)
        inverse = invert(normal + ridge)
        terms = np.einsum("gij,gj->ig", inverse, residual[rows].T @ design[rows])[3:]
        seen = 1 - np.einsum("gii->ig", inverse * ridge)[3:]
        seen[1:] = seen[1:].sum(axis=0)  # four slant beams show one of the two deformations
        gradients[index] = np.where(seen > 0.5, ratio(terms, gain * height), np.nan)
    steep = up.min() > np.sin(np.radians(MAX_ELEVATION))
    return gradients, height * (0.0 if steep else gain / up.min())


def sector_variance(
    wind: FloatArray, usable: BoolArray, height: FloatArray, elevation: float, limit: float
) -> FloatArray:
    """The error variance, per gate, that uneven flow and w give to a sector's u and v.

    A horizontal gradient biases the wind in proportion to the radius, and leaves no residual. So
    the wind's change with radius, up to ``limit`` in s-1, is taken for one, though it may be shear.
    """
    slope = np.tan(np.radians(elevation))
    radius, gradient = height / slope, limit
    if usable.sum() > 2:
        gradient = np.hypot(*np.polyfit(radius[usable], wind[usable], 1)[0])
    gradient = np.clip(gradient, _LEAST_GRADIENT_SHARE * limit, limit)
    return np.asarray((gradient * radius) ** 2 + (_MEAN_W * slope) ** 2)


def lasting_gradient(gradients: FloatArray, false_w: FloatArray) -> FloatArray:
    """The divergence or deformation, in s-1, that outlasts the eddies around each cell; else 0.

    ``gradients`` is on (run, 3, time, height).
    """
    padded = np.pad(gradients, [(0, 0), (0, 0), (NEIGHBOURS,) * 2, (0, 0)], constant_values=np.nan)
    windows = gradients.shape[2]
    runs = np.concatenate([padded[:, :, at : at + windows] for at in range(2 * NEIGHBOURS + 1)])
    mean, count = finite_mean(runs), np.isfinite(runs).sum(axis=0)
    chance = ratio(finite_mean((runs - mean) ** 2), count - 1)
    sizes = []
    for part in (slice(0, 1), slice(1, 3)):
        square, error = np.sum(mean[part] ** 2, axis=0), chance[part].sum(axis=0)
        clear = square > stdtrit(count[part][0] - 1, 0.98) ** 2 * error
        clear &= square * false_w**2 > LEAST_PATTERN**2
        sizes.append(np.sqrt(np.where(clear, square - error, 0)))
    return np.maximum(*sizes)
