"""The `sonic` method's section of a report."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.core.flags import Flag, explain_flag
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import counted
from lidarturb_kit.core.variables import axis_label, printed_units
from lidarturb_kit.day import Day
from lidarturb_kit.methods.sonic.dissipation import SPECTRAL_CONSTANT
from lidarturb_kit.summary import percent
from lidarturb_kit.theory.stability import STABILITY_CLASSES
from lidarturb_kit.views.cell_plots import CellLine, CellPlot
from lidarturb_kit.views.product_view import product_view
from lidarturb_kit.views.style import clock

NAMES = (
    *("tke", "uu", "vv", "ww", "uv", "uw", "vw", "ustar", "ti", "epsilon", "epsilon_spectral"),
    *("wind_speed", "wind_direction", "integral_time", "heat_flux", "richardson_number"),
)
_TABULATED = ("wind_speed", "tke", "uu", "vv", "ww", "ustar", "epsilon")
_SCREENING = {
    Flag.TOWER_WAKE: "had no sonic outside the tower's wake",
    Flag.BOOMS_DISAGREE: "failed the test between booms",
    Flag.SHORT_RECORD: "fill too little of their window",
}


def section(day: Day) -> list[Any]:
    product = day.products["sonic"]
    if product["height"].isnull().any():
        reason = "With no height there is no profile to draw. Flagged values are in brackets."
        return [findings(product), reason, window_table(product.isel(height=0))]
    names = [name for name in NAMES if name in product and product[name].notnull().any()]
    plots = [spectrum_plot(product), autocovariance_plot(product)]
    return [
        findings(product),
        product_view(product, names or NAMES, truth=day.truth, cell_plots=plots),
    ]


def findings(product: xr.Dataset) -> str:
    tke, measured = usable(product, "tke"), product["tke"].notnull().values
    if not measured.any():
        return "No window holds enough samples."
    sentences = ["No TKE is fit for use."]
    if tke.notnull().any():
        sentences = [
            f"The median usable TKE is {float(tke.median()):.2g} m² s⁻², from "
            f"{counted(int(tke.count()), 'cell')}."
        ]
    flags = product["tke_flag"].values[measured]
    sentences += [
        f"{percent(share)} of the measured cells {meaning}."
        for reason, meaning in _SCREENING.items()
        if (share := float(np.mean(flags & reason > 0)))
    ]
    ratios = usable(product, "epsilon_spectral") / usable(product, "epsilon")
    if ratios.notnull().any():
        sentences.append(
            f"In the median the spectrum gives {float(ratios.median()):.2f} times the dissipation "
            "rate of the structure function."
        )
    if spikes := int(product["spike_count"].sum()):
        sentences.append(f"The spike filter removed {counted(spikes, 'sample')}.")
    if "stability_class" in product and product["stability_class"].any():
        counts = np.bincount(product["stability_class"].values.ravel())[1:]
        shares = [
            f"{percent(count / counts.sum()).lower()} {name}"
            for name, count in zip(STABILITY_CLASSES[1:], counts, strict=False)
            if count
        ]
        sentences.append(f"By Richardson number the cells are {', '.join(shares)}.")
    return " ".join(sentences)


def window_table(level: xr.Dataset) -> pd.DataFrame:
    """The main results of one level, with a row for each window."""
    columns = {
        f"{name} {printed_units(name)}": [
            f"({value:.3g})" if flag else f"{value:.3g}"
            for value, flag in zip(level[name].values, level[f"{name}_flag"].values, strict=True)
        ]
        for name in _TABULATED
    }
    flags = np.bitwise_or.reduce([level[f"{name}_flag"].values for name in _TABULATED])
    starts = [clock(start) for start in level["time_bounds"].values[:, 0]]
    reasons = ["; ".join(explain_flag(flag)) for flag in flags]
    frame = pd.DataFrame({"From (UTC)": starts} | columns | {"Flags": reasons})
    return frame[level["sample_count"].values > 0].reset_index(drop=True)


def spectrum_plot(product: xr.Dataset) -> CellPlot:
    frequency = product["frequency"]
    measured = {"u": "spectrum_u", "v": "spectrum_v", "w": "spectrum"}
    law = CellLine(
        "-5/3 law of u, from epsilon",
        frequency,
        look="dashed",
        formula=f"{SPECTRAL_CONSTANT:.4f} * (epsilon * speed / (2 * Math.PI)) ** (2 / 3)"
        " * x ** (-5 / 3)",
        terms={"epsilon": product["epsilon"], "speed": product["wind_speed"]},
        sets_range=False,
    )
    lines = [CellLine(key, frequency, product[name], "points") for key, name in measured.items()]
    labels = axis_label("frequency"), axis_label("spectrum")
    return CellPlot("Spectra", *labels, [*lines, law], x_log=True, y_log=True)


def autocovariance_plot(product: xr.Dataset) -> CellPlot:
    line = CellLine("measured", product["lag"], product["autocovariance"], "points")
    return CellPlot("Autocovariance of w", axis_label("lag"), axis_label("autocovariance"), [line])
