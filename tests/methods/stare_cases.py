"""Simulated stares with a known truth, for the tests and the benchmark of the stare methods."""

import numpy as np

from lidarturb_kit.core.arrays import after
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.simulate import run_simulation
from lidarturb_kit.theory.noise import noise_variance_from_snr


def simulate_stare(
    scale=200.0, speed=8.0, ray_s=1.0, snr_db=-10.0, *, variance=1.0, hours=4, seed=0, **more
):
    """Gates so far apart that each is a sample of its own. ``more`` are keys of the lidar."""
    turbulence = {"variance": variance, "integral_scale": scale}
    turbulence["model"] = more.pop("turbulence_model", "von_karman")
    modes = more.pop("modes", 128)
    lidar = {"gates": 12, "first_gate_m": 105, "gate_spacing_m": 750, "constant_snr": True}
    lidar |= {"snr_db": snr_db, "dwell_s": ray_s, **more}
    return run_simulation(
        duration=f"{hours}h",
        seed=seed,
        modes=modes,
        wind={"speed": speed},
        turbulence=turbulence,
        lidars=[lidar],
    )


def truth_of(run):
    """The true value of each quantity that `stare_fit` gives."""
    simulation, ray = run.settings.simulation, run.rays.isel(time=0)
    receiver = (float(ray[name]) for name in ("pulses", "samples_per_gate", "nyquist_velocity"))
    snr = 10 ** (simulation.lidars[0].snr_db / 10)
    return {
        "epsilon": float(run.truth["epsilon"].mean()),
        "ww": float(run.truth["ww"].mean()),
        "integral_scale": simulation.turbulence.integral_scale,
        "noise_variance": float(noise_variance_from_snr(snr, *receiver)),
    }


def without_minutes(rays, first, count):
    """The rays less ``count`` minutes of every hour, from minute ``first`` on."""
    return rays.isel(time=((rays["time"].dt.minute - first) % 60 >= count).values)


def score(product, truth, name):
    """Over the cells: each value over the truth, whether it is usable, and whether it holds it."""
    true = truth[name]
    held = (product[f"{name}_lower"] <= true) & (true <= product[f"{name}_upper"])
    columns = (product[name] / true, product[f"{name}_flag"] == 0, held)
    return tuple(np.ravel(column) for column in columns)


def vertical_rays_of(velocity, interval, start="2024-06-21", **facts):
    """A stare that holds ``velocity`` (ray, gate). With no further facts, a point sensor."""
    seconds = (np.arange(len(velocity)) + 0.5) * interval
    facts = {"preset": "continuous_wave", "gate_length": 0.1, "dwell": interval} | facts
    return make_rays(
        time=after(np.datetime64(start, "ns"), seconds),
        ranges=300.0 + 30 * np.arange(velocity.shape[1]),
        azimuth=0.0,
        elevation=90.0,
        radial_velocity=velocity,
        file_format="test",
        instrument="test",
        **facts,
    )


def flagged(product, name, reason):
    """The share of the cells of ``name`` that carry the flag."""
    return float((product[f"{name}_flag"].values & reason != 0).mean())
