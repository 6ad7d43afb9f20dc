"""Figures of what `compare_products` returns.

Each takes one comparison, or a mapping from labels to several of one quantity, drawn together.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import FixedTicker, Range1d, Span

from lidarturb_kit.compare import group_keys
from lidarturb_kit.core.arrays import FloatArray, angle_difference
from lidarturb_kit.core.variables import VARIABLES, axis_label, printed_units
from lidarturb_kit.theory.stability import STABILITY_CLASSES
from lidarturb_kit.views import style

Comparisons = xr.Dataset | Mapping[str, xr.Dataset]

MAX_POINTS = 3000
# Values that span more than this factor get logarithmic axes.
LOG_SPAN = 20.0
_BINS = 31
_RATIO_TICKS = [0.001, 0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100, 1000]
_FINE_TICKS = [0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 1.75, 2]
_LEGEND_COLUMNS = 3
_COLOURS = (*style.COLOURS, style.MUTED)


def labelled(comparisons: Comparisons) -> dict[str, xr.Dataset]:
    if isinstance(comparisons, xr.Dataset):
        return {f"{comparisons.attrs['method']}: {comparisons.attrs['name']}": comparisons}
    return dict(comparisons)


def scatter(comparisons: Comparisons) -> Any:
    """Each value against its reference, with the 1:1 line and the fitted one."""
    first = _first(comparisons)
    points = {label: _points(result) for label, result, _ in _coloured(comparisons)}
    every = np.concatenate([np.ravel(pair) for pair in points.values()])
    above = every[every > 0]
    log = _by_ratio(first) and len(above) > 0 and above.max() > LOG_SPAN * above.min()
    limits = _limits(above if log else every, log)
    kind = "log" if log else "linear"
    drawn = _plot(
        first,
        f"Against {first.attrs['reference_method']}",
        _with_units(f"{first.attrs['reference_method']} {first.attrs['reference_name']}", first),
        _with_units(_shared_name(comparisons), first),
        x_axis_type=kind,
        y_axis_type=kind,
        x_range=Range1d(*limits),
        y_range=Range1d(*limits),
    )
    if log:
        _label_log_axes(drawn, limits)
    drawn.line(limits, limits, color=style.TRUTH, line_dash="dashed", legend_label="1:1")
    for label, result, colour in _coloured(comparisons):
        x, y = points[label]
        shown = np.flatnonzero((x > 0) & (y > 0) | (not log))
        shown = shown[:: len(shown) // MAX_POINTS + 1]
        look = {"color": colour, "legend_label": label}
        drawn.scatter(style.coarse(x[shown]), style.coarse(y[shown]), size=5, alpha=0.5, **look)
        fit = result["overall"].to_series()
        line = fit["log_slope"] * limits if log else fit["slope"] * limits + fit["intercept"]
        drawn.line(limits, line, **look)
    if log and len(above) < len(every):
        style.blank_reason(drawn, f"Not shown: {len(every) - len(above)} at or below zero")
    return _finished(drawn, comparisons)


def ratio(comparisons: Comparisons) -> Any:
    """Histogram of the ratios to the reference; of the differences, for a signed quantity."""
    first = _first(comparisons)
    every = np.concatenate([_departures(result) for _, result, _ in _coloured(comparisons)])
    reach = np.nanquantile(np.abs(every), 0.99) if np.isfinite(every).any() else 1.0
    edges = np.linspace(-1, 1, _BINS + 1) * max(1.1 * reach, 0.05)
    drawn = _plot(first, "Distribution", _departure_label(comparisons), "Pairs")
    for label, result, colour in _coloured(comparisons):
        # What lies beyond the axis is counted in the end bins.
        counts = np.histogram(np.clip(_departures(result), edges[0], edges[-1]), edges)[0]
        look = {"color": colour, "fill_alpha": 0.25, "legend_label": label}
        drawn.patch(np.repeat(edges, 2), np.r_[0, np.repeat(counts, 2), 0], **look)
    drawn.y_range.start = 0
    _departure_axis(drawn, "x", first, edges)
    return _finished(drawn, comparisons)


def by_height(comparisons: Comparisons) -> Any:
    """Median and quartiles of the ratio or difference at each height."""
    return _grouped(comparisons, "height", axis_label("height"))


def by_stability(comparisons: Comparisons) -> Any:
    """The same in each stability class of Bonin et al. (2016)."""
    return _grouped(comparisons, "stability", "Stability class")


def by_snr(comparisons: Comparisons) -> Any:
    """The same in each bin of signal-to-noise ratio."""
    return _grouped(comparisons, "SNR", "Signal-to-noise ratio (dB)")


def _grouped(comparisons: Comparisons, by: str, label: str) -> Any:
    first, upright = _first(comparisons), by == "height"
    labels = (_departure_label(comparisons), label)[:: 1 if upright else -1]
    drawn = _plot(first, f"Quartiles by {by}", *labels)
    groups = [_groups(result, by) for _, result, _ in _coloured(comparisons)]
    places = np.unique(np.concatenate([keys for keys, _ in groups]))
    # Series stand side by side, so that their bars do not hide each other.
    nudge = np.diff(places).min() / (40 if upright else 10) if len(places) > 1 else 0.07
    for index, (name, _, colour) in enumerate(_coloured(comparisons)):
        keys, (low, median, high) = groups[index]
        at = keys + nudge * (index - (len(groups) - 1) / 2)
        ends = (low, at, high, at) if upright else (at, low, at, high)
        if len(keys):
            drawn.segment(*ends, color=colour, line_width=2, legend_label=name)
            centre = (median, at) if upright else (at, median)
            drawn.scatter(*centre, color=colour, size=7, legend_label=name)
    spread = np.concatenate([quartiles.ravel() for _, quartiles in groups])
    _departure_axis(drawn, "x" if upright else "y", first, spread)
    if by == "stability":
        drawn.x_range = Range1d(0.5, len(STABILITY_CLASSES) - 0.5)
        drawn.xaxis.ticker = FixedTicker(ticks=list(range(1, len(STABILITY_CLASSES))))
        drawn.xaxis.major_label_overrides = {
            index: name.replace(" ", "\n") for index, name in enumerate(STABILITY_CLASSES)
        }
    elif len(places) < 2:
        middle = places[0] if len(places) else 0
        setattr(drawn, "y_range" if upright else "x_range", Range1d(middle - 5, middle + 5))
    unknown = "" if len(places) else f"No pair has a known {by}"
    return _finished(drawn, comparisons, unknown)


def _groups(result: xr.Dataset, by: str) -> tuple[FloatArray, FloatArray]:
    """The groups that hold pairs, and the quartiles of their departures on (3, group)."""
    keys = group_keys(result)[by.lower()]
    departures = _departures(result)
    known = np.isfinite(departures) & np.isfinite(keys)
    places = np.unique(keys[known])
    rows = [np.quantile(departures[known & (keys == key)], [0.25, 0.5, 0.75]) for key in places]
    return places, np.reshape(rows, (-1, 3)).T


def _first(comparisons: Comparisons) -> xr.Dataset:
    return next(iter(labelled(comparisons).values()))


def _coloured(comparisons: Comparisons) -> Iterator[tuple[str, xr.Dataset, str]]:
    for index, (label, result) in enumerate(labelled(comparisons).items()):
        yield label, result, _COLOURS[index % len(_COLOURS)]


def _by_ratio(result: xr.Dataset) -> bool:
    return bool(result.attrs["kind"] == "positive")


def _points(result: xr.Dataset) -> tuple[FloatArray, FloatArray]:
    x, y = result["reference"].values, result["value"].values
    return x, x + angle_difference(y, x) if result.attrs["kind"] == "circular" else y


def _departures(result: xr.Dataset) -> FloatArray:
    """log10 of the ratio for a positive quantity, else the difference."""
    x, y = _points(result)
    if not _by_ratio(result):
        return y - x
    return np.log10(np.where(y > 0, y, np.nan) / np.where(x > 0, x, np.nan))


def _with_units(text: str, result: xr.Dataset) -> str:
    name = result.attrs["reference_name"]
    units = printed_units(name) if name in VARIABLES else result["reference"].attrs.get("units")
    return f"{text} ({units})" if units else text


def _shared_name(comparisons: Comparisons) -> str:
    names = {result.attrs["name"] for result in labelled(comparisons).values()}
    return str(names.pop() if len(names) == 1 else _first(comparisons).attrs["reference_name"])


def _departure_label(comparisons: Comparisons) -> str:
    first, name = _first(comparisons), _shared_name(comparisons)
    reference = first.attrs["reference_method"]
    if name != first.attrs["reference_name"]:
        reference += f" {first.attrs['reference_name']}"
    if _by_ratio(first):
        return f"{name} / {reference}"
    return _with_units(f"{name} less {reference}", first)


def _label_log_axes(drawn: Any, limits: FloatArray) -> None:
    """Bokeh's own ticks run into each other on an axis of under two decades."""
    low, high = np.log10(limits)
    if high - low < 2.5:
        decades = range(int(np.floor(low)), int(high) + 1)
        ticks = [float(f"{digit}e{decade}") for decade in decades for digit in (1, 2, 5)]
        drawn.axis.ticker = drawn.grid.ticker = FixedTicker(ticks=ticks)
        drawn.axis.major_label_overrides = {tick: f"{tick:g}" for tick in ticks}


