"""What lies behind one cell of a product: its series, autocovariance, spectrum and fit."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.variables import axis_label, printed_units
from lidarturb_kit.explorer.cursor import Cursor, cell_at, source_of
from lidarturb_kit.explorer.study import Study
from lidarturb_kit.plot import cells, style
from lidarturb_kit.plot.products import heights
from lidarturb_kit.plot.ray_charts import scan_charts, stare_series
from lidarturb_kit.plot.shapes import Chart, Curve
from lidarturb_kit.rays.geometry import beam_vectors, ranges_of
from lidarturb_kit.settings import METHOD

_MAX_SONIC_SAMPLES = 6000


def cell_charts(study: Study, product: xr.Dataset, name: str, cursor: Cursor) -> list[Chart]:
    """``product`` is that of the cursor's window."""
    method, cell = product.attrs["method"], product.isel(cell_at(product, cursor))
    height = float(heights(cell))
    start, stop = study.window_at(cursor.moment)
    if METHOD[method].draws_on:
        source = source_of(cell, name)
        behind = study.window(source, cursor.moment) if source else None
        same_cell = Cursor(cursor.moment, height)
        return [] if behind is None else cell_charts(study, behind, name, same_cell)
    if METHOD[method].reads == "sonic":
        assert study.day.sonic is not None
        series = _sonic_series(study.day.sonic.sel(time=slice(start, stop)), height)
        return [series, *cells.cell_charts(cell)]
    if METHOD[method].by_beam:
        return [_beam_series(study, cell, start, stop)]
    if METHOD[method].needs_wind:
        charts = [stare_series(study.rays(start, stop), study.settings, height)]
        if "coherence" in cell:
            return [*charts, *cells.cell_charts(cell)]
        if (variance := study.window("variance", cursor.moment)) is not None:
            there = cell_at(variance, Cursor(cursor.moment, height))
            charts.append(cells.autocovariance(variance.isel(there)))
        if "window" in cell.dims:
            cell = cell.sel(window=start + (stop - start) / 2, method="nearest")
        return [*charts, cells.spectrum(cell)]
    return [
        *scan_charts(study.rays(start, stop), METHOD[method].scans, height),
        *cells.cell_charts(cell),
    ]


def _beam_series(
    study: Study, cell: xr.Dataset, start: np.datetime64, stop: np.datetime64
) -> Chart:
    rays, aim = study.rays(start, stop), beam_vectors(cell["azimuth"], cell["elevation"])
    own = beam_vectors(rays["azimuth"], rays["elevation"]) @ aim
    members = np.flatnonzero(own >= np.cos(np.radians(study.settings.beam_fit.max_wander)))
    chart = Chart("Series", style.TIME_LABEL, axis_label("radial_velocity"))
    if len(members):
        gate = np.nanargmin(abs(ranges_of(rays, members[0]) - float(cell["height"])))
        time, velocity = rays["time"].values[members], rays["radial_velocity"].values[members, gate]
        kept = rays["screen"].values[members, gate] == 0
        chart.curves = [Curve("used", time, np.where(kept, velocity, np.nan))]
        chart.curves += [Curve("screened", time[~kept], velocity[~kept], "crosses", style.ORANGE)]
    return chart


def _sonic_series(record: xr.Dataset, height: float) -> Chart:
    step = record.sizes["time"] // _MAX_SONIC_SAMPLES + 1
    record = record.isel(time=slice(0, None, step))
    levels = record["height"]
    levels = levels.mean("time") if "time" in levels.dims else levels
    w = record["w"].isel(sensor=int(np.abs(np.nan_to_num(levels.values) - height).argmin()))
    label = "as recorded" + f", one sample in {step}" * (step > 1)
    curve = Curve(label, style.milliseconds(record["time"].values), w.values)
    return Chart("Series", style.TIME_LABEL, f"w ({printed_units('w')})", [curve])
