"""Accuracy of `stare_fit` in shear, with no settings, and in a wrong or a light wind.

Run from the repository's root: ``python -m benchmarks.stare_fit_shear [PART ...]``. The parts are
shear, unknown, wrong_wind, light_wind and boxes; with none named, all run. boxes needs the
``benchmark`` extra: its turbulence comes from hipersim, and its lidar shares no code with ours.
"""

import sys
from itertools import product

import numpy as np
from scipy.special import erf

from lidarturb_kit import stare_fit
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.theory.noise import noise_variance_from_snr
from tests.methods.stare_cases import (
    flagged,
    score,
    simulate_column,
    swept_rays,
    truth_of,
    unstated,
    vertical_rays_of,
)

# No run from this seed on was looked at while the fit's priors and limits were chosen.
FIRST_SEED = 5000
SAMPLINGS = tuple(product((1, 3), (-12, -18)))  # s a ray, and dB
NAMES = ("epsilon", "ww")
KOLMOGOROV_3D = 1.521  # goes with 2.0 in the structure function


def row(label, fits, names=NAMES):
    """``fits`` are pairs of product and truth. Figures are of the usable cells."""
    columns = []
    for name in names:
        scores = (score(*fit, name) for fit in fits)
        ratio, usable, held = (np.concatenate(x) for x in zip(*scores, strict=True))
        if usable.any():
            median, scatter = np.median(ratio[usable]), np.std(np.log(ratio[usable]))
            columns.append(
                f"{median:.2f} {scatter:.2f} {usable.mean():.2f} {held[usable].mean():.2f}"
            )
        else:
            columns.append(f"{'none usable':19}")
    print(f"{label:52}", " | ".join(columns), flush=True)


def pulses(fits):
    return "/".join(f"{fit.attrs['pulse_duration_ns']:.0f}" for fit, _ in fits)


def shear():
    """Pulse and wind are stated."""
    cases = product((0, 2, 3.9), (25, 100, 300), SAMPLINGS)
    for number, (gamma, scale, (ray_s, snr_db)) in enumerate(cases):
        seed = FIRST_SEED + number
        run = simulate_column(gamma, scale, 8, ray_s, snr_db, hours=8, gates=15, seed=seed)
        fits = [(stare_fit(run.rays, wind=8), truth_of(run))]
        row(f"gamma {gamma}, {scale} m, {ray_s} s, {snr_db} dB", fits)


def unknown():
    """Neither is stated. The third column is the wind speed."""
    cases = product((0, 3.9), (30, 150), (150, 270, 400), (3, 12), (SAMPLINGS[0], SAMPLINGS[-1]))
    for number, (gamma, scale, pulse, speed, (ray_s, snr_db)) in enumerate(cases):
        more = {"gates": 24, "seed": FIRST_SEED + 100 + number, "pulse_duration_ns": pulse}
        run = simulate_column(gamma, scale, speed, ray_s, snr_db, hours=4, **more)
        fits = [(stare_fit(unstated(run.rays)), truth_of(run) | {"wind_speed": speed})]
        label = f"gamma {gamma}, {scale} m, {speed} m/s, {ray_s} s, {snr_db} dB, {pulse} ns"
        row(f"{label}: {pulses(fits)}", fits, (*NAMES, "wind_speed"))


def wrong_wind():
    for number, gamma in enumerate((0, 3.9)):
        run = simulate_column(gamma, 120, 7, 1, -12, hours=4, seed=FIRST_SEED + 200 + number)
        for guess in (7, 6.5, 6, 4):
            fit = stare_fit(run.rays, wind=guess)
            share = flagged(fit, "epsilon", Flag.WIND_CONTRADICTED)
            row(
                f"gamma {gamma}, {guess} for 7 m/s: {share:.0%} contradicted",
                [(fit, truth_of(run))],
            )


def light_wind():
    run = simulate_column(0, 120, 1.5, 1, -12, variance=0.5, hours=8, seed=FIRST_SEED + 300)
    rays = swept_rays(run)
    for label, options in (("one gate", {"gates": 1}), ("three gates", {})):
        row(f"swept at 1.5 m/s, {label}", [(stare_fit(rays, wind=1.5, **options), truth_of(run))])


