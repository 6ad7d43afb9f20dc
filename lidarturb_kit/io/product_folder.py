"""The products of many days as one."""

import json
import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from lidarturb_kit.core.errors import DataWarning, FileError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.io.product_file import open_product
from lidarturb_kit.io.skipped import none_usable, warn_of_skipped
from lidarturb_kit.settings import METHOD, load_settings

Moment = str | date | np.datetime64 | None
_DAY = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
_CLOCKS = ("time", "window")  # `dissipation` has blocks on the first and windows on the second


def open_products(
    folder: Path | str, method: str, start: Moment = None, end: Moment = None
) -> xr.Dataset:
    """One method's products of many days, joined along time.

    Parameters
    ----------
    folder : path
        The ``--out`` of ``lidarturb retrieve`` or ``report``, with a folder for each day.
    method : str
        Such as ``"stare_fit"``.
    start, end : str or datetime, optional
        In UTC. A day alone as ``end`` is included.

    Returns
    -------
    xarray.Dataset
        On all the days' heights. A `DataWarning` tells of damaged files and of changed settings.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> for day in ("2024-06-21", "2024-06-22"):
    ...     rays = lt.run_simulation(start=day, duration="1h", lidars=[{"gates": 4}]).rays
    ...     lt.write_product(lt.variance(rays), f"out/{day}/variance.nc")
    >>> lt.open_products("out", "variance").sizes["time"]
    4
    """
    root = Path(folder).expanduser()
    ends = {key: str(x) for key, x in (("start", start), ("end", end)) if x is not None}
    first, stop = load_settings(ends).period
    stored = sorted(root.glob(f"{_DAY}/*.nc"))
    paths = [path for path in stored if path.stem == method]
    if not paths:
        names = ", ".join(sorted({path.stem for path in stored}))
        remedy = f"Choose from {names}" if names else "Give the --out of 'lidarturb retrieve'"
        raise FileError(root, f"it holds no <day>/{method}.nc", remedy)
    days, skipped = [], []
    for path in paths:
        if ends.get("start") and path.parent.name < str(first)[:10]:
            continue
        if ends.get("end") and path.parent.name > str(stop)[:10]:
            continue
        try:
            product = open_product(path)
        except FileError as error:
            skipped.append(error)
            continue
        product = product.sel({x: slice(first, stop) for x in _CLOCKS if x in product.dims})
        days += [product] if product.sizes["time"] else []
    if not days:
        nothing = FileError(root, f"no {method} product lies in that period", "Check start and end")
        raise none_usable(skipped or [nothing], method)
    warn_of_skipped(skipped)
    if changed := _changed_settings(days):
        message = f"The days differ in {', '.join(changed)}, and may not be comparable."
        warnings.warn(message, DataWarning, stacklevel=2)
    return join_products(days)


def join_products(days: Sequence[xr.Dataset]) -> xr.Dataset:
    """Products of one method along time. A cell that a day lacks is flagged as having no value."""
    parts = []
    if "beam" in days[0].dims:
        days = _on_the_same_beams(days)
    for clock in (name for name in _CLOCKS if name in days[0].dims):
        own = [day.drop_dims(set(_CLOCKS) - {clock}, errors="ignore") for day in days]
        parts.append(xr.concat(own, clock, "minimal", "minimal", "override", join="outer"))
    joined = xr.merge(parts, compat="override", join="outer", combine_attrs="override")
    for name in joined.data_vars:
        if str(name).endswith("_flag"):
            joined[name] = joined[name].fillna(int(Flag.NO_VALUE)).astype("int32")
    joined.attrs["simulated"] = np.int32(any(day.attrs.get("simulated") for day in days))
    for key in ("inputs", "skipped", "assumed", "notes"):
        lines = (line for day in days for line in day.attrs.get(key, "").splitlines())
        joined.attrs[key] = "\n".join(dict.fromkeys(lines))
    return joined


def _on_the_same_beams(days: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Each day numbers its own beams, and one may lack some. They are matched by direction."""
    known: dict[tuple[int, int], tuple[float, float]] = {}
    renumbered = []
    for day in days:
        angles = list(zip(day["azimuth"].values, day["elevation"].values, strict=True))
        keys = [(round(turn) % 360, round(tilt)) for turn, tilt in angles]
        known |= {key: x for key, x in zip(keys, angles, strict=True) if key not in known}
        numbers = day["beam"].copy(data=np.array([list(known).index(key) for key in keys], "int32"))
        renumbered.append(day.assign_coords(beam=numbers.variable))
    axes = {
        name: ("beam", list(values), days[0][name].attrs)
        for name, values in zip(
            ("azimuth", "elevation"), zip(*known.values(), strict=True), strict=True
        )
    }
    every = np.arange(len(known), dtype="int32")
    return [day.reindex(beam=every).assign_coords(axes) for day in renumbered]


def _changed_settings(days: list[xr.Dataset]) -> list[str]:
    each = [json.loads(day.attrs["settings"]) | {"source": day.attrs["source"]} for day in days]
    method = METHOD.get(days[0].attrs["method"])
    keys = ["source", "window", "instrument", "screening", *([method.options] if method else [])]
    return [key for key in keys if any(day.get(key) != each[0].get(key) for day in each)]
