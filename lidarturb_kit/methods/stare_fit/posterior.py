"""Whittle's likelihood of turbulence plus white noise, for many gates at once.

The amplitude has a closed-form solution, which leaves a grid of integral scale by noise ratio.
The grid closes in on the likely region, and values and intervals are quantiles over it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.theory.stare import SCALES

QUANTILES = np.array([0.05, 0.5, 0.95])
# Real lidars have about this much noise, in m2 s-2, that no SNR predicts.
NOISE_FLOOR = 0.002
# Student's t: heavy tails let a clear spectrum overrule a wrong SNR.
_PRIOR_FREEDOM = 4.0
# The prior of the scale fades below this share of the resolution, and above this of the record.
_SMALLEST_SHARE, _LARGEST_SHARE = 1 / 4, 1 / 3

_LOG_SCALES = np.log(SCALES)
_LOG_RATIOS = np.log([1e-5, 1e4])  # of the noise to the turbulence's typical power
# Nodes of the scale, and of the ratio in each of its refinements, for the survey and the result.
_SURVEY, _RESULT = (12, (8, 8, 8)), (16, (8, 8, 10))
# The next grid covers what lies within this much log likelihood of the best.
_REACH = 6.0
_GOLDEN_SECTION = 0.618034


@dataclass
class Evidence:
    """What is known of each gate. Spectra are on (gate, band)."""

    power: FloatArray
    count: FloatArray
    log_model: FloatArray  # expected power of unit variance, on (gate, `SCALES`, band)
    expected_noise: FloatArray  # NaN where unknown
    noise_spread: float  # of the logarithm of the expected noise
    shortest: FloatArray  # length that probe and ray spacing resolve, in m
    longest: FloatArray  # length of air that passed, in m


class Posterior(NamedTuple):
    """Natural logarithms at the grid's points, and the points' weights, on (gate, scale, ratio)."""

    log_variance: FloatArray
    log_scale: FloatArray
    log_noise: FloatArray
    weight: FloatArray

    def at_best(self, values: FloatArray) -> FloatArray:
        """The value at each gate's weightiest point, on (gate, 1)."""
        best = _flat(self.weight).argmax(axis=1, keepdims=True)
        return np.take_along_axis(_flat(values), best, axis=1)

    def quantiles(self, values: FloatArray) -> FloatArray:
        """`QUANTILES` of a quantity that is given at the points, on (quantile, gate)."""
        # Scattering a scale's points over its stretch of the axis keeps quantiles off the nodes.
        offset = np.arange(values.shape[2], dtype=np.float32) * _GOLDEN_SECTION % 1
        offset = (
            offset - np.average(np.broadcast_to(offset, values.shape), 2, self.weight)[..., None]
        )
        values = _flat(values + np.gradient(values, axis=1) * offset)
        order = np.argsort(values, axis=1)
        weight = np.take_along_axis(_flat(self.weight), order, axis=1)
        below = np.cumsum(weight, axis=1) - weight / 2
        gate = np.arange(len(values))
        after = np.clip((below < QUANTILES[:, None, None]).sum(axis=2), 1, values.shape[1] - 1)
        first, last = below[gate, after - 1], below[gate, after]
        way = np.clip((QUANTILES[:, None] - first) / np.maximum(last - first, 1e-9), 0, 1)
        low, high = values[gate, order[gate, after - 1]], values[gate, order[gate, after]]
        return np.asarray(low + way * (high - low))


def posterior(evidence: Evidence) -> Posterior:
    """The distribution of variance, scale and noise that the evidence leaves for each gate."""
    gates = (len(evidence.power), 1)
    scale_span, ratio_span = np.tile(_LOG_SCALES[[0, -1]], gates), np.tile(_LOG_RATIOS, gates)
    survey, ratios = _explore(evidence, scale_span, ratio_span, *_SURVEY)
    profile = np.log(survey.weight.sum(axis=2))
    likely = profile > profile.max(axis=1, keepdims=True) - 2 * _REACH
    lowest = ratios[..., 0].min(axis=1, where=likely, initial=np.inf)
    highest = ratios[..., 1].max(axis=1, where=likely, initial=-np.inf)
    ratio_span = np.c_[lowest, highest]
    return _explore(evidence, _likely_span(scale_span, profile), ratio_span, *_RESULT)[0]


