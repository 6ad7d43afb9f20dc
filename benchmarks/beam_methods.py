"""CPU time and memory of `wind`, `six_beam` and `rhi` on a day of scans, 100 gates deep.

Run ``python benchmarks/beam_methods.py``. One simulated hour is repeated to fill the day.
"""

import time
import tracemalloc
from typing import Any

import numpy as np
import xarray as xr

import lidarturb_kit
from lidarturb_kit.simulate import run_simulation

SLICES = [{"kind": "rhi", "azimuth": azimuth, "sweeps": 3} for azimuth in (330, 60)]
CASES: list[tuple[str, str, list[dict[str, Any]]]] = [
    ("wind", "cones", [{"kind": "cone"}]),
    ("wind", "DBS", [{"kind": "dbs"}]),
    ("six_beam", "paired rays", [{"kind": "six_beam", "rays_per_beam": 2, "dwell_s": 0.5}]),
    ("rhi", "slices", SLICES),
    ("rhi", "slices and stares", [*SLICES, {"kind": "stare", "duration": "10min"}]),
]


def day_of(schedule: list[dict[str, Any]]) -> xr.Dataset:
    hour = run_simulation(modes=16, lidars=[{"gates": 100, "schedule": schedule}]).rays
    hours = [hour.assign_coords(time=hour["time"] + np.timedelta64(n, "h")) for n in range(24)]
    return xr.concat(hours, "time", data_vars="all")


def main() -> None:
    for name, label, schedule in CASES:
        method, rays = getattr(lidarturb_kit, name), day_of(schedule)
        method(rays.isel(time=slice(2000)))  # loads the compiled screening
        start = time.process_time()
        method(rays)
        seconds = time.process_time() - start
        tracemalloc.start()
        method(rays)
        peak = tracemalloc.get_traced_memory()[1] + rays.nbytes
        tracemalloc.stop()
        print(
            f"{name:<9}{label:<18}{rays.sizes['time']:7} rays {seconds:5.1f} s {peak / 1e6:5.0f} MB"
        )


if __name__ == "__main__":
    main()
