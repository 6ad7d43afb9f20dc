"""A figure that the `vad` notebook of release 0.1.0 imports."""

from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.methods.shared.cone_moments import sweep_fluctuations, window_fluctuations
from lidarturb_kit.methods.shared.cones import Cones
from lidarturb_kit.plot import style
from lidarturb_kit.plot.drawing import drawn
from lidarturb_kit.plot.shapes import Chart, Curve
from lidarturb_kit.settings import Settings


def sweep_plot(rays: xr.Dataset, settings: Settings) -> Any:
    """One sweep at one gate, with the two fits that the fluctuations can be taken from."""
    cones = Cones(rays, settings, settings.vad)
    windows = list(cones)
    index, kinds = windows[len(windows) // 2]
    cone = cones.load(index, kinds[0])
    sound = np.flatnonzero((cone.flags == 0) & (cone.scan_count > 0))
    gate = int(sound[len(sound) // 4]) if len(sound) else 0
    about_window = window_fluctuations(cone)
    about_sweep = sweep_fluctuations(cone, about_window)
    sweep = int(np.argmax(np.isfinite(about_sweep[..., gate]).sum(axis=1)))
    present = np.flatnonzero(np.isfinite(cone.velocity[sweep, :, gate]))
    cells = (sweep, present[np.argsort(cone.azimuth[sweep, present])], gate)
    azimuth, velocity = cone.azimuth[cells[:2]], cone.velocity[cells]
    curves = [
        Curve("measured", azimuth, velocity, "points"),
        Curve("the sweep's own wind (published)", azimuth, velocity - about_sweep[cells]),
        Curve("the window's wind (corrected)", azimuth, velocity - about_window[cells], "dashed"),
    ]
    title = f"One sweep of {style.clock_span(cones.bounds[index])}, at {cone.height[gate]:.0f} m"
    labels, simulated = (
        (axis_label("azimuth"), axis_label("radial_velocity")),
        bool(rays.attrs.get("simulated")),
    )
    return drawn(
        Chart(title, *labels, curves, simulated=simulated, blank="No gate has a usable sweep")
    )
