"""Whether a change to the wind files touches a day, so that a growing table redoes few."""

import hashlib
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from lidarturb_kit.core.errors import DataWarning, LidarTurbError
from lidarturb_kit.io.archive import file_stamp
from lidarturb_kit.io.wind.opening import open_wind
from lidarturb_kit.settings import Settings

_DAY = np.timedelta64(1, "D")


class WindMarks:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._opened: dict[tuple[Path, ...], xr.Dataset | None] = {}

    def of_day(self, files: list[Path], date: str | None) -> str:
        """Text that changes if, and as far as possible only if, that day's wind does."""
        wind = self._open(files) if files and date else None
        if wind is None or np.isnat(time := wind["time"].values).any():
            return str([(str(path), file_stamp(path)) for path in files])
        start, mark = np.datetime64(date, "D"), hashlib.sha256()
        speed, error = wind["wind_speed"].values, wind["wind_speed_error"].values
        for level, height in enumerate(wind["height"].values):
            rows = np.flatnonzero(np.isfinite(speed[:, level]))
            # With the sample on either side, to which the wind is interpolated.
            first, last = np.searchsorted(time[rows], [start, start + _DAY])
            rows = rows[max(first - 1, 0) : last + 1]
            for values in (height, time[rows], speed[rows, level], error[rows, level]):
                mark.update(values.tobytes())
        return mark.hexdigest()

    def _open(self, files: list[Path]) -> xr.Dataset | None:
        """None if any file needs what only the day's run knows, such as the lidar's altitude."""
        if (key := tuple(files)) not in self._opened:
            try:
                with warnings.catch_warnings(action="ignore", category=DataWarning):
                    wind = open_wind(files, self._settings)
                self._opened[key] = None if wind.attrs["skipped"] else wind
            except LidarTurbError:
                self._opened[key] = None
        return self._opened[key]
