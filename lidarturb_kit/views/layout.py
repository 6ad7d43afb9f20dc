"""Figures in rows that fill the page."""

from collections.abc import Iterable, Mapping
from typing import Any

import holoviews as hv
import panel as pn

from lidarturb_kit.plot.drawing import drawn
from lidarturb_kit.plot.paper import rows_of
from lidarturb_kit.plot.shapes import Chart, Picture

_WIDE = {"sizing_mode": "stretch_width", "margin": 0}
# On a phone, figures that would be narrower than this go one under the other.
WRAPPING: dict[str, Any] = {"styles": {"flex-wrap": "wrap"}, "sizing_mode": "stretch_width"}
NARROWEST = 240


def grid(shapes: Iterable[Chart | Picture], columns: int = 2) -> Any:
    """None if there are no figures."""
    return arranged(map(drawn, shapes), columns)


def arranged(figures: Iterable[Any], columns: int = 2) -> Any:
    return hv.Layout(panels).cols(columns) if (panels := list(figures)) else None


def tabs(figures: Mapping[str, Any]) -> Any:
    """None if there are no figures."""
    pages = [(title, filling(figure)) for title, figure in figures.items()]
    return pn.Tabs(*pages, **_WIDE) if pages else None


def filling(figure: Any) -> Any:
    """A HoloViews layout as Panel rows, which share out the width; anything else as it is."""
    if not isinstance(figure, hv.Layout):
        return figure
    options = {"linked_axes": False, "min_width": NARROWEST}
    rows = [[pn.pane.HoloViews(x, **options) for x in row] for row in rows_of(figure)]
    return pn.Column(*(pn.Row(*row, margin=0, **WRAPPING) for row in rows), **_WIDE)
