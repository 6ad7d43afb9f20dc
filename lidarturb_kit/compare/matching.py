"""Bringing two products to common times and heights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from lidarturb_kit.core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    finite_median,
    ratio,
    seconds_since,
)
from lidarturb_kit.core.flags import Flag

EPOCH = np.datetime64("2000-01-01", "ns")
# By default two heights match within half a gate, and within this share of the height.
MAX_HEIGHT_SHARE = 0.2
_ROUNDING = 1e-3  # m or s


@dataclass
class Field:
    """One variable on (window, height). ``bounds`` are in seconds since `EPOCH`."""

    bounds: FloatArray
    height: FloatArray
    values: FloatArray  # NaN where missing or flagged
    present: BoolArray  # measured, whether flagged or not
    non_physical: FloatArray  # share of the cell's values

    @property
    def window_s(self) -> float:
        return float(np.median(np.diff(self.bounds)))

    @property
    def spacing(self) -> float:
        """The usual distance between the heights that one window has; NaN if it has one."""
        window, level = np.nonzero(self.present)
        return float(finite_median(np.diff(self.height[level])[np.diff(window) == 0]))


def read_field(products: Sequence[xr.Dataset], name: str, tolerated: int = 0) -> Field:
    """``name`` of one or more products, in order of time. A repeated window counts once."""
    height = np.unique(np.concatenate([product["height"].values for product in products]))
    height = height[np.isfinite(height)]
    bounds = np.concatenate([seconds_since(p["time_bounds"].values, EPOCH) for p in products])

    def joined(variable: str) -> FloatArray:
        parts = []
        for product in products:
            part = np.full((product.sizes["time"], len(height)), np.nan)
            known = np.isfinite(product["height"].values)
            if variable in product:
                columns = np.searchsorted(height, product["height"].values[known])
                part[:, columns] = product[variable].transpose("time", "height").values[:, known]
            parts.append(part)
        return np.concatenate(parts)

    values, flags = joined(name), np.nan_to_num(joined(f"{name}_flag")).astype(np.int64)
    # Of two copies of a window, the one with more values comes first and is kept.
    order = np.lexsort((np.isnan(values).sum(axis=1), bounds[:, 0]))
    order = order[np.unique(bounds[order, 0], return_index=True)[1]]
    values, flags = values[order], flags[order]
    non_physical = flags & Flag.NON_PHYSICAL > 0
    return Field(
        bounds[order],
        height,
        np.where((flags & ~tolerated == 0) & np.isfinite(values), values, np.nan),
        np.isfinite(values) | non_physical,
        non_physical.astype(float),
    )


def on_windows(field: Field, bounds: FloatArray, min_cover: float, circular: bool = False) -> Field:
    """Means weighted by the time shared with each of ``bounds``, where enough of it is covered."""
    overlap = _overlap(bounds, field.bounds)
    needed = np.maximum(min_cover * np.diff(bounds) - _ROUNDING, _ROUNDING)
    valid = np.isfinite(field.values)
    covered, measured = overlap @ valid.astype(float), overlap @ field.present.astype(float)
    values = np.where(valid, field.values, 0.0)
    if circular:
        mean = np.degrees(np.angle(overlap @ (valid * np.exp(1j * np.radians(values))))) % 360
    else:
        mean = ratio(overlap @ values, covered)
    return Field(
        bounds,
        field.height,
        np.where(covered >= needed, mean, np.nan),
        measured >= needed,
        ratio(overlap @ field.non_physical, measured),
    )


def _overlap(target: FloatArray, source: FloatArray) -> sparse.csr_array:
    """Seconds that each target window shares with each source window."""
    first = np.searchsorted(np.maximum.accumulate(source[:, 1]), target[:, 0], side="right")
    counts = np.maximum(np.searchsorted(source[:, 0], target[:, 1]) - first, 0)
    rows = np.repeat(np.arange(len(target)), counts)
    columns = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    starts = np.maximum(target[rows, 0], source[columns, 0])
    shared = np.maximum(np.minimum(target[rows, 1], source[columns, 1]) - starts, 0)
    return sparse.csr_array((shared, (rows, columns)), shape=(len(target), len(source)))


def match_heights(
    field: Field, reference: Field, max_gap: float | None
) -> tuple[IntArray, IntArray, IntArray]:
    """Window, level and reference level of the measured cells that are each other's nearest."""
    if max_gap is None:
        half_gate = np.fmin(field.spacing, reference.spacing) / 2
        gap = np.fmin(half_gate, MAX_HEIGHT_SHARE * np.abs(reference.height))
    else:
        gap = np.full(len(reference.height), max_gap)
    window, theirs = np.nonzero(reference.present)
    ours = nearest_level(field.height, field.present, window, reference.height[theirs])
    back = nearest_level(reference.height, reference.present, window, field.height[ours])
    apart = np.abs(field.height[ours] - reference.height[theirs])
    keep = field.present[window, ours] & (back == theirs) & (apart <= gap[theirs] + _ROUNDING)
    return window[keep], ours[keep], theirs[keep]


def nearest_level(
    heights: FloatArray, present: BoolArray, window: IntArray, wanted: FloatArray
) -> IntArray:
    """For each window and wanted height, the nearest level that is present there, if any is."""
    top = len(heights) - 1
    levels = np.arange(top + 1)
    below = np.maximum.accumulate(np.where(present, levels, 0), axis=1)
    above = np.minimum.accumulate(np.where(present, levels, top)[:, ::-1], axis=1)[:, ::-1]
    slot = np.searchsorted(heights, wanted)
    options = np.array(
        [below[window, np.maximum(slot - 1, 0)], above[window, np.minimum(slot, top)]]
    )
    distance = np.where(present[window, options], np.abs(heights[options] - wanted), np.inf)
    return np.where(distance[0] <= distance[1], options[0], options[1])
