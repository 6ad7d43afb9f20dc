"""Simulated stares with a known truth, for the tests and the benchmark of the stare methods."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lidarturb_kit.core.arrays import after, seconds_since
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.simulate import run_simulation
from lidarturb_kit.theory.noise import noise_variance_from_snr


def simulate_stare(
    scale=200.0, speed=8.0, ray_s=1.0, snr_db=-10.0, *, variance=1.0, hours=4, seed=0, **more
):
    """Gates so far apart that each is a sample of its own. ``more`` are keys of the lidar."""
    turbulence = {"variance": variance, "integral_scale": scale}
    turbulence["model"] = more.pop("turbulence_model", "von_karman")
    turbulence["anisotropy"] = more.pop("anisotropy", 3.9)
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


def simulate_column(shear, *case, **more):
    """Gates that touch, in Mann turbulence."""
    model = {"turbulence_model": "mann", "anisotropy": shear}
    return simulate_stare(*case, **{"gate_spacing_m": 30} | model | more)


def unstated(rays):
    """The rays as a real file gives them: with no pulse duration."""
    rays = rays.copy()
    del rays.attrs["pulse_duration_ns"]
    return rays


def swept_rays(run):
    """The run's stare if gusts as strong as its w, lasting minutes, carry the pattern about."""
    rays, random = run.rays, np.random.default_rng(run.plan.seed)
    seconds = seconds_since(rays["time"].values, run.start)
    gusts = gaussian_filter1d(random.normal(size=(2, len(seconds))), 60)
    gusts *= np.sqrt(run.plan.turbulence.variance) / gusts.std()
    east, north = np.cumsum(gusts * np.gradient(seconds), axis=1)[..., None]
    probe = {"half_pulse": 15.3, "gate_length": 30.0, "dwell": float(rays["dwell"][0])}
    position = (east, north, rays["range"].values)
    w = run.field.probed_wind(seconds[:, None], position, (0, 0, 1), **probe)[..., 2]
    w += np.sqrt(truth_of(run)["noise_variance"]) * random.normal(size=w.shape)
    return rays.assign(radial_velocity=(("time", "gate"), w))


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
