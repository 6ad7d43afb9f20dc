"""Settings of the simulator."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lidarturb_kit.settings.disturbances import (
    Azimuth,
    Daily,
    Height,
    SimulatedBursts,
    SimulatedChange,
    SimulatedDrizzle,
    SimulatedInsects,
    SimulatedTerrain,
    SimulatedWave,
)
from lidarturb_kit.settings.section import Duration, IsoTime, Section, duration_seconds

LidarModelName = Literal[
    "stream_line",
    "stream_line_bao",
    "stream_line_tomsk",
    "stream_line_chilbolton",
    "stream_line_london",
    "windcube_v2",
    "windcube_200s",
    "nacelle",
    "dlr_cw",
]
SHORTEST_RUN_S, LONGEST_RUN_S = 10, 31 * 86400
WEAKEST_DIURNAL_WIND = 0.5


class SimulatedWind(Section):
    speed: float = Field(
        8.0, ge=0, le=60, description="In m s-1; on a diurnal day, above the boundary layer"
    )
    direction: Azimuth = Field(270.0, description="Where the wind comes from, in degrees")


class SimulatedTurbulence(Section):
    model: Literal["von_karman", "mann"] = Field(
        "von_karman", description="Isotropic, or sheared as in Mann (1994)"
    )
    variance: float = Field(
        1.0, ge=0, le=100, description="Of one component, in m2 s-2; for mann, before the shear"
    )
    integral_scale: float = Field(
        200.0, ge=1, le=5000, description="Longitudinal, in m; for mann, before the shear"
    )
    anisotropy: float = Field(3.9, ge=0, le=5, description="Mann's eddy lifetime parameter")
    top: Height | None = Field(None, description="The turbulence fades out about this height, in m")
    sweeping: float = Field(
        0.0, ge=0, le=10, description="R.m.s. of the gusts that carry the eddies about, in m s-1"
    )


class SimulatedDay(Section):
    sunrise: float = Field(6.0, ge=0, le=24, description="UTC hour at which heating starts")
    sunset: float = Field(18.0, ge=0, le=24, description="UTC hour at which heating ends")
    mixing_height: float = Field(
        1400.0, ge=50, le=5000, description="Depth of the afternoon's mixed layer, in m"
    )
    convective_velocity: float = Field(
        1.8, ge=0, le=5, description="Strength of the midday convection, w*, in m s-1"
    )
    night_height: float = Field(
        250.0, ge=20, le=5000, description="Depth of the night's turbulent layer, in m"
    )
    inversion: float = Field(
        5.0, ge=0, le=20, description="Cooling of the ground at night, in K; 0 is a neutral night"
    )
    jet_speed: float = Field(
        3.0, ge=0, le=30, description="What the night's low-level jet adds to the wind, in m s-1"
    )
    jet_height: Height = Field(300.0, description="Height of the jet, in m")
    veer: float = Field(
        25.0, ge=-90, le=90, description="Clockwise turn of the night's wind with height, degrees"
    )
    roughness: float = Field(0.1, ge=1e-5, le=2, description="Roughness length, in m")

    @model_validator(mode="after")
    def _possible_day(self) -> Self:
        if not 2 <= (self.sunset - self.sunrise) % 24 <= 20:
            raise ValueError("sunset must come 2 to 20 hours after sunrise")
        if self.night_height > self.mixing_height:
            raise ValueError("night_height must not be above mixing_height")
        return self


class SimulatedCloud(Daily):
    base: Height = Field(1500.0, description="Height of the cloud base, in m")
    cover: float = Field(1.0, gt=0, le=1, description="Share of that time for which it is there")
    fall_speed: float = Field(
        0.0, ge=0, le=10, description="Of the rain beneath it, in m s-1; 0 is no rain"
    )


class SimulatedScan(Section):
    kind: Literal["stare", "cone", "dbs", "six_beam", "nacelle", "rhi", "gap"] = Field(
        "stare", description="The pattern of beams; a gap has none"
    )
    duration: Duration | None = Field(
        None, description="Time given to it, filled with whole sweeps; a lone stare needs none"
    )
    sweeps: int | None = Field(
        None, ge=1, le=100_000, description="Repeats of the pattern; by default 1, or 2 if reversed"
    )
    azimuth: Azimuth = Field(
        0.0, description="Of a stare, an RHI, the first beam or a nacelle's axis, in degrees"
    )
    elevation: float | None = Field(
        None,
        ge=0,
        le=180,
        description="In degrees; by default stare 90, cone 35.3, dbs 62, six_beam 45, rhi from 0; "
        "nacelle beams lie at 0 and at this, by default 10",
    )
    end_elevation: float = Field(
        30.0, ge=0, le=180, description="Where an RHI ends; above 90 it goes over the top"
    )
    step: float | None = Field(
        None, ge=0.05, le=120, description="Degrees between rays; by default cone 3, rhi 1"
    )
    continuous: bool = Field(True, description="A cone or RHI moves during a ray; else it steps")
    reverse: bool = Field(False, description="Every second sweep of a cone or RHI runs backwards")
    opening: float = Field(30.0, gt=0, le=90, description="Degrees between a nacelle's two sides")
    beams: int = Field(5, ge=4, le=5, description="Of dbs: 4, or 5 with the vertical one")
    rays_per_beam: int = Field(1, ge=1, le=1000, description="Of dbs and six_beam; 2 gives pairs")
    dwell_s: float | None = Field(None, ge=0.01, le=600, description="By default the lidar's")

    @model_validator(mode="after")
    def _possible_scan(self) -> Self:
        if self.kind == "gap" and not self.duration:
            raise ValueError("a gap needs a duration")
        if self.kind == "rhi" and (self.elevation or 0.0) == self.end_elevation:
            raise ValueError("an RHI needs an end_elevation that differs from its elevation")
        return self


class SimulatedLidar(Section):
    """A key that is left out takes its value from the model."""

    name: str = Field(
        "lidar", pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$", description="Names it and its folder"
    )
    model: LidarModelName = Field("stream_line", description="The instrument and its set-up")
    schedule: list[SimulatedScan] = Field([], description="Scans in order, repeated to the end")
    cycle: Duration | None = Field(
        None, description="The schedule starts afresh this often; by default as soon as it ends"
    )
    gates: int | None = Field(None, ge=1, le=1000, description="Number of gates")
    gate_length_m: float | None = Field(None, ge=0.1, le=500, description="Length of a gate")
    gate_spacing_m: float | None = Field(None, ge=0.1, le=5000, description="Between gate centres")
    first_gate_m: float | None = Field(None, gt=0, le=20_000, description="Centre of the first")
    pulse_duration_ns: float | None = Field(
        None, gt=0, le=5000, description="Full width at half maximum of the pulse"
    )
    blind_zone_m: float | None = Field(None, ge=0, description="Nearer gates hold false values")
    dwell_s: float | None = Field(None, ge=0.01, le=600, description="Time that a ray averages")
    pause_s: float | None = Field(None, ge=0, le=3600, description="Idle time after each ray")
    jitter_s: float = Field(0.0, ge=0, le=60, description="Standard deviation of a ray's time")
    slew_rate: float | None = Field(
        None, ge=0.1, description="Of the scanner between beams, in degrees per second"
    )
    snr_db: float | None = Field(
        None, ge=-60, le=40, description="Signal of boundary-layer air at the best range"
    )
    constant_snr: bool = Field(False, description="Clear air gives snr_db at every gate")
    noise: bool = Field(True, description="False gives exact velocities and SNR")
    noise_correlation: float = Field(
        0.0, ge=0, le=0.5, description="Between the noise of neighbouring gates"
    )
    insects: SimulatedInsects = SimulatedInsects()
    pitch: float = Field(
        0.0, ge=-20, le=20, description="Degrees by which its north side is raised"
    )
    roll: float = Field(0.0, ge=-20, le=20, description="Degrees by which its west side is raised")
    folded_echoes: bool = Field(False, description="Show cloud from beyond the unambiguous range")
    east_m: float = Field(0.0, ge=-1e4, le=1e4, description="Position")
    north_m: float = Field(0.0, ge=-1e4, le=1e4, description="Position")


class SimulatedTower(Section):
    heights: list[Height] = Field([], description="Levels with sonics, in m; none is no tower")
    booms: list[Azimuth] = Field(
        [], description="Azimuth of each level's booms; none gives one sonic and no wake"
    )
    wake_width: float = Field(60.0, ge=0, le=180, description="Of the wake sector, in degrees")
    east_m: float = Field(0.0, ge=-1e4, le=1e4, description="Position")
    north_m: float = Field(0.0, ge=-1e4, le=1e4, description="Position")


class SimulatedBalloon(Section):
    heights: list[Height] = Field([], description="Levels visited in turn; none is no balloon")
    hold: Duration = Field("30min", description="Time at each level")
    climb_rate: float = Field(0.5, ge=0.01, le=10, description="Between levels, in m s-1")
    east_m: float = Field(0.0, ge=-1e4, le=1e4, description="Position")
    north_m: float = Field(0.0, ge=-1e4, le=1e4, description="Position")


class SimulationSettings(Section):
    start: IsoTime = Field("2024-06-21", description="First moment, in UTC")
    duration: Duration = Field("1h", description="Length of the run")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same data")
    modes: int = Field(
        128, ge=8, le=4096, description="Fourier modes per octave; more are slower, more Gaussian"
    )
    weather: Literal["uniform", "diurnal"] = Field(
        "uniform", description="uniform follows `turbulence`; diurnal follows `day`"
    )
    wind: SimulatedWind = SimulatedWind()
    turbulence: SimulatedTurbulence = SimulatedTurbulence()
    day: SimulatedDay = SimulatedDay()
    clouds: list[SimulatedCloud] = Field([], description="Cloud layers, with or without rain")
    change: SimulatedChange = SimulatedChange()
    waves: list[SimulatedWave] = Field([], description="Gravity waves, which add to the wind")
    bursts: SimulatedBursts = SimulatedBursts()
    terrain: SimulatedTerrain = SimulatedTerrain()
    drizzle: list[SimulatedDrizzle] = Field([], description="Spells of drizzle, or of showers")
    lidars: list[SimulatedLidar] = Field(
        [SimulatedLidar()], min_length=1, description="By default one Stream Line, staring up"
    )
    tower: SimulatedTower = SimulatedTower()
    balloon: SimulatedBalloon = SimulatedBalloon()
    sonic_rate_hz: int = Field(10, ge=1, le=100, description="Samples a second of every sonic")
    truth_heights: list[Height] = Field(
        [], description="In m; by default up to 50 of the first lidar's gates, and the tower's"
    )

    @property
    def duration_s(self) -> int:
        return round(duration_seconds(self.duration))

    @model_validator(mode="after")
    def _possible_run(self) -> Self:
        if not SHORTEST_RUN_S <= self.duration_s <= LONGEST_RUN_S:
            raise ValueError("the duration must be from 10s to 31d")
        names = [lidar.name.lower() for lidar in self.lidars]
        if len(set(names)) < len(names) or {"lidar", "sonic"} & set(names[1:]):
            raise ValueError("give each further lidar a name of its own, not 'lidar' or 'sonic'")
        if self.weather == "diurnal" and self.turbulence != SimulatedTurbulence():
            raise ValueError("a diurnal day makes its own turbulence; set it under 'day'")
        if self.weather == "diurnal" and self.wind.speed < WEAKEST_DIURNAL_WIND:
            raise ValueError(f"a diurnal day needs a wind of {WEAKEST_DIURNAL_WIND} m/s or more")
        if self.change.ramp and abs(self.change.ramp) >= 2 * self.wind.speed:
            raise ValueError("change.ramp must be less than twice wind.speed, which is its middle")
        if self.weather == "uniform" and self.day != SimulatedDay():
            raise ValueError("the keys under 'day' need 'weather: diurnal'")
        return self
