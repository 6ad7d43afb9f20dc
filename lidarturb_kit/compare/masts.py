"""A table of a mast's statistics, as a product that can be compared with."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.core.errors import NotApplicableError, SettingsError
from lidarturb_kit.core.product import CELL
from lidarturb_kit.io.mast_table import Stamp, read_mast
from lidarturb_kit.settings import load_settings

MastTable: TypeAlias = pd.DataFrame | Path | str
_SHARE_BEFORE = {"start": 0.0, "middle": 0.5, "end": 1.0}
_MAX_TYPICAL_TI = 1.0


def mast_product(
    table: MastTable,
    column: str,
    height: float | None,
    stamp: Stamp,
    options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """One variable, on windows as long as the table's usual step. With no height, that is NaN."""
    if stamp not in _SHARE_BEFORE:
        raise SettingsError(f"stamp={stamp!r} is not known. Choose from start, middle and end.")
    if isinstance(table, pd.DataFrame):
        frame = _column(table, column).to_frame(np.nan)
    else:
        frame, stated = read_mast(table, column, load_settings(wind_table=options or {}).wind_table)
        stamp = stated or stamp
    if height is not None:
        if frame.columns.notna().all() and height not in frame.columns:
            levels = ", ".join(f"{level:g}" for level in frame.columns)
            raise SettingsError(f"Set height to one of the table's {levels} m, or leave it out.")
        frame = frame.rename(columns=lambda x: height if np.isnan(x) else x)[[height]]
    frame = frame[frame.index.notna()].sort_index().sort_index(axis=1)
    if len(frame) < 2 or frame.index.has_duplicates:
        raise NotApplicableError(
            "The mast's table needs two or more rows, and one row for each time. Give it one "
            "height at a time."
        )
    time = frame.index.to_numpy(dtype="datetime64[ns]")
    length = np.quantile(np.diff(time), 0.25, method="lower")  # gaps are the longer steps
    start = time - _SHARE_BEFORE[stamp] * length
    return xr.Dataset(
        {column: (CELL, frame.to_numpy(dtype=float))},
        {
            "time": start + length / 2,
            "height": frame.columns.to_numpy(dtype=float),
            "time_bounds": (("time", "bounds"), np.column_stack([start, start + length])),
        },
        {"method": "mast"},
    )


def check_intensity(mast: xr.DataArray) -> None:
    if mast.count() and mast.median() > _MAX_TYPICAL_TI:
        raise NotApplicableError(
            f"The mast's {mast.name} seems to be in per cent. Give the fraction: divide it by 100."
        )


def _column(table: pd.DataFrame, column: str) -> "pd.Series[float]":
    if column not in table or not pd.api.types.is_numeric_dtype(table[column]):
        names = ", ".join(map(str, table.select_dtypes("number")))
        raise NotApplicableError(
            f"The mast's table has no column of numbers {column!r}. Set reference_name to one of "
            f"{names}."
        )
    stamps = table.select_dtypes(["datetime", "datetimetz"])
    if not isinstance(table.index, pd.DatetimeIndex) and stamps.shape[1] != 1:
        raise NotApplicableError(
            "The mast's table has no times. Make them its index, as pandas.read_csv(path, "
            "index_col=0, parse_dates=True) does, or give the file's path."
        )
    time = table.index if isinstance(table.index, pd.DatetimeIndex) else stamps.iloc[:, 0]
    index = pd.DatetimeIndex(pd.to_datetime(time, utc=True)).tz_localize(None)
    return pd.Series(table[column].to_numpy(dtype=float, na_value=np.nan), index)
