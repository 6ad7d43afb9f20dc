"""The times of a table's rows, from whichever columns and spelling it uses."""

import re
from collections.abc import Callable
from datetime import date, tzinfo

import numpy as np
import pandas as pd

from lidarturb_kit.core.arrays import SECOND, FloatArray, TimeArray, finite_median
from lidarturb_kit.core.text import parse_time
from lidarturb_kit.io.clock import EPOCH, LATEST, SECONDS_PER_UNIT, times_after
from lidarturb_kit.io.tables.layout import MISSING_WORDS, NUMBER, plain, split
from lidarturb_kit.io.tables.table import MAX_UNREADABLE_SHARE, Table
from lidarturb_kit.io.tables.time_parts import part_columns, seconds_from_parts
from lidarturb_kit.io.tables.units import words
from lidarturb_kit.io.tables.zones import stated_zone, table_zone

_TIME_WORDS = {"time", "timestamp", "datetime", "stamp", "tmstamp", "zeit", "utc", "epoch"}
_DATE_WORDS = {"date", "datum"}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,-]))(?P<hour>\d\d?)(?P<mark>[:h]|(?<=\s\d\d)\.|(?<=\s\d)\.)(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d(?:[.,]\d+|:\d{3})?))?\s*"
    r"(?P<half>[AP]M)?\s*(?P<zone>[A-Z]*\s?(?:[+-][\d:]+)?)$",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ ]?([0-2]\d)([0-5]\d)?([0-5]\d(?:[.,]\d+)?)?(Z?)"
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])\s?(\d\d?)\2\s?(\d{1,4})\.?")
# Unix times from 2001 on, in the units that loggers count them in.
_UNIX_SECONDS = (1e9, 7e9)
_UNIX_STEPS = (1.0, 1e-3, 1e-6, 1e-9)
# The day number of 1 January 1970 in a spreadsheet and in MATLAB, and the days of 1990 to 2100.
_SERIAL_ORIGINS = {"a spreadsheet's": 25_569, "MATLAB's": 719_529}
_SERIAL_DAYS = (7305, 47_482)


def is_time_name(name: str) -> bool:
    return bool(set(words(name)) & (_TIME_WORDS | _DATE_WORDS | {"year", "doy", "hhmm"}))


def time_columns(table: Table, chosen: str | None) -> list[int]:
    """One column of stamps, a date and a clock column, year to second, or none."""
    names = [words(name) for name in table.layout.names]
    row = split(table.lines[0], table.layout.separator) + [""] * len(names)
    dates = [i for i, name in enumerate(names) if _DATE_WORDS & set(name)]
    clocks = [i for i, name in enumerate(names) if _TIME_WORDS & set(name) and "zone" not in name]
    if not clocks and names[0] == ["t"] and table.layout.names[0].startswith("t"):
        clocks = [0]
    clocks.sort(key=lambda index: "utc" not in names[index])
    if chosen is not None:
        clocks = [table.find("time", chosen)]
    parts = part_columns(table)
    has_stamps = (dates and clocks) or any(
        i not in parts.values() or not re.fullmatch(r"[\d:]{0,8}([.,]\d+)?", row[i]) for i in clocks
    )
    has_clock = parts.keys() & {"clock", "hour", "day_of_year"} and not has_stamps
    if (has_clock or "nanosecond" in parts) and (chosen is None or clocks[0] in parts.values()):
        return list(parts.values())
    if not clocks:
        clocks = [i for i in range(len(names)) if _CLOCK.search(row[i])]
    if not clocks:
        return dates[:1]
    clock = _CLOCK.search(row[clocks[0]])
    dates = dates or [i for i in range(len(names)) if _NUMERIC_DATE.fullmatch(row[i])]
    undated = clock.start() == 0 if clock else len(row[clocks[0]]) <= len("hhmmss")
    return [dates[0], clocks[0]] if dates and undated and dates[0] != clocks[0] else clocks[:1]


