"""Whittle's likelihood of turbulence plus white noise, for many gates at once.

Amplitude has a closed-form solution, which leaves a grid of integral scale by noise ratio. The
grid closes in on the likely region, and values and intervals are quantiles over it.
"""

from dataclasses import dataclass

import numpy as np

from lidarturb_kit.arrays import FloatArray, IntArray
from lidarturb_kit.theory.stare import SCALES

LOG_SCALES = np.log(SCALES)
# Of the noise to the turbulence's typical power in a band.
_LOG_RATIOS = (np.log(1e-4), np.log(1e4))
_GRID_SIZES = (12, 12, 18)
# The next grid covers what lies within this much log likelihood of the best.
_REACH = 6.0
# Real lidars have about this much noise, in m2 s-2, that no SNR predicts.
NOISE_FLOOR = 0.002
# Student's t: heavy tails let a clear spectrum overrule a wrong SNR.
_PRIOR_FREEDOM = 4.0
# The prior of the scale fades below this share of the resolution, and above this of the record.
_SMALLEST_SHARE, _LARGEST_SHARE = 1 / 4, 1 / 3
QUANTILES = (0.05, 0.5, 0.95)


@dataclass
class Evidence:
    """What is known of each gate. Spectra are on (gate, band)."""

    power: FloatArray
    count: FloatArray
    log_model: FloatArray  # expected power of unit variance, on (gate, `SCALES`, band)
    expected_noise: FloatArray  # NaN where unknown
    noise_spread: float  # of the logarithm of the expected noise
    shortest: FloatArray  # length that probe, dwell and ray spacing resolve, in m
    longest: FloatArray  # length of air that passed, in m


@dataclass
class Posterior:
    """Natural logarithms at the grid's points, and the points' weights, on (gate, point)."""

    log_variance: FloatArray
    log_scale: FloatArray
    log_noise: FloatArray
    weight: FloatArray
    # At the most likely point: its index, and the fitted turbulence on (gate, band).
    best: IntArray
    turbulence: FloatArray

    def quantiles(self, values: FloatArray) -> FloatArray:
        """`QUANTILES` of a quantity given at the points, on (quantile, gate)."""
        order = np.argsort(values, axis=1)
        weight = np.take_along_axis(self.weight, order, axis=1)
        below = np.cumsum(weight, axis=1) - weight / 2
        gate = np.arange(len(values))
        after = np.array([(below < share).sum(axis=1) for share in QUANTILES])
        after = np.clip(after, 1, values.shape[1] - 1)
        first, last = below[gate, after - 1], below[gate, after]
        way = np.clip((np.array(QUANTILES)[:, None] - first) / np.maximum(last - first, 1e-9), 0, 1)
        low, high = values[gate, order[gate, after - 1]], values[gate, order[gate, after]]
        return np.asarray(low + way * (high - low))

    def at_best(self, values: FloatArray) -> FloatArray:
        return np.asarray(values[np.arange(len(values)), self.best])


def at_scales(log_model: FloatArray, log_scale: FloatArray) -> FloatArray:
    """A table on (gate, `SCALES`, band), interpolated to ``log_scale`` on (gate, n)."""
    position = (log_scale - LOG_SCALES[0]) / (LOG_SCALES[1] - LOG_SCALES[0])
    below = np.clip(position.astype(int), 0, len(SCALES) - 2)
    way = (position - below).astype(np.float32)[..., None]
    gate = np.arange(len(log_model))[:, None]
    return np.asarray(log_model[gate, below] * (1 - way) + log_model[gate, below + 1] * way)


