"""Products cut down to what a page can carry."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import SECOND, finite_median
from lidarturb_kit.core.product import usable
from lidarturb_kit.rays.windows import cut_windows

MAX_TIMES = 288
MAX_CELLS = 8_000
MIN_HEIGHTS = 60
HEADROOM = 1.15
_ROUND_SECONDS = (10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 86400)


def shown_heights(product: xr.Dataset, names: Sequence[str]) -> np.ndarray:
    """Indices of the heights up to a little above the highest usable value, thinned if many."""
    height = product["height"].values
    for values in ([usable(product, name) for name in names], [product[name] for name in names]):
        counts = np.sum([data.count("time").values for data in values], axis=0)
        if counts.any():
            # A stray usable cell far above the rest should not squash the picture.
            top = height[np.searchsorted(np.cumsum(counts), 0.998 * counts.sum())]
            height = height[~(height > HEADROOM * abs(top) + 1)]
            break
    allowed = max(MAX_CELLS // min(product.sizes["time"], MAX_TIMES), MIN_HEIGHTS)
    return np.arange(0, len(height), -(-len(height) // allowed))


def fewer_times(product: xr.Dataset, names: Sequence[str]) -> tuple[xr.Dataset, int]:
    """Medians over round windows where there are too many times, and the windows' length in s.

    A window's value is the median of its usable values where they are the majority. Otherwise it
    is the median of all, with the flags of the worse half. The length is 0 if nothing was merged.
    """
    time = product["time"].values
    if len(time) <= MAX_TIMES:
        return product, 0
    span = (time[-1] - time[0]) / SECOND
    seconds = next((s for s in _ROUND_SECONDS if span / s < MAX_TIMES), _ROUND_SECONDS[-1])
    bounds, parts = cut_windows(time, seconds)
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
        merged[name] = (product[name].dims, np.array(medians))
        merged[f"{name}_flag"] = (product[name].dims, np.array(reasons))
    return merged, seconds
