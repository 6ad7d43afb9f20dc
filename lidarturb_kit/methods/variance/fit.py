"""Extrapolation of the autocovariance to lag zero. Bonin et al. (2016), section 3."""

from dataclasses import dataclass

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio
from lidarturb_kit.rays.covariance import Autocovariance

_MAX_ITERATIONS = 10


@dataclass
class StructureFit:
    """``M(lag) = variance - coefficient * lag**(2/3)``, per series."""

    variance: FloatArray
    coefficient: FloatArray
    integral_time: FloatArray
    first_lag: IntArray
    last_lag: IntArray
    leverage: FloatArray  # error of the variance per independent error of each fitted lag


def first_lag(
    gate_length: float, wind_speed: FloatArray, interval: float, limit_s: float
) -> IntArray:
    """The first lag at or beyond ``gate_length / wind_speed`` (eq. 7), within ``limit_s``.

    One lag where there is no wind (NaN).
    """
    crossing = np.nan_to_num(gate_length / np.maximum(wind_speed, 1e-3)) / interval
    # The allowance keeps a time stamp's rounding from adding or costing a whole lag.
    return np.clip(np.ceil(crossing - 0.01), 1, max(int(limit_s / interval + 0.01), 1)).astype(int)


def fit_structure(
    covariance: Autocovariance, first: IntArray, last: IntArray | None = None
) -> StructureFit:
    """Fit eq. 4 from lag ``first``, up to ``last`` or else to the lag of eq. 8.

    Eq. 8 takes half the integral time (eq. 9) or the lag at which the autocovariance has halved,
    whichever is shorter. The integral time needs the fitted variance, so the two are iterated.
    """
    seconds, values = covariance.seconds, _bridged(covariance.values)
    final = len(seconds) - 1
    first = np.minimum(first, final - 1)
    halved = crossing_time(values, seconds, values[0] / 2)
    beyond_first = _area_beyond_first_lag(values, seconds)
    zero = crossing_time(values, seconds, np.zeros(values.shape[1]))

    def integral_time(variance: FloatArray) -> FloatArray:
        up_to_first = np.where(
            values[1] > 0, (variance + values[1]) / 2 * seconds[1], variance * zero / 2
        )
        return np.where(variance > 0, ratio(up_to_first + beyond_first, variance), np.nan)

    def last_lag(variance: FloatArray) -> IntArray:
        if last is not None:
            return np.clip(last, first + 1, final)
        longest = np.nan_to_num(np.minimum(integral_time(variance) / 2, halved))
        return np.clip(np.searchsorted(seconds, longest, side="right") - 1, first + 1, final)

    end = last_lag(values[0])
    variance, coefficient, leverage = _line(covariance, first, end)
    for _ in range(_MAX_ITERATIONS):
        previous, end = end, last_lag(variance)
        if np.array_equal(previous, end):
            break
        variance, coefficient, leverage = _line(covariance, first, end)
    return StructureFit(variance, coefficient, integral_time(variance), first, end, leverage)


def crossing_time(values: FloatArray, seconds: FloatArray, level: FloatArray) -> FloatArray:
    """The lag at which each series first falls to ``level``; the last lag if it never does."""
    below = values[1:] <= level
    lag, series = below.argmax(axis=0) + 1, np.arange(values.shape[1])
    above, under = values[lag - 1, series], values[lag, series]
    share = ratio(above - level, above - under)
    crossing = seconds[lag - 1] + share * (seconds[lag] - seconds[lag - 1])
    return np.where(below.any(axis=0), crossing, seconds[-1])


def positive_lobe(values: FloatArray) -> FloatArray:
    """The autocovariance from lag 1, set to zero from its first zero crossing on."""
    return np.where(np.logical_and.accumulate(values[1:] > 0, axis=0), values[1:], 0)


def _area_beyond_first_lag(values: FloatArray, seconds: FloatArray) -> FloatArray:
    lobe = positive_lobe(values)
    return np.asarray(np.diff(seconds[1:]) @ (lobe[1:] + lobe[:-1]) / 2)


def _bridged(values: FloatArray) -> FloatArray:
    """For the integral only, a lag with no pair takes the value of the lag before it."""
    missing = np.isnan(values)
    if not (missing & ~missing[0]).any():
        return values
    known = np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))[:, None]), axis=0)
    return np.take_along_axis(values, known, axis=0)


def _line(
    covariance: Autocovariance, first: IntArray, last: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    lags = np.arange(last.max() + 1)
    x, y = covariance.seconds[lags, None] ** (2 / 3), covariance.values[lags]
    used = (lags[:, None] >= first) & (lags[:, None] <= last) & np.isfinite(y)
    count = np.where(used.sum(axis=0) > 1, used.sum(axis=0), np.nan)
    y = np.where(used, y, 0)
    x_mean, y_mean = (x * used).sum(axis=0) / count, y.sum(axis=0) / count
    dx = (x - x_mean) * used
    spread = (dx * dx).sum(axis=0)
    coefficient = -ratio((dx * y).sum(axis=0), spread)
    return y_mean + coefficient * x_mean, coefficient, np.sqrt(1 / count + ratio(x_mean**2, spread))
