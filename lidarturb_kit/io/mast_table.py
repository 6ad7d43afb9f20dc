"""One column of a text table of a mast's statistics."""

import warnings
from pathlib import Path

import pandas as pd

from lidarturb_kit.core.errors import DataWarning
from lidarturb_kit.io.skipped import reading
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.table import read_table
from lidarturb_kit.io.tables.times import is_time_name, read_times, time_columns
from lidarturb_kit.settings.tables import TableSettings


def read_mast_column(path: Path | str, name: str) -> "pd.Series[float]":
    """By the rows' times in UTC; NaT where a row has none."""
    source = Source(Path(path).expanduser())
    with reading(source):
        table = read_table(source, lambda x: is_time_name(x) or x == name, TableSettings(), "mast")
        if table.layout.names.count(name) != 1:
            raise table.lacks(f"single column {name!r}", "Set reference_name to one of them")
        column, stamps = table.layout.names.index(name), time_columns(table, None)
        if not stamps:
            raise table.lacks("column of times", "Head that column 'time'")
        table.load([column], stamps)
        series = pd.Series(table.numbers(column), pd.DatetimeIndex(read_times(table, stamps)))
    for note in source.notes:
        warnings.warn(note, DataWarning, stacklevel=4)
    return series
