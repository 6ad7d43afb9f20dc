"""Where the sonics are: their levels, the tower's wake, and the choice between booms."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import BoolArray, FloatArray, angle_difference
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.methods.sonic.window import SEPARATED, Cell
from lidarturb_kit.settings.sonic import SonicSettings

# A sensor whose height changes by less than this, in m, is fixed.
MAX_SWAY = 0.5
# Each positive statistic is tested between booms, and speaks for those that follow it here.
_BOOM_TESTS: dict[str, tuple[str, ...]] = {
    "wind_speed": ("u", "v"),
    "uu": (),
    "vv": (),
    "ww": (),
    "tke": ("uv",),
    "ti": (),
    "ustar": ("uw", "vw"),
    "epsilon": (),
    "epsilon_spectral": (),
}
_BOOM_TESTS |= {
    f"{name}_corrected": tuple(f"{other}_corrected" for other in followers)
    for name, followers in _BOOM_TESTS.items()
    if name in SEPARATED
}


@dataclass(frozen=True)
class Sensor:
    name: str
    column: int
    boom: float
    height: float  # NaN if it moves, or is unknown
    track: FloatArray | None  # the height at each sample, if it moves

    @property
    def placed(self) -> bool:
        return self.track is not None or bool(np.isfinite(self.height))

    def stays(self, rows: slice, bin_m: float) -> list[tuple[float, BoolArray | slice]]:
        """Each level that the sensor is at during ``rows``, and which of those rows it is there."""
        if self.track is None:
            return [(self.height, slice(None))]
        bins = np.rint(self.track[rows] / bin_m) * bin_m
        return [(float(level), bins == level) for level in np.unique(bins[np.isfinite(bins)])]


def list_sensors(record: xr.Dataset) -> list[Sensor]:
    sensors = []
    for column, name in enumerate(record["sensor"].values):
        heights = np.atleast_1d(record["height"].isel(sensor=column).values)
        known = heights[np.isfinite(heights)]
        moves = len(known) > 0 and np.ptp(known) > MAX_SWAY
        height = round(float(np.median(known)), 2) if len(known) and not moves else np.nan
        boom = float(record["boom_azimuth"].values[column])
        sensors.append(Sensor(str(name), column, boom, height, heights if moves else None))
    return sensors


def in_wake(direction: float, boom: float, settings: SonicSettings) -> bool:
    """Whether a wind from ``direction`` passes the tower on its way to the sensor."""
    sectors = [s for s in settings.wake_sectors if abs(angle_difference(s.boom, boom)) < 1]
    if sectors:
        return any((direction - s.first) % 360 <= (s.last - s.first) % 360 for s in sectors)
    return bool(abs(angle_difference(direction, boom + 180)) < settings.wake_half_width)


def choose_boom(cells: list[Cell], max_ratio: float) -> Cell:
    """The sound sensor that faces the wind best, tested against the other sound ones.

    The test is that of Bonin et al. (2017): a statistic that differs by ``max_ratio`` between
    sensors outside the wake is flagged.
    """
    best = min(cells, key=_rank)
    chosen = replace(best, values=dict(best.values), own_flags=dict(best.own_flags))
    for name, followers in _BOOM_TESTS.items():
        sound = [
            cell.values[name]
            for cell in cells
            if not cell.flags and not cell.own_flags.get(name) and cell.values.get(name, 0) > 0
        ]
        if len(sound) > 1:
            factor = max(sound) / min(sound)
            chosen.flag((name, *followers), Flag.BOOMS_DISAGREE, factor >= max_ratio)
            if name == "tke":
                chosen.values["boom_ratio"] = factor
    return chosen


def _rank(cell: Cell) -> tuple[bool, bool, float]:
    off_boom = abs(angle_difference(cell.values["wind_direction"], cell.values["boom_azimuth"]))
    return bool(cell.flags), bool(cell.own_flags.get("tke")), float(np.nan_to_num(off_boom, nan=90))
