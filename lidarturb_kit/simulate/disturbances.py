"""What makes the air unsteady or uneven: ramps, turns, waves, bursts, sweeping and terrain.

Times are seconds since the start, and broadcast against the positions, which are in m.
"""

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.settings.disturbances import Daily
from lidarturb_kit.settings.section import duration_seconds
from lidarturb_kit.settings.simulation import SimulationSettings
from lidarturb_kit.simulate.day import share_below

WAVE_ONSET_HOURS = 0.5
BURST_ONSET_S = 10.0
SWEEPING_S, SWEEPING_MODES = 85.0, 32  # the time over which a sweeping gust changes
# Keys of the random streams, beside those of the lidars (0), clouds (1) and sonics (2).
_WAVES, _BURSTS, _SWEEPING = 3, 4, 5


def swing(plan: SimulationSettings, seconds: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """How far the wind's change has come, from -1/2 to 1/2, and the integral of that, in s."""
    duration = duration_seconds(plan.change.duration)
    legs, share = np.divmod(np.divide(seconds, duration), 1)
    way = 1 - 2 * (legs % 2)
    return way * (share - 0.5), way * duration * share * (share - 1) / 2


def wave_wind(
    plan: SimulationSettings, seconds: ArrayLike, hour: FloatArray, position: list[ArrayLike]
) -> FloatArray:
    """East, north and up wind of the waves, on (..., 3). They carry no momentum."""
    east, north, height = position
    wind = np.zeros((*np.broadcast(seconds, *position).shape, 3))
    for index, wave in enumerate(plan.waves):
        x, y = downwind(plan.wind.direction if wave.direction is None else wave.direction)
        cycles = (np.multiply(east, x) + np.multiply(north, y)) / wave.wavelength
        cycles = cycles - np.divide(seconds, duration_seconds(wave.period))
        phase = 2 * np.pi * (cycles + np.random.default_rng([plan.seed, _WAVES, index]).random())
        strength = presence(wave, hour, WAVE_ONSET_HOURS) * _under(height, wave.top)
        wind[..., :2] += (strength * wave.horizontal * np.cos(phase))[..., None] * (x, y)
        wind[..., 2] += strength * wave.vertical * np.sin(phase)
    return wind


def terrain_wind(plan: SimulationSettings, east: ArrayLike, north: ArrayLike) -> FloatArray:
    """What the terrain adds, on (..., 3). It is nothing above the origin."""
    x, y = downwind(plan.wind.direction)
    along = np.multiply(east, x) + np.multiply(north, y)
    return np.multiply.outer(
        along, [plan.terrain.du_dx * x, plan.terrain.du_dx * y, plan.terrain.dw_dx]
    )


def amplitude(plan: SimulationSettings, seconds: ArrayLike, height: ArrayLike) -> FloatArray:
    """The factor on the turbulent velocity: above 1 in a burst, and 0 far above its top."""
    bursts = plan.bursts
    length, every = duration_seconds(bursts.duration), duration_seconds(bursts.every)
    inside = spells(seconds, length, every, [plan.seed, _BURSTS], BURST_ONSET_S)
    return np.asarray((1 + (bursts.gain - 1) * inside) * _under(height, plan.turbulence.top))


def swept_distance(plan: SimulationSettings, seconds: ArrayLike) -> FloatArray:
    """How far gusts have carried the pattern east and north, on (2, ...)."""
    random = np.random.default_rng([plan.seed, _SWEEPING])
    distance = np.zeros((2, *np.shape(seconds)))
    for axis in distance:
        for rate in random.normal(0, 1 / SWEEPING_S, SWEEPING_MODES):
            start = 2 * np.pi * random.random()
            axis += (np.sin(rate * np.asarray(seconds) + start) - np.sin(start)) / rate
    return np.asarray(distance * plan.turbulence.sweeping * np.sqrt(2 / SWEEPING_MODES))


def spells(
    seconds: ArrayLike, length: float, every: float, key: list[int], onset: float
) -> FloatArray:
    """1 during a spell of ``length``, of which one falls at random in each stretch of ``every``."""
    number, into = np.divmod(np.maximum(seconds, 0), every)
    if length >= every:
        return np.ones_like(into)
    starts = np.random.default_rng(key).random(int(number.max(initial=0)) + 1) * (every - length)
    since = into - starts[number.astype(int)]
    return np.asarray(np.clip(np.minimum(since, length - since) / onset + 0.5, 0, 1))


def presence(daily: Daily, hour: FloatArray, onset_hours: float = 1e-9) -> FloatArray:
    """1 between its hours, which may span midnight, and else 0."""
    length = (daily.end_hour - daily.start_hour) % 24
    if not length:
        return np.full(np.shape(hour), float(daily.end_hour != daily.start_hour))
    since = (hour - daily.start_hour) % 24
    return np.asarray(np.clip(np.minimum(since + 1e-9, length - since) / onset_hours, 0, 1))


def downwind(direction: float) -> tuple[float, float]:
    return -np.sin(np.radians(direction)), -np.cos(np.radians(direction))


def _under(height: ArrayLike, top: float | None) -> FloatArray:
    return np.ones(np.shape(height)) if top is None else share_below(np.asarray(height), top)
