"""The Tomsk notebook's findings, beside what Smalikho and Banakh (2017) published."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.campaigns import tomsk
from lidarturb_kit.campaigns.curves import Curve, curves
from lidarturb_kit.campaigns.second_lidar import Lidars, second_overview
from lidarturb_kit.campaigns.shared import NONE, beside_published, grid, left_out, number, ours
from lidarturb_kit.campaigns.tomsk import Period, Survey
from lidarturb_kit.campaigns.tomsk_fields import picture
from lidarturb_kit.compare import compare_products, pair_statistics
from lidarturb_kit.core.arrays import finite_median
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.product import Z_90, usable
from lidarturb_kit.core.text import counted
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.views import comparison, style
from lidarturb_kit.views.conical import tke_steps_plot
from lidarturb_kit.views.product_view import truth_on

PAPER = "Smalikho and Banakh (2017)"
# The paper's Table 1, by minutes and so by scans: 200 m, six daytime hours.
TABLE_1 = pd.DataFrame(
    {"tke": [1.71, 1.84, 1.88, 1.91, 1.92, 1.93], "integral_scale": [208, 231, 239, 244, 247, 249]},
    index=[10, 20, 30, 40, 50, 60],
)
STRONG_EPSILON = 1e-3  # m2 s-3; above it the paper found no bias
_NO_TKE = "It needs usable TKE, from several sweeps a window at 35.3°"
_CORRECTED = {"epsilon": "epsilon_corrected", "tke": "tke_corrected"}


def no_cones(day: Day) -> list[Any]:
    """Why the analysis of the cone cannot be made, if so."""
    if "conical" in day.products:
        return []
    reason = day.refused.get("conical", "conical is not among the methods asked for")
    return [left_out("the fields, corrections and convergence", f"The method {reason}")]


def corrections(study: Survey) -> list[Any]:
    """TKE with and without each correction, in the hours of strongest turbulence."""
    if study.mixed is None or (product := _during(study, study.mixed)) is None:
        return [left_out("the corrections of TKE", _NO_TKE)]
    tke = usable(product, "tke").dropna("height", how="all")
    added = (1 - product["tke_denoised"] / tke).isel(height=[0, -1])
    noise = ((product["tke_raw"] - product["tke_denoised"]) / tke).isel(height=[0, -1])
    rows = [
        (
            f"Share of E₃ restored for the probe, {level:.0f} m",
            _span(100 * share, ".0f", " %"),
            theirs,
        )
        for level, share, theirs in zip(
            added["height"].values,
            added.values.T,
            ("14 to 27 % at 100 m", "10 to 16 % at 500 m"),
            strict=True,
        )
    ]
    low, high = 100 * finite_median(noise.values)
    sentence = (
        f"From {study.mixed}, the noise taken off is typically {low:.1f} % of E₃ at the "
        f"lowest usable gate and {high:.1f} % at the highest. The paper's noise mattered above "
        "400 m. Our ranges in the table run from the 10th to the 90th percentile."
    )
    table = beside_published(study.day, rows, PAPER)
    return [tke_steps_plot(product, study.day.truth), sentence, table]


def against_truth(study: Survey) -> list[Any]:
    """Published and corrected estimates over the simulation's truth."""
    if study.day.truth is None:
        return []
    product, rows = study.product, {}
    for plain, corrected in _CORRECTED.items():
        true = truth_on(product, study.day.truth[plain])
        for name in (plain, corrected):
            ratios = (usable(product, name) / true).values
            rows[name] = {
                "Usable cells": int(np.isfinite(ratios).sum()),
                "Median over the simulated truth": float(finite_median(ratios.ravel())),
                "10th to 90th percentile": _span(ratios, ".2f"),
            }
    lead = "The simulation also tells how near the truth the usable values of the whole run are."
    return [lead, pd.DataFrame.from_dict(rows, orient="index")]


