"""The gap in a spectrum that parts trends and waves from turbulence.

The fast bands fix the turbulence, which then predicts its own power at long periods. There is a gap
where the record holds far more than any scale of turbulence explains.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray

GAP_PERIODS = (900.0, 450.0, 225.0, 150.0)  # s; the gaps that are tried, after a plain trend
# Real large eddies are not von Karman's, and may hold this many times the model's power.
TOLERANCE = 2.5
# Log likelihood ratios that it takes to separate a trend, more than that, and each further band.
TREND_EVIDENCE, GAP_EVIDENCE, BAND_EVIDENCE = 2.0, 4.0, 0.5
# Short of that, a gap is likely enough for a flag, or for a wider interval.
DOUBT_EVIDENCE, HINT_EVIDENCE = 3.4, 2.0
MAX_SLOW_EXCESS = 0.2  # of the turbulence's variance; with more, a window is not steady
MIN_SLOW_SHARE = 0.1  # of the variance; less is left in
LEAKED_SHARE = 0.05  # of a wave may stay behind, so fainter turbulence cannot be believed
_COMPONENTS = 3
_TINY = 1e-20
_MOST_COEFFICIENTS = 150.0  # a band's power is trusted to an eighth, however many it has
_WAVE_DEPTH = 150.0  # m


class Gap(NamedTuple):
    taken: FloatArray  # on (slow band, channel, gate): the share of the amplitude that is slow
    variance: FloatArray
    period: FloatArray
    doubtful: BoolArray
    leeway: FloatArray


def slow_modes(seconds: FloatArray, most: float) -> tuple[FloatArray, IntArray, FloatArray]:
    """A mean and ``most`` or fewer slow shapes on (sample, mode); each band's last mode and period.

    A line and a parabola come before the cosines, which alone would leave a wave's ends behind.
    """
    duration = float(np.ptp(seconds))
    ends: list[int] = []
    for period in reversed(GAP_PERIODS):
        order = min(round(2 * duration / period) + 2, int(most))
        # One mode alone is too often large by chance.
        if 3 <= order <= min(ends, default=np.inf) - 2:
            ends.insert(0, order)
    periods = 2 * duration / np.r_[1, np.subtract(ends, 2)]
    ends.insert(0, 1)
    x = (seconds - seconds.min()) / duration
    cosines = np.cos(np.outer(np.pi * x, np.arange(1, ends[-1] - 1)))
    modes = np.c_[np.vander(x - 0.5, 3, increasing=True), cosines]
    return modes[:, : ends[-1] + 1], np.array(ends), periods


def find_gap(
    power: FloatArray,
    count: FloatArray,
    shapes: FloatArray,
    noise: FloatArray,
    periods: FloatArray,
    pooling: FloatArray,
    deepest: ArrayLike = np.inf,
) -> Gap:
    """Decide for each gate how many of the first bands, one for each of ``periods``, are slow.

    ``power`` (band, channel, gate) is the mean square of a band's ``count`` coefficients, and
    ``noise`` the most that is white. ``shapes`` (model, band, channel, gate) are the spectra that
    turbulence may have, to any amplitude. ``pooling`` is from `neighbours`. A model
    allows at most its ``deepest`` number of slow bands.
    """
    slow, power = len(periods), np.nan_to_num(power) + _TINY
    most_noise = np.minimum(noise, power[slow:].min(axis=0))
    noise = np.repeat([most_noise, 0.3 * most_noise], len(shapes), axis=0)[:, None]
    shapes = np.concatenate([shapes, shapes])
    weight = 1 / (1 / count + 1 / _MOST_COEFFICIENTS)[:, None, None] / 2
    model = shapes * np.mean(power[slow:] / shapes[:, slow:], axis=1, keepdims=True)
    for _ in range(3):
        share = model[:, slow:] / (model[:, slow:] + noise)
        signal = (power[slow:] - noise) / model[:, slow:]
        growth = np.average(signal, 1, weight[slow:] * share**2 + 1e-30, keepdims=True)
        model = model * np.maximum(growth, 0.05)
    model = model + noise

    excess, alive = power / model, power[slow:].max(axis=0) > _TINY
    sums, gates = (excess * alive) @ pooling + _TINY, alive @ pooling + _TINY
    if len(alive) > _COMPONENTS:
        # So many channels are beams through the same eddies, and hold no more than the wind does.
        sums, gates = (_COMPONENTS * x.mean(axis=-2, keepdims=True) for x in (sums, gates))
    pooled, samples = sums / gates, count[:, None, None] * gates
    weight = 1 / (1 / samples + 1 / _MOST_COEFFICIENTS) / 2

    def cost(excess: FloatArray) -> FloatArray:
        return np.asarray(weight[: excess.shape[1]] * (excess - 1 - np.log(excess)))

    lacking = cost(np.concatenate([np.minimum(pooled[:, :slow], 1), pooled[:, slow:]], axis=1))
    surplus = cost(np.maximum(pooled[:, :slow] / TOLERANCE, 1))
    # On (bands that are slow, model, channel, gate).
    costs = np.array([lacking.sum(1) + surplus[:, n:].sum(1) for n in range(slow + 1)])
    costs[np.arange(slow + 1)[:, None] > np.resize(deepest, len(shapes))] = np.inf
    least = costs.min(axis=1)
    evidence = (least[0] - least).sum(axis=1)
    chosen, suspected, hinted = (
        np.argmax(evidence.T - np.r_[0, TREND_EVIDENCE, x + BAND_EVIDENCE * np.arange(slow - 1)], 1)
        for x in (GAP_EVIDENCE, DOUBT_EVIDENCE, HINT_EVIDENCE)
    )
    held = power * count[:, None, None]

    def slow_share(level: IntArray) -> FloatArray:
        """Of each slow band's power. It is 0 where all of them together hardly matter."""
        own = np.take_along_axis(costs - least[:, None], level[None, None, None], axis=0)[0]
        likelihood = np.broadcast_to(np.exp(-own)[:, None], excess[:, :slow].shape)
        kept = np.exp(-np.average(np.log(excess[:, :slow]), 0, likelihood))
        share = np.maximum(1 - kept, 0) * (np.arange(slow)[:, None, None] < level)
        matters = np.sum(share * held[:slow], axis=(0, 1)) > MIN_SLOW_SHARE * held.sum(axis=(0, 1))
        return np.asarray(share * matters)

    share = slow_share(chosen)
    variance = np.sum(share * held[:slow], axis=0)
    likely, possible = (
        np.sum((slow_share(x) - share) * held[:slow], axis=(0, 1)) / (held.sum(0) - variance).sum(0)
        for x in (suspected, hinted)
    )
    doubt = likely > MAX_SLOW_EXCESS * (1 - likely)
    beyond_trend = np.sum((share * held[:slow])[1:], axis=(0, 1))
    left = np.sum(held - most_noise * count[:, None, None], axis=(0, 1)) - variance.sum(axis=0)
    doubt |= (beyond_trend > 0) & (left < LEAKED_SHARE * beyond_trend)
    period = np.where(variance.any(axis=0), periods[chosen - 1], np.nan)
    return Gap(1 - np.sqrt(1 - share), variance, period, doubt, np.maximum(possible, 0))


def neighbours(height: FloatArray, eddies: FloatArray) -> FloatArray:
    """On (gate, gate): how much one gate's evidence counts for another. Waves are deep.

    ``eddies`` (sample, gate) are the largest ones that are surely turbulence. Gates that see the
    same ones count once between them.
    """
    near = np.maximum(1 - abs(height[:, None] - height) / _WAVE_DEPTH, 0)
    unit = eddies / (np.linalg.norm(eddies, axis=0) + _TINY)
    alike = np.maximum((unit.T @ unit) ** 2, np.eye(len(height)))
    return np.asarray(near * near.sum(axis=0) / np.sum(near * (alike @ near), axis=0))
