"""A method's section of a report: what its product holds, and widgets over its cells."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.core.beams import beam_names, is_along_beam, one_beam
from lidarturb_kit.core.flags import Flag, explain_flag
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import counted, figures
from lidarturb_kit.core.variables import axis_label, describe, printed_units
from lidarturb_kit.plot import intensity, products, style, time_series
from lidarturb_kit.settings import METHOD
from lidarturb_kit.summary import headline, percent, usable_sentence
from lidarturb_kit.views import text
from lidarturb_kit.views.layout import grid
from lidarturb_kit.views.product_view import product_view

_NO_SIGNAL = (Flag.NO_VALUE | Flag.WEAK_SIGNAL | Flag.INSTRUMENT_STATUS | Flag.BLIND_ZONE).value
_HUB_HEIGHT = 100.0  # m
MEDIANS = ["Their median", "Median 90 % interval"]
_MAX_LEVELS, _TABULATED = 80, 4


def section(product: xr.Dataset, truth: xr.Dataset | None) -> list[Any]:
    if "beam" in product.dims:
        return [
            part
            for beam, name in enumerate(beam_names(product))
            for part in (
                text.heading(f"Beam {product['beam'].values[beam]}: {name}", 3),
                *section(product.isel(beam=beam), truth),
            )
        ]
    method, product = METHOD[product.attrs["method"]], one_beam(product)
    if is_along_beam(product):  # the other beams may have other gates
        gates = product["ray_count"].values.any(axis=0)
        product = product.isel(height=gates) if gates.any() else product
    names = [name for name in method.shown or products.results(product) if name in product]
    if "window" in product.dims:  # a block's diagnostics are as sound as its value
        flags = {f"{name}_flag": product[f"{names[0]}_flag"] for name in names}
        product = product.drop_dims("window").assign(flags)
    parts = [" ".join(findings(product)), medians(product, names[:_TABULATED])]
    # The geometry may rule some out.
    if not (names := [name for name in names if product[name].count()]):
        return parts[:1]
    if product["height"].isnull().any():
        reason = "With no height there is no profile to draw. Flagged values are in brackets."
        return [parts[0], reason, window_table(product.isel(height=0), names[:7])]
    if is_along_beam(product) and product.sizes["height"] == 1:  # one gate makes no picture
        series = [time_series(product, name, flagged=True) for name in names[:_TABULATED]]
        return [*parts, series[0] * time_series(product, names[1]), *series[2:]]
    parts += [product_view(product, names, truth=truth), profiles(product, method.profiles, truth)]
    if "ti_reconstructed" in product:
        parts.append(intensity(product, height=_near_hub(product)))
    if "mixing_height" in product and usable(product, "mixing_height").count() > 3:
        parts += [
            "The mixing height is where the variance falls below the threshold. A flagged one is "
            "only a limit, set by the blind zone, by cloud or by the end of the signal.",
            time_series(product, "mixing_height", limits=(0, None), flagged=True, truth=truth),
        ]
    return parts


def _near_hub(product: xr.Dataset) -> float:
    """Of the heights with nearly the most usable intensities, the nearest to a turbine's hub."""
    count = usable(product, "ti").count("time").values
    levels = product["height"].values[count >= 0.8 * count.max()]
    return float(levels[np.argmin(abs(levels - _HUB_HEIGHT))])


