"""Plots of one cell's diagnostics, such as its spectrum, that follow a product view's sliders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import xarray as xr
from bokeh.models import ColumnDataSource, Range1d

from lidarturb_kit.views import style


@dataclass
class CellLine:
    """One curve. ``x`` and ``y`` lie on one dimension of their own, and any of time and height.

    To keep the page small, ``formula`` and ``x_formula`` can compute the curve there: JavaScript
    expressions in ``x``, ``y`` and the names of ``terms``, which lie on any of the same dimensions.
    """

    label: str
    x: xr.DataArray
    y: xr.DataArray | None = None
    look: Literal["line", "dashed", "points", "rings"] = "line"
    formula: str = "y"
    terms: Mapping[str, xr.DataArray] = field(default_factory=dict)
    x_formula: str = "x"
    sets_range: bool = True  # whether the axes stretch to hold it


@dataclass
class CellPlot:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[CellLine]
    x_log: bool = False
    y_log: bool = False


def build_cell_plot(plot: CellPlot, heights: np.ndarray, simulated: bool) -> dict[str, Any]:
    """The figure, and what the page's script needs to fill it for any cell."""
    drawn = style.plot(
        plot.title,
        plot.x_label,
        plot.y_label,
        simulated=simulated,
        x_axis_type="log" if plot.x_log else "linear",
        y_axis_type="log" if plot.y_log else "linear",
        x_range=Range1d(1, 10),
        y_range=Range1d(1, 10),
    )
    stored: dict[int, dict[str, Any]] = {}
    lines = []
    for index, line in enumerate(plot.lines):
        colour = style.COLOURS[index % len(style.COLOURS)]
        source = ColumnDataSource(
            {"x": [], "y": []}, syncable=False, name=f"{plot.title}: {line.label}"
        )
        common = {"source": source, "legend_label": line.label, "line_color": colour}
        if line.look in ("points", "rings"):
            ring = line.look == "rings"
            fill = None if ring else colour
            drawn.scatter("x", "y", size=10 if ring else 5, fill_color=fill, **common)
        else:
            dash = "dashed" if line.look == "dashed" else "solid"
            drawn.line("x", "y", line_width=2, line_dash=dash, **common)
        terms = {"x": line.x, **({} if line.y is None else {"y": line.y}), **line.terms}
        for term in terms.values():
            if id(term) not in stored:
                stored[id(term)] = _flatten(term, heights)
        lines.append(
            {
                "source": source,
                "formula": f"[{line.x_formula}, {line.formula}]",
                "names": list(terms),
                "terms": [stored[id(term)] for term in terms.values()],
                "sets_range": line.sets_range,
            }
        )
    style.legend_above(drawn)
    return {
        "figure": drawn,
        "lines": lines,
        "blank": style.blank_reason(drawn),
        "title": drawn.title.text,
        "x_log": plot.x_log,
        "y_log": plot.y_log,
    }


def _flatten(term: xr.DataArray, heights: np.ndarray) -> dict[str, Any]:
    """The values with their strides along time, height and the curve; 0 where one is absent."""
    term = term.isel(height=heights, missing_dims="ignore")
    own = [dim for dim in term.dims if dim not in ("time", "height")]
    order = [*(dim for dim in ("time", "height") if dim in term.dims), *own]
    values = np.ascontiguousarray(term.transpose(*order).values, dtype=np.float32)
    strides = {dim: int(np.prod(values.shape[axis + 1 :])) for axis, dim in enumerate(order)}
    return {
        "store": ColumnDataSource(
            {"values": (style.coarse(values) if values.ndim == 3 else values).ravel()}
        ),
        "strides": [strides.get(dim, 0) for dim in ("time", "height", *own[:1], None)][:3],
        "length": term.sizes[own[0]] if own else 1,
    }
