"""Small line figures."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import FixedTicker
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.views import style

_LEGEND_COLUMNS = 4
_FINE_DECADES = 2.5


class Curve(NamedTuple):
    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str
    line: str | None = "solid"  # a Bokeh dash pattern
    marker: str | None = None


def curves(
    title: str,
    x_label: str,
    y_label: str,
    lines: Sequence[Curve],
    *,
    simulated: bool,
    columns: int = _LEGEND_COLUMNS,
    **options: Any,
) -> Any:
    """A figure of the ``lines`` that have values, with a legend of ``columns`` above it."""
    drawn = style.plot(title, x_label, y_label, simulated=simulated, **options)
    for curve in lines:
        x, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
        if np.isfinite(x + y).any():
            look = {"color": curve.colour, "legend_label": curve.label}
            if curve.line:
                drawn.line(x, y, line_dash=curve.line, line_width=1.8, **look)
            if curve.marker:
                drawn.scatter(x, y, marker=curve.marker, size=4 if curve.line else 6, **look)
    if drawn.renderers:
        style.legend_above(drawn)
        drawn.legend.ncols = columns
        for side in ("x", "y"):
            if options.get(f"{side}_axis_type") == "log":
                _log_ticks(drawn, side, np.concatenate([getattr(line, side) for line in lines]))
    else:
        drawn.scatter([], [])  # Bokeh warns of a figure with nothing to draw
        style.blank_reason(drawn, "No value is fit for use")
    return drawn


def _log_ticks(drawn: Any, side: str, values: FloatArray) -> None:
    """Bokeh spaces its ticks evenly, not by ratio, on an axis of few decades."""
    decades = np.log10(values[values > 0])
    if len(decades) and np.ptp(decades) < _FINE_DECADES:
        powers = range(int(decades.min()) - 1, int(decades.max()) + 2)
        ticks = [float(f"{digit}e{power}") for power in powers for digit in (1, 2, 5)]
        axis = getattr(drawn, f"{side}axis")
        axis.ticker = getattr(drawn, f"{side}grid").ticker = FixedTicker(ticks=ticks)
        axis.major_label_overrides = {tick: f"{tick:g}" for tick in ticks}
