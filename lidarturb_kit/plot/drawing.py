"""Pictures and charts as HoloViews objects, with their options for Bokeh."""

import os
from functools import cache, partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
from bokeh.models import CustomJS, DatetimeTickFormatter, LinearColorMapper, LogAxis
from IPython import get_ipython

from lidarturb_kit.core.bundled import STAGE_VARIABLE
from lidarturb_kit.plot import style
from lidarturb_kit.plot.shapes import Chart, Curve, Picture, Span

FLAGGED = "flagged"  # a picture's second value dimension: 1 where a value is hidden
_FONTS = {"title": "10pt", "labels": "12px", "ticks": "11px", "legend": "11px"}
_DRAWN: dict[str, tuple[tuple[Any, dict[str, Any]], ...]] = {
    "line": ((hv.Curve, {"line_width": 1.8}),),
    "dashed": ((hv.Curve, {"line_width": 1.6, "line_dash": "dashed"}),),
    "joined": ((hv.Curve, {"line_width": 1.5}), (hv.Scatter, {"size": 4})),
    "points": ((hv.Scatter, {"size": 5, "alpha": 0.7}),),
    "rings": ((hv.Scatter, {"size": 9, "fill_alpha": 0}),),
    "crosses": ((hv.Scatter, {"size": 7, "marker": "x"}),),
    "bars": ((hv.Segments, {"line_width": 3, "alpha": 0.3}),),
    "blocks": ((hv.Segments, {"line_width": 12}),),
    "area": ((hv.Area, {"fill_alpha": 0.3, "line_alpha": 0}),),
}
_EXACT_PIXELS = 100_000  # a larger picture is rounded by up to 1.6 %, to keep its page small
# As many legend entries to a row as fit. The legend's tag is the width of one, in pixels.
_WRAP = "legend.ncols = Math.max(Math.floor(cb_obj.inner_width / legend.tags[0]), 1)"


def drawn(shape: Chart | Picture) -> Any:
    _use_bokeh()
    return _overlay(shape) if isinstance(shape, Chart) else _image(shape)


@cache
def _use_bokeh() -> None:
    if hv.Store.current_backend not in hv.Store.loaded_backends():
        hv.Store.set_current_backend("bokeh")


@cache
def start_notebook() -> None:
    """Load the scripts from the installed packages, not the network. A report brings its own."""
    if get_ipython() is not None and STAGE_VARIABLE not in os.environ:
        hv.extension("bokeh", inline=True, logo=False)
        pn.extension(inline=True)


def colour_options(picture: Picture) -> dict[str, Any]:
    return {
        "cmap": style.palette(picture.scale),
        "logz": picture.scale == "log",
        "clipping_colors": {"NaN": (0, 0, 0, 0)},
        "colorbar": True,
        "clabel": picture.units,
        "colorbar_opts": {"width": 11, "title_text_font_style": "normal"},
    }


def clock_formatter() -> Any:
    return DatetimeTickFormatter(
        **dict.fromkeys(("milliseconds", "seconds", "minsec"), "%H:%M:%S"),
        **dict.fromkeys(("minutes", "hourmin", "hours"), "%H:%M"),
        days="%d %b",
    )


def tidy(figure: Any) -> None:
    """What every Bokeh figure here has in common."""
    figure.toolbar.update(logo=None, autohide=True)
    figure.output_backend = "canvas"  # a page may hold more figures than WebGL allows
    figure.axis.axis_label_text_font_style = "normal"
    if figure.xaxis[0].axis_label == style.TIME_LABEL:
        figure.xaxis.formatter = clock_formatter()


def _image(picture: Picture) -> Any:
    shown, hidden = picture.pixels(picture.x_span, picture.y_span, picture.shape)
    (left, right), (bottom, top) = _on_axis(picture.x_label, picture.x_span), picture.y_span
    x, y = picture.centres(picture.x_span, picture.y_span, picture.shape)
    shown = style.coarse(shown, 6) if shown.size > _EXACT_PIXELS else shown
    image = hv.Image(
        (_on_axis(picture.x_label, x), y, shown, (hidden == 1).astype(np.uint8)),
        datatype=["grid"],
        rtol=0.1,
        bounds=(left, bottom, right, top),
        kdims=[_dimension(picture.x_label), _dimension(picture.y_label)],
        vdims=[
            hv.Dimension(picture.name, range=picture.limits),
            hv.Dimension(FLAGGED, range=(0, 1)),
        ],
    )
    options = _frame(picture, 260) | colour_options(picture)
    if picture.equal_axes:
        options |= {"data_aspect": 1, "responsive": False}
    if picture.scale == "log" and (ticks := style.log_ticks(*picture.limits)):
        options["cticks"] = list(ticks.items())
    return image.opts(**options, hooks=[partial(_grey_beneath, picture.grey)], backend="bokeh")


def _grey_beneath(grey: str, plot: Any, image: Any) -> None:
    """Drawn by a hook, so that the figure stays one Image for `opts` to restyle."""
    tidy(plot.state)
    plot.state.update(
        min_border_left=65, min_border_right=95
    )  # pictures stay in line, whatever their colour bars
    hidden = image.dimension_values(FLAGGED, flat=False)
    if hidden.any():
        place = {key: plot.handles["source"].data[key][0] for key in ("x", "y", "dw", "dh")}
        mapper = LinearColorMapper(palette=["#00000000", grey], low=0, high=1)
        plot.state.image([hidden], color_mapper=mapper, **place)


