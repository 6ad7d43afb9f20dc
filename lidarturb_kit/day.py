"""A day's measurements and every product made from them: what a report is about."""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import TimeArray
from lidarturb_kit.core.errors import DataWarning, LidarTurbError, NotApplicableError, SettingsError
from lidarturb_kit.core.model import check_record, kind_of
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.catalogue import DayFiles, catalogue
from lidarturb_kit.io.lidar.opening import read_rays
from lidarturb_kit.io.paths import Paths, as_paths, find_files
from lidarturb_kit.io.product_file import open_product
from lidarturb_kit.io.sonic.opening import open_sonic
from lidarturb_kit.io.wind.opening import open_wind
from lidarturb_kit.methods import registry
from lidarturb_kit.rays.horizontal_wind import (
    TRUE_WIND,
    constant_wind,
    other_period,
    wind_from_scans,
)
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

PARAMETER_SUFFIXES = (".yml", ".yaml")
_APPLIED_ON_OPENING = (
    *("id", "heading", "clock_offset_s", "overlapping_gates"),
    *("background_correction", "noise_floor_correction"),
    *("positive_velocity", "beams", "table"),
)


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
    cautions: list[str] = field(default_factory=list)  # what the methods warned of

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


def open_day(
    path: Paths | SettingsSource | xr.Dataset = None,
    settings: SettingsSource = None,
    **parameters: object,
) -> Day:
    """Read a day's data, or simulate them, and run every method that they allow.

    Parameters
    ----------
    path : path, list of paths or xarray.Dataset, optional
        Lidar and sonic files, folders or globs, a parameter file, or data that are already open.
    settings, **parameters
        As for `load_settings`, such as ``date="2021-10-26", wind=7``.

    Returns
    -------
    Day
        With ``rays``, ``sonic``, ``truth`` (of a simulation), ``settings``, the ``products`` by
        method, and in ``refused`` what each other method needs. Every method also takes a `Day`.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> _ = lt.write_simulation(lt.run_simulation(lidars=[{"gates": 6}]), "data")
    >>> list(lt.open_day("data", wind=8).products)
    ['variance', 'dissipation', 'stare_fit', 'best_estimate']
    """
    if isinstance(path, xr.Dataset):
        return with_products(day_of(path, settings_of(path, settings, parameters)))
    is_settings = path is None or isinstance(path, Settings | Mapping)
    sources: list[Any] = [path] if is_settings else named_by(as_paths(cast(Paths, path)))
    return with_products(read_day(load_settings(*sources, settings, parameters)))


def named_by(paths: list[Path]) -> list[SettingsSource]:
    """Parameter files as they are, and the other paths as the parameter ``lidar``."""
    files = [path for path in paths if path.suffix.lower() in PARAMETER_SUFFIXES]
    if len(paths) == 1 and not files:
        with suppress(SettingsError):  # a parameter file may have any name
            files = paths if load_settings(paths[0]).model_fields_set else []
    data = [path for path in paths if path not in files]
    return [*files, {"lidar": data} if data else None]


def settings_of(data: xr.Dataset | Day, *sources: SettingsSource) -> Settings:
    """The settings that data were opened with, and ``sources`` on top of them."""
    if isinstance(data, Day):
        opened = data.settings
    else:
        opened = load_settings(json.loads(data.attrs.get("settings", "{}")))
    settings = load_settings(opened, *sources)
    is_lidar = data.rays is not None if isinstance(data, Day) else kind_of(data) == "lidar"
    for key in _APPLIED_ON_OPENING if is_lidar else ():
        if getattr(opened.instrument, key) != getattr(settings.instrument, key):
            raise SettingsError(
                f"instrument.{key} acts while the files are read. Give it to open_lidar as well."
            )
    return settings


def day_of(data: xr.Dataset | Day, settings: Settings) -> Day:
    """`read_day`, for data that are already open."""
    if isinstance(data, Day):
        return _made_ready(
            Day(settings, data.rays, data.sonic, data.truth, skipped=[*data.skipped])
        )
    check_record(data, kind_of(data), "open_day()")
    day = Day(settings, sonic=data) if kind_of(data) == "sonic" else Day(settings, rays=data)
    day.skipped = list(data.attrs.get("skipped", []))
    return _made_ready(day)