def findings(product: xr.Dataset) -> Iterator[str]:
    """What a table of medians cannot say."""
    yield usable_sentence(product, name := headline(product))
    cones = [product[x].values for x in ("cone_elevation", "second_elevation") if x in product]
    if angles := [f"{angle:.3g}°" for angle in np.unique(np.round(cones, 1)) if angle > 0]:
        sweeps = counted(int(product["scan_count"].max()), "sweep")
        yield f"From cones at {' and '.join(angles)} elevation, with up to {sweeps} in a window."
    for quantity in (x for x in ("epsilon", "tke") if f"{x}_corrected" in product):
        # The two are usable in different cells, so their medians cannot be compared.
        share = (usable(product, quantity) / usable(product, f"{quantity}_corrected")).to_series()
        label = describe(quantity).label.replace("Diss", "diss")
        if share.count():
            reads = percent(share.median())
            yield f"In the same cells the published {label} reads {reads} of the corrected."
        elif not product[quantity].count():
            yield f"These scans cannot give the {label}."
    fit = usable(product, name).notnull().values
    for classes in (
        product[x]
        for x in ("ww_source", "wind_speed_source", "stability_class")
        if x in product and fit.any()
    ):
        meanings = zip(
            classes.attrs["flag_values"], classes.attrs["flag_meanings"].split(), strict=True
        )
        shares = {word.replace("_", " "): np.mean(classes.values[fit] == x) for x, word in meanings}
        listed = ", ".join(f"{percent(x).lower()} {word}" for word, x in shares.items() if x)
        yield f"{classes.attrs['long_name']}: {listed}."
    if "ustar_lower" in product and (fit := usable(product, "ustar").notnull().values).any():
        clear = percent(float(np.mean(product["ustar_lower"].values[fit] > 0))).lower()
        yield f"The momentum flux stands clear of its sampling error in {clear} of usable cells."


def medians(product: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    rows = []
    for name in (
        name for name in names if f"{name}_flag" in product and describe(name).scale != "cyclic"
    ):
        fit = usable(product, name).notnull().values
        keys = [key for key in (name, f"{name}_lower", f"{name}_upper") if key in product]
        middle, *ends = (pd.Series(product[key].values[fit]).median() for key in keys)
        interval = " to ".join(figures(end) for end in ends if np.isfinite(end))
        lit = product[f"{name}_flag"].values[product[f"{name}_flag"].values & _NO_SIGNAL == 0]
        rows.append((axis_label(name), fit.sum(), middle, interval, products.commonest_flag(lit)))
    columns = ["", "Usable cells", *MEDIANS, "Commonest flag with signal"]
    return pd.DataFrame(rows, columns=columns).loc[:, lambda table: table.ne("").any()]


def profiles(product: xr.Dataset, names: Sequence[str], truth: xr.Dataset | None) -> Any:
    """One window's profiles, flagged values included, wherever there is signal; else None."""
    if not (names := [name for name in names if name in product]):
        return None
    window = product.isel(time=products.fullest_window(product, names))
    levels = np.flatnonzero(
        np.any([window[f"{x}_flag"].values & _NO_SIGNAL == 0 for x in names], axis=0)
    )
    window = window.isel(height=levels[:: len(levels) // _MAX_LEVELS + 1])
    period = style.clock_span(window["time_bounds"].values)
    charts = [products.empty_cut(period, window, name, profile=True) for name in names]
    for name, chart in zip(names, charts, strict=True):
        chart.curves = products.cut_curves(window, name, "usable", style.BLUE, hide_flagged=False)
        chart.curves += products.truth_curves(window, name, truth)
        chart.x_line, chart.y_limits = None if name == "wind_direction" else 0, (0, None)
    charts = [chart for chart in charts if len(levels) and chart.span("x")]
    return grid(charts, len(charts))


def window_table(level: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """The results of one level, with a row for each window that has any."""
    columns = {
        f"{name} {printed_units(name)}": [
            f"({value:.3g})" if flag else f"{value:.3g}"
            for value, flag in zip(level[name].values, level[f"{name}_flag"].values, strict=True)
        ]
        for name in names
    }
    flags = np.bitwise_or.reduce([level[f"{name}_flag"].values for name in names])
    starts = [style.clock(start) for start in level["time_bounds"].values[:, 0]]
    reasons = ["; ".join(explain_flag(flag)) for flag in flags]
    frame = pd.DataFrame({"From (UTC)": starts} | columns | {"Flags": reasons})
    return frame[level[names[0]].notnull().values].reset_index(drop=True)
