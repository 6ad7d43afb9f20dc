"""Our correction of a cone's variance and dissipation rate.

Three measurements, the variance about the window's wind and the azimuth structure function at two
lags, fix the three unknowns of von Karman turbulence seen through the probe: epsilon, the integral
scale and the noise. The model allows for lags that are not small against the scale, for the wind
that carries the eddies on between rays, and for the angle between the beams.
"""

from dataclasses import dataclass

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio
from lidarturb_kit.methods.shared.along_beam import eddy_shares
from lidarturb_kit.methods.shared.cone_intervals import even_interval, standard_error
from lidarturb_kit.methods.shared.cone_moments import azimuth_structure, stress_without_variances
from lidarturb_kit.methods.shared.cones import Cone
from lidarturb_kit.methods.shared.streaks import STREAK_FACTOR
from lidarturb_kit.theory.averaging import eddy_variances
from lidarturb_kit.theory.cone import ray_covariance, share_in_mean_wind

# Up to this azimuth lag, in degrees, the cone is as good as straight (Smalikho and Banakh 2017).
STRAIGHT_LAG = 9.0
MAX_LAG = 30.0  # degrees; rays further apart say nothing about small eddies
LAG_PROBE_LENGTHS = 2.0  # a shorter lag sees mostly the probe's own shape
# In a neutral surface layer the momentum flux is about this share of a component's variance, and
# the shear has strained the large eddies by this much (Mann 1994). Both set only bounds and flags.
NEUTRAL_FLUX_SHARE, NEUTRAL_STRAIN = 0.3, 3.9
SHAPE_ERROR = 0.2  # of epsilon**(2/3): how wrong the model's large eddies are expected to make it
_SCALES = np.geomspace(5.0, 5000.0, 61)
_EDDY_SHARES, _FLUX_SHARES = eddy_shares(_SCALES), eddy_shares(_SCALES, of_flux=True)


@dataclass
class Correction:
    """Profiles of one cone. Where its rays are too far apart, the variance is as measured."""

    variance: FloatArray  # replicated: of the radial velocity at a point, without noise, in m2 s-2
    scale: FloatArray  # m
    least_scale: FloatArray  # m: the lower end of its 90 % interval
    noise: FloatArray  # m2 s-2
    flux_share: FloatArray  # momentum flux per variance: how far shear has made eddies anisotropic
    added_share: FloatArray  # of the variance: what the probe averaged away
    gain: FloatArray  # factor, already in the variance, that restores what the mean wind took up
    flux_gain: FloatArray  # the same for the anisotropic terms, and what the probe took of them
    missed_share: FloatArray  # what the mean wind took up if shear has drawn the eddies out

    @property
    def headroom(self) -> FloatArray:
        """Share by which the variance may still be too low on account of drawn-out eddies."""
        missed = 1 / ((1 - self.missed_share) * self.gain) - 1
        return np.asarray(STREAK_FACTOR * np.nan_to_num(missed))

    @property
    def flux_headroom(self) -> FloatArray:
        """The same for a flux times ``flux_gain``: at worst it loses as much as the variance."""
        worst = (
            self.gain * (1 + self.headroom / STREAK_FACTOR) / (1 - np.nan_to_num(self.added_share))
        )
        return np.asarray(worst / self.flux_gain - 1)


def resolves_eddies(cone: Cone, lag: int) -> bool:
    """Whether rays ``lag`` steps apart are close enough for a structure function."""
    return round(lag * cone.kind.step) <= MAX_LAG


def air_passed(cone: Cone, variance: FloatArray) -> FloatArray:
    """In m. In calm air the eddies still renew themselves, at their own velocity."""
    return np.asarray(cone.duration * np.fmax(cone.speed, np.sqrt(np.abs(variance))))


def lag_by_distance(cone: Cone, least: int) -> IntArray:
    """For each gate, the lag that clears the probe, from ``least`` up to `STRAIGHT_LAG`."""
    most = max(round(STRAIGHT_LAG / cone.kind.step), least)
    clear = LAG_PROBE_LENGTHS * cone.probe.length / np.maximum(cone.arc, 1e-3)
    return np.asarray(np.clip(np.rint(clear), least, most).astype(int))


