"""Text tables with one row per gate: WindCube exports, Galion, Molas3D, and any other."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, groups
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.lidar.ray_checks import linear_snr, note_unused, placed_rays, velocity_sign
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.table import Table, read_table
from lidarturb_kit.io.tables.times import read_times, time_columns
from lidarturb_kit.io.tables.units import lengths, speeds, stated_unit
from lidarturb_kit.settings import Settings
from lidarturb_kit.settings.lidar import InstrumentSettings

SECTION = "instrument.table"
USUAL_GATE_LENGTH = 30.0
# Headings in lower case, without their unit and what is not a letter. The first found is taken.
_NAMES = {
    "velocity": ("rws", "radialwindspeed", "radialvelocity", "doppler", "dopplervelocity"),
    "range": ("range", "distance"),
    "gate": ("rangegate",),
    "height": ("altitude", "height"),
    "azimuth": ("azimuth", "az"),
    "elevation": ("elevation", "el"),
    "beam": ("losindex", "losid", "beam"),
    "cnr": ("cnr", "snrdb"),
    "intensity": ("intensity",),
    "status": ("rwsstatus", "radialwindspeedstatus", "confidenceindexstatus"),
    "width": ("drws", "dispersionradialwindspeed", "spectrumwidth"),
    "pitch": ("pitch",),
    "roll": ("roll",),
    "scan": ("scanid",),
}
_PLACES = ("range", "gate", "height")
# By a heading that only it has: the lidar, and its preset.
_MAKES = {
    "losindex": ("WindCube Nacelle", "windcube_profiler"),
    "losid": ("WindCube Scan", "windcube_scanning"),
    "raytime": ("Galion", "stream_line"),
    "main": ("Molas3D", "windcube_scanning"),
}
_MISSING_FROM = 999.0
_LARGEST_FLOAT = re.compile(r"3[.,]4(?:0\d*)?[eE]\+?0?38")  # a WindCube's mark for a missing value
_GRIDS_TRIED = 20


def matches(source: Source, settings: Settings) -> bool:
    if settings.instrument.table.columns.velocity:
        return True
    lines = (re.sub(r"[ _]", "", line.lower()) for line in source.head_text.split("\n")[:200])
    velocity, place = "|".join(_NAMES["velocity"]), "range|distance|altitude|height"
    return any(
        re.search(velocity, line) and re.search(place, line) and re.search("time|date", line)
        for line in lines
        if len(line) < 2000
    )


def read(source: Source, settings: Settings) -> list[xr.Dataset]:
    """Rows that share a time and a direction are one ray. Gates that it lacks are NaN."""
    given = settings.instrument
    named = {key: name for key, name in given.table.columns if name is not None}
    known = {*map(_bare, named.values()), *(name for names in _NAMES.values() for name in names)}
    table = read_table(source, lambda name: _bare(name) in known - {""}, given.table, SECTION)
    table.lines = _LARGEST_FLOAT.sub("NaN", "\n".join(table.lines)).split("\n")
    headings = [_bare(name) for name in table.layout.names]
    make, preset = next((_MAKES[x] for x in _MAKES if x in headings), ("lidar", ""))
    rows = _rows(table, _columns(table, headings, named), given)
    # A repeated range begins another ray, as where a spreadsheet has rounded the stamps.
    keys = ["time", "azimuth", "elevation"]
    rows["repeat"] = rows.groupby([*keys, "range"]).cumcount()
    ray = rows.groupby([*keys, "repeat"]).ngroup().to_numpy()
    first = rows.iloc[np.unique(ray, return_index=True)[1]]
    ranges, gate = _gates(source, rows, ray)

    def field(key: str) -> FloatArray | None:
        if key not in rows:
            return None
        values = np.full(ranges.shape, np.nan, dtype=np.float32)
        values[ray, gate] = rows[key]
        return values

    wideband = "intensity" in rows and "cnr" not in rows
    preset = preset or ("stream_line" if wideband else "windcube_scanning")
    towards = make == "WindCube Nacelle"
    rows["velocity"] *= velocity_sign(source, settings, towards=towards, verified=towards)
    if "cnr" in rows or wideband:
        rows["snr"] = rows["intensity"] - 1 if wideband else linear_snr(rows["cnr"].to_numpy())
    if "status" in rows:
        rows["rejected"] = rows["status"] != 1
    if "width" in rows:
        rows["width"] = rows["width"].where(rows["width"] >= 0)
    if not make.startswith("WindCube") and "snr" in rows and settings.screening.min_snr_db is None:
        table.assume(f"Assumed the weakest usable signal of {preset} (screening.min_snr_db).")
    rejected = field("rejected")
    rays = make_rays(
        time=first["time"].to_numpy(),
        ranges=ranges,
        azimuth=first["azimuth"].to_numpy(),
        elevation=first["elevation"].to_numpy(),
        pitch=np.asarray(first.get("pitch", np.nan)),
        roll=np.asarray(first.get("roll", np.nan)),
        radial_velocity=np.asarray(field("velocity")),
        snr=field("snr"),
        snr_kind="wideband" if wideband else "narrowband",
        spectral_width=field("width"),
        rejected=None if rejected is None else rejected == 1,
        file_format=f"{make} table",
        instrument=make,
        preset=preset,
    )
    source.assumed += table.assumed
    return placed_rays(source, [rays])


def _bare(heading: str) -> str:
    unitless = re.sub(r"[\[(](?!db).*|[ _](m/?s|m|deg)$", "", heading.lower())
    return re.sub(r"(?<=cnr)db", "", re.sub(r"[\W_]", "", unitless))


def _columns(table: Table, headings: list[str], named: dict[str, str]) -> dict[str, int]:
    """The column of each quantity, with one way to place the gates and one to point the rays."""
    columns = {key: table.find(key, name) for key, name in named.items() if key != "time"}
    for key, names in _NAMES.items():
        names += ("status",) * (key == "status" and "losid" in headings)
        free = [i for x in names for i, y in enumerate(headings) if x == y]
        free = [index for index in free if index not in columns.values()]
        if free and not (key in _PLACES and columns.keys() & _PLACES):
            columns.setdefault(key, free[0])
    for key, found in (("velocity", "velocity" in columns), ("range", columns.keys() & _PLACES)):
        if not found:
            raise table.lacks(f"column of {key}", f"Name it with {SECTION}.columns.{key}")
    if columns.keys() >= {"azimuth", "elevation"}:
        columns.pop("beam", None)
    elif "beam" in columns:  # the beams' angles are given over the ground
        columns = {key: at for key, at in columns.items() if key not in ("pitch", "roll")}
    return columns


def _rows(table: Table, columns: dict[str, int], given: InstrumentSettings) -> pd.DataFrame:
    """The rows that can be placed, in m, m s-1 and degrees."""
    source = table.source
    stamps = time_columns(table, given.table.columns.time)
    if not stamps:
        raise table.lacks("column of times", f"Name it with {SECTION}.columns.time")
    table.load(list(columns.values()), stamps)
    note_unused(table, {*columns.values(), *stamps})
    rows = pd.DataFrame({"time": read_times(table, stamps)})
    for key, column in columns.items():
        if key == "velocity":
            rows[key] = speeds(table, column)
        elif key in ("range", "height"):
            rows[key] = lengths(table, column)
        else:
            values = table.numbers(column)
            values[np.abs(values) >= (1e9 if key in ("gate", "scan") else _MISSING_FROM)] = np.nan
            rows[key] = np.degrees(values) if "rad" in stated_unit(table, column) else values
    if "intensity" in rows and "db" in stated_unit(table, columns["intensity"]):
        raise table.lacks("SNR + 1", f"If the intensity is an SNR in dB, set {SECTION}.columns.cnr")
    if not {"azimuth", "elevation"} <= set(rows):
        _point_beams(table, rows, given)
    if "gate" in rows:
        rows["range"] = (rows["gate"] + 0.5) * (given.gate_length_m or USUAL_GATE_LENGTH)
        if given.gate_length_m is None:
            table.assume(
                f"Assumed gates of {USUAL_GATE_LENGTH:g} m, counted from 0; every height depends "
                "on it (instrument.gate_length_m)."
            )
    elif "height" in rows:
        if re.search("(?i)[am]sl|sea", table.layout.names[columns["height"]]):
            raise table.lacks("ranges or heights above the lidar", "Subtract the lidar's altitude")
        sine = np.sin(np.radians(rows["elevation"].round(1)))
        rows["range"] = rows["height"] / sine.where(sine > 0.01)
        table.assume(f"Took {table.label(columns['height'])} as the height above the lidar.")
    placed = rows[["time", "azimuth", "elevation"]].notna().all(axis=1)
    placed &= rows["range"].between(0, 1e5) & ~((rows["range"] == 9999) & rows["velocity"].isna())
    if not placed.any():
        raise table.lacks("row with a time, a direction and a range", f"Check {SECTION}.columns")
    if not placed.all():
        source.note(f"left out {counted(int((~placed).sum()), 'row')} with no time, angle or range")
    return rows[placed].copy()


def _point_beams(table: Table, rows: pd.DataFrame, given: InstrumentSettings) -> None:
    """Add the angles that the table lacks, from the settings."""
    beams = {beam.index: beam for beam in given.beams}
    numbers = rows["beam"] if "beam" in rows else pd.Series(0, rows.index)
    held = [int(number) for number in np.unique(numbers.dropna())]
    if "beam" not in rows and len(beams) == 1:
        beams = {0: given.beams[0]}
    if not beams.keys() & held or ("beam" not in rows and len(beams) > 1):
        example = ", ".join(f"{{index: {x}, azimuth: A, elevation: E}}" for x in held[:6])
        raise table.lacks(
            "columns of azimuth and elevation",
            f"Name them with {SECTION}.columns.azimuth and {SECTION}.columns.elevation, or give "
            "each beam's degrees from north and above the horizon: "
            f"--set 'instrument.beams=[{example}]'",
        )
    if others := [str(number) for number in held if number not in beams]:
        table.source.note(f"instrument.beams lacks the angles of beam {', '.join(others)}")
    for key in {"azimuth", "elevation"} - set(rows):
        rows[key] = numbers.map({index: getattr(beam, key) for index, beam in beams.items()})


def _gates(source: Source, rows: pd.DataFrame, ray: IntArray) -> tuple[FloatArray, IntArray]:
    """Ranges on (ray, gate), and each row's gate.

    Exports drop weak gates, so the rays of a scan that share most of their ranges share a grid.
    """
    distance = rows["range"].to_numpy()
    scan = np.nan_to_num(np.asarray(rows.get("scan", 0 * distance)))
    kinds: dict[tuple[float, frozenset[float]], list[IntArray]] = {}
    for own in groups(np.arange(len(ray)), ray):
        kinds.setdefault((scan[own[0]], frozenset(distance[own].tolist())), []).append(own)
    grids: list[tuple[set[float], list[IntArray]]] = []
    start, latest = 0, None
    for number, held in sorted(kinds, key=lambda kind: (kind[0], -len(kind[1]))):
        if number != latest:
            start, latest = len(grids), number
        tried = grids[start : start + _GRIDS_TRIED]
        grid = next((x for x in tried if 2 * len(held & x[0]) >= len(held)), None)
        if grid is None:
            grids.append(grid := (set(), []))
        grid[0].update(held)
        grid[1].extend(kinds[number, held])
    shape = (ray.max() + 1, max(len(grid[0]) for grid in grids))
    source.check_gates(shape[1])
    source.check_size(24 * shape[0] * shape[1])
    ranges, gate = np.full(shape, np.nan, dtype=np.float32), np.empty(len(ray), dtype=int)
    for values, parts in grids:
        centres, own = np.sort(list(values)), np.concatenate(parts)
        ranges[np.unique(ray[own]), : len(centres)] = centres
        gate[own] = np.searchsorted(centres, distance[own])
    return ranges, gate