def stated_wind(rays: xr.Dataset, /, settings: Settings) -> xr.Dataset | None:
    """The horizontal wind that the parameter ``wind`` gives, if it does."""
    if isinstance(settings.wind, Path):
        stated = open_wind(settings.wind, settings, rays.attrs.get("altitude"))
        stated.attrs["notes"] = stated.attrs.get("notes", []) + other_period(stated, rays, settings)
        return stated
    return None if settings.wind is None else constant_wind(settings.wind)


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
    return _made_ready(day)


def _made_ready(day: Day) -> Day:
    if day.rays is not None:
        day.rays = prepare(day.rays, day.settings)
        day.wind = stated_wind(day.rays, day.settings)
    if day.wind is not None:
        day.skipped += day.wind.attrs.get("skipped", [])
        _pass_over_wind_files(day, "the parameter wind gives another")
    return day


def found_wind(rays: xr.Dataset, settings: Settings, skipped: list[str]) -> xr.Dataset | None:
    """The wind of the files that lay among the rays'. One that fails is added to ``skipped``."""
    if not (files := rays.attrs.get("wind_files")):
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            wind = open_wind(files, settings, rays.attrs.get("altitude"))
        lines = wind.attrs["skipped"]
    except LidarTurbError as error:
        wind, lines = None, [str(error)]
    skipped += [line for line in lines if line not in skipped]
    return wind


def _pass_over_wind_files(day: Day, reason: str) -> None:
    assert day.rays is not None and day.wind is not None
    if unused := set(day.rays.attrs.get("wind_files", [])) - set(day.wind.attrs.get("inputs", [])):
        others = f" and {counted(len(unused) - 1, 'other wind file')}" * (len(unused) > 1)
        day.wind.attrs["notes"].append(f"Left out {Path(min(unused)).name}{others}: {reason}.")


def with_products(day: Day) -> Day:
    """Run the settings' methods, or else all of them, and record why any could not run."""
    wanted = day.settings.methods or METHOD_NAMES
    for name in (name for name in METHOD_NAMES if name in wanted):
        if not day.settings.methods and registry.superseded(name, day.data_for(name), day.settings):
            day.refused[name] = (
                f"{name} runs only if asked for (--method {name}), since other methods cover "
                "these beams."
            )
            continue
        if METHOD[name].needs_wind:
            find_wind(day)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            try:
                day.products[name] = registry.retrieve(
                    name, day.data_for(name), day.settings, day.wind, day.products
                )
            except NotApplicableError as error:
                day.refused[name] = str(error)
        day.cautions += [str(x.message) for x in caught if x.category is DataWarning]
    return day


def find_wind(day: Day) -> None:
    """With no stated wind, take the scans', else that of wind files among the inputs, else a
    simulation's true one."""
    if day.wind is not None or day.rays is None:
        return
    if "wind" in day.products:
        day.wind = wind_from_scans(day.products["wind"])
    else:
        day.wind = registry.wind_of_rays(day.rays, day.settings)
    if day.wind is None:
        day.wind = found_wind(day.rays, day.settings, day.skipped)
    else:
        _pass_over_wind_files(day, "the lidar's own scans give the wind; --wind chooses the file")
    if day.wind is None and day.truth is not None:
        day.wind = wind_from_scans(day.truth)
        if day.wind is not None:
            day.wind.attrs["wind_source"] = TRUE_WIND


def _from_files(settings: Settings, files: DayFiles | None) -> Day:
    day = Day(settings, skipped=list(files.skipped) if files else [])
    lidar = list(map(Path, files.lidar)) if files else find_files(settings.lidar)
    sonic = list(map(Path, files.sonic)) if files else find_files(settings.sonic.paths)
    truth = [settings.truth] if settings.truth else list(map(Path, files.truth if files else []))
    failure = None
    try:
        day.rays = read_rays(lidar, settings, one_day=files is not None) if lidar else None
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
        days = set(map(str, np.unique(day.rays["time"].values.astype("datetime64[D]"))))
        found = [str(p) for p, x in others.items() if x.kind == "wind" and days & set(x.days)]
        winds = files.wind if files else found
        day.rays.attrs |= {"wind_files": winds} if winds else {}
        claimed = tuple(f"{path}: " for path in (*sonic, *truth, *winds))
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
