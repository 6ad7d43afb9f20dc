"""From a method's call, with its data and keywords, to settings, prepared data and a wind."""

import inspect
import textwrap
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from lidarturb_kit.core.errors import DataWarning, NotApplicableError, SettingsError
from lidarturb_kit.core.model import check_record
from lidarturb_kit.day import Day, found_wind, settings_of, stated_wind
from lidarturb_kit.methods import registry
from lidarturb_kit.rays.horizontal_wind import wind_from_scans
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.settings import METHOD, METHODS, Settings
from lidarturb_kit.settings.methods import Method
from lidarturb_kit.settings.tables import SonicFileSettings

Function = TypeVar("Function", bound=Callable[..., Any])
_PREPARING = ("instrument", "screening", "date", "start", "end")
_WIND = ("wind", "wind_error", "wind_table", "mean_wind")
_OF_A_REPORT = ("lidar", "truth", "methods", "notebook", "second_lidar", "simulation")
_RAYS = ("xarray.Dataset or Day", "From `open_lidar`, `rays_from_arrays` or `open_day`.")
_DOCUMENTED = {
    "rays": _RAYS,
    "stare": _RAYS,  # where ``rays`` is the name of an option
    "records": ("xarray.Dataset or Day", "From `open_sonic` or `open_day`."),
    "settings": ("Settings, mapping or path", "On top of those that the data were opened with."),
    "window": ("str", 'Averaging time, such as "10min". Default: "30min".'),
    "wind": (
        "float, path or xarray.Dataset",
        "The horizontal wind: a speed in m s-1, a wind file or a product of `wind`. "
        "By default it comes from the scans among the rays.",
    ),
    "parameters": ("optional", 'Any other parameter, such as ``screening={"min_snr_db": -20}``.'),
}


class _AsOpened:
    def __repr__(self) -> str:
        return "<as opened>"


# The default of every keyword. None will not do, since it is a value of several.
AS_OPENED: Any = _AsOpened()


def documented(function: Function) -> Function:
    """Write the docstring's ``{parameters}`` from the settings, which describe each option once."""
    fields = type(getattr(Settings(), METHOD[function.__name__].options)).model_fields
    lines = ["Parameters", "----------"]
    for name, parameter in inspect.signature(function).parameters.items():
        if name in fields:
            kind = inspect.formatannotation(parameter.annotation)
            text = f"{fields[name].description}. Default: {fields[name].default!r}."
        else:
            kind, text = _DOCUMENTED[name]
        lines.append(f"{'**' if name == 'parameters' else ''}{name} : {kind}")
        lines += textwrap.wrap(text, 96, initial_indent="    ", subsequent_indent="    ")
    function.__doc__ = (inspect.getdoc(function) or "").replace("{parameters}", "\n".join(lines))
    return function


def run(name: str, arguments: Mapping[str, Any]) -> xr.Dataset:
    """The product of a method, from the ``locals()`` of its public function."""
    method = METHOD[name]
    given = {key: value for key, value in arguments.items() if value is not AS_OPENED}
    source = given.pop(next(key for key in ("stare", "records", "rays") if key in given))
    layer = given.pop("settings")
    given |= given.pop("parameters")
    _warn_of_unused(method, given)
    wind = given.pop("wind") if isinstance(given.get("wind"), xr.Dataset) else None
    if wind is not None and "wind_speed" not in wind:
        raise SettingsError("wind: the dataset has no wind_speed. Give a product of wind().")
    own = set(type(getattr(Settings(), method.options)).model_fields) - set(Settings.model_fields)
    dotted = {f"{method.options}.{key}" if key in own else key: x for key, x in given.items()}

    day = source if isinstance(source, Day) else None
    if day is None:
        check_record(source, "sonic" if method.reads == "sonic" else "lidar", f"{name}()")
    data = source if day is None else day.data_for(name)
    settings = settings_of(source, layer, dotted)
    if day and name in day.products and wind is None and _same(day.settings, settings):
        return day.products[name].copy(deep=True)
    if data is not None and method.reads == "sonic":
        data = _in_period(data, settings)
    elif data is not None and not (day and _same(day.settings, settings, *_PREPARING)):
        data = prepare(data, settings)
    if data is None or not method.needs_wind:
        return registry.retrieve(name, data, settings)
    if wind is not None:
        of_sonics, wind = wind.attrs.get("method") == "sonic", wind_from_scans(wind)
        if wind is not None and of_sonics:
            wind.attrs["wind_source"] = "the sonics"
    elif day and day.wind is not None and _same(day.settings, settings, *_WIND):
        wind = day.wind
    elif (wind := stated_wind(data, settings)) is None:
        wind = registry.wind_of_rays(data, settings) or found_wind(data, settings, [])
    return registry.retrieve(name, data, settings, wind)


def _same(first: Settings, second: Settings, *keys: str) -> bool:
    include = set(keys) or None
    return first.model_dump(include=include) == second.model_dump(include=include)


def _in_period(record: xr.Dataset, settings: Settings) -> xr.Dataset:
    time, (start, stop) = record["time"].values, settings.period
    first = 0 if start is None else np.searchsorted(time, start)
    last = len(time) if stop is None else np.searchsorted(time, stop)
    if first >= last:
        raise NotApplicableError("No sample lies in the chosen period. Check date, start and end.")
    return record.isel(time=slice(first, last))


def _warn_of_unused(method: Method, keywords: Mapping[str, Any]) -> None:
    unused = {*_OF_A_REPORT, *_WIND, *(other.options for other in METHODS)}
    unused -= {method.options, *method.borrows, *(_WIND if method.needs_wind else ())}
    names = [key for key in keywords if key.partition(".")[0] in unused]
    if method.reads == "sonic":
        # The method itself refuses a heading that the record was not opened with.
        of_files = set(SonicFileSettings.model_fields) - {"heading", *Settings.model_fields}
        names += [key for key in (*keywords, *keywords.get("sonic", ())) if key in of_files]
        names += [key for key in keywords if key.partition(".")[0] == "instrument"]
    if names:
        message = (
            f"{method.name}() makes no use of {', '.join(names)}. Leave that out, or give it to "
            "the function that opens the files or to the method that it belongs to."
        )
        warnings.warn(message, DataWarning, stacklevel=4)
