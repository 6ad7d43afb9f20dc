"""Fluctuations of the radial velocity round a cone, and their second moments.

Fluctuations are on (sweep, slot, gate), in m s-1, with NaN where there is none. Results that are
*replicated* are explained in `cone_intervals`.
"""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio
from lidarturb_kit.methods.shared.cone_intervals import replicate
from lidarturb_kit.methods.shared.cones import Cone
from lidarturb_kit.methods.shared.stress import rotate_to_wind
from lidarturb_kit.methods.shared.wind_solver import invert, outer_products


def window_fluctuations(cone: Cone) -> FloatArray:
    """Departures from the one wind that fits all sweeps; eddies larger than the cone stay in."""
    return cone.velocity - (cone.vectors @ cone.wind.T).astype(cone.velocity.dtype)


def sweep_fluctuations(cone: Cone, fluctuations: FloatArray) -> FloatArray:
    """What is left of the window's fluctuations once each sweep has its own wind fitted."""
    valid, values = _filled(fluctuations)
    sweeps, slots, gates = values.shape
    products = outer_products(cone.vectors.reshape(-1, 3)).reshape(sweeps, slots, 9)
    inverse = invert((valid.mT @ products).reshape(sweeps, gates, 3, 3))
    winds = np.einsum("sgij,sgj->sgi", inverse, values.mT @ cone.vectors)
    return fluctuations - (cone.vectors @ winds.mT).astype(values.dtype)


def steady_pattern(cone: Cone, fluctuations: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each ray's mean over the sweeps at its azimuth, and the share of the variance in that.

    The share is the correlation between different sweeps at one azimuth, so chance adds nothing.
    """
    count = max(round(360 / cone.kind.step), 1)
    turned = (cone.azimuth - cone.azimuth[0, 0]) * count / 360
    # The bins are off centre, since sweeps that reverse may sit half a step apart.
    bins = np.unique(np.floor(turned.ravel() + 0.25) % count, return_inverse=True)[1]
    order = np.argsort(bins, kind="stable")
    starts = np.flatnonzero(np.diff(bins[order], prepend=-1))
    valid, values = (part.reshape(bins.size, -1) for part in _filled(fluctuations))
    sums, sizes = (np.add.reduceat(part[order], starts) for part in (values, valid))
    squares = np.sum(values**2, axis=0, dtype=float)
    between = ratio(np.sum(sums**2, axis=0) - squares, np.sum(sizes * (sizes - 1), axis=0))
    pattern = ratio(sums, sizes)[bins].reshape(fluctuations.shape)
    return pattern, ratio(between * sizes.sum(axis=0), squares)


def variance_harmonics(cone: Cone, fluctuations: FloatArray) -> FloatArray:
    """The variance as a series in azimuth a, replicated on (row, gate, 5), in m2 s-2.

    The terms are 1, sin a, cos a, sin 2a and cos 2a. Least squares gives the Fourier sums of
    Eberhard et al. (1989) on an even, complete cone, and stays right where rays are missing.
    """
    a = np.radians(cone.azimuth)
    basis = np.stack([np.ones_like(a), np.sin(a), np.cos(a), np.sin(2 * a), np.cos(2 * a)], axis=-1)
    valid, values = _filled(fluctuations)
    sweeps, slots, gates = values.shape
    products = outer_products(basis.reshape(-1, 5)).reshape(sweeps, slots, 25)
    normal = (valid.mT @ products).reshape(sweeps, gates, 5, 5)
    moments = (values**2).mT @ basis
    inverse = invert(normal.sum(axis=0))
    terms = np.einsum("gij,gj->gi", inverse, moments.sum(axis=0))
    excess = moments - np.einsum("sgij,gj->sgi", normal, terms)
    return replicate(terms, np.einsum("gij,sgj->sgi", inverse, excess))


def stress_without_variances(terms: FloatArray, elevation: float, wind: FloatArray) -> FloatArray:
    """The stress that one cone's `variance_harmonics` give, in the frame of ``wind`` (gate, 3).

    uv, uw and vw are complete. uu and vv lack their common mean, and ww is zero.
    """
    level, tilt = np.cos(np.radians(elevation)) ** 2, np.sin(2 * np.radians(elevation))
    mean, sine, cosine, sine2, cosine2 = np.moveaxis(terms, -1, 0)
    parts = (-cosine2 / level, cosine2 / level, 0 * mean, sine2 / level, sine / tilt, cosine / tilt)
    return rotate_to_wind(np.stack(parts, axis=-1), wind[:, 0], wind[:, 1])


def azimuth_structure(fluctuations: FloatArray, lag: int | IntArray) -> FloatArray:
    """Mean squared difference of rays ``lag`` steps apart in a sweep, replicated on (row, gate).

    Each gate may have its own lag.
    """
    lags = np.broadcast_to(lag, fluctuations.shape[-1])
    sums, pairs = np.zeros((2, len(fluctuations), len(lags)))
    for step in np.unique(lags).tolist():
        gates = slice(None) if np.ndim(lag) == 0 else lags == step
        part = fluctuations[..., gates]
        squares = (part[:, step:] - part[:, :-step]) ** 2
        sums[:, gates] = np.fmax(squares, 0).sum(axis=1)
        pairs[:, gates] = (squares >= 0).sum(axis=1, dtype=np.int32)
    total = pairs.sum(axis=0)
    mean = ratio(sums.sum(axis=0), total)
    return replicate(mean, ratio(sums - pairs * mean, total))


def azimuth_covariance(fluctuations: FloatArray, lag_count: int) -> FloatArray:
    """Mean product of rays 0 to ``lag_count - 1`` steps apart in a sweep, on (lag, gate)."""
    slots = fluctuations.shape[1]
    pairs, sums = (
        [
            np.einsum("smg,smg->g", part[:, lag:], part[:, : max(slots - lag, 0)])
            for lag in range(lag_count)
        ]
        for part in _filled(fluctuations)
    )
    return ratio(np.array(sums, dtype=float), pairs)


def _filled(fluctuations: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Ones where there is a value, and the values with zeros where there is none."""
    valid = np.isfinite(fluctuations)
    return valid.astype(fluctuations.dtype), np.where(valid, fluctuations, 0)
