"""What a figure shows, apart from how it is drawn. Times are in ms, as Bokeh's axes count them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.core.flags import explain_flag
from lidarturb_kit.core.variables import axis_label, printed_units
from lidarturb_kit.views import style

Span = tuple[float, float]
# From a row of x and a row of y: values and flags, on (y, x).
Sampler = Callable[[FloatArray, FloatArray], tuple[FloatArray, IntArray]]
_LONGEST_LABEL = 26
_FEWEST_DECADES = 2.05  # a shorter axis gets crowded linear ticks


@dataclass
class Cursor:
    """The chosen time and height, which all views share."""

    moment: np.datetime64
    height: float

    @property
    def ms(self) -> float:
        return float(style.milliseconds(np.array(self.moment)))


@dataclass
class Picture:
    title: str
    x_label: str
    y_label: str
    x_span: Span
    y_span: Span
    units: str
    scale: str
    limits: Span
    sample: Sampler
    hide_flagged: bool = True
    equal_axes: bool = False
    faded: bool = False

    @property
    def grey(self) -> str:
        """For flagged values. A diverging palette has light grey of its own, at zero."""
        return "#a0a0a0" if self.scale == "diverging" else style.HIDDEN

    def pixels(
        self, x_span: Span, y_span: Span, shape: tuple[int, int]
    ) -> tuple[FloatArray, FloatArray]:
        """The values to colour, and 1 where one is hidden as flagged; NaN elsewhere.

        A pixel is the nearest value, never a mean, which would erase the turbulence.
        """
        y, x = (
            low + (np.arange(count) + 0.5) * (high - low) / count
            for (low, high), count in zip((y_span, x_span), shape, strict=True)
        )
        values, flags = self.sample(x, y)
        hidden = (flags != 0) & np.isfinite(values) & self.hide_flagged
        if self.scale == "log":
            hidden |= values <= 0
        shown = np.where(hidden, np.nan, values).astype(np.float32)
        return shown, np.where(hidden, np.float32(1), np.float32(np.nan))


@dataclass
class Curve:
    label: str
    x: FloatArray
    y: FloatArray
    look: Literal["line", "dashed", "points", "rings", "crosses", "bars"] = "line"
    colour: str = style.BLUE
    ends: tuple[FloatArray, FloatArray] | None = None  # x and y at which "bars" end
    sets_range: bool = True


@dataclass
class Chart:
    title: str
    x_label: str
    y_label: str
    curves: list[Curve] = field(default_factory=list)
    x_log: bool = False
    y_log: bool = False
    blank: str = "No values here"

    def span(self, axis: Literal["x", "y"]) -> Span | None:
        """The range that holds the curves, with a margin; None if there is nothing to draw."""
        log = self.x_log if axis == "x" else self.y_log
        parts = [np.empty(0)]
        for curve in self.curves:
            drawable = self.drawable(curve)
            own = getattr(curve, axis)[drawable]
            if curve.ends is not None and len(own):
                # Typical bars fit; one endless bar must not squash the rest.
                far = curve.ends["xy".index(axis)][drawable]
                parts.append(np.array([np.median(own), np.median(far)]))
            elif curve.sets_range:
                parts.append(own)
        values = np.concatenate(parts)
        if not len(values := values[np.isfinite(values)]):
            return None
        values = np.log10(values) if log else values
        on_clock = axis == "x" and self.x_label == style.TIME_LABEL
        margin = 0.06 * np.ptp(values) or (60_000 if on_clock else 0.5)
        if log:
            margin = max(margin, (_FEWEST_DECADES - np.ptp(values)) / 2)
        ends = np.array([values.min() - margin, values.max() + margin])
        low, high = 10**ends if log else ends
        return float(low), float(high)

    def drawable(self, curve: Curve) -> np.ndarray:
        finite = np.isfinite(curve.x) & np.isfinite(curve.y)
        return finite & ((curve.x > 0) | (not self.x_log)) & ((curve.y > 0) | (not self.y_log))

    def points(self, curve: Curve) -> tuple[FloatArray, FloatArray]:
        """The curve, with NaN for what these axes cannot show."""
        drawable = self.drawable(curve)
        return np.where(drawable, curve.x, np.nan), np.where(drawable, curve.y, np.nan)


def moment_of(ms: float) -> np.datetime64:
    return np.datetime64(round(ms), "ms").astype("datetime64[ns]")


def short_label(name: str) -> str:
    """An axis label that fits a small plot."""
    label = axis_label(name)
    short = f"{name} ({printed_units(name)})".removesuffix(" ()")
    return label if len(label) <= _LONGEST_LABEL else short


def clock_span(bounds: np.ndarray) -> str:
    """Such as 12:00-12:30 UTC, with seconds if they matter."""
    whole = (bounds == bounds.astype("datetime64[m]")).all()
    ends = np.datetime_as_string(bounds, unit="m" if whole else "s")
    return "\N{EN DASH}".join(end[11:] for end in ends) + " UTC"


def verdict(flag: int) -> str:
    return f"Flagged: {'; '.join(explain_flag(flag))}." if flag else "Fit for use."


def nearest(centres: FloatArray, wanted: FloatArray, reach: FloatArray | float) -> IntArray:
    """Index of the nearest of the ascending ``centres``; -1 beyond its ``reach``."""
    index = np.searchsorted((centres[1:] + centres[:-1]) / 2, wanted)
    within = np.abs(centres[index] - wanted) <= np.broadcast_to(reach, centres.shape)[index]
    return np.where(within, index, -1)


def cell_reach(centres: FloatArray, alone: float) -> FloatArray:
    """How far each value is drawn: to its neighbours, but not across a gap."""
    steps = np.diff(centres)
    if not (steps > 0).any():
        return np.full(len(centres), alone)
    usual, padded = np.median(steps[steps > 0]), np.r_[np.inf, steps, np.inf]
    return 0.75 * np.clip(np.minimum(padded[:-1], padded[1:]), usual, 60 * usual)