def misfit_and_error(study: Survey) -> list[Any]:
    """Gamma, and the relative standard errors that our intervals imply."""
    product = study.product
    gamma = product["gamma"].where(usable(product, "epsilon").notnull())
    if gamma.isnull().all():
        return [left_out("gamma and the errors", "No dissipation rate is fit for use")]
    error = {
        name: _relative_error(product, corrected).where(gamma.notnull())
        for name, corrected in _CORRECTED.items()
    }
    rows = [
        ("Gamma, mean", f"{float(gamma.mean()):.2f}", "about 0.1"),
        ("Gamma", _span(gamma.values, ".2f"), "0.014 to 0.22"),
        ("Relative error of ε", _span(100 * error["epsilon"].values, ".0f", " %"), "6.5 to 15 %"),
        ("Relative error of TKE", _span(100 * error["tke"].values, ".0f", " %"), "about 10 %"),
    ]
    drawn = [picture(study, "gamma", gamma, "Misfit gamma")]
    if error["epsilon"].notnull().any():
        drawn.append(picture(study, "gamma", error["epsilon"], "Relative error of corrected ε"))
    return [grid(drawn), beside_published(study.day, rows, PAPER)]


def scans_needed(study: Survey) -> list[Any]:
    """The paper's Table 1, for the hours of strongest turbulence."""
    found = tomsk.convergence(study, study.mixed) if study.mixed else pd.DataFrame()
    if study.mixed is None or len(found) < 2:
        return [left_out("the convergence", f"{_NO_TKE}, for 20 minutes or more")]
    table = pd.DataFrame(
        {
            "Scans": found["scan_count"].round().astype(int),
            "TKE (m² s⁻²)": found["tke"],
            "TKE, published": TABLE_1["tke"],
            "Corrected TKE": found["tke_corrected"],
            "L (m)": found["integral_scale"],
            "L, published": TABLE_1["integral_scale"],
            "ε (m² s⁻³)": found["epsilon"],
        },
        index=found.index.rename("Minutes"),
    )
    first, last = found.iloc[0], found.iloc[-1]
    sentence = (
        f"At {study.height:.0f} m from {study.mixed}, records of {found.index[0]} minutes "
        f"give {100 * first['tke'] / last['tke']:.0f} % of the TKE that records of "
        f"{found.index[-1]} minutes give, and {100 * first['epsilon'] / last['epsilon']:.0f} % of "
        f"the dissipation rate. As published, 10 minutes gave "
        f"{100 * TABLE_1['tke'][10] / TABLE_1['tke'][60]:.0f} % of an hour's TKE, and ε stayed at "
        "0.0041 m² s⁻³. L is our median, and the rest are means."
    )
    drawn = []
    for name, label in (("tke", "TKE"), ("integral_scale", "Integral scale")):
        lines = [
            Curve(legend, rows.index, rows[name] / rows[name].iloc[-1], colour, dash, "circle")
            for legend, rows, colour, dash in (
                (ours(study.day), found, style.BLUE, "solid"),
                ("Published", TABLE_1, style.MUTED, "dashed"),
            )
        ]
        labels = ("Length of a record (min)", "Share of the longest record's value")
        drawn.append(curves(label, *labels, lines, simulated=False))
    return [sentence, table.reset_index(), grid(drawn)]


def low_cone(day: Day, lidars: Lidars) -> list[Any]:
    """The dissipation rate of the second lidar, or else of the first, against the sonic's."""
    what = "the dissipation rate against the sonic"
    second = lidars.second
    overview = second_overview(lidars) if second or day.settings.second_lidar.paths else []
    try:
        found = tomsk.against_sonic(day, second or day)
    except NotApplicableError as error:
        hint = " A second lidar's shallow cone can be given as second_lidar.paths."
        reason = str(error).partition(" To pair")[0]
        return [
            overview,
            left_out(what, reason + hint * (second is None and "sonic" in day.products)),
        ]
    published, corrected = found.values()
    strong = published.isel(
        pair=np.minimum(published["value"].values, published["reference"].values) >= STRONG_EPSILON
    )
    rows = [
        ("Paper's method, all pairs", _discrepancy(published), "-10 %, 45 %"),
        (f"Paper's method, both ε ≥ {STRONG_EPSILON:g} m² s⁻³", _discrepancy(strong), "0 %, 30 %"),
        ("Corrected, unflagged pairs", _discrepancy(corrected), NONE),
    ]
    height = float(published["reference_height"].median())
    sentence = (
        f"The cone is at {published.attrs['elevation']:g}° and meets the sonic at {height:g} m. "
        f"The paper's method takes a far lag of {published.attrs['lag']} rays there."
    )
    table = beside_published(day, rows, PAPER).rename(columns={"": "Relative bias, scatter"})
    level = published["reference_height"].values[0]
    lines = [_pair_curve("Sonic, 5 and 20 m", published, "reference", level, style.TRUTH)] + [
        _pair_curve(label, pairs, "value", level, colour, None, "circle")
        for (label, pairs), colour in zip(found.items(), style.COLOURS, strict=False)
    ]
    labels = (style.TIME_LABEL, axis_label("epsilon"))
    title = f"Dissipation rate at {level:g} m"
    series = curves(title, *labels, lines, simulated=day.simulated, y_axis_type="log", height=330)
    drawn = grid([series, comparison.scatter(found)])
    return [overview, sentence, table, drawn, _truth_at(day, found)]


