import numpy as np
import pytest
import xarray as xr

from lidarturb_kit import dissipation
from lidarturb_kit.core.errors import NotApplicableError, SettingsError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.io.product_file import open_product, write_product
from tests.methods.stare_cases import (
    flagged,
    simulate_stare,
    truth_of,
    vertical_rays_of,
    without_minutes,
)

LONDON = {"pulses": 20_000, "samples_per_gate": 6, "nyquist_velocity": 14.0}
NOISE_AT_15_DB = 0.1215 / (2 * np.pi)


def london_stare(velocity, snr=10**-1.5, **more):
    return vertical_rays_of(
        velocity, 4.0, snr=np.broadcast_to(snr, velocity.shape), **LONDON, **more
    )


def blocks_of(rays, size, gates=1, **parameters):
    return dissipation(rays, {"dissipation": {"rays": size, "gates": gates}}, **parameters)


@pytest.fixture(scope="module")
def velocity():
    return np.random.default_rng(0).normal(0.3, 0.6, (120, 5)).astype(np.float32)


@pytest.fixture(scope="module")
def run():
    return simulate_stare(ray_s=4)


def test_the_papers_example_by_hand(velocity):
    """Ten rays of 4 s in 10 m/s: L = 400 m and L1 = 40 m."""
    first = dissipation(london_stare(velocity), wind=10).isel(time=0, height=0)
    variance = velocity[:10, 0].var(ddof=1) - NOISE_AT_15_DB
    epsilon = 2 * np.pi * (2 / 1.65) ** 1.5 * variance**1.5 * (54.2884 - 11.6961) ** -1.5
    variance_error = variance * np.sqrt(4 / 10 * NOISE_AT_15_DB / variance)
    assert float(first["epsilon"]) == pytest.approx(epsilon, rel=1e-3)
    assert float(first["noise_variance"]) == pytest.approx(NOISE_AT_15_DB, rel=1e-3)
    error = 3 * variance_error / (2 * variance) + 0.1
    assert float(first["fractional_error"]) == pytest.approx(error, rel=1e-3)


def test_a_stated_wind_error_replaces_the_papers_tenth(velocity):
    plain, stated = (dissipation(london_stare(velocity), wind=10, wind_error=x) for x in (None, 3))
    assert (stated - plain)["fractional_error"].values == pytest.approx(0.2, abs=1e-5)


def test_four_rays_by_three_gates(velocity):
    product = blocks_of(london_stare(velocity), 4, 3, wind=10)
    expected = velocity[4:8, 1:4].var(ddof=1) - NOISE_AT_15_DB
    assert float(product["block_variance"][1, 2]) == pytest.approx(expected, rel=1e-3)
    lacks_a_gate = product["epsilon_flag"].values & Flag.SHORT_RECORD != 0
    assert (lacks_a_gate == [True, False, False, False, True]).all()
    with pytest.raises(SettingsError, match="odd"):
        blocks_of(london_stare(velocity), 4, 2, wind=10)


def test_twice_the_wind_is_half_the_dissipation(run):
    slow, fast = (dissipation(run.rays, wind=x, beam_divergence=0)["epsilon"] for x in (4, 8))
    xr.testing.assert_allclose(slow, 2 * fast, rtol=1e-4)


@pytest.mark.parametrize(
    ("scale", "speed", "ray_s", "size", "low", "high"),
    [(200, 4, 4, 10, 2.6, 3.2), (200, 10, 4, 10, 2.6, 3.2), (50, 8, 1, 180, 0.22, 0.22)],
)
def test_the_methods_known_biases(scale, speed, ray_s, size, low, high):
    """The ranges come from a separate implementation; a tenth is allowed for sampling."""
    run = simulate_stare(scale, speed, ray_s, hours=2 * ray_s, modes=256)
    by_block = blocks_of(run.rays, size, wind=speed)["epsilon_by_block"].sel(block_rays=size)
    assert 0.9 * low <= float(by_block.median()) / truth_of(run)["epsilon"] <= 1.1 * high


