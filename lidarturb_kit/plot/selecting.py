"""From what a user gives a figure to a product on time and height, and to one of its cells."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.core.arrays import SECOND
from lidarturb_kit.core.beams import one_beam
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.model import check_record
from lidarturb_kit.core.product import CELL
from lidarturb_kit.day import settings_of
from lidarturb_kit.plot.products import heights, on_windows
from lidarturb_kit.plot.rays import Selection, main_beam
from lidarturb_kit.plot.style import clock_span
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.prepare import prepare

TIMELESS = np.datetime64(0, "ns")
Data = xr.Dataset | xr.DataArray


def is_rays(data: Data) -> bool:
    return isinstance(data, xr.Dataset) and "gate" in data.dims


def series_of(product: xr.Dataset) -> list[str]:
    """The variables of a whole profile, such as the mixing height."""
    names = [str(name) for name in product.data_vars if product[name].dims == ("time",)]
    return names if "height" in product.dims else []


def prepared(rays: xr.Dataset) -> xr.Dataset:
    check_record(rays, "lidar", "This figure")
    return rays if "screen" in rays else prepare(rays, settings_of(rays))


def beam(rays: xr.Dataset, name: str | None, *, flagged: bool) -> Selection:
    name = name or "radial_velocity"
    if name not in (known := [str(x) for x in rays.data_vars if rays[x].ndim == 2]):
        raise NotApplicableError(f"The rays have no {name!r}. Choose from {', '.join(known)}.")
    return main_beam(prepared(rays), name, hide_flagged=not flagged)


def cells_of(data: Data, name: str | None) -> tuple[xr.Dataset, str]:
    """A dataset that has the variable on time and height, with the bounds of its times."""
    if isinstance(data, xr.DataArray):
        name = name or str(data.name or "value")
        data = data.to_dataset(name=name)
    if not isinstance(data, xr.Dataset):
        raise TypeError(f"A figure takes a product or rays, not {type(data).__name__}")
    if is_rays(data):
        return _beam_as_product(beam(data, name, flagged=False))
    data = one_beam(data)
    if name in data and "window" in data[name].dims:
        data = on_windows(data, settings_of(data).window_s)
    bounds = data["time_bounds"].values.reshape(-1, 2) if "time_bounds" in data.variables else None
    data = data.drop_vars("time_bounds", errors="ignore")
    if "time" not in data.coords:  # a mean over time
        data, bounds = data.assign_coords(time=TIMELESS), None
    data = data.expand_dims([x for x in CELL if x in data.coords and not data[x].ndim])
    known = [str(x) for x in data.data_vars if set(data[x].dims) >= set(CELL)]
    if name not in known or not data[name].size:
        names = ", ".join(x for x in known if not x.endswith(("_flag", "_lower", "_upper")))
        remedy = f"Choose from: {names}" if names else "Give a method's product, or whole rays"
        remedy = "Select a wider part of it" if name in known else remedy
        raise NotApplicableError(f"There is no {name or 'variable'} on time and height. {remedy}.")
    if bounds is None:
        time = data["time"].values
        half = (np.median(np.abs(np.diff(time))) if len(time) > 1 else 1800 * SECOND) / 2
        bounds = time[:, None] + np.array([-half, half])
    data = data.transpose(..., *CELL).assign_coords(time_bounds=(("time", "bounds"), bounds))
    if (flags := data.get(f"{name}_flag")) is not None and flags.dtype.kind == "f":
        # After where, interp or a mean. Whatever a flagged value went into stays flagged.
        data[f"{name}_flag"] = (
            flags.dims,
            np.ceil(flags.fillna(Flag.NO_VALUE.value).values).astype(np.int32),
        )
    unsorted = [x for x in CELL if (np.diff(data[x].values).astype(float) < 0).any()]
    return data.sortby(unsorted) if unsorted else data, name


def _beam_as_product(chosen: Selection) -> tuple[xr.Dataset, str]:
    rays, name = chosen.rays, chosen.name
    members, setups = chosen.members, rays["setup"].values[chosen.members]
    ranges = ranges_of(rays, members[np.argmax(setups == np.bincount(setups).argmax())])
    ranges = ranges[np.isfinite(ranges)]
    values, flags = chosen.read(np.arange(len(members))[:, None], ranges)
    name = "snr_db" if name == "snr" else name
    described = {"long_name": "Signal-to-noise ratio", "units": "dB"} if name == "snr_db" else {}
    cells = {name: (CELL, values, described), f"{name}_flag": (CELL, flags.astype(np.int32))}
    axes = {"time": rays["time"].values[members], "height": ranges * chosen.rise}
    return cells_of(xr.Dataset(cells, axes, rays.attrs), name)


def when(product: xr.Dataset, index: int) -> str:
    """A window in words, with its date if there are several."""
    time = product["time"].values
    day = f"{str(time[index])[:10]} " if str(time[0])[:10] != str(time[-1])[:10] else ""
    return "" if time[index] == TIMELESS else day + clock_span(product["time_bounds"].values[index])


def time_index(product: xr.Dataset, time: Any) -> int:
    """The window that holds a time, or the nearest. A clock time alone is on the first day."""
    start, end = product["time_bounds"].values.T
    text = str(time.values if isinstance(time, xr.DataArray) else time)
    try:
        stamp = pd.to_datetime(
            f"{str(start[0])[:10]} {text}" if ":" in text[:3] else text, utc=True, format="ISO8601"
        )
    except ValueError:
        raise NotApplicableError(f"{text!r} is not a time. Write 2024-06-21T12:00.") from None
    moment, reach = stamp.tz_localize(None).to_datetime64(), np.median(end - start)
    index = int(np.argmin(np.maximum(start - moment, moment - end + np.timedelta64(1, "ns"))))
    if not start[index] - reach <= moment <= end[index] + reach:
        span = " to ".join(np.datetime_as_string(np.array([start[0], end[-1]]), unit="m"))
        raise NotApplicableError(f"There are no data at {text}. They run from {span} UTC.")
    return index


def height_index(product: xr.Dataset, height: float, filled: np.ndarray) -> int:
    """The nearest height. The heights of a scan that never fills them do not count."""
    levels, height = heights(product), float(height)
    reach = max(np.diff(levels).max(initial=0), 0.2 * abs(height))
    if not levels[0] - reach <= height <= levels[-1] + reach:
        span = f"{levels[0]:.0f} to {levels[-1]:.0f} m"
        raise NotApplicableError(f"There are no data at {height:g} m. They run from {span}.")
    distance = np.abs(levels - height)
    return int(np.argmin(np.where(filled | (distance > reach), distance, distance + reach)))
