"""Trends and waves, told from turbulence by a gap in the spectrum.

The fast part of a record fixes the turbulence, which then predicts its own power at long periods.
Where the record holds far more than any scale of turbulence explains, those periods are scaled
down to the prediction. What is taken off is the slow motion. Steady air is left exactly as it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray, finite_mean, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.rays.stares import StareWindow
from lidarturb_kit.settings import Settings
from lidarturb_kit.theory.von_karman import C1, longitudinal_spectrum, transverse_spectrum

GAP_PERIODS = (900.0, 450.0, 225.0, 150.0)  # s; the gaps that are tried, after a plain trend
# Real large eddies are not von Karman's, and may hold this many times the model's power.
TOLERANCE = 2.5
# Log likelihood ratios that it takes to separate a trend, more than that, and each further band.
TREND_EVIDENCE, GAP_EVIDENCE, BAND_EVIDENCE = 2.0, 4.0, 0.5
DOUBT_EVIDENCE = 2.5
MAX_SLOW_EXCESS = 0.2  # of the turbulence's variance; with more, a window is not steady
MIN_SLOW_SHARE = 0.1  # of the variance; less is left in
LEAKED_SHARE = 0.05  # of a wave may stay behind, so fainter turbulence cannot be believed
_PLATEAU = 1.5  # least ratio of the gap's period to that at which the turbulence's spectrum bends
_COMPONENTS = 3
_MOST_COEFFICIENTS = 150.0  # a band's power is trusted to an eighth, however many it has
_NOT_THE_AIR = int(Flag.BLIND_ZONE | Flag.WEAK_SIGNAL)
_WAVE_DEPTH = 150.0  # m
_LARGEST_EDDIES = 20  # cosines
_BLOCK_S, _SHORTEST_PERIOD, _FEWEST_BLOCKS = 4.0, 20.0, 16
_CORNERS = np.geomspace(0.5, 500.0, 16)  # orders of the cosine at which the spectrum turns flat


class Slow(NamedTuple):
    """What is slow in a record whose last axis is gates."""

    motion: FloatArray  # shaped as the record; taking it off leaves the turbulence
    variance: FloatArray  # on (channel, gate): by how much that lowers the variance
    period: FloatArray  # of the gap, in s; NaN where nothing is slow
    doubtful: BoolArray  # there may be a slow motion that matters, and it is still in

    @classmethod
    def none(cls, record: FloatArray, channels: int = 1) -> "Slow":
        zero = np.zeros((channels, record.shape[-1]))
        return cls(np.zeros_like(record), zero, zero[0] * np.nan, zero[0] > 0)

    @property
    def clear_below(self) -> FloatArray:
        """The longest period that is surely turbulence alone, in s."""
        return np.fmin(self.period, np.where(self.doubtful, GAP_PERIODS[2], np.inf))

    @property
    def flags(self) -> IntArray:
        """For estimates from the record less its slow motion."""
        return flag_where({Flag.UNSTEADY: self.doubtful})

    def flags_if_kept(self, turbulence: ArrayLike) -> IntArray:
        """For estimates from the whole record, given the variance of a channel's turbulence."""
        unsteady = self.variance.mean(axis=0) > MAX_SLOW_EXCESS * np.fmax(turbulence, 0)
        return flag_where({Flag.UNSTEADY: self.doubtful | unsteady})


class Gap(NamedTuple):
    taken: FloatArray  # on (slow band, channel, gate): the share of the amplitude that is slow
    variance: FloatArray
    period: FloatArray
    doubtful: BoolArray


