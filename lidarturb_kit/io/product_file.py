"""Product netCDF files."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.atomic import replacing
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.product import FORMAT_VERSION


def write_product(product: xr.Dataset, path: Path | str) -> None:
    """Write a product as CF netCDF, atomically."""
    stored = product.reset_coords("time_bounds").drop_encoding()
    # A file name can hold bytes that are not text, which netCDF refuses.
    stored.attrs = {
        key: value.encode("utf-8", "replace").decode() if isinstance(value, str) else value
        for key, value in product.attrs.items()
    }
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
    """Read a product that this or an earlier release wrote."""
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
