"""From what a user names to settings, the days on offer, and where to look first."""

from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.core.bundled import PARAMETERS
from lidarturb_kit.core.errors import LidarTurbError
from lidarturb_kit.day import named_by
from lidarturb_kit.explorer.cursor import Cursor
from lidarturb_kit.explorer.study import Study
from lidarturb_kit.io.archive import file_stamp
from lidarturb_kit.io.catalogue import DayFiles, files_by_day
from lidarturb_kit.io.skipped import listed
from lidarturb_kit.plot.rays import Selection
from lidarturb_kit.rays.geometry import ranges_of
from lidarturb_kit.rays.scans import SAME_DIRECTION
from lidarturb_kit.settings import Settings, load_settings

# The mixed layer grows out of the stable night in these hours, which take seconds to simulate.
DEMO_HOURS = {"simulation.start": "2024-06-21T06:30", "simulation.duration": "3h"}
HOW_TO_FETCH = (
    "To get a real day, run: lidarturb fetch cloudnet --site chilbolton --date 2024-06-21 "
    "--out data"
)


def settings_for(paths: list[Path], parameters: Mapping[str, Any]) -> Settings:
    """Settings from parameter files, data paths and keywords; the demo's if no data are named."""
    settings = load_settings(*named_by(paths), parameters)
    if paths or settings.lidar or settings.sonic.paths or "simulation" in parameters:
        return settings
    return load_settings(PARAMETERS / "demo.yml", DEMO_HOURS, parameters)


def days_on_offer(
    settings: Settings, remembered: dict[str, Any], tell: Callable[[str], None]
) -> dict[str, DayFiles]:
    """The files of each day; nothing for a simulation. ``remembered`` is as for `files_by_day`."""
    if not (settings.lidar or settings.sonic.paths):
        return {}

    def on_file(done: int, total: int) -> None:
        if not done % (total // 100 + 1):
            tell(f"Looking through file {done + 1} of {total}")

    days, skipped = files_by_day(load_settings(settings, date=None), remembered, on_file=on_file)
    if not days:
        raise LidarTurbError(f"No file holds lidar or sonic data.\n{listed(skipped)}".strip())
    return days


def fullest_day(days: Mapping[str, DayFiles]) -> str:
    """The day with most bytes of lidar files, or else of sonics'. Days share a common file."""
    sharing = Counter(name for files in days.values() for name in (*files.lidar, *files.sonic))

    def size(names: list[str]) -> float:
        return sum(file_stamp(Path(name))[0] / sharing[name] for name in names)

    return max(days, key=lambda date: (size(days[date].lidar), size(days[date].sonic)))


def levels_of(study: Study) -> FloatArray:
    """The heights that the slider steps through: the commonest pattern's gates, and the sonics."""
    levels = []
    if (rays := study.day.rays) is not None:
        chosen = Selection(rays, _steepest(rays, study.groups[0].rays), "")
        levels.append(ranges_of(rays, chosen.members[0]) * chosen.rise)
    if (sonic := study.day.sonic) is not None and sonic["height"].ndim == 1:
        levels.append(np.nan_to_num(sonic["height"].values))
    known = np.concatenate(levels or [np.zeros(1)])
    return np.unique(known[np.isfinite(known)].round(2))


def first_cursor(study: Study, levels: FloatArray) -> Cursor:
    """A ray in the middle of the commonest pattern, low among its gates with signal."""
    if (rays := study.day.rays) is None:
        start, end = study.day.period
        return Cursor(start + (end - start) / 2, float(levels[0]))
    chosen = Selection(rays, _steepest(rays, np.sort(study.groups[0].rays)), "")
    ray = chosen.members[len(chosen.members) // 2]
    heights = ranges_of(rays, ray) * chosen.rise
    good = heights[(rays["screen"].values[ray] == 0) & np.isfinite(heights)]
    height = good[len(good) // 5] if len(good) else levels[len(levels) // 5]
    return Cursor(rays["time"].values[ray], float(height))


def _steepest(rays: xr.Dataset, members: IntArray) -> IntArray:
    elevation = rays["elevation"].values[members]
    return members[elevation > elevation.max() - SAME_DIRECTION]
