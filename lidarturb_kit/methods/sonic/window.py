"""The statistics of one sonic in one window."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.special import stdtrit

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, long_runs, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import Z_90
from lidarturb_kit.methods.shared.sampling_error import along_first_flux, ustar_ends
from lidarturb_kit.methods.shared.stress import (
    COMPONENTS,
    VARIANCES,
    block_bootstrap,
    percentile_interval,
    stress_quantities,
)
from lidarturb_kit.methods.sonic import dissipation as inertial
from lidarturb_kit.methods.sonic.rotation import Plane, flow_axes
from lidarturb_kit.rays import bursts, slow
from lidarturb_kit.rays.covariance import autocovariance, binned_spectrum, fluctuations
from lidarturb_kit.rays.spectral_gap import MAX_SLOW_EXCESS
from lidarturb_kit.rays.spikes import find_spikes
from lidarturb_kit.settings import Settings

STUCK_SAMPLES = 20  # in a row with the same three components: a logger repeating itself
MIN_SAMPLES = 60
# The bootstrap draws runs of chunks that last this many integral times, within these limits.
CHUNKS, RUN_TIMES, RUN_LIMITS = 60, 4.0, (1, 10)
MAX_CUT_SHARE = 0.5
# Small eddies are many, so epsilon needs only this many seconds, not a share of the window.
MIN_EPSILON_S = 60.0
# Frozen turbulence needs the wind's standard deviation to be below this share of its mean.
MAX_INTENSITY = 0.5
MAX_SLOPE_MISFIT = 0.5
# An integral time is flagged if the record holds fewer of them than this.
MIN_INTEGRAL_TIMES = 10.0
SEPARATED = (*COMPONENTS, "tke", "ti", "ustar", "epsilon")
_UNSTEADY_TESTS = {
    "uu": ("ti", "integral_scale"),
    "vv": (),
    "ww": ("uw", "vw", "ustar", "heat_flux", "integral_time"),
    "tke": ("uv", "uw", "vw", "ustar"),
}
_FIRST, _SECOND = ([("uvw".index(name[side])) for name in COMPONENTS] for side in (0, 1))
_bootstrap = cache(block_bootstrap)


@dataclass
class Series:
    """Despiked samples, each in its ``slot`` of a regular grid of ``interval`` seconds."""

    wind: FloatArray  # (sample, 3)
    temperature: FloatArray
    slots: IntArray
    interval: float
    spikes: int

    @property
    def duration(self) -> float:
        return len(self.slots) * self.interval


@dataclass
class Cell:
    """What one sensor gives in one window. ``flags`` hold for all, ``own_flags`` for one value."""

    values: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    curves: dict[str, FloatArray] = field(default_factory=dict)
    own_flags: dict[str, int] = field(default_factory=dict)
    flags: int = 0

    def flag(self, names: tuple[str, ...], reason: Flag, condition: object) -> None:
        for name in names if condition else ():
            self.own_flags[name] = self.own_flags.get(name, 0) | reason


def clean_series(samples: FloatArray, seconds: FloatArray, settings: Settings) -> Series | None:
    """From u, v, w and temperature on (sample, 4). None if too few samples are left."""
    present = np.isfinite(samples[:, :3]).all(axis=1) & (np.diff(seconds, prepend=-np.inf) > 0)
    repeated = np.r_[False, ~np.diff(samples[:, :3], axis=0).any(axis=1)][: len(samples)]
    if not repeated[1:].all():  # a record that is stuck throughout is kept, and flagged
        present &= ~long_runs(repeated, STUCK_SAMPLES)
    if present.sum() < MIN_SAMPLES:
        return None
    samples, seconds = np.asfortranarray(samples[present]), seconds[present]
    steps = np.diff(seconds)
    slots = np.r_[0, np.cumsum(np.maximum(np.rint(steps / np.median(steps)), 1))].astype(int)
    wild = find_spikes(samples, settings.screening)
    keep = ~wild[:, :3].any(axis=1)
    if keep.sum() < MIN_SAMPLES:
        return None
    return Series(
        wind=np.asfortranarray(samples[keep, :3], dtype=float),
        temperature=np.where(wild[:, 3], np.nan, samples[:, 3])[keep].astype(float),
        slots=slots[keep] - slots[keep][0],
        interval=float((seconds[-1] - seconds[0]) / slots[-1]),
        spikes=int(np.count_nonzero(~keep)),
    )


def window_statistics(
    series: Series, plane: Plane | None, edges: FloatArray, lags: FloatArray, settings: Settings
) -> Cell:
    """Everything that one series gives. Spectra lie between ``edges``, in Hz; ``lags`` are in s."""
    measured = series.wind.mean(axis=0) - (0, 0, plane.offset if plane else 0)
    axes = flow_axes(measured, plane)
    speed, _, rising = axes @ measured
    seconds = series.slots * series.interval
    linear = settings.sonic.detrend == "linear"
    wind = (axes @ series.wind.T).T
    gusts = fluctuations(wind, seconds, linear=linear)
    warmth = fluctuations(series.temperature[:, None], seconds, linear=linear)[:, 0]
    heading = np.arctan2(measured[1], measured[0])
    cell = Cell(
        values={
            "u": speed * np.cos(heading),
            "v": speed * np.sin(heading),
            "w": rising if plane else measured[2],
            "wind_speed": speed,
            "wind_direction": (270 - np.degrees(heading)) % 360 if speed else np.nan,
            "tilt": np.degrees(np.arccos(min(axes[2, 2], 1))),
            "temperature": float(finite_mean(series.temperature)),
            "heat_flux": float(finite_mean(gusts[:, 2] * warmth)),
            "sample_count": len(seconds),
            "spike_count": series.spikes,
        }
    )
    spectra = binned_spectrum(gusts.astype(np.float32), series.slots, series.interval, edges)
    cell.curves = dict(zip(("spectrum_u", "spectrum_v", "spectrum"), spectra.T, strict=True))
    _add_turbulence(cell, gusts, series, lags, settings)
    _add_separated(cell, wind, series, lags, settings)
    return cell


def _add_separated(
    cell: Cell, wind: FloatArray, series: Series, lags: FloatArray, settings: Settings
) -> None:
    """The same statistics without trends and waves, and with the mean epsilon of any bursts."""
    seconds, record, own = series.slots * series.interval, wind[..., None], cell
    found = (
        slow.in_series(seconds, record, np.zeros(1), upward=[False, False, True])
        if settings.separate_slow
        else slow.Slow.none(record, 3)
    )
    gusts = fluctuations(wind - found.motion[..., 0], seconds)
    if found.variance.any() or settings.sonic.detrend == "linear":
        own = Cell({name: cell.values[name] for name in ("wind_speed", "tilt")})
        _add_turbulence(own, gusts, series, lags, settings)
    burst = bursts.in_series(seconds, gusts[:, :1], 0.0)
    # Gusts sweep the eddies past faster than the mean wind does (Wyngaard and Clifford 1977).
    uu, vv, ww = ratio([own.values[name] for name in COMPONENTS[:3]], own.values["wind_speed"] ** 2)
    sweeping = max(1 - uu / 9 + 2 / 3 * (vv + ww), 1) ** 1.5
    for name in SEPARATED:
        gain, doubt = (burst.factor[0], sweeping) if name == "epsilon" else (1.0, 1.0)
        lower, upper = own.intervals.get(name, (np.nan, np.nan))
        lower *= 1 - found.leeway[0] * (name in VARIANCES)
        cell.values[f"{name}_corrected"] = gain * own.values.get(name, np.nan)
        cell.intervals[f"{name}_corrected"] = gain * lower / doubt, gain * upper
        cell.own_flags[f"{name}_corrected"] = own.own_flags.get(name, 0) | int(found.flags[0]) * (
            name != "epsilon"
        )
    air_passed = own.values["wind_speed"] * series.duration
    cell.values |= {
        "tke_slow": found.variance.sum() / 2,
        "ww_slow": found.variance[2, 0],
        "gap_period": found.period[0],
        "slow_share": float(ratio(2 * own.values["integral_scale"], air_passed)),
        "burst_factor": burst.factor[0],
    }
    cell.own_flags |= dict.fromkeys(("tke_slow", "ww_slow"), cell.own_flags["tke_corrected"])
    # Each standard value is judged by the slow motion that it holds itself.
    for name, followers in _UNSTEADY_TESTS.items():
        excess = cell.values[name] > (1 + MAX_SLOW_EXCESS) * own.values[name]
        cell.flag(
            (name, *followers),
            Flag.UNSTEADY,
            found.doubtful[0] or (excess and found.variance.any()),
        )
    for name in ("epsilon", "epsilon_spectral"):
        cell.flag((name,), Flag.SCALE_TOO_SMALL, own.own_flags.get(name, 0) & Flag.SCALE_TOO_SMALL)
    cell.flag(("epsilon", "epsilon_spectral"), Flag.INTERMITTENT, burst.flags_if_even[0])


def _add_turbulence(
    cell: Cell, gusts: FloatArray, series: Series, lags: FloatArray, settings: Settings
) -> None:
    longest_time = _add_integral_scales(cell, gusts, series, lags)
    draws = _draws(np.nan_to_num(longest_time * CHUNKS / series.duration))
    _add_stresses(cell, gusts, draws)
    if cell.values["wind_speed"] > 0:
        _add_dissipation(cell, gusts[:, 0], series, draws, settings)
    _add_flags(cell, series, settings)


def _add_integral_scales(cell: Cell, gusts: FloatArray, series: Series, lags: FloatArray) -> float:
    """The autocorrelations of u and w, summed up to their first zero. Returns the longer time."""
    pair = gusts[:, ::2].astype(np.float32)
    seconds = series.slots * series.interval
    covariance = autocovariance(pair, seconds, series.interval, len(seconds) // 2)
    correlation = ratio(covariance.values, covariance.values[0])
    positive = np.logical_and.accumulate(correlation > 0, axis=0)
    times = (np.sum(correlation, axis=0, where=positive) - 0.5) * series.interval
    times[~positive[0]] = np.nan
    cell.values["integral_time"] = times[1]
    cell.values["integral_scale"] = times[0] * cell.values["wind_speed"]
    cell.curves["autocovariance"] = np.interp(
        lags, covariance.seconds, covariance.values[:, 1], right=np.nan
    )
    for name, time in zip(("integral_scale", "integral_time"), times, strict=True):
        cell.flag((name,), Flag.SCALE_TOO_LARGE, MIN_INTEGRAL_TIMES * time > series.duration)
        cell.flag((name,), Flag.UNRESOLVED, time < 2 * series.interval)
    return float(np.fmax(*times))


def _draws(memory: float) -> FloatArray:
    """Weights of the chunks on (1 + resample, chunk). The first row is the record itself.

    ``memory`` is the integral time in chunks. A plain bootstrap is too narrow, so it is widened
    for the correlation that is cut between runs, and by Student's t for their small number.
    """
    run = int(np.clip(np.ceil(RUN_TIMES * memory), *RUN_LIMITS))
    freedom = CHUNKS / run - 1
    kept = freedom / (freedom + 1) * (1 - min(memory / run, MAX_CUT_SHARE))
    widening = stdtrit(freedom, 0.95) / Z_90 / np.sqrt(kept)
    return np.vstack([np.ones(CHUNKS), 1 + widening * (_bootstrap(CHUNKS, run) - 1)])


def _resampled_means(values: FloatArray, draws: FloatArray) -> FloatArray:
    """Means over the finite samples of (sample, quantity), on (1 + resample, quantity)."""
    starts = np.arange(CHUNKS) * len(values) // CHUNKS
    valid = np.isfinite(values)
    sums = np.add.reduceat(np.where(valid, values, 0), starts)
    return ratio(draws @ sums, draws @ np.add.reduceat(valid, starts, dtype=float))


def _add_resampled(cell: Cell, resampled: dict[str, FloatArray]) -> None:
    table = np.column_stack(list(resampled.values()))
    for name, value, *ends in zip(
        resampled, table[0], *percentile_interval(table[1:]), strict=True
    ):
        cell.values[name], cell.intervals[name] = value, (ends[0], ends[1])


def _add_stresses(cell: Cell, gusts: FloatArray, draws: FloatArray) -> None:
    stress = _resampled_means(gusts[:, _FIRST] * gusts[:, _SECOND], draws)
    speed = cell.values["wind_speed"]
    speeds = speed + _resampled_means(gusts[:, :1], draws)[:, 0]
    resampled = stress_quantities(stress, speed) | {"wind_speed": speeds}
    _add_resampled(cell, resampled)
    cell.values["wind_speed"] = speed
    # Percentiles of a length never reach zero, so they would always claim a flux.
    along, across = along_first_flux(resampled["uw"], resampled["vw"])
    lower, upper = ustar_ends(along[0], Z_90 * along[1:].std(), across[1:].std())
    cell.intervals["ustar"] = float(lower), float(upper)


def _add_dissipation(
    cell: Cell, gusts: FloatArray, series: Series, draws: FloatArray, settings: Settings
) -> None:
    along = np.full(series.slots[-1] + 1, np.nan)
    along[series.slots] = gusts
    speed = cell.values["wind_speed"]
    step, w_length = speed * series.interval, speed * cell.values["integral_time"]

    lags = inertial.structure_lags(step, w_length, settings.sonic.separations_m)
    r1, r2 = lags[0] * step, lags[1] * step
    if lags[1] <= len(along) - CHUNKS:
        count = len(along) - lags[1]
        squares = np.array([(along[lag : lag + count] - along[:count]) ** 2 for lag in lags]).T
        near, far = _resampled_means(squares, draws).T
        _add_resampled(cell, {"epsilon": inertial.structure_dissipation(near, far, r1, r2)})
        cell.flag(("epsilon",), Flag.NON_PHYSICAL, far[0] < near[0])
    cell.flag(("epsilon",), Flag.SCALE_TOO_SMALL, r2 > inertial.MAX_SEPARATION * w_length)

    band = settings.sonic.band_hz or inertial.inertial_band(series.interval, speed, w_length)
    epsilon, slope = inertial.spectral_dissipation(along, series.interval, speed, band)
    cell.values |= {"separation": r2, "epsilon_spectral": epsilon, "spectral_slope": slope}
    cell.flag(("epsilon_spectral",), Flag.MODEL_MISFIT, abs(slope + 5 / 3) > MAX_SLOPE_MISFIT)
    too_long = speed / band[1] > inertial.LONGEST_WAVE * w_length
    cell.flag(("epsilon_spectral",), Flag.SCALE_TOO_SMALL, too_long)


def _add_flags(cell: Cell, series: Series, settings: Settings) -> None:
    values, limits = cell.values, settings.screening
    total = len(series.slots) + series.spikes
    cell.flags = int(
        flag_where(
            {
                Flag.SPIKES: series.spikes > limits.max_spike_share * total,
                # A component that never changes comes from a stuck sensor.
                Flag.NON_PHYSICAL: not np.ptp(series.wind, axis=0).all(),
            }
        )
    )
    rates = ("epsilon", "epsilon_spectral")
    short = series.duration < limits.min_coverage * settings.window_s
    cell.flag(tuple(name for name in values if name not in rates), Flag.SHORT_RECORD, short)
    cell.flag(rates, Flag.SHORT_RECORD, short and series.duration < MIN_EPSILON_S)
    gusty = np.sqrt(values["uu"]) > MAX_INTENSITY * values["wind_speed"]
    cell.flag((*rates, "integral_scale"), Flag.WEAK_WIND, gusty)
    steep = values["tilt"] > settings.sonic.max_tilt
    cell.flag((*COMPONENTS, "ti", "ustar", "heat_flux"), Flag.OUTSIDE_VALIDITY, steep)
