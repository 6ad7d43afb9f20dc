"""What a lidar that is off level does to a product, and the tilt that a day's wind shows."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import finite_mean, ratio
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import remark, usable
from lidarturb_kit.settings import Settings

# These solve with each beam's true direction. Others rely on a level cone or an upright stare.
CORRECTED = ("wind", "six_beam")
# Multiples of `instrument.max_tilt` that spoil a quantity. Each degree puts 1.7 % of the wind into
# w, and changes a surface layer's fluxes by some 5 % and the variances of its components by 2 %.
TOLERANCE = {"w": 1, "uw": 1, "vw": 1, "ustar": 1} | dict.fromkeys(("uu", "vv", "ww", "ti"), 5)
MIN_WINDOWS = 6
MAX_TILT_ERROR = 0.3  # degrees


def allow_for_tilt(product: xr.Dataset, rays: xr.Dataset, settings: Settings) -> None:
    """Flag what the tilt of the prepared rays spoils, and widen the interval of w."""
    if "tilt" not in rays or not (rays["tilt"].values > 0).any():
        return
    if "tilt_east" in rays and product.attrs["method"] in CORRECTED:
        remark(product, "The beams' pointing is corrected for the lidar's tilt.")
        return
    each = rays["tilt"].values
    sums = np.cumsum(np.r_[[[0, 0]], np.c_[np.nan_to_num(each), np.isfinite(each)]], axis=0)
    first, last = np.searchsorted(rays["time"].values, product["time_bounds"].values).T
    tilt = xr.DataArray(np.nan_to_num(ratio(*(sums[last] - sums[first]).T)), dims="time")
    spoilt = []
    for name in map(str, product.data_vars):
        off = tilt > settings.instrument.max_tilt * TOLERANCE.get(name.split("_")[0], np.inf)
        if f"{name}_flag" in product and "time" in product[name].dims and off.any():
            product[f"{name}_flag"].values[off.values] |= Flag.OFF_LEVEL.value
            spoilt.append(name)
    if spoilt:
        remark(
            product,
            f"The lidar is up to {float(tilt.max()):.1f}° off level, which flags "
            f"{', '.join(spoilt)} of {product.attrs['method']} (instrument.max_tilt).",
        )
    if {"w_lower", "wind_speed"} <= product.keys():
        leak = (product["wind_speed"] * np.sin(np.radians(tilt))).values
        product["w_lower"].values -= leak
        product["w_upper"].values += leak


def estimate_tilt(product: xr.Dataset, rays: xr.Dataset, settings: Settings) -> None:
    """Fit ``w = u sin(east) + v sin(north)`` to the windows of a `wind` product, as attributes.

    A wind that keeps its direction shows only the lean along itself; that across is taken as 0.
    """
    fit = usable(product, "w").notnull().values
    means = np.array([finite_mean(np.where(fit, product[x].values, np.nan), 1) for x in "uvw"])
    means = means[:, np.isfinite(means).all(axis=0)]
    if means.shape[1] < MIN_WINDOWS:
        return
    axes, sizes, series = np.linalg.svd(means[:2], full_matrices=False)
    along = series @ means[2]
    scatter = np.sqrt(np.sum((means[2] - along @ series) ** 2) / (means.shape[1] - 2))
    errors = np.degrees(ratio(scatter, sizes))
    seen = (errors < MAX_TILT_ERROR) & (sizes > 1e-3 * sizes[0])
    if not seen.any():
        return
    left = np.degrees(axes[:, seen] @ (along[seen] / sizes[seen]))
    applied = [np.mean(rays.get(name, 0.0)) for name in ("tilt_east", "tilt_north")]
    east, north = left + np.array(applied)
    error = errors[seen].max()
    product.attrs |= {"tilt_east": east, "tilt_north": north, "tilt_error": error}
    product.attrs["tilt_seen"] = "in every direction" if seen.all() else "along the wind only"
    if np.hypot(*left) > max(settings.instrument.max_tilt, 3 * error):
        remark(
            product,
            f"Mean w follows the wind as if the lidar leaned {np.hypot(east, north):.1f}°, seen "
            f"{product.attrs['tilt_seen']}. Unless the ground slopes or drops fall, set "
            f"instrument.tilt_east={east:.2f} and instrument.tilt_north={north:.2f}.",
        )
