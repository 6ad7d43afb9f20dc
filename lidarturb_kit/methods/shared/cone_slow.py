"""Trends and waves in a cone: low harmonics in azimuth that change slowly in time."""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio
from lidarturb_kit.methods.shared.cone_correction import air_passed
from lidarturb_kit.methods.shared.cone_moments import azimuth_structure
from lidarturb_kit.methods.shared.cones import Cone
from lidarturb_kit.rays.slow import Slow
from lidarturb_kit.rays.spectral_gap import find_gap, neighbours, slow_modes
from lidarturb_kit.theory.cone_harmonics import share_of_slow_modes, variance_in_harmonics

# The first group of harmonics holds what is larger than the cone. The others show the turbulence.
_HARMONICS = (range(4), range(4, 7), range(7, 13))
_FEWEST_SWEEPS, _FEWEST_RAYS = 5, 18  # rays in a sweep
_MODES_PER_SWEEP = 0.6  # more could not be told from the neighbouring harmonic


def in_cone(cone: Cone, fluctuations: FloatArray) -> Slow:
    """The slow motion in the window's ``fluctuations``, on (sweep, slot, gate)."""
    valid = np.isfinite(fluctuations)
    rays = np.asarray(valid.any(axis=-1))
    sweeps, per_turn = rays.any(axis=1).sum(), round(360 / cone.kind.step)
    if sweeps < _FEWEST_SWEEPS or per_turn < _FEWEST_RAYS:
        return Slow.none(fluctuations)
    groups = [group for group in _HARMONICS if group.stop <= 0.4 * per_turn]
    waves = [_harmonics(cone.azimuth, group) * rays[..., None] for group in groups]
    modes, ends, periods = slow_modes(cone.seconds[rays], _MODES_PER_SWEEP * sweeps)
    # Streaks in shear are slow too, but narrow: they fill the second group as much as the first.
    products = [modes[..., None] * x[rays][:, None] for x in waves[:2]]
    columns = np.hstack([x.reshape(len(modes), -1) for x in products])
    basis = _orthonormal(columns)
    values, missing = fluctuations[rays].astype(float), ~valid[rays]
    fitted = np.zeros_like(values)
    for _ in range(3 if missing.any() else 1):
        coefficients = basis.T @ (columns.T @ np.where(missing, fitted, values))
        fitted = columns @ (basis @ coefficients)
    rest = np.zeros_like(fluctuations)
    rest[rays] = np.where(missing, 0, values - fitted)

    # Bands: the first group at each slow pace, the second at any of them, and each group's rest.
    widths, last = [x.shape[-1] for x in waves], ends[-1]
    edges = widths[0] * (np.r_[0, ends] + 1)
    parts = [*map(slice, edges, edges[1:]), slice(edges[-1] + widths[1], None)]
    held = [np.sum(coefficients[part] ** 2, axis=0) for part in parts]
    held += [np.sum((x.mT @ rest) ** 2, axis=(0, 1)) * sweeps / rays.sum() for x in waves]
    fast = [sweeps - last - 1] * 2 + [sweeps]
    count = np.r_[np.diff(edges), widths[1] * last, np.multiply(widths, fast[: len(widths)])]
    power = ratio(held, count[:, None] * valid.sum(axis=(0, 1)))
    noise = ratio(azimuth_structure(fluctuations, 1)[0] / 2, valid.sum(axis=(0, 1)))
    shapes = _shapes(cone, groups, np.r_[0, ends], sweeps, count @ power) / count[:, None]
    pooling = neighbours(cone.height, (waves[0].mT @ rest).reshape(-1, len(cone.height)))
    gap = find_gap(
        power[:, None], count, shapes[:, :, None], np.nan_to_num(noise), periods, pooling
    )
    motion, taken = np.zeros_like(fluctuations), np.repeat(gap.taken[:, 0], np.diff(edges), axis=0)
    if taken.any():
        low = slice(edges[0], edges[-1])
        motion[rays] = columns @ (basis[:, low] @ (taken * coefficients[low]))
    return Slow(motion, *gap[1:])


def _harmonics(azimuth: FloatArray, orders: range) -> FloatArray:
    """Their sines and cosines with a mean square of 1, on a new last axis."""
    angle = np.radians(azimuth)[..., None] * np.array(orders)
    waves = np.sqrt(2) * np.concatenate([np.sin(angle), np.cos(angle)], axis=-1)
    waves[..., len(orders)] /= np.sqrt(2) if orders[0] == 0 else 1
    return np.asarray(waves[..., orders[0] == 0 :], dtype=np.float32)


def _orthonormal(columns: FloatArray) -> FloatArray:
    """The matrix that makes each column orthonormal to those before it, or else near zero."""
    products = columns.T @ columns + 1e-10 * len(columns) * np.eye(columns.shape[1])
    return np.asarray(np.linalg.inv(np.linalg.cholesky(products)).T)


def _shapes(
    cone: Cone, groups: list[range], ends: IntArray, sweeps: int, variance: FloatArray
) -> FloatArray:
    """What turbulence of any scale and shear puts into each band, on (model, band, gate)."""
    slower = share_of_slow_modes(np.nan_to_num(air_passed(cone, variance)), ends, sweeps)
    faster = 1 - slower[-1]
    paces = [*np.diff(slower, axis=0), slower[-1] - slower[0], faster, faster, faster + slower[-1]]
    bands = [groups[0]] * (len(ends) - 1) + [groups[1], *groups]
    shapes = [
        variance_in_harmonics(cone.radius, cone.kind.elevation, group, pace)
        for group, pace in zip(bands, paces, strict=False)
    ]
    return np.maximum(np.stack(shapes, axis=1), 1e-12)
