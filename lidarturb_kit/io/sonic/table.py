"""Sonic samples in a text table, with or without a header and a time column."""

import re
from contextlib import suppress

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.text import counted, wide_encoding
from lidarturb_kit.io.clock import time_by_pattern, time_in_name, times_after
from lidarturb_kit.io.sonic.columns import find_sensors, is_known, is_wind
from lidarturb_kit.io.sonic.record import (
    MAX_SAMPLE_INTERVAL,
    Record,
    kelvin,
    sample_interval,
    screened,
    warned,
)
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables import toa5
from lidarturb_kit.io.tables.excerpt import excerpt
from lidarturb_kit.io.tables.table import Table, read_table
from lidarturb_kit.io.tables.times import is_time_name, read_times, time_columns, to_utc
from lidarturb_kit.io.tables.units import (
    check_height,
    height_in,
    lengths,
    speeds,
    stated_unit,
    words,
)
from lidarturb_kit.io.tables.zones import table_zone
from lidarturb_kit.settings import Settings
from lidarturb_kit.settings.tables import SonicFileSettings

MAX_RATE_HZ = 1000.0
# With more repeats than this, the stamps are coarser than the sampling.
MAX_REPEAT_SHARE = 0.25
# The square of the speed of sound over the sonic temperature, in m2 s-2 K-1.
SOUND_CONSTANT = 403.0


def matches(source: Source, options: SonicFileSettings) -> bool:
    """Whether the table has u, v and w, in rows that are not averages. Raises if it is no table."""
    table = read_table(source, is_known, options, "sonic", ends_only=True)
    find_sensors(table, options.columns)
    try:
        time = _stamps_alone(table, options)
    except FileError:
        return True  # reading it will say what its times lack
    return time is None or not sample_interval(time) > MAX_SAMPLE_INTERVAL


def time_span(source: Source, options: SonicFileSettings) -> TimeArray:
    """Times that include the first and the last, from the file's ends where those tell."""
    if source.tail(1) is not None and not wide_encoding(source.head):
        table = read_table(source, is_known, options, "sonic", ends_only=True)
        find_sensors(table, options.columns)  # a stray table must not make a day of its own
        # Its ends may not show the order of day and month, although its middle does.
        with suppress(FileError):
            if (time := _stamps_alone(table, options)) is not None:
                return time
    return read(source, options)[0].time


def in_period(source: Source, settings: Settings) -> Source:
    """A long table without most of its rows from other days."""

    def times_of(part: Source) -> TimeArray:
        time = _stamps_alone(read_table(part, is_known, settings.sonic, "sonic"), settings.sonic)
        return np.empty(0, "datetime64[ns]") if time is None else time

    try:
        return excerpt(source, settings.period, times_of)
    except FileError:  # reading it whole will cope, or say why
        return source


def read(source: Source, options: SonicFileSettings) -> list[Record]:
    """One record for each set of u, v and w columns."""
    table = read_table(source, is_known, options, "sonic")
    sensors = find_sensors(table, options.columns)
    stamps = time_columns(table, options.columns.time)
    used = [column for own in sensors.values() for column in own.values()]
    table.load(used, stamps)
    time = _stamped_times(table, stamps, options) if stamps else _counted_times(table, options)
    station, logger = toa5.logger(table) or ("", None)
    unused = [name for name in table.unused() if not is_time_name(name)]
    if winds := [name for name in unused if is_wind(name)]:
        source.note(f"left out {', '.join(winds)}; sonic.columns chooses other columns")
    records = []
    for sensor, own in sensors.items():
        series = {role: speeds(table, own[role]) for role in "uvw"}
        if (column := own.get("temperature")) is not None:
            unit = stated_unit(table, column) or re.split("[ _]", table.layout.names[column])[-1]
            series["temperature"] = kelvin(table.numbers(column), unit)
        elif (column := own.get("sound")) is not None:
            sound = np.clip(table.numbers(column), 0, 1000)
            series["temperature"] = kelvin(
                np.where(sound > 250, sound**2, np.nan) / SOUND_CONSTANT, ""
            )
            table.assume(f"The sonic temperature is {table.label(column)} squared over 403.")
        condemned = None
        if (column := own.get("diagnostic")) is not None:
            campbell = re.match("diag_(csat|son)", table.layout.names[column].lower())
            word, says_ok = table.statuses(column)
            trusted = bool(campbell or says_ok or options.columns.diagnostic)
            condemned = warned(source, table.label(column), word, zero_is_good=trusted)
        record = Record(
            name="_".join(filter(None, (station, sensor))) or "sonic",
            time=time,
            series=series,
            file_format="text table" if logger is None else "TOA5",
            instrument=f"sonic on {logger}" if logger else "sonic",
            height=_height(table, own, options),
            assumed=table.assumed,
            unused=unused,
        )
        records.append(screened(source, record, condemned))
    return records


