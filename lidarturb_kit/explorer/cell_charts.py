"""What lies behind one cell of a product: its series, autocovariance, spectrum and fit."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.variables import axis_label, printed_units
from lidarturb_kit.explorer.product_charts import cell_at, heights
from lidarturb_kit.explorer.ray_charts import sine_chart, stare_series
from lidarturb_kit.explorer.shapes import Chart, Cursor, Curve, short_label
from lidarturb_kit.explorer.study import Study
from lidarturb_kit.methods.dissipation.blocks import SPECTRAL_CONSTANT
from lidarturb_kit.rays.scans import Scan
from lidarturb_kit.settings import METHOD
from lidarturb_kit.views import style

# Later lags tell little, and would squeeze the fitted ones into a corner.
_LAGS_SHOWN = 22
# The one-sided spectrum whose structure function is 2 C lag^(2/3) is this times C f^(-5/3).
_SPECTRUM_PER_COEFFICIENT = 0.1461
_MAX_SONIC_SAMPLES = 6000


def cell_charts(study: Study, product: xr.Dataset, cursor: Cursor) -> list[Chart]:
    """``product`` is that of the cursor's window."""
    method, cell = product.attrs["method"], product.isel(cell_at(product, cursor))
    height = float(heights(cell))
    start, stop = study.window_at(cursor.moment)
    if METHOD[method].reads == "sonic":
        assert study.day.sonic is not None
        series = _sonic_series(study.day.sonic.sel(time=slice(start, stop)), height)
        return [series, _autocovariance(cell), _spectrum(cell)]
    if METHOD[method].needs_wind:
        charts = [stare_series(study.rays(start, stop), study.settings, height)]
        if (variance := study.window("variance", cursor.moment)) is not None:
            there = cell_at(variance, Cursor(cursor.moment, height))
            charts.append(_autocovariance(variance.isel(there)))
        if "window" in cell.dims:
            cell = cell.sel(window=start + (stop - start) / 2, method="nearest")
        return [*charts, _spectrum(cell)]
    charts = _scan_charts(study, METHOD[method].scans, cursor, height)
    return [*charts, _azimuth_structure(cell)] if "azimuth_structure" in cell else charts


def _autocovariance(cell: xr.Dataset) -> Chart:
    lag, measured = (cell[name].values for name in ("lag", "autocovariance"))
    shown, curves = np.arange(len(lag)) < _LAGS_SHOWN, []
    if "lag_min" in cell:
        first, last = float(cell["lag_min"]), float(cell["lag_max"])
        fitted = (lag >= first) & (lag <= last)
        shown |= fitted
        line = last * np.linspace(0, 1, 40) ** 2
        fit = float(cell["ww_extrapolated"]) - float(cell["structure_coefficient"]) * line ** (
            2 / 3
        )
        curves = [
            Curve("lags fitted", lag[fitted], measured[fitted], "rings", style.ORANGE),
            Curve("fit", line, fit, colour=style.GREEN),
        ]
    curves.insert(0, Curve("measured", lag[shown], measured[shown], "points"))
    return Chart("Autocovariance of w", axis_label("lag"), short_label("autocovariance"), curves)


def _spectrum(cell: xr.Dataset) -> Chart:
    frequency = cell["frequency"].values.astype(float)
    slope, noise, label = frequency ** (-5 / 3), np.nan, "-5/3 law"
    if "spectrum_fitted" in cell:
        model, noise, label = cell["spectrum_fitted"].values, float(cell["noise_density"]), "fit"
    elif "structure_coefficient" in cell:
        coefficient = float(cell["structure_coefficient"].where(cell["ww_extrapolated_flag"] == 0))
        model = _SPECTRUM_PER_COEFFICIENT * coefficient * slope
        noise = 2 * float(cell["noise_variance"] * cell["ray_interval"])
    elif "noise_density" in cell:
        flux = max(float(cell["epsilon_spectral"] * cell["wind_speed"]), 0) / (2 * np.pi)
        model, noise = SPECTRAL_CONSTANT * flux ** (2 / 3) * slope, float(cell["noise_density"])
    else:
        model = np.nan * slope
    measured = cell["spectrum"].values
    known = np.isfinite(measured)
    frequency, measured, model = frequency[known], measured[known], model[known]
    curves = [
        Curve("measured", frequency, measured, "points"),
        Curve(label, frequency, model, colour=style.GREEN, sets_range=label == "fit"),
        Curve("noise", frequency, noise + 0 * frequency, "dashed", style.MUTED, sets_range=False),
    ]
    labels = axis_label("frequency"), short_label("spectrum")
    return Chart("Spectrum of w", *labels, curves, x_log=True, y_log=True)


def _sonic_series(record: xr.Dataset, height: float) -> Chart:
    step = record.sizes["time"] // _MAX_SONIC_SAMPLES + 1
    record = record.isel(time=slice(0, None, step))
    levels = record["height"]
    levels = levels.mean("time") if "time" in levels.dims else levels
    w = record["w"].isel(sensor=int(np.abs(np.nan_to_num(levels.values) - height).argmin()))
    label = "as recorded" + f", one sample in {step}" * (step > 1)
    curve = Curve(label, style.milliseconds(record["time"].values), w.values)
    return Chart("Series", style.TIME_LABEL, f"w ({printed_units('w')})", [curve])


def _scan_charts(
    study: Study, kinds: tuple[Scan, ...], cursor: Cursor, height: float
) -> list[Chart]:
    """The window's rays of the two commonest patterns of these kinds, against azimuth."""
    assert study.day.rays is not None
    bounds = study.window_at(cursor.moment)
    first, last = np.searchsorted(study.day.rays["time"].values, bounds)
    rays = study.rays(*bounds)
    charts: list[Chart] = []
    for group in (group for group in study.groups if group.kind in kinds):
        members = group.rays[(group.rays >= first) & (group.rays < last)] - first
        if len(members) and len(charts) < 2:
            charts.append(sine_chart(rays, members, height)[0])
            charts[-1].title = group.name[0].upper() + group.name[1:]
    return charts


def _azimuth_structure(cell: xr.Dataset) -> Chart:
    lag = cell["azimuth_lag"].values
    model = cell["azimuth_structure_model"] + 2 * cell["noise_variance"]
    curves = [
        Curve("measured", lag, cell["azimuth_structure"].values, "points"),
        Curve("model with noise", lag, model.values, colour=style.GREEN),
    ]
    units = printed_units("azimuth_structure")
    return Chart("Structure function", axis_label("azimuth_lag"), f"D ({units})", curves)
