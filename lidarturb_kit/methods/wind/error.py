"""How far a window's wind may lie from the mean wind of the flow.

Residuals alone understate it: eddies larger than the scan move all beams together and pass for
wind. Many sweeps show them as changes in time. For a few, von Karman turbulence of an assumed
scale says how much they add to the scatter that the residuals do show.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio
from lidarturb_kit.methods.shared.sampling_error import (
    cosine_waves,
    mean_of_waves,
    mean_variance,
    sweep_positions,
    wave_count,
)
from lidarturb_kit.methods.shared.wind_solver import WindFit, invert
from lidarturb_kit.theory.von_karman import longitudinal_correlation, transverse_correlation

ENOUGH_WAVES = 4  # the model stands in for those that are missing
MODEL_FREEDOM = 6  # an assumed scale leaves the error variance uncertain by a factor near 2
_MODEL_RAYS, _MODEL_SWEEPS, _MODEL_GATES = 24, 48, 12
_SEPARATIONS = np.r_[0, np.geomspace(1e-3, 20, 120)]  # in integral scales
_ALONG = longitudinal_correlation(_SEPARATIONS, 1.0)
_ACROSS = transverse_correlation(_SEPARATIONS, 1.0)


@dataclass
class Sampling:
    """Where and when a window's rays were taken."""

    vectors: FloatArray  # (ray, 3)
    seconds: FloatArray
    sweep: IntArray
    height: FloatArray  # per gate, in m


