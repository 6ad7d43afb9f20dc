"""Pictures and charts as one figure for a paper."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colors, dates, ticker
from matplotlib.figure import Figure

from lidarturb_kit.explorer.shapes import Chart, Picture, Span
from lidarturb_kit.views import style

WIDTH_INCHES, ROW_INCHES = 7.2, 2.5  # two columns of a journal
_PIXELS = (800, 2000)
_MS_PER_DAY = 86_400_000
_FONT = 8
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 0.9},
    "dashed": {"linewidth": 0.9, "linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 2},
    "rings": {"linestyle": "", "marker": "o", "markersize": 5, "fillstyle": "none"},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 3},
}


def zoomed(picture: Picture, view: tuple[Span, Span]) -> Picture:
    return replace(picture, x_span=view[0], y_span=view[1])


def paper_figure(rows: list[list[Picture | Chart]], caption: str, simulated: bool) -> Figure:
    """Flagged values are grey or crossed, as in the page."""
    rows = [row for row in rows if row]
    figure = Figure(figsize=(WIDTH_INCHES, ROW_INCHES * len(rows) + 0.5), layout="constrained")
    figure.suptitle(style.titled(caption, simulated), fontsize=_FONT + 1, parse_math=False)
    for part, row in zip(figure.subfigures(len(rows), squeeze=False)[:, 0], rows, strict=True):
        widths = [2.4 if isinstance(x, Picture) and not x.equal_axes else 1 for x in row]
        panels = part.subplots(1, len(row), squeeze=False, width_ratios=widths)[0]
        for axes, shape in zip(panels, row, strict=True):
            axes.set_title(shape.title, fontsize=_FONT, loc="left")
            axes.set_xlabel(shape.x_label, fontsize=_FONT)
            axes.set_ylabel(shape.y_label, fontsize=_FONT)
            axes.tick_params(which="both", labelsize=_FONT - 1)
            per_unit = _MS_PER_DAY if shape.x_label == style.TIME_LABEL else 1
            if isinstance(shape, Picture):
                _draw_picture(axes, shape, per_unit)
            else:
                _draw_chart(axes, shape, per_unit)
            if per_unit > 1 and axes.axison:
                _clock_axis(axes)
    return figure


def _clock_axis(axes: Any) -> None:
    minutes = np.ptp(axes.get_xlim()) * 1440
    axes.xaxis.set_major_locator(dates.AutoDateLocator(tz="UTC", minticks=2, maxticks=6))
    axes.xaxis.set_major_formatter(dates.DateFormatter("%H:%M" + ":%S" * bool(minutes < 5), "UTC"))


def _draw_picture(axes: Any, picture: Picture, per_unit: int) -> None:
    shown, hidden = picture.pixels(picture.x_span, picture.y_span, _PIXELS)
    common = {
        "extent": (*np.divide(picture.x_span, per_unit), *picture.y_span),
        "origin": "lower",
        "aspect": "equal" if picture.equal_axes else "auto",
        "interpolation": "nearest",
    }
    axes.imshow(hidden, cmap=colors.ListedColormap([picture.grey]), **common)
    if picture.equal_axes:
        axes.locator_params(nbins=5)
    norm = (colors.LogNorm if picture.scale == "log" else colors.Normalize)(*picture.limits)
    palette = colors.ListedColormap(list(style.PALETTES[picture.scale]))
    bar = axes.figure.colorbar(axes.imshow(shown, cmap=palette, norm=norm, **common), pad=0.02)
    bar.set_label(picture.units + "; grey: flagged" * bool((hidden == 1).any()), fontsize=_FONT)
    bar.ax.tick_params(which="both", labelsize=_FONT - 1)


def _draw_chart(axes: Any, chart: Chart, per_unit: int) -> None:
    x_span, y_span = chart.span("x"), chart.span("y")
    if x_span is None:
        axes.text(0.5, 0.5, chart.blank, ha="center", fontsize=_FONT, transform=axes.transAxes)
        axes.set_axis_off()
        return
    for curve in (curve for curve in chart.curves if chart.drawable(curve).any()):
        x, y = chart.points(curve)
        if curve.ends is not None:
            bars = np.array([x, curve.ends[0]]) / per_unit, np.array([y, curve.ends[1]])
            axes.plot(*bars, color=curve.colour, alpha=0.3, linewidth=0.9)
        else:
            axes.plot(x / per_unit, y, color=curve.colour, label=curve.label, **_LOOKS[curve.look])
    for axis, log in (("x", chart.x_log), ("y", chart.y_log)):
        if log:
            axes.set(**{f"{axis}scale": "log"})
            getattr(axes, f"{axis}axis").set_minor_formatter(ticker.LogFormatterSciNotation())
    axes.set(xlim=np.divide(x_span, per_unit), ylim=y_span)
    axes.legend(fontsize=_FONT - 2, framealpha=0.7, handlelength=1.4, borderpad=0.3)
