"""Opening sonic anemometer files of any format."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.core.errors import DataWarning, FileError, NotApplicableError, SettingsError
from lidarturb_kit.core.model import make_sonic
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.paths import Paths, find_files
from lidarturb_kit.io.skipped import listed, none_usable, reading, unused_note, warn_of_skipped
from lidarturb_kit.io.sonic import isfs
from lidarturb_kit.io.sonic import table as sonic_table
from lidarturb_kit.io.sonic.ghg import table_in
from lidarturb_kit.io.sonic.merging import check_distinct, join, shared_clock, sort_once
from lidarturb_kit.io.sonic.record import Record
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings, SettingsSource, load_settings
from lidarturb_kit.settings.tables import SonicFileSettings

# Ends that lie further apart than this come from a wrong stamp.
_MAX_DAYS_IN_A_FILE = np.timedelta64(400, "D")


def open_sonic(paths: Paths, settings: SettingsSource = None, **parameters: Any) -> xr.Dataset:
    """Sonic anemometer samples from text tables, LI-COR files or ISFS netCDF.

    Parameters
    ----------
    paths, settings, **parameters
        As for `open_lidar`. What the files leave out is given under ``sonic``, as in
        ``sonic={"height": 45, "rate_hz": 20, "start": "2019-07-30T11:30"}``.

    Returns
    -------
    xarray.Dataset
        ``u``, ``v``, ``w`` and any ``temperature`` on ``time`` and ``sensor``. Files that cannot be
        used are listed in the attribute ``skipped``, with a `DataWarning`.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> run = lt.run_simulation(duration="10min", lidars=[{"gates": 1}], tower={"heights": [50]})
    >>> _ = lt.write_simulation(run, "data")
    >>> float(lt.open_sonic("data/sonic")["height"][0])
    50.0
    """
    chosen = load_settings(settings, **parameters)
    files = find_files(paths)
    by_sensor: dict[str, list[tuple[Path, Record]]] = {}
    skipped, notes = [], []
    for path in files:
        source = Source(path)
        try:
            with reading(source):
                records = _wanted(_read(source, chosen), source, chosen)
            for record in records:
                check_distinct(path, record, by_sensor.get(record.name, []))
        except FileError as error:
            # The traceback would keep the whole file in memory.
            skipped.append(FileError(error.path, error.cause, error.remedy))
            continue
        notes += source.notes if records else []
        for record in records:
            by_sensor.setdefault(record.name, []).append((path, record))
    if not by_sensor:
        if len(skipped) < len(files):
            raise NotApplicableError(
                "The sonic files hold no samples in the period asked for. "
                "Check date, start and end, and sonic.time_zone."
            )
        raise none_usable(skipped, "sonic")
    parts = [part for own in by_sensor.values() for part in own]
    sensors = [
        join([record for _, record in by_sensor.pop(name)], notes) for name in list(by_sensor)
    ]
    time, kept = shared_clock(sensors)
    if others := [sensor.name for sensor in sensors if not any(sensor is one for one in kept)]:
        notes.append(
            f"Left out {', '.join(others)}, whose sampling times or axes differ from the others'; "
            "choose among them with sonic.sensors."
        )
    sonic = _dataset(time, kept, chosen.sonic, notes)
    sonic.attrs["inputs"] = list(
        dict.fromkeys(str(path) for path, one in parts if one.name not in others)
    )
    sonic.attrs["skipped"] = [f"{error.path}: {error.cause}" for error in skipped]
    sonic.attrs["assumed"] += list(dict.fromkeys(line for _, one in parts for line in one.assumed))
    sonic.attrs["settings"] = chosen.model_dump_json(exclude_unset=True)
    # No warning: most loggers record more than the wind.
    sonic.attrs["notes"] += unused_note("sonic", (x for _, one in parts for x in one.unused))
    warn_of_skipped(skipped)
    if notes:
        warnings.warn(listed(notes), DataWarning, stacklevel=2)
    return sonic


def is_sonic(source: Source, settings: Settings | None = None) -> bool:
    """Whether a file holds sonic samples. With ``settings``, its ``sonic.columns`` count too."""
    options = settings.sonic if settings else SonicFileSettings()
    try:
        with reading(source):
            if not source.is_netcdf:
                return sonic_table.matches(table_in(Source(source.path)), options)
            with source.netcdf() as dataset:
                return isfs.matches(dataset)
    except FileError:
        return False


def sonic_days(source: Source, settings: Settings) -> list[str]:
    """The UTC dates from a file's first sample to its last. Raises `FileError` as reading would."""
    with reading(source):
        if source.is_netcdf:
            with source.netcdf() as dataset:
                time = isfs.record_times(dataset, source)
        else:
            time = sonic_table.time_span(table_in(Source(source.path)), settings.sonic)
    days = np.unique(time[~np.isnat(time)].astype("datetime64[D]"))
    if len(days) and days[-1] - days[0] < _MAX_DAYS_IN_A_FILE:
        days = np.arange(days[0], days[-1] + np.timedelta64(1, "D"))
    return [str(day) for day in days]


