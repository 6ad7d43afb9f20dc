"""Settings of the instrument."""

from typing import Literal

from pydantic import Field

from lidarturb_kit.settings.section import InputPath, Section
from lidarturb_kit.settings.tables import GateTableSettings

PresetName = Literal[
    "stream_line", "stream_line_xr", "windcube_scanning", "windcube_profiler", "continuous_wave"
]
TiltConvention = Literal[
    "front_left", "front_right", "back_left", "back_right",
    "left_front", "left_back", "right_front", "right_back",
]  # fmt: skip


class Beam(Section):
    index: int = Field(0, description="The beam's number in the table")
    azimuth: float = Field(ge=-360, le=360, description="Degrees clockwise from north")
    elevation: float = Field(ge=-90, le=180, description="Degrees above the horizon")


class InstrumentSettings(Section):
    preset: PresetName | None = Field(
        None, description="Kind of lidar; by default told from the file format"
    )
    id: str | None = Field(
        None, description="Part of the name of the instrument to read, where files hold several"
    )
    pulse_duration_ns: float | None = Field(
        None, ge=10, le=5000, description="Full width at half maximum of the pulse"
    )
    prf_hz: float | None = Field(None, ge=100, description="Pulse repetition frequency")
    blind_zone_m: float | None = Field(None, ge=0, description="Range below which gates are void")
    gate_length_m: float | None = Field(
        None, gt=0, description="Gate length for files that lack it; else the spacing is assumed"
    )
    dwell_s: float | None = Field(
        None, gt=0, description="Dwell for files that lack it; else the ray interval is assumed"
    )
    heading: float = Field(
        0.0, ge=-360, le=360, description="Degrees added to the files' azimuth to give true north"
    )
    max_tilt: float = Field(
        1.0,
        gt=0,
        description="Degrees off level beyond which w and momentum fluxes are flagged; five times "
        "as many flag the variances of the components too",
    )
    tilt_convention: TiltConvention | None = Field(
        None,
        description="The sides that a positive pitch and a positive roll in the files raise; the "
        "front is at the lidar's own azimuth 0. With it, the pointing is corrected",
    )
    tilt_east: float | None = Field(
        None,
        ge=-30,
        le=30,
        description="Degrees by which the lidar's axis leans to the east. It corrects the "
        "pointing, in place of the files' pitch and roll; 0 declares the lidar level",
    )
    tilt_north: float | None = Field(None, ge=-30, le=30, description="The same, to the north")
    clock_offset_s: float = Field(
        0.0, ge=-1e9, le=1e9, description="Seconds added to the files' times to give UTC"
    )
    altitude_m: float | None = Field(
        None, description="Height of the lidar above sea level, in place of the files'"
    )
    latitude: float | None = Field(None, ge=-90, le=90, description="Of the site, degrees north")
    longitude: float | None = Field(None, ge=-180, le=360, description="Of the site, degrees east")
    citation: str = Field("", description="How to credit the data; products keep it")
    overlapping_gates: bool | None = Field(
        None, description="Whether HALO gates overlap; by default told from the file"
    )
    background_correction: bool = Field(
        True, description="Undo the imprint of HALO Background files found among the inputs"
    )
    noise_floor_correction: bool = Field(
        True, description="Shift the SNR so that gates of pure noise average zero"
    )
    positive_velocity: Literal["away", "towards"] | None = Field(
        None, description="Which way a table or a version 1 .rtd counts radial velocity"
    )
    beams: list[Beam] = Field([], description="The beams' angles, for a table that lacks them")
    table: GateTableSettings = GateTableSettings()


class SecondLidarSettings(Section):
    paths: list[InputPath] = Field(
        [], description="Files, folders or globs of a second lidar, for campaigns"
    )
    instrument: InstrumentSettings = InstrumentSettings()
