"""Settings of the instrument."""

from typing import Literal

from pydantic import Field

from lidarturb_kit.settings.section import InputPath, Section

PresetName = Literal[
    "stream_line", "stream_line_xr", "windcube_scanning", "windcube_profiler", "continuous_wave"
]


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
    clock_offset_s: float = Field(
        0.0, ge=-1e9, le=1e9, description="Seconds added to the files' times to give UTC"
    )
    altitude_m: float | None = Field(
        None, description="Height of the lidar above sea level, for wind files that need it"
    )
    overlapping_gates: bool | None = Field(
        None, description="Whether HALO gates overlap; by default told from the file"
    )
    background_correction: bool = Field(
        True, description="Undo the imprint of HALO Background files found among the inputs"
    )
    noise_floor_correction: bool = Field(
        True, description="Shift the SNR so that gates of pure noise average zero"
    )


class SecondLidarSettings(Section):
    paths: list[InputPath] = Field(
        [], description="Files, folders or globs of a second lidar, for campaigns"
    )
    instrument: InstrumentSettings = InstrumentSettings()
