"""Vertical velocity variance of a stare, freed of noise. Bonin et al. (2016)."""

from enum import IntEnum

import numpy as np
import xarray as xr

from lidarturb_kit.arrays import FloatArray, IntArray, finite_mean, ratio
from lidarturb_kit.flags import Flag, flag_where
from lidarturb_kit.methods.mixing_height import mixing_height
from lidarturb_kit.methods.variance_fit import (
    StructureFit,
    first_lag,
    fit_structure,
    positive_lobe,
)
from lidarturb_kit.product import Z_90, add_axis, new_product, put, remark
from lidarturb_kit.rays.covariance import (
    Autocovariance,
    autocovariance,
    binned_spectrum,
    fluctuations,
)
from lidarturb_kit.rays.horizontal_wind import wind_at
from lidarturb_kit.rays.stares import Stare, StareWindow, vertical_rays
from lidarturb_kit.settings import Settings
from lidarturb_kit.theory.noise import noise_variance_from_snr

CITATION = "Bonin et al. (2016), Atmos. Meas. Tech. 9, 5833-5852"
MIN_RAYS = 4
LONGEST_LAG = 600.0  # s
STORED_LAGS = np.r_[0:16, np.rint(np.geomspace(16, 256, 17))].astype(int)
BANDS_PER_DECADE = 8
# A covariance below this many of its standard errors for white noise may be chance.
SIGNIFICANCE = 3.0
# Real noise can be this many times the formula's.
NOISE_ALLOWANCE = 2.0
# Turbulence is shared with the next ray or gate by at least this much; noise is not.
MIN_COHERENT_SHARE = 0.3
# Noise that cannot be removed is tolerated while it is bounded by this share of the variance.
MAX_NOISE_SHARE = 0.25

_DIAGNOSTICS = [
    "ww_sampling_error", "noise_variance_snr", "structure_coefficient", "lag_min", "lag_max",
    "mean_snr",
]  # fmt: skip
_CELL_NAMES = [
    "ww", "ww_lower", "ww_upper", "ww_raw", "ww_extrapolated", "integral_time", "skewness",
    "kurtosis", "w", *_DIAGNOSTICS,
]  # fmt: skip
_WHOLE_NUMBERS = ["screening", "ww_flag", "fit_flag", "ww_source", "ray_count"]


class Source(IntEnum):
    """What ``ww`` holds."""

    NONE = 0
    EXTRAPOLATED = 1
    RAW_LESS_NOISE_FROM_SNR = 2
    RAW = 3


