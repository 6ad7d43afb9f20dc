"""What `vad` and `conical` share: a window's corrected moments, their flags, and the product."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import CELL, Batch, put, remark
from lidarturb_kit.methods.shared.cone_correction import (
    Correction,
    correct,
    resolves_eddies,
)
from lidarturb_kit.methods.shared.cone_intervals import (
    Interval,
    energy_interval,
    even_interval,
    student_factor,
    ustar_interval,
)
from lidarturb_kit.methods.shared.cone_moments import (
    steady_pattern,
    variance_harmonics,
    window_fluctuations,
)
from lidarturb_kit.methods.shared.cone_slow import in_cone
from lidarturb_kit.methods.shared.cones import Cone
from lidarturb_kit.methods.shared.sampling_error import outward
from lidarturb_kit.methods.shared.streaks import MAX_SLOW_SHARE
from lidarturb_kit.methods.shared.stress import COMPONENTS
from lidarturb_kit.methods.shared.wind_solver import wind_direction
from lidarturb_kit.rays.slow import Slow
from lidarturb_kit.settings import Settings
from lidarturb_kit.settings.conical import ConeSettings

MAX_ADDED_SHARE = 0.6  # beyond it a corrected variance is more model than measurement


@dataclass
class Profiles:
    """One window's results by name, with gates on the last axis."""

    height: FloatArray
    values: dict[str, FloatArray | IntArray] = field(default_factory=dict)
    flags: dict[str, IntArray] = field(default_factory=dict)
    intervals: dict[str, Interval] = field(default_factory=dict)
    per_window: dict[str, ArrayLike] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def add(
        self, name: str, values: FloatArray, flags: IntArray, interval: Interval | None = None
    ) -> None:
        self.values[name], self.flags[name] = values, flags
        if interval is not None:
            self.intervals[name] = interval


@dataclass
class Moments:
    """A cone's fluctuations about the window's mean, and what both methods make of them."""

    cone: Cone
    fluctuations: FloatArray
    terms: FloatArray  # their `variance_harmonics`
    slow: Slow
    turbulent: FloatArray  # the fluctuations less the slow motion, for our own estimates
    turbulent_terms: FloatArray
    inflation: FloatArray  # makes up, in corrected values, for taking out each azimuth's mean
    steady_share: FloatArray
    correction: Correction
    other_pulses: list[tuple[Cone, Correction]]  # at the ends of the pulse's interval
    factor: FloatArray  # `student_factor`
    flags: IntArray  # for every result
    sample_flags: IntArray  # and for those that need a sample in time
    variance_flags: IntArray  # and for a corrected variance

    @property
    def unsteady_flags(self) -> IntArray:
        """For the published values, which keep the slow motion."""
        return self.slow.flags_if_kept(
            self.turbulent_terms[0, :, 0] - np.fmax(self.correction.noise, 0)
        )


def measure(
    cone: Cone, settings: Settings, options: ConeSettings, *, by_azimuth: bool = False
) -> Moments:
    """With ``by_azimuth``, each azimuth's own mean is removed as well as the window's wind."""
    fluctuations = window_fluctuations(cone)
    slow = in_cone(cone, fluctuations) if settings.separate_slow else Slow.none(fluctuations)
    turbulent = fluctuations - slow.motion
    pattern, steady = steady_pattern(cone, turbulent)
    inflation: FloatArray = np.ones(len(steady))
    if by_azimuth:
        # The mean of n sweeps takes 1 / n of the turbulence at every scale with it.
        inflation = ratio(cone.scan_count, cone.scan_count - 1)
        fluctuations, turbulent = (
            np.where(cone.scan_count > 1, values - mean, np.nan)
            for values, mean in (
                (fluctuations, steady_pattern(cone, fluctuations)[0]),
                (turbulent, pattern),
            )
        )
    terms = variance_harmonics(cone, fluctuations)
    turbulent_terms = variance_harmonics(cone, turbulent) if slow.variance.any() else terms
    factor = student_factor(cone.scan_count)
    inputs = turbulent * np.sqrt(inflation, dtype=np.float32), turbulent_terms * inflation[:, None]
    others = [replace(cone, probe=probe) for probe in cone.possible_probes]
    correction = correct(cone, *inputs, factor)
    limits, few = settings.screening, cone.scan_count < options.min_scans
    present = cone.scan_count > 0
    flags = cone.flags | flag_where(
        {
            Flag.WEAK_SIGNAL: correction.noise > limits.max_noise_variance,
            Flag.MODEL_MISFIT: (steady > options.max_steady_share) & ~few & (not by_azimuth),
        }
    )
    sample_flags = flags | flag_where(
        {
            Flag.TOO_FEW_SCANS: present & few,
            Flag.SHORT_RECORD: ~few & (cone.duration < limits.min_coverage * settings.window_s),
        }
    )
    variance_flags = (
        sample_flags
        | slow.flags
        | flag_where(
            {
                Flag.UNRESOLVED | Flag.NOISE_NOT_REMOVED: not resolves_eddies(cone, 2),
                Flag.SCALE_TOO_SMALL: (correction.added_share > MAX_ADDED_SHARE)
                | (correction.scale < cone.arc),
                Flag.SCALE_TOO_LARGE: (correction.scale > options.max_scale_m)
                | (1 - 1 / correction.gain > MAX_SLOW_SHARE),
            }
        )
    )
    return Moments(
        cone,
        fluctuations,
        terms,
        slow,
        turbulent,
        turbulent_terms,
        inflation,
        steady,
        correction,
        [(other, correct(other, *inputs, factor)) for other in others],
        factor,
        flags,
        sample_flags,
        variance_flags,
    )


