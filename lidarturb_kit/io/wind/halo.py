"""HALO ``Processed_Wind_Profile`` files: a level count, then height, direction and speed."""

import re

import numpy as np

from lidarturb_kit.core.arrays import finite_quantile
from lidarturb_kit.core.instruments import PRESETS
from lidarturb_kit.core.text import decode
from lidarturb_kit.io.clock import time_in_name
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.units import MAX_SPEED
from lidarturb_kit.io.wind.table import Samples
from lidarturb_kit.settings import Settings

# The lidar writes a wind at every level, noise included. Noise shows as a wind vector that
# changes by more than this, in m s-1, from each level to the next.
MAX_STEP = 3.0
_STEPS_IN_A_LAYER = 5
_SMOOTH_SHARE = 0.4
_VALUE = r"(-?\d{1,9}(?:[.,]\d*)?|nan)"
_LEVEL = re.compile(
    rf"^[ \t]*{_VALUE}[ \t]+{_VALUE}[ \t]+{_VALUE}[ \t]*$", re.IGNORECASE | re.MULTILINE
)


def matches(source: Source) -> bool:
    count, _, rest = source.head_text.lstrip().partition("\n")
    return count.strip().isdecimal() and bool(_LEVEL.match(rest))


def read(source: Source, settings: Settings) -> Samples:
    """One profile, without its blind zone and its noise. Only the file's name holds its time."""
    time = time_in_name(source.path)
    if time is None:
        raise source.error(
            "it is a HALO wind profile, but its name holds no time",
            "Name it Processed_Wind_Profile_<id>_yyyymmdd_hhmmss.hpl, as the lidar does",
        )
    count, _, text = decode(source.read_bytes()).lstrip().partition("\n")
    stated = int(count.strip()[:12])
    source.check_gates(stated)
    levels = _LEVEL.findall(text.replace(",", "."))
    if len(levels) < stated:
        source.note(f"it has only {len(levels)} of its {stated} levels")
        levels = levels if text.endswith("\n") else levels[:-1]
    elif len(levels) > 1 and not text[-1].isspace():
        decimals = {len(level[2].partition(".")[2]) for level in levels[-2:]}
        if len(decimals) > 1:
            source.note("its last level is cut, and was left out")
            levels = levels[:-1]
    height, direction, speed = np.array(levels, dtype=float).reshape(-1, 3).T
    blind_zone = settings.instrument.blind_zone_m
    valid = height >= (PRESETS["stream_line"].blind_zone_m if blind_zone is None else blind_zone)
    valid &= (speed >= 0) & (speed < MAX_SPEED)
    valid[valid] = _is_smooth((speed * np.exp(1j * np.radians(direction)))[valid])
    offset = np.timedelta64(round(settings.instrument.clock_offset_s * 1e6), "us")
    return Samples(
        np.array([time + offset]), height, np.where(valid, speed, np.nan), "HALO wind profiles"
    )


def _is_smooth(wind: np.ndarray) -> np.ndarray:
    """Levels that agree with a neighbour, within a layer where several levels do."""
    if len(wind) < 2:
        return np.ones(len(wind), dtype=bool)
    steps = np.pad(np.abs(np.diff(wind)), _STEPS_IN_A_LAYER // 2 + 1, constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(steps, _STEPS_IN_A_LAYER + 1)
    nearest = np.fmin.reduce(around[:, _STEPS_IN_A_LAYER // 2 : _STEPS_IN_A_LAYER // 2 + 2], axis=1)
    return (nearest <= MAX_STEP) & (finite_quantile(around, _SMOOTH_SHARE, axis=1) <= MAX_STEP)
