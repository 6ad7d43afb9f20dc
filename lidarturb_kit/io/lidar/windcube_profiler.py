"""WindCube profiler ``.rtd`` files: one row per beam, one group of columns per height."""

import re

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from lidarturb_kit.core.arrays import FloatArray, angle_difference
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.io.lidar.ray_checks import linear_snr, note_unused, placed_rays, velocity_sign
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.layout import plain
from lidarturb_kit.io.tables.table import Table, read_table
from lidarturb_kit.io.tables.times import read_times, time_columns
from lidarturb_kit.settings import Settings
from lidarturb_kit.settings.tables import TableSettings

USUAL_ZENITH_ANGLE = 28.0
NOMINAL_GATE_LENGTH = 20.0
# The file's own wind overrules its header only on this many values, and by more than this angle.
MIN_WIND_VALUES = 20
MAX_ANGLE_MISMATCH = 1.0

_COLUMN = re.compile(r"(\d+(?:[.,]\d+)?) ?m[ _]+(.*?)[ _]*(?:\(.*)?")
# Version 1 numbers its heights, which only the header gives.
_NUMBERED = re.compile(r"([a-z]+) ?(?:\(.*\))?[-_ ]?(\d+) ?(?:\(.*\))?")
_QUANTITIES = {
    "radial wind speed": "velocity",
    "rws": "velocity",
    "cnr": "cnr",
    "radial wind speed dispersion": "width",
    "rwsd": "width",
    "wind speed": "speed",
    "wind direction": "direction",
    "vh": "speed",
    "azi": "direction",
    "azim": "direction",
    "dir": "direction",
}
_SLANT_BEAMS = 4
_MISSING_FROM = 999.0


def matches(source: Source) -> bool:
    """True for ``.sta`` files too, so that `read` can say what they are good for."""
    head = source.head_text.lower()
    return bool(
        re.search(r"header ?(size|length)\s*=", head) and re.search(r"id.system|altitudes", head)
    )


def read(source: Source, settings: Settings) -> list[xr.Dataset]:
    """The beams as rays. The file counts velocity towards the lidar, and gives heights."""
    first_version = bool(re.search(r"(?i)header ?length\s*=", source.head_text))
    pattern = _NUMBERED if first_version else _COLUMN
    options = TableSettings(date_order="day_first" if first_version else None)
    known = re.compile(f"position|{pattern.pattern}")
    table = read_table(source, lambda name: bool(known.fullmatch(name.lower())), options, "")
    header = _header(table)
    columns = _numbered_columns(table, header) if first_version else _columns(table)
    names = [name.lower() for name in table.layout.names]
    stamps = time_columns(table, None)
    if "position" not in names:
        raise source.error(
            "it has no radial speeds beam by beam; a .sta file holds only 10-minute statistics",
            "Give it as --wind, and the .rtd files of the same period as the lidar's",
        )
    if not columns["velocity"] or not stamps:
        example = "RWS-1 and CNR-1" if first_version else "40m RWS and 40m CNR"
        raise table.lacks("times and radial speeds", f"Head them Timestamp, and as in {example}")
    heights = sorted(columns["velocity"])
    source.check_gates(len(heights))
    position = names.index("position")
    table.load([i for found in columns.values() for i in found.values()], [*stamps, position])
    fields = {
        quantity: np.column_stack([table.numbers(found[height]) for height in heights])
        for quantity, found in columns.items()
        if found.keys() >= set(heights)
    }
    kept = [columns[x][z] for x in fields.keys() - {"speed", "direction"} for z in heights]
    note_unused(table, {*kept, *stamps, position})
    for values in fields.values():
        values[np.abs(values) >= _MISSING_FROM] = np.nan
    if first_version:
        fields["velocity"] *= -velocity_sign(source, settings, towards=True, verified=False)
    beams = table.texts(position).map(plain).str.upper()
    vertical = (beams == "V").to_numpy()
    azimuth = np.array([_number(beam) for beam in beams])
    offset, zenith = _geometry(source, header, azimuth, fields)
    above_lidar = np.array(heights) - np.nan_to_num(_number(header.get("installation offset agl")))
    elevation = np.where(vertical, 90.0, 90.0 - zenith)
    _note_assumptions(source, header, settings)
    rays = make_rays(
        time=read_times(table, stamps),
        ranges=above_lidar / np.sin(np.radians(elevation))[:, None],
        azimuth=np.where(vertical, 0.0, azimuth + offset),
        elevation=elevation,
        pitch=_number(header.get("pitchangle")),
        roll=_number(header.get("rollangle")),
        radial_velocity=-fields["velocity"],
        snr=linear_snr(fields.get("cnr")),
        snr_kind="narrowband",
        spectral_width=fields.get("width"),
        gate_length=settings.instrument.gate_length_m or NOMINAL_GATE_LENGTH,
        pulses=_number(header.get("pulses / line of sight", header.get("numberofaveragedshots"))),
        file_format="WindCube .rtd",
        instrument=f"WindCube profiler {header.get('id system', '')}".strip(),
        preset="windcube_profiler",
        facts=_facts(header) | {"heading": offset},
    )
    return placed_rays(source, [rays])


def _header(table: Table) -> dict[str, str]:
    """Values by their lower-case key, which is stripped of its unit."""
    pairs = (line.partition("=") for line in table.layout.preamble)
    padding = f' \t"{table.layout.separator}'
    return {
        plain(key.partition("(")[0]).lower(): value.strip(padding)
        for key, equals, value in pairs
        if equals
    }


