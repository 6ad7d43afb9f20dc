"""Wind profiles in netCDF: CF, ARM, Cloudnet and doppy, by standard name or by usual name."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.core.instruments import PRESETS
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.lidar import cloudnet
from lidarturb_kit.io.netcdf_group import Group, attribute
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.units import LENGTH_UNITS, MAX_SPEED, SPEED_UNITS, speed_factor
from lidarturb_kit.io.wind.table import Datum, Samples, stated_datum
from lidarturb_kit.settings import Settings
from lidarturb_kit.settings.tables import WindColumns

if TYPE_CHECKING:
    import netCDF4

# Names of variables, or their standard names, best first.
_NAMES = {
    "time": "time valid_time time_offset",
    "speed": "wind_speed horizontal_wind_speed wspd wspeed windspeed ws ff speed",
    "u": "uwind u u_wind uwnd eastward_wind zonal_wind",
    "v": "vwind v v_wind vwnd northward_wind meridional_wind",
    "height": "height heights z altitude alt height_above_mean_sea_level geopotential_height",
}


def matches(dataset: "netCDF4.Dataset") -> bool:
    """Whether it has a wind with heights. Rays, which some files call wind_speed, have angles."""
    found = _variables(dataset, WindColumns())
    has_angles = {"azimuth", "elevation"} <= dataset.variables.keys() and "u" not in found
    return bool(_components(found)) and {"time", "height"} <= found.keys() and not has_angles


def read(dataset: "netCDF4.Dataset", source: Source, settings: Settings) -> Samples:
    """Speeds on time and one vertical axis, which may be the time itself, as a sounding's is."""
    group, options = Group(dataset, source), settings.wind_table
    found = _variables(dataset, options.columns)
    names = _components(found)
    for role in ("speed", "time", "height"):
        if not (names if role == "speed" else role in found or options.heights):
            raise source.error(
                f"it has no wind's {role} among {', '.join(dataset.variables)[:200]}",
                f"Set wind_table.columns.{role} to the variable's name, or "
                + ("set wind_table.heights" if role == "height" else "give another file"),
            )
    assumed: list[str] = []
    parts = [_speeds(group, name, settings, assumed) for name in names]
    values = np.hypot(*parts) if len(parts) == 2 else np.where(parts[0] >= 0, parts[0], np.nan)
    speed, time = _labelled(group, names[0], values), group.times(found["time"])
    clock = _labelled(group, found["time"], time)
    if "height" in found:
        height = _labelled(group, found["height"], _heights(group, found["height"]))
    else:
        axis = next((x for x in speed.dims if x not in clock.dims), "height")
        if len(options.heights) != (count := speed.sizes.get(axis, 1)):
            cause = f"it has {counted(count, 'level')}"
            raise source.error(cause, "Give wind_table.heights one value for each")
        height = xr.Variable((axis,), options.heights).squeeze()
    axes = {*clock.dims, *height.dims}
    if axes != set(speed.dims) or len(axes) > 2:
        raise source.error(
            f"its {names[0]} is on {', '.join(map(str, speed.dims))}, not on time and height",
            "Select one place, or name the heights' variable in wind_table.columns.height",
        )
    order = [*clock.dims, *(axis for axis in speed.dims if axis not in clock.dims)]
    sizes = {axis: speed.sizes[axis] for axis in order}
    shape = (len(time), -1)
    times, heights, speeds = (
        x.set_dims(sizes).values.reshape(shape) for x in (clock, height, speed)
    )
    speeds = np.where(np.isnat(times) | np.isnan(heights), np.nan, speeds)
    samples = Samples(times, heights, speeds, "netCDF wind", assumed=assumed)
    samples.height = heights if set(height.dims) & set(clock.dims) else heights[0]
    site = group.first(*(x for x in ("altitude", "alt") if x != found.get("height")))
    samples.site_altitude = group.scalar(site) if site else np.nan
    if "height" in found:
        samples.datum = _datum(dataset, found["height"], has_site=site is not None)
    if (name := f"{names[0]}_error") in group and len(names) == 1:
        error = _labelled(group, name, _speeds(group, name, settings, []))
        samples.error = error.set_dims(sizes).values.reshape(shape)
    if names == ["uwind", "vwind"] and _is_cloudnets(dataset):
        # Its mask leaves the blind zone in, where the wind reads near zero.
        blind_zone = settings.instrument.blind_zone_m
        if blind_zone is None:
            blind_zone = PRESETS[cloudnet.preset(dataset)].blind_zone_m
        ground = samples.site_altitude if samples.datum == "sea" else 0.0
        speeds[heights - ground < blind_zone] = np.nan
        samples.origin = "Cloudnet wind" if samples.datum == "sea" else "doppy wind"
    return samples


