"""Checked access to netCDF variables: missing values are NaN, and faults are `FileError`s."""

import math
import re
from datetime import timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from dateutil import parser as date_parser

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.io.clock import SECONDS_PER_UNIT, times_after
from lidarturb_kit.io.source import Source

if TYPE_CHECKING:
    import netCDF4

# netCDF's default fill is 9.97e36, and no measurement comes near it.
_LARGEST_VALUE = 1e30
_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
_METRES_PER_UNIT = {"km": 1000.0, "kilometers": 1000.0, "kilometres": 1000.0}
_POSITION_LIMITS = {"latitude": 90.0, "longitude": 360.0, "altitude": 9000.0}


def attribute(holder: Any, name: str) -> str:
    """An attribute of a file or variable as text; empty if it is absent."""
    return str(holder.getncattr(name)).strip() if name in holder.ncattrs() else ""


def number_attribute(holder: Any, name: str) -> float:
    """The number with which an attribute begins, as in ``"0.5m"``; NaN if there is none."""
    match = re.match(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", attribute(holder, name))
    return float(match[0]) if match else math.nan


class Group:
    """The variables of one netCDF group and, behind them, those of its parent."""

    def __init__(self, group: "netCDF4.Dataset", source: Source) -> None:
        self.source = source
        self.variables = (group.parent.variables if group.parent else {}) | group.variables

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def first(self, *names: str) -> str | None:
        """The first of these variables that the group has."""
        return next((name for name in names if name in self), None)

    def values(self, name: str, shape: tuple[int, ...] | None = None) -> FloatArray:
        """A numeric variable, unpacked. ``valid_max`` is ignored: archives set it too low."""
        raw = self._raw(name)
        if raw.dtype.kind not in "fiu":
            raise self.malformed(f"{name} does not hold numbers")
        if shape is not None and raw.shape != shape:
            raise self.malformed(f"{name} has the shape {raw.shape} in place of {shape}")
        variable = self.variables[name]
        stated = {
            key: value
            for key in _PACKING.intersection(variable.ncattrs())
            if (value := np.ravel(variable.getncattr(key))).dtype.kind in "fiu" and value.size
        }
        with np.errstate(all="ignore"):
            values = np.array(raw, dtype=np.result_type(raw.dtype, np.float32), ndmin=1, copy=None)
            missing = ~(np.abs(values) < _LARGEST_VALUE)
            for marker in (*stated.get("_FillValue", ()), *stated.get("missing_value", ())):
                missing |= raw == marker
            values[missing] = np.nan
            if "scale_factor" in stated:
                values *= stated["scale_factor"][0]
            if "add_offset" in stated:
                values += stated["add_offset"][0]
        return values

    def optional(self, names: tuple[str, ...], shape: tuple[int, ...]) -> FloatArray | None:
        """The first of ``names`` that the group has, or None."""
        name = self.first(*names)
        return None if name is None else self.values(name, shape)

    def per_ray(self, name: str, count: int) -> FloatArray:
        """A variable with one value per ray, or one for all of them."""
        values = self.values(name)
        if values.shape not in ((1,), (count,)):
            raise self.malformed(f"{name} has {values.size} values for {count} rays")
        return np.full(count, values, dtype=float)

    def scalar(self, name: str) -> float:
        """The first value of a variable; NaN if the group lacks it."""
        values = self.values(name).ravel() if name in self else np.empty(0)
        return float(values[0]) if values.size else math.nan

    def positive(self, name: str) -> float:
        """As `scalar`, for a quantity whose zero or negative value means that it is unknown."""
        value = self.scalar(name)
        return value if value > 0 else math.nan

    def text(self, name: str) -> str:
        """A string or an array of characters; empty if the group lacks it."""
        parts = self._raw(name).ravel().tolist() if name in self else []
        return "".join(
            part.decode(errors="replace") if isinstance(part, bytes) else str(part)
            for part in parts
        ).strip("\0 ")

    def distances(self, name: str) -> FloatArray:
        """Ranges or heights in m, with gates on the last axis."""
        self.source.check_gates(max(self._variable(name).shape[-1:], default=1))
        unit = attribute(self.variables[name], "units").lower()
        return self.values(name) * _METRES_PER_UNIT.get(unit, 1.0)

    def times(self, name: str = "time", units: str | None = None) -> TimeArray:
        """A CF time variable in UTC; NaT where it is missing or absurd."""
        units = units or attribute(self._variable(name), "units")
        step, _, origin = (part.strip() for part in units.partition(" since "))
        start = _origin(self.text(origin) if origin in self else origin)
        seconds = SECONDS_PER_UNIT.get(step.lower())
        if start is None or seconds is None:
            raise self.malformed(f"the unit of {name}, {units!r}, is not a time since a date")
        values = self.values(name)
        if values.ndim != 1:
            raise self.malformed(f"{name} has {values.ndim} dimensions in place of one")
        return times_after(start, values.astype(float) * seconds)

    def position(self, *names: str) -> dict[str, float]:
        """Latitude, longitude and altitude where stated; ``names`` if the file has other ones."""
        return {
            fact: value
            for (fact, limit), name in zip(
                _POSITION_LIMITS.items(), names or _POSITION_LIMITS, strict=True
            )
            if abs(value := self.scalar(name)) <= limit
        }

    def _variable(self, name: str) -> Any:
        if name not in self:
            raise self.source.error(
                f"it has no variable {name!r}", "Export the file again with that variable"
            )
        return self.variables[name]

    def _raw(self, name: str) -> np.ndarray:
        variable = self._variable(name)
        item_bytes = max(getattr(variable.dtype, "itemsize", 8), 4)
        self.source.check_size(math.prod(variable.shape) * item_bytes)
        variable.set_auto_maskandscale(False)
        return np.asarray(variable[...])

    def malformed(self, cause: str) -> FileError:
        return self.source.error(cause, "Use the file as its instrument or archive wrote it")


@lru_cache(maxsize=64)
def _origin(text: str) -> np.datetime64 | None:
    # UDUNITS lets a zone follow the clock with no sign, as ARM's "00:00:00 0:00" does.
    signed = re.sub(r"(:\d\d(?:\.\d+)?) +(\d{1,2}:\d\d)$", r"\1+\2", text)
    if not re.fullmatch(r"\d{4}-\d\d?-\d\d?[\d\s:.+\-TZ]*(UTC|GMT)?", signed):
        return None
    try:
        moment = date_parser.parse(signed, yearfirst=True)
        utc = moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
    except (ValueError, OverflowError):
        return None
    return np.datetime64(utc, "us")
