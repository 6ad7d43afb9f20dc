"""Horizontal wind in a text table: one row per time and height, or one column per height."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.layout import NUMBER
from lidarturb_kit.io.tables.table import Table, read_table
from lidarturb_kit.io.tables.times import is_time_name, read_times, time_columns
from lidarturb_kit.io.tables.units import (
    LENGTH_UNITS,
    check_height,
    height_in,
    lengths,
    speeds,
    stated_unit,
    words,
)
from lidarturb_kit.settings.tables import WindColumns, WindTableSettings

# What heights count from. "either" is a name, such as altitude, that people use for both;
# "doubt" is a file with signs of the sea level, such as a sounding's pressure.
Datum = Literal["lidar", "sea", "unstated", "either", "doubt"]

_SPELLINGS = {
    "speed": r"(wind)?(speed|spd|velocity|vel|geschwindigkeit)|ws|wsp|wspd|hws|ff|vh|wind"
    r"|sknt|sped|(ch)?anem",
    "u": r"u|uwind|ucomp|eastward|zonal",
    "v": r"v|vwind|vcomp|northward|meridional",
    "height": r"heights?|hgt|hght|z|h|alt|altitude|level|(mess)?h(ö|oe)he|gph|geopot",
}
_FILLERS = {"wind", "mean", "avg", "average", "horizontal", "hor", "component", "at", "in", "of"}
_FILLERS |= {"agl", "asl", "msl", "amsl", "above", "ground", "sea", "lidar", *LENGTH_UNITS}
_FILLERS |= {"geopotential", "geometric", "gps", "gpm", "measurement", "magl", "masl"}
_SEA = re.compile(r"(?<![a-z])(m?(a\.?s\.?l|a?\.?m\.?s\.?l|sea.level)|geopot|gp[hm])")
_GROUND = re.compile(r"(?<![a-z])m?a\.?g\.?l|above.(the.)?(ground|surface|lidar|instrument)")
_BOOM = re.compile(
    r"(?<=\d)( ?m)[ _-]?(?:north|south|east|west|[ns][ew]|[nsewab])(?=$|[^a-z/]|avg|mean)",
    re.IGNORECASE,
)
_HEIGHT_WORDS = {"height", "heights", "altitude", "alt", "range", "distance", "elevation", "z"}
_OTHER_HEIGHTS = re.compile(r"cloud|wave|layer|snow|mix|visib|pbl|rough|obukhov|station|site")
_FIRST_VERSION = {"vh": "Wind Speed (m/s)", "vhm": "Wind Speed (m/s)", "avail": "Availability"}
_FIRST_VERSION |= {"dvh": "Wind Speed Dispersion", "dw": "Z-wind Dispersion", "azim": "Direction"}
_NAME_THE_SPEED = "Set wind_table.columns.speed, or wind_table.columns.u and wind_table.columns.v"
_USUAL_AVERAGE = np.timedelta64(600, "s")


@dataclass
class Samples:
    """Speeds in m s-1, each with its time and height; NaT or NaN where it holds for all."""

    time: TimeArray
    height: FloatArray
    speed: FloatArray
    origin: str
    error: FloatArray | float = np.nan
    datum: Datum = "lidar"
    site_altitude: float = np.nan
    assumed: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # the file's other columns
    centred: bool = False  # the times are known to be the middles of averages


def stated_datum(text: str) -> Datum:
    """What the description of some heights says that they count from."""
    sea, ground = bool(_SEA.search(text.lower())), bool(_GROUND.search(text.lower()))
    if ground:
        return "doubt" if sea and "geopot" not in text.lower() else "lidar"
    return "sea" if sea else "either" if re.search(r"(?i)(?<![a-z])alt", text) else "unstated"


def matches(source: Source, options: WindTableSettings) -> bool:
    """Whether the table has times, heights and speeds. Raises if it has no speeds."""
    table = open_table(source, options, "wind_table", ends_only=True)
    found = _columns(table, options.columns)
    first = _sensors(table, found)[0][0]
    placed = found["height"] or np.isfinite(_level(table, first))
    may_be_radial = _gist(table.layout.names[first]) in ("velocity", "vel")
    return bool(placed and time_columns(table, options.columns.time)) and not may_be_radial


def columns_of(table: Table, pattern: str) -> list[int]:
    """The columns whose headings name a height, and otherwise only what ``pattern`` spells."""
    fitting = (i for i, x in enumerate(table.layout.names) if re.fullmatch(pattern, _gist(x)))
    return [column for column in fitting if np.isfinite(_level(table, column))]


def read(table: Table, options: WindTableSettings, others: list[int] | None = None) -> Samples:
    """The table's speeds on (row, sensor), or in their place the columns ``others``."""
    source, found = table.source, _columns(table, options.columns)
    sensors = [[column] for column in others] if others else _sensors(table, found)
    in_name = np.isfinite(height_in(table.layout.names[sensors[0][0]]))
    in_rows = len(sensors) == 1 and not options.heights and (options.columns.height or not in_name)
    heights = found["height"] if in_rows else []
    if len(heights) > 1:
        raise table.lacks("single column of heights", f"Set {table.section}.columns.height")
    levels = [np.nan] if heights else _levels(table, sensors, options)
    stamps = time_columns(table, options.columns.time)
    stamp = stated_stamp(table, stamps[0]) if stamps else None
    shares = {column: _level(table, column) for column in columns_of(table, "(data)?availability")}
    table.load([*heights, *shares, *(column for own in sensors for column in own)], stamps)
    speed = np.column_stack([table.numbers(*x) if others else _speed(table, x) for x in sensors])
    time: TimeArray = np.full(len(table), np.datetime64("NaT", "ns"))
    height = lengths(table, heights[0])[:, None] if heights else np.array(levels)
    if stamps:
        time = read_times(table, stamps)
        time = _centred(table, stamp, time) if stamp else time
    else:
        table.assume("The wind table has no times, so its wind is taken to hold at all times.")
    if not heights and np.isnan(height).all():
        table.assume("The wind table has no heights, so its wind is taken to hold at all heights.")
    reasons = {
        "no time": np.isnat(time)[:, None] & bool(stamps),
        "no height": np.isnan(height) & bool(heights),
    }
    sparse = np.zeros(speed.shape, dtype=bool)
    for column, level in shares.items():
        sparse |= (table.numbers(column) < options.min_availability)[:, None] & (height == level)
    reasons[f"too few samples ({table.section}.min_availability)"] = sparse
    for reason, lost in reasons.items():
        if count := int((lost & np.isfinite(speed)).sum()):
            source.note(f"left out {counted(count, 'speed')} with {reason}")
        speed = np.where(lost, np.nan, speed)
    return Samples(
        time[:, None],
        height,
        speed,
        "a table",
        datum=_datum(table, heights or [own[0] for own in sensors], bool(heights)),
        assumed=table.assumed,
        unused=[name for name in table.unused() if not is_time_name(name)],
        centred=stamp is not None,
    )


