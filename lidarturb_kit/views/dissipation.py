"""The `dissipation` method's section of a report, and its checks over whole windows."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.layouts import column, row
from bokeh.models import Range1d

from lidarturb_kit.core.arrays import SECOND, finite_median
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label, printed_units
from lidarturb_kit.day import Day
from lidarturb_kit.methods.dissipation.blocks import SPECTRAL_CONSTANT
from lidarturb_kit.summary import usable_sentence
from lidarturb_kit.views import style
from lidarturb_kit.views.cell_plots import CellLine, CellPlot
from lidarturb_kit.views.product_view import product_view, truth_on
from lidarturb_kit.views.stare_fit import for_the_page
from lidarturb_kit.views.thinning import shown_heights

NAMES = ("epsilon", "fractional_error", "block_variance")
_PICTURE_ROWS = 120
_MAX_POINTS = 2000
_LABELS = {"dissipation": "variance formula", "stare_fit": "probe-aware fit"}


def section(day: Day) -> list[Any]:
    product = day.products["dissipation"]
    shown = product.assign({f"{name}_flag": product["epsilon_flag"] for name in NAMES})
    parts = [findings(product), product_view(shown, NAMES, truth=day.truth)]
    if "stare_fit" in day.products:
        both = two_estimates(day)
        parts += [agreement(both), side_by_side(both, day.truth)]
    return parts


def findings(product: xr.Dataset) -> str:
    fit = product["epsilon_flag"].values == 0
    if not fit.any():
        return usable_sentence(product, "epsilon")
    epsilon, error = (np.median(product[name].values[fit]) for name in NAMES[:2])
    seconds = np.median(np.diff(product["time_bounds"].values) / SECOND)
    return (
        f"A block lasts {seconds:.0f} s. The median usable value is {epsilon:.2g} "
        f"{printed_units('epsilon')}, with a fractional error of {100 * error:.0f} %. That error "
        "counts noise and wind, but neither the scatter between blocks nor the method's bias."
    )


def two_estimates(day: Day) -> xr.Dataset:
    """Usable epsilon of both methods on the windows of `stare_fit`.

    The formula's is the median of a window's usable blocks, if they are most of them.
    """
    fit, product = day.products["stare_fit"], day.products["dissipation"]
    blocks = usable(product, "epsilon").values
    cuts = np.searchsorted(product["time"].values, fit["time_bounds"].values)
    medians = [
        np.where(2 * np.isfinite(part).sum(axis=0) > len(part), finite_median(part), np.nan)
        for part in (blocks[first:last] for first, last in cuts)
    ]
    both = fit[["time_bounds"]].assign(stare_fit=usable(fit, "epsilon"))
    return both.assign(dissipation=(("time", "height"), np.array(medians)))


def agreement(both: xr.Dataset) -> str:
    ratios = (both["dissipation"] / both["stare_fit"]).values
    ratios = ratios[np.isfinite(ratios)]
    if not len(ratios):
        return "No cell has usable values from both this formula and the probe-aware fit."
    low, middle, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    return (
        f"Where both are usable ({len(ratios)} of the fit's cells), a window's median block gives "
        f"{middle:.2g} times the probe-aware fit; four in five lie from {low:.2g} to {high:.2g}."
    )


def side_by_side(both: xr.Dataset, truth: xr.Dataset | None) -> Any:
    """`two_estimates` on one colour scale, as profiles, and against each other.

    None if no cell has both.
    """
    both = both.isel(height=shown_heights(both, list(_LABELS)))
    if (both["dissipation"] * both["stare_fit"]).isnull().all():
        return None
    limits = style.colour_limits("epsilon", both.to_dataarray())
    wide = {"sizing_mode": "stretch_width"}
    pictures = row(*(_picture(both, method, limits) for method in _LABELS), **wide)
    return column(pictures, row(_profiles(both, truth), _scatter(both), **wide), **wide)


def window_checks(day: Day) -> Any:
    """The spectral estimate, with each window's spectrum and the check that varies the block."""
    product = day.products["dissipation"].drop_dims("time").rename(window="time")
    half = np.array([-1, 1]) * (day.settings.window_s * SECOND / 2)
    product.coords["time_bounds"] = (("time", "bounds"), product["time"].values[:, None] + half)
    frequency, sizes = product["frequency"], product["block_rays"]
    noise = {"noise": product["noise_density"]}
    law = {"epsilon": product["epsilon_spectral"], "speed": product["wind_speed"]}
    formula = f"{SPECTRAL_CONSTANT} * (epsilon * speed / (2 * Math.PI)) ** (2 / 3) * x ** (-5 / 3)"
    spectrum = [
        CellLine("measured", frequency, for_the_page(product["spectrum"]), "points"),
        CellLine("-5/3 law", frequency, formula=formula, terms=law, sets_range=False),
        CellLine("noise", frequency, look="dashed", formula="noise", terms=noise),
    ]
    by_block = [CellLine("from the mean variance", sizes, product["epsilon_by_block"], "rings")]
    plots = [
        CellPlot("Spectrum", axis_label("frequency"), axis_label("spectrum"), spectrum, True, True),
        CellPlot("Block length", axis_label("block_rays"), axis_label("epsilon"), by_block),
    ]
    truth = None if day.truth is None else day.truth.rename(epsilon="epsilon_spectral")
    return product_view(product, ["epsilon_spectral"], truth=truth, cell_plots=plots)