def slow_modes(seconds: FloatArray, most: float) -> tuple[FloatArray, IntArray, FloatArray]:
    """A mean and ``most`` or fewer slow shapes on (sample, mode); each band's last mode and period.

    A line and a parabola come before the cosines, which alone would leave a wave's ends behind.
    """
    duration = float(np.ptp(seconds))
    ends, periods = [1], [2 * duration]
    for period in GAP_PERIODS:
        # One mode alone is too often large by chance.
        if ends[-1] + 2 <= (order := round(2 * duration / period) + 2) <= most:
            ends.append(order)
            periods.append(period)
    x = (seconds - seconds.min()) / duration
    cosines = np.cos(np.outer(np.pi * x, np.arange(1, ends[-1] - 1)))
    modes = np.c_[np.vander(x - 0.5, 3, increasing=True), cosines]
    return modes[:, : ends[-1] + 1], np.array(ends), np.array(periods)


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
    slow, power = len(periods), np.nan_to_num(power) + 1e-20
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

    excess, samples = power / model, count[:, None, None] * pooling.sum(axis=0)
    pooled = excess @ (pooling / pooling.sum(axis=0))
    if power.shape[1] > _COMPONENTS:
        # So many channels are beams through the same eddies, and hold no more than the wind does.
        pooled, samples = pooled.mean(axis=2, keepdims=True), samples * _COMPONENTS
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
    needed = np.r_[0, TREND_EVIDENCE, GAP_EVIDENCE + BAND_EVIDENCE * np.arange(slow - 1)]
    chosen = np.argmax(evidence - needed[:, None], axis=0)
    needed[2:] -= GAP_EVIDENCE - DOUBT_EVIDENCE
    suspected = np.argmax(evidence - needed[:, None], axis=0)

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
    variance, possible = (np.sum(x * held[:slow], axis=0) for x in (share, slow_share(suspected)))
    doubt = (possible - variance).sum(0) > MAX_SLOW_EXCESS * (held.sum(0) - possible).sum(0)
    beyond_trend = np.sum((share * held[:slow])[1:], axis=(0, 1))
    left = np.sum(held - most_noise * count[:, None, None], axis=(0, 1)) - variance.sum(axis=0)
    doubt |= (beyond_trend > 0) & (left < LEAKED_SHARE * beyond_trend)
    period = np.where(variance.any(axis=0), periods[chosen - 1], np.nan)
    return Gap(1 - np.sqrt(1 - share), variance, period, doubt)


