"""Charts in the page."""

from dataclasses import replace
from typing import Any

import panel as pn

from lidarturb_kit.explorer.page import WIDE, one_way
from lidarturb_kit.plot import style
from lidarturb_kit.plot.shapes import Chart
from lidarturb_kit.views.live import LiveChart, form_of


class ChartRow:
    """Charts side by side."""

    def __init__(self, height: int, count: int = 1, **options: Any) -> None:
        self.charts: list[Chart] = []
        self._height = height
        self._panes = [pn.pane.Bokeh(height=height, **WIDE) for _ in range(count)]
        self._figures: dict[int, LiveChart] = {}
        self.layout = pn.Row(*self._panes, **options or WIDE)

    def show(self, charts: list[Chart], simulated: bool = False) -> None:
        self.charts = [replace(chart, simulated=simulated) for chart in charts[: len(self._panes)]]
        for index, chart in enumerate(self.charts):
            if index not in self._figures or self._figures[index].form != form_of(chart):
                self._figures[index] = live = LiveChart(chart, self._height, toolbar_inner=True)
                live.drawn.xaxis.ticker.desired_num_ticks = 4 - (chart.x_label == style.TIME_LABEL)
                one_way(live.drawn.references())
            self._figures[index].fill(chart)
            # Panel would go through the whole figure again, even if it is the same.
            if self._panes[index].object is not self._figures[index].drawn:
                self._panes[index].object = self._figures[index].drawn
        for index, pane in enumerate(self._panes):
            # The figure first, or Panel would copy its old state back to the pane.
            for part in (pane,) if pane.object is None else (pane.object, pane):
                part.visible = index < len(charts)
        pn.io.push_notebook(self.layout)
