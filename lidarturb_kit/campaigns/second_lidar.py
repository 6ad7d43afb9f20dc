"""The lidars of a campaign that has two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lidarturb_kit.campaigns.shared import number
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.day import Day
from lidarturb_kit.rays.stares import Stare, vertical_rays
from lidarturb_kit.reports.second_lidar import open_second_lidar
from lidarturb_kit.views.overview import overview
from lidarturb_kit.views.text import left_out

SET_UP = (
    *("Time between vertical rays (s)", "Gate length (m)", "Pulses per ray"),
    *("Samples per gate", "Nyquist velocity (m/s)"),
)


@dataclass
class Lidars:
    days: dict[str, Day]  # by name
    second: Day | None
    no_second: str = ""  # why there is none

    def having(self, method: str) -> dict[str, Day]:
        return {name: day for name, day in self.days.items() if method in day.products}


def open_lidars(day: Day, methods: Sequence[str]) -> Lidars:
    try:
        lidars = Lidars({}, open_second_lidar(day, methods))
    except NotApplicableError as error:
        lidars = Lidars({}, None, str(error))
    for each in (day, lidars.second):
        if each is not None and each.rays is not None:
            name = str(each.rays.attrs["instrument"]).removeprefix("simulated ")
            lidars.days[f"{name} (second)" if name in lidars.days else name] = each
    return lidars


def second_overview(lidars: Lidars) -> list[Any]:
    if lidars.second is None:
        return [left_out("the second lidar", lidars.no_second)]
    return ["There is a second lidar.", *overview(lidars.second, brief=True)]


def stare_windows(day: Day) -> Stare | tuple[()]:
    if day.rays is None or not len(vertical_rays(day.rays, day.settings)):
        return ()
    return Stare(day.rays, day.settings)


def instrument_table(lidars: Lidars, published: dict[str, dict[str, str]]) -> pd.DataFrame:
    columns = {}
    for name, day in lidars.days.items():
        if window := next(iter(stare_windows(day)), None):
            facts = (window.interval, window.gate_length, *(window.receiver or [np.nan] * 3))
            own = {row: number(round(x, 2), "g") for row, x in zip(SET_UP, facts, strict=True)}
            columns[name + " (simulated)" * day.simulated] = own
    columns |= {f"Published: {name}": values for name, values in published.items()}
    return pd.DataFrame(columns).loc[list(next(iter(published.values())))]
