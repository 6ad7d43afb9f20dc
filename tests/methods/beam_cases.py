"""Rays built by hand or simulated, for the methods that use fixed beams and RHI scans."""

import warnings
from functools import cache

import numpy as np

from lidarturb_kit import DataWarning, open_lidar, run_simulation, usable
from lidarturb_kit.core.arrays import after
from lidarturb_kit.core.model import make_rays

START = np.datetime64("2024-06-21T00:00", "ns")
RANGES = 150.0 + 30 * np.arange(8)


def ring(count, elevation, vertical=False):
    return [(360 * beam / count, elevation) for beam in range(count)] + [(0, 90)] * vertical


def hand_made_rays(beams, cycles, wind, *, ranges=RANGES, interval=2.0, start=0.0, **extra):
    """``wind`` is (u, v, w), or a function of seconds and heights on (ray, gate) that gives it."""
    azimuth, elevation = np.tile(np.array(beams, dtype=float), (cycles, 1)).T
    seconds = start + interval * np.arange(len(azimuth))
    az, el = np.radians([azimuth, elevation])[..., None]
    height = ranges * np.sin(el)
    u, v, w = wind(seconds[:, None], height) if callable(wind) else wind
    radial = u * np.sin(az) * np.cos(el) + v * np.cos(az) * np.cos(el) + w * np.sin(el) + 0 * height
    return make_rays(
        time=after(START, seconds),
        ranges=ranges,
        azimuth=azimuth,
        elevation=elevation,
        radial_velocity=radial,
        file_format="test",
        instrument="test",
        preset="stream_line",
        **{"dwell": 0.5, "gate_length": 30.0} | extra,
    )


def with_noise(rays, sigma, seed=0):
    velocity = rays["radial_velocity"]
    noise = sigma * np.random.default_rng(seed).normal(size=velocity.shape)
    return rays.assign(radial_velocity=(velocity + noise).astype(np.float32))


def simulated(schedule, *, hours, model="von_karman", scale=100, direction=250, seed=0, **lidar):
    return run_simulation(
        duration=f"{hours}h",
        seed=seed,
        modes=64,
        wind={"speed": 10, "direction": direction},
        turbulence={"model": model, "integral_scale": scale},
        lidars=[{"snr_db": -10, "constant_snr": True, "schedule": schedule} | lidar],
    )


def truth_of(run, name):
    return float(run.truth[name].mean())


def coverage(product, name, truth):
    fit = usable(product, name).notnull()
    holds = (product[f"{name}_lower"] <= truth) & (truth <= product[f"{name}_upper"])
    return float(holds.where(fit).mean())


@cache
def real_rays(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return open_lidar(path)
