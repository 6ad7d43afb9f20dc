"""One day's work: what it needs, and the results that it leaves in a staging folder."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lidarturb_kit.core.atomic import write_text
from lidarturb_kit.day import Day
from lidarturb_kit.io.catalogue import DayFiles
from lidarturb_kit.io.product_file import write_product
from lidarturb_kit.reports.quicklook import quicklook
from lidarturb_kit.settings import Settings
from lidarturb_kit.summary import headline, lead, medians_sentence, usable_sentence, usable_share

_FILES, _OUTCOME = ".files.json", ".outcome.json"


@dataclass
class Job:
    settings: Settings
    out: Path
    date: str | None  # None for a simulation, whose date is known once it has run
    files: DayFiles | None
    notebook: Path | None  # None to make the products alone
    fingerprint: str = ""
    navigation: str = ""


@dataclass
class Outcome:
    """What came of a day. It is kept, for the index and to tell whether the day must be redone."""

    date: str = ""
    fingerprint: str = ""
    outputs: list[str] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)  # of the outputs, in bytes
    failure: str = ""  # why the last run made nothing
    shortfalls: list[str] = field(default_factory=list)  # asked for, and not made
    warnings: list[str] = field(default_factory=list)
    title: str = ""
    simulated: bool = False
    medians: str = ""  # the day's numbers, in a sentence
    quicklook: dict[str, Any] = field(default_factory=dict)


def stage_files(files: DayFiles | None, stage: Path) -> None:
    if files is not None:
        write_text(stage / _FILES, json.dumps(asdict(files)))


def read_staged_files(stage: Path) -> DayFiles | None:
    path = stage / _FILES
    return DayFiles(**json.loads(path.read_bytes())) if path.exists() else None


def stage_results(day: Day, stage: Path) -> None:
    for name, product in day.products.items():
        write_product(product, stage / f"{name}.nc")
    outcome = Outcome(
        date=day.date,
        shortfalls=list(day.refused.values()) if day.settings.methods or not day.products else [],
        warnings=_warnings(day),
        title=day.settings.title,
        simulated=day.simulated,
        medians=medians_sentence(day),
    )
    leading, name = lead(day)
    if leading is not None:
        outcome.quicklook = quicklook(leading, name, day.settings.colour_scales.ends(name))
    write_text(stage / _OUTCOME, json.dumps(asdict(outcome)))


def _warnings(day: Day) -> list[str]:
    sources = [*day.records, *([] if day.wind is None else [day.wind])]
    lines = (
        day.skipped
        + day.cautions
        + [line for source in sources for line in source.attrs.get("notes", [])]
    )
    return lines + [
        f"{method}: {usable_sentence(product, headline(product))}"
        for method, product in day.products.items()
        if not usable_share(product, headline(product))
    ]


def read_staged_outcome(stage: Path) -> Outcome | None:
    path = stage / _OUTCOME
    return Outcome(**json.loads(path.read_bytes())) if path.exists() else None