def common_profiles(moments: Moments, options: ConeSettings) -> Profiles:
    """The wind that sets the frame, and the diagnostics of both methods."""
    cone, correction = moments.cone, moments.correction
    profiles = Profiles(cone.height, per_window={"cone_elevation": cone.kind.elevation})
    profiles.add("wind_speed", cone.speed, moments.flags)
    profiles.add("wind_direction", wind_direction(*cone.wind.T[:2]), moments.flags)
    profiles.values |= {
        "scan_count": cone.scan_count,
        "ray_count": cone.ray_count,
        "gap_period": moments.slow.period,
        "steady_share": moments.steady_share,
        "added_share": correction.added_share,
        "missed_share": correction.missed_share,
    }
    if len(cone.velocity) == 1:
        profiles.remarks.append(
            "A single sweep cannot tell eddies larger than the cone from the mean wind, and "
            "shows no sampling error: such windows have no intervals."
        )
    if len(cone.velocity) < options.min_scans:
        profiles.remarks.append(
            f"With fewer than {options.min_scans} sweeps in a window, the momentum fluxes and the "
            "corrected values are flagged. A longer window holds more."
        )
    return profiles


def add_variance(
    profiles: Profiles,
    name: str,
    replicated: FloatArray,
    flags: IntArray,
    moments: Moments,
    *,
    headroom: FloatArray | float,
    yardstick: FloatArray,
) -> None:
    """Add a corrected variance, flagged if its sampling error exceeds the ``yardstick``.

    ``headroom`` lifts the upper end of its interval. Both are in m2 s-2.
    """
    value = replicated[0]
    lower, upper = energy_interval(replicated, moments.factor)
    own = flag_where({Flag.NON_PHYSICAL: value < 0, Flag.LARGE_ERROR: upper - value > yardstick})
    changes = [x.variance[0] - moments.correction.variance[0] for _, x in moments.other_pulses]
    lower, upper = widened(value, (lower, upper), np.multiply(changes, 1.5 if "tke" in name else 1))
    lower = lower - np.abs(lower) * moments.slow.leeway
    profiles.add(name, value, flags | own, (lower, upper + np.abs(headroom)))


def widened(value: FloatArray, interval: Interval, changes: ArrayLike) -> Interval:
    """The interval with a further, independent doubt: that of some ``changes`` to the value."""
    if not np.size(changes):
        return interval
    reach = np.fmin.reduce(changes, initial=0), np.fmax.reduce(changes, initial=0)
    below, above = np.hypot(np.subtract(interval, value), reach)
    return np.maximum(value - below, np.minimum(interval[0], 0)), value + above


def covariance_intervals(stress: FloatArray, moments: Moments) -> dict[str, Interval]:
    """For uv, uw, vw and ustar, from a replicated stress that holds the ``flux_gain``."""
    growth, intervals = 1 + moments.correction.flux_headroom, {}
    for column, name in enumerate(COMPONENTS[3:], start=3):
        intervals[name] = outward(even_interval(stress[..., column], moments.factor), growth)
    lower, upper = ustar_interval(stress[..., 4], stress[..., 5], moments.factor)
    return intervals | {"ustar": (lower, upper * np.sqrt(growth))}


def all_heights(windows: Iterable[Profiles]) -> FloatArray:
    return np.unique(np.concatenate([profiles.height for profiles in windows]))


def fill_product(
    product: xr.Dataset, windows: Mapping[int, Profiles], notes: list[str], axis: str = ""
) -> None:
    """Put each window's profiles in their place. ``axis`` names a further, leading dimension."""
    count, heights = product.sizes["time"], product["height"].values
    columns = {index: np.searchsorted(heights, own.height) for index, own in windows.items()}

    def gather(parts: list[FloatArray | IntArray]) -> FloatArray:
        empty = np.nan if parts[0].dtype.kind == "f" else 0
        whole = np.full((*parts[0].shape[:-1], count, len(heights)), empty)
        for (index, where), part in zip(columns.items(), parts, strict=True):
            whole[..., index, where] = part
        return whole

    every = list(windows.values())
    batch: Batch = {}
    for name, sample in every[0].values.items():
        flags = gather([own.flags[name] for own in every]) if name in every[0].flags else None
        interval = None
        if name in every[0].intervals:
            lower, upper = (gather([own.intervals[name][end] for own in every]) for end in (0, 1))
            interval = (lower, upper)
        values = gather([own.values[name] for own in every])
        put(batch, name, values, flags, interval=interval, dims=(axis, *CELL)[-sample.ndim - 1 :])
    for name, first in every[0].per_window.items():
        series = np.full((*np.shape(first), count), np.nan)
        series[..., list(windows)] = np.transpose([own.per_window[name] for own in every])
        put(batch, name, series, dims=(axis, "time")[-series.ndim :])
    product.update(batch)
    for sentence in [*notes, *(line for own in every for line in own.remarks)]:
        remark(product, sentence)
