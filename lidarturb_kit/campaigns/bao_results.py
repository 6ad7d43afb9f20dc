"""The BAO study's results: the weather, and how far the lidars agree with the sonics."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.arrays import decibels
from lidarturb_kit.campaigns import bao_figures
from lidarturb_kit.campaigns.bao import PAPER, Study
from lidarturb_kit.campaigns.bao_figures import ESTIMATES
from lidarturb_kit.campaigns.bao_sonics import NO_SONIC
from lidarturb_kit.campaigns.shared import NONE, beside_published, grid, left_out, number
from lidarturb_kit.flags import Flag
from lidarturb_kit.product import usable
from lidarturb_kit.text import counted
from lidarturb_kit.theory.stability import STABILITY_CLASSES
from lidarturb_kit.views import comparison, text

STABILITY_HEIGHT = 100.0
PUBLISHED_CLASSES = {"unstable": 7, "neutral": 42, "weakly stable": 30, "strongly stable": 11}
# For the first lidar and the second: a statistic of the extrapolation, its height, and its value.
PUBLISHED_FITS = (
    [("slope", 150, "0.838"), ("slope", 300, "0.943"), ("r2", None, "0.95 to 0.98, in general")],
    [("r2", None, "about 0.9")],
)
_PUBLISHED_LIDARS = ("Stream Line", "WindCube v2")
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
    if "stability_class" not in sonic or not sonic["stability_class"].any():
        reason = "The Richardson number needs sonic temperatures at two heights."
        return [*parts, left_out("stability", reason)]
    known = sonic["stability_class"].isel(height=sonic["stability_class"].any("time").values)
    level = known.sel(height=STABILITY_HEIGHT, method="nearest")
    rows = [
        (
            f"Windows that are {name}",
            str(int((level == STABILITY_CLASSES.index(name)).sum())),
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
        parts += [
            text.heading(name, 3),
            f"Over {counted(raw.sizes['pair'], 'pair')}, the raw variance is "
            f"{statistic(raw, 'median_ratio'):.2f} times the sonics' in the median, and the "
            f"extrapolated one {statistic(fitted, 'median_ratio'):.2f} times. Extrapolation takes "
            f"the root-mean-square error from {statistic(raw, 'rmse'):.2g} to "
            f"{statistic(fitted, 'rmse'):.2g} m² s⁻². {_screened_out(study, name)}",
            grid([comparison.scatter(estimates), comparison.ratio(estimates)]),
            comparison.table(estimates).reindex(columns=_COLUMNS),
        ]
        which = study.lidars.days[name] is study.lidars.second
        published += [
            (
                f"{name}: {'r²' if key == 'r2' else key}" + f" at {height} m" * bool(height),
                number(statistic(fitted, key, height), ".3f"),
                f"{value} ({_PUBLISHED_LIDARS[which]})",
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
    pairs, product = study.pairs[name]["ww"], study.screened[name]
    flags = product["ww_flag"].sel(height=np.unique(pairs["product_height"])).values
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
        sentences = [_contrast(pairs, axis, medians) for axis, medians in varied.items()]
        if same := [axis.replace("snr", "SNR") for axis in views if axis not in varied]:
            sentences.append(f"The pairs do not differ in, or do not give: {', '.join(same)}.")
        drawn = [views[axis](estimates) for axis in varied]
        parts += [text.heading(name, 3), " ".join(sentences), grid(drawn, 3)]
    return parts


def _medians(pairs: xr.Dataset, axis: str) -> pd.Series:
    return pairs[f"by_{axis}"].sel(statistic="median_ratio").to_series().dropna()


def _contrast(pairs: dict[str, xr.Dataset], axis: str, medians: pd.Series) -> str:
    ends = medians.index[[0, -1]]
    if axis == "snr":
        raw = _medians(pairs["ww_raw"], axis)
        return " ".join(
            f"Near {snr:g} dB it is {medians[snr]:.2f}, against {raw[snr]:.2f} for the raw variance."
            for snr in ends
        ).replace(" it is", " the extrapolation's ratio is", 1)
    form = "at {:g} m" if axis == "height" else "in {} air"
    low, high = (f"{medians[end]:.2f} {form.format(end)}" for end in ends)
    return f"By {axis}, the median of extrapolated over sonic goes from {low} to {high}."


def integral_times(study: Study) -> list[Any]:
    """The paper's Fig. 3."""
    found = {
        name: pairs["integral_time"]
        for name, pairs in study.pairs.items()
        if pairs["integral_time"].sizes["pair"]
    }
    sentences = [
        f"The median integral time of {name} is {float(times.median()):.2g} s."
        for name, product in study.screened.items()
        if name not in found and (times := usable(product, "integral_time")).count()
    ]
    sentences += [
        f"{name} has a median integral time of {float(pairs['value'].median()):.2g} s. That is "
        f"{statistic(pairs, 'median_ratio'):.2f} times the sonics' in the median pair, with a "
        f"relative scatter of {100 * statistic(pairs, 'relative_scatter'):.0f} %."
        for name, pairs in found.items()
    ]
    drawn = [comparison.scatter(found), comparison.by_height(found)] if found else []
    notices = study.without_pairs("the comparison of integral times")
    return [" ".join(sentences) or None, grid(drawn), notices]


def conclusions(study: Study) -> list[Any]:
    """Which estimate came closest, for each lidar; without a sonic, what the fit changed."""
    sentences = []
    for name, product in study.screened.items():
        kept = product.where(product["ww_flag"] == 0)[[*ESTIMATES, "ww_source", "mean_snr"]]
        if not (count := int(kept["ww"].count())):
            sentences.append(f"No cell of {name} passes the screening.")
            continue
        raised = int((kept["ww_extrapolated"] > kept["ww_raw"]).sum())
        snr = float(decibels(float(kept["mean_snr"].fillna(0).sum()) / count))
        sentences.append(
            f"Of the {count} cells that {name} keeps"
            + f", at a mean signal of {snr:.0f} dB" * bool(kept["mean_snr"].count())
            + f", the fit raises the variance in {raised}, and its lags miss the inertial subrange "
            f"in {int((kept['ww_source'] > 1).sum())}."
        )
        if name in study.pairs:
            errors = {k: statistic(v, "rmse") for k, v in _estimates(study.pairs[name]).items()}
            listed = ", ".join(f"{error:.2g} for {label}" for label, error in errors.items())
            sentences.append(f"Its root-mean-square error, in m² s⁻², is {listed}.")
    return [" ".join(sentences) or study.lidars.lack("variance")]
