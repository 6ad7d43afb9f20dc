"""A figure that the `wind` notebook of release 0.1.0 imports."""

from dataclasses import replace
from typing import Any

import numpy as np

from lidarturb_kit.core.product import usable
from lidarturb_kit.day import Day
from lidarturb_kit.plot.drawing import drawn
from lidarturb_kit.plot.products import fullest_window
from lidarturb_kit.plot.ray_charts import scan_charts
from lidarturb_kit.settings import METHOD


def fit_plot(day: Day) -> Any:
    """The radial velocities of one window and height, and the sine through them."""
    product = day.products["wind"]
    window = product.isel(time=fullest_window(product, ["wind_speed"]))
    heights = usable(window, "wind_speed").dropna("height")["height"].values
    if day.rays is None or not len(heights):
        return "No wind is fit for use, so there is no fit to show."
    rays = day.rays.isel(time=slice(*np.searchsorted(day.rays["time"], window["time_bounds"])))
    charts = scan_charts(rays, METHOD["wind"].scans, heights[len(heights) // 4])
    return [drawn(replace(chart, simulated=day.simulated)) for chart in charts[:1]]
