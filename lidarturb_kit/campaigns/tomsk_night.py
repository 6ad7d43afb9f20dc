"""The quiet hours, in which the conical method failed for Smalikho and Banakh (2017)."""

from typing import Any

import pandas as pd

from lidarturb_kit.campaigns import tomsk
from lidarturb_kit.campaigns.shared import NONE, left_out, number, ours
from lidarturb_kit.summary import percent, usable_sentence

# The paper's night at 200 m, by quantity and minutes of record.
PUBLISHED = {
    ("tke", 10): "0.12",
    ("tke", 60): "0.24",
    ("epsilon", 30): "5.5e-06",
    ("integral_scale", 30): "about 4000",
}
_ROWS = {
    "tke": ("TKE (m² s⁻²)", ".2g", (10, 30, 60)),
    "epsilon": ("ε (m² s⁻³)", ".1e", (30,)),
    "integral_scale": ("L (m)", ".0f", (30, 60)),
    "flagged": ("Flagged share of TKE", ".2f", (30, 60)),
    "flagged_corrected": ("Flagged share of corrected TKE", ".2f", (30, 60)),
}
_CELLS = [(name, minutes) for name, (*_, lengths) in _ROWS.items() for minutes in lengths]
_LONGEST = tomsk.RECORD_MINUTES[-1]


def night(study: tomsk.Survey) -> list[Any]:
    """The quietest hours, flagged values included, beside the paper's night."""
    found = tomsk.convergence(study, study.quiet) if study.quiet else pd.DataFrame()
    if study.quiet is None or _LONGEST not in found.index:
        share = percent(tomsk.QUIET_SHARE)
        reason = f"It needs six hours with under {share} of the TKE of the most turbulent six"
        return [left_out("the quiet hours", reason)]
    quiet = study.product.isel(time=study.quiet.holds(study.product))
    columns = {ours(study.day): _column(found)}
    sentences = [
        f"The quietest hours at {study.height:.0f} m are from {study.quiet}. {_growth(found)} "
        f"In those hours {usable_sentence(quiet, 'epsilon')}"
    ]
    if (truth := study.day.truth) is not None:
        true = truth.isel(time=study.quiet.holds(truth)).sel(height=study.height, method="nearest")
        swung = tomsk.convergence(study, study.quiet, swing=True)
        columns["Simulated, with a swing"] = _column(swung)
        columns["Simulated truth"] = [
            number(float(true[name].mean()), _ROWS[name][1]) if name in true else NONE
            for name, _ in _CELLS
        ]
        sentences.append(
            "The simulator's night has no waves, so by itself it cannot fail as the paper's did. "
            f"To try their explanation, we add a swing of ±{tomsk.SWING_SPEED:g} m/s, once an "
            f"hour, to the wind in the same rays. {_growth(swung)} The turbulence is unchanged, "
            "so whatever the flags let through in that column is a wrong value that looks right."
        )
    columns["Published, 200 m"] = [PUBLISHED.get(cell, NONE) for cell in _CELLS]
    index = [f"{_ROWS[name][0]}, {minutes} min" for name, minutes in _CELLS]
    return [*sentences, pd.DataFrame(columns, index=index)]


def _column(found: pd.DataFrame) -> list[str]:
    every = found.reindex(tomsk.RECORD_MINUTES)
    return [number(every[name][minutes], _ROWS[name][1]) for name, minutes in _CELLS]


def _growth(found: pd.DataFrame) -> str:
    first, last = found.iloc[0], found.iloc[-1]
    return (
        f"An hour's record gives {last['tke'] / first['tke']:.1f} times the TKE of "
        f"{found.index[0]} minutes, and a scale of {number(last['integral_scale'], '.0f')} m."
    )
