"""From the scoreboard's cells to its figures, verdicts and Markdown tables."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import real_air_cases

# How far the median of unflagged cells may lie from the truth. Other variables have no such target.
TOLERANCES = {"tke_corrected": 0.12, "epsilon_corrected": 0.15}
COVERAGE = (0.80, 0.97)
FEW_USABLE = 0.1  # a case with no more usable cells than this counts as flagged
MOST_USABLE = 0.5
MOST_MISLEADING = 0.15
_QUANTITY, _CASE = ["method", "scan", "name"], ["anisotropy", "scale", "speed"]
_HEADLINES = ("tke_corrected", "epsilon_corrected", "epsilon", "ww")
_NONE = "\N{EN DASH}"


class Skill(NamedTuple):
    median: float  # of retrieved over true, all cells; NaN where the truth is zero
    usable_median: float
    scatter: float  # of all cells over the truth or, where that is zero, over the true TKE
    usable: float
    held: float  # share of the usable cells whose interval holds the truth


def skill(cells: pd.DataFrame) -> Skill:
    fit, angle = cells["usable"], cells["name"] == "wind_direction"
    ratio = cells["value"] / cells["truth"].where((cells["truth"] != 0) & ~angle)
    yardstick = cells["truth"].abs().where(cells["truth"] != 0, cells["true_tke"])
    yardstick = yardstick.where(~angle & (ratio.notna() | ~cells["name"].str.startswith("ustar")))
    low, high = ((cells["value"] - cells["truth"]) / yardstick).quantile([0.16, 0.84])
    medians = (part.dropna().median() for part in (ratio, ratio[fit]))
    return Skill(*medians, (high - low) / 2, fit.mean(), cells["held"][fit].mean())


def verdict(found: Skill, name: str) -> str:
    """met, flagged, or a miss that no flag gives away: biased, narrow or wide."""
    if found.usable <= FEW_USABLE:
        return "flagged"
    if abs(found.usable_median - 1) > TOLERANCES.get(name, np.inf):
        return "biased"
    if found.held < COVERAGE[0]:
        return "narrow"
    if found.held > COVERAGE[1]:
        return "wide"
    return "met" if found.usable >= MOST_USABLE else "flagged"


def tables(cells: pd.DataFrame) -> dict[str, str]:
    kinds = {_turbulence(value): _overview(part) for value, part in cells.groupby("anisotropy")}
    return {
        "Targets": _targets(cells[cells["name"].isin(TOLERANCES)]),
        "Intervals": _intervals(cells[cells["held"].notna()]),
        **kinds,
        "Height and signal": _height_and_signal(cells),
    }


def real_air_tables(cells: pd.DataFrame) -> dict[str, str]:
    """A row for each condition, and a column for each of our estimates."""

    def entry(part: pd.DataFrame) -> str:
        if part.empty:
            return ""
        found = real_air_cases.skill(part)
        text = "; ".join([_ratio(found["median"]), *map(_share, found[["usable", "misleading"]])])
        return f"**{text}**" if found["misleading"] > MOST_MISLEADING else text

    estimates = list(cells["estimate"].unique())
    rows = [
        [condition, *(entry(part[part["estimate"] == name]) for name in estimates)]
        for condition, part in cells.groupby("condition", sort=False)
    ]
    return {"Real air": _table(["Condition", *estimates], rows)}


def _targets(cells: pd.DataFrame) -> str:
    def entry(part: pd.DataFrame, name: str) -> str:
        found = skill(part)
        said = verdict(found, name)
        figures = f"{_ratio(found.median)}, {_ratio(found.usable_median)}; "
        figures += f"{_share(found.usable)}, {_share(found.held)}"
        return f"{figures} {said if said in ('met', 'flagged') else f'**missed: {said}**'}"

    rows = [
        [_case(*case), *(entry(own, name) for _, name, own in _quantities(part))]
        for case, part in cells.groupby(_CASE)
    ]
    return _table(["Case", *(label for label, _, _ in _quantities(cells))], rows)


def _intervals(cells: pd.DataFrame) -> str:
    rows = []
    for label, name, part in _quantities(cells):
        found = {case: skill(own) for case, own in part.groupby(_CASE)}
        said = {case: verdict(own, "") for case, own in found.items()}
        counts = [list(said.values()).count(word) for word in ("met", "flagged", "wide")]
        narrow = [
            f"{_case(*case)}: {_share(found[case].held)}" for case in said if said[case] == "narrow"
        ]
        if name not in TOLERANCES:
            rows.append([label, *counts, "; ".join(narrow)])
    return _table(["Variable", "Met", "Flagged", "Wide", "Narrow, and the % held"], rows)


def _overview(cells: pd.DataFrame) -> str:
    rows = []
    for label, _, part in _quantities(cells):
        columns = zip(*(skill(own) for _, own in part.groupby("scale")), strict=True)
        styles = (_ratio, _ratio, _share, _share, _share)
        rows.append([label, *map(_series, styles, columns)])
    return _table(["Variable", "Median", "Of usable", "Scatter %", "Usable %", "Held %"], rows)


def _height_and_signal(cells: pd.DataFrame) -> str:
    chosen = cells["name"].isin(_HEADLINES) & ~cells["method"].isin(("sonic", "rhi", "vad"))
    chosen |= cells["name"] == "tke_corrected"
    chosen &= cells["anisotropy"].isin(cells["anisotropy"].agg(["min", "max"]))
    rows = []
    for label, _, part in _quantities(cells[chosen]):
        for anisotropy, own in part.groupby("anisotropy"):
            row = [label, _turbulence(anisotropy)]
            for groups in (own.groupby("height"), own.groupby(-own["snr_db"])):
                _, median, _, usable, held = zip(*(skill(g) for _, g in groups), strict=True)
                row += [_series(_ratio, median), _series(_share, usable), _series(_share, held)]
            rows.append(row)
    headings = ["By height: of usable", "usable %", "held %", "By SNR: of usable", "usable %"]
    return _table(["Variable", "Turbulence", *headings, "held %"], rows)


def _quantities(cells: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for (method, scan, name), part in cells.groupby(_QUANTITY, sort=False):
        yield f"{method} `{name}`" + f", {scan}" * (method == "wind"), name, part


def _turbulence(anisotropy: float) -> str:
    return f"Mann {anisotropy:g}" if anisotropy else "von Karman"


def _case(anisotropy: float, scale: int, speed: int) -> str:
    return f"{_turbulence(anisotropy)}, {scale} m, {speed} m/s"


def _ratio(value: float) -> str:
    return _NONE if np.isnan(value) else f"{value:.2f}"


def _share(value: float) -> str:
    return _NONE if np.isnan(value) else f"{100 * value:.0f}"


def _series(style, values: Iterable[float]) -> str:
    texts = [style(value) for value in values]
    return "" if set(texts) == {_NONE} else " / ".join(texts)


def _table(headings: list[str], rows: list[list]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |\n" for row in (headings, *rows)]
    return "".join([lines[0], "|" + "---|" * len(headings) + "\n", *lines[1:]])