def read_times(
    table: Table, columns: list[int], start: Callable[[], np.datetime64] | None = None
) -> TimeArray:
    """UTC times of loaded text ``columns``; NaT where a row has none.

    ``start`` gives the UTC time of the first row, where the columns hold no date.
    """
    cells = table.texts(columns[0])
    parts = part_columns(table)
    if columns == list(parts.values()):
        time = times_after(EPOCH, seconds_from_parts(table, parts))
        unread = np.isnat(time) & (cells != "").to_numpy()
        remedy = "Correct the row's year, day and clock, or write times as 2021-10-26 04:30:00"
        table.report_unreadable(columns[0], cells, unread, "the start of a date and time", remedy)
        if list(parts) == ["second", "nanosecond"]:
            return time
        return to_utc(time, table_zone(table, " ".join(map(table.heading, columns))))
    if len(columns) == 2:
        cells = cells + " " + table.texts(columns[1])
    filled = cells[cells.str.len() > 0]
    sample = [plain(cell) for cell in (*filled[:20], *filled[-20:])]
    counts = sum(bool(NUMBER.fullmatch(cell)) for cell in sample) > len(sample) / 2
    if counts and not all(_COMPACT.fullmatch(cell) for cell in sample[:20]):
        return _counted_times(table, columns[0], start)
    if start and sample and all(_CLOCK.match(cell) for cell in sample[:20]):
        seconds = np.array([_split_stamp(plain(cell))[1] for cell in cells])
        known = np.isfinite(seconds)
        if known[0] and known.mean() > 1 - MAX_UNREADABLE_SHARE:
            seconds[known] = np.unwrap(seconds[known], period=86400)
            return times_after(start(), seconds - seconds[0])
    time, zoned = _stamps(table, cells)
    unread = np.isnat(time)
    unread[unread] = [plain(cell).lower() not in MISSING_WORDS for cell in cells[unread]]
    table.report_unreadable(
        columns[-1], cells, unread, "a date and time", "Write times as 2021-10-26 04:30:00"
    )
    if not zoned.all():
        time[~zoned] = to_utc(
            time[~zoned], table_zone(table, " ".join(map(table.heading, columns)))
        )
    return time


def to_utc(time: TimeArray, zone: tzinfo) -> TimeArray:
    """UTC from wall-clock times. An hour that summer time repeats is told by the rows' order."""
    index = pd.DatetimeIndex(time)
    try:
        local = index.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except Exception:  # pandas 2 raises pytz's own error here
        local = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return local.tz_convert(None).to_numpy(dtype="datetime64[ns]")


def _counted_times(
    table: Table, column: int, start: Callable[[], np.datetime64] | None
) -> TimeArray:
    counts = table.numbers(column)
    heading = table.heading(column).lower()
    unit = next(
        (SECONDS_PER_UNIT[w] for w in re.findall("[a-z]+", heading) if w in SECONDS_PER_UNIT), 1.0
    )
    if origin := re.search(r"since[\s_]+(\d[\d\s:./t-]*)", heading):
        try:
            moment = np.datetime64(parse_time(origin[1])[0])
        except ValueError as error:
            raise table.source.error(str(error), "Correct the header") from None
        return to_utc(times_after(moment, counts * unit), table_zone(table, heading))
    first = next((count for count in counts if np.isfinite(count)), np.nan)
    for step in _UNIX_STEPS:
        if _UNIX_SECONDS[0] <= first * step < _UNIX_SECONDS[1]:
            return times_after(EPOCH, counts * step)
    for kind, origin_day in _SERIAL_ORIGINS.items():
        if _SERIAL_DAYS[0] <= first - origin_day < _SERIAL_DAYS[1] and _are_days(
            counts, heading, may_be_seconds=start is not None
        ):
            table.assume(f"The numbers of {table.label(column)} are taken as {kind} serial dates.")
            time = times_after(EPOCH, np.round((counts - origin_day) * 86400, 3))
            return to_utc(time, table_zone(table, heading))
    if start is None:
        raise table.source.error(
            f"{table.label(column)} holds numbers such as {first:g}, which give no date",
            "State their origin in the heading, as in 'time (hours since 2021-10-26)'",
        )
    return times_after(start(), (counts - first) * unit)


def _are_days(counts: FloatArray, heading: str, *, may_be_seconds: bool) -> bool:
    """Whether numbers such as 45000.5 count days, and not the seconds since midnight."""
    steps = np.diff(counts)
    if may_be_seconds:  # no sonic samples a thousand times a second
        return bool(finite_median(steps[steps > 0]) < 0.99e-3)
    odd_fractions = (np.abs(counts - np.round(counts, 2)) > 1e-7).any()
    return bool(odd_fractions or re.search("date|serial|excel", heading))


