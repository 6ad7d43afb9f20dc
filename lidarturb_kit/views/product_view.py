"""A product's picture, profile, time series and diagnostics, under widgets that need no kernel."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import panel as pn
import xarray as xr
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, CustomJS, CustomJSTickFormatter, Div, Range1d

from lidarturb_kit.compare import true_name
from lidarturb_kit.compare import truth_on as truth_on  # released notebooks import it from here
from lidarturb_kit.core.beams import is_along_beam, level_label
from lidarturb_kit.core.flags import EXPLANATIONS
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import units_for_people
from lidarturb_kit.day import settings_of
from lidarturb_kit.plot import products, style
from lidarturb_kit.plot.cells import cell_charts
from lidarturb_kit.plot.thinning import fewer_times, layer_top, shown_heights
from lidarturb_kit.views.layout import WRAPPING
from lidarturb_kit.views.live import all_heights
from lidarturb_kit.views.product_figures import cell_figure, figure_set

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_TAP = """
function nearest(values, wanted) {
  const distances = values.map((value) => Math.abs(value - wanted))
  return distances.indexOf(Math.min(...distances))
}
for (const model of state.document.all_models) {
  if (model.tags.includes(tag + "time")) model.value = nearest(times, cb_obj.x)
  if (model.tags.includes(tag + "height")) model.value = nearest(heights, cb_obj.y)
}
"""
_NOT_DRAWN = " This value is not from the fit that is drawn."
_PICTURE_ROWS = 400
_MAX_COLUMNS = 1440


def product_view(
    product: xr.Dataset, names: Sequence[str], *, truth: xr.Dataset | None = None
) -> pn.Column:
    """Browse the variables ``names`` of a product, which lie on time and height.

    Flagged cells are grey until asked for, and a line of text says why the chosen one is flagged.
    ``truth`` is drawn over the profile and the time series. The cell's own charts follow the
    sliders; a product with very many times is shown as medians, and then has none.
    """
    names = [name for name in names if name in product]
    product, merged_s = fewer_times(product.isel(height=shown_heights(product, names)), names)
    truth = None if is_along_beam(product) else truth
    simulated = bool(product.attrs.get("simulated"))
    suffix = ", simulated" * simulated
    title_end = (f", medians of {merged_s / 60:g} min" if merged_s else "") + suffix
    variables = {name: _variable(product, name, truth, title_end) for name in names}
    view = _grid(product, names)
    view.update(variables=variables, suffix=suffix)
    view["level"] = "Range" if is_along_beam(product) else "Height"
    view["sets"] = {
        "log" if log else "linear": figure_set(
            (view["starts"][0], view["ends"][-1]),
            (view["bottom"], view["top"]),
            min(view["top"], 1.3 * layer_top(product, names)),
            axis=level_label(product),
            log=log,
            has_interval=any("lower" in entry["store"].data for entry in variables.values()),
            has_truth=any("truth" in entry["store"].data for entry in variables.values()),
        )
        for log in {entry["log"] for entry in variables.values()}
    }
    charts = [x for x in cell_charts(product) if any(curve.y.count() for curve in x.curves)]
    view["cells"] = list(map(cell_figure, charts))
    view["readout"] = Div(render_as_text=True, sizing_mode="stretch_width", min_height=22)
    view["reasons"] = [[int(flag), text] for flag, text in EXPLANATIONS.items()]
    view["palettes"] = {v["scale"]: style.palette(v["scale"]) for v in variables.values()}

    first, time, height = _first_choice(product, names)
    # Any small model would do to hold the widgets' values: its tags can be watched.
    all_flagged = not usable(product, first).count()  # hidden, they would leave empty plots
    state = Range1d(tags=[first, time, height, all_flagged], syncable=False)
    redraw = CustomJS(
        args={"view": view, "state": state, "drawn": Range1d(syncable=False)}, code=_SCRIPT
    )
    state.js_on_change("tags", redraw)
    tag = uuid4().hex
    tap = CustomJS(
        args={"state": state, "tag": tag, "times": view["times"], "heights": view["heights"]},
        code=_TAP,
    )
    for kind, figures in view["sets"].items():
        figures["picture"].js_on_event("tap", tap)
        # The first layout sets a figure's inner size, which makes it the signal to draw.
        figures["picture"].js_on_change("inner_width", redraw)
        for part in ("picture", "profile", "series"):
            figures[part].visible = (kind == "log") == variables[first]["log"]
    return _layout(view, _widgets(view, state, tag))


def _variable(
    product: xr.Dataset, name: str, truth: xr.Dataset | None, title_end: str
) -> dict[str, Any]:
    def flat(values: xr.DataArray, kind: type = np.float32) -> np.ndarray:
        return values.transpose("time", "height").values.astype(kind).ravel()

    flags = product.get(f"{name}_flag", xr.zeros_like(product[name]))
    columns = {"value": flat(product[name]), "flag": flat(flags, np.int32)}
    if f"{name}_lower" in product:
        for end in ("lower", "upper"):
            exact = flat(product[f"{name}_{end}"])
            # An end at the value itself must not be rounded past it.
            columns[end] = np.where(exact == columns["value"], exact, style.coarse(exact))
    if truth is not None and (same := true_name(name)) in truth and truth[same].ndim == 2:
        columns["truth"] = style.coarse(flat(truth_on(product, truth[same])))
    fit, variable = usable(product, name).values, style.variable_of(product[name])
    scale, limits = style.colour_scale(
        variable.scale, fit if np.isfinite(fit).any() else product[name]
    )
    origins = {}
    if (source := product.get(f"{name}_source")) is not None and "flag_meanings" in source.attrs:
        columns["source"] = flat(source.fillna(0), np.int32)
        words = source.attrs["flag_meanings"].replace("snr", "SNR").split()
        origins = dict(zip(map(str, source.attrs["flag_values"]), words, strict=True))
    return {
        "store": ColumnDataSource(columns),
        "origins": {code: _origin(product, name, word) for code, word in origins.items()},
        "aside": _NOT_DRAWN * (name.endswith("_corrected") and "azimuth_structure" in product),
        "title": f"{style.label_of(variable)}{title_end}",
        "axis": style.label_of(variable),
        "units": units_for_people(variable.units),
        "scale": scale,
        "log": scale == "log",
        "from_zero": variable.units != "K",
        "has_flags": f"{name}_flag" in product,
        "limits": [float(end) for end in settings_of(product).colour_scales.ends(name) or limits],
    }


def _origin(product: xr.Dataset, name: str, word: str) -> str:
    beside_fit = name == "ww" and "ww_extrapolated" in product and word != "extrapolated"
    return f" Source: {word.replace('_', ' ')}.{_NOT_DRAWN * beside_fit}"


def _grid(product: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    bounds, height = product["time_bounds"].values, products.heights(product)
    starts, ends = style.milliseconds(bounds.T)
    several_days = np.ptp(bounds[:, 0].astype("datetime64[D]")).astype(int) > 0
    present = np.any([products.has_gate(product, name) for name in names], axis=0)
    edges = np.stack([products.cell_edges(height, gates) for gates in present], axis=1)
    bottoms, tops = products.cell_edges(height, np.ones(len(height), dtype=bool))
    columns = round((ends[-1] - starts[0]) / np.median(ends - starts))
    return {
        "heights": height.tolist(),
        "times": ((starts + ends) / 2).tolist(),
        "starts": starts.tolist(),
        "ends": ends.tolist(),
        "stamps": [
            f"{str(x[0])[5:10]} " * bool(several_days) + style.clock_span(x) for x in bounds
        ],
        "edges": ColumnDataSource(
            dict(zip(("bottom", "top"), edges.reshape(2, -1).astype(np.float32), strict=True))
        ),
        "bottom": float(min(0, bottoms[0])),
        "top": float(tops[-1]),
        "rows": _PICTURE_ROWS,
        "columns": columns if columns == len(starts) else _MAX_COLUMNS,
    }


def _first_choice(product: xr.Dataset, names: Sequence[str]) -> tuple[str, int, int]:
    """The first variable with usable values, at its fullest profile and a typical height of it."""
    filled = [x for x in names if usable(product, x).count()] or [
        x for x in names if product[x].count()
    ]
    name = (filled or names)[0]
    time = products.fullest_window(product, [name])
    fit = usable(product, name)[time]
    levels = np.flatnonzero(np.isfinite((fit if fit.count() else product[name][time]).values))
    return name, time, int(levels[len(levels) // 4]) if len(levels) else 0


def _widgets(view: dict[str, Any], state: Any, tag: str) -> list[Any]:
    def slider(title: str, key: str, labels: list[str], value: int) -> Any:
        return pn.widgets.IntSlider(
            label=title,
            start=0,
            end=max(len(labels) - 1, 1),
            value=value,
            disabled=len(labels) == 1,
            format=CustomJSTickFormatter(args={"labels": labels}, code="return labels[tick] ?? ''"),
            tags=[tag + key],
            sizing_mode="stretch_width",
            min_width=150,
        )

    name, time, height, flagged = state.tags
    widgets = [
        pn.widgets.Select(label="Variable", options=list(view["variables"]), value=name, width=210),
        slider("Time", "time", view["stamps"], time),
        slider(
            view["level"],
            "height",
            [f"{round(level, 1 if level < 20 else 0):g} m" for level in view["heights"]],
            height,
        ),
        pn.widgets.Checkbox(label="Show flagged values", value=flagged, align="end", width=160),
    ]
    for index, widget in enumerate(widgets):
        read = "cb_obj.active" if index == 3 else "cb_obj.value"
        code = f"state.tags = state.tags.map((old, i) => (i == {index} ? {read} : old))"
        widget.jscallback(args={"state": state}, value=code)
    return widgets


def _layout(view: dict[str, Any], widgets: list[Any]) -> pn.Column:
    wide = {"sizing_mode": "stretch_width"}
    sets, cells = view["sets"].values(), [cell["figure"] for cell in view["cells"]]
    figures = column(
        view["readout"],
        *(figures["picture"] for figures in sets),
        *all_heights([figures["picture"].y_range for figures in sets], view["top"]),
        row(*(figures[part] for part in ("profile", "series") for figures in sets), **WRAPPING),
        *(row(*cells[start : start + 2], **WRAPPING) for start in range(0, len(cells), 2)),
        **wide,
    )
    return pn.Column(pn.Row(*widgets, **WRAPPING), pn.pane.Bokeh(figures, **wide), **wide)
