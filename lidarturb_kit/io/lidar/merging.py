"""Joining the rays of many files into one sorted dataset."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import IntArray
from lidarturb_kit.core.text import counted
from lidarturb_kit.core.variables import cf_attributes

# It changes with a WindCube's resolution mode, and so from file to file.
PER_RAY_FACTS = ("pulse_duration_ns",)
_SAME_SUM = 0.01  # m s-1, over the gates of a ray
_MAX_CONFLICTS = 5


def merge_rays(parts: list[xr.Dataset], names: list[str]) -> xr.Dataset:
    """One dataset, with each time once. Empties ``parts`` as it goes, to keep memory flat.

    ``names`` are those of the parts' files. Rays with fewer gates than others end in NaN. An
    attribute that differs between the parts takes the value that most rays have.
    """
    sizes = [len(part.variables["time"]) for part in parts]
    stamps = np.concatenate([part.variables["time"].values for part in parts])
    time, first, slot = np.unique(stamps, return_index=True, return_inverse=True)
    places = np.full(sum(sizes), -1)
    places[first] = np.arange(len(first))
    attributes = _common_attributes(parts, sizes)
    if repeats := len(places) - len(first):
        attributes["notes"] = [f"Left out {counted(repeats, 'ray')} with the time of another."]
        attributes["notes"] += _conflicts(parts, np.repeat(names, sizes), first[slot])

    shape = (len(time), max(part.sizes["gate"] for part in parts))
    ranges = parts[0].variables["range"]
    shared = ranges.ndim == 1 and all(
        np.array_equal(ranges.values, part.variables["range"].values) for part in parts
    )
    varying = [key for key in PER_RAY_FACTS if len({part.attrs.get(key) for part in parts}) > 1]
    merged: dict[Any, xr.Variable] = {"range": ranges} if shared else {}
    for part in parts:
        for name, variable in part.variables.items():
            if name != "time" and name not in merged:
                dims = ("time", "gate") if "gate" in variable.dims else ("time",)
                empty = np.empty(shape[: len(dims)], dtype=variable.dtype)
                merged[name] = xr.Variable(dims, empty, variable.attrs)
    for key in varying:
        merged[key] = xr.Variable("time", np.empty(len(time)), cf_attributes(key))

    for rows in reversed(np.split(places, np.cumsum(sizes)[:-1])):
        part = parts.pop()
        for name, target in merged.items():
            if target is not ranges:
                _copy(part, name, rows, target.values)
    coordinates = {"time": time, "range": merged.pop("range")}
    return xr.Dataset(merged, coords=coordinates, attrs=attributes)


def _conflicts(parts: list[xr.Dataset], files: np.ndarray, kept: IntArray) -> list[str]:
    """A copy does no harm, but a different ray under the same stamp is lost."""
    sums = np.concatenate([np.nansum(part["radial_velocity"].values, axis=1) for part in parts])
    lost = np.flatnonzero(~np.isclose(sums, sums[kept], atol=_SAME_SUM))
    pairs = Counter(zip(files[lost], files[kept[lost]], strict=True))
    return [
        f"{file}: left out {counted(count, 'ray')} with other velocities than "
        f"{other} has at the same time. Check the clock, or give only one of the files."
        for (file, other), count in pairs.most_common(_MAX_CONFLICTS)
    ]


def _copy(part: xr.Dataset, name: str, rows: IntArray, target: np.ndarray) -> None:
    kept = rows >= 0
    missing = False if target.dtype == bool else np.nan
    if name not in part.variables:
        target[rows[kept]] = part.attrs.get(name, missing)
        return
    values = part.variables[name].values
    if not kept.all() and "time" in part.variables[name].dims:
        values = values[kept]
    if target.ndim == 1:
        target[rows[kept]] = values
    else:
        target[rows[kept], : values.shape[-1]] = values
        target[rows[kept], values.shape[-1] :] = missing


def _common_attributes(parts: list[xr.Dataset], sizes: list[int]) -> dict[str, Any]:
    votes: dict[str, Counter[Any]] = {}
    for part, size in zip(parts, sizes, strict=True):
        for key, value in part.attrs.items():
            if not isinstance(value, list):
                votes.setdefault(key, Counter())[value] += size
    attributes = {key: counter.most_common(1)[0][0] for key, counter in votes.items()}
    attributes["simulated"] = max(votes["simulated"])
    attributes["assumed"] = list(dict.fromkeys(s for part in parts for s in part.attrs["assumed"]))
    attributes["notes"] = []
    return attributes
