"""From one cone's fluctuations to its estimates. No flags and no bookkeeping."""

from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean
from lidarturb_kit.methods.conical import equations as paper
from lidarturb_kit.methods.shared.cone_correction import (
    inertial_level,
    lag_by_distance,
    resolves_eddies,
)
from lidarturb_kit.methods.shared.cone_intervals import standard_error
from lidarturb_kit.methods.shared.cone_moments import azimuth_structure
from lidarturb_kit.methods.shared.cone_results import Moments
from lidarturb_kit.methods.shared.cones import Cone
from lidarturb_kit.methods.shared.sampling_error import variance_interval
from lidarturb_kit.rays import bursts
from lidarturb_kit.theory.averaging import averaged_variance, eddy_structure_table, eddy_variances

PAPER_STEP, PAPER_LAG = 3.0, 3
GAMMA_LAGS, GAMMA_REACH = 30, 90.0  # eq. 11: lags of 3 degrees up to a right angle


class Published(NamedTuple):
    resolved: bool  # whether the lags are short enough
    lag: IntArray
    budget: paper.Budget
    significance: FloatArray
    epsilon: FloatArray
    tke_raw: FloatArray
    tke_denoised: FloatArray
    tke: FloatArray
    scale: FloatArray
    azimuth_lag: FloatArray
    structure: FloatArray
    model: FloatArray
    gamma: FloatArray


def published_estimates(moments: Moments, fixed_lag: int | None) -> Published:
    """Smalikho and Banakh (2017), eqs. 16 to 24, at every gate."""
    cone, variance = moments.cone, moments.terms[0, :, 0]
    resolved = resolves_eddies(cone, fixed_lag or PAPER_LAG)
    lag = np.full(len(variance), fixed_lag) if fixed_lag else lag_by_distance(cone, PAPER_LAG)
    near, far = (azimuth_structure(moments.fluctuations, steps)[0] for steps in (1, lag))
    far = far if resolved else far * np.nan
    lags, which = np.unique(lag, return_inverse=True)
    a = _structure_table(cone, np.r_[1, lags]) @ eddy_variances()
    f = averaged_variance(1.0, cone.probe, cone.arc)
    budget = paper.variance_budget(near, far, a[0], a[1 + which, np.arange(len(lag))], f)
    epsilon = paper.dissipation_rate(budget.level)
    denoised = variance - budget.noise
    tke = 1.5 * variance, 1.5 * denoised, 1.5 * (denoised + budget.averaged)
    # Off 35.3 degrees this holds for isotropic turbulence only, and serves the checks alone.
    scale = paper.integral_scale(tke[-1], epsilon)
    significance = paper.significance(near, far, cone.ray_count)
    return Published(
        resolved,
        lag,
        budget,
        significance,
        epsilon,
        *tke,
        scale,
        *_against_model(moments, budget, scale),
    )


def corrected_epsilon(moments: Moments) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Our ``epsilon**(2/3)``, its epsilon, and the ends of that one's 90 % interval."""
    cone, correction = moments.cone, moments.correction
    level, model_error = (
        np.full(correction.variance.shape, np.nan),
        np.full(len(cone.ranges), np.nan),
    )
    if resolves_eddies(cone, PAPER_LAG):
        parts = inertial_level(cone, moments.turbulent, correction.scale)
        level, model_error = (moments.inflation * part for part in parts)
    margin = np.hypot(moments.factor * standard_error(level), model_error)
    lower, upper = (np.maximum(end, 0) ** 1.5 for end in variance_interval(level[0], margin))
    return level[0], paper.dissipation_rate(level[0]), lower, upper


def bursts_in(moments: Moments) -> bursts.Bursts:
    """From how the structure function changes from sweep to sweep."""
    lag = int(np.median(lag_by_distance(moments.cone, PAPER_LAG)))
    squares = (moments.turbulent[:, lag:] - moments.turbulent[:, :-lag]) ** 2
    return bursts.in_blocks(finite_mean(squares, axis=1), moments.correction.noise)


def _against_model(
    moments: Moments, budget: paper.Budget, scale: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Lags in degrees, the structure function, its von Karman model (eq. 27), and their gamma."""
    cone = moments.cone
    lags = max(round(PAPER_STEP / cone.kind.step), 1) * np.arange(1, GAMMA_LAGS + 1)
    lags = lags[lags * cone.kind.step <= GAMMA_REACH + PAPER_STEP / 2]
    measured, model = np.full((2, GAMMA_LAGS, len(scale)), np.nan)
    for row, lag in enumerate(lags.tolist()):
        measured[row] = azimuth_structure(moments.fluctuations, lag)[0]
    model[: len(lags)] = budget.level * np.sum(
        _structure_table(cone, lags) * eddy_variances(scale), axis=-1
    )
    degrees = np.r_[lags * cone.kind.step, np.full(GAMMA_LAGS - len(lags), np.nan)]
    return degrees, measured, model, paper.misfit(measured - 2 * budget.noise, model)


def _structure_table(cone: Cone, lags: IntArray) -> FloatArray:
    return eddy_structure_table(cone.probe, tuple(cone.arc.tolist()), tuple(lags.tolist()))