def open_table(
    source: Source, options: WindTableSettings, section: str, *, ends_only: bool = False
) -> Table:
    """The table, with what a ZephIR or a WindCube of version 1 leaves to its preamble."""
    table = read_table(
        source, lambda x: is_time_name(x) or bool(_role(x)), options, section, ends_only=ends_only
    )
    preamble = "\n".join(table.layout.titles).lower()
    if re.search("csv converter|header ?length", preamble):
        table.usual_date_order = "day_first"
    if stated := re.search(r"header ?length[^\0]*altitudes[^=\n]*=(.*)", preamble):
        listed = stated[1].replace(table.layout.separator, " ")
        levels = {str(n): match[0] for n, match in enumerate(NUMBER.finditer(listed), 1)}
        names = list(table.layout.names)
        for column, name in enumerate(names):
            if match := re.fullmatch(r"(\D+?)[-_. ]?(\d+)", name):
                if match[2] not in levels:
                    cause = f"its header has no altitude for {table.label(column)}"
                    raise source.error(cause, "Correct its line Altitudes(m)=")
                quantity = _FIRST_VERSION.get(match[1].lower(), match[1])
                names[column] = f"{levels[match[2]]}m {quantity}"
        table.layout = replace(table.layout, names=names)
    return table


def stated_stamp(table: Table, column: int) -> Literal["start", "end"] | None:
    """Which end of its average a stamp marks, by the heading, the preamble or the format."""
    said = re.findall(r"(?i)time.?stamps? (?:[a-z]+ ){1,3}\w+", "\n".join(table.layout.titles))
    spoken = set(words(" ".join([re.sub("[][()]", " ", table.heading(column)), *said])))
    if spoken & {"end", "ending"} or columns_of(table, "speeddispersion"):  # a .sta
        return "end"
    return "start" if spoken & {"start", "begin", "beginning"} else None


def _centred(table: Table, stamp: str, time: TimeArray) -> TimeArray:
    steps = np.diff(np.unique(time[~np.isnat(time)]))
    length = np.quantile(steps, 0.25, method="lower") if len(steps) else _USUAL_AVERAGE
    minutes = length / np.timedelta64(60, "s")
    table.assume(
        f"The wind's stamps {stamp} averages of {minutes:g} min, and are moved to their middle."
    )
    return time + (length if stamp == "start" else -length) / 2


