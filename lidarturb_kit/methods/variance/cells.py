"""The `variance` method for one window: the estimates, the choice among them, and the flags."""

from enum import IntEnum

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import Z_90
from lidarturb_kit.methods.shared.along_beam import fit_turbulence, gates_at, mostly_noise
from lidarturb_kit.methods.shared.sampling_error import reaching
from lidarturb_kit.methods.variance.fit import StructureFit, first_lag, fit_structure, positive_lobe
from lidarturb_kit.rays.covariance import Autocovariance
from lidarturb_kit.rays.stares import StareWindow, noise_from_snr
from lidarturb_kit.settings import Settings

MIN_RAYS = 4
# A covariance below this many of its standard errors for white noise may be chance.
SIGNIFICANCE = 3.0
# Real noise can be this many times the formula's.
NOISE_ALLOWANCE = 2.0
# Turbulence is shared with the next ray or gate by at least this much; noise is not.
MIN_COHERENT_SHARE = 0.3
# Noise that cannot be removed is tolerated while it is bounded by this share of the variance.
MAX_NOISE_SHARE = 0.25
# Of the variance: an extrapolation that noise makes less sure than this gives way to the SNR.
MAX_FIT_ERROR = 0.15
MAX_SKEWNESS_ERROR, MAX_KURTOSIS_ERROR = 0.5, 1.0


class Source(IntEnum):
    """What ``ww`` holds."""

    NONE = 0
    EXTRAPOLATED = 1
    RAW_LESS_NOISE_FROM_SNR = 2
    RAW = 3


def window_cells(
    window: StareWindow,
    height: FloatArray,
    departure: FloatArray,
    covariance: Autocovariance,
    wind_speed: FloatArray,
    settings: Settings,
) -> dict[str, FloatArray | IntArray]:
    options = settings.variance
    raw, count = covariance.values[0], covariance.pairs[0]
    raw[count < MIN_RAYS] = np.nan
    if options.lags:
        fit = fit_structure(covariance, *(np.full(len(raw), lag) for lag in options.lags))
    else:
        first = first_lag(window.gate_length, wind_speed, window.interval, options.max_first_lag_s)
        fit = fit_structure(covariance, first)
    fit.variance[np.isnan(raw)] = np.nan
    expected_noise = noise_from_snr(window)
    resolved = _reaches_inertial_subrange(covariance, fit, expected_noise, settings)
    # Noise scatters each lag by itself, and a few lags far from zero magnify that.
    fit_error = fit.leverage * ratio(np.maximum(raw - covariance.values[1], 0), np.sqrt(count))
    unsure = fit_error > MAX_FIT_ERROR * (raw - np.nan_to_num(expected_noise))
    extrapolated = resolved & ~(unsure & np.isfinite(expected_noise))
    source = np.select(
        [np.isnan(raw), extrapolated, np.isfinite(expected_noise)],
        [Source.NONE, Source.EXTRAPOLATED, Source.RAW_LESS_NOISE_FROM_SNR],
        Source.RAW,
    )
    variance = np.where(extrapolated, fit.variance, raw - np.nan_to_num(expected_noise))
    along_beam = _whole_variance(window, height, departure, raw, wind_speed)

    too_noisy = raw - fit.variance > settings.screening.max_noise_variance
    chance = SIGNIFICANCE * ratio(raw, np.sqrt(count))
    coherent = raw - window.noise_bound
    flags = flag_where(
        {
            Flag.WEAK_SIGNAL: resolved & too_noisy,
            Flag.NON_PHYSICAL: variance < 0,
            Flag.BELOW_NOISE: ~resolved
            & ~(
                (np.minimum(coherent, variance) > chance)
                & (coherent > MIN_COHERENT_SHARE * variance)
            ),
            Flag.NOISE_NOT_REMOVED: np.where(
                source == Source.RAW,
                ~(window.noise_bound <= MAX_NOISE_SHARE * raw),
                # An SNR that flatters the receiver leaves more than the gates have in common.
                ~extrapolated & (np.fmax(coherent, along_beam) < (1 - MAX_NOISE_SHARE) * variance),
            ),
        }
    )
    fit_flags = flag_where(
        {
            Flag.WEAK_SIGNAL: too_noisy,
            Flag.NON_PHYSICAL: fit.variance < 0,
            Flag.UNRESOLVED: ~resolved,
        }
    )
    error = _sampling_error(covariance)
    whole = np.fmax(along_beam, variance)
    gain = np.where(variance > error, ratio(whole, variance), 1.0)
    total_error = np.hypot(gain * error, np.where(extrapolated, fit_error, 0))
    lower, upper = reaching(_interval(whole, total_error), variance)
    return _shape(departure, raw, np.maximum(raw - variance, 0), count) | {
        "ww": variance,
        "ww_lower": lower,
        "ww_upper": upper,
        "ww_raw": raw,
        "ww_extrapolated": fit.variance,
        "ww_sampling_error": error,
        "ww_source": source,
        "noise_variance_snr": expected_noise,
        "structure_coefficient": fit.coefficient,
        "lag_min": covariance.seconds[fit.first_lag],
        "lag_max": covariance.seconds[fit.last_lag],
        "integral_time": fit.integral_time,
        "w": finite_mean(window.velocity),
        "mean_snr": np.full(len(raw), np.nan) if window.snr is None else finite_mean(window.snr),
        "ray_count": count,
        "screening": window.flags,
        "ww_flag": window.flags | flags,
        "fit_flag": window.flags | fit_flags,
    }


