"""The `six_beam` method's section of a report."""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import figures
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.methods.shared.stress import COMPONENTS, stress_coefficients
from lidarturb_kit.rays.geometry import beam_vectors
from lidarturb_kit.summary import percent
from lidarturb_kit.views import style
from lidarturb_kit.views.product_view import product_view
from lidarturb_kit.views.profiles import interval_profiles, negative_variances, typical

NAMES = ("tke_corrected", "tke", "ww", "uu", "vv", "uw", "vw", "uv", "ustar", "ti")


def section(day: Day) -> list[Any]:
    product = day.products["six_beam"]
    return [
        findings(product, day.settings.six_beam.max_amplification),
        product_view(product, NAMES, truth=day.truth),
        interval_profiles(product, ("uu", "ww", "uw"), day.truth),
    ]


def findings(product: xr.Dataset, max_amplification: float) -> str:
    if product["ww"].isnull().all():
        return "No cell has enough cycles with signal. Click the picture to see the reason."
    # The two TKEs are usable in different cells, so their medians must not stand side by side.
    share = (usable(product, "tke") / usable(product, "tke_corrected")).values
    paired = bool(np.isfinite(share).any())
    labels = {"tke_corrected": "corrected TKE"} if paired else {"tke": "published TKE"}
    labels["ww"] = "ww"
    medians = [
        f"{label} {text}" for name, label in labels.items() if (text := typical(product, name))
    ]
    gain, condition = (
        float(product[name].median()) for name in ("error_amplification", "condition_number")
    )
    sentences = [
        f"Medians of the usable cells: {'; '.join(medians)}." if medians else "No cell is usable.",
        f"The beams have a condition number of {condition:.3g}, and multiply the errors of their "
        f"own variances by {figures(gain)} in uu and vv.",
    ]
    if paired:
        reads = percent(float(np.nanmedian(share)))
        sentences.insert(1, f"In the same cells the published TKE reads {reads} of the corrected.")
    if gain > max_amplification:
        sentences.append(
            "They are too steep for the horizontal variances and the TKE, which are all flagged; "
            "45° elevation would serve better. The profiles below show them with their intervals."
        )
    sentences.append(negative_variances(product))
    fluxes = usable(product, "uw").notnull().values
    if fluxes.any():
        clear = np.mean(product["ustar_lower"].values[fluxes] > 0)
        sentences.append(
            f"The momentum flux stands clear of its sampling error in {percent(clear).lower()} of "
            "the cells; chance alone gives about 10 %."
        )
    return " ".join(sentences)


def geometry_plot(limit: float) -> Any:
    """How five slant beams and a vertical one amplify errors, against their elevation."""
    elevation = np.arange(20.0, 81.0)
    angles = np.c_[np.repeat(elevation[:, None], 5, axis=1), np.full(len(elevation), 90)]
    design = stress_coefficients(beam_vectors(np.arange(6) * 72.0, angles))
    gain = dict(zip(COMPONENTS, np.linalg.norm(np.linalg.inv(design), axis=-1).T, strict=True))
    drawn = style.plot(
        "Error of a component per error of one beam's variance",
        axis_label("elevation"),
        "Amplification",
        simulated=False,
        y_axis_type="log",
    )
    drawn.yaxis.ticker = [0.5, 1, 2, 5, 10, 20, 50]
    lines = {"uu": "uu, vv", "uv": "uv", "uw": "uw, vw", "ww": "ww"}
    for (name, label), colour in zip(lines.items(), style.COLOURS, strict=False):
        drawn.line(elevation, gain[name], color=colour, line_width=2, legend_label=label)
    look = {"color": style.MUTED, "line_dash": "dashed", "legend_label": "flagged above"}
    drawn.line(elevation[[0, -1]], [limit, limit], **look)
    style.legend_above(drawn)
    return drawn
