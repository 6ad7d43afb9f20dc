"""Mostly gates that are fitted alone; `test_stare_fit_gates` has those with neighbours."""

import numpy as np
import pytest
import xarray as xr

from lidarturb_kit import stare_fit
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.methods.stare_fit.cells import QUANTITIES
from tests.methods.stare_cases import (
    flagged,
    score,
    simulate_stare,
    truth_of,
    vertical_rays_of,
    without_minutes,
)

# Scale in m, wind in m/s, ray in s, SNR in dB: the corners of the benchmark's grid, and its middle.
CASES = [
    (30, 2, 1, -21),
    (30, 15, 4, -21),
    (30, 15, 1, -10),
    (100, 6, 2, -15),
    (500, 2, 4, -10),
    (500, 15, 2, -21),
]
# Small eddies and slow rays hide the shear from a lone gate, so this case has neighbours.
SPACING = {CASES[1]: 30}
TURBULENCE = ("epsilon", "ww", "integral_scale")


@pytest.fixture(scope="module")
def grid():
    runs = {
        case: simulate_stare(
            *case, hours=4 * case[2], seed=i, gate_spacing_m=SPACING.get(case, 750)
        )
        for i, case in enumerate(CASES)
    }
    return {case: (run, stare_fit(run.rays, wind=case[1])) for case, run in runs.items()}


@pytest.fixture(scope="module")
def run():
    return simulate_stare(seed=11)


@pytest.fixture(scope="module")
def fit(run):
    return stare_fit(run.rays, wind=8)


def assert_accurate(product, run, min_usable=0.7):
    for name in ("epsilon", "ww"):
        ratio, usable, _ = score(product, truth_of(run), name)
        assert np.nanmedian(ratio) == pytest.approx(1, abs=0.15), name
        assert usable.mean() >= min_usable, name


def with_velocity(rays, velocity):
    return rays.assign(radial_velocity=(("time", "gate"), np.asarray(velocity, dtype=np.float32)))


@pytest.mark.parametrize("case", CASES)
def test_medians_are_within_15_percent(grid, case):
    run, product = grid[case]
    assert_accurate(product, run)


@pytest.mark.parametrize("case", CASES)
def test_medians_hold_with_ten_minutes_of_each_hour_missing(grid, case):
    run = grid[case][0]
    assert_accurate(stare_fit(without_minutes(run.rays, 10, 10), wind=case[1]), run, min_usable=0.5)


def test_intervals_hold_the_truth_nine_times_in_ten(grid):
    held = {
        name: np.mean([score(fit, truth_of(run), name)[2].mean() for run, fit in grid.values()])
        for name in QUANTITIES
    }
    assert all(0.85 <= held[name] <= 0.95 for name in ("ww", "integral_scale")), held
    # A lone gate's epsilon allows for shear and sweeping, which these cases do not have.
    assert 0.85 <= held["epsilon"] <= 0.96
    # The noise's interval allows for a wrong SNR formula, which the simulator does not have.
    assert held["noise_variance"] >= 0.85
    assert np.mean(list(held.values())) <= 0.95


def test_stares_that_fill_a_third_of_each_window(run):
    rays = without_minutes(without_minutes(run.rays, 10, 20), 40, 20)
    assert_accurate(stare_fit(rays, wind=8), run)


@pytest.mark.parametrize("axis", ["rays", "cells"])
def test_values_missing_at_random(run, axis):
    chance = np.random.default_rng(0).random(run.rays["snr"].shape)
    if axis == "rays":
        rays = run.rays.isel(time=chance[:, 0] > 0.2)
    else:
        rays = with_velocity(run.rays, run.rays["radial_velocity"].where(chance > 0.05))
    assert_accurate(stare_fit(rays, wind=8), run)


@pytest.mark.parametrize(
    "lidar",
    [
        {"pause_s": 0.6, "jitter_s": 0.2},
        {"schedule": [{"kind": "dbs"}], "scale": 400},
        {"schedule": [{"kind": "six_beam", "rays_per_beam": 2}]},
    ],
    ids=["jitter", "dbs", "paired six-beam"],
)
def test_uneven_rays_and_the_vertical_beam_of_a_scan(lidar):
    run = simulate_stare(**lidar)
    assert_accurate(stare_fit(run.rays, wind=8), run)


def test_twice_the_velocity_is_four_times_the_variance_and_eight_times_epsilon(grid):
    rays = grid[CASES[0]][0].rays.isel(time=slice(3600))
    options = {"wind": 2, "snr_noise_factor": None}
    plain = stare_fit(rays, **options)
    doubled = stare_fit(with_velocity(rays, 3 - 2 * rays["radial_velocity"]), **options)
    for name, factor in zip(QUANTITIES, (8, 4, 1, 4), strict=True):
        assert doubled[name].values == pytest.approx(factor * plain[name].values, rel=0.03)


