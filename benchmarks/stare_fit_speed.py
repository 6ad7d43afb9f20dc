"""CPU time of `stare_fit` alone, and the process's peak memory, on a 1 Hz day of 320 gates.

Run from the repository's root: ``python -m benchmarks.stare_fit_speed [FOLDER]``. FOLDER is the
day that ``speed.py`` writes, whose signal fades with height. Without it, every gate has a signal.
"""

import resource
import sys
import warnings
from time import process_time

import numpy as np

from lidarturb_kit import DataWarning, open_lidar
from lidarturb_kit.methods import registry
from lidarturb_kit.rays.horizontal_wind import constant_wind
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.settings import load_settings
from tests.methods.stare_cases import simulate_column, unstated


def full_day():
    """One simulated hour, 24 times over."""
    hour = unstated(simulate_column(2, 100, 7, 1, -12, hours=1, gates=320, modes=32).rays)
    day = hour.drop_vars("backscatter").isel(time=np.tile(np.arange(hour.sizes["time"]), 24))
    later = np.repeat(np.arange(24), hour.sizes["time"]) * np.timedelta64(1, "h")
    return day.assign_coords(time=day["time"].values + later)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    settings = load_settings()
    rays = open_lidar(sys.argv[1]) if sys.argv[1:] else full_day()
    start = process_time()
    rays = prepare(rays, settings)
    print(f"screening and pulse: {process_time() - start:.1f} s")
    for label, wind in (("given wind", constant_wind(7)), ("no wind", None)):
        start = process_time()
        cells = np.count_nonzero(registry.retrieve("stare_fit", rays, settings, wind)["gate_count"])
        print(f"{label}: {process_time() - start:.1f} s for {cells} cells")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")
