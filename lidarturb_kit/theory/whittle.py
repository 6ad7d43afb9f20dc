"""Whittle's likelihood of a cross-spectral matrix, as a least-squares problem near one model.

Matrices are on (gate, gate, cell, band). With so few gates, loops over them and whole-array
arithmetic over the rest are several times faster than LAPACK's batches.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray


class Quadratic(NamedTuple):
    """Minus a log density per cell, with its gradient and its expected curvature."""

    cost: FloatArray
    gradient: FloatArray
    curvature: FloatArray


def whittle(
    power: np.ndarray,
    count: FloatArray,
    turbulence: np.ndarray,
    slopes: Sequence[np.ndarray],
    noise: FloatArray,
) -> Quadratic:
    """``sum(count (log det M + trace(power / M)))`` for ``M = turbulence + diag(noise)``.

    The parameters are those for which ``slopes`` holds the turbulence's derivatives, then the log
    of each gate's share in the turbulence, then the log of each gate's ``noise`` (gate, cell).
    """
    gates = range(len(power))
    whiten = whitening(turbulence, noise)
    back = whiten.conj().swapaxes(0, 1)
    excess = product(product(whiten, power), back)
    terms = sum(excess[i, i].real - 2 * np.log(whiten[i, i].real) for i in gates)
    cost = np.sum(count * terms, axis=-1, dtype=float)
    for i in gates:
        excess[i, i] -= 1

    carried = product(turbulence, back)
    changes = [product(product(whiten, slope), back) for slope in slopes]
    for i in gates:
        half = whiten[:, i, None] * (carried[i] / 2)
        changes.append(half + half.conj().swapaxes(0, 1))
    changes += [whiten[:, i, None] * (back[i] * noise[i, :, None]) for i in gates]
    # Real plus imaginary part packs a Hermitian matrix so that traces become dot products.
    packed = np.empty((len(changes) + 1, *power.shape), dtype=np.float32)
    for row, matrix in zip(packed, (*changes, excess), strict=True):
        np.add(matrix.real, matrix.imag, out=row)
    packed *= np.sqrt(count, dtype=np.float32)
    rows = np.moveaxis(packed, 3, 0).reshape(len(count), len(packed), -1)
    sums = (rows[:, :-1] @ rows.transpose(0, 2, 1)).astype(float)
    return Quadratic(cost, -sums[..., -1], sums[..., :-1])


def whitening(turbulence: np.ndarray, noise: FloatArray) -> np.ndarray:
    """The inverse of the Cholesky factor of ``turbulence + diag(noise)``."""
    rest, inverse = turbulence.copy(), np.zeros_like(turbulence)
    for i in range(len(rest)):
        rest[i, i] += noise[i, :, None]
        inverse[i, i] = 1
    for i in range(len(rest)):
        # What a gate does not share is at least its noise, whatever rounding makes of it.
        pivot = 1 / np.maximum(rest[i, i].real, noise[i, :, None])
        for j in range(i + 1, len(rest)):
            share = rest[j, i] * pivot
            rest[j, i + 1 :] -= share * rest[i, i + 1 :]
            inverse[j, : i + 1] -= share * inverse[i, : i + 1]
        inverse[i] *= np.sqrt(pivot)
    return inverse


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product over the first two axes."""
    result = left[:, 0, None] * right[0]
    for k in range(1, len(right)):
        result += left[:, k, None] * right[k]
    return np.asarray(result)


def deviance(power: FloatArray, fitted: FloatArray, count: FloatArray) -> FloatArray:
    """Twice the log likelihood by which one ``fitted`` spectrum falls short of a perfect fit."""
    excess = power / fitted
    return np.asarray(2 * (count * (excess - 1 - np.log(excess))).sum(axis=-1))