def _reaches_inertial_subrange(
    covariance: Autocovariance, fit: StructureFit, expected_noise: FloatArray, settings: Settings
) -> np.ndarray:
    """Whether the first fitted lag still holds most of the turbulence, and more than by chance."""
    series = np.arange(len(fit.variance))
    at_first = covariance.values[fit.first_lag, series]
    raw = covariance.values[0]
    turbulence, plausible = fit.variance, fit.variance > 0
    if covariance.seconds[1] > settings.variance.max_first_lag_s:
        # Between slow rays whole eddies come and go, which the fit would take for noise.
        turbulence = np.maximum(turbulence, raw - NOISE_ALLOWANCE * np.nan_to_num(expected_noise))
        plausible &= fit.integral_time / 2 >= covariance.seconds[fit.last_lag]
    chance = SIGNIFICANCE * ratio(raw, np.sqrt(covariance.pairs[fit.first_lag, series]))
    threshold = np.maximum(settings.variance.min_correlation * turbulence, chance)
    return np.asarray((at_first > threshold) & plausible)


def _whole_variance(
    window: StareWindow,
    height: FloatArray,
    departure: FloatArray,
    raw: FloatArray,
    wind_speed: FloatArray,
) -> FloatArray:
    """The variance with what the probe averaged away; NaN where the gates cannot tell."""
    gates = gates_at(height, window.pulse_duration_ns, window.gate_length)
    # A false velocity must not leak into its neighbours' correction.
    sound = np.where(window.flags == 0, departure, np.nan)
    near, far = raw - gates.mean_half_square_steps(sound)
    model = fit_turbulence(near, far, gates.correlations(window.dwell * np.nan_to_num(wind_speed)))
    return np.where(mostly_noise(raw, near), np.nan, model.variance)


def _sampling_error(covariance: Autocovariance) -> FloatArray:
    """Standard error of a Gaussian series' variance: ``sqrt(2 / N * sum(M(lag)**2))``.

    The sum runs over negative and positive lags up to the first zero. Lenschow et al. (1994).
    """
    squares = covariance.values[0] ** 2 + 2 * np.sum(positive_lobe(covariance.values) ** 2, axis=0)
    return np.sqrt(ratio(2 * squares, covariance.pairs[0]))


def _interval(variance: FloatArray, error: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The error grows with the true variance, so the interval reaches further up than down."""
    reach = Z_90 * error
    spread = np.exp(np.minimum(ratio(reach, np.abs(variance)), 1))
    clear = variance > reach
    return (
        np.where(clear, variance / spread, variance - reach),
        np.where(clear, variance * spread, variance + np.expm1(1) * reach),
    )


def _shape(
    departure: FloatArray, raw: FloatArray, noise: FloatArray, count: FloatArray
) -> dict[str, FloatArray | IntArray]:
    """Skewness and kurtosis, less the part due to Gaussian noise. Lenschow et al. (2000)."""
    signal = np.where(raw > noise, raw - noise, np.nan)
    squares = departure * departure
    skewness = finite_mean(squares * departure) / signal**1.5
    kurtosis = (finite_mean(squares * squares) - 6 * signal * noise - 3 * noise**2) / signal**2
    # Their errors are at least those of independent Gaussian samples, magnified by the noise.
    diluted = raw / signal
    unsure_skewness = ratio(6 * diluted**3, count) > MAX_SKEWNESS_ERROR**2
    unsure_kurtosis = ratio(24 * diluted**4, count) > MAX_KURTOSIS_ERROR**2
    return {
        "skewness": skewness,
        "kurtosis": kurtosis,
        "skewness_flag": flag_where({Flag.LARGE_ERROR: unsure_skewness}),
        "kurtosis_flag": flag_where(
            {Flag.LARGE_ERROR: unsure_kurtosis, Flag.NON_PHYSICAL: kurtosis < 1 + skewness**2}
        ),
    }
