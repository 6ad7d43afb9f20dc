"""A figure that the `conical` notebook of release 0.1.0 imports."""

from typing import Any

import xarray as xr

from lidarturb_kit.core.product import usable
from lidarturb_kit.plot import products, style
from lidarturb_kit.plot.drawing import drawn
from lidarturb_kit.plot.shapes import Curve
from lidarturb_kit.views.product_view import truth_on

TKE_STEPS = {
    "tke_raw": "as measured",
    "tke_denoised": "less noise",
    "tke": "plus probe: published",
    "tke_corrected": "corrected",
}


def tke_steps_plot(product: xr.Dataset, truth: xr.Dataset | None) -> Any:
    """Median profiles of TKE after each correction in turn, or a sentence if there are none."""
    fit = usable(product, "tke").notnull() & usable(product, "tke_corrected").notnull()
    title = "TKE after each correction, median of the usable cells"
    if not fit.any():
        fit = (product["tke"].notnull()) & (product["wind_speed_flag"] == 0)
        title = "TKE after each correction, median of flagged cells"
    if not fit.any():
        return "These scans give no TKE: it needs a cone of fine steps at 35.3°."
    steps = {label: product[name] for name, label in TKE_STEPS.items()}
    medians = {
        label: x.where(fit).dropna("height", how="all").median("time") for label, x in steps.items()
    }
    chart = products.empty_cut(title, product, "tke", profile=True)
    chart.curves = [Curve(label, x, x["height"]) for label, x in medians.items()]
    if truth is not None:
        true = truth_on(product, truth["tke"]).where(fit).dropna("height", how="all").median("time")
        chart.curves.append(Curve("simulated truth", true, true["height"], "dashed", style.TRUTH))
    chart.x_limits = (0, None)
    return drawn(chart)