def correct(
    cone: Cone, fluctuations: FloatArray, terms: FloatArray, factor: FloatArray
) -> Correction:
    """Solve the model, given a window's fluctuations, `variance_harmonics` and `student_factor`."""
    variance = terms[..., 0]
    if not resolves_eddies(cone, 2):
        unknown = np.full(variance.shape[1], np.nan)
        one = np.ones_like(unknown)
        return Correction(variance, unknown, unknown, unknown, unknown, unknown, one, one, unknown)
    lag = lag_by_distance(cone, 2)
    near, far = azimuth_structure(fluctuations, 1), azimuth_structure(fluctuations, lag)
    by_eddy = np.array([_covariance(cone, steps) for steps in (0, 1, lag)])
    own, first, second = by_eddy @ _EDDY_SHARES
    # Noise cancels in both differences, and the variance in their quotient, which leaves the scale.
    quotient = ratio(far - near, np.maximum(2 * variance - near, 1e-12))
    curves = ratio(first - second, first)
    place = _place_on_curve(quotient, curves)
    _, most = even_interval(quotient, factor)
    modelled = (far - near) / (2 * _read(first - second, place))
    restored = variance - near / 2 + modelled * (1 - _read(first, place))
    flux_share, possible_share = _flux_shares(cone, terms, restored[0])

    travel = air_passed(cone, variance[0])
    stretch = 1 + NEUTRAL_STRAIN * np.minimum(possible_share / NEUTRAL_FLUX_SHARE, 1)
    round_eddies, long_eddies = (
        share_in_mean_wind(cone.radius, path, cone.kind.elevation, cone.scan_count) @ _EDDY_SHARES
        for path in (travel, travel / stretch)
    )
    gain = 1 / (1 - _read(round_eddies, place))
    return Correction(
        variance=restored * gain,
        scale=_scale_at(place[0]),
        least_scale=_scale_at(_place_on_curve(most, curves)),
        noise=near[0] / 2 - modelled[0] * _read(own - first, place[0]),
        flux_share=flux_share,
        added_share=1 - _read(own, place[0]),
        gain=gain[0],
        flux_gain=gain[0] / _read(by_eddy[0] @ _FLUX_SHARES, place[0]),
        missed_share=_read(long_eddies, place[0]),
    )


def inertial_level(
    cone: Cone, fluctuations: FloatArray, scale: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """``epsilon**(2/3)``, replicated, and the error that the model may leave in it.

    The large eddies of real air are not von Karman's, and their gradients add to the structure
    function even at short lags. A third lag therefore lets their share differ from that of the
    integral ``scale``, as far as noise allows that to be seen. Noise can make the result negative.
    """
    far = lag_by_distance(cone, 3)
    lags = ((far + 1) // 2, far)
    eddies = eddy_variances(scale)
    large = eddy_variances(1.01 * scale) - eddies
    near, first = azimuth_structure(fluctuations, 1), _covariance(cone, 1)
    rises = [azimuth_structure(fluctuations, lag) - near for lag in lags]
    shapes = np.array([2 * (first - _covariance(cone, lag)) for lag in lags])
    model, free = np.sum(shapes * eddies, axis=-1), np.sum(shapes * large, axis=-1)
    plain = ratio(rises[1], model[1])
    freed = ratio(rises[0] * free[1] - rises[1] * free[0], model[0] * free[1] - model[1] * free[0])
    expected = SHAPE_ERROR * np.abs(plain[0])
    trust = ratio(expected**2, expected**2 + standard_error(freed - plain) ** 2)
    trust = np.where(cone.scan_count > 1, np.nan_to_num(trust), 0.0)
    return plain + trust * (freed - plain), (1 - trust) * expected


def shear_excess(cone: Cone, correction: Correction) -> FloatArray:
    """Share by which shear may have raised the corrected epsilon.

    By rapid-distortion theory a strain b gives a flux of ``2 b / 5`` of a component's variance and
    adds ``2 b**2 / 15`` to the energy. Smaller eddies live shorter: b goes with size**(2/3).
    """
    size = np.minimum(lag_by_distance(cone, 3) * cone.arc / correction.scale, 1)
    strain = 5 / 2 * correction.flux_share * size ** (2 / 3)
    return np.asarray((1 + 2 / 15 * strain**2) ** 1.5 - 1)


def _flux_shares(cone: Cone, terms: FloatArray, variance: FloatArray) -> FloatArray:
    """Momentum flux per variance: without its sampling error, and with a standard error more."""
    flux = stress_without_variances(terms, cone.kind.elevation, cone.wind)[..., 4:]
    size, error = np.linalg.norm(flux[0], axis=-1), np.linalg.norm(standard_error(flux), axis=-1)
    likely = np.sqrt(np.maximum(size**2 - error**2, 0))
    return np.minimum(ratio([likely, size + error], np.abs(variance)), 1)


def _covariance(cone: Cone, lag: int | IntArray) -> FloatArray:
    kind = cone.kind
    return ray_covariance(
        cone.probe,
        lag,
        radius=cone.radius,
        drift=cone.speed * kind.interval,
        elevation=kind.elevation,
        step=kind.step,
        duty=min(cone.dwell / kind.interval, 1.0),
        swept=cone.swept,
    )


def _place_on_curve(measured: FloatArray, curves: FloatArray) -> FloatArray:
    """Fractional index at which each gate's falling curve (gate, scale) last meets a value."""
    falling = np.maximum.accumulate(curves[:, ::-1], axis=1)[:, ::-1]
    index = np.clip(np.sum(falling > measured[..., None], axis=-1) - 1, 0, curves.shape[1] - 2)
    gates = np.arange(len(curves))
    high, low = falling[gates, index], falling[gates, index + 1]
    return np.asarray(index + np.clip((high - measured) / np.maximum(high - low, 1e-12), 0, 1))


def _scale_at(place: FloatArray) -> FloatArray:
    return np.exp(np.interp(place, np.arange(len(_SCALES)), np.log(_SCALES)))


def _read(curves: FloatArray, place: FloatArray) -> FloatArray:
    index = np.minimum(np.nan_to_num(place).astype(int), curves.shape[1] - 2)
    gates = np.arange(len(curves))
    below, above = curves[gates, index], curves[gates, index + 1]
    return np.asarray(below + (above - below) * (place - index))
