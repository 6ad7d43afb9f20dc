"""Settings of the `variance` method."""

from typing import Literal

from pydantic import Field, field_validator

from lidarturb_kit.settings.section import Section


class VarianceSettings(Section):
    lags: tuple[int, int] | None = Field(
        None, description="First and last lag of the fit, in rays; by default chosen for each cell"
    )
    detrend: Literal["mean", "linear"] = Field(
        "mean", description="What is taken off each window before its statistics"
    )
    max_first_lag_s: float = Field(8.0, gt=0, description="Upper limit of the first lag")
    min_correlation: float = Field(
        0.5,
        ge=0,
        lt=1,
        description="The extrapolation is used where the first fitted lag keeps this share of the "
        "variance that is not noise",
    )
    mixing_threshold: float = Field(
        0.1, gt=0, description="The mixed layer ends where ww falls below this, in m2 s-2"
    )

    @field_validator("lags")
    @classmethod
    def _two_lags(cls, lags: tuple[int, int] | None) -> tuple[int, int] | None:
        if lags and not 1 <= lags[0] < lags[1]:
            raise ValueError("give the first and a later last lag, from 1 up, such as [1, 5]")
        return lags
