"""Colours, sizes and axes that all figures share."""

from typing import Any

import colorcet
import numpy as np
from bokeh.models import (
    ColorBar,
    DatetimeTickFormatter,
    Label,
    LinearColorMapper,
    LogColorMapper,
    Title,
)
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.core.variables import describe

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00",
)  # fmt: skip
TRUTH, HIDDEN, MUTED = "#111111", "#dddddd", "#777777"
PALETTES = {
    "linear": colorcet.CET_L20,
    "log": colorcet.CET_L20,
    "diverging": colorcet.CET_D1A,
    "cyclic": colorcet.CET_C6,
}
PICTURE_HEIGHT, PLOT_HEIGHT = 280, 290
TIME_LABEL = "Time (UTC)"


def plot(title: str, x_label: str, y_label: str, *, simulated: bool, **options: Any) -> Any:
    """A Bokeh figure that fills its column. ``x_label=TIME_LABEL`` gives a time axis."""
    defaults = {"height": PLOT_HEIGHT, "tools": "pan,box_zoom,reset,save"}
    if x_label == TIME_LABEL:
        defaults["x_axis_type"] = "datetime"
    drawn = figure(
        title=Title(text=titled(title, simulated), text_font_size="13px"),
        x_axis_label=x_label,
        y_axis_label=y_label,
        sizing_mode="stretch_width",
        **defaults | options,
    )
    drawn.toolbar.update(logo=None, autohide=True)
    drawn.axis.axis_label_text_font_style = "normal"
    drawn.grid.grid_line_alpha = 0.5
    if x_label == TIME_LABEL:
        drawn.xaxis.formatter = clock_formatter()
    return drawn


def clock_formatter() -> Any:
    return DatetimeTickFormatter(
        **dict.fromkeys(("milliseconds", "seconds", "minsec"), "%H:%M:%S"),
        **dict.fromkeys(("minutes", "hourmin", "hours"), "%H:%M"),
        days="%d %b",
    )


def titled(title: str, simulated: bool) -> str:
    return f"{title} (simulated)" if simulated else title


def legend_above(drawn: Any) -> None:
    """Move a figure's legend out of the data's way."""
    if drawn.legend:
        legend = drawn.legend[0]
        legend.update(
            orientation="horizontal",
            location="top_left",
            border_line_color=None,
            label_text_font_size="11px",
            padding=0,
            margin=2,
            spacing=8,
            click_policy="hide",
        )
        drawn.add_layout(legend, "above")


def blank_reason(drawn: Any, text: str = "") -> Any:
    """A line of text in the figure's corner that says why it is empty."""
    label = Label(
        x=10,
        y=10,
        x_units="screen",
        y_units="screen",
        text=text,
        text_font_size="12px",
        text_color="#333333",
        background_fill_color="white",
        background_fill_alpha=0.85,
    )
    drawn.add_layout(label)
    return label


def colour_scale(
    drawn: Any, scale: str, limits: tuple[float, float], title: str
) -> tuple[Any, Any]:
    """A colour mapper, and its bar beside the figure."""
    kind = LogColorMapper if scale == "log" else LinearColorMapper
    mapper = kind(palette=PALETTES[scale], low=limits[0], high=limits[1], nan_color="#00000000")
    bar = ColorBar(color_mapper=mapper, title=title, width=12, title_text_font_style="normal")
    drawn.add_layout(bar, "right")
    return mapper, bar


def colour_limits(name: str, values: ArrayLike) -> tuple[float, float]:
    """Limits that suit the variable's scale and that a few outliers cannot stretch."""
    scale = describe(name).scale
    data = np.asarray(values, dtype=float)
    data = data[np.isfinite(data) & ((data > 0) | (scale != "log"))]
    if scale == "cyclic":
        return 0.0, 360.0
    low, high = map(float, np.percentile(data, [2, 98])) if len(data) else (0.1, 1.0)
    if scale == "log":
        return min(low, high / 10), high
    if scale == "diverging":
        reach = max(abs(low), abs(high)) or 1.0
        return -reach, reach
    return (min(low, 0.0), high) if high > min(low, 0) else (low - 0.5, high + 0.5)


def milliseconds(time: TimeArray) -> FloatArray:
    """Times as Bokeh's axes count them."""
    return time.astype("datetime64[ms]").astype(float)


def clock(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, unit="m"))[11:]


def coarse(values: ArrayLike, bits: int = 11) -> FloatArray:
    """Float32 with only ``bits`` of mantissa: the same to the eye, half the size compressed."""
    mantissa, exponent = np.frexp(np.asarray(values, dtype=np.float32))
    return np.ldexp(np.rint(mantissa * 2**bits) / 2**bits, exponent).astype(np.float32)
