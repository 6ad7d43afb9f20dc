"""How far a mean wind over a finite time lies from the true mean. Smalikho et al. (2002).

The turbulence is frozen, isotropic and of von Karman's form. Vectors here have x along the mean
wind and z up, and azimuths are counted from x.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.core.errors import SettingsError
from lidarturb_kit.theory.probe import pulse_half_length
from lidarturb_kit.theory.von_karman import longitudinal_correlation, transverse_correlation

Technique = Literal["point", "vad", "dbs"]

# The correlation is taken as zero beyond this many integral scales, where it is below 1e-4.
_REACH = 16.0
_TABLE_SIZE = 4096
# The integrals have up to four dimensions, so they are summed on a lattice, not on a grid.
_VAD_NODES, _DBS_NODES = 1 << 17, 1 << 13
_LATTICE = (1, 182667, 469891, 498753)


@dataclass(frozen=True)
class ContinuousWave:
    """A focused beam. ``length`` is the paper's dz = (wavelength / 2) (range / radius)**2, in m.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> probe = lt.ContinuousWave(length=21.0)
    """

    length: float

    def quantile(self, share: FloatArray, distance: float) -> FloatArray:
        """The range within which ``share`` of the Lorentzian weight of eq. 12 lies."""
        require_positive(length=self.length)
        defocus = self.length / (np.pi * distance)
        first = -np.arctan(1 / defocus)
        angle = first + share * (np.pi / 2 - first)
        return np.asarray(distance * (1 + defocus * np.tan(angle)) / (1 + defocus**2))


@dataclass(frozen=True)
class Pulsed:
    """A Gaussian pulse (full width at half maximum) and a range gate, in m.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> probe = lt.Pulsed(pulse_duration_ns=170, gate_length=30)
    """

    pulse_duration_ns: float
    gate_length: float

    def quantile(self, share: FloatArray, distance: float) -> FloatArray:
        """The range within which ``share`` of the weight lies."""
        require_positive(pulse_duration_ns=self.pulse_duration_ns, gate_length=self.gate_length)
        spread = pulse_half_length(self.pulse_duration_ns) / np.sqrt(2)
        edges = np.linspace(-1, 1, _TABLE_SIZE) * (self.gate_length / 2 + 5 * spread)
        inside = np.abs(edges[1:] + edges[:-1]) / 2
        half = self.gate_length / 2
        total = np.r_[
            0, np.cumsum(ndtr((half - inside) / spread) - ndtr((-half - inside) / spread))
        ]
        return np.asarray(distance + np.interp(share, total / total[-1], edges))


def representativeness_error(
    technique: Technique,
    duration: ArrayLike,
    *,
    speed: float,
    sigma: float,
    scale: float,
    height: float | None = None,
    elevation: float | None = None,
    probe: ContinuousWave | Pulsed | None = None,
    turn_time: float = 12.0,
    azimuths: Sequence[float] = (0.0, 120.0, 240.0),
) -> FloatArray:
    """Root-mean-square error of the wind speed averaged over ``duration`` seconds, in m s-1.

    Parameters
    ----------
    technique : {"point", "vad", "dbs"}
        Eqs. 9, 14 and 16 of Smalikho et al. (2002).
    speed, sigma, scale : float
        The wind's mean and standard deviation in m s-1, and its integral scale in m.
    height, elevation, probe : optional
        Of a lidar, in m and degrees. With no ``probe`` it samples a point on its beam.
    turn_time, azimuths
        A VAD counts its whole turns of so many seconds, and is NaN before the first ends. DBS
        beams measure at once, at these angles from the downwind direction.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.representativeness_error("point", 120, speed=7, sigma=1.2, scale=200).round(1).item()
    0.7
    """
    require_positive(speed=speed, scale=scale, duration=duration, turn_time=turn_time)
    if not 0 <= sigma < np.inf:
        raise SettingsError(f"sigma must be zero or above, not {sigma}.")
    if technique not in ("point", "vad", "dbs"):
        raise SettingsError(f"The technique {technique!r} is not known. Choose point, vad or dbs.")
    flow = _Flow(speed, scale)
    if technique == "point":
        variance = _fixed_beams(flow, _Cone(0.0, 0.0, None), np.zeros(1), np.ones(1))
    elif technique == "vad":
        variance = _turning_beam(flow, _cone(height, elevation, probe), turn_time)
    else:
        cone, angles = _cone(height, elevation, probe), np.radians(azimuths)
        variance = _fixed_beams(flow, cone, angles, _along_wind_weights(cone, angles))
    return np.asarray(sigma * np.sqrt(np.vectorize(variance, otypes=[float])(duration)))


def scan_time_for_accuracy(
    technique: Technique, accuracy: float, *, speed: float, turn_time: float = 12.0, **case: Any
) -> float:
    """Seconds of averaging that bring the error down to the share ``accuracy`` of the wind speed.

    The answer is in whole turns for a VAD, else in whole seconds, and is good to about 2 %.

    Parameters
    ----------
    accuracy : float
        0.05 for 5 %. The other arguments are those of `representativeness_error`.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> round(lt.scan_time_for_accuracy("point", 0.05, speed=7, sigma=1.2, scale=200) / 60)
    11
    """
    if not 0 < accuracy < 1:
        raise SettingsError(f"accuracy is a share of the wind speed (0.05 is 5 %), not {accuracy}.")
    step = turn_time if technique == "vad" else 1.0

    def errors(steps: FloatArray) -> FloatArray:
        return representativeness_error(
            technique, step * steps, speed=speed, turn_time=turn_time, **case
        )

    steps = np.unique(np.rint(np.geomspace(1, 1e6, 61)))
    excess = (errors(steps) / (accuracy * speed)) ** 2
    if excess[0] <= 1:
        return step
    if excess[-1] > 1:
        return float(step * np.ceil(steps[-1] * excess[-1]))  # the variance falls as 1 / T
    last = np.flatnonzero(excess > 1)[-1]
    steps = np.unique(np.rint(np.linspace(steps[last], steps[last + 1], 30)))
    return float(step * steps[np.argmax(errors(steps) <= accuracy * speed)])


@dataclass(frozen=True)
class _Flow:
    speed: float
    scale: float


@dataclass(frozen=True)
class _Cone:
    distance: float
    elevation: float  # radians
    probe: ContinuousWave | Pulsed | None

    def beam(self, azimuth: FloatArray) -> FloatArray:
        level, up = np.cos(self.elevation), np.full(len(azimuth), np.sin(self.elevation))
        return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), up])

    def ranges(self, share: FloatArray) -> FloatArray:
        if self.probe is None:
            return np.full(len(share), self.distance)
        return self.probe.quantile(share, self.distance)


def _cone(
    height: float | None, elevation: float | None, probe: ContinuousWave | Pulsed | None
) -> _Cone:
    if height is None or elevation is None or not 0 < elevation < 90:
        raise SettingsError("A VAD or DBS needs a height, and an elevation between 0 and 90.")
    require_positive(height=height)
    return _Cone(height / np.sin(np.radians(elevation)), np.radians(elevation), probe)


def _along_wind_weights(cone: _Cone, azimuths: FloatArray) -> FloatArray:
    """What each beam adds to the along-wind component: eq. 15 for three, least squares for more."""
    beams = cone.beam(azimuths).T
    if not np.isfinite(beams).all() or len(beams) < 3 or np.linalg.matrix_rank(beams) < 3:
        raise SettingsError("DBS needs at least three different azimuths, such as 0, 120 and 240.")
    return np.asarray(np.linalg.pinv(beams)[0])


def _fixed_beams(
    flow: _Flow, cone: _Cone, azimuths: FloatArray, weights: FloatArray
) -> Callable[[float], float]:
    """Eqs. 9 and 16: the error variance over ``sigma**2``, as a function of the duration."""
    nodes = _lattice(_DBS_NODES)
    lag, width = _lags(flow, cone, nodes[0])
    ranges = cone.ranges(nodes[1]), cone.ranges(nodes[2])
    beams = cone.beam(azimuths).T[:, :, None]
    covariance = width * sum(
        weights[i] * weights[k] * _radial_correlation(flow, lag, (beams[i], beams[k]), ranges)
        for i, k in np.ndindex(len(beams), len(beams))
    )
    return lambda duration: float(2 * np.maximum(duration - lag, 0) @ covariance / duration**2)


def _turning_beam(flow: _Flow, cone: _Cone, turn_time: float) -> Callable[[float], float]:
    """Eq. 14 in the same form. Turns are alike, so one is integrated and its repeats counted."""
    nodes = _lattice(_VAD_NODES)
    lag, width = _lags(flow, cone, nodes[0])
    earlier, later = nodes[1], nodes[1] + lag / turn_time  # in turns
    beams = cone.beam(2 * np.pi * later), cone.beam(2 * np.pi * earlier)
    ranges = cone.ranges(nodes[2]), cone.ranges(nodes[3])
    weights = 4 * beams[0][0] * beams[1][0] / np.cos(cone.elevation) ** 4
    covariance = width * weights * _radial_correlation(flow, lag, beams, ranges)
    turns_apart, which = np.unique(np.floor(later), return_inverse=True)
    by_turn = np.bincount(which, covariance)

    def variance(duration: float) -> float:
        turns = np.floor(np.round(duration / turn_time, 9))
        repeats = np.maximum(turns - turns_apart, 0)
        return float(2 * repeats @ by_turn / (turns**2 * turn_time)) if turns else np.nan

    return variance


def _lags(flow: _Flow, cone: _Cone, share: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Lags in s, crowded towards zero, and the span of lag that each stands for."""
    diameter = 2 * cone.ranges(np.array([0.95]))[0] * np.cos(cone.elevation)
    longest = (diameter + _REACH * flow.scale) / flow.speed
    return longest * share**3, 3 * longest * share**2 / len(share)


