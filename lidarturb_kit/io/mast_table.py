"""The statistics of a mast or a wind profiler, from text tables."""

import warnings
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from lidarturb_kit.core.arrays import ratio
from lidarturb_kit.core.errors import DataWarning
from lidarturb_kit.io.paths import find_files
from lidarturb_kit.io.skipped import listed, reading
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.table import Table
from lidarturb_kit.io.tables.times import read_times, time_columns
from lidarturb_kit.io.tables.units import column_factor
from lidarturb_kit.io.wind import table as wind_table
from lidarturb_kit.settings.tables import WindTableSettings

Stamp = Literal["start", "middle", "end"]
_DEVIATION = "(dispersion|std(dev)?|stdev|sd)"
# The headings that give each variable, without their heights.
_HEADINGS = {
    "wind_speed": "speed|spd|ws",
    "wind_direction": "direction|dir|wd",
    "ti": f"(speed|spd|ws){_DEVIATION}",
    "ww": f"(z|verticalspeed){_DEVIATION}",
}
_MISSING_FROM = 999.0


def read_mast(
    path: Path | str, name: str, options: WindTableSettings
) -> tuple[pd.DataFrame, Stamp | None]:
    """A variable by time in UTC and height, and where in their windows the files put the times.

    A column that is asked for by its heading has the height NaN.
    """
    frames, stamps, notes = [], set(), []
    for file in find_files(path):
        with reading(source := Source(file)):
            table = wind_table.open_table(source, options, "mast")
            alike = [x for x in table.layout.names if x.casefold() == name.casefold()]
            spelt = alike[0] if len(alike) == 1 else name
            is_heading = table.layout.names.count(spelt) == 1
            frame, stamp = (
                _column(table, spelt, options) if is_heading else _profile(table, name, options)
            )
        frames.append(frame)
        stamps.add(stamp)
        notes += source.notes
        if len(stamps) > 1:
            raise source.error("its stamps differ in kind from the others'", "Give it alone")
    if notes:
        warnings.warn(listed(notes), DataWarning, stacklevel=4)
    return pd.concat(frames), stamps.pop()


def _column(
    table: Table, name: str, options: WindTableSettings
) -> tuple[pd.DataFrame, Stamp | None]:
    column, stamps = table.layout.names.index(name), time_columns(table, options.columns.time)
    if not stamps:
        raise table.lacks("column of times", "Set mast.columns.time")
    table.load([column], stamps)
    frame = pd.DataFrame({np.nan: table.numbers(column)}, read_times(table, stamps))
    return frame, wind_table.stated_stamp(table, stamps[0])


def _profile(
    table: Table, name: str, options: WindTableSettings
) -> tuple[pd.DataFrame, Stamp | None]:
    if not (columns := wind_table.columns_of(table, _HEADINGS.get(name, "(?!)"))):
        raise table.lacks(f"single column {name!r}", "Set reference_name to one of them")
    found = wind_table.read(table, options, columns)
    if found.datum == "sea":
        remedy = "Name one column in reference_name, and give its height above the lidar"
        raise table.source.error("its heights are above sea level", remedy)
    values = np.where((found.speed >= 0) & (found.speed < _MISSING_FROM), found.speed, np.nan)
    if name != "wind_direction":
        values = values * [column_factor(table, column) for column in columns]
    frame = pd.DataFrame(values, found.time[:, 0], found.height)
    if name == "wind_direction":  # the mean of two vanes could point the other way
        frame = frame.loc[:, ~frame.columns.duplicated()]
    frame = frame.T.groupby(level=0).mean().T
    if name == "ti":
        speed = _profile(table, "wind_speed", options)[0].reindex(columns=frame.columns)
        frame[:] = ratio(frame.to_numpy(), speed.to_numpy())
    return frame**2 if name == "ww" else frame, "middle" if found.centred else None
