"""Pictures in the page."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, CustomJS, DatetimeTicker

from lidarturb_kit.explorer.page import WIDE, one_way
from lidarturb_kit.plot import style
from lidarturb_kit.plot.drawing import clock_formatter, colour_options
from lidarturb_kit.plot.shapes import Picture, Span
from lidarturb_kit.views.live import FONTS

PIXELS = (320, 720)  # rows and columns of a picture, at any zoom
_PRINTED = (800, 2000)
_FADED = 0.35
_MARKER = {"size": 10, "line_color": "black", "fill_color": "white", "fill_alpha": 0.6}
_FRAME_MARGIN = 76  # the title and the x axis


class PictureCanvas:
    """A picture that is sampled afresh at every zoom, and that reports clicks."""

    def __init__(self, height: int, on_tap: Callable[[float, float], None]) -> None:
        self.pane = pn.pane.HoloViews(height=height, linked_axes=False, backend="bokeh", **WIDE)
        self.picture: Picture | None = None
        self._height, self._on_tap = height, on_tap
        self._key: Hashable = None
        self._refills: Any = None
        self._points: list[tuple[float, float]] = []
        self._figures: list[Any] = []  # one for each place where the picture is shown

    @property
    def view(self) -> tuple[Span, Span]:
        """The part that is zoomed in on."""
        assert self.picture is not None
        return self.zoom.x_range or self.picture.x_span, self.zoom.y_range or self.picture.y_span

    @property
    def zoomed(self) -> list[Picture]:
        """The picture, if there is one, as far as it is in view."""
        if self.picture is None:
            return []
        return [replace(self.picture, x_span=self.view[0], y_span=self.view[1], shape=_PRINTED)]

    def show(self, key: Hashable, make: Callable[[], Picture]) -> None:
        """Draw ``make()``, unless the picture of that key is already there."""
        if key == self._key:
            return
        old, new = self.picture, make()
        self._title = style.titled(new.title, new.simulated)
        x_span, y_span = new.x_span, new.y_span
        if old is not None and (old.x_span, old.x_label) == (x_span, new.x_label):
            x_span = self.view[0]
            y_span = y_span if self.view[1] == old.y_span else self.view[1]
        self.picture, self._key = new, key
        if old is not None and _form(old) == _form(new):
            # Building a figure takes ten times as long as refilling one.
            self._refill(y_span)
            return
        self.zoom = hv.streams.RangeXY(x_range=x_span, y_range=y_span)
        self.tap, self._points, self._figures = hv.streams.Tap(), [], []
        self.tap.add_subscriber(lambda x, y: self._on_tap(x, y))
        # HoloViews samples again only if the value of a stream has changed.
        self._refills = hv.streams.Counter()
        images = hv.DynamicMap(self._sampled, streams=[self.zoom, self._refills])
        self.tap.source = images
        self._options = _frame(new, self._height) | {"hooks": [self._finish]}
        # Given a height as well as a frame's, Bokeh stretches the frame over the x label.
        size = {"sizing_mode": WIDE["sizing_mode"], "height": self._height}
        if new.equal_axes:
            size = {"sizing_mode": "fixed", "height": None}
        self.pane.param.update(object=images, **size)

    def mark(self, points: list[tuple[float, float]]) -> None:
        # By Bokeh alone, since HoloViews would go through the picture too.
        if self.picture is not None and points != self._points:
            self._points = points
            for drawn in self._figures:
                drawn.renderers[-1].data_source.data = _columns(points)
            pn.io.push_notebook(self.pane)

    def clear(self) -> None:
        self.pane.object = self.picture = self._key = None

    def _refill(self, y_span: Span) -> None:
        if y_span != (seen := self.view[1]):
            # The figures here have not followed the browser's zooms, and send only what changes.
            for drawn in self._figures:
                drawn.y_range.update(start=seen[0], end=seen[1])
                drawn.y_range.update(start=y_span[0], end=y_span[1])
            self.zoom.update(y_range=y_span)
        self._refills.event()

    def _sampled(self, **_: Any) -> Any:
        assert self.picture is not None
        x_span, y_span = self.view
        images = _images(self.picture, x_span, y_span)
        return images.opts(xlim=x_span, ylim=y_span, backend="bokeh", **self._options)

    def _finish(self, plot: Any, _: Any) -> None:
        """Add the marker to a new figure, and set what HoloViews keeps from its first picture."""
        picture, drawn = self.picture, plot.state
        assert picture is not None
        if drawn not in self._figures:
            self._figures.append(drawn)
            _set_up(drawn, self._points)
        for axis, span in ((drawn.x_range, picture.x_span), (drawn.y_range, picture.y_span)):
            axis.reset_start, axis.reset_end = span
        colours = drawn.renderers[1].glyph
        low, high = picture.limits
        colours.color_mapper.update(low=low, high=high)
        colours.global_alpha = _FADED if picture.faded else 1.0
        drawn.title.text = self._title


def _form(picture: Picture) -> Hashable:
    """What a figure cannot change once it is built."""
    shape = picture.y_span if picture.equal_axes else None
    return picture.x_span, shape, picture.x_label, picture.y_label, picture.units, picture.scale


def _images(picture: Picture, x_span: Span, y_span: Span) -> Any:
    shown, hidden = picture.pixels(x_span, y_span, PIXELS)
    bounds = (x_span[0], y_span[0], x_span[1], y_span[1])
    grey = hv.Image(hidden[::-1], bounds=bounds, vdims=hv.Dimension("flagged", range=(0, 2)))
    colours = hv.Image(
        shown[::-1], bounds=bounds, vdims=hv.Dimension("value", range=picture.limits)
    )
    look = colour_options(picture) | {"backend": "bokeh", "fontsize": FONTS}
    plain = {"cmap": [picture.grey], "colorbar": False, "logz": False}
    return grey.opts(**look | plain) * colours.opts(**look)


def _columns(points: list[tuple[float, float]]) -> dict[str, list[float]]:
    return {"x": [x for x, _ in points], "y": [y for _, y in points]}


def _set_up(drawn: Any, points: list[tuple[float, float]]) -> None:
    drawn.scatter("x", "y", source=ColumnDataSource(_columns(points)), **_MARKER)
    drawn.toolbar.logo = None
    one_way(drawn.references())
    # Bokeh's own answer to a double click zooms out without asking for the wider picture.
    drawn.js_on_event("doubletap", CustomJS(code="cb_obj.origin.reset.emit()"))
    drawn.axis.axis_label_text_font_style = "normal"


def _frame(picture: Picture, height: int) -> dict[str, Any]:
    options: dict[str, Any] = {
        "title": " ",
        "xlabel": picture.x_label,
        "ylabel": picture.y_label,
        "fontsize": FONTS,
        "default_tools": ["box_zoom", "pan", "wheel_zoom", "reset"],
        "active_tools": ["box_zoom"],
        "shared_axes": False,
    }
    if picture.x_label == style.TIME_LABEL:
        options |= {"xticks": DatetimeTicker(), "xformatter": clock_formatter()}
    if picture.equal_axes:
        tall = height - _FRAME_MARGIN
        wide = round(tall * np.ptp(picture.x_span) / np.ptp(picture.y_span))
        return options | {"frame_width": wide, "frame_height": tall}
    return options | {"responsive": True, "height": height}
