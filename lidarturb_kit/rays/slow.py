"""Trends and waves in time series.

Beyond a `spectral_gap` the record is scaled down to the power that turbulence has there, and what
that takes off is the slow motion. Steady air is left exactly as it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray, finite_mean, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.rays.spectral_gap import (
    GAP_PERIODS,
    MAX_SLOW_EXCESS,
    find_gap,
    neighbours,
    slow_modes,
)
from lidarturb_kit.rays.stares import StareWindow
from lidarturb_kit.settings import Settings
from lidarturb_kit.theory.von_karman import C1, longitudinal_spectrum, transverse_spectrum

_PLATEAU = 1.5  # least ratio of the gap's period to that at which the turbulence's spectrum bends
_NOT_THE_AIR = int(Flag.BLIND_ZONE | Flag.WEAK_SIGNAL)
_LARGEST_EDDIES = 20  # cosines
_BLOCK_S, _SHORTEST_PERIOD, _FEWEST_BLOCKS = 4.0, 20.0, 16
_CORNERS = np.geomspace(0.5, 500.0, 16)  # orders of the cosine at which the spectrum turns flat


class Slow(NamedTuple):
    """What is slow in a record whose last axis is gates."""

    motion: FloatArray  # shaped as the record; taking it off leaves the turbulence
    variance: FloatArray  # on (channel, gate): by how much that lowers the variance
    period: FloatArray  # of the gap, in s; NaN where nothing is slow
    doubtful: BoolArray  # there may be a slow motion that matters, and it is still in
    leeway: FloatArray  # the share of what is left that could yet be slow, for its interval

    @classmethod
    def none(cls, record: FloatArray, channels: int = 1) -> "Slow":
        zero = np.zeros((channels, record.shape[-1]))
        return cls(np.zeros_like(record), zero, zero[0] * np.nan, zero[0] > 0, zero[0])

    @property
    def clear_below(self) -> FloatArray:
        """The longest period that is surely turbulence alone, in s."""
        return np.fmin(self.period, np.where(self.leeway > 0, GAP_PERIODS[2], np.inf))

    @property
    def flags(self) -> IntArray:
        """For estimates from the record less its slow motion."""
        return flag_where({Flag.UNSTEADY: self.doubtful})

    def flags_if_kept(self, turbulence: ArrayLike) -> IntArray:
        """For estimates from the whole record, given the variance of a channel's turbulence."""
        unsteady = self.variance.mean(axis=0) > MAX_SLOW_EXCESS * np.fmax(turbulence, 0)
        return flag_where({Flag.UNSTEADY: self.doubtful | unsteady})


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


def _filled(time: FloatArray, series: FloatArray) -> FloatArray:
    """Series on (time, series) with their gaps bridged; zeros for those that are mostly gap."""
    known = np.isfinite(series)
    for column in np.flatnonzero(~known.all(axis=0)):
        rows = known[:, column]
        enough = rows.mean() >= 0.5
        series[:, column] = np.interp(time, time[rows], series[rows, column]) if enough else 0
    return series