def lowest_gate(study: Survey) -> list[Any]:
    """TKE at the lowest gate beside the nearest sonic's, at whatever height that is."""
    what = "TKE against the sonic"
    if "sonic" not in study.day.products:
        return [left_out(what, "It needs a sonic that ran on the same day: set sonic.paths")]
    levels = usable(study.product, "tke").dropna("height", how="all")["height"].values
    if not len(levels):
        return [left_out(what, _NO_TKE)]
    lowest, sonic = study.product.sel(height=levels[:1]), study.day.products["sonic"]
    try:
        pairs = compare_products(lowest, sonic, "tke", max_height_gap=np.inf)
    except NotApplicableError as error:
        return [left_out(what, str(error))]
    if not pairs.sizes["pair"]:
        return [left_out(what, tomsk.ALL_FLAGGED)]
    level = pairs["reference_height"].values[0]
    lines = [
        Curve(label, style.milliseconds(values["time"].values), values, colour, "solid", "dot")
        for label, values, colour in (
            (f"Sonic, {level:g} m", usable(sonic, "tke").sel(height=level), style.TRUTH),
            (f"Lidar, {levels[0]:.0f} m", usable(lowest, "tke")[:, 0], style.BLUE),
        )
    ]
    share = float(pairs["overall"].sel(statistic="median_ratio"))
    sentence = (
        f"TKE at {levels[0]:.0f} m is typically {share:.2f} of the sonic's at {level:g} m "
        f"({counted(pairs.sizes['pair'], 'window')}). The paper also set its lowest gate beside a "
        "sonic further down. Where the heights differ, this checks the daily course and no more."
    )
    labels = (style.TIME_LABEL, axis_label("tke"))
    return [sentence, curves("TKE", *labels, lines, simulated=study.day.simulated)]


def _truth_at(day: Day, found: dict[str, xr.Dataset]) -> str | None:
    if day.truth is None:
        return None
    truth, ratios = day.truth["epsilon"], []
    for label, pairs in found.items():
        true = truth.sel(time=pairs["time"], height=pairs["reference_height"], method="nearest")
        lidar, sonic = (
            finite_median(pairs[key].values / true.values) for key in ("value", "reference")
        )
        ratios.append(f"{number(float(lidar))} and {number(float(sonic))} ({label.lower()})")
    return f"Over the simulated truth, lidar and sonic typically read {', and '.join(ratios)}."


def _pair_curve(label: str, pairs: xr.Dataset, key: str, level: float, *look: Any) -> Curve:
    there = pairs.isel(pair=pairs["reference_height"].values == level)
    return Curve(label, style.milliseconds(there["time"].values), there[key], *look)


def _discrepancy(pairs: xr.Dataset) -> str:
    if not pairs.sizes["pair"]:
        return "no pairs"
    found = pair_statistics(pairs["value"].values, pairs["reference"].values)
    bias, scatter = (100 * found[name] for name in ("relative_bias", "relative_scatter"))
    return f"{bias:.0f} %, {scatter:.0f} % ({counted(pairs.sizes['pair'], 'pair')})"


def _relative_error(product: xr.Dataset, name: str) -> xr.DataArray:
    """The standard error that would give an interval as wide, over the value."""
    return (product[f"{name}_upper"] - product[f"{name}_lower"]) / (
        2 * Z_90 * usable(product, name)
    )


def _during(study: Survey, period: Period) -> xr.Dataset | None:
    product = study.product.isel(time=period.holds(study.product))
    return product if usable(product, "tke").notnull().any() else None


def _span(values: np.ndarray, form: str, units: str = "") -> str:
    if np.isnan(values).all():
        return NONE
    return " to ".join(number(end, form) for end in np.nanpercentile(values, [10, 90])) + units
