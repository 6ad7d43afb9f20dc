"""Products on time, beam and range, as the figures and comparisons of profiles take them."""

import xarray as xr

from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.variables import axis_label, describe


def one_beam(product: xr.Dataset, beam: int | None = None) -> xr.Dataset:
    """The beam at that place, or the only one, with its range as ``height``.

    Any other product is returned as it is.
    """
    if "range" not in product.coords or "gate" in product.dims:
        return product
    if "beam" in product.dims:
        if beam is None and product.sizes["beam"] > 1:
            choices = zip(product["beam"].values, beam_names(product), strict=True)
            listed = "; ".join(f"{number} for {name}" for number, name in choices)
            raise NotApplicableError(f"Choose one beam, as in .sel(beam=0): {listed}.")
        product = product.isel(beam=beam or 0)
    return product.rename(range="height")


def all_beams(product: xr.Dataset) -> xr.Dataset:
    """One beam after the other in time, for counting cells."""
    if "beam" not in product.dims:
        return product
    beams = [one_beam(product, beam) for beam in range(product.sizes["beam"])]
    return xr.concat(beams, "time", "all", "minimal", "override", join="exact")


def beam_names(product: xr.Dataset) -> list[str]:
    angles = zip(product["azimuth"].values, product["elevation"].values, strict=True)
    return [f"azimuth {turn:.0f}°, elevation {tilt:z.0f}°" for turn, tilt in angles]


def is_along_beam(product: xr.Dataset) -> bool:
    """Whether ``height`` is the range of `one_beam`."""
    label = product["height"].attrs.get("long_name") if "height" in product.coords else None
    return bool(label == describe("range").label)


def level_label(product: xr.Dataset) -> str:
    return axis_label("range" if is_along_beam(product) else "height")
