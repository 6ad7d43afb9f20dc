"""How long a mean wind must be averaged: figures after Smalikho et al. (2002), from theory alone.

Keywords are those of `representativeness_error` and replace the case of the paper's Fig. 3.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from bokeh.layouts import row

from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.theory.representativeness import (
    ContinuousWave,
    Pulsed,
    Technique,
    representativeness_error,
    scan_time_for_accuracy,
)
from lidarturb_kit.theory.similarity import similarity_profiles
from lidarturb_kit.views import style

FIGURE_3: dict[str, Any] = {
    "speed": 7.0,
    "sigma": 1.2,
    "scale": 200.0,
    "height": 50.0,
    "elevation": float(np.degrees(np.arcsin(50 / 150))),
    "probe": ContinuousWave(21.0),
    "turn_time": 12.0,
}
TECHNIQUES: dict[Technique, str] = {"point": "point sensor", "dbs": "DBS", "vad": "VAD"}
_ERROR_LABEL = "Error of the mean wind (%)"
_LONGEST_S = 3600
_HEIGHTS = np.array([20, 35, 50, 75, 100, 150, 200, 300, 400, 500.0])


def error_against_time(**case: Any) -> Any:
    """The error of each technique against the averaging time."""
    case = FIGURE_3 | case
    turn = case["turn_time"]
    times = turn * np.unique(np.rint(np.geomspace(1, max(_LONGEST_S / turn, 10), 40)))
    title = (
        f"Theory at {case['height']:.0f} m: wind {case['speed']:.2g} m/s, standard deviation "
        f"{case['sigma']:.2g} m/s, integral scale {case['scale']:.0f} m"
    )
    drawn = style.plot(
        title, "Averaging time (s)", _ERROR_LABEL, simulated=False, x_axis_type="log"
    )
    for (technique, label), colour in zip(TECHNIQUES.items(), style.COLOURS, strict=False):
        error = 100 * representativeness_error(technique, times, **case) / case["speed"]
        drawn.line(times, error, color=colour, line_width=2, legend_label=label)
    drawn.y_range.start = 0
    style.legend_above(drawn)
    return drawn


def scan_time_table(accuracies: Sequence[float] = (0.1, 0.05, 0.02), **case: Any) -> pd.DataFrame:
    """Seconds of averaging that each technique needs for each accuracy."""
    case = FIGURE_3 | case
    columns = {
        f"Seconds for {100 * accuracy:g} %": [
            scan_time_for_accuracy(technique, accuracy, **case) for technique in TECHNIQUES
        ]
        for accuracy in accuracies
    }
    return pd.DataFrame(columns, index=list(TECHNIQUES.values()))


def error_profiles(
    duration: float = 12.0,
    *,
    roughness: float = 0.1,
    geostrophic_wind: float = 10.0,
    heat_fluxes: Sequence[float] = (-20.0, 0.0, 200.0),
    elevation: float = 30.0,
    probe: ContinuousWave | Pulsed | None = None,
    turn_time: float = 12.0,
) -> Any:
    """The error against height, one panel for each heat flux in W m-2, as in the paper's Fig. 5."""
    scan: dict[str, Any] = {"elevation": elevation, "probe": probe, "turn_time": turn_time}
    panels: list[Any] = []
    for flux in heat_fluxes:
        layer = similarity_profiles(
            _HEIGHTS, roughness=roughness, geostrophic_wind=geostrophic_wind, heat_flux=flux
        )
        inside = np.isfinite(layer.speed)
        flows = np.column_stack([_HEIGHTS, layer.speed, layer.sigma, layer.scale])[inside]
        weather = "Stable" if flux < 0 else "Unstable" if flux > 0 else "Neutral"
        drawn = style.plot(
            f"{weather}, {flux:g} W m⁻²: theory for {duration:g} s",
            _ERROR_LABEL,
            axis_label("height"),
            simulated=False,
            y_range=(0, _HEIGHTS[-1]),
            **({"x_range": panels[0].x_range} if panels else {}),
        )
        for (technique, label), colour in zip(TECHNIQUES.items(), style.COLOURS, strict=False):
            errors = [
                representativeness_error(
                    technique, duration, height=z, speed=u, sigma=sigma, scale=scale, **scan
                )
                for z, u, sigma, scale in flows
            ]
            shares = 100 * np.array(errors) / layer.speed[inside]
            drawn.line(shares, _HEIGHTS[inside], color=colour, line_width=2, legend_label=label)
        if layer.depth < _HEIGHTS[-1]:
            note = style.blank_reason(drawn, f"No turbulence above {layer.depth:.0f} m")
            note.update(y=layer.depth, y_units="data")
        drawn.x_range.start = 0
        style.legend_above(drawn)
        panels.append(drawn)
    return row(*panels, sizing_mode="stretch_width")
