"""Charts of what `compare_products` returns: one comparison, or several by their labels."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from lidarturb_kit.compare import group_keys, labelled
from lidarturb_kit.core.arrays import FloatArray, angle_difference
from lidarturb_kit.core.variables import units_for_people
from lidarturb_kit.plot import style
from lidarturb_kit.plot.shapes import Chart, Curve
from lidarturb_kit.theory.stability import STABILITY_CLASSES

Comparisons = xr.Dataset | Mapping[str, xr.Dataset]

MAX_POINTS = 3000
# Values that span more than this factor get logarithmic axes.
LOG_SPAN = 20.0
GROUPS = {
    "height": style.HEIGHT_LABEL,
    "stability": "Stability",
    "snr": "Signal-to-noise ratio (dB)",
}
_BINS = 31


def scatter(comparisons: Comparisons) -> Chart:
    """Each value against its reference, with the 1:1 line and the fitted one."""
    results, first = labelled(comparisons), _first(comparisons)
    every = np.concatenate([np.ravel(_points(result)) for result in results.values()])
    above = every[every > 0]
    log = _by_ratio(first) and len(above) > 0 and above.max() > LOG_SPAN * above.min()
    quantity, sides = _quantity(first), _sides(comparisons)
    y_label, x_label = (
        _with_units(f"{quantity}, {x}" if len(quantity + x) < 28 else x, first) for x in sides
    )
    chart = _chart(comparisons, quantity, x_label, y_label)
    chart.x_log = chart.y_log = log
    chart.curves = [Curve("", every, every)]
    chart.x_limits = chart.y_limits = limits = chart.span("x") or (1, 10)
    ends = np.array(limits)
    chart.curves = [Curve("1:1", ends, ends, "dashed", style.TRUTH, sets_range=False)]
    for label, result in results.items():
        x, y = (values[:: len(values) // MAX_POINTS + 1] for values in _points(result))
        fit = result["overall"].to_series()
        line = fit["log_slope"] * ends if log else fit["slope"] * ends + fit["intercept"]
        chart.curves += [Curve(label, x, y, "points"), Curve(label, ends, line, sets_range=False)]
    if log and len(above) < len(every):
        chart.note = f"Not shown: {len(every) - len(above)} at or below zero"
    return chart


def ratio(comparisons: Comparisons) -> Chart:
    """Histogram of the ratios to the reference; of the differences, for a signed quantity."""
    results, log = labelled(comparisons), _by_ratio(_first(comparisons))
    spread = {
        key: np.log10(x) if log else x for key, r in results.items() for x in [_departures(r)]
    }
    every = np.abs(np.concatenate(list(spread.values())))
    reach = np.nanquantile(every, 0.99) if np.isfinite(every).any() else 1.0
    edges = np.linspace(-1, 1, _BINS + 1) * max(1.1 * reach, 0.05)
    chart = _chart(comparisons, "Distribution", _departure_label(comparisons), "Pairs")
    chart.x_log, chart.x_line, chart.y_limits = log, float(log), (0, None)
    for label, values in spread.items():
        # What lies beyond the axis is counted in the end bins.
        counts = np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0]
        steps = np.repeat(10**edges if log else edges, 2), np.r_[0, np.repeat(counts, 2), 0]
        chart.curves += [Curve(label, *steps, "area")] if counts.any() else []
    return chart


def grouped(comparisons: Comparisons, by: str) -> Chart:
    """Median and quartiles of the ratio or difference in each of the `GROUPS`."""
    upright, log = by == "height", _by_ratio(_first(comparisons))
    order, name = 1 if upright else -1, by.replace("snr", "SNR")
    labels = (_departure_label(comparisons), GROUPS[by])[::order]
    chart = _chart(comparisons, f"Quartiles by {name}", *labels)
    groups = {label: _groups(result, by) for label, result in labelled(comparisons).items()}
    places = np.unique(np.concatenate([keys for keys, _ in groups.values()]))
    # Series stand side by side, so that their bars do not hide each other.
    nudge = np.diff(places).min() / (40 if upright else 10) if len(places) > 1 else 0.07
    for index, (label, (keys, (low, median, high))) in enumerate(groups.items()):
        at = keys + nudge * (index - (len(groups) - 1) / 2)
        bars = (np.column_stack([a, b, np.nan * at]).ravel() for a, b in ((low, high), (at, at)))
        (x, y), (far_x, far_y) = (median, at)[::order], tuple(bars)[::order]
        chart.curves += [Curve(label, x, y, "points"), Curve(label, far_x, far_y)]
    along, across = ("y", "x")[::order]
    setattr(chart, f"{across}_log", log)
    setattr(chart, f"{across}_line", float(log))
    if by == "stability":
        chart.x_limits = (0.5, len(STABILITY_CLASSES) - 0.5)
        chart.x_ticks = {i: x.replace(" ", "\n") for i, x in enumerate(STABILITY_CLASSES) if i}
    elif len(places) == 1:
        setattr(chart, f"{along}_limits", (places[0] - 5, places[0] + 5))
    if any(result.sizes["pair"] for result in labelled(comparisons).values()):
        chart.blank = f"No pair has a known {name}"
    return chart


def _groups(result: xr.Dataset, by: str) -> tuple[FloatArray, FloatArray]:
    """The groups that hold pairs, and the quartiles of their departures on (3, group)."""
    keys, departures = group_keys(result)[by], _departures(result)
    known = np.isfinite(departures) & np.isfinite(keys)
    places = np.unique(keys[known])
    rows = [np.quantile(departures[known & (keys == key)], [0.25, 0.5, 0.75]) for key in places]
    return places, np.reshape(rows, (-1, 3)).T


def _first(comparisons: Comparisons) -> xr.Dataset:
    return next(iter(labelled(comparisons).values()))


def _by_ratio(result: xr.Dataset) -> bool:
    return bool(result.attrs["kind"] == "positive")


def _points(result: xr.Dataset) -> tuple[FloatArray, FloatArray]:
    x, y = result["reference"].values, result["value"].values
    return x, x + angle_difference(y, x) if result.attrs["kind"] == "circular" else y


def _departures(result: xr.Dataset) -> FloatArray:
    """The ratio for a positive quantity, else the difference."""
    x, y = _points(result)
    return np.where(y > 0, y, np.nan) / np.where(x > 0, x, np.nan) if _by_ratio(result) else y - x


def _quantity(result: xr.Dataset) -> str:
    return style.variable_of(result["reference"].rename(result.attrs["reference_name"])).label


def _with_units(text: str, result: xr.Dataset) -> str:
    units = units_for_people(result["reference"].attrs.get("units", "1"))
    return f"{text} ({units})" if units else text


def _sides(comparisons: Comparisons) -> tuple[str, str]:
    """Whose the values are, and whose the reference is."""
    first = _first(comparisons).attrs
    methods = {result.attrs["method"] for result in labelled(comparisons).values()}
    own, other = first["method"], first["reference_method"]
    if own == other:
        own, other = first["name"], first["reference_name"]
        return own, "reference" if own == other else other
    is_lidar = len(methods) > 1 or (other in ("sonic", "truth") and own != "sonic")
    return "lidar" if is_lidar else own, "simulated truth" if other == "truth" else other


def _departure_label(comparisons: Comparisons) -> str:
    first, sides = _first(comparisons), _sides(comparisons)
    return " / ".join(sides) if _by_ratio(first) else _with_units(" less ".join(sides), first)


def _chart(comparisons: Comparisons, title: str, *labels: str) -> Chart:
    simulated, blank = bool(_first(comparisons).attrs["simulated"]), "Every pair is flagged"
    return Chart(title, labels[0], labels[1], simulated=simulated, blank=blank, height=330)
