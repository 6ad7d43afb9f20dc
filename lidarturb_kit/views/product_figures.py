"""The empty picture, profile and time series that a product view's script fills."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, LinearColorMapper, Range1d

from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.views import style

_CUT_COLUMNS = ("position", "value", "lower", "upper", "flagged")


def figure_set(
    *,
    log: bool,
    period: tuple[float, float],
    levels: tuple[float, float],
    has_interval: bool,
    has_truth: bool,
) -> dict[str, Any]:
    """One set serves all linear variables, another all logarithmic ones: axes cannot switch."""
    axis_type = "log" if log else "linear"
    height_label = axis_label("height")
    picture = style.plot(
        " ",
        style.TIME_LABEL,
        height_label,
        simulated=False,
        height=style.PICTURE_HEIGHT,
        x_range=Range1d(*period),
        y_range=Range1d(*levels),
    )
    picture.grid.visible = False
    mapper, _ = style.colour_scale(picture, axis_type, (1, 10), "")
    nothing = np.full((1, 1), np.nan, dtype=np.float32)
    image = ColumnDataSource({"image": [nothing], "hidden": [nothing]}, syncable=False)
    extent = {"x": period[0], "y": levels[0], "dw": np.ptp(period), "dh": np.ptp(levels)}
    grey = LinearColorMapper(palette=[style.HIDDEN], low=0, high=2, nan_color="#00000000")
    picture.image("hidden", source=image, color_mapper=grey, **extent)
    colours = picture.image("image", source=image, color_mapper=mapper, **extent)
    picture.add_tools(HoverTool(renderers=[colours], tooltips="@image at $y{0} m", visible=False))
    cursor = ColumnDataSource({"time": [], "height": []}, syncable=False)
    for colour, width in (("white", 4), ("black", 2)):
        ring = {"size": 11, "fill_color": None, "line_color": colour, "line_width": width}
        picture.scatter("time", "height", source=cursor, **ring)

    profile = style.plot(
        " ",
        " ",
        height_label,
        simulated=False,
        x_axis_type=axis_type,
        x_range=Range1d(1, 10),
        y_range=picture.y_range,
    )
    series = style.plot(
        " ",
        style.TIME_LABEL,
        " ",
        simulated=False,
        y_axis_type=axis_type,
        x_range=picture.x_range,
        y_range=Range1d(1, 10),
    )
    figures = {"picture": picture, "profile": profile, "series": series}
    cuts = {
        kind: _add_cut(figures[kind], kind, has_interval, has_truth)
        for kind in ("profile", "series")
    }
    return figures | {
        "image": image,
        "mapper": mapper,
        "cursor": cursor,
        "sources": {kind: sources[0] for kind, sources in cuts.items()},
        "truths": {kind: sources[1] for kind, sources in cuts.items()},
        "blank": {kind: style.blank_reason(drawn) for kind, drawn in figures.items()},
    }


def _add_cut(drawn: Any, kind: str, has_interval: bool, has_truth: bool) -> tuple[Any, Any]:
    source = ColumnDataSource({name: [] for name in _CUT_COLUMNS}, syncable=False, name=kind)
    truth = ColumnDataSource({"position": [], "value": []}, syncable=False, name=f"{kind} truth")

    def point(column: str) -> tuple[str, str]:
        return (column, "position") if kind == "profile" else ("position", column)

    drawn.line(*point("value"), source=source, color=style.BLUE, legend_label="retrieved")
    drawn.scatter(*point("value"), source=source, color=style.BLUE, legend_label="retrieved")
    if has_interval:
        look = {"color": style.BLUE, "alpha": 0.25, "line_width": 3, "level": "underlay"}
        ends = (*point("lower"), *point("upper"))
        drawn.segment(*ends, source=source, legend_label="90 % interval", **look)
    cross = {"marker": "x", "size": 8, "color": style.ORANGE, "line_width": 1.5}
    drawn.scatter(*point("flagged"), source=source, legend_label="flagged, if shown", **cross)
    if has_truth:
        look = {"color": style.TRUTH, "line_dash": "dashed", "line_width": 1.5}
        drawn.line(*point("value"), source=truth, legend_label="simulated truth", **look)
    style.legend_above(drawn)
    return source, truth
