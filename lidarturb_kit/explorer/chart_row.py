"""Charts in the page. A figure is refilled, which a browser does far faster than building one."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import panel as pn
from bokeh.core.properties import value
from bokeh.models import ColumnDataSource, Legend, LegendItem, Range1d

from lidarturb_kit.explorer.canvas import FONTS
from lidarturb_kit.explorer.page import WIDE, one_way
from lidarturb_kit.explorer.shapes import Chart, Curve
from lidarturb_kit.views import style

_COLUMNS = ("x", "y", "far_x", "far_y")
_ITEMS_IN_A_ROW = 4


class ChartRow:
    """Charts side by side."""

    def __init__(self, height: int, count: int = 1, **options: Any) -> None:
        self.charts: list[Chart] = []
        self._height = height
        self._panes = [pn.pane.Bokeh(height=height, **WIDE) for _ in range(count)]
        self._figures: dict[int, _ChartFigure] = {}
        self.layout = pn.Row(*self._panes, **options or WIDE)

    def show(self, charts: list[Chart], simulated: bool = False) -> None:
        self.charts = charts[: len(self._panes)]
        for index, chart in enumerate(self.charts):
            if index not in self._figures or self._figures[index].form != _form(chart):
                self._figures[index] = _ChartFigure(chart, self._height)
            self._figures[index].fill(chart, simulated)
            # Panel would go through the whole figure again, even if it is the same.
            if self._panes[index].object is not self._figures[index].drawn:
                self._panes[index].object = self._figures[index].drawn
        for index, pane in enumerate(self._panes):
            # The figure first, or Panel would copy its old state back to the pane.
            for part in (pane,) if pane.object is None else (pane.object, pane):
                part.visible = index < len(charts)
        pn.io.push_notebook(self.layout)


def compact(drawn: Any) -> None:
    drawn.title.text_font_size = FONTS["title"]
    drawn.axis.axis_label_text_font_size = FONTS["labels"]
    drawn.axis.major_label_text_font_size = FONTS["ticks"]


class _ChartFigure:
    def __init__(self, chart: Chart, height: int) -> None:
        self.form = _form(chart)
        self.drawn = drawn = style.plot(
            " ",
            chart.x_label,
            chart.y_label,
            simulated=False,
            height=height,
            x_range=Range1d(1, 10),
            y_range=Range1d(1, 10),
            toolbar_inner=True,
            **{f"{axis}_axis_type": "log" for axis in "xy" if getattr(chart, f"{axis}_log")},
        )
        compact(drawn)
        drawn.xaxis.ticker.desired_num_ticks = 3 if chart.x_label == style.TIME_LABEL else 4
        self._blank = style.blank_reason(drawn)
        self._renderers = [_add_curve(drawn, curve) for curve in chart.curves]
        self._items = {
            index: LegendItem(label=curve.label, renderers=[self._renderers[index]])
            for index, curve in enumerate(chart.curves)
            if curve.ends is None
        }
        if not chart.curves:
            drawn.scatter([], [])
        rows = len(self._items) // (_ITEMS_IN_A_ROW + 1) + 1
        drawn.add_layout(Legend(items=list(self._items.values()), nrows=rows))
        style.legend_above(drawn)
        drawn.legend.update(label_text_font_size=FONTS["ticks"], label_height=12, label_standoff=2)
        drawn.legend.update(glyph_width=14, glyph_height=12, spacing=4, click_policy="none")
        one_way(drawn.references())

    def fill(self, chart: Chart, simulated: bool) -> None:
        drawn, spans = self.drawn, (chart.span("x"), chart.span("y"))
        drawn.title.text = style.titled(chart.title, simulated)
        drawn.axis.visible = drawn.grid.visible = filled = spans[0] is not None
        self._blank.update(text=chart.blank, visible=not filled)
        for axis, span in zip((drawn.x_range, drawn.y_range), spans, strict=True):
            start, end = span or (1, 10)
            axis.update(start=start, end=end, reset_start=start, reset_end=end)
        for index, curve in enumerate(chart.curves):
            columns = (*chart.points(curve), *(curve.ends or ()))
            kept = np.isfinite(columns[0]) | (curve.look in ("line", "dashed"))
            data = {name: x[kept & filled] for name, x in zip(_COLUMNS, columns, strict=False)}
            self._renderers[index].data_source.data = data
            if index in self._items:
                self._items[index].label = value(curve.label)
                self._items[index].visible = filled and bool(chart.drawable(curve).any())


def _form(chart: Chart) -> Hashable:
    """What a figure cannot change once it is built."""
    looks = tuple((curve.look, curve.colour) for curve in chart.curves)
    return chart.x_label, chart.y_label, chart.x_log, chart.y_log, looks


def _add_curve(drawn: Any, curve: Curve) -> Any:
    source = ColumnDataSource({name: [] for name in _COLUMNS})
    common = {"source": source, "line_color": curve.colour, "name": curve.label}
    if curve.ends is not None:
        return drawn.segment(*_COLUMNS, line_alpha=0.3, line_width=2, **common | {"name": None})
    if curve.look in ("line", "dashed"):
        dash = "dashed" if curve.look == "dashed" else "solid"
        width = 1 if curve.colour == style.BLUE else 2  # data are blue, fits are not
        return drawn.line("x", "y", line_dash=dash, line_width=width, **common)
    marker = "x" if curve.look == "crosses" else "circle"
    size = {"rings": 9, "crosses": 6}.get(curve.look, 3.5)
    fill = None if curve.look == "rings" else curve.colour
    return drawn.scatter("x", "y", marker=marker, size=size, fill_color=fill, **common)
