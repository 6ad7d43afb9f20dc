"""The `vad` method's section of a report."""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.methods.shared.cone_moments import sweep_fluctuations, window_fluctuations
from lidarturb_kit.methods.shared.cones import Cones
from lidarturb_kit.settings import Settings
from lidarturb_kit.views import style
from lidarturb_kit.views.cone_text import (
    computed,
    cone_sentence,
    correction_sentence,
    flux_sentence,
)
from lidarturb_kit.views.product_view import product_view

NAMES = (
    "tke_corrected",
    "tke",
    "ustar_corrected",
    "ustar",
    "uw",
    "vw",
    "uv",
    "uu",
    "vv",
    "ww",
    "ti",
)


def section(day: Day) -> list[Any]:
    product = day.products["vad"]
    return [findings(product), product_view(product, computed(product, NAMES), truth=day.truth)]


def findings(product: xr.Dataset) -> str:
    sentences = [
        cone_sentence(product),
        correction_sentence(product, "tke", "TKE"),
        flux_sentence(product),
    ]
    if product["ww"].isnull().all():
        sentences.append("Separate variances need a second cone at another elevation.")
    variances = (
        product[["uu", "vv", "ww"]].to_dataarray().where(usable(product, "wind_speed").notnull())
    )
    if negative := int((variances < 0).sum()):
        sentences.append(
            f"Of {int(variances.count())} values of uu, vv and ww, {negative} came out negative; "
            "they are kept and flagged."
        )
    return " ".join(sentences)


def sweep_plot(rays: xr.Dataset, settings: Settings) -> Any:
    """One sweep at one gate, with the two fits that the fluctuations can be taken from."""
    cones = Cones(rays, settings, settings.vad)
    windows = list(cones)
    index, kinds = windows[len(windows) // 2]
    cone = cones.load(index, kinds[0])
    sound = np.flatnonzero((cone.flags == 0) & (cone.scan_count > 0))
    gate = int(sound[len(sound) // 4]) if len(sound) else 0
    about_window = window_fluctuations(cone)
    about_sweep = sweep_fluctuations(cone, about_window)
    sweep = int(np.argmax(np.isfinite(about_sweep[..., gate]).sum(axis=1)))
    present = np.flatnonzero(np.isfinite(cone.velocity[sweep, :, gate]))
    cells = (sweep, present[np.argsort(cone.azimuth[sweep, present])], gate)
    azimuth, velocity = cone.azimuth[cells[:2]], cone.velocity[cells]
    drawn = style.plot(
        f"One sweep of the window from {style.clock(cones.bounds[index, 0])} UTC, "
        f"at {cone.height[gate]:.0f} m",
        axis_label("azimuth"),
        axis_label("radial_velocity"),
        simulated=bool(rays.attrs.get("simulated")),
        x_range=(0, 360),
    )
    drawn.xaxis.ticker = list(range(0, 361, 45))
    drawn.scatter(azimuth, velocity, color=style.BLUE, legend_label="measured")
    for left, colour, dash, label in (
        (about_sweep, style.ORANGE, "solid", "the sweep's own wind (published)"),
        (about_window, style.GREEN, "dashed", "the window's wind (corrected)"),
    ):
        look = {"color": colour, "line_dash": dash, "line_width": 2, "legend_label": label}
        drawn.line(azimuth, velocity - left[cells], **look)
    if not len(present):
        style.blank_reason(drawn, "No gate of this window has a usable sweep.")
    style.legend_above(drawn)
    return drawn
