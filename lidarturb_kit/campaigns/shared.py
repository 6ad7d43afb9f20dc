"""What the campaigns have in common."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.day import Day
from lidarturb_kit.views.overview import overview
from lidarturb_kit.views.text import left_out

NONE = "\N{EN DASH}"
ALL_FLAGGED = "Wherever lidar and sonic meet, one of them is flagged."


def opening(day: Day, title: str, paper: str, methods: Iterable[str]) -> list[Any]:
    heading, *rest = overview(day, title, methods)
    caveat = "A simulated day does not reproduce that campaign." if day.simulated else ""
    lead = f"This is the analysis of {paper}. Figures marked as published are theirs. {caveat}"
    return [heading, lead, *rest]


def part(what: str) -> Callable[[Callable[..., Iterable[Any]]], Callable[..., list[Any]]]:
    """Makes a list of what a function yields, which ends with the reason if the data fall short."""

    def decorate(function: Callable[..., Iterable[Any]]) -> Callable[..., list[Any]]:
        @wraps(function)
        def collected(*arguments: Any, **options: Any) -> list[Any]:
            pieces: list[Any] = []
            try:
                pieces.extend(function(*arguments, **options))
            except NotApplicableError as error:
                pieces.append(left_out(what, str(error)))
            return pieces

        return collected

    return decorate


def beside_published(day: Day, rows: Iterable[tuple[str, Any, Any]], paper: str) -> pd.DataFrame:
    ours = "Here (simulated)" if day.simulated else "Here"
    return pd.DataFrame(list(rows), columns=["", ours, f"Published, {paper}"])


def number(value: float, form: str = ".2f") -> str:
    return format(value, form) if np.isfinite(value) else NONE


def span(values: Any, form: str = ".0f") -> str:
    """From the 10th to the 90th percentile."""
    ends = pd.Series(np.ravel(values), dtype=float).quantile([0.1, 0.9])
    return " to ".join(dict.fromkeys(number(end, form) for end in ends))
