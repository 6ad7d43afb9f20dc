"""Times that are spread over columns of numbers, such as year, day of the year and HHMM."""

import re

import numpy as np
import pandas as pd

from lidarturb_kit.core.arrays import SECOND, FloatArray
from lidarturb_kit.io.clock import EPOCH
from lidarturb_kit.io.tables.layout import plain
from lidarturb_kit.io.tables.table import Table
from lidarturb_kit.io.tables.units import words

# In the order in which they are claimed: of "MM DD hh mm", the first is the month.
_SPELLINGS = {
    "year": "year|yyyy|yy|yr|jahr",
    "day_of_year": "doy|dayofyear|yday|jday|julianday|jd|ddd",
    "month": "month|mon|mo|mm|monat",
    "day": "day|dd|dy|tag",
    "clock": "hhmm|hhmmss|hourminute|hourmin|hrmin|time",
    "hour": "hours?|hh|hr|stunde",
    "minute": "minutes?|min|mm|mn",
    "second": "seconds?|secs?|ss|sekunde",
    "millisecond": "milliseconds?|msec",
    "nanosecond": "nanoseconds?",
}
# Each part of a clock: its length in s, and the largest value that it can have.
_CLOCK_PARTS = {"hour": (3600.0, 24.0), "minute": (60.0, 60.0), "second": (1.0, 61.0)}
_CLOCK_PARTS |= {"millisecond": (1e-3, 1e3), "nanosecond": (1e-9, 1e9)}


def part_columns(table: Table) -> dict[str, int]:
    """The column of each part; none unless they make up a date, or Unix time as LI-COR's do."""
    names = [re.sub("(rtm|utc|local)$", "", "".join(words(x))) for x in table.layout.names]
    parts: dict[str, int] = {}
    for part, spellings in _SPELLINGS.items():
        if part == "month" and "day_of_year" in parts:
            continue
        fits = (i for i, name in enumerate(names) if re.fullmatch(spellings, name))
        if (column := next((i for i in fits if i not in parts.values()), None)) is not None:
            parts[part] = column
    if "day_of_year" in parts:
        parts.pop("day", None)
    elif "day" in parts and "month" not in parts and "year" in parts:
        parts["day_of_year"] = parts.pop("day")
    if "day_of_year" not in parts and not parts.keys() >= {"month", "day"}:
        unix = {part: column for part, column in parts.items() if part in ("second", "nanosecond")}
        return unix if len(unix) == 2 else {}
    if "hour" in parts and "minute" in parts:
        parts.pop("clock", None)
    elif "clock" in parts:
        parts = {part: column for part, column in parts.items() if part not in ("hour", "minute")}
    return parts


def seconds_from_parts(table: Table, parts: dict[str, int]) -> FloatArray:
    """Seconds since 1970 on the table's own clock; NaN where a part is missing or impossible."""
    values = {part: table.numbers(column) for part, column in parts.items() if part != "clock"}
    if values.keys() == {"second", "nanosecond"}:
        return values["second"] + values["nanosecond"] * 1e-9
    if "year" not in values and table.options.year is None:
        raise table.source.error("its times have no year", f"Set {table.section}.year")
    year = values.get("year", np.full(len(table), table.options.year or 0))
    year = np.where(year < 100, 1970 + (year - 70) % 100, year)
    first_month = (year - 1970) * 12 + values.get("month", 1) - 1
    day = values["day"] if "day" in values else values["day_of_year"]
    valid = (year >= 1970) & (year < 2200) & (np.abs(values.get("month", 1) - 6.5) < 6)
    months = np.where(valid, first_month, 0).astype(int).astype("datetime64[M]")
    start, end = ((x - EPOCH) / SECOND for x in (months, months + (1 if "day" in values else 12)))
    # A decimal day holds the clock already, if no other column does.
    has_clock = bool(parts.keys() & {"clock", "hour"})
    seconds = start + ((np.floor(day) if has_clock else day) - 1) * 86400
    valid &= (day >= 1) & (seconds < end)
    if "clock" in parts:
        clock = _clock(table, parts["clock"])
        seconds += clock // 60 * 60 if "second" in parts else clock
    for part in values.keys() & _CLOCK_PARTS.keys():
        length, largest = _CLOCK_PARTS[part]
        valid &= (values[part] >= 0) & (values[part] <= largest)
        seconds += values[part] * length
    return np.where(valid, seconds, np.nan)


def _clock(table: Table, column: int) -> FloatArray:
    """Seconds since midnight from ``1245``, ``12:45``, ``124500.05`` or ``12:45:00.05``."""
    codes, spellings = pd.factorize(table.texts(column))
    cells = pd.Series([plain(cell).replace(",", ".") for cell in spellings], dtype=object)
    number = pd.to_numeric(cells.str.replace(":", ""), errors="coerce").to_numpy(dtype=float)
    colons = cells.str.count(":").to_numpy()
    long = "ss" in table.layout.names[column].lower() or np.mean(number > 2400) > 0.5
    if not colons.any():
        table.assume(f"The numbers of {table.label(column)} are taken as HHMM{'SS' * int(long)}.")
    short = np.where(colons > 0, colons == 1, not long)
    with np.errstate(invalid="ignore"):
        number = np.where(short, np.where(number % 1 == 0, number * 100, np.nan), number)
        hour, minute, second = number // 10_000, number // 100 % 100, number % 100
    valid = (number >= 0) & (number <= 240_000) & (minute < 60) & (second < 61)
    return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)[codes]