def test_the_winds_error_widens_the_interval_by_its_effect(run):
    fit, faster = (stare_fit(run.rays, wind=x, separate_slow=False) for x in (8, 8 * 1.05))
    effect = abs(np.log(faster["epsilon"] / fit["epsilon"])) * 0.2 / np.log(1.05)
    unsure = stare_fit(run.rays, wind=8, wind_error=8 * 0.2, separate_slow=False)
    before, after = (np.log(x["epsilon_upper"] / x["epsilon"]) for x in (fit, unsure))
    added = np.sqrt(after**2 - before**2) / 1.645
    assert float(added.median()) == pytest.approx(float(effect.median()), rel=0.15)
    assert "as exact" in fit.attrs["assumed"]
    assert "as exact" not in unsure.attrs["assumed"]


def test_the_spectrum_overrules_a_wrong_or_missing_snr():
    run = simulate_stare(snr_db=-19, hours=2)
    for rays in (run.rays.assign(snr=3 * run.rays["snr"]), run.rays.drop_vars("snr")):
        product = stare_fit(rays, wind=8)
        assert_accurate(product, run)
        assert np.median(score(product, truth_of(run), "noise_variance")[0]) == pytest.approx(
            1, 0.1
        )
    assert "spectrum alone" in product.attrs["notes"]


@pytest.mark.parametrize("snr_db", [-10, -21])
def test_still_air_is_noise(snr_db):
    run = simulate_stare(snr_db=snr_db, variance=0, modes=8)
    product = stare_fit(run.rays, wind=8)
    for name in TURBULENCE:
        assert flagged(product, name, Flag.BELOW_NOISE) > 0.97
        assert (product[f"{name}_flag"] != 0).all()
    ratio, usable, _ = score(product, truth_of(run), "noise_variance")
    assert np.median(ratio[usable]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("snr_db", [-25, -35])
def test_lost_signal_is_flagged(snr_db):
    product = stare_fit(simulate_stare(snr_db=snr_db, hours=1, modes=8).rays, wind=8)
    assert all(flagged(product, name, Flag.WEAK_SIGNAL) == 1 for name in QUANTITIES)


def test_a_wave_that_is_left_in_is_a_misfit(run):
    wave = np.sin(np.arange(run.rays.sizes["time"]) / 25)[:, None]
    rays = with_velocity(run.rays, 0.2 * run.rays["radial_velocity"] + wave)
    product = stare_fit(rays, wind=8, separate_slow=False)
    assert flagged(product, "epsilon", Flag.MODEL_MISFIT) == 1


def test_a_scale_beyond_the_record_spoils_ww_but_not_epsilon():
    run = simulate_stare(5000, 3, 4)
    product = stare_fit(run.rays, wind=3)
    assert flagged(product, "ww", Flag.SCALE_TOO_LARGE) > 0.7
    ratio, usable, _ = score(product, truth_of(run), "epsilon")
    assert usable.mean() > 0.7
    assert np.median(ratio[usable]) == pytest.approx(1, abs=0.15)


def test_weak_wind_is_flagged_but_leaves_the_noise(run):
    product = stare_fit(run.rays, wind=0.5)
    assert flagged(product, "epsilon", Flag.WEAK_WIND) == 1
    assert flagged(product, "noise_variance", Flag.WEAK_WIND) == 0


def test_dead_gates_and_tiny_windows_give_flags_and_leave_the_rest(run, fit):
    velocity = run.rays["radial_velocity"].values.copy()
    velocity[:, 0], velocity[:, 1], velocity[5:, 2] = np.nan, 0.0, np.nan
    rays = with_velocity(run.rays, velocity).isel(time=np.r_[:1800, 3600:3603, 5400:5420])
    before = rays.copy(deep=True)
    product = stare_fit(rays, wind=8)
    xr.testing.assert_identical(rays, before)
    assert (product["epsilon_flag"][:, :3] != 0).all()
    assert (product["epsilon_flag"][1:] != 0).all()
    assert product["epsilon"][0, 3:].values == pytest.approx(fit["epsilon"][0, 3:].values, 1e-3)


def test_a_clock_that_ticks_only_now_and_then_gives_flags(run):
    rays = run.rays.isel(time=slice(1800))
    coarse = rays.assign_coords(time=rays["time"].values[np.arange(1800) // 20 * 20])
    assert (stare_fit(coarse, wind=8)["epsilon_flag"] != 0).all()


def test_the_fitted_spectrum_follows_the_measured_one(fit):
    ratio = (fit["spectrum"] / fit["spectrum_fitted"]).mean(["time", "height"])
    assert ratio.sel(frequency=slice(0.01, None)).values == pytest.approx(1, abs=0.1)


def test_it_says_what_it_needs(run):
    with pytest.raises(NotApplicableError, match="--wind"):
        stare_fit(run.rays)
    with pytest.raises(NotApplicableError, match="rays of a vertical stare"):
        stare_fit(vertical_rays_of(np.zeros((5, 2)), 1.0), wind=5)
