"""The `stare_fit` method's section of a report."""

from typing import Any

import xarray as xr

from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label, describe
from lidarturb_kit.day import Day
from lidarturb_kit.methods.stare_fit.cells import QUANTITIES
from lidarturb_kit.summary import percent, usable_sentence
from lidarturb_kit.theory.von_karman import C1
from lidarturb_kit.views import style
from lidarturb_kit.views.cell_plots import CellLine, CellPlot
from lidarturb_kit.views.product_view import product_view
from lidarturb_kit.views.profiles import typical

# Steps of 3 % cannot be seen on an axis of several decades, and keep the page small.
_SPECTRUM_BITS = 6
# Twice `von_karman.transverse_spectrum`, against frequency.
_REDUCED = f"({C1:.5f} * scale * x / speed) ** 2"
_IN_THE_AIR = f"2 * ww * scale / speed * (1 + 8 / 3 * {_REDUCED}) / (1 + {_REDUCED}) ** (11 / 6)"


def section(day: Day) -> list[Any]:
    product = day.products["stare_fit"]
    view = product_view(product, QUANTITIES, truth=day.truth, cell_plots=[spectrum_plot(product)])
    return [findings(product), view]


def findings(product: xr.Dataset) -> str:
    if not any((product[f"{name}_flag"] == 0).any() for name in ("epsilon", "ww")):
        return usable_sentence(product, "epsilon")
    sentences = [
        f"The median usable {describe(name).label.lower()} is {text}."
        if (text := typical(product, name))
        else usable_sentence(product, name)
        for name in ("epsilon", "ww", "integral_scale")
    ]
    loss = product["averaging_loss"].where(usable(product, "ww").notnull())
    if loss.notnull().any():
        share = percent(float(loss.median())).lower()
        sentences.append(
            f"Probe and dwell average away {share} of the variance in the median cell; "
            "ww has it added back."
        )
    return " ".join(sentences)


def spectrum_plot(product: xr.Dataset) -> CellPlot:
    """The gap between the turbulence in the air and as seen is the probe's loss."""
    frequency, noise = product["frequency"], product["noise_density"]
    measured, seen = map(for_the_page, (product["spectrum"], product["spectrum_fitted"] - noise))
    air = {"ww": product["ww"], "scale": product["integral_scale"], "speed": product["wind_speed"]}
    lines = [
        CellLine("measured", frequency, measured, "points"),
        CellLine("fit", frequency, seen, formula="y + noise", terms={"noise": noise}),
        CellLine("turbulence in the air", frequency, formula=_IN_THE_AIR, terms=air),
        CellLine("after the probe's loss", frequency, seen, "dashed"),
        CellLine("noise", frequency, look="dashed", formula="noise", terms={"noise": noise}),
    ]
    for line in lines[2:4]:
        line.sets_range = False
    labels = (axis_label("frequency"), axis_label("spectrum"))
    return CellPlot("Spectrum", *labels, lines, x_log=True, y_log=True)


def for_the_page(spectrum: xr.DataArray) -> xr.DataArray:
    return spectrum.copy(data=style.coarse(spectrum.values, _SPECTRUM_BITS))
