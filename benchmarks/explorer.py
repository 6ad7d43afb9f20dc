"""How long the explorer takes to answer on a day of 1 Hz rays and 320 gates.

    python benchmarks/explorer.py

Each figure is the CPU time from a widget's change until the page's Bokeh models are up to date:
the slowest of three changes, none of them made before. The browser's drawing is not included.
"""

import sys
import time
from unittest.mock import patch

import numpy as np
import xarray as xr
from bokeh.document import Document

from lidarturb_kit import explore, run_simulation
from lidarturb_kit.day import Day
from lidarturb_kit.rays.prepare import prepare

LIMIT_S = 1.0
HOURLY = [{"kind": "cone", "elevation": 60, "step": 15}, {"kind": "stare"}]


def long_day(settings):
    """One simulated hour, repeated."""
    lidar = {"gates": 320, "snr_db": -5, "schedule": HOURLY, "cycle": "1h"}
    hour = run_simulation(duration="1h", modes=8, lidars=[lidar]).rays
    hours = [hour.assign_coords(time=hour["time"] + np.timedelta64(n, "h")) for n in range(24)]
    return Day(settings, prepare(xr.concat(hours, "time", data_vars="minimal"), settings))


def main():
    with patch("lidarturb_kit.explorer.app.read_day", lambda settings, _: long_day(settings)):
        explorer = explore()
    explorer.layout.get_root(Document())
    print(dict(explorer.study.day.rays.sizes))
    raw, product, controls = explorer.measurements, explorer.turbulence, explorer.controls
    start = raw.canvas.picture.x_span[0]
    moments = [start + hours * 3.6e6 for hours in (3.2, 9.4, 17.6)]
    slowest = 0.0

    def measure(name, change, values):
        nonlocal slowest
        seconds = []
        for value in values:
            before = time.process_time()
            change(value) if callable(change) else change.param.update(value=value)
            seconds.append(time.process_time() - before)
            assert not explorer.message.text, explorer.message.text
        print(f"{name:40s}{max(seconds):6.2f} s")
        slowest = max(slowest, *seconds)

    measure("rays: zoom", lambda x: raw.canvas.zoom.event(x_range=(x, x + 6e5)), moments)
    measure("rays: click", lambda x: raw.canvas.tap.event(x=x, y=500), moments)
    measure("rays: weakest signal", controls.min_snr, (-20, -19, -18))
    explorer.view.value = "Turbulence"
    for shift, method in enumerate(("variance", "dissipation", "stare_fit"), 1):
        measure(f"{method}: choose it", product.method, [method])
        places = [x + shift * 3.6e6 for x in moments]
        measure(f"{method}: click", lambda x: product.canvas.tap.event(x=x, y=600), places)
        measure(f"{method}: time slider", explorer.time, (shift, 10 + shift, 20 + shift))
        measure(f"{method}: height slider", explorer.height, (5, 15, 25))
        measure(f"{method}: weakest signal", controls.min_snr, np.array([-22, -25, -28]) - shift)
        measure(f"{method}: window", controls.window, ("10min", "60min", "30min"))
        measure(f"{method}: wind", controls.wind, ("5", "9", ""))
        controls.fixed_lags.value = True
        measure(f"{method}: lags", controls.lags, [(shift, last) for last in (6, 8, 10)])
    explorer.view.value, explorer.compare.variable.value = "Compare", "epsilon"
    measure("compare: time slider", explorer.time, (30, 35, 40))
    return int(slowest > LIMIT_S)


if __name__ == "__main__":
    sys.exit(main())
