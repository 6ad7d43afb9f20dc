"""Product netCDF files."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.atomic import replacing
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.product import FORMAT_VERSION
from lidarturb_kit.io.source import Source


def storable(data: xr.Dataset) -> xr.Dataset:
    """A file name in the attributes can hold bytes that are not text, which netCDF refuses."""

    def text(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(text, value))
        return value.encode("utf-8", "replace").decode() if isinstance(value, str) else value

    return data.drop_encoding().assign_attrs({key: text(x) for key, x in data.attrs.items()})


def write_netcdf(data: xr.Dataset, path: Path, encoding: dict[Any, Any]) -> None:
    """Write netCDF-4, atomically."""
    import netCDF4  # slow to import

    with replacing(path) as scratch:
        if str(scratch.absolute()).isascii():
            data.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
        # On Windows, the library cannot create a file whose path has other letters.
        elif tempfile.gettempdir().isascii():
            with tempfile.TemporaryDirectory() as folder:
                data.to_netcdf(Path(folder, "data.nc"), engine="netcdf4", encoding=encoding)
                shutil.copyfile(Path(folder, "data.nc"), scratch)
        else:  # the last resort, since the library cannot add to such a file later
            dataset = netCDF4.Dataset("in-memory.nc", "w", memory=1)
            data.dump_to_store(xr.backends.NetCDF4DataStore(dataset), encoding=encoding)
            scratch.write_bytes(dataset.close())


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
    write_netcdf(stored, Path(path), encoding)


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
        with Source(Path(path).expanduser()).netcdf() as dataset:
            store = xr.backends.NetCDF4DataStore(dataset)
            product = xr.open_dataset(store, decode_timedelta=False).load()
        product.set_close(None)
    except (FileError, ValueError) as error:
        cause = f"it cannot be read as netCDF ({getattr(error, 'cause', error)})"
        raise FileError(path, cause, "Give a file that 'lidarturb retrieve' wrote") from error
    version = product.attrs.get("format_version")
    if not isinstance(version, np.integer) or "time_bounds" not in product:
        raise FileError(
            path, "it is not a lidarturb product", "Give a file that 'lidarturb retrieve' wrote"
        )
    if version > FORMAT_VERSION:
        raise FileError(path, f"it has the newer product format {version}", "Upgrade lidarturb")
    return product.set_coords("time_bounds")
