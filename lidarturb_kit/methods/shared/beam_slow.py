"""Trends and waves in a cycle of fixed beams, judged by all its beams together."""

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio, seconds_since
from lidarturb_kit.methods.shared.beam_series import Beam
from lidarturb_kit.rays.scans import ZENITH
from lidarturb_kit.rays.slow import Slow, in_series


def in_beams(
    rays: xr.Dataset, series: list[IntArray], beams: list[Beam], height: FloatArray
) -> tuple[Slow, list[FloatArray]]:
    """What is slow in the beams, whose rays are ``series``, and each one's motion (ray, height)."""
    time, sweep = rays["time"].values, rays["sweep"].values
    cycles = np.unique(sweep[np.concatenate(series)])
    times = np.full((len(cycles), len(beams)), np.nan)
    record = np.full((*times.shape, len(height)), np.nan)
    seconds = [seconds_since(time[members], time[series[0][0]]) for members in series]
    for index, (members, beam) in enumerate(zip(series, beams, strict=True)):
        own, starts = np.unique(np.searchsorted(cycles, sweep[members]), return_index=True)
        values = np.c_[seconds[index], np.where(beam.flags == 0, beam.velocity, np.nan)]
        sizes = np.add.reduceat(np.isfinite(values), starts, dtype=int)
        means = ratio(np.add.reduceat(np.nan_to_num(values), starts), sizes)
        times[own, index], record[own, index] = means[:, 0], means[:, 1:]
    # Each beam has its turn at its own moment of the cycle.
    delay = finite_mean(times - finite_mean(times, axis=1)[:, None])
    middles = finite_mean(times - delay, axis=1)
    noise = [(x.total[0] - x.near) * len(cycles) / len(x.seconds) for x in beams]
    upward = [bool(beam.vector[2] >= np.sin(np.radians(ZENITH))) for beam in beams]
    slow = in_series(middles, record, height, np.array(noise), upward=upward)
    if not slow.variance.any():
        return slow, []
    return slow, [
        make_interp_spline(middles + delay[index], slow.motion[:, index], k=1)(own)
        for index, own in enumerate(seconds)
    ]
