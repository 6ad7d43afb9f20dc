"""The `variance` method's section of a report."""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.methods.variance.retrieval import Source
from lidarturb_kit.summary import percent
from lidarturb_kit.views import style
from lidarturb_kit.views.cell_plots import CellLine, CellPlot
from lidarturb_kit.views.product_view import product_view

NAMES = (
    "ww",
    "ww_raw",
    "ww_extrapolated",
    "noise_variance",
    "integral_time",
    "skewness",
    "kurtosis",
    "w",
)
_SOURCES = {
    Source.EXTRAPOLATED: "it is the extrapolation to lag zero",
    Source.RAW_LESS_NOISE_FROM_SNR: "the lags do not reach the inertial subrange, so it is the "
    "measured variance less the noise expected from SNR (eddies smaller than the probe are lost)",
    Source.RAW: "the lags do not reach the inertial subrange and the SNR does not give the "
    "noise, so it is the variance as measured",
}
# Later lags tell little, and would squeeze the fitted ones into a corner.
_LAGS_SHOWN = 24


def section(day: Day) -> list[Any]:
    product = day.products["variance"]
    plots = [autocovariance_plot(product), spectrum_plot(product)]
    parts = [findings(product), product_view(product, NAMES, truth=day.truth, cell_plots=plots)]
    if product.sizes["time"] > 3 and usable(product, "mixing_height").notnull().any():
        parts.append(mixing_height_plot(product, day.truth))
    return parts


def findings(product: xr.Dataset) -> str:
    variance = usable(product, "ww")
    if variance.isnull().all():
        return "No cell is fit for use. Click the picture to see why a cell is flagged."
    sources = product["ww_source"].values[variance.notnull().values]
    sentences = [
        f"The median usable variance is {float(variance.median()):.2g} m² s⁻², and the largest "
        f"{float(variance.max()):.2g} m² s⁻²."
    ]
    sentences += [
        f"In {percent(share).lower()} of the usable cells {meaning}."
        for source, meaning in _SOURCES.items()
        if (share := float(np.mean(sources == source)))
    ]
    tops = usable(product, "mixing_height")
    if tops.notnull().any():
        sentences.append(f"The mixing height reaches {float(tops.max()):.0f} m.")
    return " ".join(sentences)


def autocovariance_plot(product: xr.Dataset) -> CellPlot:
    near = product.isel(lag_number=slice(_LAGS_SHOWN))
    lag, measured = near["lag"], near["autocovariance"]
    ends = {"first": product["lag_min"], "last": product["lag_max"]}
    share = xr.DataArray(np.linspace(0, 1, 24) ** 2, dims="step")
    fit = {"ww": product["ww_extrapolated"], "c": product["structure_coefficient"]}
    return CellPlot(
        "Autocovariance",
        axis_label("lag"),
        axis_label("autocovariance"),
        [
            CellLine("measured", lag, measured, "points"),
            CellLine(
                "lags fitted",
                lag,
                measured,
                "rings",
                formula="x >= first && x <= last ? y : NaN",
                terms=ends,
            ),
            CellLine(
                "fit, extended to lag zero",
                share,
                formula="ww - c * (x * last) ** (2 / 3)",
                x_formula="x * last",
                terms=fit | {"last": ends["last"]},
            ),
        ],
    )


def spectrum_plot(product: xr.Dataset) -> CellPlot:
    frequency = product["frequency"]
    interval = product["ray_interval"]
    return CellPlot(
        "Spectrum",
        axis_label("frequency"),
        axis_label("spectrum"),
        [
            CellLine("measured", frequency, product["spectrum"], "points"),
            CellLine(
                "noise removed",
                frequency,
                look="dashed",
                formula="2 * noise * interval",
                terms={"noise": product["noise_variance"], "interval": interval},
            ),
            CellLine(
                "-5/3 law of the fit",
                frequency,
                # The one-sided spectrum whose structure function is 2 C lag^(2/3).
                formula="flag ? NaN : 0.1461 * c * x ** (-5 / 3)",
                terms={
                    "c": product["structure_coefficient"],
                    "flag": product["ww_extrapolated_flag"],
                },
                sets_range=False,
            ),
        ],
        x_log=True,
        y_log=True,
    )


def mixing_height_plot(product: xr.Dataset, truth: xr.Dataset | None) -> Any:
    drawn = style.plot(
        "Mixing height, where the variance falls below the threshold",
        style.TIME_LABEL,
        axis_label("mixing_height"),
        simulated=bool(product.attrs["simulated"]),
        height=style.PICTURE_HEIGHT,
    )
    drawn.y_range.start = 0
    time, fit = product["time"].values, usable(product, "mixing_height")
    drawn.scatter(time, fit.values, size=7, color=style.BLUE, legend_label="retrieved")
    limits = product["mixing_height"].where(fit.isnull()).values
    look = {"size": 7, "fill_color": None, "line_color": style.MUTED}
    drawn.scatter(
        time, limits, legend_label="only a limit (blind zone, cloud, lost signal)", **look
    )
    if truth is not None and "mixing_height" in truth:
        look = {"color": style.TRUTH, "line_dash": "dashed", "legend_label": "simulated truth"}
        drawn.line(truth["time"].values, truth["mixing_height"].values, **look)
    style.legend_above(drawn)
    return drawn
