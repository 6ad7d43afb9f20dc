"""The weather as a table on time and height: what the field is made from, and the truth."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, ratio
from lidarturb_kit.settings.simulation import SimulationSettings
from lidarturb_kit.simulate import day
from lidarturb_kit.simulate.kernel import DAY_S
from lidarturb_kit.simulate.modes import Modes, inertial_modes, uniform_modes
from lidarturb_kit.simulate.spectrum import (
    LENGTH_PER_SCALE,
    energy_spectrum,
    implied_scale,
    inertial_dissipation,
    sheared_velocity,
)

TABLE_STEP_S = 300.0
TABLE_HEIGHTS = np.geomspace(11.0, 12_010.0, 200) - 10.0
MAX_CORRELATION = 0.9  # of u and w within a band
NEGLIGIBLE_SHARE = 1e-4  # of a variance; a band of large eddies with less is left out


class Weather(NamedTuple):
    times: FloatArray  # s since the start
    heights: FloatArray
    # On (time, height): wind_speed, wind_direction, uu, vv, ww, uw, epsilon, and w_length, the
    # integral length of w along the wind.
    profiles: dict[str, FloatArray]
    squeeze: FloatArray  # on (time, height): the pattern's drift over the wind speed
    gains: FloatArray  # on (time, height, band, 4): u, w into u, v and w
    modes: Modes

    def at(self, name: str, seconds: ArrayLike, height: ArrayLike) -> FloatArray:
        """A profile, interpolated as the field interpolates it. The arguments broadcast."""
        i, later = _bracket(self.times, np.fmod(seconds, DAY_S))
        j, higher = _bracket(self.heights, height)
        table = self.profiles[name]
        below = table[i, j] + later * (table[i + 1, j] - table[i, j])
        above = table[i, j + 1] + later * (table[i + 1, j + 1] - table[i, j + 1])
        return np.asarray(below + higher * (above - below))


def uniform_weather(plan: SimulationSettings) -> Weather:
    """The same wind and turbulence at every time and height."""
    variance, scale = plan.turbulence.variance, plan.turbulence.integral_scale
    anisotropy = plan.turbulence.anisotropy if plan.turbulence.model == "mann" else 0.0
    modes = uniform_modes(scale, anisotropy)
    stress, w_length = np.eye(3), scale / 2
    if anisotropy:
        stress = modes.stress.sum(axis=0)
        w_length = _w_spectrum_at_zero(anisotropy) * np.pi * LENGTH_PER_SCALE * scale / stress[2, 2]
    values = {
        "wind_speed": plan.wind.speed,
        "wind_direction": plan.wind.direction,
        "uu": variance * stress[0, 0],
        "vv": variance * stress[1, 1],
        "ww": variance * stress[2, 2],
        "uw": variance * stress[0, 2],
        "epsilon": inertial_dissipation(variance, scale),
        "w_length": w_length if variance else np.nan,
    }
    gains = np.sqrt(variance) * np.array([1.0, 0.0, 1.0, 1.0])
    return Weather(
        times=np.array([0.0, plan.duration_s]),
        heights=TABLE_HEIGHTS[[0, -1]],
        profiles={name: np.full((2, 2), value) for name, value in values.items()},
        squeeze=np.ones((2, 2)),
        gains=np.broadcast_to(gains, (2, 2, len(modes.waves), 4)),
        modes=modes,
    )


def diurnal_weather(plan: SimulationSettings, start_hour: float) -> Weather:
    """Each component has a von Karman spectrum of its own scale; all share one inertial range."""
    times = np.arange(0, min(plan.duration_s, DAY_S) + TABLE_STEP_S, TABLE_STEP_S)
    now = day.stage(plan.day, start_hour + times[:, None] / 3600)
    speed = day.wind_speed(plan.day, plan.wind, now, TABLE_HEIGHTS)
    wanted = day.turbulence(plan.day, plan.wind, now, TABLE_HEIGHTS)
    squeeze = plan.wind.speed / speed
    # Scales as the pattern has them, before the local wind stretches it.
    scales = [implied_scale(variance, wanted.epsilon) * squeeze for variance in wanted[:3]]
    modes = inertial_modes(max(float(scale.max()) for scale in scales))
    u, v, w = (
        np.sqrt(variance[..., None] * _band_shares(modes.edges, scale))
        for variance, scale in zip(wanted[:3], scales, strict=True)
    )
    # The stress dies away as k**(-7/3), so that small eddies are isotropic.
    fading = (1 + _reduced_centres(modes.edges, scales[2]) ** 2) ** (-1 / 3)
    strength = ratio(wanted.uw, (u * w * fading).sum(axis=-1))
    correlation = np.maximum(strength[..., None] * fading, -MAX_CORRELATION)
    profiles = wanted._asdict() | {
        "wind_speed": speed,
        "wind_direction": day.wind_direction(plan.day, plan.wind, now, TABLE_HEIGHTS),
        "uw": (u * w * correlation).sum(axis=-1),
        "w_length": scales[2] / squeeze / 2,
    }
    gains = np.stack([u * np.sqrt(1 - correlation**2), u * correlation, v, w], axis=-1)
    return Weather(times, TABLE_HEIGHTS, profiles, squeeze, gains, modes)


def _reduced_centres(edges: FloatArray, scale: FloatArray) -> FloatArray:
    """The bands' central wave numbers, in radians per model length, on (..., band)."""
    return np.asarray(2 * np.pi * LENGTH_PER_SCALE * scale[..., None] * edges[:-1] * np.sqrt(2))


def _band_shares(edges: FloatArray, scale: FloatArray) -> FloatArray:
    """The share of a von Karman variance that each band holds."""
    centres = _reduced_centres(edges, scale)
    shares = (energy_spectrum(centres) * centres * np.log(2) / 1.5).astype(np.float32)
    shares[(shares < NEGLIGIBLE_SHARE) & (centres < 1)] = 0
    # The last band stands for all the octaves from it on.
    shares[..., -1] /= 1 - 2 ** (-2 / 3)
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))


def _w_spectrum_at_zero(anisotropy: float) -> float:
    """Two-sided spectrum of w along the wind at wave number zero, in the model's units."""
    logs, step = np.linspace(-14, 7, 300, retstep=True)
    size, angle = np.meshgrid(np.exp(logs), (np.arange(32) + 0.5) * np.pi / 16)
    # The limit, not the value: shear leaves energy in ever longer waves, which zero itself misses.
    along = np.full_like(size, 1e-4)
    vector = np.array([along, size * np.cos(angle), size * np.sin(angle)]).reshape(3, -1)
    w = sheared_velocity(vector, np.array(np.pi / 4), anisotropy)[2]
    return float(np.sum((w * size.ravel()) ** 2) * step * np.pi / 16)


def _bracket(knots: FloatArray, values: ArrayLike) -> tuple[np.ndarray, FloatArray]:
    place = np.interp(np.asarray(values, dtype=float), knots, np.arange(len(knots)))
    index = np.minimum(place.astype(int), len(knots) - 2)
    return index, place - index
