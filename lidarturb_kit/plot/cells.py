"""What lies behind a product's cells: spectra, autocovariances and structure functions.

Each chart's curves are DataArrays. From one cell they are plain series; from a whole product they
are tables on time and height too, from which a page's widgets pick without a kernel.
"""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.methods.dissipation.blocks import SPECTRAL_CONSTANT as STARE_CONSTANT
from lidarturb_kit.methods.sonic.dissipation import SPECTRAL_CONSTANT as SONIC_CONSTANT
from lidarturb_kit.plot import style
from lidarturb_kit.plot.shapes import Chart, Curve
from lidarturb_kit.theory.von_karman import transverse_spectrum

# Later lags tell little, and would squeeze the fitted ones into a corner.
_LAGS_SHOWN = 24
# The one-sided spectrum whose structure function is 2 C lag^(2/3) is this times C f^(-5/3).
_SPECTRUM_PER_COEFFICIENT = 0.1461


def cell_charts(cells: xr.Dataset) -> list[Chart]:
    """Every chart for which the product holds the variables."""
    return [chart(cells) for needed, chart in CHARTS.items() if needed in cells]


def autocovariance(cells: xr.Dataset) -> Chart:
    if "lag_min" not in cells:
        curves = [Curve("measured", cells["lag"], cells["autocovariance"], "points")]
        return _chart("Autocovariance of w", "lag", "autocovariance", curves, cells)
    fitted = (cells["lag"] >= cells["lag_min"]) & (cells["lag"] <= cells["lag_max"])
    longest = int(fitted.values.nonzero()[0].max(initial=0)) + 1 if fitted.ndim == 1 else 0
    near = {"lag_number": slice(max(_LAGS_SHOWN, longest))}
    lag, measured = cells["lag"].isel(near), cells["autocovariance"].isel(near)
    line = cells["lag_max"] * xr.DataArray(np.linspace(0, 1, 7) ** 2, dims="step")
    fit = cells["ww_extrapolated"] - cells["structure_coefficient"] * line ** (2 / 3)
    curves = [
        Curve("measured", lag, measured, "points"),
        Curve("lags fitted", lag, measured.where(fitted.isel(near)), "rings"),
        Curve("fit", line, fit),
    ]
    return _chart("Autocovariance", "lag", "autocovariance", curves, cells)


def spectrum(cells: xr.Dataset) -> Chart:
    frequency = cells["frequency"]
    ends = frequency[[0, -1]]  # a power law is straight on these axes
    curves = [Curve("measured", frequency, cells["spectrum"], "points")]
    noise = cells.get("noise_density")

    def law(label: str, level: xr.DataArray) -> Curve:
        return Curve(label, ends, level * ends ** (-5 / 3), sets_range=False)

    def kolmogorov(constant: float, epsilon: xr.DataArray) -> xr.DataArray:
        return constant * (epsilon.clip(0) * cells["wind_speed"] / (2 * np.pi)) ** (2 / 3)

    if "spectrum_fitted" in cells:
        # Isotropic, but with the fit's variance and inertial subrange.
        speed, eddies = cells["wind_speed"], (cells["ww"], cells["integral_scale"])
        in_air = 2 / speed * xr.apply_ufunc(transverse_spectrum, frequency / speed, *eddies)
        seen = cells["spectrum_fitted"] - cells["noise_density"]
        curves += [
            Curve("fit", frequency, cells["spectrum_fitted"]),
            Curve("in the air", frequency, in_air.where(seen.notnull()), sets_range=False),
            Curve("as probed", frequency, seen, "dashed", sets_range=False),
        ]
    elif "structure_coefficient" in cells:
        coefficient = cells["structure_coefficient"].where(cells["ww_extrapolated_flag"] == 0)
        curves.append(law("-5/3 law", _SPECTRUM_PER_COEFFICIENT * coefficient))
        noise = 2 * cells["noise_variance"] * cells["ray_interval"]
    elif "spectrum_u" in cells:
        names = {"u": "spectrum_u", "v": "spectrum_v", "w": "spectrum"}
        curves = [Curve(label, frequency, cells[name], "points") for label, name in names.items()]
        curves.append(law("-5/3 law of u", kolmogorov(SONIC_CONSTANT, cells["epsilon"])))
    else:
        curves.append(law("-5/3 law", kolmogorov(STARE_CONSTANT, cells["epsilon_spectral"])))
    if noise is not None:
        curves.append(Curve("noise", ends, noise + 0 * ends, "dashed", style.MUTED))
    return _chart("Spectrum", "frequency", "spectrum", curves, cells, x_log=True, y_log=True)


def coherence(cells: xr.Dataset) -> Chart:
    curves = [
        Curve("measured", cells["frequency"], cells["coherence"], "points"),
        Curve("fit", cells["frequency"], cells["coherence_fitted"]),
    ]
    chart = _chart(
        "Coherence", "frequency", "coherence", curves, cells, x_log=True, y_limits=(0, 1.03)
    )
    chart.y_label, chart.blank = "Coherence with the next gate", "This gate was fitted alone"
    return chart


def block_length(cells: xr.Dataset) -> Chart:
    curve = Curve("from the mean variance", cells["block_rays"], cells["epsilon_by_block"], "rings")
    return _chart("Block length", "block_rays", "epsilon", [curve], cells)


def structure_function(cells: xr.Dataset) -> Chart:
    if "height" in cells.dims:  # the function is smooth, and all 30 lags would triple a page
        cells = cells.sel(azimuth_lag_number=[1, 2, 3, 5, 8, 12, 17, 23, 30])
    lag, measured = cells["azimuth_lag"], cells["azimuth_structure"]
    curves = [
        Curve("measured", lag, measured, "points"),
        Curve("less noise", lag, measured - 2 * cells["noise_variance"], "rings"),
        Curve("von Karman model", lag, cells["azimuth_structure_model"]),
    ]
    chart = _chart("Structure function", "azimuth_lag", "azimuth_structure", curves, cells)
    chart.y_label, chart.y_limits = "Structure function (m² s⁻²)", (0, None)
    return chart


def _chart(
    title: str, x: str, y: str, curves: list[Curve], cells: xr.Dataset, **axes: Any
) -> Chart:
    simulated = bool(cells.attrs.get("simulated"))
    return Chart(title, axis_label(x), axis_label(y), curves, simulated=simulated, **axes)


CHARTS = {
    "autocovariance": autocovariance,
    "spectrum": spectrum,
    "coherence": coherence,
    "epsilon_by_block": block_length,
    "azimuth_structure": structure_function,
}
