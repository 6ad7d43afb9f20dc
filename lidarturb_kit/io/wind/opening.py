"""Opening the horizontal wind that ``--wind`` names."""

from pathlib import Path

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import ratio
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.model import make_wind
from lidarturb_kit.core.product import Z_90, usable
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.paths import Paths, as_paths, find_files
from lidarturb_kit.io.product_file import open_product
from lidarturb_kit.io.skipped import none_usable, reading, unused_note, warn_of_skipped
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.wind import halo as halo_wind
from lidarturb_kit.io.wind import netcdf as netcdf_wind
from lidarturb_kit.io.wind import table as wind_table
from lidarturb_kit.io.wind.table import Samples
from lidarturb_kit.settings import Settings

MAX_CELLS = 20_000_000
# Samples of one time and height that differ by more, in m s-1, are not copies.
_SAME_SPEED = 0.01
# Heights and altitudes that differ by less, in m, are the same to a wind profile.
_SAME_HEIGHT = 20.0


def open_wind(path: Paths, settings: Settings, altitude: float | None = None) -> xr.Dataset:
    """Wind speed on ``time`` and ``height`` above the lidar, from a file, folder or glob.

    ``altitude`` is the lidar's, in m above sea level, for files whose heights are. A table with
    no times gives the one time NaT, and one with no heights the one height NaN.
    """
    parts, inputs, skipped, notes = [], [], [], []
    levels: set[float] = set()
    for file in find_files(path):
        source = Source(file)
        try:
            with reading(source):
                samples = _read(source, settings)
                samples.height = samples.height - _ground(source, samples, settings, altitude)
                stated = samples.height if samples.height.ndim == 1 else np.empty(0)
                parts.append(_flat(source, samples))
        except FileError as error:
            skipped.append(error)
            continue
        inputs.append(str(file))
        levels.update(np.round(stated.astype(float), 2))
        notes += source.notes
    if not parts:
        raise none_usable(skipped, "wind")
    wind = _gridded(parts, as_paths(path)[0], notes)
    if empty := sorted(x for x in levels - set(wind["height"].values) if np.isfinite(x)):
        where = ", ".join(f"{x:g}" for x in empty[:5]) + ", ..." * (len(empty) > 5)
        wind.attrs["notes"].append(
            f"Left out {counted(len(empty), 'level')} of the wind with no usable speed ({where} m)."
        )
    wind.attrs["notes"] += unused_note("wind", (name for part in parts for name in part.unused))
    wind.attrs["inputs"] = inputs
    wind.attrs["skipped"] = [f"{error.path}: {error.cause}" for error in skipped]
    wind.attrs["assumed"] = list(dict.fromkeys(line for part in parts for line in part.assumed))
    warn_of_skipped(skipped)
    return wind


def wind_days(source: Source, settings: Settings) -> list[str]:
    """The UTC dates of a file of wind profiles; none for any other file.

    A table without times or heights is not taken for one, since it may hold anything.
    """
    try:
        with reading(source):
            if source.is_netcdf:
                with source.netcdf() as dataset:
                    is_wind = netcdf_wind.matches(dataset)
            else:
                is_wind = halo_wind.matches(source) or wind_table.matches(
                    source, settings.wind_table
                )
    except FileError:
        return []
    if not is_wind:
        return []
    with reading(source):
        time = _read(source, settings).time
    return [str(day) for day in np.unique(time[~np.isnat(time)].astype("datetime64[D]"))]


def _read(source: Source, settings: Settings) -> Samples:
    if not source.is_netcdf:
        if halo_wind.matches(source):
            return halo_wind.read(source, settings)
        options = settings.wind_table
        return wind_table.read(wind_table.open_table(source, options, "wind_table"), options)
    with source.netcdf() as dataset:
        if not {"format_version", "method"} <= set(dataset.ncattrs()):
            return netcdf_wind.read(dataset, source, settings)
    return _product(source)


def _product(source: Source) -> Samples:
    product = open_product(source.path)
    if "wind_speed" not in product or set(product["wind_speed"].dims) != {"time", "height"}:
        raise source.error("it has no wind_speed on time and height", "Give the product wind.nc")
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


def _ground(source: Source, samples: Samples, settings: Settings, altitude: float | None) -> float:
    """The lidar's place among the file's heights: its altitude if they are above the sea, or 0."""
    if np.isnan(samples.height).all():
        return 0.0
    stated = (settings.instrument.altitude_m, altitude, samples.site_altitude)
    site = next((one for one in stated if one is not None and np.isfinite(one)), np.nan)
    datum = settings.wind_table.heights_above or samples.datum
    if datum == "sea":
        if np.isnan(site):
            raise source.error(
                "its heights are above sea level, and the lidar's altitude is unknown",
                "Set instrument.altitude_m",
            )
        if settings.instrument.altitude_m is None and altitude is None:
            samples.assumed.append(
                f"The lidar is taken to stand at the wind file's {site:g} m above sea level."
            )
        return site
    # Heights that would lie under the ground are not above the sea.
    settled = abs(site) < _SAME_HEIGHT or np.nanmin(samples.height) < site - _SAME_HEIGHT
    if not settled and (datum == "doubt" or (datum == "either" and np.isfinite(site))):
        raise source.error(
            "its heights may be above the lidar or above sea level",
            "Set wind_table.heights_above to lidar, or to sea with instrument.altitude_m",
        )
    if datum != "lidar":
        samples.assumed.append(
            "The wind's heights are taken to be above the lidar (wind_table.heights_above)."
        )
    return 0.0


def _flat(source: Source, samples: Samples) -> Samples:
    """The samples that hold a speed, in one dimension."""
    known = np.isfinite(samples.speed)
    if not known.any():
        raise source.error("it holds no usable wind speed", "Give another source of wind")
    samples.time, samples.height, samples.error, samples.speed = (
        np.broadcast_to(values, known.shape)[known]
        for values in (samples.time, samples.height, samples.error, samples.speed)
    )
    return samples


def _gridded(parts: list[Samples], path: Path, notes: list[str]) -> xr.Dataset:
    """The samples on their distinct times and heights. Those that share both are averaged."""
    time, height, speed, error = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("time", "height", "speed", "error")
    )
    if len(np.unique(time)) * len(np.unique(height)) > MAX_CELLS:  # as a sounding's are
        time, height = time.astype("datetime64[m]"), np.round(height, -1)
        notes.append(f"{path.name}: its many speeds were averaged over 1 min and 10 m")
    times, rows = np.unique(time.astype("datetime64[ns]"), return_inverse=True)
    heights, columns = np.unique(np.round(height.astype(float), 2), return_inverse=True)
    if (len(times) > 1 and np.isnat(times).any()) or (len(heights) > 1 and np.isnan(heights).any()):
        raise FileError(path, "only some of its files have times and heights", "Give one kind")
    shape = (len(times), len(heights))
    if shape[0] * shape[1] > MAX_CELLS:
        raise FileError(
            path,
            f"its {shape[0]} times and {shape[1]} heights make over {MAX_CELLS} cells",
            "Give the wind of a shorter period",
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