def _stamps(table: Table, cells: "pd.Series[str]") -> tuple[TimeArray, np.ndarray]:
    """The times that cells spell, and which of them name their zone and so are UTC already."""
    time = np.full(len(cells), np.datetime64("NaT", "ns"))
    zoned = np.zeros(len(cells), dtype=bool)
    texts = cells.to_numpy(dtype=object)
    iso = np.fromiter(map(_ISO.fullmatch, texts), dtype=bool, count=len(texts))
    if iso.any():
        quick = pd.to_datetime(texts[iso], format="ISO8601", errors="coerce").to_numpy()
        coarse = quick.astype("datetime64[us]")
        time[iso] = np.where((coarse >= EPOCH) & (coarse < LATEST), coarse, np.datetime64("NaT"))
    rest = np.isnat(time)
    codes, spellings = pd.factorize(texts[rest])
    if len(spellings):
        days, seconds, zones = zip(*(_split_stamp(plain(text)) for text in spellings), strict=True)
        midnights = _midnights(table, set(days))
        local = times_after(EPOCH, np.array([midnights[day] for day in days]) + seconds)
        names = np.array(zones)
        for name in set(zones) - {""}:
            local[names == name] = to_utc(local[names == name], stated_zone(table, name))
        time[rest], zoned[rest] = local[codes], (names != "")[codes]
    return time, zoned


def _split_stamp(text: str) -> tuple[str, float, str]:
    """A stamp's date as spelled, its seconds since midnight, and its zone."""
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("0")
        seconds = int(hour) * 3600 + int(minute) * 60 + float(second.replace(",", "."))
        return f"{year}-{month}-{day}", seconds, zone
    clock = _CLOCK.search(text)
    if clock is None:
        # A spreadsheet leaves the clock off a stamp at midnight.
        return text, np.nan if ":" in text else 0.0, ""
    hours, minutes = int(clock["hour"]), int(clock["minute"])
    rest = float(re.sub("[,:]", ".", clock["second"] or "0"))
    if clock["half"] and hours <= 12:
        hours = hours % 12 + 12 * (clock["half"].upper() == "PM")
    seconds = hours * 3600 + minutes * 60 + rest
    valid = minutes < 60 and rest < 61 and seconds <= 86400
    return (
        text[: clock.start()].rstrip("Tt_,- "),
        seconds if valid else np.nan,
        clock["zone"].strip(),
    )


def _midnights(table: Table, days: set[str]) -> dict[str, float]:
    """Unix time of each spelled date. One date that shows the order of its parts settles all."""
    numeric = {day: match for day in sorted(days) if (match := _NUMERIC_DATE.fullmatch(day))}
    order = table.options.date_order or _date_order(table, list(numeric.values()))
    midnights = {}
    for day in days:
        try:
            moment = _date(numeric[day], order) if day in numeric else parse_time(day)[0].date()
            midnights[day] = float((np.datetime64(moment) - EPOCH) / SECOND)
        except ValueError:
            midnights[day] = np.nan
    return midnights


def _date_order(table: Table, dates: list[re.Match[str]]) -> str:
    open_dates = [match for match in dates if len(match[1]) <= 2]
    if all(len(match[4]) == 4 or match[2] == "." for match in open_dates):
        day_first = any(int(match[1]) > 12 or match[2] == "." for match in open_dates)
        month_first = any(int(match[3]) > 12 for match in open_dates)
        if day_first != month_first or all(int(m[1]) == int(m[3]) for m in open_dates):
            return "month_first" if month_first else "day_first"
    if order := table.usual_date_order:
        table.assume(f"Dates are taken as {order}, as usual ({table.section}.date_order).")
        return order
    raise table.source.error(
        f"the order of day, month and year in {open_dates[0][0]!r} is in doubt",
        f"Set {table.section}.date_order to day_first, month_first or year_first"
        if table.section
        else "Use the file as the instrument wrote it",
    )


def _date(match: re.Match[str], order: str) -> date:
    first, second, third = int(match[1]), int(match[3]), int(match[4])
    if len(match[1]) > 2 or order == "year_first":
        year, month, day = first, second, third
    else:
        year, month, day = (
            (third, second, first) if order == "day_first" else (third, first, second)
        )
    return date(year if year > 99 else 1970 + (year - 70) % 100, month, day)