def _datum(table: Table, columns: list[int], in_rows: bool) -> Datum:
    datum = stated_datum(" ".join(map(table.heading, columns)))
    if datum not in ("unstated", "either"):
        return datum
    is_sounding = in_rows and any(re.match("(?i)pres|p$|p[ _(]", x) for x in table.layout.names)
    about_heights = [line for line in table.layout.titles if re.search("(?i)heights|levels", line)]
    titled = stated_datum(" ".join(about_heights))
    if titled in ("lidar", "sea"):
        return titled
    hinted = re.search(
        r"(?i)height[^\d\n]*(sea.level|a\.?s\.?l|msl)", "\n".join(table.layout.titles)
    )
    return "doubt" if is_sounding or hinted else datum


def _role(name: str) -> str | None:
    """What a heading holds, if it says nothing more than that: a gust or a deviation is no wind."""
    for rest in (_gist(name), _gist(name, set())):
        for role, pattern in _SPELLINGS.items():
            if re.fullmatch(pattern, rest):
                # "40m Z-wind" and "H_2m" are measured at a height.
                return None if role == "height" and np.isfinite(height_in(name)) else role
    return None


def _gist(name: str, fillers: set[str] = _FILLERS) -> str:
    """A heading's letters, without its height, boom and unit."""
    if not re.match(r"(?i)wind[ _]*\d", name):  # wind_80m_w is a component, not a boom
        name = _BOOM.sub(r"\1 ", name)
    return "".join(word for word in words(name) if not word[0].isdigit() and word not in fillers)


def _columns(table: Table, chosen: WindColumns) -> dict[str, list[int]]:
    roles = [_role(name) for name in table.layout.names]
    found = {role: [i for i, own in enumerate(roles) if own == role] for role in _SPELLINGS}
    if chosen.speed is None and (chosen.u or chosen.v):
        found["speed"] = []
    for role, name in chosen.model_dump(exclude={"time"}).items():
        if name is not None:
            found[role] = [table.find(role, name)]
    return found


def _sensors(table: Table, found: dict[str, list[int]]) -> list[list[int]]:
    """For each sensor, its column of speed or those of u and v. A speed beats its own u and v."""
    sensors = [[column] for column in found["speed"]]
    levels = [_level(table, column) for column in found["speed"]]
    for u in found["u"] if np.isfinite(levels).all() else []:
        level = _level(table, u)
        alike = [v for v in found["v"] if np.array_equal(_level(table, v), level, equal_nan=True)]
        if len(alike) == 1 and not (levels and (np.isnan(level) or level in levels)):
            sensors.append([u, alike[0]])
    if not sensors:
        raise table.lacks("column of wind speed, or pair of u and v,", _NAME_THE_SPEED)
    return sorted(sensors)


def _levels(table: Table, sensors: list[list[int]], options: WindTableSettings) -> list[float]:
    """Each sensor's height; NaN for a lone one that has none."""
    names = ", ".join(table.label(own[0]) for own in sensors)
    if options.heights:
        if len(options.heights) != len(sensors):
            raise table.source.error(
                f"it has speeds in {names}", "Give wind_table.heights one value for each"
            )
        return options.heights
    for own in sensors:
        check_height(table, own[0])
    levels = [_level(table, own[0]) for own in sensors]
    if len(levels) > 1 and np.isnan(levels).any():
        raise table.source.error(
            f"it has speeds in {names}, but no height for each",
            "Set wind_table.heights in that order, or choose one with wind_table.columns.speed",
        )
    for column, name in enumerate(table.layout.names if np.isnan(levels[0]) else []):
        is_length = _HEIGHT_WORDS & set(words(name)) or stated_unit(table, column) in LENGTH_UNITS
        if is_length and not _OTHER_HEIGHTS.search(name.lower()):
            raise table.source.error(
                f"{table.label(column)} may hold the heights of its speeds",
                "Name it in wind_table.columns.height, or give one height in wind_table.heights",
            )
    if shared := sorted({level for level in levels if levels.count(level) > 1}):
        table.assume(
            f"The wind's sensors at {', '.join(f'{level:g}' for level in shared)} m are averaged "
            "(wind_table.columns.speed chooses one)."
        )
    return levels


def _level(table: Table, column: int) -> float:
    """The height in ``ws_80m``, or in ``ws80``; a single digit, as in ``ws1``, counts sensors."""
    name = _BOOM.sub(r"\1 ", table.layout.names[column])
    numbers = [word for word in words(name) if word[0].isdigit()]
    is_height = len(numbers) == 1 and (float(numbers[0]) >= 10 or "." in numbers[0])
    height = height_in(f"{name} {table.layout.below_names[column]}")
    return float(numbers[0]) if is_height and np.isnan(height) else height


def _speed(table: Table, columns: list[int]) -> FloatArray:
    values = [speeds(table, column) for column in columns]
    if len(values) == 2:
        return np.hypot(*values)
    if (values[0] < 0).any():
        table.source.note(f"left out the negative speeds in {table.label(columns[0])}")
    return np.where(values[0] >= 0, values[0], np.nan)