def _read(source: Source, settings: Settings) -> list[Record]:
    if not source.is_netcdf:
        return sonic_table.read(sonic_table.in_period(table_in(source), settings), settings.sonic)
    with source.netcdf() as dataset:
        records = isfs.read(dataset, source) if isfs.matches(dataset) else []
    if not records:
        raise source.error(
            "it is netCDF without sonic samples such as ISFS's u_2m, v_2m and w_2m", "Leave it out"
        )
    return records


def _wanted(records: list[Record], source: Source, settings: Settings) -> list[Record]:
    """The chosen sensors' samples within the chosen period, sorted."""
    parts = [part.casefold() for part in settings.sonic.sensors] or [""]
    named = [one for one in records if any(part in one.name.casefold() for part in parts)]
    if not named:
        names = ", ".join(record.name for record in records)
        raise source.error(
            f"its sensors ({names}) are not among sonic.sensors", "Add one of them there"
        )
    for record in named:
        count = len(record.time)
        sort_once(record)
        if repeats := count - len(record.time):
            source.note(f"left out {counted(repeats, 'sample')} with the time of another")
        rows = slice(
            *(None if end is None else record.time.searchsorted(end) for end in settings.period)
        )
        if len(record.time[rows]) < len(record.time):
            record.take(np.arange(len(record.time))[rows])  # a copy, so that the rest is freed
    return [record for record in named if len(record.time)]


def _dataset(
    time: TimeArray, sensors: list[Record], options: SonicFileSettings, notes: list[str]
) -> xr.Dataset:
    heights = _heights(sensors, options, notes)
    moving = any(np.ndim(height) for height in heights)
    names = dict.fromkeys(name for sensor in sensors for name in sensor.series)
    series = {
        name: _table(time, sensors, [one.series.get(name, np.nan) for one in sensors])
        for name in names
    }
    geographic = sensors[0].geographic
    if options.heading is not None and geographic:
        notes.append("sonic.heading was not used: the files' u and v are east and north already.")
    elif options.heading is not None:
        series["u"], series["v"] = _east_and_north(series["u"], series["v"], options.heading)
    booms = [sensor.boom_azimuth for sensor in sensors]
    if len(options.boom_azimuth) == 1:
        booms = options.boom_azimuth * len(sensors)
    elif options.boom_azimuth:
        booms = _one_each(options.boom_azimuth, sensors, "boom_azimuth")
    return make_sonic(
        time=time,
        u=series["u"],
        v=series["v"],
        w=series["w"],
        temperature=series.get("temperature"),
        height=_table(time, sensors, heights) if moving else np.array(heights),
        names=[sensor.name for sensor in sensors],
        boom_azimuth=booms,
        geographic=geographic or options.heading is not None,
        file_format=", ".join(dict.fromkeys(sensor.file_format for sensor in sensors)),
        instrument=", ".join(dict.fromkeys(sensor.instrument for sensor in sensors)),
        simulated=any(sensor.simulated for sensor in sensors),
        notes=notes,
    )


def _table(time: TimeArray, sensors: list[Record], columns: list[Any]) -> FloatArray:
    """Each sensor's values on the shared clock."""
    table = np.full((len(time), len(sensors)), np.nan, dtype=np.float32)
    for index, (sensor, values) in enumerate(zip(sensors, columns, strict=True)):
        whole = len(sensor.time) == len(time) or np.ndim(values) == 0
        table[slice(None) if whole else time.searchsorted(sensor.time), index] = values
    return table


def _heights(sensors: list[Record], options: SonicFileSettings, notes: list[str]) -> list[Any]:
    if options.heights:
        return _one_each(options.heights, sensors, "heights")
    if options.height is None:
        return [sensor.height for sensor in sensors]
    if len(sensors) == 1:
        return [options.height]
    unknown = [bool(np.isnan(sensor.height).all()) for sensor in sensors]
    if not any(unknown):
        notes.append("sonic.height was not used: each sensor has its own. See sonic.heights.")
    return [
        options.height if lacks else one.height for one, lacks in zip(sensors, unknown, strict=True)
    ]


def _one_each(values: list[float], sensors: list[Record], key: str) -> list[float]:
    if len(values) != len(sensors):
        raise SettingsError(
            f"sonic.{key}: give one value for each of the sensors "
            f"{', '.join(sensor.name for sensor in sensors)}, in that order (got {len(values)})."
        )
    return values


def _east_and_north(u: FloatArray, v: FloatArray, heading: float) -> tuple[FloatArray, FloatArray]:
    """From right-handed axes whose u points to ``heading``, and so whose v to ``heading - 90``."""
    sine, cosine = float(np.sin(np.radians(heading))), float(np.cos(np.radians(heading)))
    return u * sine - v * cosine, u * cosine + v * sine
