"""The variance that a lidar averages away, from how the velocity changes along its beams.

Gates a gate length or more apart have independent noise, so their covariance holds none. Its fall
from a near to a far separation gives the integral scale of von Karman turbulence, and that scale
says what share of the whole variance the near covariance is.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.arrays import BoolArray, FloatArray, finite_mean, ratio
from lidarturb_kit.rays.geometry import gate_spacing, ranges_of
from lidarturb_kit.theory.averaging import Probe, eddy_correlation, eddy_variances
from lidarturb_kit.theory.probe import pulse_half_length

MAX_NOISE_LEFT = 0.2  # of a variance from which noise is not removed
# Turbulence is shared with the gate at the near lag by at least this much; noise is not.
MIN_COHERENT_SHARE = 0.25
MAX_INCOHERENT_VARIANCE = 5.0  # m2 s-2: more than turbulence changes from gate to gate
SCALES = np.geomspace(8.0, 30_000.0, 40)  # m
_EDDY_SHARES = eddy_variances(SCALES) / eddy_variances(SCALES).sum(axis=-1, keepdims=True)
_SPACING_TOLERANCE = 0.1


@dataclass
class BeamGates:
    """A beam's gates, and the near and the far lag between them, in gates."""

    ranges: FloatArray
    probe: Probe
    spacing: float
    lags: tuple[int, int]

    def half_square_steps(self, departure: FloatArray) -> FloatArray:
        """Half the squared change to the gates a lag above and below, on (lag, ray, gate)."""
        halves = np.full((2, 2, *departure.shape), np.nan)
        for (upward, downward), lag in zip(halves, self.lags, strict=True):
            apart = self.ranges[lag:] - self.ranges[:-lag]
            even = np.abs(apart / (lag * self.spacing) - 1) < _SPACING_TOLERANCE
            steps = np.where(even, (departure[:, lag:] - departure[:, :-lag]) ** 2 / 2, np.nan)
            upward[:, :-lag], downward[:, lag:] = steps, steps
        return finite_mean(halves, axis=1)

    def correlations(self, path: FloatArray) -> FloatArray:
        """Covariance at no, the near and the far lag per true variance: (3, path, scale).

        ``path`` is the distance across the beam that the air moves during a ray, in m.
        """
        along = np.nan_to_num(self.spacing) * np.array([0, *self.lags])
        return np.asarray(eddy_correlation(self.probe, path, along[:, None]) @ _EDDY_SHARES.T)


def beam_gates(rays: xr.Dataset, ray: int) -> BeamGates:
    """The near lag spans a gate length, and the far lag a probe length more."""
    ranges = ranges_of(rays, ray)
    spacing, gate_length = gate_spacing(ranges), float(rays["gate_length"].values[ray])
    probe = Probe(pulse_half_length(rays.attrs["pulse_duration_ns"]), gate_length)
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
