"""From one window of a stare to values, intervals and flags for each of its gates."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import Z_90
from lidarturb_kit.methods.stare_fit.bands import Periodogram, Sampling
from lidarturb_kit.methods.stare_fit.posterior import (
    NOISE_FLOOR,
    Evidence,
    Posterior,
    at_scales,
    deviance,
    posterior,
)
from lidarturb_kit.settings.dissipation import StareFitSettings
from lidarturb_kit.theory.probe import probe_length
from lidarturb_kit.theory.stare import STEP, speed_nodes, stare_covariance
from lidarturb_kit.theory.von_karman import dissipation_rate

QUANTITIES = ("epsilon", "ww", "integral_scale", "noise_variance")
FITTED_PARAMETERS = 3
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
_TINY = 1e-12


class Averaging(NamedTuple):
    dwell: float  # s
    half_length: float  # of the pulse, in m
    gate_length: float  # m


class Air(NamedTuple):
    """What is known beforehand, per gate."""

    speed: FloatArray
    speed_error: FloatArray
    speed_uncertain: FloatArray
    expected_noise: FloatArray  # NaN where unknown


def fit_gates(
    velocity: FloatArray, sampling: Sampling, probe: Averaging, air: Air, options: StareFitSettings
) -> dict[str, np.ndarray]:
    """Product variables for each gate of ``velocity`` (ray, gate); spectra on (band, gate)."""
    measured = sampling.periodogram(velocity)
    log_model, wind_slope = _expected_power(measured, probe, air.speed)
    leaked = measured.leak * measured.variance
    evidence = Evidence(
        power=np.maximum(measured.power, _TINY),
        count=measured.count,
        log_model=log_model,
        expected_noise=air.expected_noise * (1 - measured.leak) + leaked,
        noise_spread=np.log(options.snr_noise_factor or np.inf),
        shortest=np.maximum(air.speed * sampling.finest_step, probe_length(*probe[1:])),
        longest=air.speed * sampling.duration,
    )
    fit = posterior(evidence)
    log_scale = fit.at_best(fit.log_scale)
    turbulence = np.exp(at_scales(log_model, log_scale)[:, 0] + fit.at_best(fit.log_variance))
    white = np.exp(fit.at_best(fit.log_noise))
    fitted = turbulence + white
    sensitivity = _wind_sensitivity(evidence, log_scale, turbulence, fitted, wind_slope)
    limits = _limits(fit, evidence.count, air.speed_error / air.speed, *sensitivity)
    limits["noise_variance"] = (limits["noise_variance"] - leaked) / (1 - measured.leak)
    loss = _averaging_loss(probe, air.speed, limits["integral_scale"][1])

    # Departures from the model's shape do not shrink with more data, as chance does.
    tolerant_count = evidence.count / (1 + evidence.count * options.misfit_tolerance**2)
    freedom = len(sampling.bands) - FITTED_PARAMETERS
    misfit = deviance(evidence.power, fitted, tolerant_count)
    poor_fit = flag_where({Flag.MODEL_MISFIT: misfit > chdtri(freedom, MISFIT_CHANCE)})
    flags = _flags(evidence, fitted, limits, loss, measured.mean, air, options)

    to_density = 2 * sampling.step / (1 - measured.leak)
    cells = {
        "averaging_loss": loss,
        "spectrum_misfit": misfit / freedom,
        "spectrum": (measured.power.T - leaked) * to_density,
        "spectrum_fitted": (fitted.T - leaked) * to_density,
        "noise_density": (white[:, 0] - leaked) * to_density,
    }
    for name, (lower, value, upper) in limits.items():
        wide = flag_where({Flag.LARGE_ERROR: ~(upper < lower * options.max_interval_ratio)})
        cells |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
        cells[f"{name}_flag"] = flags[name] | poor_fit | wide
    return cells


def _expected_power(
    measured: Periodogram, probe: Averaging, speed: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Log power of unit variance, and its slope against log wind speed, on (gate, scale, band)."""
    node, way = speed_nodes(speed)

    def at_node(node: int, response: FloatArray) -> FloatArray:
        power = stare_covariance(int(node), *probe) @ response
        return np.log(np.maximum(power, _TINY)).astype(np.float32)

    nodes = np.unique(np.r_[node, node + 1])
    table = np.array([at_node(each, measured.response) for each in nodes])
    slower, faster = (table[np.searchsorted(nodes, each)] for each in (node, node + 1))
    for gate, response in measured.own_response.items():
        slower[gate], faster[gate] = (at_node(node[gate] + up, response) for up in (0, 1))
    change = faster - slower
    return slower + change * way.astype(np.float32)[:, None, None], change / np.log(STEP)