def _plot(both: xr.Dataset, title: str, x_label: str, y_label: str, **options: Any) -> Any:
    return style.plot(title, x_label, y_label, simulated=bool(both.attrs["simulated"]), **options)


def _decades(values: np.ndarray) -> tuple[float, float]:
    """An axis that spans two decades or more; on a shorter one the ticks crowd."""
    values = values[values > 0]
    low, high = (float(values.min()), float(values.max())) if values.size else (1e-3, 1e-3)
    margin = max((110 * low / high) ** 0.5, 2)
    return low / margin, high * margin


def _picture(both: xr.Dataset, method: str, limits: tuple[float, float]) -> Any:
    height = both["height"].values
    reach = float(np.diff(height).max()) / 2 if len(height) > 1 else 15.0
    start, end = style.milliseconds(both["time_bounds"].values.ravel()[[0, -1]])
    top = height[-1] + reach
    drawn = _plot(
        both,
        f"Epsilon, {_LABELS[method]}",
        style.TIME_LABEL,
        axis_label("height"),
        height=style.PICTURE_HEIGHT,
        x_range=Range1d(start, end),
        y_range=Range1d(0, top),
    )
    rows = (np.arange(_PICTURE_ROWS) + 0.5) * top / _PICTURE_ROWS
    image = both[method].reindex(height=rows, method="nearest", tolerance=reach).values.T
    mapper, _ = style.colour_scale(drawn, "log", limits, printed_units("epsilon"))
    drawn.image([style.coarse(image, 6)], x=start, y=0, dw=end - start, dh=top, color_mapper=mapper)
    drawn.grid.visible = False
    return drawn


def _profiles(both: xr.Dataset, truth: xr.Dataset | None) -> Any:
    window = both.isel(
        time=[int(both.to_dataarray().count(["variable", "height"]).values.argmax())]
    )
    period = "\N{EN DASH}".join(map(style.clock, window["time_bounds"].values[0]))
    labels = (axis_label("epsilon"), axis_label("height"))
    drawn = _plot(
        both,
        f"Profiles, {period} UTC",
        *labels,
        x_axis_type="log",
        x_range=_decades(window.to_dataarray().values),
    )
    height = window["height"].values
    for (method, label), colour in zip(_LABELS.items(), (style.ORANGE, style.BLUE), strict=True):
        drawn.scatter(window[method].values[0], height, color=colour, size=5, legend_label=label)
    if truth is not None:
        true = truth_on(window, truth["epsilon"]).values[0]
        look = {"color": style.TRUTH, "line_dash": "dashed", "legend_label": "simulated truth"}
        drawn.line(np.where(true > 0, true, np.nan), height, **look)
    style.legend_above(drawn)
    return drawn


def _scatter(both: xr.Dataset) -> Any:
    pairs = np.array([both[method].values.ravel() for method in reversed(_LABELS)])
    pairs = pairs[:, (pairs > 0).all(axis=0)]
    pairs = style.coarse(pairs[:, :: pairs.shape[1] // _MAX_POINTS + 1])
    ends = _decades(pairs)
    units = printed_units("epsilon")
    x_label, y_label = (f"{label.capitalize()} ({units})" for label in reversed(_LABELS.values()))
    axes = {"x_axis_type": "log", "y_axis_type": "log", "x_range": ends, "y_range": ends}
    drawn = _plot(both, "The two estimates of epsilon", x_label, y_label, **axes)
    drawn.scatter(*pairs, color=style.BLUE, alpha=0.4, size=4, legend_label="one window and gate")
    drawn.line(ends, ends, color=style.MUTED, legend_label="equal")
    style.legend_above(drawn)
    return drawn
