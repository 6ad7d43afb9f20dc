"""The rays of a day of many small files, kept so that an hourly run parses only the new ones."""

import pickle
import time
from typing import NamedTuple

import pandas as pd
import xarray as xr

from lidarturb_kit.core import cache
from lidarturb_kit.io.archive import file_stamp
from lidarturb_kit.io.lidar.formats import read_lidar_file
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings

FEWEST_FILES = 300
_SMALL_BYTES = 200_000  # larger files take little time for their size, and much room


class _Parsed(NamedTuple):
    stamp: list[int]
    parts: bytes  # pickled at once, since the corrections change the rays in place
    notes: list[str]
    assumed: list[str]


class GrowingDay:
    """Reads as `read_lidar_file` does. Days that have stopped growing are not kept."""

    def __init__(self, sources: list[Source], settings: Settings) -> None:
        stamps = {source.path: file_stamp(source.path) for source in sources}
        small = {str(path): x for path, x in stamps.items() if x[0] < _SMALL_BYTES}
        newest = max((changed for _, changed in small.values()), default=0) / 1e9
        wanted = len(small) >= FEWEST_FILES and newest > time.time() - cache.KEPT_S
        self._stamps, self._settings = small if wanted else {}, settings
        # The libraries' objects may not outlast an upgrade.
        versions = xr.__version__, pd.__version__
        self._key = min(small, default=""), settings.instrument, settings.screening, versions
        self._earlier: dict[str, _Parsed] = (cache.recall(self._key) or {}) if wanted else {}
        self._now: dict[str, _Parsed] = {}

    def read(self, source: Source) -> list[xr.Dataset]:
        stamp = self._stamps.get(name := str(source.path))
        if stamp is None or not source.is_netcdf:
            return read_lidar_file(source, self._settings)
        if (known := self._earlier.get(name)) is not None and known.stamp == stamp:
            parts: list[xr.Dataset] = pickle.loads(known.parts)
            source.notes, source.assumed = list(known.notes), list(known.assumed)
        else:
            parts = read_lidar_file(source, self._settings)
            known = _Parsed(stamp, pickle.dumps(parts), [*source.notes], [*source.assumed])
        self._now[name] = known
        return parts

    def keep(self) -> None:
        if any(parsed is not self._earlier.get(name) for name, parsed in self._now.items()):
            cache.keep(self._key, self._now)
