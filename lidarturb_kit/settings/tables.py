"""Settings that say what sonic files and wind tables leave out."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from lidarturb_kit.settings.section import InputPath, IsoTime, Section

SpeedUnit = Literal["m/s", "cm/s", "km/h", "knots", "mph", "ft/s"]
_OFFSET = re.compile(
    r"(?:UTC|GMT|Z)?\s*"
    r"(?:([+-]?)\s*(0?\d|1[0-4])(?::?([0-5]\d)|[.,](00?|5|75))?(?: ?h(?:ou)?r?s?)?)?",
    re.IGNORECASE,
)


def parse_zone(text: str) -> tzinfo:
    """A zone from ``UTC``, an offset east of Greenwich such as ``UTC+1``, or an IANA name."""
    if match := _OFFSET.fullmatch(text.strip().replace("\u2212", "-")):
        hours = float(f"{match[2] or 0}.{match[4] or 0}")
        offset = timedelta(hours=hours, minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    # CET and its like name a fixed offset to most people, but follow summer time in IANA's list.
    if "/" in text and not text.startswith("Etc/"):
        try:
            return ZoneInfo(text.strip())
        except (KeyError, ValueError, OSError):
            pass
    raise ValueError(f"{text!r} is not a time zone; write UTC, UTC+1, UTC-07:00 or Europe/Berlin")


def _column(content: str) -> Any:
    return Field(None, description=f"Name of the column of {content}, or its number from 1")


class _Columns(Section):
    time: str | None = _column("times")

    @field_validator("*", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value


class SonicColumns(_Columns):
    u: str | None = _column("u")
    v: str | None = _column("v")
    w: str | None = _column("w")
    temperature: str | None = _column("sonic temperature")
    diagnostic: str | None = _column("a diagnostic that is 0 for a good sample")


class WindColumns(_Columns):
    height: str | None = _column("heights")
    speed: str | None = _column("wind speed")
    u: str | None = _column("eastward wind")
    v: str | None = _column("northward wind")


class TableSettings(Section):
    time_zone: str | None = Field(
        None, description="Zone of stamps that name none: UTC+1 or Europe/Berlin; else the file's"
    )
    names: list[str] = Field(
        [], description="Headings for all the columns, in place of the table's own or of none"
    )
    year: int | None = Field(
        None, ge=1970, le=2199, description="For columns or file names that give only the day"
    )
    date_order: Literal["day_first", "month_first", "year_first"] | None = Field(
        None, description="How to read a date such as 01/02/2024 or 01/02/24"
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where a number such as 1,200 leaves it in doubt"
    )
    speed_unit: SpeedUnit | None = Field(
        None, description="Unit of a table's speeds; by default the header's, or else m/s"
    )

    @field_validator("time_zone", mode="before")
    @classmethod
    def _known_zone(cls, value: Any) -> str | None:
        if value is None:
            return None
        parse_zone(str(value))
        return str(value)


class GateColumns(_Columns):
    velocity: str | None = _column("radial velocity")
    range: str | None = _column("distance along the beam")
    gate: str | None = _column("gate numbers from 0, in place of range")
    height: str | None = _column("height above the lidar, in place of range")
    azimuth: str | None = _column("azimuth")
    elevation: str | None = _column("elevation")
    beam: str | None = _column("beam numbers, in place of angles")
    cnr: str | None = _column("CNR or SNR in dB")
    intensity: str | None = _column("SNR + 1")
    status: str | None = _column("a status that is 1 for a good gate")


class GateTableSettings(TableSettings):
    columns: GateColumns = GateColumns()


class SonicFileSettings(TableSettings):
    paths: list[InputPath] = Field([], description="Sonic files, folders or globs")
    height: float | None = Field(None, description="Height above the lidar, in m")
    heights: list[float] = Field([], description="The same for several sensors, in their order")
    sensors: list[str] = Field(
        [], description="Read only the sensors whose names hold one of these; by default all"
    )
    columns: SonicColumns = SonicColumns()
    rate_hz: float | None = Field(
        None, ge=0.1, le=1000, description="Samples a second, for a table with no time column"
    )
    start: IsoTime | None = Field(None, description="UTC time of the first row of such a table")
    name_stamp: Literal["start", "end"] | None = Field(
        None, description="In place of start: which end of its record a file's name stamps"
    )
    name_pattern: str | None = Field(
        None, description="How a name spells its time, such as G%j%H%M; with %Y %y %m %d %S and *"
    )
    heading: float | None = Field(
        None,
        ge=-360,
        le=360,
        description="Degrees from north towards which positive u blows; 90 if u is eastward",
    )
    boom_azimuth: list[float] = Field(
        [], description="Degrees from north, from the tower to the sensor: one, or one per sensor"
    )

    @field_validator("name_pattern")
    @classmethod
    def _gives_a_day(cls, pattern: str | None) -> str | None:
        codes = re.findall("%(.?)", pattern or "%j")
        once = len(set(codes)) == len(codes) and set(codes) <= set("YymdjHMS")
        if not once or not ("j" in codes or {"m", "d"} <= set(codes)):
            raise ValueError("use %j, or %m and %d, and any of %Y %y %H %M %S, each once")
        return pattern


class WindTableSettings(TableSettings):
    columns: WindColumns = WindColumns()
    heights: list[float] = Field(
        [], description="In m, one for each column of speed, where the headings leave them in doubt"
    )
    heights_above: Literal["lidar", "sea"] | None = Field(
        None, description="What a wind file's heights count from; by default what it states"
    )
    min_availability: float = Field(
        50, ge=0, le=100, description="Per cent of its samples that a profiler's mean must hold"
    )
