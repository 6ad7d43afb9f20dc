"""The top of a day's report: the day's one answer in pictures, and how the methods agree."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.layouts import column
from bokeh.models import Range1d

from lidarturb_kit.compare import compare_products
from lidarturb_kit.core.beams import beam_names, one_beam
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label, describe
from lidarturb_kit.day import Day
from lidarturb_kit.plot import products, style
from lidarturb_kit.plot.drawing import drawn
from lidarturb_kit.plot.rays import main_beam, time_height_picture
from lidarturb_kit.plot.shapes import Chart, Curve, Picture
from lidarturb_kit.plot.thinning import layer_top
from lidarturb_kit.settings import METHOD
from lidarturb_kit.summary import BEST, day_sentences, lead
from lidarturb_kit.views import text
from lidarturb_kit.views.health import checks
from lidarturb_kit.views.live import add_curves, add_swatch, all_heights
from lidarturb_kit.views.overview import remarks

_LINES = {"mixing_height": style.TRUTH, "cloud_base": "#e0218a"}  # colours that no palette has
_SIGNAL = ("backscatter", "snr")
_FEWEST_PAIRS = 3
_NAMES = {name: name.upper() for name in ("vad", "rhi", "dbs")} | {
    "variance": "autocovariance",
    "dissipation": "variance formula",
    "stare_fit": "probe-aware fit",
    "six_beam": "six beams",
}


def at_a_glance(day: Day) -> list[Any]:
    """A report's first screen, for `show`: a picture, the day in words, and the lidar's health.

    Parameters
    ----------
    day : Day

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.at_a_glance(lt.open_day(simulation={"lidars": [{"gates": 4}]}))[0]
    Turbulence, 2024-06-21 (simulated)
    """
    title = style.titled(f"{day.settings.title or 'Turbulence'}, {day.date}", day.simulated)
    parts = [text.heading(title, 1), _beams_in_time(day) or _stacked(day, [_first(day)], 330)]
    parts.append(text.paragraph(" ".join(day_sentences(day))))
    if found := checks(day):
        faults = ", ".join(check.name.lower() for check in found if check.faulty)
        parts.append(
            text.tiles(f"Lidar: {f'check its {faults}' if faults else 'no fault found'}", found)
        )
    if day.simulated:
        parts.append(text.notice("These data are simulated. Nothing here was measured."))
    return parts + remarks(day, 2 if day.products else 4)


def day_pictures(day: Day, names: Sequence[str]) -> Any:
    """Pictures of the best estimate on common axes and fixed colours, for `show`.

    Parameters
    ----------
    day : Day
    names : list of str
        Its variables, or ``"backscatter"``, for which the SNR stands in if the files have none.
        One with no usable value is left out, and so is the one that `at_a_glance` shows.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> view = lt.day_pictures(lt.open_day(simulation={"lidars": [{"gates": 4}]}), ["ww"])
    """
    return _stacked(day, [name for name in names if name != _first(day)], 230)


def _beams_in_time(day: Day) -> Any:
    """For a lidar with fixed beams alone, each beam's intensity at its fullest range."""
    product, name = lead(day)
    if product is None or "beam" not in product.dims or not usable(product, name).count():
        return None
    curves = []
    for index, (label, colour) in enumerate(zip(beam_names(product), cycle(style.COLOURS))):
        values = usable(one_beam(product, index), name)
        fullest = values.isel(height=int(values.count("time").values.argmax()))
        time = style.milliseconds(fullest["time"].values)
        label += f", {float(fullest['height']):.0f} m"
        curves += [Curve(label, time, fullest.values, "joined", colour)] * bool(fullest.count())
    title = style.titled(describe(name).label, day.simulated)
    chart = Chart(title, style.TIME_LABEL, axis_label(name), curves, y_limits=(0, None))
    return column(hv.render(drawn(chart).opts(height=330), "bokeh"), sizing_mode="stretch_width")


def _first(day: Day) -> str:
    product, name = lead(day)
    return name if product is not None and _picture(day, name) else _SIGNAL[0]


def _picture(day: Day, name: str) -> Picture | None:
    """With every height that has a value; None if there is nothing to show."""
    product, rays = lead(day)[0], day.rays
    if name in _SIGNAL and rays is not None:
        if not (held := [x for x in _SIGNAL if x in rays and np.isfinite(rays[x].values).any()]):
            return None
        picture = time_height_picture(main_beam(rays, held[0], hide_flagged=False))
        picture.title = picture.title.removesuffix(", unscreened")
        picture.shape = (int(np.clip(picture.y_span[1] / 15, 100, 400)), 720)
    elif (
        product is None
        or name not in products.results(product)
        or not usable(product, name).count()
        or product["height"].isnull().any()
    ):
        return None
    else:
        top = 1.05 * product["height"].values[usable(product, name).count("time") > 0].max() + 10
        picture = products.product_picture(product, name, height_limits=(None, top))
        picture.shape = (int(np.clip(top / 5, 100, 600)), picture.shape[1])
        picture.title += f", {product.attrs['method'].replace('_', ' ')}"
    if name == "wind_direction":
        return replace(picture, scale="cyclic", limits=(0, 360))
    if ends := day.settings.colour_scales.ends(picture.name):  # a day's variances span decades
        return replace(picture, limits=ends, scale="log" if ends[0] > 0 else "linear")
    return picture