def lacks(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> str | None:
    count = len(vertical_rays(rays, settings))
    if count < MIN_RAYS:
        return f"a vertical stare, or the vertical beam of a scan ({count} such rays were found)"
    return None


def retrieve(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> xr.Dataset:
    stare = Stare(rays, settings)
    shape = (len(stare.bounds), len(stare.height))
    speed = np.full(shape, np.nan)
    if wind is not None:
        speed = wind_at(wind, stare.bounds, stare.height, settings).speed
    # The bands are laid out before any window is seen, so they cover any ray rate.
    edges = 10 ** (np.arange(-5 * BANDS_PER_DECADE, BANDS_PER_DECADE + 1) / BANDS_PER_DECADE)
    cells: dict[str, np.ndarray] = {name: np.full(shape, np.nan) for name in _CELL_NAMES}
    cells |= {name: np.zeros(shape, dtype=np.int32) for name in _WHOLE_NUMBERS}
    covariances = np.full((len(STORED_LAGS), *shape), np.nan, dtype=np.float32)
    spectra = np.full((len(edges) - 1, *shape), np.nan, dtype=np.float32)
    lags, intervals = np.full((len(STORED_LAGS), shape[0]), np.nan), np.full(shape[0], np.nan)

    for window in stare:
        if len(window.seconds) < MIN_RAYS:
            cells["screening"][window.index, window.columns] = window.flags | Flag.SHORT_RECORD
            continue
        here = (window.index, window.columns)
        linear = settings.variance.detrend == "linear"
        departure = fluctuations(window.velocity, window.seconds, linear=linear)
        covariance = autocovariance(
            departure, window.seconds, window.interval, _lag_count(window, settings)
        )
        for name, values in _cells(window, departure, covariance, speed[here], settings).items():
            cells[name][here] = values
        stored = STORED_LAGS[len(covariance.seconds) > STORED_LAGS]
        covariances[: len(stored), *here] = covariance.values[stored]
        lags[: len(stored), window.index] = covariance.seconds[stored]
        spectra[:, *here] = binned_spectrum(departure, window.slots, window.interval, edges)
        intervals[window.index] = window.interval

    product = new_product(
        "variance",
        title="Vertical velocity variance",
        citation=CITATION,
        bounds=stare.bounds,
        height=stare.height,
        source=rays,
        settings=settings,
    )
    _put_cells(product, cells, settings)
    put(product, "ray_interval", intervals, dims=["time"])
    kept = max(int(np.isfinite(lags).any(axis=1).sum()), 1)
    add_axis(product, "lag_number", STORED_LAGS[:kept])
    put(product, "lag", lags[:kept], dims=["lag_number", "time"])
    put(product, "autocovariance", covariances[:kept], dims=["lag_number", "time", "height"])
    bands = np.isfinite(spectra).any(axis=(1, 2))
    bands[0] |= not bands.any()
    add_axis(product, "frequency", np.sqrt(edges[:-1] * edges[1:])[bands])
    put(product, "spectrum", spectra[bands], dims=["frequency", "time", "height"])
    for note in stare.notes:
        remark(product, note)
    _remark_on_lags(product, settings, wind)
    return product


def _lag_count(window: StareWindow, settings: Settings) -> int:
    span = int(np.ptp(window.seconds) / window.interval) + 1
    wanted = max(int(LONGEST_LAG / window.interval), (settings.variance.lags or (0, 2))[1]) + 1
    return max(min(wanted, span // 2), 3)


def _cells(
    window: StareWindow,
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
    expected_noise = _expected_noise(window)
    resolved = _reaches_inertial_subrange(covariance, fit, expected_noise, settings)
    source = np.select(
        [np.isnan(raw), resolved, np.isfinite(expected_noise)],
        [Source.NONE, Source.EXTRAPOLATED, Source.RAW_LESS_NOISE_FROM_SNR],
        Source.RAW,
    )
    variance = np.where(resolved, fit.variance, raw - np.nan_to_num(expected_noise))

    too_noisy = raw - fit.variance > settings.screening.max_noise_variance
    chance = SIGNIFICANCE * ratio(raw, np.sqrt(count))
    coherent = raw - window.noise_bound
    flags = flag_where(
        {
            Flag.WEAK_SIGNAL: resolved & too_noisy,
            Flag.NON_PHYSICAL: variance < 0,
            Flag.BELOW_NOISE: ~resolved
            & (~(coherent > np.maximum(chance, MIN_COHERENT_SHARE * variance)) | (variance == 0)),
            Flag.NOISE_NOT_REMOVED: (source == Source.RAW)
            & ~(window.noise_bound <= MAX_NOISE_SHARE * raw),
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
    skewness, kurtosis = _shape(departure, raw, np.maximum(raw - variance, 0))
    lower, upper = _interval(variance, error)
    return {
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
        "skewness": skewness,
        "kurtosis": kurtosis,
        "w": finite_mean(window.velocity),
        "mean_snr": np.full(len(raw), np.nan) if window.snr is None else finite_mean(window.snr),
        "ray_count": count,
        "screening": window.flags,
        "ww_flag": window.flags | flags,
        "fit_flag": window.flags | fit_flags,
    }


def _expected_noise(window: StareWindow) -> FloatArray:
    if window.receiver is None or window.smooth_snr is None:
        return np.full(len(window.columns), np.nan)
    snr, sizes = window.smooth_snr
    noise = noise_variance_from_snr(snr, *window.receiver)
    return ratio((noise * sizes).sum(axis=0), sizes.sum(axis=0))


def _reaches_inertial_subrange(
    covariance: Autocovariance, fit: StructureFit, expected_noise: FloatArray, settings: Settings
) -> np.ndarray:
    """Whether the first fitted lag still holds most of the turbulence, and more than by chance."""
    series = np.arange(len(fit.variance))
    at_first = covariance.values[fit.first_lag, series]
    raw = covariance.values[0]
    turbulence = fit.variance
    if covariance.seconds[1] > settings.variance.max_first_lag_s:
        # Between slow rays whole eddies come and go, which the fit would take for noise.
        turbulence = np.maximum(turbulence, raw - NOISE_ALLOWANCE * np.nan_to_num(expected_noise))
    chance = SIGNIFICANCE * ratio(raw, np.sqrt(covariance.pairs[fit.first_lag, series]))
    threshold = np.maximum(settings.variance.min_correlation * turbulence, chance)
    return np.asarray((at_first > threshold) & (fit.variance > 0))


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
        np.where(clear, variance * spread, variance + (np.e - 1) * reach),
    )


def _shape(
    departure: FloatArray, raw: FloatArray, noise: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Skewness and kurtosis, less the part due to Gaussian noise. Lenschow et al. (2000)."""
    signal = np.where(raw > noise, raw - noise, np.nan)
    squares = departure * departure
    fourth = finite_mean(squares * squares) - 6 * signal * noise - 3 * noise**2
    return finite_mean(squares * departure) / signal**1.5, fourth / signal**2


def _put_cells(product: xr.Dataset, cells: dict[str, np.ndarray], settings: Settings) -> None:
    screening, flags, fit_flags = cells["screening"], cells["ww_flag"], cells["fit_flag"]
    raw, source = cells["ww_raw"], cells["ww_source"]
    flags, fit_flags = flags | screening, fit_flags | screening
    put(product, "ww", cells["ww"], flags, interval=(cells["ww_lower"], cells["ww_upper"]))
    put(product, "ww_source", source)
    product["ww_source"].attrs |= {
        "flag_values": np.array(list(Source), dtype=np.int32),
        "flag_meanings": " ".join(member.name.lower() for member in Source),
    }
    put(product, "ww_raw", raw, screening, comment="Instrument noise is included")
    put(product, "ww_extrapolated", cells["ww_extrapolated"], fit_flags)
    put(
        product,
        "noise_variance",
        np.where(source == Source.RAW, np.nan, raw - cells["ww"]),
        screening,
        comment="ww_raw less ww; negative where the extrapolation restores what averaging lost",
    )
    put(product, "noise_variance_extrapolated", raw - cells["ww_extrapolated"], fit_flags)
    put(product, "integral_time", cells["integral_time"], fit_flags)
    put(product, "skewness", cells["skewness"], flags)
    put(product, "kurtosis", cells["kurtosis"], flags)
    put(product, "w", cells["w"], screening)
    for name in (*_DIAGNOSTICS, "ray_count"):
        put(product, name, cells[name])
    tops = [
        mixing_height(product["height"].values, *profile, settings.variance.mixing_threshold)
        for profile in zip(cells["ww"], flags, strict=True)
    ]
    put(product, "mixing_height", *map(np.array, zip(*tops, strict=True)), dims=["time"])


def _remark_on_lags(product: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> None:
    if lags := settings.variance.lags:
        remark(product, f"The variance fit uses the fixed lags {lags[0]} to {lags[1]}.")
    elif wind is None:
        remark(
            product,
            "No horizontal wind is known, so the variance fit starts at the first lag (--wind).",
            assumed=True,
        )
    else:
        product.attrs["wind_source"] = wind.attrs["wind_source"]
