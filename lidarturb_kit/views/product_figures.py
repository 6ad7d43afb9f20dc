"""The empty figures that a product view's script fills."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    HoverTool,
    LinearColorMapper,
    LogColorMapper,
    Range1d,
)

from lidarturb_kit.plot import style
from lidarturb_kit.plot.shapes import Chart, Curve, Span
from lidarturb_kit.views.layout import NARROWEST
from lidarturb_kit.views.live import LiveChart

_HEIGHT = 285
# Steps of 1.5 % cannot be seen on a logarithmic axis, and keep the page small.
_BITS = {True: 6, False: 11}


def figure_set(
    period: Span,
    levels: Span,
    shown_top: float,
    *,
    axis: str,
    log: bool,
    has_interval: bool,
    has_truth: bool,
) -> dict[str, Any]:
    """One set serves all linear variables, another all logarithmic ones: axes cannot switch."""
    time, height = Range1d(*period), Range1d(levels[0], shown_top, reset_end=levels[1])
    curves = [
        Curve("retrieved", [], [], "joined", style.BLUE),
        Curve("flagged, if shown", [], [], "crosses", style.ORANGE),
        *[Curve("90 % interval", [], [], "bars", style.BLUE, ([], []))] * has_interval,
        *[Curve("simulated truth", [], [], "dashed", style.TRUTH)] * has_truth,
    ]
    charts = {
        "picture": (
            Chart("", style.TIME_LABEL, axis),
            {"x_range": time, "y_range": height},
        ),
        "profile": (Chart("", " ", axis, curves, x_log=log), {"y_range": height}),
        "series": (Chart("", style.TIME_LABEL, " ", curves, y_log=log), {"x_range": time}),
    }
    live = {key: _live(x, key, **shared) for key, (x, shared) in charts.items()}
    picture = live["picture"].drawn
    picture.grid.visible = False
    clear = {"nan_color": "#00000000"}
    mapper = (LogColorMapper if log else LinearColorMapper)(
        palette=["white"], low=1, high=10, **clear
    )
    picture.add_layout(ColorBar(color_mapper=mapper, width=12), "right")
    nothing = np.full((1, 1), np.nan, dtype=np.float32)
    image = ColumnDataSource({"image": [nothing], "hidden": [nothing]}, syncable=False)
    extent = {"x": period[0], "y": levels[0], "dw": np.ptp(period), "dh": np.ptp(levels)}
    grey = LinearColorMapper(palette=[style.GREY[False]], low=0, high=2, **clear)
    picture.image("hidden", source=image, color_mapper=grey, **extent)
    colours = picture.image("image", source=image, color_mapper=mapper, **extent)
    picture.add_tools(HoverTool(renderers=[colours], tooltips="@image at $y{0} m", visible=False))
    cursor = ColumnDataSource({"time": [], "height": []}, syncable=False)
    for colour, width in (("white", 4), ("black", 2)):
        ring = {"size": 11, "fill_color": None, "line_color": colour, "line_width": width}
        picture.scatter("time", "height", source=cursor, **ring)
    labels = [curve.label for curve in curves]
    return {key: each.drawn for key, each in live.items()} | {
        "image": image,
        "mapper": mapper,
        "cursor": cursor,
        "sources": {key: dict(zip(labels, x.sources, strict=False)) for key, x in live.items()},
        "blank": {key: each.blank for key, each in live.items()},
    }


def cell_figure(chart: Chart) -> dict[str, Any]:
    """A chart of `plot.cells`, with the tables from which the script takes any cell's curves."""
    live = _live(chart, chart.title)
    tables = {
        id(x): _table(x, log) for c in chart.curves for x, log in ((c.x, False), (c.y, chart.y_log))
    }
    return {
        "figure": live.drawn,
        "blank": live.blank,
        "title": style.titled(chart.title, chart.simulated),
        "logs": [chart.x_log, chart.y_log],
        "lines": [
            {
                "source": source,
                "tables": [tables[id(c.x)], tables[id(c.y)]],
                "sets_range": c.sets_range,
            }
            for c, source in zip(chart.curves, live.sources, strict=True)
        ],
    }


def _live(chart: Chart, name: str, **shared: Any) -> LiveChart:
    return LiveChart(chart, _HEIGHT, f"{name}: ", min_width=NARROWEST, **shared)


def _table(values: xr.DataArray, log: bool) -> dict[str, Any]:
    """The values with their strides along time, height and the curve; 0 where one is absent."""
    (own,) = (dim for dim in values.dims if dim not in ("time", "height"))
    order = [*(dim for dim in ("time", "height") if dim in values.dims), own]
    data = np.ascontiguousarray(values.transpose(*order).values, dtype=np.float32)
    strides = {dim: int(np.prod(data.shape[axis + 1 :])) for axis, dim in enumerate(order)}
    data = style.coarse(data, _BITS[log]) if data.ndim == 3 else data
    return {
        "store": ColumnDataSource({"values": data.ravel()}),
        "strides": [strides.get(dim, 0) for dim in ("time", "height")],
        "length": values.sizes[own],
    }
