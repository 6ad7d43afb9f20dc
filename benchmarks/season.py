"""Time and peak memory of the season's notebook, for a week and for a year.

    python benchmarks/season.py SCRATCH [BEST_ESTIMATE.nc]

Every day is a copy of one product, by default of a simulated day with 320 gates. Linux only.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import lidarturb_kit as lt
from lidarturb_kit.reports.index import write_index
from lidarturb_kit.reports.season import update_season


def simulated_day():
    scans = [{"kind": "cone", "elevation": 60, "step": 30}, {"kind": "stare", "dwell_s": 10}]
    lidar = {"gates": 320, "schedule": scans, "cycle": "30min"}
    run = lt.run_simulation(weather="diurnal", duration="24h", modes=8, lidars=[lidar])
    return lt.best_estimate(run.rays)


def write_days(product, out, count):
    first = product["time"].values[0].astype("datetime64[D]")
    for day in np.datetime64("2023-01-01") + np.arange(count):
        moved = {name: product[name] + (day - first) for name in ("time", "time_bounds")}
        moved = product.assign_coords({name: x.variable for name, x in moved.items()})
        lt.write_product(moved, out / str(day) / "best_estimate.nc")


def measure(out):
    times = []
    for _ in range(2):
        before = time.perf_counter()
        assert not update_season(out)
        times.append(time.perf_counter() - before)
    kernel = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (
        f"{times[0]:.0f} s ({kernel.ru_utime + kernel.ru_stime:.0f} s of the kernel's CPU), "
        f"{kernel.ru_maxrss / 1024:.0f} MiB; unchanged {times[1]:.2f} s; "
        f"index {write_index(out).stat().st_size / 1e6:.1f} MB"
    )


if __name__ == "__main__":
    product = lt.open_product(sys.argv[2]) if sys.argv[2:] else simulated_day()
    # A fresh process for each, since the peak of its children is never reset.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for count in (7, 365):
            write_days(product, out := Path(sys.argv[1]).absolute() / str(count), count)
            print(f"{count} days: {pool.submit(measure, out).result()}", flush=True)
