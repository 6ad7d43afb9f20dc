"""Sonic records as netCDF files in the layout of NCAR's ISFS."""

from pathlib import Path

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import seconds_since
from lidarturb_kit.io.product_file import write_netcdf

ZERO_CELSIUS = 273.15
_DIMS = ("time", "sample")
_WINDS = {"u": "Eastward wind", "v": "Northward wind", "w": "Upward wind"}


def write_sonic_files(sonic: xr.Dataset, rate: int, folder: Path) -> list[Path]:
    """One file for each UTC hour. The record holds whole seconds of ``rate`` samples."""
    hours, firsts = np.unique(sonic["time"].values[::rate].astype("M8[h]"), return_index=True)
    edges = [*firsts * rate, sonic.sizes["time"]]
    paths = []
    for hour, first, last in zip(hours, edges, edges[1:], strict=False):
        path = folder / f"simulated_{hour.item():%Y%m%d_%H}.nc"
        stored = _isfs_dataset(sonic.isel(time=slice(first, last)), rate, hour)
        write_netcdf(stored, path, {"time": {"_FillValue": None}})
        paths.append(path)
    return paths


def _isfs_dataset(sonic: xr.Dataset, rate: int, hour: np.datetime64) -> xr.Dataset:
    middles = np.floor(seconds_since(sonic["time"].values[::rate], hour)) + 0.5
    clock = {"units": f"seconds since {hour.item():%Y-%m-%d %H:%M:%S} 00:00", "interval(sec)": 1.0}
    variables = {}
    for name in sonic["sensor"].values:
        sensor = sonic.sel(sensor=name)
        height, boom = sensor["height"].values, sensor["boom_azimuth"].item()
        series = {key: (sensor[key].values, "m/s", label) for key, label in _WINDS.items()}
        series["tc"] = (sensor["temperature"].values - ZERO_CELSIUS, "degC", "Sonic temperature")
        place = {"height": f"{height.flat[0]:g}m"}
        if name == "balloon":
            place, series["height"] = (
                {},
                (np.broadcast_to(height, sensor["w"].shape), "m", "Height"),
            )
        for key, (values, units, label) in series.items():
            attributes = {"units": units, "long_name": f"{label}, simulated", **place}
            if key == "u" and np.isfinite(boom):
                attributes["boom_azimuth"] = boom
            samples = values.astype(np.float32).reshape(-1, rate)
            variables[f"{key}_{name}"] = (_DIMS, samples, attributes)
    return xr.Dataset(
        variables,
        coords={"time": ("time", middles, clock)},
        attrs={
            "project": "simulated",
            "simulated": np.int32(1),
            "wind3d_horiz_coordinates": "geographic",
        },
    )
