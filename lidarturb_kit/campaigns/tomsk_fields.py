"""The Tomsk notebook's pictures, series, profiles and structure functions."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import Range1d, TabPanel, Tabs

from lidarturb_kit.campaigns.curves import Curve, curves
from lidarturb_kit.campaigns.shared import grid, left_out
from lidarturb_kit.campaigns.tomsk import Survey
from lidarturb_kit.core.arrays import IntArray, finite_mean, finite_median
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import figures
from lidarturb_kit.core.variables import axis_label, describe, printed_units
from lidarturb_kit.methods.shared.cone_moments import window_fluctuations
from lidarturb_kit.methods.shared.cones import Cones
from lidarturb_kit.views import style
from lidarturb_kit.views.profiles import fullest_window

TURBULENCE = ("epsilon", "instrument_error", "tke", "integral_scale", "uw", "vw")
_SHORT = {"epsilon": "ε", "instrument_error": "σe", "tke": "TKE", "integral_scale": "L"}  # noqa: RUF001
_SERIES, _PROFILES, _STRUCTURES = 3, 4, 3
_AZIMUTH_BIN = 10  # degrees
_STEADY_WIND = 90  # degrees; directions within this span get a colour scale of their own


def round_the_cone(study: Survey) -> list[Any]:
    """Radial velocity and its variance against azimuth, at the lowest and the highest gate."""
    day = study.day
    assert day.rays is not None
    cones = Cones(day.rays, day.settings, day.settings.conical)
    kinds = dict(iter(cones))
    index = min(kinds, key=lambda window: abs(window - _typical_window(study)))
    cone = cones.load(index, kinds[index][0])
    gates = _spread((cone.flags == 0) & (cone.scan_count > 0), 2)
    if not len(gates):
        return [left_out("the view round the cone", "No gate has a usable sweep")]
    centres = np.arange(_AZIMUTH_BIN / 2, 360, _AZIMUTH_BIN)
    bins = [cone.azimuth // _AZIMUTH_BIN == number for number in range(len(centres))]
    squares, means, variances = window_fluctuations(cone) ** 2, [], []
    fitted = cone.vectors @ cone.wind.T
    for gate, colour in zip(gates, style.COLOURS, strict=False):
        mean, fit, variance = (
            [finite_mean(values[..., gate][members]) for members in bins]
            for values in (cone.velocity, np.where(squares >= 0, fitted, np.nan), squares)
        )
        label = f"{cone.height[gate]:.0f} m"
        means += [
            Curve(label, centres, mean, colour, None, "circle"),
            Curve(label, centres, fit, colour),
        ]
        variances.append(Curve(label, centres, variance, colour, "solid", "circle"))
    when = _window_text(cones.bounds[index])
    options: dict[str, Any] = {"simulated": day.simulated, "x_range": (0, 360)}
    x_label = axis_label("azimuth")
    drawn = [
        curves(
            f"Mean and fitted wind, {when}",
            x_label,
            axis_label("radial_velocity"),
            means,
            **options,
        ),
        curves("Variance about that wind", x_label, "Variance (m² s⁻²)", variances, **options),
    ]
    for figure in drawn:
        figure.xaxis.ticker = list(range(0, 361, 45))
    return [grid(drawn)]


def fields(study: Survey) -> list[Any]:
    """The wind and each of the paper's quantities against time and height."""
    names = ["wind_speed", "wind_direction", *TURBULENCE]
    present = [name for name in names if study.product[name].notnull().any()]
    if not present:
        return [left_out("the fields", "No sweep has enough signal")]
    fit = [name for name in present if usable(study.product, name).notnull().any()]
    parts: list[Any] = [_typical_values(study), grid(picture(study, name) for name in fit)]
    if lost := [name for name in names if name not in fit]:
        reason = "No value is fit for use; the notes above and the last section say why"
        parts.append(left_out(", ".join(lost), reason))
    return parts


def picture(study: Survey, name: str, values: xr.DataArray | None = None, title: str = "") -> Any:
    """A variable's usable cells in colour, or ``values`` on its colour scale; the rest in grey."""
    product = study.product
    shown = (usable(product, name) if values is None else values).values
    start, end = style.milliseconds(product["time_bounds"].values.T)
    height = product["height"].values
    lit = usable(product, "wind_speed").notnull().values | np.isfinite(shown)
    window, level = np.nonzero(lit)
    depth = np.gradient(height) if len(height) > 1 else np.ones(1)
    drawn = style.plot(
        title or describe(name).label,
        style.TIME_LABEL,
        axis_label("height"),
        simulated=study.day.simulated,
        height=style.PICTURE_HEIGHT - 50,
        min_border_right=95,
    )
    drawn.grid.visible = False
    drawn.x_range.range_padding = drawn.y_range.range_padding = 0
    scale, limits = describe(name).scale, style.colour_limits(name, shown)
    if scale == "cyclic" and np.nanmax(shown) - np.nanmin(shown) < _STEADY_WIND:
        scale, limits = "linear", (np.nanmin(shown) - 1, np.nanmax(shown) + 1)
    mapper = style.colour_scale(drawn, scale, limits, printed_units(name))[0]
    mapper.nan_color = style.HIDDEN
    cells = {
        "left": start[window],
        "right": end[window],
        "bottom": style.coarse(height - depth / 2)[level],
        "top": style.coarse(height + depth / 2)[level],
        "value": style.coarse(shown[lit]),
    }
    drawn.quad(source=cells, color={"field": "value", "transform": mapper})
    return drawn


