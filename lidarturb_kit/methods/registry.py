"""The methods by name. Each has ``lacks`` and ``retrieve`` in its ``retrieval`` module."""

from collections.abc import Mapping
from importlib import import_module

import xarray as xr

from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.methods.shared.level import allow_for_tilt
from lidarturb_kit.rays.horizontal_wind import wind_from_scans
from lidarturb_kit.settings import METHOD, Settings


def lacks(
    name: str, data: xr.Dataset | None, settings: Settings, wind: xr.Dataset | None = None
) -> str | None:
    """A sentence on what the method still needs; None if it applies."""
    if data is None:
        kind = (
            "sonic anemometer files (sonic.paths)"
            if METHOD[name].reads == "sonic"
            else "lidar files"
        )
        return f"{name} needs {kind}."
    missing = import_module(f"lidarturb_kit.methods.{name}.retrieval").lacks(data, settings, wind)
    return f"{name} needs {missing.rstrip('.')}." if missing else None


def superseded(name: str, data: xr.Dataset | None, settings: Settings) -> bool:
    """Whether other methods make all that is usually wanted of the data that this one reads."""
    if data is None or not METHOD[name].by_beam:
        return False
    return bool(import_module(f"lidarturb_kit.methods.{name}.retrieval").superseded(data, settings))


def retrieve(
    name: str,
    data: xr.Dataset | None,
    settings: Settings,
    wind: xr.Dataset | None = None,
    products: Mapping[str, xr.Dataset] | None = None,
) -> xr.Dataset:
    """The product from prepared rays or, for ``sonic``, from a sonic record.

    A method that draws on others takes their ``products``, and makes those that are missing.
    """
    if reason := lacks(name, data, settings, wind):
        raise NotApplicableError(reason)
    assert data is not None
    method = import_module(f"lidarturb_kit.methods.{name}.retrieval").retrieve
    product: xr.Dataset
    if METHOD[name].draws_on:
        made = products or {}
        sources = {
            other: made[other] if other in made else retrieve(other, data, settings, wind)
            for other in METHOD[name].draws_on
            if other in made or (other in METHOD and not lacks(other, data, settings, wind))
        }
        product = method(data, settings, sources)
    else:
        product = method(data, settings, wind)
        allow_for_tilt(product, data, settings)
    if wind is not None and METHOD[name].needs_wind:
        product.attrs["wind_source"] = wind.attrs["wind_source"]
        for key in ("inputs", "assumed", "notes"):
            lines = [*product.attrs[key].splitlines(), *wind.attrs.get(key, [])]
            product.attrs[key] = "\n".join(dict.fromkeys(lines))
    return product


def wind_of_rays(rays: xr.Dataset, settings: Settings) -> xr.Dataset | None:
    """The horizontal wind from the scans among prepared rays; None if they give none."""
    if lacks("wind", rays, settings):
        return None
    return wind_from_scans(retrieve("wind", rays, settings))
