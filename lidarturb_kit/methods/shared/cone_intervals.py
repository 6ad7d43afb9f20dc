"""90 % intervals from the scatter between runs of sweeps: a moving-block jackknife.

A *replicated* array holds an estimate in row 0 and, in each further row, the same estimate with
one run of sweeps given less weight. Any formula can be applied to all rows at once. Student's t
then allows for the few independent runs in a window, where a bootstrap's interval is too narrow.
"""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.methods.shared.sampling_error import (
    along_first_flux,
    student_90,
    ustar_ends,
    variance_interval,
)

REPLICATES = 30
RUNS = 4  # per window: each must outlast the large eddies, yet there must be several
# Replicates scatter by this share of the standard error, whatever the number of sweeps.
_NUDGE = 1 / 3

Interval = tuple[FloatArray, FloatArray]


def replicate(estimate: FloatArray, influence: FloatArray) -> FloatArray:
    """The replicated array of an estimate, given what each sweep adds to it on (sweep, ...)."""
    count = len(influence)
    run = _run_length(count)
    starts = np.arange(REPLICATES) * count // REPLICATES
    inside = (np.arange(count) - starts[:, None]) % count < run
    change = -_NUDGE * count / np.sqrt(run * max(count - run, 1)) * (inside - run / count)
    return estimate + np.tensordot(np.vstack([np.zeros(count), change]), influence, axes=1)


def student_factor(scan_count: IntArray) -> FloatArray:
    """Half the width of a 90 % interval in standard errors; NaN for fewer than two sweeps."""
    run = np.array([_run_length(count) for count in scan_count.tolist()])
    # Runs that overlap are worth half as much again as runs laid end to end.
    freedom = (scan_count / run - 1) * 3 * run**2 / (2 * run**2 + 1)
    return student_90(freedom)


def standard_error(replicated: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.mean((replicated[1:] - replicated[0]) ** 2, axis=0)) / _NUDGE)


def even_interval(replicated: FloatArray, factor: FloatArray) -> Interval:
    """For a quantity of either sign. ``factor`` is the `student_factor`."""
    margin = factor * standard_error(replicated)
    return replicated[0] - margin, replicated[0] + margin


def energy_interval(replicated: FloatArray, factor: FloatArray) -> Interval:
    """For a quantity whose error grows with it."""
    return variance_interval(replicated[0], factor * standard_error(replicated))


def ustar_interval(uw: FloatArray, vw: FloatArray, factor: FloatArray) -> Interval:
    """From replicated fluxes."""
    along, across = along_first_flux(uw, vw)
    return ustar_ends(along[0], factor * standard_error(along), standard_error(across))


def _run_length(count: int) -> int:
    return max(count // RUNS, 1)