def _columns(table: Table) -> dict[str, dict[float, int]]:
    """For each quantity, its column at each height."""
    columns: dict[str, dict[float, int]] = {quantity: {} for quantity in _QUANTITIES.values()}
    for index, name in enumerate(table.layout.names):
        match = _COLUMN.fullmatch(name.lower())
        if match and (quantity := _QUANTITIES.get(match[2].replace("_", " "))):
            columns[quantity].setdefault(_number(match[1]), index)
    return columns


def _numbered_columns(table: Table, header: dict[str, str]) -> dict[str, dict[float, int]]:
    """As `_columns`, for names such as ``RWS-2``."""
    heights = [_number(x) for x in re.findall(r"\d+(?:\.\d+)?", header.get("altitudes", ""))]
    found = [
        (_QUANTITIES[match[1]], int(match[2]), index)
        for index, name in enumerate(table.layout.names)
        if (match := _NUMBERED.fullmatch(name.lower())) and match[1] in _QUANTITIES
    ]
    numbers = sorted({number for _, number, _ in found})
    if found and len(numbers) != len(set(heights)):
        raise table.source.error(
            f"its header lists {len(heights)} altitudes for {len(numbers)} sets of columns",
            "Correct its line Altitudes(m)=",
        )
    columns: dict[str, dict[float, int]] = {quantity: {} for quantity in _QUANTITIES.values()}
    for quantity, number, index in found:
        columns[quantity].setdefault(heights[numbers.index(number)], index)
    return columns


def _number(text: str | None) -> float:
    match = re.fullmatch(r"[+-]?\d{1,9}([.,]\d*)?([eE][+-]?\d\d?)?", plain(text or ""))
    return float(match[0].replace(",", ".")) if match else np.nan


def _geometry(
    source: Source, header: dict[str, str], azimuth: FloatArray, fields: dict[str, FloatArray]
) -> tuple[float, float]:
    """The angle to add to ``Position``, and the slant beams' angle from the zenith, in degrees."""
    stated_offset = float(np.nan_to_num(_number(header.get("directionoffset"))))
    zenith = _number(header.get("scanangle"))
    turn, tilt = _angles_of_own_wind(azimuth, fields)
    offset = stated_offset
    if np.isnan(turn) and stated_offset:
        source.note(
            f"its DirectionOffset of {offset:g} degrees is added to the azimuths, unchecked"
        )
    elif abs(angle_difference(turn, stated_offset)) > MAX_ANGLE_MISMATCH:
        offset = round(turn, 1)
        source.note(f"azimuths are Position plus {offset:g} degrees, as its wind directions show")
    if not 0 < zenith < 90:
        differs = abs(tilt - USUAL_ZENITH_ANGLE) > MAX_ANGLE_MISMATCH and 0 < tilt < 90
        zenith = round(tilt, 1) if differs else USUAL_ZENITH_ANGLE
        basis = "is assumed" if np.isnan(tilt) else "follows from its wind speeds"
        source.note(f"it states no ScanAngle; {zenith:g} degrees from the zenith {basis}")
    return offset, zenith


def _angles_of_own_wind(azimuth: FloatArray, fields: dict[str, FloatArray]) -> tuple[float, float]:
    """The turn and tilt of the beams that give the instrument's own wind; NaN without any.

    Over the latest four slant beams, ``sum(v exp(i azimuth)) / 2`` equals
    ``sin(tilt) speed exp(i (direction - turn))``, with v positive towards the lidar.
    """
    slant = np.isfinite(azimuth)
    if "speed" not in fields or "direction" not in fields or slant.sum() < _SLANT_BEAMS:
        return np.nan, np.nan
    pointing = np.exp(1j * np.radians(azimuth[slant]))[:, None]
    with np.errstate(all="ignore"):
        balance, along = (
            sliding_window_view(terms, _SLANT_BEAMS, axis=0).sum(axis=-1)
            for terms in (pointing, pointing * fields["velocity"][slant] / 2)
        )
        wind = fields["speed"] * np.exp(1j * np.radians(fields["direction"]))
        quotient = wind[slant][_SLANT_BEAMS - 1 :] / along
    quotient = quotient[np.isfinite(quotient) & np.isclose(balance, 0, atol=0.01)]
    if quotient.size < MIN_WIND_VALUES:
        return np.nan, np.nan
    typical = complex(np.median(quotient.real), np.median(quotient.imag))
    if not abs(typical) > 1:
        return np.nan, np.nan
    return float(np.angle(typical, deg=True)), float(np.degrees(np.arcsin(1 / abs(typical))))


def _note_assumptions(source: Source, header: dict[str, str], settings: Settings) -> None:
    zone = header.get("timezone", "")
    if re.search("[1-9]", zone) and not settings.instrument.clock_offset_s:
        source.note(
            f"its header names the zone {zone!r}, but its stamps are taken as UTC; "
            "set instrument.clock_offset_s if they are local"
        )
    if settings.instrument.gate_length_m is None:
        source.assumed.append(
            f"Assumed the nominal gate length of {NOMINAL_GATE_LENGTH:g} m "
            "(instrument.gate_length_m)."
        )


def _facts(header: dict[str, str]) -> dict[str, float]:
    stated = {
        "prf_hz": _number(header.get("pulse repetition rate")),
        "pulse_duration_ns": _number(header.get("pulse duration")) * 1e9,
    }
    facts = {fact: float(round(value)) for fact, value in stated.items() if value >= 1}
    place = re.findall(r"(-?\d+[.,]\d+)[^\dNSEW]{0,3}([NSEW])", header.get("gps location", ""))
    for degrees, side in place:
        fact = "latitude" if side in "NS" else "longitude"
        facts[fact] = -abs(_number(degrees)) if side in "SW" else _number(degrees)
    if (threshold := _number(header.get("cnrthreshold"))) < 0:
        facts["min_snr_db"] = threshold
    return facts
