"""Intervals for whatever is computed from the variances of fixed beams.

A quantity is carried as rows: its value, its value plus each draw of the sampling error, and then,
if it was corrected, plus each standard error of the correction and as two other models give it.
"""

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.methods.shared.beam_series import Beam
from lidarturb_kit.methods.shared.sampling_error import (
    MAX_WAVES,
    along_first_flux,
    mean_variance,
    student_90,
    ustar_ends,
    variance_interval,
)
from lidarturb_kit.methods.shared.stress import COMPONENTS, VARIANCES, ti_interval

Interval = tuple[FloatArray, FloatArray]
_RIVALS = 2


def with_errors(
    measured: FloatArray, correction: FloatArray, rivals: list[FloatArray]
) -> FloatArray:
    """The rows of a corrected variance, from those of the ``measured`` one and its ``correction``.

    ``rivals`` are two other corrections that the interval is to allow for, such as those at
    the ends of the pulse's.
    """
    return np.concatenate([measured + correction[0], measured[0] + [*correction[1:], *rivals]])


def variance_of_means(beams: list[Beam], count: IntArray, length: FloatArray) -> FloatArray:
    """What each beam's variance lacks because the window's mean was taken off: (beam, cell)."""
    means = np.stack([beam.mean for beam in beams], axis=1)
    return mean_variance(means[1:] - means[0], count, length)[0]


def error_of(
    rows: FloatArray, count: IntArray, length: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The standard error, and half the width of the interval; see `mean_variance`."""
    draws, errors = np.split(rows[1:] - rows[0], [MAX_WAVES])
    # Squares lose their correlation twice as fast as the velocity does.
    variance, freedom = mean_variance(draws, count, 2 * length)
    standard = np.sqrt(variance + np.sum(errors[:-_RIVALS] ** 2, axis=0))
    return standard, student_90(freedom) * standard


def widened(ends: Interval, value: FloatArray, rivals: ArrayLike) -> Interval:
    """To allow for the values that rival models give."""
    changes = np.nan_to_num(np.subtract(rivals, value))
    down = np.hypot(value - ends[0], changes.min(axis=0, initial=0))
    return value - down, value + np.hypot(ends[1] - value, changes.max(axis=0, initial=0))


def stress_intervals(
    rows: dict[str, FloatArray], count: IntArray, length: FloatArray, speed: FloatArray
) -> dict[str, Interval]:
    """For each of the `stress_quantities`."""
    intervals = {}
    for name in (*COMPONENTS, "tke"):
        value, half = rows[name][0], error_of(rows[name], count, length)[1]
        ends = variance_interval(value, half) if name in VARIANCES else (value - half, value + half)
        intervals[name] = widened(ends, value, rows[name][1 + MAX_WAVES :][-_RIVALS:])
    along, across = along_first_flux(rows["uw"], rows["vw"])
    errors = error_of(along, count, length)[1], error_of(across, count, length)[0]
    rivals = rows["ustar"][1 + MAX_WAVES :][-_RIVALS:]
    return intervals | {
        "ustar": widened(ustar_ends(along[0], *errors), rows["ustar"][0], rivals),
        "ti": ti_interval(intervals["uu"], speed),
    }
