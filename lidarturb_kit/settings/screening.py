"""Settings of screening."""

from typing import Literal

from pydantic import Field

from lidarturb_kit.settings.section import Section


class ScreeningSettings(Section):
    min_snr_db: float | None = Field(
        None, lt=30, description="Weakest signal of a scan's ray; by default the preset's"
    )
    spike_rule: Literal["robust", "sigma", "none"] = Field(
        "robust",
        description="robust: far from the neighbouring rays, or an insect; sigma: far from the "
        "window's mean, as in Bonin et al. (2016)",
    )
    spike_limit: float | None = Field(
        None, gt=1, description="In standard deviations; by default 7 for robust and 3 for sigma"
    )
    max_spike_share: float = Field(
        0.1, ge=0, le=1, description="A stare's cell with a larger share of wild values is flagged"
    )
    max_noise_variance: float = Field(
        1.0, gt=0, description="A stare's cell with more noise, in m2 s-2, is flagged"
    )
    max_echo_share: float = Field(
        0.1,
        ge=0,
        le=1,
        description="A cell with a larger share of cloud or folded echoes is flagged, as is one "
        "with 2.5 times this share of precipitation",
    )
    min_rays: int = Field(30, ge=4, description="A stare's cell with fewer rays is flagged")
    min_coverage: float = Field(
        0.25, ge=0, le=1, description="A stare that covers less of its window is flagged"
    )
    max_zenith_angle: float = Field(
        1.0, gt=0, le=10, description="A beam within this many degrees of the zenith is vertical"
    )
    cloud_backscatter: float = Field(
        1e-4, gt=0, description="Backscatter above this, in m-1 sr-1, is cloud"
    )
    cloud_rise_db: float = Field(
        15.0, gt=0, description="Without backscatter, a signal that rises this much is cloud"
    )
    fall_speed: float = Field(
        1.5,
        gt=0,
        description="A deep layer that keeps sinking faster, in m s-1, is precipitation; a quarter "
        "of this will do if the signal shows drops",
    )
    max_wind_gap_s: float = Field(
        7200.0, gt=0, description="A wind interpolated across a longer gap in time is flagged"
    )
    max_wind_gap_m: float = Field(
        200.0, gt=0, description="A wind taken from farther away in height is flagged"
    )
