"""A thumbnail of a day, for the index."""

import base64
from io import BytesIO
from typing import Any

import numpy as np
import xarray as xr
from PIL import Image

from lidarturb_kit.core.arrays import SECOND
from lidarturb_kit.core.product import usable
from lidarturb_kit.summary import usable_share

_COLUMNS, _ROWS = 96, 48
# The same for every day, so that the calendar's days can be compared.
LIMITS = {"epsilon": (1e-5, 1e-1), "wind_speed": (1.0, 30.0), "ustar": (0.05, 1.5)}
VARIANCE_LIMITS = (0.01, 5.0)
_RAMP = np.array([(48, 48, 110), (40, 110, 190), (90, 170, 140), (235, 175, 40), (250, 245, 20)])
_FLAGGED, _EMPTY = (221, 221, 221), (255, 255, 255)


def quicklook(product: xr.Dataset, name: str) -> dict[str, Any]:
    """A PNG of the whole UTC day up to the top usable height, with what it shows."""
    height, bounds = product["height"].values, product["time_bounds"].values
    fit = usable(product, name).transpose("time", "height").values
    reached = height[np.isfinite(fit).any(axis=0)]
    top = 1.1 * float(np.nan_to_num((reached if len(reached) else height)[-1])) or 1.0
    moments = bounds[0, 0].astype("datetime64[D]") + SECOND * (
        (np.arange(_COLUMNS) + 0.5) * 86400 / _COLUMNS
    )
    times = np.minimum(np.searchsorted(bounds[:, 1], moments), len(bounds) - 1)
    rows = (np.arange(_ROWS, 0, -1) - 0.5) * top / _ROWS
    levels = np.rint(np.interp(rows, np.nan_to_num(height), np.arange(len(height)))).astype(int)
    values = fit[np.ix_(times, levels)].T
    low, high = LIMITS.get(name, VARIANCE_LIMITS)
    shade = np.log(np.clip(np.nan_to_num(values), low, high) / low) / np.log(high / low)
    stops = np.linspace(0, 1, len(_RAMP))
    pixels = np.stack([np.interp(shade, stops, channel) for channel in _RAMP.T], axis=-1)
    pixels[np.isnan(values)] = _FLAGGED
    pixels[:, (moments < bounds[times, 0]) | (moments > bounds[times, 1])] = _EMPTY
    png = BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(png, "PNG")
    return {
        "png": base64.b64encode(png.getvalue()).decode(),
        "name": name,
        "method": product.attrs["method"],
        "top": round(top) if np.isfinite(height).any() else None,
        "limits": [low, high],
        "usable": usable_share(product, name),
    }