def _limits(values: FloatArray, log: bool) -> FloatArray:
    if log:
        return 10 ** _limits(np.log10(values), False)
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    return np.array([low, high]) + np.array([-0.05, 0.05]) * ((high - low) or 1.0)


def _plot(first: xr.Dataset, title: str, x_label: str, y_label: str, **options: Any) -> Any:
    simulated = bool(first.attrs["simulated"])
    return style.plot(title, x_label, y_label, simulated=simulated, height=330, **options)


def _departure_axis(drawn: Any, which: str, first: xr.Dataset, values: FloatArray) -> None:
    """Mark perfect agreement, and label an axis of logarithms with the ratios themselves."""
    dimension = "height" if which == "x" else "width"
    drawn.add_layout(Span(location=0, dimension=dimension, line_dash="dashed"))
    limits = _limits(np.r_[values, -0.06, 0.06], False)
    setattr(drawn, f"{which}_range", Range1d(*limits))
    if _by_ratio(first):
        ticks = _FINE_TICKS if np.abs(limits).max() < np.log10(2.2) else _RATIO_TICKS
        ticks = ticks if np.ptp(limits) < 3 else [t for t in ticks if np.log10(t) % 1 == 0]
        axis = getattr(drawn, f"{which}axis")
        places = np.log10(ticks).round(4).tolist()
        axis.ticker = getattr(drawn, f"{which}grid").ticker = FixedTicker(ticks=places)
        axis.major_label_overrides = {p: f"{t:g}" for p, t in zip(places, ticks, strict=True)}


def _finished(drawn: Any, comparisons: Comparisons, reason: str = "") -> Any:
    if not any(result.sizes["pair"] for result in labelled(comparisons).values()):
        reason = "Every pair is flagged"
    if reason:
        style.blank_reason(drawn, reason)
        drawn.scatter([], [])  # Bokeh warns of a figure with nothing to draw
    style.legend_above(drawn)
    if drawn.legend:
        drawn.legend.ncols = _LEGEND_COLUMNS
    return drawn
