"""The top level of the settings."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from lidarturb_kit.core.text import parse_number
from lidarturb_kit.settings.colour_scales import ColourSettings
from lidarturb_kit.settings.lidar import InstrumentSettings, SecondLidarSettings
from lidarturb_kit.settings.methods import METHOD_NAMES, MethodOptions
from lidarturb_kit.settings.screening import ScreeningSettings
from lidarturb_kit.settings.section import (
    Duration,
    InputPath,
    IsoTime,
    absolute_path,
    duration_seconds,
)
from lidarturb_kit.settings.simulation import SimulationSettings
from lidarturb_kit.settings.tables import WindTableSettings

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[METHOD_NAMES]
FORMAT_VERSION = 1
MAX_WIND_SPEED = 100.0


class Settings(MethodOptions):
    """Every parameter of a run. Build one with `load_settings`.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.Settings().window_s
    1800
    """

    other_spellings: ClassVar[dict[str, str]] = {"from": "start", "to": "end", "method": "methods"}

    format_version: int = Field(FORMAT_VERSION, ge=1, description="Version of the parameter format")
    title: str = Field("", description="Heading of the report")
    lidar: list[InputPath] = Field([], description="Lidar files, folders or globs")
    truth: InputPath | None = Field(None, description="The truth that `simulate` wrote")
    methods: list[MethodName] = Field([], description="By default, all that the data allow")
    notebook: str = Field(
        "day", description="The report's notebook: day, a method, a campaign, or an .ipynb file"
    )
    window: Duration = Field("30min", description="Averaging time; must divide a day evenly")
    date: IsoTime | None = Field(None, description="The one UTC day to process")
    start: IsoTime | None = Field(None, description="First day, or first moment, in UTC")
    end: IsoTime | None = Field(None, description="Last day, or the moment to stop at, in UTC")
    wind: float | Path | None = Field(
        None, description="Horizontal wind for stares: a speed in m s-1 or a file; else from scans"
    )
    wind_error: float | None = Field(
        None, ge=0, description="Standard error of that wind in m s-1, if its source gives none"
    )
    separate_slow: bool = Field(
        True, description="Whether our own estimates leave out trends and waves, as tke_slow"
    )

    instrument: InstrumentSettings = InstrumentSettings()
    screening: ScreeningSettings = ScreeningSettings()
    colour_scales: ColourSettings = ColourSettings()
    wind_table: WindTableSettings = WindTableSettings()
    second_lidar: SecondLidarSettings = SecondLidarSettings()
    simulation: SimulationSettings | None = Field(
        None, description="A virtual campaign, used when no lidar or sonic files are given"
    )

    @property
    def window_s(self) -> int:
        return round(duration_seconds(self.window))

    @property
    def period(self) -> tuple[np.datetime64 | None, np.datetime64 | None]:
        """The first moment to process and the moment to stop before; None where open."""
        starts = [np.datetime64(text, "ns") for text in (self.date, self.start) if text]
        stops = [
            np.datetime64(text, "ns") + np.timedelta64(0 if "T" in text else 1, "D")
            for text in (self.date, self.end)
            if text
        ]
        return max(starts, default=None), min(stops, default=None)

    def for_second_lidar(self) -> "Settings":
        """The same run, with the second lidar in the place of the first and no sonic files."""
        from lidarturb_kit.settings.loading import load_settings  # it imports this module

        given = self.model_dump(exclude_unset=True, exclude={"sonic", "second_lidar"})
        second = {"lidar": self.second_lidar.paths, "instrument": self.second_lidar.instrument}
        return load_settings(given | second)

    @field_validator("format_version")
    @classmethod
    def _not_newer(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"format {version} is newer than this release; upgrade lidarturb")
        return version

    @field_validator("window")
    @classmethod
    def _divides_a_day(cls, window: str) -> str:
        seconds = duration_seconds(window)
        if seconds < 10 or seconds % 1 or 86400 % seconds:
            raise ValueError(f"{window} must divide a day evenly and be 10s or more; try 30min")
        return window

    @field_validator("date")
    @classmethod
    def _whole_day(cls, date: str | None) -> str | None:
        if date and "T" in date.removesuffix("T00:00:00"):
            raise ValueError("give a day alone; use start and end for part of one")
        return date[:10] if date else None

    @field_validator("notebook", mode="before")
    @classmethod
    def _name_or_file(cls, value: Any) -> str:
        is_file = str(value).lower().endswith(".ipynb")
        return str(absolute_path(value)) if is_file else str(value).strip().lower()

    @field_validator("wind", mode="before")
    @classmethod
    def _speed_or_file(cls, value: Any) -> float | Path | None:
        if value is None:
            return None
        text = str(value).strip().lower().removesuffix("m/s")
        if text.strip("+-\u2212.,0123456789e ") and text not in ("nan", "inf"):
            return absolute_path(value)
        speed = parse_number(text)
        if not 0 < speed <= MAX_WIND_SPEED:
            raise ValueError(f"a wind speed must be above 0 and at most {MAX_WIND_SPEED:g} m/s")
        return speed

    @model_validator(mode="after")
    def _ordered_period(self) -> Self:
        if self.start and self.end and self.start[: len(self.end)] > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}); swap them")
        return self