def wind_covariance(
    fit: WindFit, sampling: Sampling, scale: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Error covariance on (component, component, gate), its degrees of freedom, and the share of
    it that rests on the assumed integral ``scale``, in m."""
    size = fit.wind.shape[1]
    vectors, seconds = sampling.vectors, sampling.seconds
    _, first = np.unique(sampling.sweep, return_index=True)
    speed = np.nan_to_num(np.hypot(fit.wind[:, 0], fit.wind[:, 1]))
    lowest = vectors[:, 2].min()
    radius = sampling.height * np.sqrt(1 - lowest**2) / lowest
    decay = speed / np.hypot(scale, radius / 2)  # of the correlation between sweeps, in s-1

    sweeps_seen = np.logical_or.reduceat(fit.used, first).sum(axis=0)
    count = wave_count(sweeps_seen)
    waves = cosine_waves(sweep_positions(sampling.sweep), max(int(count.max()), 1))
    pulls = (waves[:, None, :] * vectors[:, :size].T) @ np.nan_to_num(fit.residual)
    draws = np.einsum("gij,wjg->wig", fit.inverse, pulls)
    observed, observed_freedom = _observed_covariance(
        draws, fit.wind, count, float(np.ptp(seconds))
    )

    share = np.where(np.isnan(fit.wind[:, 0]), 0, np.maximum(1 - count / ENOUGH_WAVES, 0))
    if not share.any():
        return observed, observed_freedom, share
    modelled = _modelled_covariance(fit, sampling, scale, _kept_share(seconds[first], decay))
    covariance = np.where(share > 0, share * modelled, 0) + (1 - share) * np.nan_to_num(observed)
    model_freedom = np.clip(fit.count - size, 1, MODEL_FREEDOM)
    # Satterthwaite's rule for a sum of two estimates.
    freedom = 1 / (share**2 / model_freedom + (1 - share) ** 2 / observed_freedom)
    return np.where(np.isnan(fit.wind[:, 0]), np.nan, covariance), freedom, share


def _observed_covariance(
    draws: FloatArray, wind: FloatArray, count: IntArray, duration: float
) -> tuple[FloatArray, FloatArray]:
    """From draws on (wave, component, gate). Eddies last longest along the wind, so the draws
    along and across it are fitted apart."""
    flow = np.nan_to_num(wind[:, 0] + 1j * wind[:, 1])
    heading = np.exp(1j * np.angle(flow))

    def turned(vectors: FloatArray, turn: NDArray[np.complex128]) -> FloatArray:
        horizontal = (vectors[:, :1] + 1j * vectors[:, 1:2]) * turn
        return np.concatenate([horizontal.real, horizontal.imag, vectors[:, 2:]], axis=1)

    aligned = turned(draws, heading.conj())
    # A component across the wind has half the integral scale.
    lengths = np.outer([1, 2, 2], np.abs(flow) * duration)
    fits = [mean_variance(aligned[:, axis], count, lengths[axis]) for axis in range(draws.shape[1])]
    variance, freedom = np.swapaxes(fits, 0, 1)
    gain = np.nan_to_num(np.sqrt(ratio(variance, mean_of_waves(aligned**2, count))))
    scaled = turned(aligned * gain, heading)
    return mean_of_waves(scaled[:, :, None] * scaled[:, None, :], count), freedom[:2].min(axis=0)


def _kept_share(starts: FloatArray, decay: FloatArray) -> FloatArray:
    """Share of one sweep's error variance that is left in the mean of all, for each gate."""
    starts = starts[_spread(len(starts), _MODEL_SWEEPS)]
    lags = np.abs(np.subtract.outer(starts, starts)).ravel()
    gates = np.geomspace(max(decay.min(), 1e-6), max(decay.max(), 1e-5), _MODEL_GATES)
    kept = np.exp(-np.outer(gates, lags)).mean(axis=1)
    return np.asarray(np.interp(np.log(np.maximum(decay, 1e-6)), np.log(gates), kept))


def _modelled_covariance(
    fit: WindFit, sampling: Sampling, scale: float, kept: FloatArray
) -> FloatArray:
    """The model's error for the fullest sweep, scaled so that its residuals are those observed."""
    size = fit.wind.shape[1]
    numbers, counts = np.unique(sampling.sweep, return_counts=True)
    rays = np.flatnonzero(sampling.sweep == numbers[counts.argmax()])
    rays = rays[_spread(len(rays), _MODEL_RAYS)]
    beams = sampling.vectors[rays]
    solved = np.flatnonzero(np.isfinite(fit.wind[:, 0]))
    # The error changes slowly with height, and fastest near the ground.
    gates = solved[np.unique(np.geomspace(1, len(solved), _MODEL_GATES).round().astype(int)) - 1]
    drift = np.c_[fit.wind[gates, :2], np.zeros(len(gates))]
    places = sampling.height[gates, None, None] * beams / beams[:, 2:]
    places = places - drift[:, None, :] * sampling.seconds[rays, None]
    correlation = _radial_correlation(beams, places / scale)

    design = beams[:, :size]
    weights = invert(design.T @ design) @ design.T
    error = weights @ correlation @ weights.T
    absorbed = np.trace(design @ weights @ correlation, axis1=1, axis2=2) / len(rays)

    def everywhere(values: FloatArray) -> FloatArray:
        return np.asarray(np.interp(np.arange(len(kept)), gates, values))

    mean_square = ratio(np.nansum(fit.residual**2, axis=0), fit.count)
    variance = ratio(mean_square, np.maximum(1 - everywhere(absorbed) * kept, 1e-3))
    modelled = np.apply_along_axis(everywhere, -1, np.moveaxis(error, 0, -1)) * variance * kept
    # A gate that lost rays cannot be surer than independent rays would make it.
    independent = np.moveaxis(fit.inverse, 0, -1) * fit.residual_variance
    surer = ~(np.trace(modelled) >= np.trace(independent))
    return np.where(surer, independent, modelled)


def _radial_correlation(beams: FloatArray, places: FloatArray) -> FloatArray:
    """Between the radial velocities at ``places`` (gate, ray, 3), given in integral scales."""
    offset = places[:, :, None] - places[:, None, :]
    distance = np.linalg.norm(offset, axis=-1)
    toward = np.einsum("gijk,ik->gij", offset, beams) / np.maximum(distance, 1e-12)
    along, across = (np.interp(distance, _SEPARATIONS, table) for table in (_ALONG, _ACROSS))
    return np.asarray(
        across * (beams @ beams.T) - (along - across) * toward * toward.swapaxes(1, 2)
    )


def _spread(count: int, most: int) -> IntArray:
    """At most ``most`` indices, evenly spread."""
    size = min(count, most)
    return np.asarray(np.arange(size) * count // size)
