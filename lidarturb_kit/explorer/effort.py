"""How much of a day a method can compute while the user waits.

Work is counted, not timed, so that the same data always give the same page. Its unit is about
0.2 microseconds of one core. The constants are rough fits to the methods' measured times.
"""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import SECOND, IntArray
from lidarturb_kit.methods.shared.streaks import WINDOWS_CONSULTED
from lidarturb_kit.rays.scans import ZENITH, Scan
from lidarturb_kit.rays.windows import cut_windows
from lidarturb_kit.settings import METHOD

# For one answer, which has to be drawn too.
QUICK_WORK = 2_500_000
OPENING_WORK = 10_000_000  # for each method
_EXTRA_GATES = 40  # what a ray costs by itself
_SCREENING_PER_VALUE = 0.25
_SONIC_PER_VALUE, _SONIC_PER_WINDOW = 4, 15_000


def screening_work(rays: xr.Dataset) -> float:
    return rays.sizes["time"] * (rays.sizes["gate"] + _EXTRA_GATES) * _SCREENING_PER_VALUE


def retrieval_work(method: str, data: xr.Dataset, window_s: int) -> float:
    if METHOD[method].reads == "sonic":
        cells = len(cut_windows(data["time"].values, window_s)[0]) * data.sizes["sensor"]
        return data["w"].size * _SONIC_PER_VALUE + cells * _SONIC_PER_WINDOW
    return _work(method, data, _windows(method, data, window_s))


def rays_around(
    method: str, rays: xr.Dataset, start: np.datetime64, window_s: int, budget: float
) -> tuple[IntArray, bool]:
    """A method's rays in the window from ``start``, and in as many around as the budget allows.

    Also whether those are all that have a say in it. Windows without such rays do not count.
    """
    windows = _windows(method, rays, window_s)
    if not windows:
        return np.array([], dtype=int), True
    firsts = rays["time"].values[[own[0] for own in windows]]
    before, after = np.searchsorted(firsts, np.array([start, start + window_s * SECOND]))
    # A window without scans needs the nearest on either side.
    reaches = range(0 if after > before else 1, WINDOWS_CONSULTED + 1)
    choices = [windows[max(before - reach, 0) : after + reach] for reach in reaches]
    affordable = [choice for choice in choices if _work(method, rays, choice) <= budget]
    chosen = max([choices[0], *affordable], key=len)
    return _whole_sweeps(rays, np.concatenate(chosen)), len(chosen) == len(choices[-1])


def _windows(method: str, rays: xr.Dataset, window_s: int) -> list[IntArray]:
    """The rays that a method reads, for each window that holds any."""
    cost = METHOD[method]
    members = np.flatnonzero(np.isin(rays["scan"].values, cost.scans))
    if cost.needs_wind and not cost.by_beam:
        members = members[rays["elevation"].values[members] >= ZENITH]
    if not len(members):
        return []
    parts = cut_windows(rays["time"].values[members], window_s)[1]
    return [members[part] for part in parts if part.stop > part.start]


def _work(method: str, rays: xr.Dataset, windows: list[IntArray]) -> float:
    cost = METHOD[method]
    count = sum(len(own) + cost.work_per_window for own in windows)
    values = count * (rays.sizes["gate"] + _EXTRA_GATES)
    return values * cost.work_per_value + len(windows) * cost.work_to_start


def _whole_sweeps(rays: xr.Dataset, members: IntArray) -> IntArray:
    """With the rest of each scan that the first or the last window cuts."""
    sweep = rays["sweep"].values
    scanning = members[rays["scan"].values[members] != Scan.STARE]
    return np.union1d(members, np.flatnonzero(np.isin(sweep, np.unique(sweep[scanning]))))
