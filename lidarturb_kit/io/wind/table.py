"""Horizontal wind in a text table: one row per time and height, or one column per height."""

import re
from dataclasses import dataclass, field

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.table import Table, read_table
from lidarturb_kit.io.tables.times import is_time_name, read_times, time_columns
from lidarturb_kit.io.tables.units import LENGTH_UNITS, height_in, lengths, speeds, words
from lidarturb_kit.settings.tables import WindColumns, WindTableSettings

_SPELLINGS = {
    "speed": r"(wind)?(speed|spd|velocity|vel|geschwindigkeit)|ws|wsp|wspd|hws|ff|vh|wind",
    "u": r"u|uwind|ucomp|eastward|zonal",
    "v": r"v|vwind|vcomp|northward|meridional",
    "height": r"heights?|hgt|z|h|alt|altitude|level|höhe|hoehe",
}
_FILLERS = {"wind", "mean", "avg", "average", "horizontal", "hor", "component", "at", "in", "of"}
_FILLERS |= {"agl", "asl", "msl", "amsl", "above", "ground", "sea", "lidar", *LENGTH_UNITS}
_SEA_LEVEL = re.compile(r"(?<![a-z])m?(a\.?s\.?l|a?\.?m\.?s\.?l|sea.level)")


@dataclass
class Samples:
    """Speeds in m s-1, each with its time and height; NaT or NaN where it holds for all."""

    time: TimeArray
    height: FloatArray
    speed: FloatArray
    origin: str
    error: FloatArray | float = np.nan
    above_sea: bool = False
    site_altitude: float = np.nan
    assumed: list[str] = field(default_factory=list)


def read(source: Source, options: WindTableSettings) -> Samples:
    """The table's speeds on (row, level)."""
    table = read_table(
        source, lambda name: is_time_name(name) or bool(_role(name)), options, "wind_table"
    )
    found = _columns(table, options.columns)
    levels = _levels(table, found)
    stamps = time_columns(table, options.columns.time)
    heights = found["height"][:1]
    table.load([*heights, *(column for columns in levels.values() for column in columns)], stamps)
    speed = np.column_stack([_speed(table, columns) for columns in levels.values()])
    time: TimeArray = np.full(len(table), np.datetime64("NaT", "ns"))
    height = np.array(list(levels))
    if stamps:
        time = read_times(table, stamps)
        speed[np.isnat(time)] = np.nan
    if heights and len(levels) == 1:
        height = lengths(table, heights[0])[:, None]
        speed[np.isnan(height)] = np.nan
    heading = " ".join(f"{table.layout.names[i]} {table.layout.below_names[i]}" for i in heights)
    above_sea = bool(_SEA_LEVEL.search(heading.lower()))
    if not stamps:
        table.assume("The wind table has no times, so its wind is taken to hold at all times.")
    if np.isnan(height).all():
        table.assume("The wind table has no heights, so its wind is taken to hold at all heights.")
    elif not above_sea:
        table.assume("The wind table's heights are taken to be above the lidar.")
    return Samples(
        time[:, None], height, speed, "a table", above_sea=above_sea, assumed=table.assumed
    )


def _role(name: str) -> str | None:
    """What a heading holds, if it says nothing more than that: a gust or a deviation is no wind."""
    plain = [word for word in words(name) if not word[0].isdigit()]
    for rest in ("".join(word for word in plain if word not in _FILLERS), "".join(plain)):
        for role, pattern in _SPELLINGS.items():
            if re.fullmatch(pattern, rest):
                return role
    return None


def _columns(table: Table, chosen: WindColumns) -> dict[str, list[int]]:
    roles = [_role(name) for name in table.layout.names]
    found = {role: [i for i, own in enumerate(roles) if own == role] for role in _SPELLINGS}
    if chosen.speed is None and (chosen.u or chosen.v):
        found["speed"] = []
    for role, name in chosen.model_dump(exclude={"time"}).items():
        if name is not None:
            found[role] = [table.find(role, name)]
    if len(found["height"]) > 1:
        raise table.lacks("single column of heights", "Set wind_table.columns.height")
    return found


def _levels(table: Table, found: dict[str, list[int]]) -> dict[float, list[int]]:
    """For each height in the headings, NaN if none, the column of speed or those of u and v."""
    names = table.layout.names
    if found["speed"]:
        sets = [[column] for column in found["speed"]]
    elif len(found["u"]) == len(found["v"]):
        ordered = (sorted(found[role], key=lambda i: _level(names[i])) for role in "uv")
        sets = [list(pair) for pair in zip(*ordered, strict=True)]
    else:
        sets = []
    levels = {_level(names[columns[0]]): columns for columns in sets}
    distinct = len(levels) == len(sets) and (len(sets) == 1 or np.isfinite(list(levels)).all())
    if not sets or not distinct:
        raise table.lacks(
            "single column of wind speed, or pair of u and v, for each height",
            "Set wind_table.columns.speed, or wind_table.columns.u and wind_table.columns.v",
        )
    return levels


def _level(name: str) -> float:
    """The height in ``ws_80m``, or in ``ws80``; a single digit, as in ``ws1``, counts sensors."""
    numbers = [word for word in words(name) if word[0].isdigit()]
    bare = float(numbers[0]) if len(numbers) == 1 and float(numbers[0]) >= 10 else np.nan
    return height if np.isfinite(height := height_in(name)) else bare


def _speed(table: Table, columns: list[int]) -> FloatArray:
    values = [speeds(table, column) for column in columns]
    if len(values) == 2:
        return np.hypot(*values)
    if (values[0] < 0).any():
        table.source.note(f"left out the negative speeds in {table.label(columns[0])}")
    return np.where(values[0] >= 0, values[0], np.nan)
