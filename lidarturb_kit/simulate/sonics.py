"""Virtual sonic anemometers on a tower's booms and under a balloon."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from lidarturb_kit.core.arrays import FloatArray, after, angle_difference
from lidarturb_kit.core.model import make_sonic
from lidarturb_kit.settings.section import duration_seconds
from lidarturb_kit.settings.simulation import SimulatedBalloon, SimulationSettings
from lidarturb_kit.simulate import day
from lidarturb_kit.simulate.field import WindField, check_size

BOOM_LENGTH = 4.0  # m
# At the heart of the wake: the share of the wind that is lost, and the intensity that is added.
WAKE_DEFICIT, WAKE_INTENSITY, WAKE_EDDY_SAMPLES = 0.45, 0.18, 5
DRY_LAPSE = 0.0098  # K m-1
# Air that rises at 1 m s-1 brings the potential temperature of this far below, in m.
MIXING_LENGTH = 15.0


class Sensor(NamedTuple):
    name: str
    east: float
    north: float
    height: FloatArray  # one value, or one for each of the slow clock's times
    boom: float = np.nan


def simulate_sonics(field: WindField, plan: SimulationSettings) -> xr.Dataset | None:
    """Point measurements of the wind, east, north and up, and of the temperature."""
    rate = plan.sonic_rate_hz
    slow = np.arange(plan.duration_s + 1.0)
    sensors = _sensors(plan, slow)
    if not sensors:
        return None
    check_size(plan.duration_s * rate * len(sensors), "the sonics")
    seconds = (np.arange(plan.duration_s * rate) + 0.5) / rate

    def fast(values: FloatArray) -> FloatArray:
        return np.interp(seconds, slow, values) if values.ndim else values

    random = np.random.default_rng([plan.seed, 2])
    series = np.empty((4, len(seconds), len(sensors)), dtype=np.float32)
    for index, sensor in enumerate(sensors):
        wind = field.wind(seconds, sensor.east, sensor.north, fast(sensor.height))
        theta, below = (
            _potential_temperature(field, plan, slow, np.maximum(sensor.height - drop, 0))
            for drop in (0.0, MIXING_LENGTH)
        )
        mean = fast(theta - DRY_LAPSE * sensor.height)
        series[3, :, index] = mean + fast(below - theta) * wind[:, 2]
        wake = _wake_strength(field, plan, sensor, slow)
        if wake.any():
            speed = field.weather.at("wind_speed", slow, sensor.height)
            white = random.standard_normal(wind.shape, dtype=np.float32)
            eddies = uniform_filter1d(white, WAKE_EDDY_SAMPLES, axis=0) * WAKE_EDDY_SAMPLES**0.5
            wind[:, :2] *= fast(1 - WAKE_DEFICIT * wake)[:, None]
            wind += fast(WAKE_INTENSITY * wake * speed)[:, None] * eddies
        series[:3, :, index] = wind.T
    return make_sonic(
        time=after(field.start, seconds),
        u=series[0],
        v=series[1],
        w=series[2],
        temperature=series[3],
        height=np.stack(np.broadcast_arrays(*(fast(sensor.height) for sensor in sensors)), -1),
        names=[sensor.name for sensor in sensors],
        boom_azimuth=[sensor.boom for sensor in sensors],
        geographic=True,
        file_format="simulated",
        instrument="simulated sonics",
        simulated=True,
    )


def _sensors(plan: SimulationSettings, seconds: FloatArray) -> list[Sensor]:
    tower, balloon, sensors = plan.tower, plan.balloon, []
    for height in sorted(set(tower.heights)):
        level = np.asarray(height)
        if not tower.booms:
            sensors.append(Sensor(_label(f"{height:g}m"), tower.east_m, tower.north_m, level))
        for boom in dict.fromkeys(tower.booms):
            east = tower.east_m + BOOM_LENGTH * np.sin(np.radians(boom))
            north = tower.north_m + BOOM_LENGTH * np.cos(np.radians(boom))
            sensors.append(Sensor(_label(f"{height:g}m_b{boom:g}"), east, north, level, boom))
    if balloon.heights:
        sensors.append(Sensor("balloon", balloon.east_m, balloon.north_m, _track(balloon, seconds)))
    return sensors


def _label(text: str) -> str:
    return text.replace(".", "_")


def _track(balloon: SimulatedBalloon, seconds: FloatArray) -> FloatArray:
    """The balloon holds each level, moves to the next, and from the last returns to the first."""
    levels = np.append(np.repeat(balloon.heights, 2), balloon.heights[0])
    legs = abs(np.diff(levels)) / balloon.climb_rate
    legs[::2] = duration_seconds(balloon.hold)
    turns = np.append(0, np.cumsum(legs))
    return np.asarray(np.interp(seconds % turns[-1], turns, levels))


def _potential_temperature(
    field: WindField, plan: SimulationSettings, seconds: FloatArray, height: FloatArray
) -> FloatArray:
    if plan.weather == "uniform":
        return np.full(len(seconds), day.MEAN_TEMPERATURE)
    return day.potential_temperature(plan.day, day.stage(plan.day, field.hour(seconds)), height)


def _wake_strength(
    field: WindField, plan: SimulationSettings, sensor: Sensor, seconds: FloatArray
) -> FloatArray:
    """1 where the wind blows from the tower straight to the sensor, 0 outside the wake sector."""
    if np.isnan(sensor.boom) or not plan.tower.wake_width:
        return np.zeros(len(seconds))
    direction = field.weather.at("wind_direction", seconds, sensor.height)
    off_centre = angle_difference(direction, sensor.boom + 180) / (plan.tower.wake_width / 2)
    return np.asarray(np.maximum(1 - off_centre**2, 0))
