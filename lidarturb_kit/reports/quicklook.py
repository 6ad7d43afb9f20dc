"""A thumbnail of a day, for the index."""

import base64
from io import BytesIO
from typing import Any

import numpy as np
import xarray as xr
from PIL import Image, ImageColor

from lidarturb_kit.core.beams import one_beam
from lidarturb_kit.plot import style
from lidarturb_kit.plot.products import product_picture
from lidarturb_kit.plot.shapes import Span
from lidarturb_kit.summary import usable_share

_SHAPE = (48, 96)
# The scale is logarithmic. These stand in for a report's that starts at zero, or is not fixed.
LIMITS = {"wind_speed": (1.0, 30.0), "ustar": (0.05, 1.5)}
VARIANCE_LIMITS = (0.01, 5.0)
_RAMP = np.array([(48, 48, 110), (40, 110, 190), (90, 170, 140), (235, 175, 40), (250, 245, 20)])


def quicklook(product: xr.Dataset, name: str, ends: Span | None = None) -> dict[str, Any]:
    """A PNG of the whole UTC day up to the top usable height, with what it shows."""
    product = one_beam(product, 0)
    picture, midnight = product_picture(product, name), product["time"].values[0].astype("M8[D]")
    start, end = style.milliseconds(midnight + np.arange(2))
    values, hidden = (x[::-1] for x in picture.pixels((start, end), picture.y_span, _SHAPE))
    low, high = ends if ends and ends[0] > 0 else LIMITS.get(name, VARIANCE_LIMITS)
    shade = np.log(np.clip(np.nan_to_num(values), low, high) / low) / np.log(high / low)
    stops = np.linspace(0, 1, len(_RAMP))
    pixels = np.stack([np.interp(shade, stops, channel) for channel in _RAMP.T], axis=-1)
    pixels[np.isnan(values)], pixels[hidden == 1] = 255, ImageColor.getrgb(picture.grey)
    png = BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(png, "PNG")
    return {
        "png": base64.b64encode(png.getvalue()).decode(),
        "name": name,
        "method": product.attrs["method"],
        "top": round(picture.y_span[1]) if product["height"].count() else None,
        "limits": [low, high],
        "usable": usable_share(product, name),
    }