def _overlay(chart: Chart) -> Any:
    x_span, y_span = chart.span("x"), chart.span("y")
    options = _frame(chart, chart.height) | {"hooks": [_finish_chart]}
    if x_span is None or y_span is None:
        axes = [hv.Dimension(name, range=(0, 1)) for name in ("x", "y")]
        options |= {"xaxis": "bare", "yaxis": "bare", "text_font_size": "12px"}
        return hv.Overlay(
            [hv.Text(0.5, 0.5, chart.blank, kdims=axes).opts(**options, backend="bokeh")]
        )
    # HoloViews would take two axes of one name for the same column.
    y_label = chart.y_label + " on y" * (chart.y_label == chart.x_label)
    axes = [_dimension(chart.x_label, x_span), _dimension(y_label, y_span)]
    curves = [curve for curve in chart.curves if chart.drawable(curve).any()]
    # Options go on each element, so that they last when users overlay two figures.
    options |= {"logx": bool(chart.x_log), "logy": bool(chart.y_log), "show_grid": True}
    ticks = {"xticks": chart.x_ticks, "yticks": chart.y_ticks}
    options |= {key: list(given.items()) for key, given in ticks.items() if given}
    elements = [
        element.opts(**options, show_legend=True, backend="bokeh")
        for curve in curves
        for element in _elements(chart, curve, axes)
    ]
    look = {"color": style.MUTED, "line_width": 1, "line_dash": "dashed", "backend": "bokeh"}
    lines = ((hv.VLine, chart.x_line), (hv.HLine, chart.y_line))
    elements += [kind(at).opts(**look) for kind, at in lines if at is not None]
    if chart.note:
        note = hv.Text(axes[0].range[0], y_span[1], f" {chart.note}", 9, "left", "top")
        elements.append(note.opts(text_font_size="11px", backend="bokeh"))
    return hv.Overlay(elements).opts(legend_position="top_left", backend="bokeh")


def _elements(chart: Chart, curve: Curve, axes: list[Any]) -> list[Any]:
    columns = chart.points(curve)
    if curve.ends is not None:  # an end at zero or at infinity runs off the axis
        least = [1e-30 if log else -1e30 for log in (chart.x_log, chart.y_log)] * 2
        columns = [np.clip(column, low, 1e30) for column, low in zip(columns, least, strict=True)]
    finite = np.isfinite(sum(columns))
    if chart.x_label == style.TIME_LABEL:  # a gap in a line keeps its time
        columns[::2] = [_on_axis(chart.x_label, x) for x in (curve.x, *(curve.ends or ())[:1])]
    # A lone series takes the next colour when it is laid over another figure.
    lone = not curve.colour and len({each.label for each in chart.curves if not each.colour}) == 1
    colour = hv.Cycle(list(style.COLOURS)) if lone else chart.colour(curve)
    named = {"label": curve.label, "group": "Series" if lone else "Fixed"}
    dims = ([*axes, "far_x", "far_y"], []) if curve.ends is not None else (axes[:1], axes[1:])
    return [
        kind(tuple(x if kind is hv.Curve else x[finite] for x in columns), *dims, **named).opts(
            color=colour, **look, backend="bokeh"
        )
        for kind, look in _DRAWN[curve.look]
    ]


def _finish_chart(plot: Any, _: Any) -> None:
    """Ticks and a legend above, as a hook: options would not follow when overlays are joined."""
    figure = plot.state
    figure.frame_align = False  # or a neighbour's taller legend pushes this one into the title
    tidy(figure)
    for axis, span in ((figure.xaxis[0], figure.x_range), (figure.yaxis[0], figure.y_range)):
        if isinstance(axis, LogAxis) and (ticks := style.log_ticks(span.start, span.end)):
            axis.update(ticker=list(ticks), major_label_overrides=ticks)
    for legend in figure.legend:
        if legend in figure.center:
            figure.center.remove(legend)
            figure.add_layout(legend, "above")
            figure.js_on_change("inner_width", CustomJS(args={"legend": legend}, code=_WRAP))
        longest = max((len(str(item.label.value)) for item in legend.items), default=0)
        legend.update(orientation="horizontal", border_line_color=None, tags=[6 * longest + 36])
        legend.update(padding=0, margin=2, spacing=8, label_height=14, glyph_height=14)


def _frame(shape: Chart | Picture, height: int) -> dict[str, Any]:
    title = style.titled(shape.title, shape.simulated)
    return {
        "title": title.replace("{", "{{").replace("}", "}}").replace("$$", "$\u200b$"),
        "xlabel": shape.x_label,
        "ylabel": shape.y_label,
        "responsive": True,
        "height": height,
        "fontsize": _FONTS,
        "shared_axes": False,
        "axiswise": True,
        "default_tools": ["pan", "box_zoom", "reset", "save"],
        "active_tools": ["pan"],
    }


def _dimension(label: str, span: Span | None = None) -> Any:
    name = {style.TIME_LABEL: "time", style.HEIGHT_LABEL: "height"}.get(label, label or "y")
    ends = (None, None) if span is None else tuple(_on_axis(label, span))
    return hv.Dimension(name, label=label or name, range=ends)


def _on_axis(label: str, values: Any) -> np.ndarray:
    array = np.atleast_1d(values)
    if label != style.TIME_LABEL or array.dtype.kind == "M":
        return array
    return np.rint(1000 * array).astype("int64").astype("datetime64[us]").astype("datetime64[ns]")
