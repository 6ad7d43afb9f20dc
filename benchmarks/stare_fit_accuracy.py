"""Accuracy of `stare_fit` and `dissipation` on simulated gates that have no neighbours.

Run from the repository's root: ``python -m benchmarks.stare_fit_accuracy [PART ...]``. The parts
are grid (the slow one), mann and published; with none named, all run.
"""

import sys
from itertools import product

import numpy as np

from lidarturb_kit import dissipation, stare_fit
from lidarturb_kit.methods.stare_fit.cells import QUANTITIES
from tests.methods.stare_cases import score, simulate_stare, truth_of, without_minutes

SCALES, SPEEDS, RAY_TIMES, SNRS_DB = (30, 100, 500), (2, 6, 15), (1, 2, 4), (-10, -21)
# A field of few modes differs from its ensemble, so each case takes several fields.
FIELDS, HOURS = 4, 3


def scores(runs, gap_minutes=0):
    """For each quantity, `score` over all cells of all runs."""
    fits = []
    for run in runs:
        rays = without_minutes(run.rays, 10, gap_minutes)
        fits.append((stare_fit(rays, wind=run.settings.simulation.wind.speed), truth_of(run)))
    return {
        name: [np.concatenate(x) for x in zip(*(score(*fit, name) for fit in fits), strict=True)]
        for name in QUANTITIES
    }


def summary(ratio, usable, held):
    """Median of all cells, median of the usable ones, share usable, share that holds the truth."""
    of_usable = np.median(ratio[usable]) if usable.any() else np.nan
    return np.array([np.nanmedian(ratio), of_usable, usable.mean(), held.mean()])


def row(label, results):
    cells = (" ".join(f"{x:5.2f}" for x in summary(*results[name])) for name in ("epsilon", "ww"))
    print(f"{label:34}", " | ".join(cells), flush=True)


def grid():
    cases = {0: [], 10: []}
    for number, case in enumerate(product(SCALES, SPEEDS, RAY_TIMES, SNRS_DB)):
        seeds = range(number * FIELDS, (number + 1) * FIELDS)
        runs = [simulate_stare(*case, hours=HOURS, seed=seed) for seed in seeds]
        for gap, results in cases.items():
            results.append(scores(runs, gap))
            row("{} m, {} m/s, {} s, {} dB".format(*case) + ", gaps" * bool(gap), results[-1])
    for gap, results in cases.items():
        print(f"\nOver all cases, with {gap} minutes of each hour missing")
        for name in QUANTITIES:
            table = np.array([summary(*case[name]) for case in results])
            low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
            print(
                f"{name:15} median {low[0]:.2f}-{high[0]:.2f}, usable {low[1]:.2f}-{high[1]:.2f},"
                f" share usable at least {low[2]:.0%}, truth held {table[:, 3].mean():.1%}"
            )


def mann():
    for scale, ray_time in product((30, 100, 300), (1, 4)):
        runs = [
            simulate_stare(scale, 8, ray_time, hours=HOURS, seed=seed, turbulence_model="mann")
            for seed in range(FIELDS)
        ]
        row(f"Mann, {scale} m, 8 m/s, {ray_time} s", scores(runs))


def published():
    print("dissipation: from the mean block variance, median block, from the spectrum")
    for scale, speed, ray_time, rays in (
        (200, 4, 4, 10),
        (200, 10, 4, 10),
        (200, 8, 1, 10),
        (200, 2, 1, 10),
        (50, 8, 1, 180),
    ):
        run = simulate_stare(scale, speed, ray_time, hours=12)
        result = dissipation(run.rays, {"dissipation.rays": rays}, wind=speed)
        estimates = (result["epsilon_by_block"][1], result["epsilon"], result["epsilon_spectral"])
        ratios = (f"{float(x.median()) / truth_of(run)['epsilon']:5.2f}" for x in estimates)
        usable = float((result["epsilon_flag"] == 0).mean())
        print(
            f"{scale} m, {speed} m/s, {rays} rays of {ray_time} s:", *ratios, f"{usable:.0%} usable"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (grid, mann, published)}
    print("epsilon | ww: median / truth, the same of usable cells, share usable, share held")
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
