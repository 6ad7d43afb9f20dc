"""Bokeh figures that are built once and refilled, by the explorer or by a page's script.

A browser refills a figure far faster than it builds one.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from bokeh.core.properties import value
from bokeh.models import (
    Checkbox,
    ColumnDataSource,
    CustomJS,
    FixedTicker,
    Label,
    Legend,
    LegendItem,
    Range1d,
)
from bokeh.plotting import figure

from lidarturb_kit.plot import style
from lidarturb_kit.plot.drawing import tidy
from lidarturb_kit.plot.shapes import Chart, Curve

FONTS = {"title": "12px", "labels": "11px", "ticks": "10px", "clabel": "11px", "cticks": "10px"}
_COLUMNS = ("x", "y", "far_x", "far_y")
_ITEMS_IN_A_ROW = 4
_FEWEST_DECADES = 2.05  # a shorter axis gets crowded linear ticks
_JOINED = ("line", "dashed", "joined")


class LiveChart:
    def __init__(self, chart: Chart, height: int, prefix: str = "", **options: Any) -> None:
        """Each curve's data source is named by ``prefix`` and its label."""
        self.form = form_of(chart)
        on_clock = chart.x_label == style.TIME_LABEL
        self.drawn = drawn = figure(
            title=" ",
            x_axis_label=chart.x_label,
            y_axis_label=chart.y_label,
            x_axis_type="datetime" if on_clock else "log" if chart.x_log else "linear",
            y_axis_type="log" if chart.y_log else "linear",
            height=height,
            sizing_mode="stretch_width",
            tools="pan,box_zoom,reset,save",
            **{"x_range": Range1d(1, 10), "y_range": Range1d(1, 10)} | options,
        )
        tidy(drawn)
        drawn.grid.grid_line_alpha, drawn.title.text_font_size = 0.5, FONTS["title"]
        drawn.axis.axis_label_text_font_size = FONTS["labels"]
        drawn.axis.major_label_text_font_size = FONTS["ticks"]
        if chart.y_ticks:
            drawn.yaxis.ticker = FixedTicker(ticks=list(chart.y_ticks))
            drawn.yaxis.major_label_overrides = dict(chart.y_ticks)
        corner = {"x": 10, "y": 10, "x_units": "screen", "y_units": "screen"}
        self.blank = Label(text="", text_font_size="12px", background_fill_color="white", **corner)
        drawn.add_layout(self.blank)
        self.sources: list[Any] = []
        self._items = {}
        for index, curve in enumerate(chart.curves):
            name = prefix + curve.label + " ends" * (curve.ends is not None)
            source = ColumnDataSource({key: [] for key in _COLUMNS}, syncable=False, name=name)
            self.sources.append(source)
            renderers = _add_curve(drawn, curve, chart.colour(curve), source)
            if curve.label and (curve.ends is None or curve.label != chart.curves[index - 1].label):
                self._items[index] = LegendItem(label=curve.label, renderers=renderers)
        if not chart.curves:
            drawn.scatter([], [])  # Bokeh warns of a figure with nothing to draw
        if self._items:
            drawn.add_layout(_legend(list(self._items.values())), "above")

    def fill(self, chart: Chart) -> None:
        drawn, spans = self.drawn, [chart.span(axis, _FEWEST_DECADES) for axis in ("x", "y")]
        drawn.title.text = style.titled(chart.title, chart.simulated)
        drawn.axis.visible = drawn.grid.visible = filled = spans[0] is not None
        self.blank.update(text=chart.blank, visible=not filled)
        for axis, span in zip((drawn.x_range, drawn.y_range), spans, strict=True):
            start, end = span or (1, 10)
            axis.update(start=start, end=end, reset_start=start, reset_end=end)
        for index, curve in enumerate(chart.curves):
            columns = chart.points(curve)
            kept = (np.isfinite(columns[0]) | (curve.look in _JOINED)) & filled
            self.sources[index].data = {k: x[kept] for k, x in zip(_COLUMNS, columns, strict=False)}
            if index in self._items:
                self._items[index].label = value(curve.label)
                self._items[index].visible = filled and bool(chart.drawable(curve).any())


def form_of(chart: Chart) -> Hashable:
    """What a figure cannot change once it is built."""
    looks = tuple((curve.look, chart.colour(curve)) for curve in chart.curves)
    return chart.x_label, chart.y_label, chart.x_log, chart.y_log, looks


def add_curves(drawn: Any, curves: Sequence[Curve], *, legend: bool) -> None:
    """Lay curves over a picture, edged in white so that they show on any colour."""
    items = []
    for curve in curves:
        source = ColumnDataSource({"x": curve.x, "y": curve.y}, name=curve.label)
        for edge in _add_curve(drawn, curve, "white", source):
            edge.glyph.line_width = 4
        renderers = _add_curve(drawn, curve, curve.colour or style.TRUTH, source)
        first = int(np.isfinite(curve.y).argmax())  # a missing point would give no symbol
        items.append(LegendItem(label=curve.label, renderers=renderers, index=first))
    if items and legend:
        drawn.add_layout(_legend(items), "above")


def add_swatch(drawn: Any, label: str, colour: str) -> None:
    """Name a colour of a picture in its legend."""
    # Far below the axis, since the legend draws only what has a point.
    mark = drawn.scatter([0], [-1e9], marker="square", size=10, color=colour)
    if not drawn.legend:
        drawn.add_layout(_legend([]), "above")
    drawn.legend[0].items.append(LegendItem(label=label, renderers=[mark]))


def all_heights(ranges: Sequence[Any], top: float) -> list[Any]:
    """A box that stretches axes of height to ``top``, unless they nearly reach it as they are."""
    if top < 1.2 * ranges[0].end:
        return []
    box = Checkbox(label=f"All heights, to {round(top, -1):.0f} m", margin=(0, 5))
    code = "for (const range of ranges) range.end = cb_obj.active ? top : layer"
    args = {"ranges": list(ranges), "top": float(top), "layer": ranges[0].end}
    box.js_on_change("active", CustomJS(args=args, code=code))
    return [box]


def _legend(items: list[Any]) -> Any:
    return Legend(
        items=items,
        nrows=len(items) // (_ITEMS_IN_A_ROW + 1) + 1,
        orientation="horizontal",
        location="top_left",
        border_line_color=None,
        label_text_font_size=FONTS["ticks"],
        **{"label_height": 12, "label_standoff": 2, "glyph_width": 14, "glyph_height": 12},
        **{"padding": 0, "margin": 2, "spacing": 4},
    )


def _add_curve(drawn: Any, curve: Curve, colour: str, source: Any) -> list[Any]:
    common = {"source": source, "line_color": colour, "name": curve.label}
    if curve.ends is not None:
        look = {"line_width": 9} if curve.look == "blocks" else {"line_width": 3, "line_alpha": 0.3}
        return [drawn.segment(*_COLUMNS, **common | look | {"name": None})]
    renderers = []
    if curve.look in _JOINED:
        dash = "dashed" if curve.look == "dashed" else "solid"
        width = 1 if colour == style.BLUE or curve.look == "joined" else 2  # fits are not blue
        renderers.append(drawn.line("x", "y", line_dash=dash, line_width=width, **common))
    if curve.look not in ("line", "dashed"):
        marker = "x" if curve.look == "crosses" else "circle"
        size = {"rings": 9, "crosses": 7}.get(curve.look, 4)
        fill = None if curve.look == "rings" else colour
        renderers.append(
            drawn.scatter("x", "y", marker=marker, size=size, fill_color=fill, **common)
        )
    return renderers