def cuts(study: Survey) -> list[Any]:
    """The fields as time series at three heights, and as profiles at four times."""
    product = study.product
    values = {name: usable(product, name) for name in TURBULENCE}
    values = {name: field for name, field in values.items() if field.notnull().any()}
    if not values:
        return [left_out("series and profiles", "No turbulence value is fit for use")]
    filled = next(iter(values.values())).notnull().values
    counts = filled.sum(axis=1)
    levels, windows = (
        _spread(filled.sum(axis=0) > 0, _SERIES),
        _spread(counts > counts.max() / 2, _PROFILES),
    )
    time, height = product["time"].values, product["height"].values
    series, profiles = [], []
    for name, field in values.items():
        scale, title = "log" if name == "epsilon" else "linear", describe(name).label
        through = [
            Curve(
                f"{height[at]:.0f} m",
                style.milliseconds(time),
                field[:, at],
                colour,
                "solid",
                "circle",
            )
            for at, colour in zip(levels, style.COLOURS, strict=False)
        ]
        upward = [
            Curve(style.clock(time[at]), field[at], height, colour, "solid", "circle")
            for at, colour in zip(windows, style.COLOURS, strict=False)
        ]
        options: dict[str, Any] = {"simulated": study.day.simulated, "height": 260}
        labels = (style.TIME_LABEL, _label(name))
        series.append(curves(title, *labels, through, y_axis_type=scale, **options))
        labels = (_label(name), axis_label("height"))
        profiles.append(curves(title, *labels, upward, x_axis_type=scale, **options))
    panels = [TabPanel(child=grid(profiles), title="Profiles (times in UTC)")]
    if len(time) > 1:
        panels.insert(0, TabPanel(child=grid(series), title="Time series"))
    return [Tabs(tabs=panels, sizing_mode="stretch_width")]


def structure_functions(study: Survey) -> list[Any]:
    """Measured and modelled structure functions of one window at three heights."""
    window = study.product.isel(time=_typical_window(study))
    modelled = window["azimuth_structure_model"].notnull().any("azimuth_lag_number")
    levels = _spread((modelled & (window["wind_speed_flag"] == 0)).values, _STRUCTURES)
    if not len(levels):
        return [left_out("the structure functions", "They need a cone in steps of about 3°")]
    drawn, lag = [], window["azimuth_lag"].values
    for level in levels:
        cell = window.isel(height=level)
        found = cell["azimuth_structure"]
        lines = [
            Curve("measured", lag, found, style.GREEN),
            Curve(
                "less noise", lag, found - 2 * cell["noise_variance"], style.BLUE, None, "circle"
            ),
            Curve("model", lag, cell["azimuth_structure_model"], style.ORANGE),
        ]
        title = f"{float(cell['height']):.0f} m, gamma {float(cell['gamma']):.2f}"
        labels = (axis_label("azimuth_lag"), "Structure function (m² s⁻²)")
        drawn.append(curves(title, *labels, lines, simulated=study.day.simulated))
        drawn[-1].x_range, drawn[-1].y_range.start = Range1d(0, np.nanmax(lag)), 0
    when = _window_text(window["time_bounds"].values)
    return [f"The examples are from {when}.", grid(drawn, _STRUCTURES)]


def _typical_values(study: Survey) -> str | None:
    if study.mixed is None:
        return None
    there = study.product.isel(time=study.mixed.holds(study.product)).sel(height=study.height)
    medians = {name: finite_median(usable(there, name).values) for name in TURBULENCE}
    listed = [
        f"{_SHORT.get(name, name)} {figures(float(value))} {printed_units(name)}"
        for name, value in medians.items()
        if np.isfinite(value)
    ]
    lead = f"Turbulence at {study.height:.0f} m is strongest from {study.mixed}. Its medians then"
    return f"{lead} are {'; '.join(listed)}." if listed else None


def _typical_window(study: Survey) -> int:
    """A well-filled window, from the hours of strongest turbulence if those are known."""
    windows = np.arange(study.product.sizes["time"])
    windows = windows[study.mixed.holds(study.product)] if study.mixed else windows
    return int(windows[fullest_window(study.product.isel(time=windows), ["epsilon", "wind_speed"])])


def _spread(allowed: np.ndarray, count: int) -> IntArray:
    """Up to ``count`` of the allowed indices, evenly from the first to the last."""
    indices = np.flatnonzero(allowed)
    chosen = np.linspace(0, len(indices) - 1, min(count, len(indices)))
    return indices[np.rint(chosen).astype(int)]


def _window_text(bounds: np.ndarray) -> str:
    return "\N{EN DASH}".join(map(style.clock, bounds)) + " UTC"


def _label(name: str) -> str:
    return f"{_SHORT.get(name, name)} ({printed_units(name)})"
