"""Settings of the `sonic` method."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from lidarturb_kit.settings.section import Section
from lidarturb_kit.settings.tables import SonicFileSettings

_Bearing = Annotated[float, Field(ge=0, le=360)]


class WakeSector(Section):
    boom: _Bearing = Field(description="Azimuth of the boom, in degrees")
    first: _Bearing = Field(description="Wind direction at which its wake begins")
    last: _Bearing = Field(description="Wind direction, further clockwise, at which it ends")


class SonicSettings(SonicFileSettings):
    rotation: Literal["double", "planar_fit", "yaw"] = Field(
        "double",
        description="double: each window's mean w becomes zero; planar_fit: one plane for each "
        "sensor; yaw: the sonic is taken as level",
    )
    detrend: Literal["mean", "linear"] = Field(
        "mean", description="What is taken off each window before its statistics"
    )
    max_tilt: float = Field(
        15.0, gt=0, le=90, description="Stresses that were tilted by more degrees are flagged"
    )
    separations_m: tuple[float, float] | None = Field(
        None,
        description="r1 and r2 of the structure function; by default 5 and 20 m, and less where "
        "the eddies are small",
    )
    band_hz: tuple[float, float] | None = Field(
        None, description="Frequencies that give epsilon_spectral; by default chosen for each cell"
    )
    wake_half_width: float = Field(
        45.0,
        ge=0,
        le=180,
        description="A wind within this many degrees of blowing from tower to sensor is flagged",
    )
    wake_sectors: list[WakeSector] = Field(
        [], description="Measured wake sectors, which replace wake_half_width for their booms"
    )
    max_boom_ratio: float = Field(
        2.0, gt=1, description="Sonics at one height that differ by this factor are flagged"
    )
    height_bin_m: float = Field(
        20.0, ge=1, description="Depth of the bins into which a balloon's track is cut"
    )

    @field_validator("separations_m", "band_hz")
    @classmethod
    def _rising(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and not 0 < ends[0] < ends[1]:
            raise ValueError("give two numbers above zero, the smaller first")
        return ends
