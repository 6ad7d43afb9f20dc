"""Product netCDF files."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.atomic import replacing
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.product import FORMAT_VERSION


def storable(data: xr.Dataset) -> xr.Dataset:
    """A file name in the attributes can hold bytes that are not text, which netCDF refuses."""

    def text(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(text, value))
        return value.encode("utf-8", "replace").decode() if isinstance(value, str) else value

    return data.drop_encoding().assign_attrs({key: text(x) for key, x in data.attrs.items()})


def write_product(product: xr.Dataset, path: Path | str) -> None:
    """Write a product as CF netCDF, atomically.

    Parameters
    ----------
    product : xarray.Dataset
        What a method returned.
    path : path
        Missing folders are made, and an existing file is replaced.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.write_product(lt.variance(lt.run_simulation(lidars=[{"gates": 4}]).rays), "ww.nc")
    """
    if "time_bounds" not in product.coords or product["time_bounds"].ndim != 2:
        remedy = "Keep its time axis and its time_bounds; for rays there is write_rays"
        raise FileError(path, "what is to be written is not a whole product", remedy)
    stored = storable(product.reset_coords("time_bounds"))
    midnight = np.datetime_as_string(product["time_bounds"].values[0, 0], unit="D")
    clock = {"units": f"seconds since {midnight}", "calendar": "standard", "dtype": "float64"}
    encoding: dict[Any, dict[str, Any]] = {
        name: {"zlib": True, "complevel": 1} for name in stored.data_vars
    }
    encoding |= {name: {"_FillValue": None} for name in stored.indexes}
    moments = [name for name, values in stored.variables.items() if values.dtype.kind == "M"]
    encoding |= {name: {**clock, "_FillValue": None} for name in moments}
    with replacing(Path(path)) as scratch:
        stored.to_netcdf(scratch, engine="netcdf4", encoding=encoding)


def open_product(path: Path | str) -> xr.Dataset:
    """Read a product that this or an earlier release wrote.

    Parameters
    ----------
    path : path
        One netCDF file. `open_products` joins many days.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.write_product(lt.run_simulation(lidars=[{"gates": 4}]).truth, "truth.nc")
    >>> lt.open_product("truth.nc")["epsilon"].dims
    ('time', 'height')
    """
    try:
        product = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = f"it cannot be read as netCDF ({getattr(error, 'strerror', None) or error})"
        raise FileError(path, cause, "Give a file that 'lidarturb retrieve' wrote") from error
    version = product.attrs.get("format_version")
    if not isinstance(version, np.integer) or "time_bounds" not in product:
        raise FileError(
            path, "it is not a lidarturb product", "Give a file that 'lidarturb retrieve' wrote"
        )
    if version > FORMAT_VERSION:
        raise FileError(path, f"it has the newer product format {version}", "Upgrade lidarturb")
    return product.set_coords("time_bounds")
