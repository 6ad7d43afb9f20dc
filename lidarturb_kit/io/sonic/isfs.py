"""NCAR ISFS high-rate netCDF: ``u_2m_t0`` and the like, on (time, sample)."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lidarturb_kit.core.arrays import SECOND, FloatArray, TimeArray, finite_median
from lidarturb_kit.io.netcdf_group import Group, attribute, number_attribute
from lidarturb_kit.io.sonic.record import Record, kelvin, screened
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.units import MAX_SPEED, height_in

if TYPE_CHECKING:
    import netCDF4


def matches(dataset: "netCDF4.Dataset") -> bool:
    return "time" in dataset.variables and bool(_suffixes(dataset))


def record_times(dataset: "netCDF4.Dataset", source: Source) -> TimeArray:
    """The middle of each record, which is usually a second long."""
    return Group(dataset, source).times()


def read(dataset: "netCDF4.Dataset", source: Source) -> list[Record]:
    """One record for each sonic. A record's samples are spread evenly over it."""
    group = Group(dataset, source)
    middles = group.times()
    length = number_attribute(dataset["time"], "interval(sec)")
    if not 0 < length < 86400:
        length = float(np.nan_to_num(finite_median(np.diff(middles) / SECOND), nan=1.0))
    clocks: dict[int, TimeArray] = {}
    records = []
    for suffix in _suffixes(dataset):
        east = dataset[f"u{suffix}"]
        for station, columns in _stations(group, suffix, len(middles)):
            samples = columns["u"].size // max(len(middles), 1)
            if samples not in clocks:
                offsets = ((np.arange(samples) + 0.5) / samples - 0.5) * length
                steps = np.rint(offsets * 1e6).astype("timedelta64[us]")
                clocks[samples] = (middles[:, None] + steps).ravel()
            series = {
                name: np.where(np.abs(columns[name]) < MAX_SPEED, columns[name], np.nan)
                for name in "uvw"
            }
            if "tc" in columns:
                series["temperature"] = kelvin(columns["tc"], "")
            record = Record(
                name=suffix.lstrip("_") + station or "sonic",
                time=clocks[samples],
                series=series,
                file_format="ISFS netCDF",
                instrument=f"{attribute(dataset, 'project')} sonics".strip(),
                height=columns.get("height", _height(east, suffix)),
                boom_azimuth=number_attribute(east, "boom_azimuth"),
                geographic=attribute(dataset, "wind3d_horiz_coordinates") == "geographic",
                simulated=number_attribute(dataset, "simulated") == 1,
            )
            word = columns.get("diagbits", columns.get("ldiag"))
            records.append(screened(source, record, None if word is None else word > 0))
    sensors = {name[1:] for name in dataset.variables if re.fullmatch(r"[uvw]_\d[^_]*m.*", name)}
    if others := sorted(name[1:] for name in sensors - set(_suffixes(dataset)) if "__" not in name):
        source.note(f"left out the sensors {', '.join(others)}, which lack samples of u, v or w")
    return records


def _suffixes(dataset: "netCDF4.Dataset") -> list[str]:
    """What follows u, v and w in the names of each sonic."""
    variables = dataset.variables
    return [
        name[1:]
        for name, variable in variables.items()
        if re.fullmatch(r"u(_(?!_).*)?", name)
        and {f"v{name[1:]}", f"w{name[1:]}"} <= variables.keys()
        and variable.dimensions[:1] == ("time",)
        and all(other.startswith(("sample", "station")) for other in variable.dimensions[1:])
        and (variable.ndim > 1 or "short_name" in variable.ncattrs())
    ]


def _stations(group: Group, suffix: str, count: int) -> Iterator[tuple[str, dict[str, FloatArray]]]:
    """A sonic's variables as flat series, for each station where the file has that dimension."""
    east = group.variables[f"u{suffix}"]
    shape = (count, *east.shape[1:])
    columns = {name: group.values(name + suffix, shape) for name in "uvw"}
    for name in ("tc", "diagbits", "ldiag", "height"):
        if name + suffix in group and group.variables[name + suffix].shape == shape:
            columns[name] = group.values(name + suffix)
    if "station" not in east.dimensions:
        yield "", {name: values.ravel() for name, values in columns.items()}
        return
    axis = east.dimensions.index("station")
    for index in range(shape[axis]):
        own = {name: values.take(index, axis).ravel() for name, values in columns.items()}
        if np.isfinite(own["u"]).any():
            yield f"_station{index + 1}", own


def _height(east: "netCDF4.Variable", suffix: str) -> float:
    """From the attribute, since a name writes 0.5 m as ``0_5m``."""
    spellings = (attribute(east, "height"), re.sub(r"(?<=\d)_(?=\d+m)", ".", suffix))
    heights = (height_in(spellings[0]), number_attribute(east, "height"), height_in(spellings[1]))
    return next((height for height in heights if np.isfinite(height)), np.nan)