def _radial_correlation(
    flow: _Flow,
    lag: FloatArray,
    beams: tuple[FloatArray, FloatArray],
    ranges: tuple[FloatArray, FloatArray],
) -> FloatArray:
    """Eq. 17 projected on two beams, of which the first measures ``lag`` seconds later."""
    apart = ranges[0] * beams[0] - ranges[1] * beams[1]
    apart[0] -= flow.speed * lag
    distance = np.maximum(np.linalg.norm(apart, axis=0), 1e-30)
    grid, longitudinal, transverse = _correlation_table()
    root = np.cbrt(distance / flow.scale)
    along, across = (np.interp(root, grid, table, right=0) for table in (longitudinal, transverse))
    cosines = (apart * beams[0]).sum(axis=0) * (apart * beams[1]).sum(axis=0) / distance**2
    return np.asarray(across * (beams[0] * beams[1]).sum(axis=0) + (along - across) * cosines)


@cache
def _correlation_table() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Against the cube root of the separation, in which the cusp at zero is smooth."""
    root = np.linspace(0, np.cbrt(_REACH), _TABLE_SIZE)
    return root, longitudinal_correlation(root**3, 1.0), transverse_correlation(root**3, 1.0)


@cache
def _lattice(count: int) -> FloatArray:
    """``count`` points spread evenly through the unit cube, on (dimension, point)."""
    return (np.outer(_LATTICE, np.arange(count, dtype=np.int64)) % count + 0.5) / count


def require_positive(**values: ArrayLike) -> None:
    for name, value in values.items():
        if not np.all(np.isfinite(value) & np.greater(value, 0)):
            raise SettingsError(f"{name} must be above zero, not {value!r}.")
