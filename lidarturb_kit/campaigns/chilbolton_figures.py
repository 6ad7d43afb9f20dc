"""Figures of the Chilbolton notebook."""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.campaigns.shared import grid
from lidarturb_kit.core.arrays import SECOND, after
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.views import comparison, style
from lidarturb_kit.views.thinning import fewer_times, shown_heights

_ROWS, _COLUMNS = 120, 576
_LEGEND_COLUMNS = 4


def pictures(name: str, product: xr.Dataset, limits: tuple[float, float]) -> Any:
    """Epsilon and its fractional error in time and height; blank where a block is dropped."""
    names = ("epsilon", "fractional_error")
    shown = product.assign(fractional_error_flag=product["epsilon_flag"])
    shown, merged_s = fewer_times(shown.isel(height=shown_heights(shown, names)), names)
    bounds, height = shown["time_bounds"].values, shown["height"].values
    reach = float(np.diff(height).max(initial=1.0)) / 2
    top, (start, end) = height[-1] + reach, style.milliseconds(bounds.ravel()[[0, -1]])
    times = after(bounds[0, 0], (np.arange(_COLUMNS) + 0.5) * (end - start) / 1000 / _COLUMNS)
    block = np.searchsorted(bounds[:, 0], times, side="right") - 1
    inside = times < bounds[block, 1] + SECOND
    rows = (np.arange(_ROWS) + 0.5) * top / _ROWS
    looks = (("Dissipation rate", "log", limits, "m² s⁻³"), ("Its error", "linear", (0, 100), "%"))
    figures = []
    for key, factor, (title, scale, ends, units) in zip(names, (1, 100), looks, strict=True):
        values = usable(shown, key).reindex(height=rows, method="nearest", tolerance=reach).values
        drawn = style.plot(
            f"{title}, {name}" + f", medians of {merged_s / 60:g} min" * bool(merged_s),
            style.TIME_LABEL,
            axis_label("height"),
            simulated=bool(product.attrs["simulated"]),
            height=style.PICTURE_HEIGHT - 30,
            x_range=(start, end),
            y_range=(0, top),
            min_border_right=90,
            background_fill_color=style.HIDDEN,
        )
        mapper, _ = style.colour_scale(drawn, scale, ends, units)
        image = style.coarse(np.where(inside, factor * values[block].T, np.nan), 6)
        drawn.image([image], x=start, y=0, dw=end - start, dh=top, color_mapper=mapper)
        drawn.grid.visible = False
        figures.append(drawn)
    return grid(figures, 1)


def paired(pairs: dict[str, xr.Dataset], value: str, reference: str) -> Any:
    """Two rates against each other, and their ratio by height."""
    scatter, profile = comparison.scatter(pairs), comparison.by_height(pairs)
    simulated = bool(next(iter(pairs.values())).attrs["simulated"])
    scatter.title.text = style.titled(f"Against {reference}", simulated)
    scatter.legend.ncols = _LEGEND_COLUMNS
    scatter.xaxis.axis_label = f"Epsilon, {reference} (m² s⁻³)"
    scatter.yaxis.axis_label = f"Epsilon, {value} (m² s⁻³)"
    profile.xaxis.axis_label = f"Epsilon: {value} / {reference}"
    return grid([scatter, profile])


def along_the_track(pairs: dict[str, xr.Dataset]) -> Any:
    """The rates wherever the sonic was, against time; None if there is only one window.

    A window's heights stand side by side, the lowest first.
    """
    every = xr.concat([each[["reference"]] for each in pairs.values()], "pair")
    windows, heights = np.unique(every["time"]), np.unique(every["reference_height"])
    if len(windows) < 2:
        return None

    def place(each: xr.Dataset) -> np.ndarray:
        rank = (np.searchsorted(heights, each["reference_height"].values) + 0.5) / len(heights)
        return np.asarray(each["time"].values + (rank - 0.5) * np.diff(windows).min())

    drawn = style.plot(
        "Where the sonic was; within a window, the lowest height first",
        style.TIME_LABEL,
        axis_label("epsilon"),
        simulated=bool(next(iter(pairs.values())).attrs["simulated"]),
        y_axis_type="log",
    )
    look = {"marker": "dash", "size": 12, "line_width": 2.5, "color": style.TRUTH}
    drawn.scatter(place(every), every["reference"].values, legend_label="sonic", **look)
    for (label, each), colour in zip(pairs.items(), style.COLOURS, strict=False):
        look = {"color": colour, "size": 5, "alpha": 0.8, "legend_label": label}
        drawn.scatter(place(each), each["value"].values, **look)
    style.legend_above(drawn)
    return drawn
