"""A figure that the `six_beam` notebook of release 0.1.0 imports."""

from typing import Any

import numpy as np

from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.methods.shared.stress import COMPONENTS, stress_coefficients
from lidarturb_kit.plot import style
from lidarturb_kit.plot.drawing import drawn
from lidarturb_kit.plot.shapes import Chart, Curve
from lidarturb_kit.rays.geometry import beam_vectors


def geometry_plot(limit: float) -> Any:
    """How five slant beams and a vertical one amplify errors, against their elevation."""
    elevation = np.arange(20.0, 81.0)
    angles = np.c_[np.repeat(elevation[:, None], 5, axis=1), np.full(len(elevation), 90)]
    design = stress_coefficients(beam_vectors(np.arange(6) * 72.0, angles))
    gain = dict(zip(COMPONENTS, np.linalg.norm(np.linalg.inv(design), axis=-1).T, strict=True))
    lines = {"uu": "uu, vv", "uv": "uv", "uw": "uw, vw", "ww": "ww"}
    curves = [Curve(label, elevation, gain[name]) for name, label in lines.items()]
    curves.append(Curve("flagged above", elevation, limit, "dashed", style.MUTED))
    title = "Error of a component per error of one beam's variance"
    return drawn(Chart(title, axis_label("elevation"), "Amplification", curves, y_log=True))
