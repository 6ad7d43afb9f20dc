"""Array type names, and statistics of data with gaps that never warn about empty slices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
TimeArray = NDArray[np.datetime64]

SECOND = np.timedelta64(1_000_000_000, "ns")
MAD_TO_SIGMA = 1.4826


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> FloatArray:
    """The quotient, NaN where the denominator is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(denominator, 0), np.nan, np.divide(numerator, denominator))


def finite_mean(values: FloatArray, axis: int = 0) -> FloatArray:
    """Mean of the finite values; NaN where there are none."""
    valid = np.isfinite(values)
    return ratio(np.sum(values, axis=axis, where=valid, dtype=float), valid.sum(axis=axis))


def finite_quantile(values: FloatArray, share: float, axis: int = 0) -> FloatArray:
    """Quantile of the values that are not NaN. One sort: far faster than ``np.nanquantile``."""
    ordered = np.sort(np.moveaxis(values, axis, -1), axis=-1)
    if ordered.shape[-1] == 0:
        return np.full(ordered.shape[:-1], np.nan)
    position = share * np.maximum(np.sum(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=-1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=-1)
    with np.errstate(invalid="ignore"):
        return np.where(above == below, below, below + (above - below) * (position % 1))[..., 0]


def finite_median(values: FloatArray, axis: int = 0) -> FloatArray:
    """Median of the values that are not NaN; NaN where there are none."""
    return finite_quantile(values, 0.5, axis)


def long_runs(marked: BoolArray, length: int) -> BoolArray:
    """Only those runs of True in a series that are at least ``length`` long."""
    runs = np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2)
    kept = np.zeros(len(marked), dtype=bool)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= length]:
        kept[start:stop] = True
    return kept


def groups(indices: IntArray, keys: IntArray) -> list[IntArray]:
    """The indices that have each key, in their order."""
    order = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[order])) + 1
    return np.split(indices[order], cuts) if len(indices) else []


def decibels(snr: ArrayLike) -> FloatArray:
    """A linear SNR in dB. Noise makes it zero or negative at times; that reads -50 dB."""
    return 10 * np.log10(np.maximum(snr, 1e-5))


def seconds_since(time: TimeArray, origin: np.datetime64) -> FloatArray:
    return (time - origin) / SECOND


def after(origin: np.datetime64, seconds: ArrayLike) -> TimeArray:
    """The times that lie ``seconds`` after ``origin``, to the microsecond."""
    offset = np.rint(np.asarray(seconds, dtype=float) * 1e6).astype("timedelta64[us]")
    return (origin + offset).astype("datetime64[ns]")


def angle_difference(first: ArrayLike, second: ArrayLike) -> FloatArray:
    """``first - second`` in degrees, the short way round: from -180 to 180."""
    return (np.subtract(first, second) + 180.0) % 360.0 - 180.0