def posterior(evidence: Evidence) -> Posterior:
    """The distribution of variance, scale and noise that the evidence leaves for each gate."""
    gates = len(evidence.power)
    scale_span = np.tile(LOG_SCALES[[0, -1]], (gates, 1))
    ratio_span = np.tile(_LOG_RATIOS, (gates, 1))
    for size in _GRID_SIZES:
        log_scale, log_ratio = _nodes(scale_span, size), _nodes(ratio_span, size)
        density, log_variance, log_noise = _log_density(evidence, log_scale, log_ratio)
        density -= density.max(axis=(1, 2), keepdims=True)
        scale_span = _likely_span(scale_span, density.max(axis=2))
        ratio_span = _likely_span(ratio_span, density.max(axis=1))

    weight = np.exp(np.maximum(density, -50)).reshape(gates, -1)
    best = weight.argmax(axis=1)
    log_scale, log_variance = np.repeat(log_scale, size, axis=1), log_variance.reshape(gates, -1)
    point = (np.arange(gates)[:, None], best[:, None])
    shape = at_scales(evidence.log_model, log_scale[point])[:, 0]
    return Posterior(
        log_variance=log_variance,
        log_scale=log_scale,
        log_noise=log_noise.reshape(gates, -1),
        weight=weight / weight.sum(axis=1, keepdims=True),
        best=best,
        turbulence=np.exp(shape + log_variance[point]),
    )


def deviance(power: FloatArray, fitted: FloatArray, count: FloatArray) -> FloatArray:
    """Twice the log likelihood by which ``fitted`` falls short of a perfect fit, per gate."""
    excess = power / fitted
    return np.asarray(2 * (count * (excess - 1 - np.log(excess))).sum(axis=1))


def _log_density(
    evidence: Evidence, log_scale: FloatArray, log_ratio: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Log posterior, and log variance and log noise at their best, on (gate, scale, ratio)."""
    gates, size = log_scale.shape
    total = evidence.count.sum(axis=1)
    share = (evidence.count / total[:, None]).astype(np.float32)[..., None]
    log_model = at_scales(evidence.log_model, log_scale)
    # Measuring the noise against this level keeps the grid's two axes nearly independent.
    level = log_model @ share
    shape = np.exp(log_model - level)[:, :, None] + np.exp(log_ratio)[:, None, :, None]
    shape = shape.reshape(gates, size * size, -1)
    mean_log = np.log(shape) @ share
    weighted = share * evidence.power[..., None].astype(np.float32)
    log_amplitude = np.log(np.reciprocal(shape, out=shape) @ weighted)
    likelihood = -total[:, None, None] * (log_amplitude + mean_log).reshape(gates, size, size)

    log_amplitude = log_amplitude.reshape(gates, size, size)
    log_noise = log_amplitude + log_ratio[:, None, :]
    prior = _scale_prior(evidence, log_scale)[..., None] + _noise_prior(evidence, log_noise)
    return (likelihood + prior).astype(np.float32), log_amplitude - level, log_noise


def _scale_prior(evidence: Evidence, log_scale: FloatArray) -> FloatArray:
    """Even in the logarithm, fading where the sampling cannot tell one scale from another."""
    scale = np.exp(log_scale)
    small = _SMALLEST_SHARE * evidence.shortest[:, None] / scale
    large = scale / (_LARGEST_SHARE * evidence.longest[:, None])
    return np.asarray(-np.log1p(small**2) - np.log1p(large**2))


def _noise_prior(evidence: Evidence, log_noise: FloatArray) -> FloatArray:
    """Even in log(noise + floor), and drawn towards the expected noise where there is one."""
    lifted = np.log(np.exp(log_noise) + np.float32(NOISE_FLOOR))
    centre = np.log(evidence.expected_noise + NOISE_FLOOR).astype(np.float32)[:, None, None]
    trust = np.isfinite(centre) / np.float32(evidence.noise_spread**2 * _PRIOR_FREEDOM)
    pull = np.log1p(trust * (lifted - np.nan_to_num(centre)) ** 2) * (_PRIOR_FREEDOM + 1) / 2
    return np.asarray(log_noise - lifted - pull)


def _nodes(span: FloatArray, size: int) -> FloatArray:
    centres = (np.arange(size) + 0.5) / size
    return (span[:, :1] + np.diff(span) * centres).astype(np.float32)


def _likely_span(span: FloatArray, profile: FloatArray) -> FloatArray:
    """The part of ``span`` between the nearest nodes that the profile rules out."""
    size = profile.shape[1]
    likely = profile > -_REACH
    ends = np.column_stack([likely.argmax(axis=1) - 0.5, size + 0.5 - likely[:, ::-1].argmax(1)])
    return np.asarray(span[:, :1] + np.diff(span) * np.clip(ends / size, 0, 1))
