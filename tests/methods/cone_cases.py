"""Cones for the tests of `vad` and `conical`: simulated, and made by hand."""

from functools import cache

import numpy as np

from lidarturb_kit.core.arrays import after
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.simulate import run_simulation

TOMSK = {
    "model": "stream_line_tomsk",
    "gates": 3,
    "first_gate_m": 173,
    "gate_spacing_m": 260,
    "constant_snr": True,
    "snr_db": -10,
}
TWO_CONES = [{"kind": "cone", "elevation": 35.3}, {"kind": "cone", "elevation": 50.8}]


def simulate(scale=150, *, model="von_karman", hours=2, speed=8, direction=240, seed=1, **lidar):
    """Gates at heights of 100, 250 and 400 m on a cone at 35.3 degrees."""
    return run_simulation(
        duration=f"{hours}h",
        seed=seed,
        wind={"speed": speed, "direction": direction},
        turbulence={"model": model, "variance": 0.5, "integral_scale": scale},
        lidars=[TOMSK | lidar],
    )


@cache
def standard():
    return simulate(hours=6)


def true(run, name):
    return float(run.truth[name].mean())


def coverage(product, name, value):
    inside = (product[f"{name}_lower"] <= value) & (value <= product[f"{name}_upper"])
    return float(inside.where(product[name].notnull()).mean())


def cones_with_stress(stress, direction, elevations, sweeps=60, step=3.0):
    """Each ray sees an independent draw from a stress tensor, given in the frame of the wind."""
    azimuth = np.tile(np.arange(0, 360, step), sweeps * len(elevations))
    elevation = np.tile(np.repeat(elevations, round(360 / step)), sweeps)
    local = np.random.default_rng(0).multivariate_normal([7, 0, 0], stress, (len(azimuth), 8))
    to = np.radians(direction + 180)
    east = local[..., 0] * np.sin(to) - local[..., 1] * np.cos(to)
    north = local[..., 0] * np.cos(to) + local[..., 1] * np.sin(to)
    az, el = np.radians(azimuth)[:, None], np.radians(elevation)[:, None]
    return make_rays(
        time=after(np.datetime64("2024-06-21"), np.arange(len(azimuth)) * 0.1),
        ranges=200 + 30.0 * np.arange(8),
        azimuth=azimuth,
        elevation=elevation,
        radial_velocity=(east * np.sin(az) + north * np.cos(az)) * np.cos(el)
        + local[..., 2] * np.sin(el),
        file_format="test",
        instrument="test",
        preset="stream_line",
    )
