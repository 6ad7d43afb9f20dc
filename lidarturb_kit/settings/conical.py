"""Settings of the `vad` and `conical` methods."""

from typing import Literal

from pydantic import Field

from lidarturb_kit.settings.section import Section


class ConeSettings(Section):
    elevation: float | None = Field(
        None,
        gt=0,
        lt=90,
        description="Elevation of the cone that sets the heights, in degrees; by default 35.3 if "
        "a window has it, else the cone with most rays",
    )
    scans: int | None = Field(
        None, ge=1, description="Use only the first so many sweeps of each cone in a window"
    )
    min_scans: int = Field(
        4, ge=2, description="With fewer sweeps, results that need a sample in time are flagged"
    )
    max_azimuth_gap: float = Field(
        60.0, gt=0, le=360, description="A cell with a wider arc, in degrees, of no rays is flagged"
    )
    max_steady_share: float = Field(
        0.3,
        gt=0,
        le=1,
        description="A cell is flagged if more of its variance is a pattern that stands still "
        "round the cone (terrain, wakes, calm air)",
    )
    max_missed_share: float = Field(
        0.06,
        gt=0,
        le=1,
        description="In shear, a corrected variance is flagged if eddies that outlast the window "
        "may hold more than this share of it, on average over the window and three on each side",
    )
    max_scale_m: float = Field(
        1000.0, gt=0, description="A larger integral scale is flagged: waves or a changing wind"
    )


class VadSettings(ConeSettings):
    noise_lags: int = Field(
        5, ge=2, le=30, description="Azimuth lags of the autocovariance that give the noise"
    )
    min_elevation_difference: float = Field(
        10.0,
        ge=2,
        lt=90,
        description="Degrees between two cones for them to separate uu, vv and ww",
    )


class ConicalSettings(ConeSettings):
    lag: int | None = Field(
        None,
        ge=2,
        le=90,
        description="The far lag of the published epsilon, in rays; by default 3 at 3 degree "
        "steps, and chosen by distance at finer steps",
    )
    mean: Literal["fit", "azimuth"] = Field(
        "fit",
        description="Take fluctuations from the window's fitted wind, or from each azimuth's own "
        "mean where the flow is uneven",
    )
    min_significance: float = Field(
        5.0,
        gt=0,
        description="Times by which the structure function's rise must exceed its error: "
        "eq. 22 of Smalikho and Banakh (2017)",
    )
    max_misfit: float = Field(
        0.3, gt=0, description="A larger gamma flags the integral scale; the paper saw up to 0.22"
    )
