"""Settings of what makes simulated air unsteady, uneven or wet. By default there is none."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from lidarturb_kit.settings.section import Duration, Section, duration_seconds

Height = Annotated[float, Field(gt=0, le=20_000)]
Azimuth = Annotated[float, Field(ge=0, le=360)]


class Daily(Section):
    start_hour: float = Field(0.0, ge=0, le=24, description="UTC hour at which it appears")
    end_hour: float = Field(24.0, ge=0, le=24, description="UTC hour at which it clears")


class SimulatedChange(Section):
    """The wind swings evenly about its mean, one way in each `duration` and then back."""

    ramp: float = Field(0.0, ge=-30, le=30, description="Rise of the wind's speed, in m s-1")
    turn: float = Field(0.0, ge=-180, le=180, description="Clockwise turn of the wind, in degrees")
    duration: Duration = Field("30min", description="Time that the ramp and the turn take")


class SimulatedWave(Daily):
    period: Duration = Field("9min", description="As seen from the ground")
    wavelength: float = Field(4000.0, ge=100, le=1e6, description="Horizontal, in m")
    vertical: float = Field(0.2, ge=0, le=10, description="Amplitude of w, in m s-1")
    horizontal: float = Field(
        0.3, ge=0, le=10, description="Amplitude of the wind along its path, in m s-1"
    )
    direction: Azimuth | None = Field(
        None, description="Where it comes from, in degrees; by default as the wind"
    )
    top: Height | None = Field(None, description="It fades out about this height, in m")


class SimulatedBursts(Section):
    gain: float = Field(1.0, ge=1, le=20, description="Factor on the turbulent velocity; 1 is none")
    duration: Duration = Field("5min", description="Of one burst")
    every: Duration = Field("30min", description="One burst falls at random in each such time")

    @model_validator(mode="after")
    def _possible_bursts(self) -> Self:
        if duration_seconds(self.duration) > duration_seconds(self.every):
            raise ValueError("a burst's duration must not exceed 'every'")
        return self


class SimulatedTerrain(Section):
    du_dx: float = Field(
        0.0, ge=-0.05, le=0.05, description="Speeding up of the wind along itself, in s-1"
    )
    dw_dx: float = Field(
        0.0,
        ge=-0.05,
        le=0.05,
        description="Change of w along the wind, in s-1; a crest's is below 0",
    )


class SimulatedDrizzle(Daily):
    """Drops that fall in streaks, with no cloud in sight. A small `share` makes showers."""

    fall_speed: float = Field(1.0, gt=0, le=10, description="Mean, as the lidar sees it, in m s-1")
    signal_db: float = Field(4.0, ge=0, le=30, description="Mean rise of the signal")
    spread: float = Field(
        0.45, ge=0, le=2, description="Of the logarithm of both, between the streaks"
    )
    streak_s: float = Field(20.0, ge=1, le=3600, description="Time that a streak takes to pass")
    streak_m: float = Field(300.0, ge=10, le=10_000, description="Depth of a streak")
    share: float = Field(1.0, gt=0, le=1, description="Of the time for which it falls")
    every: Duration = Field("15min", description="One shower falls at random in each such time")
    top: Height = Field(2000.0, description="Height from which it falls, in m")


class SimulatedInsects(Section):
    share: float = Field(0.0, ge=0, le=0.5, description="Of the values that an insect spoils")
    gates: int = Field(2, ge=1, le=10, description="Gates of one ray that each spoils")
    speed: float = Field(1.5, ge=0, le=20, description="R.m.s. radial airspeed, in m s-1")
    signal_db: float = Field(6.0, ge=0, le=40, description="Rise of the signal")
