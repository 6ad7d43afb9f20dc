"""The stress from four or five beams, which cannot give all six of its components.

Five beams leave one combination open: uv in a wind along the beams, uu - vv in a wind between
them. Four leave open the share of ww too. What the beams do not measure keeps the proportions of
the fitted model, and the doubt about those proportions goes into the intervals.
"""

import numpy as np

from lidarturb_kit.core.arrays import BoolArray, FloatArray, finite_mean, ratio
from lidarturb_kit.methods.shared.stress import stress_coefficients
from lidarturb_kit.theory.beam_model import stress_shape

# Standard deviations of real air about the model, as shares of its variances: of uu, vv and ww, of
# the three correlations, and of uu and vv together.
SPREADS, HORIZONTAL_SPREAD = np.array([0.3, 0.3, 0.3, 0.15, 0.2, 0.2]), 0.5
_PAIRS = np.array([[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])


def solve_stress(
    variances: FloatArray,
    error: FloatArray,
    used: BoolArray,
    vectors: FloatArray,
    wind: FloatArray,
    shear: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The stress in the wind's frame, (row, height, 6), from ``variances`` (row, beam, height).

    Also independent standard errors of what was not measured, on (error, height, 6). ``error`` is
    that of any beam's variance, and ``wind`` is east plus i north.
    """
    level = np.outer(
        np.exp(-1j * np.angle(np.nan_to_num(wind))), vectors[:, 0] + 1j * vectors[:, 1]
    )
    turned = np.stack(np.broadcast_arrays(level.real, level.imag, vectors[:, 2]), axis=-1)
    design = stress_coefficients(turned) * used.T[..., None]
    shape = stress_shape(np.nan_to_num(shear))
    expected = np.einsum("hbc,hc->hb", design, shape)
    measured = np.where(used, variances, 0).transpose(0, 2, 1)
    size = ratio(measured.sum(axis=-1), expected.sum(axis=-1))[..., None]

    each = SPREADS * np.sqrt(shape[:, _PAIRS].prod(axis=1))
    together = HORIZONTAL_SPREAD * shape * [1, 1, 0, 0, 0, 0]
    roots = np.concatenate([each[..., None] * np.eye(6), together[..., None]], axis=-1)
    seen = design @ roots
    doubt = np.where(used.T, np.nan_to_num(ratio(error[:, None], size[0])) ** 2 + 1e-9, 1)
    normal = seen @ seen.transpose(0, 2, 1) + doubt[..., None] * np.eye(len(vectors))
    gain = roots @ np.linalg.solve(normal, seen).transpose(0, 2, 1)
    stress = size * shape + np.einsum("hcb,rhb->rhc", gain, measured - size * expected)
    return stress, size[0] * (roots - gain @ seen).transpose(2, 0, 1)


def reconstructed_ti(
    seconds: list[FloatArray], radial: list[FloatArray], vectors: FloatArray
) -> FloatArray:
    """As profilers report it: of the speed that the latest ray of each slant beam gives.

    Each beam has its own ``seconds``, and its ``radial`` velocity on (ray, height).
    """
    moments = np.sort(np.concatenate(seconds))[len(seconds) - 1 :]
    latest = [
        own[np.maximum(np.searchsorted(times, moments, side="right") - 1, 0)]
        for times, own in zip(seconds, radial, strict=True)
    ]
    speed = np.hypot(*np.tensordot(np.linalg.pinv(vectors)[:2], latest, axes=1))
    mean = finite_mean(speed)
    return ratio(np.sqrt(finite_mean((speed - mean) ** 2)), mean)