def test_the_spectral_estimate_returns_the_epsilon_of_eq_1():
    epsilon, speed, count = 0.01, 8.0, 450
    frequency = np.fft.rfftfreq(count, 4.0)[1:, None]
    density = 0.55 * (epsilon * speed / (2 * np.pi)) ** (2 / 3) * frequency ** (-5 / 3)
    phase = np.exp(2j * np.pi * np.random.default_rng(2).random((len(frequency), 3)))
    terms = np.sqrt((density + 8 * NOISE_AT_15_DB) * count / 8) * phase
    series = np.fft.irfft(np.vstack([np.zeros(3), terms]), count, axis=0)
    product = dissipation(london_stare(series), wind=speed)
    assert product["epsilon_spectral"].values == pytest.approx(epsilon, rel=0.05)
    assert product["noise_density"].values == pytest.approx(8 * NOISE_AT_15_DB, rel=1e-3)


def test_blocks_beyond_the_inertial_subrange_are_flagged():
    inside, beyond = (simulate_stare(scale, 8, 4, hours=2) for scale in (1000, 20))
    assert (dissipation(inside.rays, wind=8)["epsilon_flag"] == 0).mean() > 0.9
    assert flagged(dissipation(beyond.rays, wind=8), "epsilon", Flag.UNRESOLVED) == 1


def test_blocks_span_neither_a_gap_nor_midnight(velocity):
    rays = london_stare(velocity, start="2024-06-21T23:58:20").isel(time=np.r_[:52, 53:120])
    bounds = dissipation(rays, wind=5)["time_bounds"].values
    seconds = (bounds - np.datetime64("2024-06-22")) / np.timedelta64(1, "s")
    assert seconds[:, 0].tolist() == [-100, -60, 0, 40, 112, 152, 192, 232, 272, 312]
    assert (np.diff(seconds) == 40).all()


def test_a_stare_that_fills_little_of_its_window_is_still_usable(run):
    product = dissipation(without_minutes(run.rays, 5, 55), wind=8)
    assert flagged(product, "epsilon", Flag.SHORT_RECORD) == 0


def test_noise_that_varies_within_a_block_is_flagged(velocity):
    snr = np.full(velocity.shape, 10**-1.5)
    snr[10:12] = 10**-2.4
    flags = dissipation(london_stare(velocity, snr), wind=5)["epsilon_flag"].values
    assert np.flatnonzero((flags & Flag.NOISE_VARIES).all(axis=1)).tolist() == [1]
    assert not (np.delete(flags, 1, axis=0) & Flag.NOISE_VARIES).any()


def test_without_snr_the_noise_comes_from_the_autocovariance():
    run = simulate_stare(1000, 15, snr_db=-21, hours=2)
    product = dissipation(run.rays.drop_vars("snr"), wind=15)
    noise = float(product["noise_variance"].median())
    assert noise == pytest.approx(truth_of(run)["noise_variance"], rel=0.25)
    assert "autocovariance" in product.attrs["notes"]


@pytest.mark.parametrize(("variance", "snr_db"), [(0, -10), (0, -21), (1, -35)])
def test_still_air_and_lost_signal_are_flagged(variance, snr_db):
    run = simulate_stare(snr_db=snr_db, variance=variance, hours=1, modes=8)
    product = dissipation(run.rays, wind=8)
    assert (product["epsilon_flag"] != 0).all()
    assert (product["epsilon_spectral_flag"] != 0).all()


def test_a_negative_variance_is_kept_and_gives_no_epsilon(velocity):
    product = dissipation(london_stare(velocity / 100), wind=5)
    assert (product["block_variance"] < 0).all()
    assert product["epsilon"].isnull().all()


def test_the_product_survives_a_file(run, tmp_path):
    product = dissipation(run.rays, wind=8)
    write_product(product, tmp_path / "dissipation.nc")
    xr.testing.assert_allclose(open_product(tmp_path / "dissipation.nc"), product)


def test_it_says_what_it_needs(velocity):
    with pytest.raises(NotApplicableError, match="--wind"):
        dissipation(london_stare(velocity))
    with pytest.raises(NotApplicableError, match="10 vertical rays in a row"):
        dissipation(london_stare(velocity).isel(time=np.arange(120) % 10 < 8), wind=5)


def test_a_wind_weaker_than_the_turbulence_is_flagged(velocity):
    def weak(speed):
        return dissipation(london_stare(velocity), wind=speed).epsilon_flag & Flag.WEAK_WIND

    assert weak(0.3).all() and not weak(1).any()
