"""Opening the horizontal wind that ``--wind`` names."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import ratio
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.instruments import PRESETS
from lidarturb_kit.core.model import make_wind
from lidarturb_kit.core.product import Z_90, usable
from lidarturb_kit.io.lidar import cloudnet
from lidarturb_kit.io.netcdf_group import Group
from lidarturb_kit.io.paths import Paths, as_paths, find_files
from lidarturb_kit.io.product_file import open_product
from lidarturb_kit.io.skipped import none_usable, reading, warn_of_skipped
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.wind import halo as halo_wind
from lidarturb_kit.io.wind import table as wind_table
from lidarturb_kit.io.wind.table import Samples
from lidarturb_kit.settings import Settings

if TYPE_CHECKING:
    import netCDF4

MAX_CELLS = 20_000_000
# Samples of one time and height that differ by more, in m s-1, are not copies.
_SAME_SPEED = 0.01


def open_wind(path: Paths, settings: Settings, altitude: float | None = None) -> xr.Dataset:
    """Wind speed on ``time`` and ``height`` above the lidar, from a file, folder or glob.

    ``altitude`` is the lidar's, in m above sea level, for files whose heights are. A table with
    no times gives the one time NaT, and one with no heights the one height NaN.
    """
    parts, inputs, skipped, notes = [], [], [], []
    for file in find_files(path):
        source = Source(file)
        try:
            with reading(source):
                parts.append(_flat(source, _read(source, settings), settings, altitude))
        except FileError as error:
            skipped.append(error)
            continue
        inputs.append(str(file))
        notes += source.notes
    if not parts:
        raise none_usable(skipped, "wind")
    wind = _gridded(parts, as_paths(path)[0], notes)
    wind.attrs["inputs"] = inputs
    wind.attrs["skipped"] = [f"{error.path}: {error.cause}" for error in skipped]
    wind.attrs["assumed"] = list(dict.fromkeys(line for part in parts for line in part.assumed))
    warn_of_skipped(skipped)
    return wind


def _read(source: Source, settings: Settings) -> Samples:
    if not source.is_netcdf:
        if halo_wind.matches(source):
            return halo_wind.read(source, settings)
        return wind_table.read(source, settings.wind_table)
    with source.netcdf() as dataset:
        if cloudnet.is_wind(dataset):
            return _cloudnet(dataset, source, settings)
        if "format_version" not in dataset.ncattrs() or "wind_speed" not in dataset.variables:
            raise source.error(
                "it is netCDF, but neither a lidarturb product with wind_speed nor Cloudnet wind",
                "Give one of those, or a table of time, height and speed",
            )
    return _product(source)


def _product(source: Source) -> Samples:
    product = open_product(source.path)
    if set(product["wind_speed"].dims) != {"time", "height"}:
        raise source.error("its wind_speed is not on time and height", "Give the product wind.nc")
    product = product.transpose("time", "height", ...)
    error = np.full(product["wind_speed"].shape, np.nan)
    if "wind_speed_error" in product:
        error = product["wind_speed_error"].values
    elif "wind_speed_lower" in product and "wind_speed_upper" in product:
        error = (product["wind_speed_upper"] - product["wind_speed_lower"]).values / (2 * Z_90)
    kind = "simulated " if product.attrs.get("simulated") else ""
    return Samples(
        product["time"].values[:, None],
        product["height"].values,
        usable(product, "wind_speed").values,
        f"a {kind}lidarturb {product.attrs.get('method', 'wind')} product",
        error,
    )


def _cloudnet(dataset: "netCDF4.Dataset", source: Source, settings: Settings) -> Samples:
    group = Group(dataset, source)
    time, height = group.times(), group.distances("height")
    if height.ndim != 1:
        raise source.error("its heights change with time", "Give Cloudnet's doppler-lidar-wind")
    shape = (len(time), len(height))
    speed = np.hypot(group.values("uwind", shape), group.values("vwind", shape))
    site = group.scalar("altitude")
    # Cloudnet's mask leaves the blind zone in, where the wind reads near zero.
    blind_zone = settings.instrument.blind_zone_m
    if blind_zone is None:
        blind_zone = PRESETS[cloudnet.preset(dataset)].blind_zone_m
    speed[:, height - site < blind_zone] = np.nan
    speed[np.isnat(time)] = np.nan
    return Samples(
        time[:, None], height, speed, "Cloudnet wind", above_sea=True, site_altitude=site
    )


def _flat(source: Source, samples: Samples, settings: Settings, altitude: float | None) -> Samples:
    """The samples that hold a speed, in one dimension, at heights above the lidar."""
    ground = 0.0
    if samples.above_sea:
        stated = (settings.instrument.altitude_m, altitude, samples.site_altitude)
        ground = next((one for one in stated if one is not None and np.isfinite(one)), np.nan)
        if np.isnan(ground):
            raise source.error(
                "its heights are above sea level, and the lidar's altitude is unknown",
                "Set instrument.altitude_m",
            )
        if settings.instrument.altitude_m is None and altitude is None:
            samples.assumed.append(
                f"The lidar is taken to stand at the wind file's {ground:g} m above sea level."
            )
    known = np.isfinite(samples.speed)
    if not known.any():
        raise source.error("it holds no usable wind speed", "Give another source of wind")
    samples.time, samples.height, samples.error, samples.speed = (
        np.broadcast_to(values, known.shape)[known]
        for values in (samples.time, samples.height - ground, samples.error, samples.speed)
    )
    return samples


def _gridded(parts: list[Samples], path: Path, notes: list[str]) -> xr.Dataset:
    """The samples on their distinct times and heights. Those that share both are averaged."""
    time, height, speed, error = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("time", "height", "speed", "error")
    )
    times, rows = np.unique(time.astype("datetime64[ns]"), return_inverse=True)
    heights, columns = np.unique(np.round(height.astype(float), 2), return_inverse=True)
    if (len(times) > 1 and np.isnat(times).any()) or (len(heights) > 1 and np.isnan(heights).any()):
        raise FileError(path, "only some of its files have times and heights", "Give one kind")
    shape = (len(times), len(heights))
    if shape[0] * shape[1] > MAX_CELLS:
        raise FileError(
            path,
            f"its {shape[0]} times and {shape[1]} heights make over {MAX_CELLS} cells",
            "Round the heights, or average the wind in time",
        )
    cells = rows * shape[1] + columns
    count = np.bincount(cells, minlength=shape[0] * shape[1])
    mean, mean_error = (
        ratio(np.bincount(cells, values, count.size), count) for values in (speed, error)
    )
    if differing := int((np.abs(speed - mean[cells]) > _SAME_SPEED).sum()):
        lacking = "time" if np.isnat(times[0]) else "height" if np.isnan(heights[0]) else ""
        if lacking and differing > len(speed) / 2:
            raise FileError(
                path,
                f"it has several speeds for each {'height' if lacking == 'time' else 'time'}, "
                f"and no {lacking} column was recognised",
                f"Set wind_table.columns.{lacking}",
            )
        notes.append(f"{path.name}: averaged {differing} speeds that share a time and a height")
    origins = " and ".join(dict.fromkeys(part.origin for part in parts))
    return make_wind(
        time=times,
        height=heights,
        speed=mean.reshape(shape),
        speed_error=mean_error.reshape(shape),
        source=f"{origins} ({path.name})",
        notes=notes,
    )