def in_series(
    seconds: FloatArray,
    record: FloatArray,
    height: FloatArray,
    noise: ArrayLike = 0.0,
    *,
    upward: Sequence[bool] = (False,),
) -> Slow:
    """The slow motion of time series on (sample, channel, gate), which may have gaps and NaN.

    The channels of a gate, such as components or beams, share one gap. ``noise`` is the most that
    the white noise's variance can be. The spectrum of an ``upward`` channel has a sharper peak.
    """
    starts = np.flatnonzero(np.diff((seconds - seconds[0]) // _BLOCK_S, prepend=-1))
    if len(starts) < _FEWEST_BLOCKS:
        return Slow.none(record, record.shape[1])
    valid = np.isfinite(record)
    sizes = np.add.reduceat(valid, starts, dtype=np.int32)
    blocks = ratio(np.add.reduceat(np.where(valid, record, 0), starts), sizes)
    time = np.add.reduceat(seconds, starts) / np.diff(starts, append=len(seconds))
    series = _filled(time, blocks.reshape(len(time), -1))

    modes, ends, periods = slow_modes(time, len(time) / 2)
    step = max(float(np.quantile(np.diff(seconds), 0.95)), 1e-3)
    covered = np.minimum(np.diff(time), 2 * max(step, _BLOCK_S)).sum()
    last = max(min(2 * covered / _SHORTEST_PERIOD, len(time) - 2), 1.5 * ends[-1] + 2)
    bands = max(round(2 * np.log2(last / max(ends[-1], 3))), 2)
    ends = np.unique(np.r_[ends, np.geomspace(max(ends[-1], 3), last, bands + 1)[1:].astype(int)])
    # The faster cosines run over the blocks in their order, so that gaps do not blur them.
    place = np.pi * (np.arange(len(time)) + 0.5) / len(time)
    order = np.arange(1, ends[-1] + 1)
    basis = np.linalg.qr(np.c_[modes, np.cos(np.outer(place, order[modes.shape[1] - 1 :]))])[0]
    basis = basis[:, 1:]
    coefficients = (basis.T @ series).reshape(len(order), *record.shape[1:])

    first = np.r_[0, ends[:-1]]
    count = (ends - first).astype(float)
    power = np.add.reduceat(coefficients**2, first) / count[:, None, None] / len(time)
    spectra = _spectra(order, covered / step, upward)
    shapes = np.add.reduceat(spectra, first, axis=1) / count[:, None]
    white = np.fmin(noise, finite_mean(np.diff(record, axis=0) ** 2) / 2) if np.any(noise) else 0
    white = np.nan_to_num(white) / np.maximum(sizes.sum(axis=0), 1)
    eddies = coefficients[first[len(periods)] :][:_LARGEST_EDDIES]
    pooling = neighbours(height, eddies.reshape(-1, len(height)))
    # A gap is a stretch of the plateau between the slow motion and the turbulence's own peak.
    deepest = 1 + np.sum(_CORNERS[:, None] >= _PLATEAU * ends[1 : len(periods)], axis=1)
    gap = find_gap(power, count, shapes[..., None], white, periods, pooling, deepest)

    taken = np.repeat(gap.taken, count[: len(periods)].astype(int), axis=0)
    motion = np.zeros_like(record)
    if taken.any():
        at_blocks = np.tensordot(basis[:, : len(taken)], taken * coefficients[: len(taken)], 1)
        motion[:] = make_interp_spline(time, at_blocks, k=1)(seconds)
    return Slow(motion, *gap[1:])


def in_stare(window: StareWindow, height: FloatArray, settings: Settings) -> Slow:
    """The slow motion of a window's vertical velocity. Gates without signal have no say."""
    if not settings.separate_slow:
        return Slow.none(window.velocity)
    record = np.where(window.flags & _NOT_THE_AIR, np.nan, window.velocity)[:, None]
    slow = in_series(window.seconds, record, height, window.noise_bound, upward=[True])
    return slow._replace(motion=slow.motion[:, 0])


def _spectra(order: IntArray, samples: float, upward: Sequence[bool]) -> FloatArray:
    """On (model, order, channel), with what so few ``samples`` fold into them."""
    x = abs(order[:, None] + 2 * samples * np.arange(-4, 5)) / _CORNERS[:, None, None]
    x, across = x[..., None], transverse_spectrum(x[..., None] / C1, 1.0, 1.0)
    # Shear blunts the peak of a level wind, as in the second: that of Kaimal et al. (1972).
    level = [] if all(upward) else [longitudinal_spectrum(x / C1, 1.0, 1.0), (1 + x) ** (-5 / 3)]
    plain = np.concatenate([np.where(upward, across, own) for own in level or [across]])
    # In light wind a probe averages even these periods, and then leaves nothing to fold.
    averaged = plain[:, :, 4] / np.hypot(1, 2 * order / order[-1])[:, None]
    return np.concatenate([plain.sum(axis=2), averaged])


def neighbours(height: FloatArray, eddies: FloatArray) -> FloatArray:
    """On (gate, gate): how much one gate's evidence counts for another. Waves are deep.

    ``eddies`` (sample, gate) are the largest ones that are surely turbulence. Gates that see the
    same ones count once between them.
    """
    near = np.maximum(1 - abs(height[:, None] - height) / _WAVE_DEPTH, 0)
    return np.asarray(near * near.sum(axis=0) / np.sum(near * (_alike(eddies) @ near), axis=0))


def _alike(columns: FloatArray) -> FloatArray:
    """Their squared correlations."""
    unit = columns / (np.linalg.norm(columns, axis=0) + 1e-20)
    return np.asarray(np.maximum((unit.T @ unit) ** 2, np.eye(unit.shape[1])))


def _filled(time: FloatArray, series: FloatArray) -> FloatArray:
    """Series on (time, series) with their gaps bridged; zeros for those that are mostly gap."""
    known = np.isfinite(series)
    for column in np.flatnonzero(~known.all(axis=0)):
        rows = known[:, column]
        enough = rows.mean() >= 0.5
        series[:, column] = np.interp(time, time[rows], series[rows, column]) if enough else 0
    return series
