"""The BAO study's results: the weather, and how far the lidars agree with the sonics."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.campaigns import bao_figures
from lidarturb_kit.campaigns.bao import PAPER, Study, stability_level
from lidarturb_kit.campaigns.bao_figures import ESTIMATES
from lidarturb_kit.campaigns.bao_sonics import NO_SONIC
from lidarturb_kit.campaigns.shared import NONE, beside_published, grid, left_out, number
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import counted, figures
from lidarturb_kit.methods.variance.retrieval import Source
from lidarturb_kit.summary import percent
from lidarturb_kit.theory.stability import STABILITY_CLASSES
from lidarturb_kit.views import comparison, text

PUBLISHED_CLASSES = {"unstable": 7, "neutral": 42, "weakly stable": 30, "strongly stable": 11}
# For the first lidar and the second: a statistic of the extrapolation, its height, and its value.
PUBLISHED_FITS = (
    [
        ("slope", 150, "0.838 (Stream Line)"),
        ("slope", 300, "0.943 (Stream Line)"),
        ("r2", None, "generally 0.95 to 0.98"),
    ],
    [("r2", None, "about 0.9 (WindCube v2)")],
)
_COLUMNS = ["Pairs", "Slope", "Intercept", "r²", "Median ratio", "RMSE"]


def weather(study: Study) -> list[Any]:
    """Wind and stability at the tower, and the paper's Table 2."""
    if (sonic := study.day.products.get("sonic")) is None:
        return [left_out("wind and stability at the tower", NO_SONIC)]
    speed = usable(sonic, "wind_speed")
    parts: list[Any] = []
    if speed.count():
        low, high = (f"{float(end):.1f}" for end in (speed.min(), speed.max()))
        parts.append(f"The sonics' mean wind is {' to '.join(dict.fromkeys([low, high]))} m/s.")
    parts.append(bao_figures.conditions(sonic))
    if (level := stability_level(study.day)) is None:
        reason = "The Richardson number needs sonic temperatures at two heights."
        return [*parts, left_out("stability", reason)]
    classes = level["stability_class"]
    rows = [
        (
            f"Windows that are {name}",
            str(int((classes == STABILITY_CLASSES.index(name)).sum())),
            str(n),
        )
        for name, n in PUBLISHED_CLASSES.items()
    ]
    return [
        *parts,
        f"Stability by the bulk Richardson number at {float(level['height']):g} m. The paper "
        "counts half hours over two days, at 100 m.",
        beside_published(study.day, rows, PAPER),
    ]


def statistic(pairs: xr.Dataset, name: str, height: float | None = None) -> float:
    """One statistic of a comparison, overall or at a sonic's height; NaN if there is none."""
    table = pairs["overall"] if height is None else pairs["by_height"].reindex(height=[height])
    return float(table.sel(statistic=name).squeeze())


