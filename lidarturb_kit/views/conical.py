"""The `conical` method's section of a report."""

from typing import Any

import xarray as xr

from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.views import style
from lidarturb_kit.views.cell_plots import CellLine, CellPlot
from lidarturb_kit.views.cone_text import (
    computed,
    cone_sentence,
    correction_sentence,
    flux_sentence,
)
from lidarturb_kit.views.product_view import product_view, truth_on

NAMES = (
    "epsilon_corrected",
    "epsilon",
    "tke_corrected",
    "tke",
    "integral_scale",
    "uw",
    "vw",
    "instrument_error",
    "gamma",
)
TKE_STEPS = {
    "tke_raw": "as measured",
    "tke_denoised": "less noise",
    "tke": "plus probe: published",
    "tke_corrected": "corrected",
}
# The function is smooth, and all 30 lags would triple the size of the page.
_LAGS_SHOWN = (1, 2, 3, 5, 8, 12, 17, 23, 30)


def section(day: Day) -> list[Any]:
    product = day.products["conical"]
    plots = [structure_plot(product)] if product["noise_variance"].notnull().any() else []
    names = computed(product, NAMES)
    return [findings(product), product_view(product, names, truth=day.truth, cell_plots=plots)]


def findings(product: xr.Dataset) -> str:
    sentences = [
        cone_sentence(product),
        correction_sentence(product, "epsilon", "dissipation rate"),
        correction_sentence(product, "tke", "TKE"),
    ]
    scale = usable(product, "integral_scale")
    if scale.notnull().any():
        gamma = float(product["gamma"].where(scale.notnull()).median())
        sentences.append(
            f"The median usable integral scale is {float(scale.median()):.0f} m, with a misfit "
            f"gamma of {gamma:.2f}."
        )
    return " ".join([*sentences, flux_sentence(product)])


def structure_plot(product: xr.Dataset) -> CellPlot:
    shown = product.sel(azimuth_lag_number=list(_LAGS_SHOWN))
    lag, measured = shown["azimuth_lag"], shown["azimuth_structure"]
    noise = {"noise": product["noise_variance"]}
    return CellPlot(
        "Azimuth structure function",
        axis_label("azimuth_lag"),
        "Structure function (m² s⁻²)",
        [
            CellLine("measured", lag, measured, "points"),
            CellLine("less noise", lag, measured, "rings", formula="y - 2 * noise", terms=noise),
            CellLine("von Karman model, published", lag, shown["azimuth_structure_model"]),
        ],
    )


def tke_steps_plot(product: xr.Dataset, truth: xr.Dataset | None) -> Any:
    """Median profiles of TKE after each correction in turn, or a sentence if there are none."""
    fit = usable(product, "tke").notnull() & usable(product, "tke_corrected").notnull()
    title = "TKE after each correction, median of the usable cells"
    if not fit.any():
        fit = (product["tke"].notnull()) & (product["wind_speed_flag"] == 0)
        title = "TKE after each correction, median of flagged cells"
    if not fit.any():
        return "These scans give no TKE: it needs a cone of fine steps at 35.3°."
    simulated = bool(product.attrs["simulated"])
    drawn = style.plot(
        title, axis_label("tke"), axis_label("height"), simulated=simulated, height=360
    )
    levels = fit.any("time").values
    height = product["height"].values[levels]

    def profile(values: xr.DataArray) -> Any:
        return values.where(fit.values).isel(height=levels).median("time").values

    for (name, label), colour in zip(TKE_STEPS.items(), style.COLOURS, strict=False):
        drawn.line(profile(product[name]), height, color=colour, line_width=2, legend_label=label)
    if truth is not None:
        look = {"color": style.TRUTH, "line_dash": "dashed", "legend_label": "simulated truth"}
        drawn.line(profile(truth_on(product, truth["tke"])), height, **look)
    drawn.x_range.start = 0
    style.legend_above(drawn)
    return drawn
