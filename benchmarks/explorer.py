"""How long the explorer takes to answer on days of 1 Hz rays.

    python benchmarks/explorer.py [stares] [mixed] [cones] [shallow] [beams] [slices]

Each figure is the time from a widget's change until the page's Bokeh models are up to date:
the slowest of three changes, none of them made before. The browser's drawing is not included.
In brackets is the CPU time, which other load on the machine changes less.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import numpy as np
import xarray as xr
from bokeh.document import Document

from lidarturb_kit import explore, run_simulation
from lidarturb_kit.day import Day
from lidarturb_kit.rays.prepare import prepare

LIMIT_S = 1.0
STARE_METHODS = ("variance", "dissipation", "stare_fit")
HOURLY_CONE = [{"kind": "cone", "elevation": 60, "step": 15}, {"kind": "stare"}]
SLICES = [{"kind": "rhi", "azimuth": azimuth, "dwell_s": 1} for azimuth in (330, 60)]
CONE = {"kind": "cone", "dwell_s": 1}
HALVES = [CONE | {"duration": "14min"}, {"kind": "stare"}]
BEAMS = [{"kind": "six_beam", "dwell_s": 1, "rays_per_beam": 8}]
CONE_METHODS = ("wind", "vad", "conical")
# The lidar, the methods to try, and what to compare.
DAYS = {
    "stares": ({"schedule": HOURLY_CONE, "cycle": "1h"}, STARE_METHODS, "epsilon"),
    "mixed": ({"schedule": HALVES, "cycle": "30min"}, ("stare_fit", "vad"), "ww"),
    "cones": ({"schedule": [CONE]}, CONE_METHODS, "tke"),
    "shallow": ({"schedule": [CONE], "gates": 30}, CONE_METHODS, "tke"),
    "beams": ({"schedule": BEAMS}, ("wind", "six_beam"), "wind_speed"),
    "slices": ({"schedule": SLICES}, ("rhi",), "tke"),
}


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def open_long_day(lidar):
    """The explorer on one simulated hour, repeated."""
    lidar = {"gates": 320, "snr_db": -5, **lidar}
    hour = run_simulation(duration="1h", modes=8, lidars=[lidar]).rays
    hours = [hour.assign_coords(time=hour["time"] + np.timedelta64(n, "h")) for n in range(24)]
    rays = xr.concat(hours, "time", data_vars="minimal")

    def read_day(settings, _):
        return Day(settings, prepare(rays, settings))

    with patch("lidarturb_kit.explorer.app.read_day", read_day):
        before = clocks()
        explorer = explore()
        print("Opened in {:.0f} s ({:.0f})".format(*clocks() - before))
    explorer.view.value = "Measurements"
    explorer.layout.get_root(Document())
    return explorer


def changes(explorer, methods, compared):
    """Name, widget or function, and values of each change, to be made before the next is asked."""
    raw, product, controls = explorer.measurements, explorer.turbulence, explorer.controls
    start = explorer.study.bounds[0, 0].astype("datetime64[ms]").astype(float)
    moments = start + 3.6e6 * np.array([3.2, 9.4, 17.6])
    places = np.interp([0.2, 0.4, 0.7], [0, 1], raw.canvas.picture.x_span)
    width = np.ptp(raw.canvas.picture.x_span) / 144
    yield "rays: zoom", lambda x: raw.canvas.zoom.event(x_range=(x, x + width)), places
    yield "rays: click", lambda x: raw.canvas.tap.event(x=x, y=500), places
    yield "rays: time slider", explorer.time, (7, 27, 44)
    yield "rays: weakest signal", controls.min_snr, (-20, -19, -18)
    explorer.view.value = "Turbulence"
    best = [name for name in explorer.study.methods if name == "best_estimate"]
    for shift, method in enumerate([*methods, *best], 1):
        yield f"{method}: choose it", product.method, [method]
        places = moments + shift * 3.6e6
        yield f"{method}: click", lambda x: product.canvas.tap.event(x=x, y=600), places
        yield f"{method}: time slider", explorer.time, (shift, 14 + shift, 28 + shift)
        yield f"{method}: height slider", explorer.height, (5, 15, 25)
        yield f"{method}: weakest signal", controls.min_snr, np.array([-22, -25, -28]) - shift
        yield f"{method}: window", controls.window, ("10min", "60min", "30min")
        if method in STARE_METHODS:
            yield f"{method}: wind", controls.wind, ("5", "9", "")
            controls.fixed_lags.value = True
            yield f"{method}: lags", controls.lags, [(shift, last) for last in (6, 8, 10)]
    explorer.view.value, explorer.compare.variable.value = "Compare", compared
    yield "compare: time slider", explorer.time, (9, 22, 40)


def seconds_for(explorer, change, value):
    before = clocks()
    change(value) if callable(change) else change.param.update(value=value)
    seconds = clocks() - before
    assert not explorer.message.text, explorer.message.text
    return seconds


def slowest_answer(day):
    lidar, methods, compared = DAYS[day]
    explorer, slowest = open_long_day(lidar), 0.0
    print(day, dict(explorer.study.day.rays.sizes))
    for name, change, values in changes(explorer, methods, compared):
        seconds, cpu = np.max([seconds_for(explorer, change, value) for value in values], axis=0)
        print(f"  {name:40s}{seconds:6.2f} s ({cpu:.2f})", flush=True)
        slowest = max(slowest, seconds)
    return slowest


if __name__ == "__main__":
    # A fresh interpreter for each day, as in a notebook of its own.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        sys.exit(int(max(pool.map(slowest_answer, sys.argv[1:] or DAYS)) > LIMIT_S))
