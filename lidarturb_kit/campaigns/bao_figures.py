"""Figures of the BAO notebook."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.campaigns.shared import grid
from lidarturb_kit.core.arrays import FloatArray, after
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.views import style

ESTIMATES = {"ww_raw": "raw", "ww_extrapolated": "extrapolated", "ww": "ww (ours)"}
LONGEST_LAG_S = 60.0
EXCERPT_S = 300.0
_SONIC = {"color": style.TRUTH, "line_width": 1.5, "legend_label": "sonic"}
_FIT_POINTS = 30


def positive(values: Any) -> FloatArray:
    """For a logarithmic axis."""
    return np.where(np.greater(values, 0), values, np.nan)


def conditions(sonic: xr.Dataset) -> Any:
    """Wind speed and Richardson number at the lowest two levels and the highest."""
    levels = sorted({0, min(1, sonic.sizes["height"] - 1), sonic.sizes["height"] - 1})
    figures = []
    for name in ("wind_speed", "richardson_number"):
        if name not in sonic or usable(sonic, name).count("time").max() < 2:
            continue
        title = f"{axis_label(name).split(' (')[0]} at the tower"
        drawn = style.plot(
            title, style.TIME_LABEL, axis_label(name), simulated=bool(sonic.attrs["simulated"])
        )
        for level, colour in zip(levels, style.COLOURS, strict=False):
            values = usable(sonic, name).isel(height=level)
            if values.notnull().any():
                label = f"{float(values['height']):g} m"
                look = {"color": colour, "line_width": 2, "legend_label": label}
                drawn.line(values["time"].values, values.values, **look)
        style.legend_above(drawn)
        figures.append(drawn)
    return grid(figures)


def trial_scatter(trial: pd.DataFrame, simulated: bool) -> Any:
    """Each estimate from averaged sonic data over the full-rate variance."""
    figures, reach = [], (trial["variance"] / trial["full"]).quantile([0, 1]).to_numpy()
    colours = dict(zip(trial["fit"].unique(), style.COLOURS, strict=False))
    for (place, step), part in trial.groupby(["place", "averaging"], sort=False):
        drawn = style.plot(
            f"Means of {step} s at {place}",
            "Variance at the full rate (m² s⁻²)",
            "Estimate / full rate",
            simulated=simulated,
            y_range=(min(reach[0] - 0.05, 0.9), max(reach[1] + 0.05, 1.1)),
            height=260,
        )
        drawn.x_range.start = 0
        drawn.hspan(1, color=style.TRUTH, line_dash="dashed")
        drawn.scatter([0], [1], alpha=0)  # gives a lone window an axis of some length
        for fit, rows in part.groupby("fit", sort=False):
            look = {"color": colours[fit], "size": 5, "alpha": 0.7, "legend_label": fit}
            drawn.scatter(rows["full"], rows["variance"] / rows["full"], **look)
        style.legend_above(drawn)
        figures.append(drawn)
    return grid(figures)


def wake_scatter(cells: pd.DataFrame, simulated: bool) -> Any:
    drawn = style.plot(
        "The tower's wake",
        "Angle between the wind and the line from tower to sensor (degrees)",
        "Variance: sonic / lidar",
        simulated=simulated,
        x_range=(0, 180),
    )
    drawn.hspan(1, color=style.TRUTH, line_dash="dashed")
    for waked, rows in cells.groupby("waked"):
        colour, label = (style.ORANGE, "screened out") if waked else (style.BLUE, "kept")
        look = {"color": colour, "size": 5, "alpha": 0.6, "legend_label": label}
        drawn.scatter(rows["off_wake"], rows["over_lidar"], **look)
    style.legend_above(drawn)
    return drawn


def excerpt(
    title: str,
    start: np.datetime64,
    series: Mapping[str, tuple[FloatArray, FloatArray]],
    **look: Any,
) -> Any:
    """The first minutes of the lidar's w and the sonic's, each less its mean."""
    drawn = style.plot(title, style.TIME_LABEL, "w less its mean (m s⁻¹)", **look)
    first = series["lidar"][0][0]
    for label, (seconds, w) in reversed(list(series.items())):
        shown = (seconds >= first) & (seconds < first + EXCERPT_S)
        colour, width = (style.BLUE, 2) if label == "lidar" else ("#999999", 1)
        values = style.coarse((w - np.nanmean(w))[shown], 8)
        time = style.milliseconds(after(start, seconds[shown]))
        drawn.line(time, values, color=colour, line_width=width, legend_label=label)
    drawn.xaxis.ticker.desired_num_ticks = 3
    style.legend_above(drawn)
    return drawn


def autocovariances(lidar: xr.Dataset, sonic: xr.Dataset | None, **look: Any) -> Any:
    """One cell of `variance` with its fit, and the same cell of `sonic`."""
    drawn = style.plot("Autocovariance", axis_label("lag"), axis_label("autocovariance"), **look)
    first, last = float(lidar["lag_min"]), float(lidar["lag_max"])
    longest = max(LONGEST_LAG_S, 3 * last)
    if sonic is not None:
        shown = sonic["lag"].values <= longest
        drawn.line(sonic["lag"].values[shown], sonic["autocovariance"].values[shown], **_SONIC)
    lag, measured = lidar["lag"].values, lidar["autocovariance"].values
    shown = lag <= longest
    drawn.scatter(lag[shown], measured[shown], color=style.BLUE, size=5, legend_label="lidar")
    lags = last * np.linspace(0, 1, _FIT_POINTS) ** 2
    fit = float(lidar["ww_extrapolated"]) - float(lidar["structure_coefficient"]) * lags ** (2 / 3)
    label = f"fit, {first:.3g} to {last:.3g} s"
    drawn.line(lags, fit, color=style.ORANGE, line_width=2, legend_label=label)
    style.legend_above(drawn)
    return drawn


def spectra(lidar: xr.Dataset, sonic: xr.Dataset | None, **look: Any) -> Any:
    """Frequency times spectral density, in which the inertial subrange has the slope -2/3."""
    labels = axis_label("frequency"), "Frequency times density (m² s⁻²)"
    drawn = style.plot("Spectrum", *labels, x_axis_type="log", y_axis_type="log", **look)

    def weighted(cell: xr.Dataset) -> tuple[FloatArray, FloatArray]:
        frequency, density = cell["frequency"].values, cell["spectrum"].values
        return frequency[density > 0], (frequency * density)[density > 0]

    if sonic is not None:
        drawn.line(*weighted(sonic), **_SONIC)
    frequency, level = weighted(lidar)
    drawn.scatter(frequency, level, color=style.BLUE, size=5, legend_label="lidar")
    if len(level):
        ends = frequency[-1] * np.array([0.3, 3])
        slope = {"color": style.MUTED, "line_dash": "dashed", "legend_label": "slope -2/3"}
        drawn.line(ends, 2 * level.max() * (ends / ends[0]) ** (-2 / 3), **slope)
    style.legend_above(drawn)
    return drawn


def variance_series(title: str, lidar: xr.Dataset, sonic: xr.Dataset | None) -> Any:
    """The three estimates at one height through the day, and the sonic's variance."""
    simulated = bool(lidar.attrs["simulated"])
    period = tuple(style.milliseconds(lidar["time_bounds"].values.ravel()[[0, -1]]))
    drawn = style.plot(title, style.TIME_LABEL, "ww (m² s⁻²)", simulated=simulated, x_range=period)
    drawn.hspan(0, color=style.MUTED)
    if sonic is not None:
        drawn.line(sonic["time"].values, usable(sonic, "ww").values, **_SONIC)
    for (name, label), colour, size in zip(
        ESTIMATES.items(), style.COLOURS, (6, 8, 4), strict=False
    ):
        look = {"color": colour, "size": size, "legend_label": label}
        drawn.scatter(lidar["time"].values, usable(lidar, name).values, **look)
    style.legend_above(drawn)
    return drawn
