"""Products: CF datasets on time and height, with flags and provenance."""

import json
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import TimeArray
from lidarturb_kit.core.errors import DataWarning
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.variables import cf_attributes, describe
from lidarturb_kit.settings import Settings
from lidarturb_kit.version import __version__

FORMAT_VERSION = 1
CELL = ("time", "height")
# Variables for one `update` of a product. xarray goes through the whole dataset for each.
Batch = dict[str, tuple[object, ...]]
# Half the width of a 90 % interval, in standard deviations of a normal distribution.
Z_90 = 1.6449


def new_product(
    method: str,
    *,
    title: str,
    citation: str,
    bounds: TimeArray,
    height: ArrayLike,
    source: xr.Dataset,
    settings: Settings,
) -> xr.Dataset:
    """An empty product. ``bounds`` holds each window's start and end, on (time, 2).

    ``source`` is the rays or sonic record, whose attributes give the provenance.
    """
    bounds = np.asarray(bounds, dtype="datetime64[ns]")
    simulated = bool(source.attrs.get("simulated"))
    made = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    time_attributes = {"standard_name": "time", "long_name": "Time (UTC)", "axis": "T"}
    height_attributes = cf_attributes("height") | {"positive": "up", "axis": "Z"}
    position = ("latitude", "longitude", "altitude")
    return xr.Dataset(
        coords={
            "time": (
                "time",
                bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2,
                time_attributes | {"bounds": "time_bounds"},
            ),
            "time_bounds": (("time", "bounds"), bounds),
            "height": ("height", np.asarray(height, dtype=float), height_attributes),
        },
        attrs={
            "Conventions": "CF-1.8",
            "title": f"{title} (simulated data)" if simulated else title,
            "method": method,
            "references": citation,
            "source": source.attrs.get("instrument", "unknown instrument"),
            "history": f"{made} lidarturb {__version__} {method}",
            "format_version": np.int32(FORMAT_VERSION),
            "software_version": __version__,
            "simulated": np.int32(simulated),
            "settings": json.dumps(settings.model_dump(mode="json")),
            **{key: "\n".join(source.attrs.get(key, [])) for key in _LISTS},
            **{key: source.attrs[key] for key in position if key in source.attrs},
        },
    )


_LISTS = ("inputs", "skipped", "assumed", "notes")


def put(
    product: xr.Dataset | Batch,
    name: str,
    values: ArrayLike,
    flags: ArrayLike | None = None,
    *,
    interval: tuple[ArrayLike, ArrayLike] | None = None,
    dims: Sequence[str] = CELL,
    comment: str = "",
) -> None:
    """Add a variable of the table, with ``<name>_flag`` and its 90 % interval if given.

    Diagnostics take no flags. Where there are flags, a missing value is always flagged.
    """
    data = _stored(values)
    attributes = cf_attributes(name) | ({"comment": comment} if comment else {})
    companions: Batch = {}
    if flags is not None:
        bits = np.broadcast_to(flags, data.shape).astype(np.int32)
        bits[np.isnan(data)] |= Flag.NO_VALUE
        companions[f"{name}_flag"] = (tuple(dims), bits, _flag_attributes(name))
    for end, bound in zip((f"{name}_lower", f"{name}_upper"), interval or (), strict=False):
        companions[end] = (tuple(dims), _stored(np.asarray(bound, dtype=float)), cf_attributes(end))
    if companions:
        attributes["ancillary_variables"] = " ".join(companions)
    product.update({name: (tuple(dims), data, attributes), **companions})


def add_axis(product: xr.Dataset, name: str, values: ArrayLike) -> None:
    """Add a further coordinate, such as ``lag``. CF wants it first in a variable's dimensions."""
    product.coords[name] = (name, np.asarray(values, dtype=float), cf_attributes(name))


def remark(product: xr.Dataset, sentence: str, *, assumed: bool = False) -> None:
    """Record a sentence for the reader, once: a note, or a value that was assumed."""
    key = "assumed" if assumed else "notes"
    lines = product.attrs[key].splitlines()
    if sentence not in lines:
        product.attrs[key] = "\n".join([*lines, sentence])


def usable(product: xr.Dataset, name: str) -> xr.DataArray:
    """The variable ``name`` of a product, with NaN in place of every flagged value.

    Parameters
    ----------
    product : xarray.Dataset
    name : str

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> ww = lt.usable(lt.variance(lt.run_simulation(lidars=[{"gates": 4}]).rays), "ww")
    >>> ww.count("time").values  # three gates are in the blind zone
    array([0, 0, 0, 2])
    """
    values, flag = product[name], f"{name}_flag"
    if flag not in product:
        if flag in values.attrs.get("ancillary_variables", ""):
            message = f"{name} has lost {flag}, so flagged values stay in. Select the two together."
            warnings.warn(message, DataWarning, stacklevel=2)
        return values
    kept = values.where(product[flag] == 0)
    kept.attrs = {key: x for key, x in values.attrs.items() if key != "ancillary_variables"}
    return kept


def _stored(values: ArrayLike) -> np.ndarray:
    data = np.asarray(values)
    if data.dtype.kind != "f":
        return data.astype(np.int32)
    with np.errstate(over="ignore"):
        data = data.astype(np.float32)
    data[np.isinf(data)] = np.nan
    return data


def _flag_attributes(name: str) -> dict[str, object]:
    return {
        "long_name": f"{describe(name).label}, quality flag",
        "standard_name": "status_flag",
        "flag_masks": np.array([reason.value for reason in Flag], dtype=np.int32),
        "flag_meanings": " ".join(str(reason.name).lower() for reason in Flag),
        "comment": "0 means fit for use",
    }
