import numpy as np
import pytest
from scipy import signal

from lidarturb_kit.core.flags import Flag
from lidarturb_kit.methods.shared.sampling_error import (
    cosine_waves,
    mean_variance,
    student_90,
    variance_interval,
)
from lidarturb_kit.methods.shared.stress import (
    block_bootstrap,
    rotate_to_wind,
    screen_flags,
    stress_quantities,
)
from lidarturb_kit.methods.shared.wind_solver import azimuth_gap, fit_wind
from lidarturb_kit.rays.geometry import beam_vectors
from lidarturb_kit.settings.screening import ScreeningSettings


def components(samples):
    return np.cov(samples)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


@pytest.mark.parametrize(("u", "v"), [(3, 4), (-2, 1), (0, -5)])
def test_rotating_the_stress_is_rotating_the_samples(u, v):
    rng = np.random.default_rng(1)
    samples = rng.normal(size=(3, 3)) @ rng.normal(size=(3, 50))
    along = np.array([u, v, 0]) / np.hypot(u, v)
    axes = np.array([along, np.cross([0, 0, 1], along), [0, 0, 1]])
    assert rotate_to_wind(components(samples), u, v) == pytest.approx(components(axes @ samples))


def test_quantities_of_a_stress():
    stress = np.array([[4, 1, 1, 0, -0.3, 0.4], [-1, 1, 1, 0, 0, 0], [4, 1, 1, 0, 0, 0]])
    named = stress_quantities(stress, [10, 10, 0.9])
    assert named["tke"] == pytest.approx([3, 0.5, 3])
    assert named["ustar"][0] == pytest.approx(0.5**0.5)
    assert named["ti"] == pytest.approx([0.2, np.nan, np.nan], nan_ok=True)


def test_bootstrap_of_independent_samples_gives_the_standard_error():
    values = np.random.default_rng(0).normal(size=400)
    weights = block_bootstrap(400, 4, resamples=2000)
    assert (weights.sum(axis=1) == 400).all()
    assert np.std(weights @ values / 400) == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize("scale", [50, 300, 1500])
def test_interval_of_a_correlated_mean_holds_the_truth(scale):
    count, step = 300, 50.0
    kept = np.exp(-step / scale)
    shocks = np.random.default_rng(scale).normal(size=(2 * count, 2000))
    series = signal.lfilter([1], [1, -kept], shocks, axis=0)[count:]
    draws = cosine_waves((np.arange(count) + 0.5) / count) @ series / count
    variance, freedom = mean_variance(draws, np.full(2000, 16), np.full(2000, count * step))
    assert 0.8 < np.mean(np.abs(series.mean(axis=0)) < student_90(freedom) * variance**0.5) <= 0.97


def test_student_factor_matches_the_tables():
    assert student_90(np.array([1, 4, 16])) == pytest.approx([6.314, 2.132, 1.746], abs=1e-3)


def test_variance_interval_is_even_in_the_logarithm_and_holds_a_negative_value():
    lower, upper = variance_interval(np.array([2.0, -0.1]), np.array([0.4, 1.0]))
    assert (lower[0], upper[0]) == pytest.approx(2 * np.exp([-0.2, 0.2]), rel=3e-3)
    assert lower[1] < -0.1 < upper[1]


def test_cells_are_flagged_by_the_share_of_screened_rays():
    screen = np.zeros((20, 4), dtype=np.uint8)
    screen[:8, 0] = screen[:12, 1] = Flag.WEAK_SIGNAL
    screen[:1, 2] = screen[:4, 3] = Flag.CLOUD
    assert screen_flags(screen, ScreeningSettings()).tolist() == [
        0,
        Flag.WEAK_SIGNAL,
        0,
        Flag.CLOUD,
    ]


def test_solver_is_least_squares_at_every_gate_whatever_is_missing():
    rng = np.random.default_rng(2)
    vectors = beam_vectors(rng.uniform(0, 360, 30), rng.uniform(20, 80, 30))
    velocity = np.where(rng.random((30, 5)) < 0.3, np.nan, rng.normal(size=(30, 5)) / 2)
    velocity[2:, 4] = np.nan
    fit = fit_wind(vectors, velocity)
    for gate in range(4):
        rows = np.isfinite(velocity[:, gate])
        assert fit.wind[gate] == pytest.approx(
            np.linalg.lstsq(vectors[rows], velocity[rows, gate])[0]
        )
    assert np.isnan(fit.wind[4]).all()


@pytest.mark.parametrize("bad", [slice(0, 9), slice(0, None, 5)], ids=["sector", "scattered"])
def test_solver_leaves_wild_rays_out(bad):
    vectors = beam_vectors(np.arange(0, 360, 10), 60)
    velocity = (vectors @ [3, 4, 0.1])[:, None]
    velocity[bad] = 15
    fit = fit_wind(vectors, velocity)
    assert fit.wind[0] == pytest.approx([3, 4, 0.1])
    assert (fit.wild == (velocity == 15)).all()


def test_geometry_of_a_cone_and_of_its_remains():
    azimuth = np.arange(0.0, 360, 30)
    used = np.c_[np.ones(12), (azimuth > 80) & (azimuth < 280), azimuth == 0].astype(bool)
    assert azimuth_gap(azimuth, used).tolist() == [30, 180, 360]
    fit = fit_wind(beam_vectors(azimuth, 60), np.zeros((12, 1)))
    assert fit.amplification[0] == pytest.approx(2**0.5 / 0.5)
