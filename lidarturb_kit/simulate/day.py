"""A fair-weather day from similarity profiles: stable night, growing mixed layer, decay.

Functions take the UTC hour and the height in m, which broadcast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.settings.simulation import SimulatedDay, SimulatedWind
from lidarturb_kit.simulate.spectrum import inertial_dissipation

KARMAN = 0.4
# Shares of the time from sunrise to sunset between which each change takes place.
GROWTH, COLLAPSE, MORNING, EVENING = (0.02, 0.65), (0.84, 1.06), (0.0, 0.35), (0.85, 1.2)
FULL_INVERSION = 5.0  # K; a night with this much cooling is fully stable
# Variances of u, v and w over ustar squared, and of the horizontal wind over w* squared.
SHEAR_VARIANCES, CONVECTIVE_HORIZONTAL = (4.5, 3.0, 1.6), 0.3
# The weak, isotropic turbulence outside the boundary layer: m2 s-2, m2 s-2 and m.
FREE_VARIANCE, RESIDUAL_VARIANCE, FREE_SCALE = 0.004, 0.012, 60.0
TOP_THICKNESS = 0.08  # of the depth, over which turbulence and aerosol fade
# Backscatter of the residual layer and of the free air, over that of the mixed layer.
RESIDUAL_AEROSOL, FREE_AEROSOL = 0.55, 0.015
MEAN_TEMPERATURE, DAYTIME_WARMING = 288.0, 6.0  # K
FREE_LAPSE = 0.003  # K m-1, of potential temperature


class Stage(NamedTuple):
    """How far the day has come. All but the depth, in m, run from 0 to 1."""

    sun: FloatArray
    night: FloatArray
    stable: FloatArray
    depth: FloatArray


class Turbulence(NamedTuple):
    uu: FloatArray
    vv: FloatArray
    ww: FloatArray
    uw: FloatArray
    epsilon: FloatArray


def stage(day: SimulatedDay, hour: ArrayLike) -> Stage:
    phase = np.subtract(hour, day.sunrise) % 24 / ((day.sunset - day.sunrise) % 24)
    night = 1 - _ramp(phase, *MORNING) * (1 - _ramp(phase, *EVENING))
    grown = _ramp(phase, *GROWTH) * (1 - _ramp(phase, *COLLAPSE))
    return Stage(
        sun=np.sin(np.pi * np.minimum(phase, 1)),
        night=night,
        stable=night * min(day.inversion / FULL_INVERSION, 1),
        depth=day.night_height + (day.mixing_height - day.night_height) * grown,
    )


def wind_speed(day: SimulatedDay, wind: SimulatedWind, now: Stage, height: ArrayLike) -> FloatArray:
    """A logarithmic profile that levels off, slowed near the ground and with a jet at night."""
    z = np.asarray(height)
    top = now.depth * (1 - 0.7 * now.sun * min(day.convective_velocity, 1))
    shape = np.log1p(top * np.tanh(z / top) / day.roughness) / np.log1p(top / day.roughness)
    shape = shape * (1 - 0.4 * now.stable * np.exp(-2 * z / now.depth))
    jet = z / day.jet_height * np.exp((1 - (z / day.jet_height) ** 2) / 2)
    return np.asarray(wind.speed * shape + day.jet_speed * now.night * jet)


def wind_direction(
    day: SimulatedDay, wind: SimulatedWind, now: Stage, height: ArrayLike
) -> FloatArray:
    backing = day.veer * (0.3 + 0.7 * now.night) * np.exp(-np.asarray(height) / now.depth)
    return np.asarray(wind.direction - backing)


def turbulence(day: SimulatedDay, wind: SimulatedWind, now: Stage, height: ArrayLike) -> Turbulence:
    """The sum of what convection, shear and the air above the boundary layer give."""
    z = np.asarray(height)
    level, inside = z / now.depth, share_below(z, now.depth)
    convection = day.convective_velocity**2 * now.sun * (now.depth / day.mixing_height) ** (2 / 3)
    # The mixed-layer profile of Lenschow et al. (1980).
    thermals = 1.8 * convection * level ** (2 / 3) * (1 - 0.8 * np.minimum(level, 1)) ** 2 * inside
    ustar = KARMAN * wind_speed(day, wind, now, 10.0) / np.log1p(10.0 / day.roughness)
    stress = ustar**2 * np.exp(-1.5 * level**2) * inside
    free = FREE_VARIANCE + RESIDUAL_VARIANCE * share_below(z, day.mixing_height)
    uu, vv, ww = (share * stress + free for share in SHEAR_VARIANCES)
    gusts = CONVECTIVE_HORIZONTAL * convection * inside * (1 - 0.5 * np.minimum(level, 1))

    # Eddies grow with height until the layer's depth, or its stability, limits them.
    scale = 1 / (1 / (1.2 * z) + 1 / (now.depth * (0.8 - 0.55 * now.stable)))
    epsilon = inertial_dissipation(thermals + ww - free, scale)
    epsilon = epsilon + inertial_dissipation(free, np.minimum(FREE_SCALE, 1.2 * z))
    return Turbulence(uu + gusts, vv + gusts, ww + thermals, -stress, epsilon)


def potential_temperature(day: SimulatedDay, now: Stage, height: ArrayLike) -> FloatArray:
    """In K: an inversion at night, an unstable surface layer by day, and stable air aloft."""
    z = np.asarray(height)
    cooling = day.inversion * now.night * np.exp(-z / day.night_height)
    heating = 0.6 * day.convective_velocity**2 * now.sun * (1 + z / 2) ** (-1 / 3)
    aloft = FREE_LAPSE * np.maximum(z - now.depth, 0)
    return np.asarray(
        MEAN_TEMPERATURE + DAYTIME_WARMING * (1 - now.night) - cooling + heating + aloft
    )


def aerosol(day: SimulatedDay, now: Stage, height: ArrayLike) -> FloatArray:
    """Backscatter over that of the mixed layer. Yesterday's aerosol lingers above it."""
    z = np.asarray(height)
    outside = FREE_AEROSOL + RESIDUAL_AEROSOL * share_below(z, 0.9 * day.mixing_height)
    return np.asarray(outside + (1 - outside) * share_below(z, 1.05 * now.depth))


def share_below(height: FloatArray, top: FloatArray | float) -> FloatArray:
    return np.asarray(0.5 - 0.5 * np.tanh((height / top - 1) / TOP_THICKNESS))


def _ramp(value: FloatArray, start: float, end: float) -> FloatArray:
    share = np.clip((value - start) / (end - start), 0, 1)
    return np.asarray(share**2 * (3 - 2 * share))
