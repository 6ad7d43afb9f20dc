"""Turbulence intensity and stress from a profiler's beams, as a mast would measure them."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio, seconds_since
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import new_product, put, remark
from lidarturb_kit.methods.dbs.equations import reconstructed_ti, solve_stress
from lidarturb_kit.methods.shared.along_beam import mostly_noise
from lidarturb_kit.methods.shared.beam_cycles import MIN_CYCLES, fullest_patterns, split_beams
from lidarturb_kit.methods.shared.beam_intervals import (
    error_of,
    stress_intervals,
    variance_of_means,
    with_errors,
)
from lidarturb_kit.methods.shared.beam_series import Beam, measure_beam
from lidarturb_kit.methods.shared.beam_slow import in_beams
from lidarturb_kit.methods.shared.beam_turbulence import (
    CITATION,
    MAX_MISFIT,
    MIN_SEEN_SHARE,
    SHEAR,
    angle_to_wind,
    fit_beams,
    with_other_pulses,
)
from lidarturb_kit.methods.shared.sampling_error import sweep_positions, wave_count
from lidarturb_kit.methods.shared.scan_patterns import Pattern, cut_patterns, find_patterns
from lidarturb_kit.methods.shared.streaks import STREAK_FACTOR
from lidarturb_kit.methods.shared.stress import MIN_TI_SPEED, put_stresses, stress_quantities
from lidarturb_kit.methods.shared.wind_solver import fit_wind, wind_direction
from lidarturb_kit.rays.scans import ZENITH, Scan
from lidarturb_kit.rays.slow import Slow
from lidarturb_kit.settings import Settings

SLANT_BEAMS = 4
BLOCKED_SHARE = 0.02  # a slant beam with less of the others' variance sees a hard target
_LOWEST = 30.0  # degrees; lower beams are a nacelle lidar's, and see no profile
_STRESSES = ("ti", "tke", "uu", "vv", "ww", "uw", "vw", "ustar")
_WIND = ("u", "v", "wind_speed", "wind_direction")
_DIAGNOSTICS = ("noise_variance", "averaging_loss", "shear_parameter", "gap_period")
_SLOW = ("tke_slow", "ww_slow")


def lacks(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> str | None:
    if _patterns(rays):
        return None
    return (
        f"{MIN_CYCLES} or more cycles of four slant beams at {_LOWEST:g}° or steeper, with or "
        "without a vertical one (for other fixed beams there are six_beam and beam_fit)"
    )


def retrieve(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> xr.Dataset:
    bounds, patterns = cut_patterns(rays, _patterns(rays), settings.window_s)
    product = new_product(
        "dbs",
        title="Turbulence from a profiler's beams",
        citation=CITATION,
        bounds=bounds,
        height=np.unique(np.concatenate([pattern.height for pattern in patterns])),
        source=rays,
        settings=settings,
    )
    shape = (len(bounds), product.sizes["height"])
    ends = [name + end for name in _STRESSES for end in ("", "_lower", "_upper")]
    values = {
        x: np.full(shape, np.nan)
        for x in (*ends, *_WIND, *_SLOW, *_DIAGNOSTICS, "ti_reconstructed")
    }
    flags = {name: np.zeros(shape, dtype=np.int32) for name in (*_STRESSES, "signal")}
    for pattern, members, cells in fullest_patterns(product, patterns):
        series = split_beams(rays, members, MIN_CYCLES)
        if len(_slanted(rays, series)) != SLANT_BEAMS:
            flags["signal"][cells] = Flag.TOO_FEW_SCANS
            continue
        if len(series) == SLANT_BEAMS:
            remark(product, "With no vertical beam, dbs takes the share of ww from its model.")
        found, reasons = _window(rays, pattern, members, series, settings)
        for name, value in found.items():
            values[name][cells] = value
        for name, bits in reasons.items():
            flags[name][cells] = bits
    put_stresses(
        product,
        {name: values[name] for name in _STRESSES},
        flags["signal"],
        speed=values["wind_speed"],
        intervals={name: (values[f"{name}_lower"], values[f"{name}_upper"]) for name in _STRESSES},
        further_flags=flags,
    )
    calm = flag_where({Flag.WEAK_WIND: values["wind_speed"] <= MIN_TI_SPEED})
    put(product, "ti_reconstructed", values["ti_reconstructed"], flags["signal"] | calm)
    for name in _SLOW:
        put(product, name, values[name], flags["signal"] | flags["tke"] & Flag.UNSTEADY.value)
    for name in (*_WIND, *_DIAGNOSTICS):
        put(product, name, values[name], flags["signal"] if name in _WIND else None)
    product["ti"].attrs["comment"] = "Trends and waves included, as in a mast's"
    return product


def _patterns(rays: xr.Dataset) -> list[tuple[Scan, float, IntArray]]:
    return [
        (scan, elevation, members)
        for scan, elevation, members in find_patterns(rays, (Scan.BEAMS,))
        if elevation >= _LOWEST
        and len(_slanted(rays, split_beams(rays, members, MIN_CYCLES))) == SLANT_BEAMS
    ]


def _slanted(rays: xr.Dataset, series: list[IntArray]) -> list[int]:
    elevation = rays["elevation"].values
    return [number for number, beam in enumerate(series) if elevation[beam[0]] < ZENITH]


def _window(
    rays: xr.Dataset,
    pattern: Pattern,
    members: IntArray,
    series: list[IntArray],
    settings: Settings,
) -> tuple[dict[str, FloatArray], dict[str, IntArray]]:
    """The values and the flags of one window, on height."""
    time, slant = rays["time"].values, _slanted(rays, series)
    position = sweep_positions(rays["sweep"].values[members])

    def measure(own: IntArray, slow_motion: FloatArray | None = None) -> Beam:
        places = position[np.searchsorted(members, own)]
        beam = measure_beam(rays, own, places, pattern.height, settings, slow_motion)
        beam.flag_fewer_visits(settings.dbs.min_cycles)
        return beam

    beams = list(map(measure, series))
    values, flags = whole, whole_flags = _stress(beams, slant, settings)
    slow = Slow.none(beams[0].velocity)
    if settings.separate_slow:
        slow, motions = in_beams(rays, series, beams, pattern.height)
        if motions:
            values, flags = _stress(list(map(measure, series, motions)), slant, settings)
    for name in _STRESSES:
        flags[name] = whole_flags[name] if name == "ti" else flags[name] | slow.flags
    for name in ("uu", "vv", "ww", "tke"):
        values[f"{name}_lower"] -= slow.leeway * abs(values[name])
    # A mast's intensity keeps its trends and waves, and so does this one.
    values |= {name: whole[name] for name in ("ti", "ti_lower", "ti_upper")}
    values |= {f"{name}_slow": whole[name] - values[name] for name in ("tke", "ww")}
    values["gap_period"] = slow.period
    values["ti_reconstructed"] = reconstructed_ti(
        [seconds_since(time[series[x]], time[members[0]]) for x in slant],
        [beams[x].velocity for x in slant],
        np.array([beams[x].vector for x in slant]),
    )
    brief = beams[0].seconds[-1] < settings.screening.min_coverage * settings.window_s
    flags["signal"] |= flag_where({Flag.SHORT_RECORD: brief})
    for name in ("ti", "tke", "uu", "vv"):
        flags[name] |= flag_where(
            {Flag.POOR_GEOMETRY: pattern.elevation > settings.dbs.max_elevation}
        )
    return values, flags


def _stress(
    beams: list[Beam], slant: list[int], settings: Settings
) -> tuple[dict[str, FloatArray], dict[str, IntArray]]:
    vectors, total = np.array([x.vector for x in beams]), np.stack([x.total for x in beams], axis=1)
    screened = np.array([beam.flags for beam in beams])
    # Where the vertical beam alone is flagged, the other four do without it.
    used = np.isfinite(total[0]) & (screened == 0)
    used[slant] = True
    used &= np.isfinite(total[0, slant]).all(axis=0)

    def pooled(values: FloatArray) -> FloatArray:
        return finite_mean(np.where(used, values, np.nan), axis=-2)

    fit = fit_wind(vectors, np.where(used, [x.mean[0] for x in beams], np.nan), reject_wild=False)
    u, v, _ = fit.wind.T
    speed, raw = np.hypot(u, v), pooled(total[0])
    # In light wind the large eddies carry the small ones through the beams.
    carried, angle = np.sqrt(speed**2 + raw), angle_to_wind(vectors, u, v)
    model = fit_beams(beams, used, carried, angle)
    pulses = with_other_pulses(model, beams, used, carried, angle)
    count = wave_count(np.min([beams[x].visits for x in slant], axis=0) // 2 + 1)
    length = carried * beams[0].seconds[-1]
    # The value is this window's, as a mast's is. The interval reaches that of a long record too.
    lasting = pulses[1].correction[0] + STREAK_FACTOR * variance_of_means(beams, count, length)
    variances = with_errors(total, model.correction, [pulses[0].correction[0], lasting])
    whole = pooled(variances[0])
    # The part of the error that all beams share does not disturb their proportions.
    unshared = variances - variances[0] * ratio(pooled(variances), whole)[:, None]
    error = np.sqrt(pooled(error_of(unshared, count, length)[0] ** 2))
    shear = model.parameters[0, SHEAR]
    stress, unmeasured = solve_stress(variances, error, used, vectors, u + 1j * v, shear)
    stress = np.concatenate([stress[:-2], stress[0] + unmeasured, stress[-2:]])
    rows = stress_quantities(stress, speed)

    values = {name: rows[name][0] for name in _STRESSES} | {
        "u": u,
        "v": v,
        "wind_speed": speed,
        "wind_direction": wind_direction(u, v),
        "noise_variance": pooled(model.noise[0]),
        "averaging_loss": ratio(pooled(model.unseen[0]), whole),
        "shear_parameter": shear,
    }
    blocked = total[0, slant].min(axis=0) <= BLOCKED_SHARE * np.median(total[0, slant], axis=0)
    uneven = fit.residual_variance > settings.mean_wind.max_residual**2
    flags = {
        "signal": np.bitwise_or.reduce(screened[slant])
        | flag_where({Flag.MODEL_MISFIT: blocked | uneven})
    }
    doubtful = {
        Flag.BELOW_NOISE: mostly_noise(raw, raw - values["noise_variance"])
        | mostly_noise(raw, pooled(np.array([beam.near for beam in beams]))),
        Flag.MODEL_MISFIT: model.misfit > MAX_MISFIT,
        Flag.SCALE_TOO_SMALL: values["averaging_loss"] > 1 - MIN_SEEN_SHARE,
    }
    intervals = stress_intervals(rows, count, length, speed)
    for name in _STRESSES:
        values[f"{name}_lower"], values[f"{name}_upper"] = intervals[name]
        judged = "uu" if name == "ti" else name
        lower, upper = intervals[judged]
        # A flux near zero is a fair result, so its width is held against the turbulence.
        wide = (upper - lower) / 2 > (whole if name in ("uw", "vw") else abs(values[judged]))
        flags[name] = flag_where(
            doubtful | {Flag.LARGE_ERROR: lower == 0 if name == "ustar" else wide}
        )
    return values, flags