def _stacked(day: Day, names: Sequence[str], height: int) -> Any:
    """Pictures that zoom together and open on the boundary layer; None if there are none."""
    if not (pictures := list(filter(None, (_picture(day, name) for name in names)))):
        return None
    product, name = lead(day)
    top = whole = max(picture.y_span[1] for picture in pictures)
    period, curves = pictures[0].x_span, []
    if product is not None and name in products.results(product) and product[name].count():
        curves, top = _layer_lines(product), layer_top(product, [name])
        # Low cloud belongs to the boundary layer; cirrus waits for the control.
        marks = np.concatenate([[0], *(curve.y[curve.y < 2 * top] for curve in curves)])
        top = max(top, 1.1 * marks.max())
        whole = max(whole, top, *(1.05 * np.nanmax(curve.y) for curve in curves))
    times, heights = Range1d(*period), Range1d(0, top)
    figures: list[Any] = []
    for picture in pictures:
        figure = hv.render(drawn(picture).opts(height=height, active_tools=[]), backend="bokeh")
        if picture.y_label == style.HEIGHT_LABEL:
            figure.update(x_range=times, y_range=heights)
            add_curves(figure, curves, legend=not figures)
            if not figures and picture.name not in _SIGNAL:
                add_swatch(figure, "flagged", picture.grey)
        figure.update(toolbar_inner=True, min_border_right=80)
        figure.toolbar.active_drag = None  # a finger on the picture scrolls the page
        figures.append(figure)
    return column(*figures, *all_heights([heights], whole), sizing_mode="stretch_width")


def _layer_lines(product: xr.Dataset) -> list[Curve]:
    time, curves = style.milliseconds(product["time"].values), []
    for name in (name for name in _LINES if name in product):
        label, colour = describe(name).label.lower(), _LINES[name]
        fit, every = usable(product, name).values, product[name].values
        curves.append(
            Curve(label, time, fit, "rings" if name == "cloud_base" else "joined", colour)
        )
        limit = np.where(np.isnan(fit), every, np.nan)
        curves.append(
            Curve(
                "its limit" if np.isfinite(fit).any() else f"limit of {label}",
                time,
                limit,
                "crosses",
                colour,
            )
        )
    return [curve for curve in curves if np.isfinite(curve.y).any()]


def agreement(day: Day, names: Sequence[str] = ("epsilon", "tke", "ww")) -> list[Any]:
    """Each method over the best estimate, in the cells where both are usable, for `show`.

    Parameters
    ----------
    day : Day
    names : list of str
        The quantities, which must be positive ones.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> parts = lt.agreement(lt.open_day(simulation={"lidars": [{"gates": 4}]}), ["ww"])
    """
    found: dict[str, dict[str, np.ndarray]] = {}
    for method in (x for x in day.products if x != BEST and BEST in day.products):
        for name in (name for name in names if name in METHOD[method].comparable):
            for own, suffix in ((name, ""), (f"{name}_corrected", ", corrected")):
                with suppress(NotApplicableError):
                    pair = day.products[method], day.products[BEST]
                    pairs = compare_products(*pair, own, reference_name=name)
                    ratios = (pairs["value"] / pairs["reference"]).values
                    if len(ratios := ratios[np.isfinite(ratios)]) >= _FEWEST_PAIRS:
                        row = found.setdefault(_NAMES.get(method, method) + suffix, {})
                        row[name] = np.quantile(ratios, [0.25, 0.5, 0.75])
    if len(found) < 2:
        return ["No two methods have enough usable cells in common to be compared."]
    chart = Chart("Median and quartiles", "Method / best estimate", "Method", x_log=True, x_line=1)
    chart.y_ticks = {-row: label for row, label in enumerate(found)}
    chart.y_limits, chart.height = (0.5 - len(found), 0.5), 130 + 28 * len(found)
    chart.simulated = day.simulated
    for index, name in enumerate(names):
        low, middle, high = np.transpose([row.get(name, [np.nan] * 3) for row in found.values()])
        y = -np.arange(len(found)) - 0.6 * ((index + 0.5) / len(names) - 0.5)
        label, gap = describe(name).label, np.nan * y
        bars = np.c_[low, high, gap].ravel(), np.c_[y, y, gap].ravel()
        chart.curves += [Curve(label, middle, y, "points"), Curve(label, *bars)]
    return [
        "Each method is compared with the best estimate only in the cells where both are usable. "
        "The method that supplies most of those cells lies at 1.",
        drawn(chart),
    ]