def _variables(dataset: "netCDF4.Dataset", chosen: WindColumns) -> dict[str, str]:
    by_name = {
        attribute(x, "standard_name"): name for name, x in reversed(dataset.variables.items())
    }
    by_name |= {name.lower(): name for name in dataset.variables}
    found = {}
    for role, spellings in _NAMES.items():
        stated = getattr(chosen, role)
        known = [
            by_name[x] for x in ([stated.lower()] if stated else spellings.split()) if x in by_name
        ]
        # A lone altitude is the site's, and no axis.
        known = [
            x for x in known if role != "height" or dataset[x].size > 1 or "alt" not in x.lower()
        ]
        if known and not (role == "speed" and not stated and (chosen.u or chosen.v)):
            found[role] = known[0]
    return found


def _components(found: dict[str, str]) -> list[str]:
    if "speed" in found:
        return [found["speed"]]
    return [found["u"], found["v"]] if {"u", "v"} <= found.keys() else []


def _labelled(group: Group, name: str, values: np.ndarray) -> xr.Variable:
    variable = group.variables[name]
    return xr.Variable(variable.dimensions, values.reshape(variable.shape)).squeeze()


def _speeds(group: Group, name: str, settings: Settings, assumed: list[str]) -> FloatArray:
    """In m s-1, without missing markers and what ARM's quality checks reject."""
    unit, chosen = attribute(group.variables[name], "units"), settings.wind_table.speed_unit
    factor = SPEED_UNITS[chosen][0] if chosen else speed_factor(unit or "m/s")
    if factor is None:
        raise group.source.error(
            f"the unit {unit!r} of {name} is unknown", "Set wind_table.speed_unit"
        )
    if not unit and not chosen:
        assumed.append("Speeds with no unit are taken as m/s (wind_table.speed_unit).")
    values = group.values(name).astype(float) * factor
    values[np.abs(values) >= MAX_SPEED] = np.nan
    if f"qc_{name}" in group:
        rejected = (group.values(f"qc_{name}", values.shape) > 0) & np.isfinite(values)
        values[rejected] = np.nan
        if rejected.any():
            group.source.note(f"left out {counted(int(rejected.sum()), 'value')} for qc_{name}")
    return values


def _heights(group: Group, name: str) -> FloatArray:
    unit = attribute(group.variables[name], "units").lower().replace("kilomet", "km ").split()
    factor = (LENGTH_UNITS | {"gpm": 1.0}).get(unit[0] if unit else "m")
    if factor is None:
        raise group.source.error(
            f"the unit {unit[0]!r} of {name} is not m, km or ft",
            "Name a variable of heights in wind_table.columns.height",
        )
    values = group.values(name).astype(float)
    return np.where(values > -999, values * factor, np.nan)


def _is_cloudnets(dataset: "netCDF4.Dataset") -> bool:
    return bool({"cloudnet_file_type", "doppy_version"} & set(dataset.ncattrs()))


def _datum(dataset: "netCDF4.Dataset", name: str, *, has_site: bool) -> Datum:
    keys = ("standard_name", "long_name", "units", "description", "comment", "comments")
    standard_name, *texts = (attribute(dataset[name], key) for key in keys)
    standard_name = {"altitude": "sea level"}.get(standard_name, standard_name)
    datum = stated_datum(" ".join([name, standard_name, *texts]))
    if datum in ("lidar", "sea", "doubt"):
        return datum
    # doppy counts from the lidar. Cloudnet then adds the site's altitude, and stores it.
    if _is_cloudnets(dataset):
        return "sea" if has_site else "lidar"
    return "lidar" if standard_name == "height" else "either" if has_site else datum
