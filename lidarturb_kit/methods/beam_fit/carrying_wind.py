"""The wind that carries the eddies through a beam: its speed, and its angle to the beam."""

from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.methods.shared.beam_series import Beam
from lidarturb_kit.methods.shared.beam_turbulence import angle_to_wind
from lidarturb_kit.methods.shared.scan_patterns import at_heights
from lidarturb_kit.methods.shared.stress import MIN_TI_SPEED
from lidarturb_kit.methods.shared.wind_solver import fit_wind
from lidarturb_kit.settings import Settings

SOURCES = ("given", "other_beams", "radial_mean")
# Beams below this elevation are matched by range, as a nacelle lidar's are; others by height.
LOW_BEAM = 20.0
# A lone beam is taken to be as far off the wind as gusts turn it. Intervals reach the others.
LONE_ANGLES = np.array([10.0, 0.0, 70.0])  # degrees
MAX_LONE_TI = 0.35  # more than this suggests a beam that is further still off the wind
MAX_EXCESS = 1.2  # of the wind along the beam over the given speed


class CarryingWind(NamedTuple):
    speed: FloatArray  # on (3, gate): the best, and two rivals that differ only for a lone beam
    angle: FloatArray  # the same, in degrees from where the wind goes to the beam's azimuth
    source: IntArray  # index of `SOURCES`
    flags: IntArray


def carrying_wind(
    beam: Beam, beams: list[Beam], given: FloatArray, settings: Settings, *, overrule: bool
) -> CarryingWind:
    """From all ``beams`` of the window, else the ``given`` speed, else the beam's own mean.

    With ``overrule``, the given speed comes first.
    """
    u, v = _from_beams(beam, beams, settings)
    level = np.hypot(*beam.vector[:2])
    # A steep beam's mean is as much w as wind, and says nothing of the speed.
    along = beam.mean[0] / level if level > np.cos(np.radians(80)) else np.full(len(u), np.nan)
    use_given = np.isfinite(given) & (np.isnan(u) | overrule)
    alone = np.isnan(u) & ~use_given
    speed = np.where(use_given, np.fmax(given, abs(along)), np.hypot(u, v))
    by_mean = np.degrees(np.arccos(np.nan_to_num(ratio(along, speed)).clip(-1, 1)))
    angle = np.where(np.isnan(u), by_mean, angle_to_wind(beam.vector[None], u, v)[0])
    guesses = LONE_ANGLES[:, None]
    speed = np.where(alone, abs(along) / np.cos(np.radians(guesses)), speed)
    across = alone & ~(np.sqrt(beam.total[0]) < MAX_LONE_TI * level * abs(along))
    return CarryingWind(
        # In light wind the large eddies carry the small ones through the beam.
        np.sqrt(speed**2 + beam.variance[0]),
        np.where(alone, np.where(along > 0, guesses, 180 - guesses), angle),
        np.select([use_given, alone], [0, 2], 1),
        flag_where(
            {
                Flag.WEAK_WIND: speed[0] <= MIN_TI_SPEED,
                Flag.WIND_UNCERTAIN: across & np.isfinite(beam.mean[0]),
                Flag.WIND_CONTRADICTED: use_given & (abs(along) > MAX_EXCESS * given + 1),
            }
        ),
    )


def _from_beams(beam: Beam, beams: list[Beam], settings: Settings) -> FloatArray:
    """East and north wind at the beam's gates, with w taken as zero."""

    def is_low(one: Beam) -> bool:
        return bool(abs(one.vector[2]) < np.sin(np.radians(LOW_BEAM)))

    def places(one: Beam) -> FloatArray:
        return one.ranges * (1 if is_low(one) else abs(one.vector[2]))

    alike = [other for other in beams if is_low(other) == is_low(beam)]
    means = [
        at_heights(np.where(x.flags == 0, x.mean[0], np.nan), places(x), places(beam))
        for x in alike
    ]
    fit = fit_wind(np.array([x.vector[:2] for x in alike]), np.array(means), reject_wild=False)
    return np.where(fit.amplification <= settings.mean_wind.max_amplification, fit.wind.T, np.nan)