def _estimates(pairs: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {label: pairs[name] for name, label in ESTIMATES.items()}


def accuracy(study: Study) -> list[Any]:
    """Raw and corrected variance against the sonics', and the paper's figures."""
    parts, published = study.without_pairs("the comparison with sonics"), []
    for name, pairs in study.pairs.items():
        estimates = _estimates(pairs)
        raw, fitted = pairs["ww_raw"], pairs["ww_extrapolated"]
        both = {"raw": raw, "extrapolated": fitted}
        parts += [
            text.heading(name, 3),
            f"Over {counted(raw.sizes['pair'], 'pair')}, the raw variance is "
            f"{statistic(raw, 'median_ratio'):.2f} times the sonics' in the median, and the "
            f"extrapolated one {statistic(fitted, 'median_ratio'):.2f} times. Extrapolation takes "
            f"the root-mean-square error from {statistic(raw, 'rmse'):.2g} to "
            f"{statistic(fitted, 'rmse'):.2g} m² s⁻². {_screened_out(study, name)}",
            grid([comparison.scatter(both), comparison.ratio(both)]),
            comparison.table(estimates).reindex(columns=_COLUMNS),
        ]
        which = study.lidars.days[name] is study.lidars.second
        published += [
            (
                f"{name}: {'r²' if key == 'r2' else key}" + f" at {height} m" * bool(height),
                number(statistic(fitted, key, height), ".3f"),
                value,
            )
            for key, height, value in PUBLISHED_FITS[which]
        ]
    if rows := [row for row in published if row[1] != NONE]:
        parts += [
            text.heading("Beside the paper", 3),
            "Straight lines through the extrapolated variance against the sonics'. The range of "
            "the day's variances sets r² as much as the lidar does.",
            beside_published(study.day, rows, PAPER),
        ]
    return parts


def _screened_out(study: Study, name: str) -> str:
    pairs, product = study.pairs[name]["ww_raw"], study.screened[name]
    flags = product["ww_raw_flag"].sel(height=np.unique(pairs["product_height"])).values
    reasons = {Flag.PRECIPITATION: "rain", Flag.CLOUD: "cloud", Flag.WEAK_SIGNAL: "noise"}
    counts = [
        f"{count} for {word}"
        for reason, word in reasons.items()
        if (count := np.count_nonzero(flags & reason))
    ]
    return f"Cells left out at these heights: {', '.join(counts)}." if counts else ""


def error_by_group(study: Study) -> list[Any]:
    """The ratio to the sonics by height, stability and SNR."""
    parts = study.without_pairs("the error by height, stability and signal")
    for name, pairs in study.pairs.items():
        estimates, fitted = _estimates(pairs), pairs["ww_extrapolated"]
        views = {
            "height": comparison.by_height,
            "stability": comparison.by_stability,
            "snr": comparison.by_snr,
        }
        varied = {axis: _medians(fitted, axis) for axis in views}
        varied = {axis: medians for axis, medians in varied.items() if len(medians) > 1}
        overall = statistic(fitted, "median_ratio")
        sentences = [f"The median of extrapolated over sonic is {overall:.2f}."]
        sentences += [_contrast(pairs, axis, medians) for axis, medians in varied.items()]
        if same := [axis.replace("snr", "SNR") for axis in views if axis not in varied]:
            sentences.append(f"The pairs are too alike to be split by {' or '.join(same)}.")
        drawn = [views[axis](estimates) for axis in varied]
        parts += [text.heading(name, 3), " ".join(sentences), grid(drawn, 3)]
    return parts


def _medians(pairs: xr.Dataset, axis: str) -> pd.Series:
    return pairs[f"by_{axis}"].sel(statistic="median_ratio").to_series().dropna()


def _contrast(pairs: dict[str, xr.Dataset], axis: str, medians: pd.Series) -> str:
    ends = medians.index[[0, -1]]
    if axis == "snr":
        raw = _medians(pairs["ww_raw"], axis)
        low, high = (f"{medians[end]:.2f} (raw {raw[end]:.2f}) near {end:g} dB" for end in ends)
        return f"By signal it goes from {low} to {high}."
    form = "at {:g} m" if axis == "height" else "in {} air"
    low, high = (f"{medians[end]:.2f} {form.format(end)}" for end in ends)
    return f"By {axis} it goes from {low} to {high}."


def integral_times(study: Study) -> list[Any]:
    """The paper's Fig. 3."""
    found = {
        name: pairs["integral_time"]
        for name, pairs in study.pairs.items()
        if pairs["integral_time"].sizes["pair"]
    }
    sentences = [
        f"The median usable integral time of {name} is {figures(float(times.median()))} s."
        if (times := usable(lidar.products["variance"], "integral_time")).count()
        else f"No integral time of {name} is fit for use."
        for name, lidar in study.lidars.having("variance").items()
        if name not in found
    ]
    sentences += [
        f"{name} has a median integral time of {figures(float(pairs['value'].median()))} s. "
        f"That is {statistic(pairs, 'median_ratio'):.2f} times the sonics' in the median pair, "
        f"with a relative scatter of {100 * statistic(pairs, 'relative_scatter'):.0f} %."
        for name, pairs in found.items()
    ]
    drawn = [comparison.scatter(found), comparison.by_height(found)] if found else []
    notices = study.without_pairs("the comparison of integral times")
    return [" ".join(sentences) or None, grid(drawn), notices]


def conclusions(study: Study) -> list[Any]:
    """A paragraph for each lidar: what the fit changed, and whether that helped."""
    return [_conclusion(study, name) for name in study.screened] or [study.lidars.lack("variance")]


def _conclusion(study: Study, name: str) -> str:
    product = study.screened[name]
    kept = product["ww_raw_flag"] == 0
    if not kept.any():
        return f"No cell of {name} passes the screening."
    raised = float((product["ww_extrapolated"] > product["ww_raw"]).where(kept).mean())
    missed = float((product["ww_source"] != Source.EXTRAPOLATED).where(kept).mean())
    words = (
        f"{name} keeps {counted(int(kept.sum()), 'cell')}. The fit raises the variance in "
        f"{percent(raised).lower()} of them and lowers it in the rest."
    )
    if missed:
        words += f" In {percent(missed).lower()} its lags miss the inertial subrange."
    if name not in study.pairs:
        return words
    raw, fitted = (study.pairs[name][key] for key in ("ww_raw", "ww_extrapolated"))
    closer = abs(fitted["value"] - fitted["reference"]) < abs(raw["value"] - raw["reference"])
    return (
        f"{words} It brings {percent(float(closer.mean())).lower()} of the pairs closer to the "
        "sonic, "
        f"and leaves a median bias of {statistic(fitted, 'median_ratio') * 100 - 100:+.0f} %."
    )
