"""From the beams' variances to the stress of one window, its correction and its intervals."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from lidarturb_kit.core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    finite_mean,
    finite_median,
    ratio,
)
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.methods.shared.along_beam import MAX_NOISE_LEFT, mostly_noise
from lidarturb_kit.methods.shared.beam_intervals import Interval, stress_intervals, with_errors
from lidarturb_kit.methods.shared.beam_series import Beam
from lidarturb_kit.methods.shared.beam_turbulence import (
    MAX_MISFIT,
    angle_to_wind,
    fit_beams,
    with_other_pulses,
)
from lidarturb_kit.methods.shared.sampling_error import mean_variance, reaching, wave_count
from lidarturb_kit.methods.shared.streaks import MAX_SLOW_SHARE
from lidarturb_kit.methods.shared.stress import (
    COMPONENTS,
    VARIANCES,
    rotate_to_wind,
    stress_coefficients,
    stress_quantities,
    ti_interval,
)
from lidarturb_kit.methods.shared.wind_solver import (
    fit_wind,
    invert,
    outer_products,
    wind_direction,
)
from lidarturb_kit.rays.scans import ZENITH
from lidarturb_kit.rays.slow import Slow
from lidarturb_kit.settings import Settings

MIN_SEEN_SHARE = 0.4  # of the true variance, through the probe
BLOCKED_SHARE = 0.02  # a slant beam with less of the others' variance sees a hard target
_FLUXES = ("uw", "vw", "ustar")


@dataclass
class WindowStress:
    """Everything is on height, by the name that it has in the product."""

    noise_removal: str  # "pairs", "snr" or ""
    flags: IntArray
    values: dict[str, FloatArray] = field(default_factory=dict)
    further_flags: dict[str, IntArray] = field(default_factory=dict)


def window_stress(
    beams: list[Beam], turbulent: list[Beam], slow: Slow, duration: float, settings: Settings
) -> WindowStress:
    """Bonin et al. (2017), eq. 3, by least squares; ``duration`` is that of the record, in s.

    The corrected values come from the ``turbulent`` beams, which lack the ``slow`` motion.
    """
    vectors = np.array([beam.vector for beam in beams])
    removal, published = _published_variances(beams, settings.six_beam.remove_noise)
    raw = np.stack([beam.variance for beam in beams], axis=1)
    used, flags = _choose_beams(beams, vectors, published[0])
    design = stress_coefficients(vectors)
    normal = (used.T @ outer_products(design)).reshape(-1, 6, 6)
    solver = invert(normal) @ design.T * used.T[:, None, :]

    def solve(variances: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("hcb,dbh->dhc", solver, np.where(used, variances, 0)))

    def pooled(values: FloatArray) -> FloatArray:
        return finite_mean(np.where(used, values, np.nan), axis=-2)

    means = np.where(used, [beam.mean[0] for beam in beams], np.nan)
    fit = fit_wind(vectors, means, reject_wild=False)
    u, v, _ = fit.wind.T
    speed = np.hypot(u, v)
    visits = np.min(np.where(used, [beam.visits for beam in beams], np.inf), axis=0)
    visits[np.isinf(visits)] = 0
    count, length = wave_count(visits // 2 + 1), speed * duration
    correction = _correct(turbulent, used, fit.wind, count, length)
    geographic = solve(published)
    stated = stress_quantities(rotate_to_wind(geographic, u, v), speed)
    restored = stress_quantities(rotate_to_wind(solve(correction.variances), u, v), speed)

    taken = [x.total[:1] - y.total[:1] for x, y in zip(beams, turbulent, strict=True)]
    of_slow = solve(np.stack(taken, axis=1))[0]

    result = WindowStress(removal, flags)
    result.flags |= flag_where(
        {Flag.MODEL_MISFIT: fit.residual_variance > settings.mean_wind.max_residual**2}
    )
    result.values = {name: draws[0] for name, draws in stated.items()}
    result.values |= {f"{name}_corrected": draws[0] for name, draws in restored.items()} | {
        "east_variance": geographic[0, :, 0],
        "north_variance": geographic[0, :, 1],
        "tke_slow": of_slow[:, :3].sum(axis=1) / 2,
        "ww_slow": of_slow[:, 2],
        "gap_period": slow.period,
        "u": u,
        "v": v,
        "wind_speed": speed,
        "wind_direction": wind_direction(u, v),
        "noise_variance": pooled(raw[0] - published[0]) if removal else np.full(len(u), np.nan),
        "condition_number": _condition_number(normal),
        "error_amplification": np.linalg.norm(solver[:, :2], axis=-1).max(axis=1),
        "slow_share": correction.slow_share,
        "scan_count": np.rint(visits),
        "ray_count": np.sum([beam.ray_count for beam in beams], axis=0, where=used),
    }
    for name, (lower, upper) in _intervals(stated, restored, count, length, speed).items():
        result.values |= {f"{name}_lower": lower, f"{name}_upper": upper}
    for name in ("uu", "vv", "ww", "tke"):
        result.values[f"{name}_corrected_lower"] -= slow.leeway * abs(restored[name][0])
    signal = pooled(raw[0]) - correction.noise
    noisy = correction.noise > MAX_NOISE_LEFT * pooled(raw[0])
    result.further_flags = _further_flags(result.values, solver, signal, settings)
    for name in result.further_flags:
        with_noise = not removal and name in (*VARIANCES[:4], "ti")
        result.further_flags[name] |= flag_where(
            {
                Flag.BELOW_NOISE: correction.mostly_noise,
                Flag.NOISE_NOT_REMOVED: with_noise & (noisy | np.isnan(correction.noise)),
            }
        )
    for name in restored:
        result.further_flags[f"{name}_corrected"] |= correction.flags | slow.flags
        result.further_flags[name] |= slow.flags_if_kept(restored["tke"][0] / 1.5)
    return result


def _published_variances(beams: list[Beam], remove_noise: bool) -> tuple[str, FloatArray]:
    """How noise was removed, and the variances on (draw, beam, height)."""
    paired = [beam.paired for beam in beams if beam.paired is not None]
    less_noise = [beam.variance - beam.snr_noise for beam in beams if beam.snr_noise is not None]
    for removal, variances in (("pairs", paired), ("snr", less_noise)):
        if remove_noise and len(variances) == len(beams):
            return removal, np.stack(variances, axis=1)
    return "", np.stack([beam.variance for beam in beams], axis=1)


def _choose_beams(
    beams: list[Beam], vectors: FloatArray, variance: FloatArray
) -> tuple[BoolArray, IntArray]:
    """Which beams to use, on (beam, height): the unflagged if they suffice. And the flags."""
    raw = np.array([beam.variance[0] for beam in beams])
    slant = vectors[:, 2] < np.sin(np.radians(ZENITH))
    blocked = slant[:, None] & (raw < BLOCKED_SHARE * finite_median(raw[slant]))
    flags = np.array([beam.flags for beam in beams]) | flag_where({Flag.MODEL_MISFIT: blocked})
    clean = np.isfinite(variance) & (flags == 0)
    normal = clean.T @ outer_products(stress_coefficients(vectors))
    enough = np.isfinite(invert(normal.reshape(-1, 6, 6))[:, 0, 0])
    used = np.where(enough, clean, np.isfinite(variance))
    return used, np.bitwise_or.reduce(flags, axis=0) * ~enough


@dataclass
class _Correction:
    variances: FloatArray  # whole and without noise, as `with_errors` gives them
    noise: FloatArray  # the beams' mean noise variance
    mostly_noise: BoolArray
    slow_share: FloatArray  # of the variance, in eddies that outlast the record
    flags: IntArray


def _correct(
    beams: list[Beam], used: BoolArray, wind: FloatArray, count: IntArray, length: FloatArray
) -> _Correction:
    """Each beam's variance less its noise, plus what the probe and the window's mean took."""

    def pooled(values: FloatArray) -> FloatArray:
        return finite_mean(np.where(used, values, np.nan), axis=-2)

    u, v, _ = wind.T
    total = np.stack([beam.total for beam in beams], axis=1)
    raw = pooled(total[0])
    # In light wind the large eddies carry the small ones through the beams.
    speed = np.sqrt(u**2 + v**2 + pooled(np.array([beam.variance[0] for beam in beams])))
    angle = angle_to_wind(np.array([beam.vector for beam in beams]), u, v)
    model = fit_beams(beams, used, speed, angle)
    pulses = with_other_pulses(model, beams, used, speed, angle)
    means = np.stack([beam.mean for beam in beams], axis=1)
    lost, freedom = mean_variance(means[1:] - means[0], count, length)
    corrections = np.concatenate(
        [model.correction, model.correction[:1] + lost * np.sqrt(2 / freedom)]
    )
    variances = with_errors(total + lost, corrections, [x.correction[0] for x in pulses])
    whole = pooled(variances[0])
    slow_share = ratio(pooled(lost), whole)
    seen = 1 - ratio(pooled(model.unseen[0]), whole)
    return _Correction(
        variances=variances,
        noise=pooled(model.noise[0]),
        mostly_noise=mostly_noise(raw, pooled(np.array([beam.near for beam in beams]))),
        slow_share=slow_share,
        flags=flag_where(
            {
                Flag.SCALE_TOO_SMALL: seen < MIN_SEEN_SHARE,
                Flag.MODEL_MISFIT: model.misfit > MAX_MISFIT,
                Flag.SCALE_TOO_LARGE: slow_share > MAX_SLOW_SHARE,
            }
        ),
    )


def _intervals(
    stated: dict[str, FloatArray],
    restored: dict[str, FloatArray],
    count: IntArray,
    length: FloatArray,
    speed: FloatArray,
) -> dict[str, Interval]:
    """Intervals for the true values: around the corrected ones, and reaching the published."""
    corrected = stress_intervals(restored, count, length, speed)
    # Where the rays allow no correction, the interval holds the sampling error alone.
    uncorrected = np.isnan(restored["tke"][0])
    plain = stress_intervals(stated, count, length, speed) if uncorrected.any() else corrected
    intervals: dict[str, Interval] = {}
    for name, ends in corrected.items():
        lower, upper = np.where(uncorrected, plain[name], ends)
        intervals |= {name: reaching((lower, upper), stated[name][0]), f"{name}_corrected": ends}
    return intervals | {"ti": ti_interval(intervals["uu"], speed)}


def _further_flags(
    values: dict[str, FloatArray], solver: FloatArray, signal: FloatArray, settings: Settings
) -> dict[str, IntArray]:
    """By the geometry and by the width of the interval, for each quantity."""
    gain = np.linalg.norm(solver, axis=-1)
    amplification = {"ww": gain[:, 2]} | dict.fromkeys(_FLUXES, gain[:, 4:].max(axis=1))
    flags = {}
    for name, kind in product((*COMPONENTS, "tke", "ti", "ustar"), ("", "_corrected")):
        judged = ("uu" if name == "ti" else name) + kind
        lower, upper = values[f"{judged}_lower"], values[f"{judged}_upper"]
        # A flux near zero is a fair result, so widths are held against the turbulence as well.
        wide = (upper - lower) / 2 > np.fmax(np.abs(values[judged]), signal / MIN_SEEN_SHARE)
        flags[name + kind] = flag_where(
            {
                Flag.POOR_GEOMETRY: amplification.get(name, values["error_amplification"])
                > settings.six_beam.max_amplification,
                Flag.LARGE_ERROR: lower == 0 if name == "ustar" else wide,
            }
        )
    return flags


def _condition_number(normal: FloatArray) -> FloatArray:
    squares = np.linalg.eigvalsh(normal)
    solvable = np.isfinite(invert(normal)[:, 0, 0])
    return np.where(solvable, np.sqrt(np.abs(ratio(squares[:, -1], squares[:, 0]))), np.nan)
