"""A day's measurements and every product made from them: what a report is about."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from lidarturb_kit.api import stated_wind
from lidarturb_kit.core.arrays import TimeArray
from lidarturb_kit.core.errors import DataWarning, LidarTurbError, NotApplicableError, SettingsError
from lidarturb_kit.io.catalogue import DayFiles, catalogue
from lidarturb_kit.io.lidar.opening import read_rays
from lidarturb_kit.io.paths import find_files
from lidarturb_kit.io.product_file import open_product
from lidarturb_kit.io.sonic.opening import open_sonic
from lidarturb_kit.methods import registry
from lidarturb_kit.rays.horizontal_wind import wind_from_scans
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.settings import (
    METHOD,
    METHOD_NAMES,
    Settings,
    SettingsSource,
    load_settings,
)

if TYPE_CHECKING:
    from lidarturb_kit.simulate import Simulation


@dataclass
class Day:
    settings: Settings
    rays: xr.Dataset | None = None  # with scans recognised and gates screened
    sonic: xr.Dataset | None = None
    truth: xr.Dataset | None = None  # of simulated data
    wind: xr.Dataset | None = None  # the horizontal wind that the stare methods use
    products: dict[str, xr.Dataset] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)  # what each other method needs
    skipped: list[str] = field(default_factory=list)
    simulation: "Simulation | None" = None  # the run, if the data were simulated on the spot

    @property
    def records(self) -> list[xr.Dataset]:
        return [record for record in (self.rays, self.sonic) if record is not None]

    @property
    def simulated(self) -> bool:
        return any(record.attrs.get("simulated") for record in self.records)

    @property
    def period(self) -> TimeArray:
        """Times of the first and the last measurement."""
        ends = np.concatenate([record["time"].values[[0, -1]] for record in self.records])
        return np.array([ends.min(), ends.max()])

    @property
    def date(self) -> str:
        return str(self.period[0].astype("datetime64[D]"))

    def data_for(self, method: str) -> xr.Dataset | None:
        return self.sonic if METHOD[method].reads == "sonic" else self.rays

    def remarks(self, kind: str) -> list[str]:
        """Every sentence of one kind, ``assumed`` or ``notes``, from the data and the products."""
        sources = [*self.records, *([] if self.wind is None else [self.wind])]
        lines = [line for source in sources for line in source.attrs.get(kind, [])]
        for product in self.products.values():
            lines += product.attrs[kind].splitlines()
        return list(dict.fromkeys(lines))


def open_day(settings: SettingsSource = None, **parameters: object) -> Day:
    """Read the settings' files, or run their simulation, and make every product they allow.

    ``open_day(lidar="stares/", date="2021-10-26", wind=7).products["stare_fit"]``
    """
    return with_products(read_day(load_settings(settings, **parameters)))


def read_day(settings: Settings, files: DayFiles | None = None) -> Day:
    """The measurements, ready for the methods. ``files`` replaces the settings' paths.

    What was skipped or inferred is kept in the day, not given as warnings.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return _read(settings, files)


def _read(settings: Settings, files: DayFiles | None) -> Day:
    if files is not None or settings.lidar or settings.sonic.paths:
        day = _from_files(settings, files)
    elif settings.simulation is not None:
        from lidarturb_kit.simulate import run_simulation

        run = run_simulation(settings)
        rays = run.rays if settings.simulation.lidars else None
        day = Day(settings, rays, run.sonic, run.truth, simulation=run)
    else:
        raise SettingsError("No data are named. Give lidar files, sonic files or a simulation.")
    if day.rays is not None:
        day.rays = prepare(day.rays, settings)
        day.wind = stated_wind(day.rays, settings)
    if day.wind is not None:
        day.skipped += day.wind.attrs.get("skipped", [])
    return day


def with_products(day: Day) -> Day:
    """Run the settings' methods, or else all of them, and record why any could not run."""
    wanted = day.settings.methods or METHOD_NAMES
    for name in METHOD_NAMES:
        if METHOD[name].needs_wind and name in wanted:
            find_wind(day)
        if name in wanted:
            try:
                day.products[name] = registry.retrieve(
                    name, day.data_for(name), day.settings, day.wind
                )
            except NotApplicableError as error:
                day.refused[name] = str(error)
    return day


def find_wind(day: Day) -> None:
    """With no stated wind, take the scans', or else a simulation's true one."""
    if day.wind is not None or day.rays is None:
        return
    if "wind" in day.products:
        day.wind = wind_from_scans(day.products["wind"])
    else:
        day.wind = registry.wind_of_rays(day.rays, day.settings)
    if day.wind is None and day.truth is not None:
        day.wind = wind_from_scans(day.truth)
        if day.wind is not None:
            day.wind.attrs["wind_source"] = "the simulation's true wind"


def _from_files(settings: Settings, files: DayFiles | None) -> Day:
    day = Day(settings, skipped=list(files.skipped) if files else [])
    lidar = list(map(Path, files.lidar)) if files else find_files(settings.lidar)
    sonic = list(map(Path, files.sonic)) if files else find_files(settings.sonic.paths)
    truth = [settings.truth] if settings.truth else list(map(Path, files.truth if files else []))
    failure = None
    try:
        day.rays = read_rays(lidar, settings) if lidar else None
    except LidarTurbError as error:
        failure = error
    used = set() if day.rays is None else set(day.rays.attrs["inputs"])
    others = {} if files else {p: catalogue(p, settings) for p in lidar if str(p) not in used}
    sonic += [path for path, entry in others.items() if entry.kind == "sonic"]
    truth += [path for path, entry in others.items() if entry.kind == "truth"]
    # Only a folder that held no lidar file at all may go on with its sonics alone.
    if failure and (files or not sonic or any(e.kind == "lidar" for e in others.values())):
        raise failure
    if day.rays is not None:
        claimed = tuple(f"{path}: " for path in (*sonic, *truth))
        day.skipped += [line for line in day.rays.attrs["skipped"] if not line.startswith(claimed)]
    if sonic:
        try:
            day.sonic = open_sonic(sonic, settings)
            day.skipped += day.sonic.attrs["skipped"]
        except LidarTurbError as error:
            if day.rays is None or settings.sonic.paths:
                raise
            day.skipped.append(str(error))
    elif settings.sonic.paths and day.rays is not None:
        day.rays.attrs["notes"].append(
            "No file of sonic.paths holds samples of this day. "
            "Check sonic.time_zone and sonic.start if one should."
        )
    for record in day.records:
        record.attrs["skipped"] = day.skipped
    if truth and day.simulated:
        day.truth = open_product(truth[0])
    return day