def boxes():
    for number, (gamma, scale) in enumerate(product((0, 3.9), (25, 100, 300))):
        w, steps, truth = mann_box(gamma, scale, FIRST_SEED + 400 + number)
        label = f"box, gamma {gamma}, {scale} m"
        for ray_s, snr_db in SAMPLINGS:
            rays = stare_at_box(w, steps, 8, ray_s, snr_db, 170)
            row(f"{label}, {ray_s} s, {snr_db} dB", [(stare_fit(rays, wind=8), truth)])
        for pulse, speed in product((150, 400), (4, 12)):
            fits = [(stare_fit(unstated(stare_at_box(w, steps, speed, 1, -12, pulse))), truth)]
            row(f"{label}, no settings, {speed} m/s, {pulse} ns: {pulses(fits)}", fits)


def mann_box(gamma, scale, seed):
    """The vertical wind on (x, y, z), the grid's steps in m, and the true values."""
    from hipersim import MannTurbulenceField

    steps = np.array([4.0, 4.0 if scale < 50 else 6.0, 5.0])
    level = 1.453 * (1.339 * scale) ** (-2 / 3)  # of unit variance before the shear
    box = MannTurbulenceField.generate(
        alphaepsilon=level,
        L=1.339 * scale,
        Gamma=gamma,
        Nxyz=(5632, 64 if scale < 50 else 128, 128),
        dxyz=tuple(steps),
        seed=seed,
        HighFreqComp=0,
        double_xyz=(False, False, False),
        n_cpu=1,
    )
    w = np.asarray(box.uvw[2], dtype=np.float32)
    # The inertial subrange beyond the grid's edge in each direction belongs to the truth.
    ways = np.random.default_rng(0).normal(size=(100_000, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    edge = np.pi / np.max(abs(ways) * steps, axis=1)
    below_grid = 1.5 * level * np.mean(edge ** (-2 / 3) * (1 - ways[:, 2] ** 2))
    truth = {"epsilon": (level / KOLMOGOROV_3D) ** 1.5, "ww": w.var(axis=0).mean() + below_grid}
    return w, steps, truth


def stare_at_box(w, steps, speed, ray_s, snr_db, pulse_ns):
    """Half an hour in each of eight columns of the box, one after the other, with 30 m gates."""
    height = steps[2] * np.arange(w.shape[2])
    offset = height[:, None] - (130 + 30 * np.arange(13))
    reach = 0.2998 * pulse_ns / (4 * np.sqrt(np.log(2)))
    weight = erf((offset + 15) / reach) - erf((offset - 15) / reach)
    # The wind blows towards +x, so the lidar meets the box from its far end.
    seen = w[::-1, :: w.shape[1] // 8] @ (weight / weight.sum(axis=0))
    spectrum = np.fft.rfft(seen, axis=0)
    wave_number = np.fft.rfftfreq(len(seen), steps[0])
    path = speed * ray_s * np.arange(1800 // ray_s)
    waves = np.exp(2j * np.pi * np.outer(path, wave_number)) * np.sinc(wave_number * speed * ray_s)
    velocity = np.tensordot(waves, spectrum, 1).real * 2 / len(seen)
    velocity = velocity.transpose(1, 0, 2).reshape(-1, offset.shape[1])
    receiver = {"pulses": 15_000 * ray_s, "samples_per_gate": 10, "nyquist_velocity": 19.5}
    snr = np.full(velocity.shape, 10 ** (snr_db / 10))
    noise = np.sqrt(noise_variance_from_snr(snr, *receiver.values()))
    velocity += noise * np.random.default_rng(1).normal(size=velocity.shape)
    facts = {"pulse_duration_ns": pulse_ns}
    more = {"preset": "stream_line", "gate_length": 30, "snr": snr, "facts": facts}
    return vertical_rays_of(velocity, ray_s, **receiver, **more)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (shear, unknown, wrong_wind, light_wind, boxes)}
    print("epsilon | ww: median / truth, scatter of its log, share usable, share held")
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
