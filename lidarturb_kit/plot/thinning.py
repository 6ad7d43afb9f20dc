"""Products cut down to what a figure should show, or a page can carry."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import SECOND, finite_median
from lidarturb_kit.core.product import usable
from lidarturb_kit.rays.windows import cut_windows

MAX_TIMES = 288
MAX_CELLS = 8_000
MIN_HEIGHTS = 60
_MARGIN = 1.15
# Levels with under this share of the fullest one's values are stray cells, not a layer.
_STRAY_SHARE = 0.05
_CLEAR_GAP_M = 500.0  # between the boundary layer and a cloud or plume above it
_ROUND_SECONDS = (10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 86400)


def layer_top(product: xr.Dataset, names: Sequence[str]) -> float:
    """A little above the lowest layer of usable values, in m. Cirrus does not count."""
    height, counts = np.nan_to_num(product["height"].values), _counts(product, names)
    levels = np.flatnonzero(counts >= _STRAY_SHARE * counts.max())
    gap = max(_CLEAR_GAP_M, 3 * np.diff(height).max(initial=0))
    layers = np.split(levels, np.flatnonzero(np.diff(height[levels]) > gap) + 1)
    sizes = np.array([counts[layer].sum() for layer in layers])
    lowest = layers[int(np.argmax(sizes >= 0.1 * sizes.max()))]
    return _MARGIN * abs(float(height[lowest[-1]])) + 1


def shown_heights(product: xr.Dataset, names: Sequence[str]) -> np.ndarray:
    """Indices of the heights up to a little above the highest usable value, thinned if many."""
    height, counts = product["height"].values, _counts(product, names)
    if counts.any():
        top = height[np.searchsorted(np.cumsum(counts), 0.998 * counts.sum())]
        height = height[~(height > _MARGIN * abs(top) + 1)]
    allowed = max(MAX_CELLS // min(product.sizes["time"], MAX_TIMES), MIN_HEIGHTS)
    return np.arange(0, len(height), -(-len(height) // allowed))


def _counts(product: xr.Dataset, names: Sequence[str]) -> np.ndarray:
    """Usable values at each height, or all values if none is usable."""
    fit = np.sum([usable(product, name).count("time").values for name in names], axis=0)
    return fit if fit.any() else np.sum([product[x].count("time").values for x in names], axis=0)


def fewer_times(product: xr.Dataset, names: Sequence[str]) -> tuple[xr.Dataset, int]:
    """`window_medians` where there are too many times, and the windows' length in s, or else 0."""
    time = product["time"].values
    if len(time) <= MAX_TIMES:
        return product, 0
    span = (time[-1] - time[0]) / SECOND
    seconds = next((s for s in _ROUND_SECONDS if span / s < MAX_TIMES), _ROUND_SECONDS[-1])
    return window_medians(product, names, seconds), seconds


def window_medians(product: xr.Dataset, names: Sequence[str], seconds: int) -> xr.Dataset:
    """The median of each window's usable values, where they are the majority.

    Elsewhere it is the median of all, with the flags of the worse half.
    """
    bounds, parts = cut_windows(product["time"].values, seconds)
    merged = xr.Dataset(
        coords={
            "time": bounds[:, 0] + seconds * SECOND / 2,
            "time_bounds": (("time", "bounds"), bounds),
            "height": product["height"],
        },
        attrs=product.attrs,
    )
    for name in names:
        values, fit = product[name].values, usable(product, name).values
        flags = product.get(f"{name}_flag", xr.zeros_like(product[name], dtype=int)).values
        medians, reasons = [], []
        for part in parts:
            most = 2 * np.isfinite(fit[part]).sum(axis=0) > part.stop - part.start
            medians.append(np.where(most, finite_median(fit[part]), finite_median(values[part])))
            worse = np.sort(flags[part], axis=0)[(part.stop - part.start) // 2 :][:1].sum(axis=0)
            reasons.append(np.where(most, 0, worse))
        merged[name] = (product[name].dims, np.array(medians), product[name].attrs)
        merged[f"{name}_flag"] = (product[name].dims, np.array(reasons))
    return merged