def at_scales(table: FloatArray, log_scale: FloatArray) -> FloatArray:
    """A table on (gate, `SCALES`, band), interpolated to ``log_scale`` on (gate, n)."""
    position = (log_scale - _LOG_SCALES[0]) / (_LOG_SCALES[1] - _LOG_SCALES[0])
    below = np.clip(position.astype(int), 0, len(SCALES) - 2)
    way = (position - below).astype(np.float32)[..., None]
    gate = np.arange(len(table))[:, None]
    return np.asarray(table[gate, below] * (1 - way) + table[gate, below + 1] * way)


def deviance(power: FloatArray, fitted: FloatArray, count: FloatArray) -> FloatArray:
    """Twice the log likelihood by which ``fitted`` falls short of a perfect fit, per gate."""
    excess = power / fitted
    return np.asarray(2 * (count * (excess - 1 - np.log(excess))).sum(axis=1))


def _explore(
    evidence: Evidence,
    scale_span: FloatArray,
    ratio_span: FloatArray,
    scale_count: int,
    ratio_counts: tuple[int, ...],
) -> tuple[Posterior, FloatArray]:
    """The posterior at even scales, each with ratios of its own, and the likely span of those."""
    log_scale = _nodes(scale_span, scale_count)
    log_model = at_scales(evidence.log_model, log_scale)
    # Noise is measured against this level, so that its ratio changes little with the scale.
    level = log_model @ _turbulent_bands(evidence)[..., None]
    shape = np.exp(log_model - level)
    spans = np.repeat(ratio_span[:, None], scale_count, axis=1)
    for count in ratio_counts:
        log_ratio, width = _nodes(spans, count), np.diff(spans)
        density, log_amplitude = _log_likelihood(evidence, shape, log_ratio)
        density += _noise_prior(evidence, log_amplitude + log_ratio)
        spans = _likely_span(spans, density)
    density += _scale_prior(evidence, log_scale)[..., None] + np.log(width)
    weight = np.exp(np.maximum(density - density.max(axis=(1, 2), keepdims=True), -60))
    weight /= weight.sum(axis=(1, 2), keepdims=True)
    log_scale = np.broadcast_to(log_scale[..., None], weight.shape)
    return Posterior(log_amplitude - level, log_scale, log_amplitude + log_ratio, weight), spans


def _log_likelihood(
    evidence: Evidence, shape: FloatArray, log_ratio: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """``-sum(count (log(m) + power / m))`` for ``m = A (shape + ratio)`` at the best A; log A."""
    total = evidence.count.sum(axis=1, keepdims=True).astype(np.float32)[..., None]
    share = evidence.count.astype(np.float32)[:, None] / total
    # On (gate, band, point): long rows are several times faster than rows of bands.
    model = np.repeat(shape.transpose(0, 2, 1), log_ratio.shape[2], axis=2)
    model += _flat(np.exp(log_ratio))[:, None]
    mean_log = share @ np.log(model)
    weighted = share * evidence.power.astype(np.float32)[:, None]
    log_amplitude = np.log(weighted @ np.reciprocal(model, out=model))
    likelihood = -total * (log_amplitude + mean_log)
    return likelihood.reshape(log_ratio.shape), log_amplitude.reshape(log_ratio.shape)


def _turbulent_bands(evidence: Evidence) -> FloatArray:
    """Weights on (gate, band) for the bands that fix the amplitude: those above the quiet end."""
    quiet = np.average(evidence.power[:, -2:], 1, evidence.count[:, -2:], keepdims=True)
    weight = evidence.count * (np.maximum(1 - quiet / evidence.power, 0) ** 2 + 1e-4)
    return np.asarray(weight / weight.sum(axis=1, keepdims=True), dtype=np.float32)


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


def _nodes(span: FloatArray, count: int) -> FloatArray:
    centres = (np.arange(count, dtype=np.float32) + 0.5) / count
    span = span.astype(np.float32)
    return span[..., :1] + np.diff(span) * centres


def _likely_span(span: FloatArray, profile: FloatArray) -> FloatArray:
    """The part of ``span`` between the nearest nodes that the profile rules out."""
    count = profile.shape[-1]
    likely = profile >= profile.max(axis=-1, keepdims=True) - _REACH
    first: IntArray = likely.argmax(axis=-1)
    ends = np.stack([first - 0.5, count + 0.5 - likely[..., ::-1].argmax(axis=-1)], axis=-1)
    return np.asarray(span[..., :1] + np.diff(span) * np.clip(ends / count, 0, 1))


def _flat(values: FloatArray) -> FloatArray:
    return values.reshape(len(values), -1)
