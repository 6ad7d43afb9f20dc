"""What a column's heading says: its words, its height, and the unit of its values."""

import re

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, finite_median
from lidarturb_kit.io.tables.table import Table

FOOT = 0.3048
# No wind is this fast, in m s-1, and the usual missing markers (99.9, -999, 7999) all are.
MAX_SPEED = 99.0
SPEED_UNITS = {
    "m/s": (1.0, r"m(?:eters?|etres?)?[ _.*·]*(?:/|per|p)?[ _]*s(?:ec(?:ond)?)?"),
    "cm/s": (0.01, r"cm[ _.*·]*(?:/|per|p)?[ _]*s(?:ec)?"),
    "km/h": (1 / 3.6, r"km[ _.*·]*(?:/|per|p)?[ _]*h(?:r|our)?|kph"),
    "knots": (1852 / 3600, r"knots?|knoten|kts?|kn"),
    "mph": (0.44704, r"mph|mi(?:les)?[ _]*(?:/|per)[ _]*h(?:r|our)?"),
    "ft/s": (FOOT, r"ft[ _]*(?:/|per)?[ _]*s(?:ec)?|fps"),
}
LENGTH_UNITS = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0}
LENGTH_UNITS |= {"km": 1000.0, "cm": 0.01, "ft": FOOT, "feet": FOOT}

_MARKERS = (99.9, 99.99, 999.0, 999.9, 999.99, 6999.0, 7999.0, 9999.0)
_MAX_HEIGHT = 99_000.0
_SPEED_UNIT = re.compile(
    r"(?<![a-z])(?:"
    + "|".join(f"({pattern})" for _, pattern in SPEED_UNITS.values())
    + r")(?:[ _]?(?:\^|\*\*)?\{?-1\}?|_1$)?(?![a-z0-9/^])"
)
_HEIGHT = re.compile(r"(?<![\d.])(\d+(?:[.,]\d+)?)[ _]?(m|cm|ft)(?![a-z/])")
_BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")


def words(name: str) -> list[str]:
    """The lower-case words and numbers of a heading, without its unit."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower()
    unbracketed = _BRACKETS.sub(
        lambda inside: f" {inside[1]} " if re.fullmatch(r"[\d.]+ ?(m|ft)?", inside[1]) else " ",
        spaced,
    )
    return re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", _SPEED_UNIT.sub(" ", unbracketed))


def height_in(name: str) -> float:
    """The height in m that a heading such as ``u_10m`` gives; NaN if it gives none."""
    match = _HEIGHT.search(_SPEED_UNIT.sub(" ", name.lower()))
    return float(match[1].replace(",", ".")) * LENGTH_UNITS[match[2]] if match else np.nan


def stated_unit(table: Table, column: int) -> str:
    """What stands in brackets after a column's name, or else in the row beneath it."""
    inside = [
        text
        for text in _BRACKETS.findall(table.layout.names[column])
        if text[:1].isalpha() or "°" in text
    ]
    return (
        (inside[-1] if inside else table.layout.below_names[column].strip("[]()")).lower().strip()
    )


def speeds(table: Table, column: int) -> FloatArray:
    """A loaded column in m s-1, with NaN for missing markers."""
    stated, factor = table.numbers(column), _speed_factor(table, column)
    if factor > SPEED_UNITS["cm/s"][0]:
        stated[np.isin(np.abs(stated), _MARKERS)] = np.nan
    stated[stated == -9999] = np.nan
    values = stated * factor
    if finite_median(np.abs(values)) >= MAX_SPEED:
        raise table.source.error(
            f"the values of {table.label(column)} are too large for wind in m/s",
            f"Set {table.section}.speed_unit, or {table.section}.columns",
        )
    values[np.abs(values) >= MAX_SPEED] = np.nan
    return values


def lengths(table: Table, column: int) -> FloatArray:
    """A loaded column of heights in m, with NaN for missing markers."""
    spelled = re.findall("[a-z]+", stated_unit(table, column))
    units = [w for w in (*spelled, *words(table.layout.names[column])) if w in LENGTH_UNITS]
    if spelled and not units and not re.fullmatch("m?(agl|asl|a?msl)|abovelidar", "".join(spelled)):
        raise table.source.error(
            f"the unit {stated_unit(table, column)!r} of {table.label(column)} is not m, km or ft",
            "Give the heights in m",
        )
    values = table.numbers(column)
    values[(values <= -999) | (values > _MAX_HEIGHT)] = np.nan
    return values * LENGTH_UNITS[units[0] if units else "m"]


def _speed_factor(table: Table, column: int) -> float:
    if table.options.speed_unit:
        return SPEED_UNITS[table.options.speed_unit][0]
    unit = stated_unit(table, column)
    for text in (unit, table.layout.names[column].lower()):
        if match := _SPEED_UNIT.search(text):
            return list(SPEED_UNITS.values())[(match.lastindex or 1) - 1][0]
    if unit.strip("-"):
        raise table.source.error(
            f"the unit {unit!r} of {table.label(column)} is not one of {', '.join(SPEED_UNITS)}",
            f"Set {table.section}.speed_unit, or convert the values",
        )
    table.assume(f"Speeds with no unit are taken as m/s ({table.section}.speed_unit).")
    return 1.0
