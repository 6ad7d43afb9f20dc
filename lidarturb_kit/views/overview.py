"""The top of every report, and each method's section by name."""

import json
from importlib import import_module
from typing import Any

import pandas as pd

from lidarturb_kit.day import Day
from lidarturb_kit.summary import headline, measured_sentences, usable_sentence
from lidarturb_kit.version import __version__
from lidarturb_kit.views import text
from lidarturb_kit.views.raw import raw_pictures
from lidarturb_kit.views.style import titled

_UNFOLDED_LINES = 6


def report_title(day: Day, default: str = "Turbulence") -> str:
    title = f"{day.settings.title or default}, {day.date}"
    return titled(title, day.simulated and "simulated" not in title.lower())


def overview(day: Day, default_title: str = "Turbulence") -> list[Any]:
    """What was measured, how much is usable, and what was assumed or skipped."""
    parts = [text.heading(report_title(day, default_title), 1)]
    if day.simulated:
        parts.append(text.notice("These data are simulated. Nothing here was measured."))
    usable = {name: usable_sentence(p, headline(p)) for name, p in day.products.items()}
    sentences = measured_sentences(day)
    if not usable:
        sentences.append("No method applies to these data.")
    parts.append(
        text.paragraph(" ".join([*sentences, *(usable.values() if len(usable) == 1 else [])]))
    )
    if len(usable) > 1:
        parts.append(text.table(pd.DataFrame(usable.items(), columns=["Method", "Result"])))
    for title, lines, limit in (
        ("Assumed", day.remarks("assumed"), _UNFOLDED_LINES),
        ("Skipped files", day.skipped, _UNFOLDED_LINES),
        ("Notes on the data and the methods", day.remarks("notes"), _UNFOLDED_LINES),
        ("Methods that these data do not allow", list(day.refused.values()), 3 if usable else 9),
    ):
        if lines:
            parts.append(text.bullets(title, lines, folded=len(lines) > limit))
    return parts


def measurements(day: Day) -> list[Any]:
    """The scan timeline and time-height pictures of signal and velocity."""
    if day.rays is None:
        return [text.paragraph("There are no lidar data.")]
    return [raw_pictures(day.rays)]


def method_section(day: Day, method: str) -> list[Any]:
    """A method's sentences and figures, or what it needs in order to run."""
    if method not in day.products:
        return [text.paragraph(day.refused.get(method, f"{method} was not asked for."))]
    return list(import_module(f"lidarturb_kit.views.{method}").section(day))


def tower_comparison(day: Day) -> list[Any]:
    """The lidar's products against the sonic's, on a day that has both."""
    if day.rays is None or "sonic" not in day.products:
        return []
    from lidarturb_kit.views import comparison

    return comparison.section(day)


def provenance(day: Day) -> list[Any]:
    """The software, input files, references and settings."""
    inputs = [path for record in day.records for path in record.attrs.get("inputs", [])]
    given = day.settings.model_dump(mode="json", exclude_unset=True)
    settings = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]
    references = [f"{name}: {p.attrs['references']}" for name, p in day.products.items()]
    lists = {"Input files": inputs, "Settings given": settings, "References": references}
    return [
        text.paragraph(f"Made by lidarturb {__version__}. Each netCDF file records every setting."),
        *(text.bullets(title, lines, folded=True) for title, lines in lists.items() if lines),
    ]
