"""Text for notebooks and reports. Whatever it holds, it stays text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from lidarturb_kit.settings import METHOD

# Keeps a notebook's MathJax from typesetting dollar signs in a file name.
_PLAIN = 'class="tex2jax_ignore mathjax_ignore"'
_MAX_ITEMS = 200


@dataclass(frozen=True)
class Text:
    html: str
    plain: str
    in_report: str = ""  # in place of the HTML, which in a notebook must be whole elements

    def _repr_html_(self) -> str:
        return self.html

    def __repr__(self) -> str:
        return self.plain


def paragraph(text: str) -> Text:
    return Text(f"<p {_PLAIN}>{escape(text)}</p>", text)


def heading(text: str, level: int = 2) -> Text:
    return Text(f"<h{level} {_PLAIN}>{escape(text)}</h{level}>", text)


def notice(text: str) -> Text:
    style = "border-left:4px solid #E69F00;background:#fff6e0;color:#222;padding:.5em .8em"
    return Text(f'<p {_PLAIN} style="{style}">{escape(text)}</p>', text)


def left_out(what: str, reason: str) -> Text:
    """Says that the data cannot support a part of the analysis, and why."""
    starts_with_method = reason.partition(" ")[0] in METHOD
    return notice(f"Left out: {what}. {'The method ' * starts_with_method}{reason.rstrip('.')}.")


def bullets(title: str, lines: Iterable[str], *, folded: bool = False) -> Text:
    """A titled list that can be folded away."""
    items = list(lines)
    shown = items[:_MAX_ITEMS] + [f"... and {len(items) - _MAX_ITEMS} more"] * (
        len(items) > _MAX_ITEMS
    )
    rows = "".join(f"<li>{escape(line)}</li>" for line in shown)
    return Text(
        f"<details {_PLAIN}{'' if folded else ' open'}><summary>{escape(title)} ({len(items)})"
        f"</summary><ul>{rows}</ul></details>",
        "\n- ".join([title, *shown]),
    )


def folded(title: str, *parts: Any) -> list[Any]:
    """A section that a report folds away, and draws when it is opened."""
    head = heading(title)
    start = f'<details class="section"><summary>{head.html}</summary>'
    return [Text(head.html, title, start), *parts, Text("", "", "</details>")]


def tiles(title: str, readings: Iterable[tuple[str, str, bool]]) -> Text:
    """Named readings side by side. Those that call for attention are marked."""
    html, plain = "", title
    for name, reading, marked in readings:
        edge, ground = ("#D55E00", "#fde9e4") if marked else ("#c5cdd4", "#f5f7f9")
        style = f"flex:1 1 10em;padding:.2em .6em;border-left:4px solid {edge};background:{ground}"
        label = escape(f"⚠ {name}" if marked else name)
        html += f'<div style="{style}"><b>{label}</b><br>{escape(reading)}</div>'
        plain += f"\n- {name}: {reading}"
    row = f'<div style="display:flex;flex-wrap:wrap;gap:6px;font-size:14px;color:#222">{html}</div>'
    return Text(f"<section {_PLAIN}><b>{escape(title)}</b>{row}</section>", plain)


def table(frame: pd.DataFrame) -> Text:
    """A table with three significant figures. An index of plain row numbers is left out."""
    options = {
        "index": not isinstance(frame.index, pd.RangeIndex),
        "na_rep": "\N{EN DASH}",
        "float_format": lambda value: f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}",
    }
    with pd.option_context("display.max_colwidth", None):
        html = frame.to_html(border=0, escape=True, **options)
        return Text(
            f'<div {_PLAIN} style="overflow-x:auto">{html}</div>', frame.to_string(**options)
        )


def pieces(*things: Any) -> Iterator[Any]:
    """Nested lists made flat, with strings and tables as `Text`. What is left is figures."""
    for thing in things:
        if isinstance(thing, list | tuple):
            yield from pieces(*thing)
        elif isinstance(thing, str):
            yield paragraph(thing)
        elif isinstance(thing, pd.DataFrame | pd.Series):
            yield table(pd.DataFrame(thing))
        elif thing is not None:
            yield thing
