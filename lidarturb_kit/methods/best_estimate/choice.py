"""Other methods' estimates on one grid, and the choice among them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray, finite_median, ratio
from lidarturb_kit.core.flags import Flag, flag_where

# A cell's source is its place here, from 1. The numbers are stored: add, never reorder.
SOURCES = ("wind", "stare_fit", "conical", "vad", "six_beam", "dbs")
# The rays that each method may read. Those with none in common are independent.
_RAYS = {
    "wind": {"cones", "slant"},
    "stare_fit": {"vertical"},
    "conical": {"cones"},
    "vad": {"cones"},
    "six_beam": {"slant", "vertical"},
    "dbs": {"slant", "vertical"},
}
_LONE_GATE_REACH, _MAX_REACH = 15.0, 60.0  # m to the gate that stands for a height


@dataclass
class Estimate:
    """On (time, height)."""

    value: FloatArray
    lower: FloatArray
    upper: FloatArray
    flags: IntArray
    source: IntArray

    @property
    def usable(self) -> BoolArray:
        return np.asarray((self.flags == 0) & np.isfinite(self.value))

    @property
    def usable_value(self) -> FloatArray:
        return np.where(self.usable, self.value, np.nan)


class Grid:
    """The windows of all products, and the heights of the first, extended by the others'."""

    def __init__(self, products: Mapping[str, xr.Dataset]) -> None:
        self.products = products
        bounds = np.concatenate([product["time_bounds"].values for product in products.values()])
        length = bounds[0, 1] - bounds[0, 0]
        starts = np.arange(bounds.min(), bounds.max(), length)
        self.bounds = np.column_stack([starts, starts + length])
        first, *others = (product["height"].values for product in products.values())
        for other in others:
            half = _reach(first)
            first = np.r_[other[other < first[0] - half], first, other[other > first[-1] + half]]
        self.height = first
        self.shape = (len(starts), len(first))

    def estimate(self, method: str, name: str) -> Estimate:
        """A variable at the nearest gate, never interpolated; all NaN if there is none."""
        values = np.full((3, *self.shape), np.nan)
        flags = np.full(self.shape, Flag.NO_VALUE, dtype=np.int32)
        product = self.products.get(method, xr.Dataset())
        if name in product:
            own = np.array([product.get(name + x, product[name]) for x in ("", "_lower", "_upper")])
            bits = product.get(f"{name}_flag", xr.zeros_like(product[name], dtype=np.int32)).values
            # Where a day's scans change, a window lacks the gates of the other scans.
            present = np.isfinite(own[0]) | (bits & ~Flag.NO_VALUE != 0)
            rows = np.searchsorted(self.bounds[:, 0], product["time_bounds"].values[:, 0])
            for window in np.flatnonzero(present.any(axis=1)):
                gates = np.flatnonzero(present[window])
                levels = product["height"].values[gates]
                nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, self.height)
                within = (self.height > levels[0]) & (self.height < levels[-1])
                reach = np.where(within, _MAX_REACH, _reach(levels))
                near = abs(levels[nearest] - self.height) <= reach
                values[:, rows[window], near] = own[:, window, gates[nearest[near]]]
                flags[rows[window], near] = bits[window, gates[nearest[near]]]
        number = SOURCES.index(method) + 1 if method in SOURCES else 0
        return Estimate(values[0], values[1], values[2], flags, np.full(self.shape, number))


def choose(estimates: Iterable[Estimate]) -> Estimate:
    """In each cell the first that is usable, else the first that has a value, with its flags.

    They are ranked by their usual interval over the day: by a cell's own, the chance values that
    look surest would win. Nothing is averaged.
    """
    ranked = sorted(estimates, key=_usual_width)
    merit = [4 * x.usable + 2 * np.isfinite(x.value) + (x.flags != Flag.NO_VALUE) for x in ranked]
    index = np.argmax(merit, axis=0)
    best = Estimate(*(np.choose(index, [vars(x)[key] for x in ranked]) for key in vars(ranked[0])))
    best.source[np.isnan(best.value)] = 0
    disagree = np.zeros(index.shape, dtype=bool)
    for other in ranked:
        theirs = _RAYS[SOURCES[other.source.flat[0] - 1]]
        independent = np.array([False, *(not theirs & _RAYS[name] for name in SOURCES)])
        apart = (other.lower > best.upper) | (other.upper < best.lower)
        disagree |= other.usable & independent[best.source] & apart
    best.flags = best.flags | flag_where({Flag.METHODS_DISAGREE: disagree})
    return best


def _usual_width(estimate: Estimate) -> float:
    width = ratio(estimate.upper - estimate.lower, abs(estimate.value))[estimate.usable]
    return float(np.nan_to_num(finite_median(width), nan=np.inf)) if len(width) else np.inf


def _reach(levels: FloatArray) -> float:
    if len(levels) < 2:
        return _LONE_GATE_REACH
    return min(0.51 * float(np.median(np.diff(levels))), _MAX_REACH)
