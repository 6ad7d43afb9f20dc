"""Scatterers that do not move with the air: drizzle, showers and insects."""

import numpy as np

from lidarturb_kit.core.arrays import BoolArray, FloatArray
from lidarturb_kit.settings.disturbances import SimulatedDrizzle, SimulatedInsects
from lidarturb_kit.settings.section import duration_seconds
from lidarturb_kit.settings.simulation import SimulationSettings
from lidarturb_kit.simulate.disturbances import presence, spells

STREAK_MODES = 128
SHOWER_ONSET_S = 5.0
_SHOWERS, _STREAKS = 6, 7  # keys of the random streams


def drizzle(
    plan: SimulationSettings, seconds: FloatArray, hour: FloatArray, position: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The factor on the signal, and the fall speed, at ``position`` (3, ray, gate)."""
    gain_db, fall_speed = np.zeros((2, *position.shape[1:]))
    for index, drops in enumerate(plan.drizzle):
        every, key = duration_seconds(drops.every), [plan.seed, _SHOWERS, index]
        falling = spells(seconds, drops.share * every, every, key, SHOWER_ONSET_S)
        strength = falling * presence(drops, hour) * (position[2] < drops.top)
        wet = strength > 0
        places = np.vstack([np.broadcast_to(seconds, wet.shape)[wet], position[:, wet]])
        strength[wet] *= _streaks(drops, places, [plan.seed, _STREAKS, index])
        gain_db += drops.signal_db * strength
        fall_speed += drops.fall_speed * strength
    return 10 ** (gain_db / 10), fall_speed


def _streaks(drops: SimulatedDrizzle, places: FloatArray, key: list[int]) -> FloatArray:
    """A lognormal field of mean 1, at time, east, north and height on (4, n)."""
    random = np.random.default_rng(key)
    # The correlation falls to 1/e over a streak's time or length.
    rates = np.sqrt(2) / np.array([drops.streak_s, *[drops.streak_m] * 3])
    normal = np.zeros(places.shape[1])
    for _ in range(STREAK_MODES):
        normal += np.cos(random.normal(0, rates) @ places + 2 * np.pi * random.random())
    normal *= np.sqrt(2 / STREAK_MODES)
    return np.asarray(np.exp(drops.spread * normal - drops.spread**2 / 2))


def insects(
    swarm: SimulatedInsects, shape: tuple[int, ...], random: np.random.Generator
) -> tuple[BoolArray, FloatArray]:
    """Where on (ray, gate) an insect is, and the radial velocity that it adds."""
    first = random.random(shape) < swarm.share / swarm.gates
    own = first * random.normal(0, swarm.speed, shape)
    there, velocity = np.zeros(shape, dtype=bool), np.zeros(shape)
    for step in range(min(swarm.gates, shape[1])):
        reached = first[:, : shape[1] - step]
        there[:, step:] |= reached
        velocity[:, step:][reached] = own[:, : shape[1] - step][reached]
    return there, velocity
