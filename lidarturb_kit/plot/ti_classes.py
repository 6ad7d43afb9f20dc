"""Turbulence intensity against wind speed, with the turbulence classes of IEC 61400-1."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.plot import style
from lidarturb_kit.plot.shapes import Chart, Curve

# The intensity at 15 m/s that defines each class.
CLASSES = {"A+": 0.18, "A": 0.16, "B": 0.14, "C": 0.12}
_GREYS = ("#222222", "#555555", "#888888", "#b0b0b0")
MIN_IN_BIN = 10  # values, for a 90th percentile in a bin of 1 m/s


def normal_turbulence(speed: np.ndarray, reference: float) -> np.ndarray:
    """The 90th percentile of the intensity that a class allows: ``I_ref (0.75 + 5.6 / V)``."""
    return np.asarray(reference * (0.75 + 5.6 / speed))


def intensity_chart(level: xr.Dataset, name: str) -> Chart:
    """Of a product at one height."""
    if "wind_speed" not in level:
        raise NotApplicableError("This needs a product with wind_speed, such as that of dbs.")
    values = usable(level, name).values
    fit = np.isfinite(values + level["wind_speed"].values)
    values, speed = values[fit], level["wind_speed"].values[fit]
    bins, counts = np.unique(np.rint(speed), return_counts=True)
    bins = bins[counts >= MIN_IN_BIN]
    tops = [np.quantile(values[np.rint(speed) == centre], 0.9) for centre in bins]
    span = np.linspace(1, max(16, 1.1 * speed.max(initial=0)), 100)
    curves = [Curve("usable windows", speed, values, "points", style.BLUE)]
    curves += [Curve("90th percentile", bins, tops, "joined", style.ORANGE)] * bool(tops)
    for (label, reference), grey in zip(CLASSES.items(), _GREYS, strict=True):
        curves.append(
            Curve(f"class {label}", span, normal_turbulence(span, reference), "line", grey)
        )
    return Chart(
        f"{name} at {float(level['height']):.0f} m, and the classes of IEC 61400-1",
        axis_label("wind_speed"),
        style.label_of(style.variable_of(level[name])),
        curves,
        simulated=bool(level.attrs.get("simulated")),
        x_limits=(0, span[-1]),
        y_limits=(0, max(0.35, 1.1 * values.max(initial=0))),
        note="" if len(values) else "No usable values",
        height=360,
    )
