"""From the fits of one window to values, intervals and flags for each of its gates."""

import numpy as np
from scipy.special import chdtri

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.methods.stare_fit import estimates
from lidarturb_kit.methods.stare_fit.posterior import posterior
from lidarturb_kit.rays.gate_groups import Groups
from lidarturb_kit.rays.periodogram import Sampling
from lidarturb_kit.settings.dissipation import StareFitSettings
from lidarturb_kit.theory.gate_fit import NOISE_FLOOR
from lidarturb_kit.theory.whittle import deviance

QUANTITIES = ("epsilon", "ww", "integral_scale", "noise_variance")
FITTED_PARAMETERS = 3  # that act on one gate's spectrum
# Deviance by which the model must beat white noise, which does so about once in 300 by chance.
MIN_EVIDENCE = 9.0
# A white spectrum this many times the noise expected from SNR is turbulence, but unresolved.
NOISE_ALLOWANCE = 2.0
# With fewer Fourier coefficients, chance can pass for a slope. Epsilon and the scale then need
# this many rays to a scale, and this much evidence.
FEW_COEFFICIENTS, RAYS_PER_SCALE, FIRM_EVIDENCE = 40, 2.0, 20.0
MISFIT_CHANCE = 0.001
# A scale is too large if the length of air that passed may hold fewer of it than this.
MIN_SCALES_IN_RECORD = 1.0
# With fewer scales than this, a mean whose square is this share of ww is part of a larger eddy.
FEW_SCALES_IN_RECORD, MAX_MEAN_SHARE = 4.0, 0.5
# Wind faults spoil ww only through the part that the model adds back.
MAX_LOSS_IN_DOUBTFUL_WIND = 0.15
# Noise is measured only if it makes up this share of the quietest band.
MIN_NOISE_SHARE = 0.25
MAX_WIND_RATIO = 2.0  # between the ends of the interval of a wind from the stare
MAX_SHEAR_INTERVAL = 3.0
# Only the phase tells the shear's sign, which is open unless it has this log likelihood ratio.
MIN_SIGN_EVIDENCE = 2.5
# A given wind is tested against the cells within this many groups, at this many standard errors.
_WIND_TEST_GROUPS, _WIND_TEST_ERRORS = 3, 3.0


def fit_cells(
    groups: Groups, sampling: Sampling, pulse_changes: FloatArray, options: StareFitSettings
) -> dict[str, np.ndarray]:
    """Product variables for each cell, but for `wind_flags`; spectra are on (band, cell).

    ``pulse_changes`` take the square of the pulse to the ends of its interval, as shares of it.
    """
    fit, own = groups.fit, np.argmax(groups.members == groups.gates[:, None], axis=1)
    best, shape = fit.best()
    chain = posterior(fit, best, shape)
    slope = estimates.pulse_slope(groups, best, shape) if pulse_changes.any() else 0 * best
    limits = estimates.limits(fit, chain, own, pulse_changes[:, None, None] * slope)
    lower, _, upper = shear = limits["shear_parameter"]
    if (unsigned := estimates.mirror_cost(fit, best, shape) < MIN_SIGN_EVIDENCE).any():
        shear[::2, unsigned] = np.outer([-1, 1], np.maximum(-lower, upper)[unsigned])
    # What is shown is the fit at the shear that gives the median epsilon, not a rival far from it.
    level = chain.mean[fit.all, :, fit.levels[own]]
    median = chain.quantiles(level, np.zeros(1))[1]
    shown = chain.mean[fit.all, np.argmin(abs(level - median[:, None]) / (chain.weight + 1e-9), 1)]
    seen = estimates.spectra(fit, shown, own)

    # Departures from the model's shape do not shrink with more data, as chance does.
    tolerant_count = fit.count / (1 + fit.count * options.misfit_tolerance**2)
    freedom = len(sampling.bands) - FITTED_PARAMETERS
    misfit = np.maximum(
        deviance(seen.measured, seen.fitted, tolerant_count),
        deviance(seen.unshared, seen.unshared_fitted, tolerant_count),
    )
    poor_fit = flag_where({Flag.MODEL_MISFIT: misfit > chdtri(freedom, MISFIT_CHANCE)})
    flags = _flags(groups, own, seen, limits, sampling)

    to_density = 2 * sampling.step
    departure, information = estimates.wind_departure(fit, best, shape)
    cells = {
        "averaging_loss": estimates.averaging_loss(fit, shown),
        "spectrum_misfit": misfit / freedom,
        "spectrum": seen.measured.T * to_density,
        "spectrum_fitted": seen.fitted.T * to_density,
        "noise_density": fit.noise(shown)[own, fit.all] * to_density,
        "coherence": abs(seen.coherency.T) ** 2,
        "coherence_fitted": abs(seen.coherency_fitted.T) ** 2,
        "phase": np.angle(seen.coherency.T, deg=True),
        "phase_fitted": np.angle(seen.coherency_fitted.T, deg=True),
        "gate_count": np.full(len(own), fit.size),
        "wind_departure": departure,
        "wind_information": information * (fit.size > 1),
    }
    for name, (lower, value, upper) in limits.items():
        if name == "shear_parameter":
            narrow = (upper - lower < MAX_SHEAR_INTERVAL) & (fit.size > 1)
        elif name == "wind_speed":
            narrow = upper < lower * MAX_WIND_RATIO
        else:
            narrow = upper < lower * options.max_interval_ratio
        cells |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
        cells[f"{name}_flag"] = flags[name] | poor_fit | flag_where({Flag.LARGE_ERROR: ~narrow})
    return cells