def _stamps_alone(table: Table, options: SonicFileSettings) -> TimeArray | None:
    stamps = time_columns(table, options.columns.time)
    if not stamps:
        return None
    table.load([], stamps)
    return read_times(table, stamps, lambda: _first_time(table, options, None))


def _stamped_times(table: Table, stamps: list[int], options: SonicFileSettings) -> TimeArray:
    time = read_times(table, stamps, lambda: _first_time(table, options, None))
    if sample_interval(time) < 0.99 / MAX_RATE_HZ:
        raise table.source.error(
            f"{table.label(stamps[0])} gives more than {MAX_RATE_HZ:g} samples a second",
            "State its unit in its heading, as in 'time (days)', or write dates",
        )
    repeats = np.diff(time) == np.timedelta64(0, "ns")
    if not repeats.size or repeats.mean() <= MAX_REPEAT_SHARE:
        return time
    if any("height" in words(name) for name in table.layout.names):
        raise table.source.error(
            "it has several rows for each time, and a column of heights",
            "Give each height its own columns, such as u_10m, v_10m and w_10m",
        )
    return _spread(table, time, repeats, options.rate_hz)


def _spread(table: Table, time: TimeArray, repeats: np.ndarray, rate: float | None) -> TimeArray:
    """Times for samples that share a stamp, as they do when a spreadsheet drops the fraction."""
    starts = np.flatnonzero(np.r_[True, ~repeats])
    sizes = np.diff(np.r_[starts, len(time)])
    tick = sample_interval(time[starts])
    if rate is None and (len(starts) < 3 or not tick > 0):
        raise table.source.error("its stamps repeat from row to row", "Set sonic.rate_hz")
    usual = np.median(sizes[1:-1]) if rate is None else rate * tick
    rate = rate or float(usual / tick)
    # The first stamp's samples are the last of its tick; a tick with too many is squeezed.
    place = np.arange(len(time)) - np.repeat(starts, sizes)
    place[: sizes[0]] += int(np.nan_to_num(max(usual - sizes[0], 0)))
    offset = place / rate * np.repeat(np.fmin(usual / sizes, 1), sizes)
    table.source.note(f"its stamps repeat, so the samples of each were spread at {rate:g} Hz")
    return time + np.rint(offset * 1e6).astype("timedelta64[us]")


def _counted_times(table: Table, options: SonicFileSettings) -> TimeArray:
    if options.rate_hz is None or not (options.start or options.name_stamp or options.name_pattern):
        raise table.source.error(
            "it has no time column",
            "Set sonic.rate_hz, and either sonic.start or, where the files' names hold a time, "
            "sonic.name_stamp (start or end) or sonic.name_pattern; or name the column in "
            "sonic.columns.time, or several such as year, doy and hhmm in sonic.names",
        )
    if empty := table.empty_rows():
        table.source.note(f"skipped {counted(empty, 'empty row')} without counting time for them")
    start = _first_time(table, options, len(table) / options.rate_hz)
    return times_after(start, np.arange(len(table)) / options.rate_hz)


def _first_time(table: Table, options: SonicFileSettings, duration: float | None) -> np.datetime64:
    """UTC time of the first row, for a table that does not date its rows."""
    if options.start:
        return np.datetime64(options.start, "ns")
    by_name = options.name_stamp or options.name_pattern
    if not by_name or (options.name_stamp == "end" and duration is None):
        raise table.source.error(
            "its time column gives no date",
            "Set sonic.start to the UTC time of its first row or, where the files' names hold "
            "that, sonic.name_stamp to start",
        )
    path, pattern = table.source.path, options.name_pattern
    if pattern and options.year is None and "%y" not in pattern.lower():
        raise table.source.error("sonic.name_pattern gives it no year", "Set sonic.year")
    stamp = time_by_pattern(path, pattern, options.year) if pattern else time_in_name(path)
    if stamp is None:
        raise table.source.error(
            f"its name holds no time such as {pattern or 202110260430}",
            "Set sonic.name_pattern to how it spells one, such as G%j%H%M for G1041230",
        )
    if options.name_stamp is None:
        table.assume("A file's name is taken to stamp its first row (sonic.name_stamp).")
    before = round((duration or 0) * 1e6) if options.name_stamp == "end" else 0
    return to_utc(np.array([stamp]), table_zone(table, ""))[0] - np.timedelta64(before, "us")


def _height(table: Table, own: dict[str, int], options: SonicFileSettings) -> FloatArray | float:
    if "height" not in own:
        if not options.heights:
            try:
                check_height(table, own["u"])
            except FileError:
                if options.height is None:
                    raise
                return np.nan
        return height_in(table.layout.names[own["u"]])
    heights = lengths(table, own["height"])
    known = np.unique(heights[np.isfinite(heights)])
    return float(known[0]) if len(known) == 1 else heights
