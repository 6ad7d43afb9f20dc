"""The lidars of a campaign that has two: the day's own, and `second_lidar` or a simulated one."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lidarturb_kit.api import stated_wind
from lidarturb_kit.campaigns.shared import left_out, number
from lidarturb_kit.core.errors import LidarTurbError, NotApplicableError
from lidarturb_kit.day import Day, find_wind, read_day, with_products
from lidarturb_kit.io.catalogue import DayFiles, files_by_day
from lidarturb_kit.io.product_file import write_product
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.rays.stares import Stare, StareWindow, vertical_rays
from lidarturb_kit.reports.job import STAGE_VARIABLE
from lidarturb_kit.settings import load_settings
from lidarturb_kit.summary import measured_sentences
from lidarturb_kit.views import text


@dataclass
class Lidars:
    """Each lidar's own `Day`, by its name."""

    days: dict[str, Day]
    second: Day | None
    no_second: str = ""  # why there is none

    def having(self, method: str) -> dict[str, Day]:
        return {name: day for name, day in self.days.items() if method in day.products}

    def lack(self, method: str) -> str:
        """Why no lidar has this product."""
        reasons = [day.refused.get(method, "") for day in self.days.values()]
        if not reasons:
            return "There are no lidar data for this day."
        return f"The method {next(filter(None, reasons), f'{method} was not asked for.')}"


def open_lidars(day: Day, methods: Sequence[str]) -> Lidars:
    """The day's lidar, and the second with the products of ``methods``.

    In a report's run, those are stored beside the report as ``<method>_second_lidar.nc``.
    """
    second, reason = None, ""
    try:
        second = _read_second(day, methods)
    except LidarTurbError as error:
        reason = str(error)
    if second is not None:
        find_wind(second)
        if second.wind is None and day.wind is not None:
            source = f"{day.wind.attrs['wind_source']}, as for the first lidar"
            second.wind = day.wind.assign_attrs(wind_source=source)
        with_products(second)
        if stage := os.environ.get(STAGE_VARIABLE):
            for method, product in second.products.items():
                write_product(product, Path(stage) / f"{method}_second_lidar.nc")
    days: dict[str, Day] = {}
    for index, each in enumerate((day, second)):
        if each is not None and each.rays is not None:
            name = str(each.rays.attrs["instrument"])
            if each.simulation is not None:
                name = each.simulation.plan.lidars[index].name
            days[f"{name} (second)" if name in days else name] = each
    return Lidars(days, second, reason)


def _read_second(day: Day, methods: Sequence[str]) -> Day:
    settings = load_settings(day.settings.for_second_lidar(), methods=list(methods))
    if settings.lidar and day.simulation is not None:
        raise NotApplicableError(
            "Its files cannot stand beside a simulation that is run on the spot. "
            "Name the first lidar's files too."
        )
    if settings.lidar:
        every = files_by_day(load_settings(settings, date=None, start=None, end=None))[0]
        days = [files for date, files in every.items() if settings.date in (None, date)]
        paths = sorted({path for files in days for path in files.lidar})
        if not paths:
            raise NotApplicableError("No file of second_lidar.paths holds rays of this day.")
        skipped = list(dict.fromkeys(line for files in days for line in files.skipped))
        return read_day(settings, DayFiles(lidar=paths, skipped=skipped))
    if day.simulation is None or len(day.simulation.plan.lidars) < 2:
        raise NotApplicableError("None is given; name its files in second_lidar.paths.")
    rays = prepare(list(day.simulation.lidars.values())[1], settings)
    wind = stated_wind(rays, settings)
    return Day(settings, rays, truth=day.truth, wind=wind, simulation=day.simulation)


def second_overview(lidars: Lidars) -> list[Any]:
    """What the second lidar measured, and what was assumed or skipped for it."""
    if (day := lidars.second) is None:
        return [left_out("the second lidar", lidars.no_second)]
    lists = {
        "Second lidar: assumed": day.remarks("assumed"),
        "Second lidar: skipped files": day.skipped,
        "Second lidar: notes": day.remarks("notes"),
        "Second lidar: methods that its data do not allow": list(day.refused.values()),
        "Second lidar: input files": day.records[0].attrs["inputs"],
    }
    return [
        " ".join(["There is a second lidar.", *measured_sentences(day)]),
        *(text.bullets(title, lines, folded=True) for title, lines in lists.items() if lines),
    ]


def stare_windows(day: Day) -> Stare | tuple[()]:
    """The windows of a lidar's vertical beam, if it has one."""
    if day.rays is None or not len(vertical_rays(day.rays, day.settings)):
        return ()
    return Stare(day.rays, day.settings)


def instrument_table(lidars: Lidars, published: dict[str, dict[str, str]]) -> pd.DataFrame:
    """The vertical beam of each lidar, in the rows that the paper's instruments have."""
    columns = {
        name + " (simulated)" * day.simulated: _set_up(window)
        for name, day in lidars.days.items()
        if (window := next(iter(stare_windows(day)), None))
    }
    columns |= {f"Published: {name}": values for name, values in published.items()}
    return pd.DataFrame(columns).loc[list(next(iter(published.values())))]


def _set_up(window: StareWindow) -> dict[str, str]:
    pulses, samples, nyquist = window.receiver or (np.nan,) * 3
    return {
        "Time between vertical rays (s)": number(window.interval, ".3g"),
        "Gate length (m)": number(window.gate_length, ".3g"),
        "Pulses per ray": number(pulses, ".0f"),
        "Samples per gate": number(samples, ".0f"),
        "Nyquist velocity (m/s)": number(nyquist, ".3g"),
    }
