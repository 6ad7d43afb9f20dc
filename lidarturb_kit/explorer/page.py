"""The page's frame and its lines of text, and what the browser may send back."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import panel as pn
from bokeh.models import Column, Div, Row, Spacer

WIDE = {"sizing_mode": "stretch_width", "margin": 0}
# Runs a change of state, and then draws the page anew.
Act = Callable[[Callable[[], object]], None]
_NOT_TEX = {ord(sign): f"&#{ord(sign)};" for sign in "$\\"}


def one_way(models: Iterable[Any]) -> None:
    """Keep the browser from sending these models' changes back; clicks and zooms still come.

    Bokeh drops a whole message that names a figure replaced meanwhile, and with it whatever the
    user did at that moment.
    """
    for model in models:
        model.syncable = False


class Page(pn.Column):
    """A column whose layouts and lines of text are `one_way`, and that loses no change."""

    def _get_model(self, doc: Any, *arguments: Any, **options: Any) -> Any:
        model = super()._get_model(doc, *arguments, **options)
        _changes_before_clicks(doc)
        one_way(
            part for part in model.references() if isinstance(part, Column | Row | Div | Spacer)
        )
        return model


def _changes_before_clicks(doc: Any) -> None:
    """Act on the widgets' changes that came in the same message as a click, ahead of it.

    Panel holds them back until after the click, and drops them if that draws anything. The page
    would then show a setting that is not in force.
    """

    def release(_: Any) -> None:
        if policy := doc.callbacks.hold_value:
            doc.unhold()
            doc.hold(policy)

    click = doc.callbacks.trigger_event
    doc.remove_on_message("bokeh_event", click)
    doc.on_message("bokeh_event", release, click)


class TextLine:
    """Whatever it is given stays text."""

    def __init__(self, css: str = "", **options: Any) -> None:
        self.text, self._css = "", css
        # Not an HTML pane, which asks the network for its styles when it changes.
        self.pane = pn.widgets.StaticText(**WIDE | {"margin": (2, 10)} | options)

    def say(self, text: str) -> None:
        self.text = text
        css = f"white-space:pre-wrap;overflow-wrap:anywhere;{self._css}"
        plain = escape(text).translate(_NOT_TEX)
        self.pane.value = f'<div style="{css}">{plain}</div>' if text else ""
