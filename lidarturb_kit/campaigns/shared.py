"""What the campaign notebooks have in common."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from bokeh.layouts import column, row

from lidarturb_kit.day import Day
from lidarturb_kit.views import text
from lidarturb_kit.views.overview import overview

NONE = "\N{EN DASH}"


def opening(day: Day, title: str, paper: str, methods: Iterable[str]) -> list[Any]:
    """The overview of the methods that the paper uses, and how its figures relate to ours."""
    used = list(methods)
    relevant = replace(
        day,
        products={name: product for name, product in day.products.items() if name in used},
        refused={name: reason for name, reason in day.refused.items() if name in used},
    )
    heading, *rest = overview(relevant, title)
    caveat = (
        "A simulated day does not reproduce that campaign, and need not agree with it."
        if day.simulated
        else "They come from other instruments and other weather, and need not agree with these."
    )
    lead = f"This is the analysis of {paper}. Figures marked as published are theirs. {caveat}"
    return [heading, lead, *rest]


def ours(day: Day) -> str:
    """The heading of a column of our own figures."""
    return "Here (simulated)" if day.simulated else "Here"


def beside_published(day: Day, rows: Iterable[tuple[str, str, str]], paper: str) -> pd.DataFrame:
    """A table from rows of a quantity, our figure and the paper's."""
    return pd.DataFrame(list(rows), columns=["", ours(day), f"Published, {paper}"])


def number(value: float, form: str = ".2f") -> str:
    return format(value, form) if np.isfinite(value) else NONE


def left_out(what: str, reason: str) -> text.Text:
    """Says that the data cannot support a part of the analysis, and why."""
    return text.notice(f"Left out: {what}. {reason.rstrip('.')}.")


def grid(figures: Iterable[Any], columns: int = 2) -> Any:
    """Figures in rows that fill the page; None if there are none."""
    drawn, wide = list(figures), {"sizing_mode": "stretch_width"}
    rows = [row(*drawn[at : at + columns], **wide) for at in range(0, len(drawn), columns)]
    return column(*rows, **wide) if rows else None
