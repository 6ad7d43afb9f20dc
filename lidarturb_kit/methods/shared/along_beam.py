"""The variance that a lidar averages away, from how the velocity changes along its beams.

Gates a gate length or more apart have independent noise, so their covariance holds none. Its fall
from a near to a far separation gives the integral scale of von Karman turbulence, and that scale
says what share of the whole variance the near covariance is.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import BoolArray, FloatArray, finite_mean, ratio
from lidarturb_kit.rays.geometry import gate_spacing, ranges_of
from lidarturb_kit.theory.averaging import EDDY_SIZES, Probe, eddy_correlation, eddy_variances
from lidarturb_kit.theory.probe import pulse_half_length

MAX_NOISE_LEFT = 0.2  # of a variance from which noise is not removed
# Turbulence is shared with the gate at the near lag by at least this much; noise is not.
MIN_COHERENT_SHARE = 0.25
MAX_INCOHERENT_VARIANCE = 5.0  # m2 s-2: more than turbulence changes from gate to gate
SCALES = np.geomspace(8.0, 30_000.0, 40)  # m
_SPACING_TOLERANCE = 0.1


def eddy_shares(scales: FloatArray, *, of_flux: bool = False) -> FloatArray:
    """Each eddy's share of the variance or of a covariance, on (eddy, scale).

    An eddy's flux per variance grows as size**(2/3), which is the -7/3 law of the cospectrum.
    """
    parts = (eddy_variances(scales) * EDDY_SIZES ** (2 / 3 * of_flux)).T
    return np.asarray(parts / parts.sum(axis=0))


_EDDY_SHARES = eddy_shares(SCALES)


@dataclass
class BeamGates:
    """A beam's gates, and the near and the far lag between them, in gates."""

    ranges: FloatArray
    probe: Probe
    spacing: float
    lags: tuple[int, int]

    def half_square_steps(self, departure: FloatArray) -> FloatArray:
        """Half the squared change to the gates a lag above and below, on (lag, ray, gate)."""
        return self._both_ways([self._steps(departure, lag) for lag in self.lags])

    def mean_half_square_steps(self, departure: FloatArray) -> FloatArray:
        """The same, averaged over the rays: (lag, gate)."""
        return self._both_ways([finite_mean(self._steps(departure, lag)) for lag in self.lags])

    def _steps(self, departure: FloatArray, lag: int) -> FloatArray:
        steps = (departure[:, lag:] - departure[:, :-lag]) ** 2 / 2
        apart = self.ranges[lag:] - self.ranges[:-lag]
        steps[:, ~(np.abs(apart / (lag * self.spacing) - 1) < _SPACING_TOLERANCE)] = np.nan
        return np.asarray(steps)

    def _both_ways(self, steps: list[FloatArray]) -> FloatArray:
        means = np.full((2, *steps[0].shape[:-1], len(self.ranges)), np.nan)
        for mean, lag, own in zip(means, self.lags, steps, strict=True):
            mean[..., :-lag] = own
            upward = mean[..., lag:]
            # Where one of the two is missing, both ends are the other.
            upward[:] = (np.fmin(upward, own) + np.fmax(upward, own)) / 2
        return means

    def correlations(self, path: FloatArray) -> FloatArray:
        """Covariance at no, the near and the far lag per true variance: (3, path, scale).

        ``path`` is the distance across the beam that the air moves during a ray, in m.
        """
        along = np.nan_to_num(self.spacing) * np.array([0, *self.lags])
        return eddy_correlation(self.probe, path, along[:, None]) @ _EDDY_SHARES


def beam_gates(rays: xr.Dataset, ray: int) -> BeamGates:
    pulse, length = (float(rays[name].values[ray]) for name in ("pulse_duration_ns", "gate_length"))
    return gates_at(ranges_of(rays, ray), pulse, length)


def gates_at(ranges: FloatArray, pulse_duration_ns: float, gate_length: float) -> BeamGates:
    """The near lag spans a gate length, and the far lag a probe length more."""
    spacing, probe = gate_spacing(ranges), Probe(pulse_half_length(pulse_duration_ns), gate_length)
    if not spacing > 0:
        return BeamGates(ranges, probe, np.nan, (1, 2))
    near = max(int(np.ceil(gate_length / spacing - _SPACING_TOLERANCE)), 1)
    return BeamGates(ranges, probe, spacing, (near, near + max(round(probe.length / spacing), 1)))


@dataclass
class Turbulence:
    """Von Karman turbulence that explains the covariances along the beams."""

    variance: FloatArray  # of one component, in m2 s-2, with nothing averaged away
    place: FloatArray  # of its integral scale in `SCALES`, as a fractional index

    @property
    def scale(self) -> FloatArray:
        return np.asarray(np.exp(np.interp(self.place, np.arange(len(SCALES)), np.log(SCALES))))

    def share(self, correlations: FloatArray) -> FloatArray:
        """The value at this scale of a table on (gate, scale)."""
        below = np.clip(np.nan_to_num(self.place).astype(int), 0, len(SCALES) - 2)
        gate = np.arange(correlations.shape[0])
        low, high = correlations[gate, below], correlations[gate, below + 1]
        return np.asarray(low + (high - low) * (self.place - below))


def mostly_noise(variance: FloatArray, near: FloatArray) -> BoolArray:
    """Whether too little of a ``variance`` is in its covariance with the ``near`` gate."""
    return (near < MIN_COHERENT_SHARE * variance) | (variance - near > MAX_INCOHERENT_VARIANCE)


def fit_turbulence(near: FloatArray, far: FloatArray, correlations: FloatArray) -> Turbulence:
    """From the covariances at both lags, on (..., gate), and `BeamGates.correlations`."""
    kept = correlations[2] / correlations[1]  # rises with the scale
    observed = np.where(near > 0, ratio(far, near), 1.0)
    below = np.clip((kept < observed[..., None]).sum(axis=-1) - 1, 0, len(SCALES) - 2)
    gate = np.arange(len(kept))
    low, high = kept[gate, below], kept[gate, below + 1]
    fitted = Turbulence(near, below + np.clip(ratio(observed - low, high - low), 0, 1))
    return Turbulence(near / fitted.share(correlations[1]), fitted.place)
