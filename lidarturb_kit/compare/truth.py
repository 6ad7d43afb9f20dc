"""A simulation's truth on the cells of a product."""

import re

import numpy as np
import xarray as xr

_ESTIMATE = re.compile(r"_(corrected|raw|denoised|extrapolated|spectral|point)$")


def true_name(name: str) -> str:
    """The quantity that ``ww_raw``, ``tke_corrected`` and the like estimate."""
    return _ESTIMATE.sub("", name)


def truth_on(product: xr.Dataset, truth: xr.DataArray) -> xr.DataArray:
    """A true quantity at a product's times (the nearest) and heights (interpolated).

    Parameters
    ----------
    product : xarray.Dataset
    truth : xarray.DataArray
        A variable of a simulation's ``truth``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> run = lt.run_simulation(turbulence={"variance": 2}, lidars=[{"gates": 4}])
    >>> float(lt.truth_on(lt.variance(run.rays), run.truth["ww"]).mean())
    2.0
    """
    nearest = truth.sel(time=product["time"].values, method="nearest").transpose("time", "height")
    height, levels = product["height"].values, truth["height"].values
    if truth.attrs.get("units") == "degree":
        values = nearest.sel(height=height, method="nearest").values
    else:
        values = np.array([np.interp(height, levels, row, right=np.nan) for row in nearest.values])
    return xr.DataArray(values, {"time": product["time"].values, "height": height})