def wind_flags(
    cells: dict[str, np.ndarray],
    given: FloatArray,
    spread: FloatArray,
    uncertain: BoolArray,
    options: StareFitSettings,
) -> IntArray:
    """For the gates of one window. ``given`` is NaN where the stare had to find the wind."""
    alone, own = cells["gate_count"] == 1, np.isnan(given)
    seen = np.sqrt(cells["ww"] * np.maximum(1 - cells["averaging_loss"], 0))
    # Several gates measure eddies along the beam, which needs no frozen turbulence.
    weak = np.where(alone, given < seen, False) | (cells["wind_speed"] < options.min_wind_speed)
    vague = cells["wind_speed_flag"] & Flag.LARGE_ERROR != 0
    return flag_where(
        {
            Flag.WEAK_WIND: weak,
            Flag.WIND_UNCERTAIN: np.where(own, vague | alone, uncertain),
            Flag.WIND_CONTRADICTED: ~own & _contradicts(cells, spread, options),
        }
    )


def _contradicts(
    cells: dict[str, np.ndarray], spread: FloatArray, options: StareFitSettings
) -> BoolArray:
    """One cell cannot tell a wind that is a seventh off, but a few heights together can."""
    weight = np.where(cells["wind_speed_flag"] == 0, np.nan_to_num(cells["wind_information"]), 0)
    gate = np.arange(len(weight))
    # Each gate is in as many groups as a group has gates.
    near = (abs(gate[:, None] - gate) <= _WIND_TEST_GROUPS * options.gates) / options.gates
    total = near @ weight + 1e-9
    departure = near @ (weight * np.nan_to_num(cells["wind_departure"])) / total
    chance = _WIND_TEST_ERRORS * np.sqrt(1 / total + np.nan_to_num(spread) ** 2)
    return np.asarray(abs(departure) > np.maximum(chance, np.log1p(options.wind_tolerance)))


def _flags(
    groups: Groups,
    own: IntArray,
    seen: estimates.Spectra,
    limits: dict[str, FloatArray],
    sampling: Sampling,
) -> dict[str, IntArray]:
    fit, count = groups.fit, groups.fit.count
    white = np.average(seen.measured, 1, count)
    # Both a slope in the spectrum and what the gate shares with its neighbours count.
    fitted = np.log(seen.unshared_fitted) + seen.unshared / seen.unshared_fitted
    gain = 2 * np.sum(count * (np.log(white)[:, None] + 1 - fitted), axis=1)
    flat = gain < MIN_EVIDENCE
    loud = white > NOISE_ALLOWANCE * (fit.prior.noise[fit.all, own] + NOISE_FLOOR)
    signal = flag_where({Flag.BELOW_NOISE: flat & ~loud, Flag.UNRESOLVED: flat & loud})
    scales = limits["wind_speed"][1] * sampling.duration / limits["integral_scale"][2]
    offset = groups.mean[fit.all, own] ** 2 > MAX_MEAN_SHARE * limits["ww"][1]
    too_large = scales < np.where(offset, FEW_SCALES_IN_RECORD, MIN_SCALES_IN_RECORD)
    outer = flag_where({Flag.SCALE_TOO_LARGE: too_large & ~flat})
    shortest = np.maximum(fit.prior.shortest, limits["wind_speed"][1] * sampling.finest_step)
    coarse = shortest * RAYS_PER_SCALE > limits["integral_scale"][0]
    chancy = (count.sum(axis=1) < FEW_COEFFICIENTS) & (coarse | (gain < FIRM_EVIDENCE))
    inner = flag_where({Flag.UNRESOLVED: chancy & ~flat})
    hidden = limits["noise_variance"][1] < MIN_NOISE_SHARE * seen.unshared_fitted.min(axis=1)
    return {
        "epsilon": signal | inner,
        "ww": signal | outer,
        "integral_scale": signal | inner | outer,
        "noise_variance": signal & Flag.UNRESOLVED | flag_where({Flag.UNRESOLVED: hidden}),
        "wind_speed": signal | inner,
        "shear_parameter": signal | inner,
    }
