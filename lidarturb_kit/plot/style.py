"""Colours, labels and limits that all figures share."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, TimeArray
from lidarturb_kit.core.variables import Variable, describe, units_for_people

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00")
BLUE, ORANGE, GREEN = COLOURS[:3]
TRUTH, MUTED = "#111111", "#777777"
# For flagged values, by whether the palette is diverging: that has light grey of its own, at zero.
GREY = {False: "#dddddd", True: "#a0a0a0"}
_PALETTES = {"linear": "CET_L20", "log": "CET_L20", "diverging": "CET_D1A", "cyclic": "CET_C6"}
TIME_LABEL, HEIGHT_LABEL = "Time (UTC)", "Height (m)"
_STEADY_WIND = 90  # degrees; directions within this span get a colour scale of their own


def palette(scale: str) -> list[str]:
    import colorcet  # which imports Matplotlib

    return list(getattr(colorcet, _PALETTES[scale]))


def variable_of(values: xr.DataArray) -> Variable:
    """The table's row, as far as a user's own attributes and values leave it true."""
    try:
        row = describe(str(values.name))
    except KeyError:
        log = values.attrs.get("units") == describe("epsilon").units
        row = Variable(str(values.name or "Value"), "1", "log" if log else "linear")
    label, units = values.attrs.get("long_name", row.label), values.attrs.get("units", row.units)
    sample = values.values.flat[:: values.size // 10_000 + 1]
    is_logarithm = row.scale == "log" and (sample < 0).sum() > 9 * (sample > 0).sum()
    return Variable(str(label), str(units), "linear" if is_logarithm else row.scale)


def label_of(variable: Variable) -> str:
    return f"{variable.label} ({units_for_people(variable.units)})".removesuffix(" ()")


def titled(title: str, simulated: bool) -> str:
    return f"{title} (simulated)" if simulated and "simulated" not in title.lower() else title


def colour_scale(scale: str, values: ArrayLike) -> tuple[str, tuple[float, float]]:
    """The palette and limits that suit the values, and that a few outliers cannot stretch."""
    data = np.asarray(values, dtype=float)
    data = data[np.isfinite(data) & ((data > 0) | (scale != "log"))]
    if scale == "cyclic":
        steady = len(data) and np.ptp(data) < _STEADY_WIND
        return ("linear", (data.min() - 1, data.max() + 1)) if steady else (scale, (0.0, 360.0))
    low, high = map(float, np.percentile(data, [2, 98])) if len(data) else (0.1, 1.0)
    if scale == "log":
        return scale, (min(low, high / 10), high)
    if scale == "diverging":
        reach = max(abs(low), abs(high)) or 1.0
        return scale, (-reach, reach)
    return scale, (min(low, 0.0), high) if high > min(low, 0) else (low - 0.5, high + 0.5)


def log_ticks(low: float, high: float) -> dict[float, str]:
    """Round ticks for an axis of few decades, on which the libraries' own are uneven or crowd."""
    if high > 300 * low:
        return {}
    powers = range(int(np.log10(low)) - 2, int(np.log10(high)) + 2)
    for digits in ((1, 2, 5), (1, 1.5, 2, 3, 5, 7), np.arange(1, 10, 0.5), np.arange(1, 10, 0.1)):
        ticks = [float(f"{digit:g}e{power}") for power in powers for digit in digits]
        if sum(low <= tick <= high for tick in ticks) >= 3:
            break
    return {tick: f"{tick:g}" for tick in ticks}


def milliseconds(time: TimeArray) -> FloatArray:
    """Times as Bokeh's axes count them."""
    return time.astype("datetime64[ms]").astype(float)


def clock(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, unit="m"))[11:]


def clock_span(bounds: np.ndarray) -> str:
    """Such as 12:00-12:30 UTC, with seconds if they matter."""
    whole = (bounds == bounds.astype("datetime64[m]")).all()
    ends = np.datetime_as_string(bounds, unit="m" if whole else "s")
    return "\N{EN DASH}".join(end[11:] for end in ends) + " UTC"


def coarse(values: ArrayLike, bits: int = 11) -> FloatArray:
    """Float32 with only ``bits`` of mantissa: the same to the eye, half the size compressed."""
    mantissa, exponent = np.frexp(np.asarray(values, dtype=np.float32))
    return np.ldexp(np.rint(mantissa * 2**bits) / 2**bits, exponent).astype(np.float32)
