"""What a column's heading says: its words, its height, and the unit of its values."""

import re

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, finite_median
from lidarturb_kit.io.tables.layout import GROUPED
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

_MARKERS = (99.9, 99.99, 999.0, 999.9, 999.99, 6999.0, 7999.0, *range(9990, 10_000))
_MAX_HEIGHT = 99_000.0
_SPEED_UNIT = re.compile(
    r"(?<![a-z])(?:"
    + "|".join(f"({pattern})" for _, pattern in SPEED_UNITS.values())
    + r")(?:[ _]?(?:\^|\*\*)?\{?-1\}?|_1$)?(?![a-z0-9/^])"
)
_HEIGHT = re.compile(r"(?<![\d.])(\d+(?:[.,]\d+)?)[ _]?(m|km|cm|ft|feet|met(?:er|re)s?)(?![a-z/])")
_POINT = re.compile(r"(?<=\d)(?:p|pt|dot|point)(?=\d)|(?<=(?<![^_ ])0)_(?=\d+m)", re.IGNORECASE)
_DOUBTFUL_HEIGHT = re.compile(
    r"(?:(?<![a-z\d.])\d+[_-]\d\d?|(?<!csat)\d[_d-]\d|(?<![\d.,])0\d|\d[.,](?!000)\d{3})"
    r"_?m(?![a-z/])|\dm\d(?!\d)"
)
_BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")


def words(name: str) -> list[str]:
    """The lower-case words and numbers of a heading, without its unit."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _POINT.sub(".", name)).lower()
    unbracketed = _BRACKETS.sub(
        lambda inside: f" {inside[1]} " if re.fullmatch(r"[\d.]+ ?(m|ft)?", inside[1]) else " ",
        spaced,
    )
    return re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", _SPEED_UNIT.sub(" ", unbracketed))


def height_in(name: str) -> float:
    """The height in m that a heading such as ``u_10m`` gives; NaN if it gives none."""
    match = _HEIGHT.search(_SPEED_UNIT.sub(" ", _POINT.sub(".", name).lower()))
    return float(match[1].replace(",", ".")) * LENGTH_UNITS[match[2]] if match else np.nan


def check_height(table: Table, column: int) -> None:
    """Refuse a heading such as ``u_2_5m``, which could be at 2.5 m or the second sensor at 5 m."""
    if doubt := _DOUBTFUL_HEIGHT.search(_POINT.sub(".", table.layout.names[column]).lower()):
        raise table.source.error(
            f"the height {doubt[0]!r} in {table.label(column)} can be read in two ways",
            f"Set {table.section}.heights, in m and in the order of the columns",
        )


def speed_factor(unit: str) -> float | None:
    """Metres per second in one of the unit that the text names; None if it names none."""
    match = _SPEED_UNIT.search(unit.lower())
    return list(SPEED_UNITS.values())[(match.lastindex or 1) - 1][0] if match else None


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
    stated, factor = table.numbers(column), column_factor(table, column)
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
    in_metres = re.fullmatch("m?(agl|asl|a?msl)|abovelidar|gpm", "".join(spelled))
    if spelled and not units and not in_metres:
        raise table.source.error(
            f"the unit {stated_unit(table, column)!r} of {table.label(column)} is not m, km or ft",
            "Give the heights in m",
        )
    factor = LENGTH_UNITS[units[0] if units else "m"]
    # Semicolons go with decimal commas, and nobody gives metres or feet to three decimals.
    if table.layout.separator == ";" and factor <= 1 and table.options.decimal is None:
        for cell in filter(GROUPED.fullmatch, table.end_cells(column)):
            if "." in cell:
                raise table.doubtful_mark(column, cell)
    values = table.numbers(column)
    values[(values <= -999) | (values > _MAX_HEIGHT)] = np.nan
    return values * factor


def column_factor(table: Table, column: int) -> float:
    if table.options.speed_unit:
        return SPEED_UNITS[table.options.speed_unit][0]
    unit = stated_unit(table, column)
    if factor := speed_factor(unit) or speed_factor(table.layout.names[column]):
        return factor
    if unit.strip("-") and np.isnan(height_in(unit)):
        raise table.source.error(
            f"the unit {unit!r} of {table.label(column)} is not one of {', '.join(SPEED_UNITS)}",
            f"Set {table.section}.speed_unit, or convert the values",
        )
    table.assume(f"Speeds with no unit are taken as m/s ({table.section}.speed_unit).")
    return 1.0
