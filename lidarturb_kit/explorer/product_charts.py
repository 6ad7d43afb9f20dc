"""A product's picture, its profiles and time series, and one cell in words."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_median
from lidarturb_kit.core.product import CELL, usable
from lidarturb_kit.core.variables import axis_label, describe, printed_units
from lidarturb_kit.explorer.shapes import (
    Chart,
    Cursor,
    Curve,
    Picture,
    Span,
    cell_reach,
    clock_span,
    nearest,
    short_label,
    verdict,
)
from lidarturb_kit.rays.windows import cut_windows
from lidarturb_kit.views import style
from lidarturb_kit.views.product_view import truth_on
from lidarturb_kit.views.thinning import shown_heights

_SAMPLED_TIMES = 300


def results(product: xr.Dataset) -> list[str]:
    """The variables that have flags, on time and height."""
    names = map(str, product.data_vars)
    return [name for name in names if f"{name}_flag" in product and product[name].dims == CELL]


def heights(product: xr.Dataset) -> FloatArray:
    """A sonic of unknown height is drawn at zero."""
    return np.nan_to_num(product["height"].values)


def cell_at(product: xr.Dataset, cursor: Cursor) -> dict[str, int]:
    return {
        "time": int(np.abs(product["time"].values - cursor.moment).argmin()),
        "height": int(np.abs(heights(product) - cursor.height).argmin()),
    }


def product_picture(product: xr.Dataset, name: str, period: Span, *, hide_flagged: bool) -> Picture:
    values, flags, levels = product[name].values, product[f"{name}_flag"].values, heights(product)
    start, end = style.milliseconds(product["time_bounds"].values.T)
    reach = cell_reach(levels, 10.0)

    def sample(x: FloatArray, y: FloatArray) -> tuple[FloatArray, IntArray]:
        half_pixel = (x[1] - x[0]) / 2 if len(x) > 1 else 0
        column = nearest((start + end) / 2, x, (end - start) / 2 + half_pixel)[None]
        row = nearest(levels, y, reach)[:, None]
        inside = (column >= 0) & (row >= 0)
        return np.where(inside, values[column, row], np.nan), flags[column, row] * inside

    few = product[[name, f"{name}_flag"]].isel(time=slice(0, None, len(end) // _SAMPLED_TIMES + 1))
    fit = usable(few, name).values
    top = shown_heights(few, [name])[-1] if hide_flagged else -1
    title = f"{product.attrs['method']}: {describe(name).label}"
    if not (found := np.isfinite(values)).any():
        title += ", no values"
    elif flags[found].all():
        title += ", all flagged"
    return Picture(
        title,
        style.TIME_LABEL,
        axis_label("height"),
        period,
        (min(0, levels[0]), levels[top] + reach[top]),
        f"{name} ({printed_units(name)})".removesuffix(" ()"),
        describe(name).scale,
        style.colour_limits(name, fit if np.isfinite(fit).any() else few[name]),
        sample,
        hide_flagged=hide_flagged,
    )


def cell_sentence(product: xr.Dataset, name: str, cursor: Cursor) -> str:
    cell = product.isel(cell_at(product, cursor))
    level = f"{float(cell['height']):.0f} m".replace("nan m", "an unknown height")
    value = f"= {float(cell[name]):.3g} {printed_units(name)}".strip()
    if np.isnan(cell[name]):
        value = "has no value"
    elif f"{name}_lower" in cell and np.isfinite(cell[f"{name}_lower"]):
        lower, upper = (float(cell[f"{name}_{end}"]) for end in ("lower", "upper"))
        value += f" (90 % interval {lower:.3g} to {upper:.3g})"
    when = clock_span(cell["time_bounds"].values)
    return f"{when}, {level}: {name} {value}. {verdict(int(cell[f'{name}_flag']))}"


def by_window(product: xr.Dataset, name: str, window_s: int) -> xr.Dataset:
    """A product of blocks as each window's median usable block, if those are most of them."""
    bounds, parts = cut_windows(product["time"].values, window_s)
    blocks = usable(product, name).values
    medians = np.full((len(bounds), blocks.shape[1]), np.nan)
    for index, part in enumerate(parts):
        most = 2 * np.isfinite(blocks[part]).sum(axis=0) > part.stop - part.start
        if most.any():
            medians[index, most] = finite_median(blocks[part][:, most])
    centres = bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2
    return xr.Dataset({name: (CELL, medians)}, {"time": centres, "height": product["height"]})


def empty_cut(title: str, name: str, *, profile: bool) -> Chart:
    """The axes of a profile, or of a time series."""
    log, blank = describe(name).scale == "log", "No usable values here"
    if profile:
        return Chart(title, short_label(name), axis_label("height"), x_log=log, blank=blank)
    return Chart(title, style.TIME_LABEL, short_label(name), y_log=log, blank=blank)


def cut_curves(
    cut: xr.Dataset, name: str, label: str, colour: str, *, hide_flagged: bool
) -> list[Curve]:
    """A product at one time or at one height: usable values, their intervals, flagged values."""
    profile = "height" in cut[name].dims
    place = heights(cut) if profile else style.milliseconds(cut["time"].values)

    def at(values: FloatArray) -> tuple[FloatArray, FloatArray]:
        return (values, place) if profile else (place, values)

    fit = usable(cut, name).values
    curves = [Curve(label, *at(fit), "points", colour)]
    if f"{name}_lower" in cut:
        lower, upper = (cut[f"{name}_{end}"].values + 0 * fit for end in ("lower", "upper"))
        curves.append(Curve(label, *at(lower), "bars", colour, at(upper)))
    if not hide_flagged:
        flagged = np.where(np.isnan(fit), cut[name].values, np.nan)
        curves.append(Curve("flagged", *at(flagged), "crosses", colour))
    return curves


def add_truth(chart: Chart, truth: xr.Dataset | None, name: str, cursor: Cursor) -> None:
    """Draw a simulation's truth over a profile or a time series."""
    name = name.removesuffix("_corrected")
    if truth is None or name not in truth or truth[name].ndim != 2:
        return
    if chart.x_label == style.TIME_LABEL:
        grid = xr.Dataset(coords={"time": truth["time"].values, "height": [cursor.height]})
        x, y = style.milliseconds(truth["time"].values), truth_on(grid, truth[name]).values[:, 0]
    else:
        x, y = truth[name].sel(time=cursor.moment, method="nearest").values, heights(truth)
    chart.curves.append(Curve("truth", x, y, "dashed", style.TRUTH, sets_range=False))
