"""One window's profiles side by side, with their intervals, flagged values included."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh.layouts import row
from bokeh.models import Range1d

from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import figures
from lidarturb_kit.core.variables import axis_label, describe, printed_units
from lidarturb_kit.views import style
from lidarturb_kit.views.product_view import truth_on

_NO_SIGNAL = (Flag.NO_VALUE | Flag.WEAK_SIGNAL | Flag.INSTRUMENT_STATUS | Flag.BLIND_ZONE).value
_MAX_LEVELS = 80


def fullest_window(product: xr.Dataset, names: Sequence[str]) -> int:
    """The middle one of the windows that have nearly the most usable values."""
    count = sum(
        usable(product, name).count("height").values + 0.01 * product[name].count("height").values
        for name in names
    )
    fullest = np.flatnonzero(count >= 0.95 * np.max(count))
    return int(fullest[len(fullest) // 2])


def interval_profiles(
    product: xr.Dataset, names: Sequence[str], truth: xr.Dataset | None = None
) -> Any:
    """Profiles of the `fullest_window`, wherever there is signal; None if there is none."""
    names = [name for name in names if name in product]
    window = product.isel(time=[fullest_window(product, names)])
    lit = np.any([window[f"{name}_flag"].values[0] & _NO_SIGNAL == 0 for name in names], axis=0)
    levels = np.flatnonzero(lit)
    if not len(levels):
        return None
    window = window.isel(height=levels[:: -(-len(levels) // _MAX_LEVELS)])
    heights = Range1d(0, 1.05 * float(window["height"].max()))
    panels = [_profile(window, name, heights, truth) for name in names]
    return row(*panels, sizing_mode="stretch_width")


def typical(product: xr.Dataset, name: str) -> str | None:
    """The median usable value with its units, and its median interval; None if none is usable."""
    fit = usable(product, name).notnull().values
    if not fit.any():
        return None
    text = f"{figures(np.median(product[name].values[fit]))} {printed_units(name)}".strip()
    lower, upper = (product[f"{name}_{end}"].values[fit] for end in ("lower", "upper"))
    if np.isnan(lower).all():
        return text
    ends = " to ".join(figures(np.nanmedian(bound)) for bound in (lower, upper))
    return f"{text} (median 90 % interval {ends})"


def negative_variances(product: xr.Dataset) -> str:
    """A sentence that counts the cells with signal in which a variance is negative."""
    names = [name for name in ("uu", "vv", "ww") if name in product]
    signal = np.array([product[f"{name}_flag"].values & _NO_SIGNAL == 0 for name in names])
    negative = np.any(signal & [product[name].values < 0 for name in names], axis=0)
    lit = signal.any(axis=0)
    if not negative.any():
        return "No variance is negative." if lit.any() else ""
    return (
        f"A variance is negative in {negative.sum()} of the {lit.sum()} cells with signal; "
        "these are kept and flagged."
    )


def _profile(window: xr.Dataset, name: str, heights: Range1d, truth: xr.Dataset | None) -> Any:
    start, end = map(style.clock, window["time_bounds"].values[0])
    drawn = style.plot(
        f"{name}, {start}\N{EN DASH}{end} UTC",
        axis_label(name),
        axis_label("height"),
        simulated=bool(window.attrs["simulated"]),
        y_range=heights,
        height=style.PLOT_HEIGHT + 50,
    )
    height, value = window["height"].values, window[name].values[0]
    fit = usable(window, name).values[0]
    lower, upper = (window[f"{name}_{end}"].values[0] for end in ("lower", "upper"))
    look = {"color": style.BLUE, "alpha": 0.25, "line_width": 3, "legend_label": "90 %"}
    drawn.segment(lower, height, upper, height, **look)
    drawn.scatter(fit, height, color=style.BLUE, size=5, legend_label="usable")
    cross = {"marker": "x", "size": 6, "color": style.ORANGE, "legend_label": "flagged"}
    drawn.scatter(np.where(np.isnan(fit), value, np.nan), height, **cross)
    true_name = name.removesuffix("_corrected")
    if truth is not None and true_name in truth:
        look = {"color": style.TRUTH, "line_dash": "dashed", "legend_label": "truth"}
        drawn.line(truth_on(window, truth[true_name]).values[0], height, **look)
    if describe(name).scale != "cyclic":
        drawn.vspan(0, color=style.MUTED)
    if np.isnan(value).all():
        style.blank_reason(drawn, "No value in this window")
    style.legend_above(drawn)
    return drawn
