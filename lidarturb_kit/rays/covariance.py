"""Trends, autocovariances and spectra of series with gaps, on (time, series)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio

# Rays further than this share of an interval from a regular grid get a finer grid.
_MAX_JITTER = 0.1
_FINER = 5


@dataclass
class Autocovariance:
    """Lag k holds the pairs whose time stamps lie k intervals apart, to the nearest."""

    values: FloatArray  # (lag, series); NaN where there is no pair
    pairs: FloatArray  # (lag, series)
    seconds: FloatArray  # mean separation of each lag's pairs


def fluctuations(values: FloatArray, seconds: FloatArray, *, linear: bool = False) -> FloatArray:
    """Each series less its mean, or less its least-squares line."""
    departure = values - finite_mean(values).astype(values.dtype)
    if not linear:
        return departure
    time = np.where(np.isfinite(values), seconds[:, None], np.nan)
    time -= finite_mean(time)
    slope = np.nan_to_num(ratio(finite_mean(time * departure), finite_mean(time * time)))
    return (departure - slope * time).astype(values.dtype)


def autocovariance(
    departure: FloatArray, seconds: FloatArray, interval: float, lag_count: int
) -> Autocovariance:
    """Mean product of the pairs at lags 0 to ``lag_count - 1``. Gaps are never closed or filled."""
    steps = np.diff(seconds) / interval
    whole = np.maximum(np.rint(steps), 1)
    if np.sqrt(np.mean((steps - whole) ** 2)) <= _MAX_JITTER:
        fine, slots = 1, np.r_[0, np.cumsum(whole)].astype(int)
    else:
        fine, slots = _FINER, np.rint((seconds - seconds[0]) / interval * _FINER).astype(int)
    size = fft.next_fast_len(int(slots[-1]) + 1 + fine * lag_count, real=True)
    # Fine lags nearer to 0 than to 1 join lag 1, so that lag 0 is the variance alone.
    starts = np.r_[0, 1, np.arange(2, lag_count) * fine - fine // 2][:lag_count]
    stop = (lag_count - 1) * fine + fine // 2 + 1

    def lagged_sums(series: FloatArray) -> FloatArray:
        transform = fft.rfft(_on_grid(series, slots, size))
        return np.asarray(fft.irfft(transform.real**2 + transform.imag**2, size)[:, :stop].T)

    def binned(sums: FloatArray) -> FloatArray:
        return sums if fine == 1 else np.add.reduceat(sums, starts)

    valid = np.isfinite(departure)
    ray_pairs = np.rint(lagged_sums(np.ones((len(slots), 1))))
    pairs = np.repeat(binned(ray_pairs), departure.shape[1], axis=1)
    gappy = ~valid.all(axis=0)
    pairs[:, gappy] = binned(np.rint(lagged_sums(valid[:, gappy].astype(departure.dtype))))
    values = ratio(binned(lagged_sums(np.where(valid, departure, 0))), pairs)
    values[0], pairs[0] = finite_mean(departure * departure), valid.sum(axis=0)
    spans = binned(ray_pairs * np.arange(stop)[:, None] / fine)
    lags = ratio(spans, binned(ray_pairs))[:, 0]
    return Autocovariance(
        values, pairs, np.where(np.isnan(lags), np.arange(lag_count), lags) * interval
    )


def binned_spectrum(
    departure: FloatArray,
    slots: IntArray,
    interval: float,
    edges: FloatArray,
    *,
    summed: bool = False,
) -> FloatArray:
    """One-sided spectral density, averaged between the frequency ``edges``, on (band, series).

    ``slots`` places each sample on a regular grid. Gaps count as zero and the level is restored,
    so the spectrum integrates to the variance. A band that holds no frequency is NaN. With
    ``summed``, the samples are the steps of a series, and the spectrum is that series'.
    """
    valid = np.isfinite(departure)
    size = fft.next_fast_len(int(slots[-1]) + 1, real=True)
    transform = fft.rfft(_on_grid(np.where(valid, departure, 0), slots, size))
    if summed:
        transform[:, 1:] /= 2 * np.sin(np.pi * fft.rfftfreq(size)[1:])
    band = np.searchsorted(edges, fft.rfftfreq(size, interval), side="right") - 1
    member = (band[:, None] == np.arange(len(edges) - 1)).astype(departure.dtype)
    power = (transform.real**2 + transform.imag**2) @ member
    return ratio(2 * interval * power.T, member.sum(axis=0)[:, None] * valid.sum(axis=0))


def _on_grid(series: FloatArray, slots: IntArray, size: int) -> FloatArray:
    """The series on (series, slot), which makes the transforms contiguous."""
    grid = np.zeros((series.shape[1], size), dtype=series.dtype)
    if slots[-1] == len(slots) - 1 and np.diff(slots).all():
        grid[:, : len(slots)] = series.T
    else:
        first = np.flatnonzero(np.r_[True, np.diff(slots) > 0])
        merged = series if len(first) == len(slots) else np.add.reduceat(series, first)
        grid[:, slots[first]] = merged.T
    return grid