def _limits(
    fit: Posterior,
    count: FloatArray,
    wind_error: FloatArray,
    on_epsilon: FloatArray,
    on_variance: FloatArray,
) -> dict[str, FloatArray]:
    """Lower end, value and upper end of each quantity, on (3, gate)."""
    log_epsilon = 1.5 * fit.log_variance - fit.log_scale + float(np.log(dissipation_rate(1, 1)))
    amplitude_error = count.sum(axis=1) ** -0.5
    # The grid leaves out the errors of the amplitude and of the wind; each has this much effect.
    effects = {
        "epsilon": (log_epsilon, 1.5, on_epsilon),
        "ww": (fit.log_variance, 1.0, on_variance),
        "integral_scale": (fit.log_scale, 0.0, 1.5 * on_variance - on_epsilon),
        "noise_variance": (fit.log_noise, 1.0, np.zeros(1)),
    }
    limits = {}
    for name, (values, of_amplitude, of_wind) in effects.items():
        lower, middle, upper = fit.quantiles(values)
        more = Z_90 * np.hypot(of_amplitude * amplitude_error, of_wind * wind_error)
        reach = [-np.hypot(middle - lower, more), 0 * middle, np.hypot(upper - middle, more)]
        limits[name] = np.exp(middle + np.clip(reach, -50, 50))
    return limits


def _wind_sensitivity(
    evidence: Evidence,
    log_scale: FloatArray,
    turbulence: FloatArray,
    fitted: FloatArray,
    wind_slope: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Slopes of log epsilon and of log variance against the log of the wind that is assumed.

    For a point sensor they are -1 and 0: a faster wind only stretches the eddies. Longer eddies
    also lose less to the probe, which steepens both.
    """
    around = at_scales(evidence.log_model, log_scale + np.array([-0.1, 0.1]))
    gain = at_scales(wind_slope, log_scale)[:, 0] + (around[:, 1] - around[:, 0]) / 0.2
    information = evidence.count * (turbulence / fitted) ** 2
    variance = evidence.count * turbulence
    in_subrange, overall = (np.average(gain, 1, x + _TINY) for x in (information, variance))
    return -1 - 1.5 * in_subrange, -overall


def _averaging_loss(probe: Averaging, speed: FloatArray, scale: FloatArray) -> FloatArray:
    """Share of the variance that pulse, gate and dwell remove."""
    node, way = speed_nodes(speed)
    kept = np.array([stare_covariance(int(each), *probe)[:, 0] for each in np.rint(node + way)])
    return 1 - np.exp(at_scales(np.log(kept)[..., None], np.log(scale)[:, None])[:, 0, 0])


def _flags(
    evidence: Evidence,
    fitted: FloatArray,
    limits: dict[str, FloatArray],
    loss: FloatArray,
    mean: FloatArray,
    air: Air,
    options: StareFitSettings,
) -> dict[str, IntArray]:
    power, count = evidence.power, evidence.count
    white = np.average(power, 1, count)
    gain = deviance(power, white[:, None], count) - deviance(power, fitted, count)
    flat = gain < MIN_EVIDENCE
    loud = white > NOISE_ALLOWANCE * (evidence.expected_noise + NOISE_FLOOR)
    signal = flag_where({Flag.BELOW_NOISE: flat & ~loud, Flag.UNRESOLVED: flat & loud})
    seen = np.sqrt(limits["ww"][1] * (1 - loss))
    wind = flag_where(
        {
            Flag.WEAK_WIND: air.speed < np.maximum(options.min_wind_speed, seen),
            Flag.WIND_UNCERTAIN: air.speed_uncertain,
        }
    )
    scales = evidence.longest / limits["integral_scale"][2]
    offset = mean**2 > MAX_MEAN_SHARE * limits["ww"][1]
    too_large = scales < np.where(offset, FEW_SCALES_IN_RECORD, MIN_SCALES_IN_RECORD)
    outer = flag_where({Flag.SCALE_TOO_LARGE: too_large & ~flat})
    coarse = evidence.shortest * RAYS_PER_SCALE > limits["integral_scale"][0]
    chancy = (count.sum(axis=1) < FEW_COEFFICIENTS) & (coarse | (gain < FIRM_EVIDENCE))
    inner = flag_where({Flag.UNRESOLVED: chancy & ~flat})
    hidden = limits["noise_variance"][1] < MIN_NOISE_SHARE * fitted.min(axis=1)
    return {
        "epsilon": signal | inner | wind,
        "ww": signal | outer | wind * (loss > MAX_LOSS_IN_DOUBTFUL_WIND),
        "integral_scale": signal | inner | outer | wind,
        "noise_variance": signal & Flag.UNRESOLVED | flag_where({Flag.UNRESOLVED: hidden}),
    }
