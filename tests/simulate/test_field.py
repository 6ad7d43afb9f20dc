"""Uniform turbulence against closed forms and published figures."""

import numpy as np
import pytest

from lidarturb_kit.simulate import run_simulation
from lidarturb_kit.theory import von_karman
from tests.simulate.statistics_of import field_of, periodogram, scattered

SPEED, VARIANCE, SCALE = 8.0, 1.5, 100.0
TURBULENCE = {"variance": VARIANCE, "integral_scale": SCALE}


@pytest.fixture(scope="module")
def field():
    return field_of(turbulence=TURBULENCE)


def test_von_karman_wind_is_isotropic_and_gaussian(field):
    wind = field.wind(*scattered(60_000))
    assert wind.mean(axis=0) == pytest.approx([SPEED, 0, 0], abs=0.02)
    assert np.cov(wind.T) == pytest.approx(VARIANCE * np.eye(3), abs=0.025 * VARIANCE)
    assert np.mean(wind[:, 2] ** 4) / VARIANCE**2 == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("distance", [1.0, 10.0, 100.0, 400.0])
def test_structure_functions(field, axis, distance):
    seconds, *place = scattered(25_000)
    moved = np.array(place) + distance * np.eye(3)[axis][:, None]
    measured = np.mean((field.wind(seconds, *moved) - field.wind(seconds, *place)) ** 2, axis=0)
    correlation = np.full(3, von_karman.transverse_correlation(distance, SCALE))
    correlation[axis] = von_karman.longitudinal_correlation(distance, SCALE)
    assert measured == pytest.approx(2 * VARIANCE * (1 - correlation), rel=0.04)


def test_spectra_in_time(field):
    step, count = 0.25, 4096
    seconds = np.arange(150)[:, None] * 1e4 + step * np.arange(count)
    frequency, density = periodogram(np.moveaxis(field.wind(seconds, 0, 0, 100), -1, 0), step)
    # A point sensor folds higher frequencies back.
    folded = (frequency + np.arange(-300, 301)[:, None] / step) / SPEED
    forms = (von_karman.longitudinal_spectrum, *[von_karman.transverse_spectrum] * 2)
    for measured, form in zip(density.mean(axis=1), forms, strict=True):
        share = measured / (form(folded, VARIANCE, SCALE).sum(axis=0) / SPEED)
        bands = [share[first:last].mean() for first, last in ((2, 32), (32, 256), (256, 2048))]
        assert bands == pytest.approx([1, 1, 1], rel=0.05)


def test_half_hour_spectra_scatter_as_those_of_a_gaussian_process():
    """A spectrum of lines would scatter more, and intervals could not be tested on it."""
    seconds = np.arange(80)[:, None] * 1e4 + np.arange(1800)
    probe = {"half_pulse": 15.3, "gate_length": 30, "dwell": 1}
    field = run_simulation().field
    _, density = periodogram(field.probed_wind(seconds, (0, 0, 300), (0, 0, 1), **probe)[..., 2], 1)
    smooth = np.convolve(density.mean(axis=0) * np.arange(901) ** 2, np.ones(21) / 21, "same")
    relative = (density * np.arange(901) ** 2 / smooth)[:, 50:850]
    assert relative.std() == pytest.approx(1, abs=0.05)
    # A Hann taper leaves one independent value in 35/18 frequencies.
    assert relative.reshape(80, 8, 100).mean(-1).std() == pytest.approx(0.1394, rel=0.1)


def test_pattern_is_frozen_and_carried_by_the_wind():
    field = field_of(wind={"speed": 6, "direction": 210})
    seconds, east, north, height = scattered(200)
    towards = 6 * np.array([np.sin(np.radians(30)), np.cos(np.radians(30))])
    later = field.wind(seconds + 50, east + 50 * towards[0], north + 50 * towards[1], height)
    assert later == pytest.approx(field.wind(seconds, east, north, height), abs=0.02)


@pytest.mark.parametrize("direction", [270, 20])
def test_mann_stresses(direction):
    """IEC 61400-1 gives sigma_iso, sigma_v and sigma_w as 0.55, 0.7 and 0.5 of sigma_u."""
    run = run_simulation(
        modes=32,
        duration="1min",
        turbulence={"model": "mann", "variance": 0.5, "integral_scale": 40},
        wind={"direction": direction},
    )
    truth = run.truth.isel(time=0, height=0)
    uu, vv, ww, uw = (truth[name].item() for name in ("uu", "vv", "ww", "uw"))
    assert np.sqrt(np.array([0.5, vv, ww]) / uu) == pytest.approx([0.55, 0.7, 0.5], rel=0.05)
    assert -0.55 < uw / np.sqrt(uu * ww) < -0.4

    east, north, up = run.field.wind(*scattered(60_000)).T
    along = (east + 1j * north) * np.exp(-1j * np.radians(270 - direction))
    expected = np.array([[uu, 0, uw], [0, vv, 0], [uw, 0, ww]])
    assert np.cov([along.real, along.imag, up]) == pytest.approx(expected, rel=0.04, abs=0.015)


def test_mann_dissipation_and_integral_time():
    run = run_simulation(
        modes=32, duration="1min", turbulence={"model": "mann", "integral_scale": 200}
    )
    truth = run.truth.isel(time=0, height=0)
    seconds, east, north, height = scattered(30_000)
    step = run.field.wind(seconds, east + 1, north, height) - run.field.wind(
        seconds, east, north, height
    )
    expected = 2 * truth["epsilon"].item() ** (2 / 3) * np.array([1, 4 / 3, 4 / 3])
    assert np.mean(step**2, axis=0) == pytest.approx(expected, rel=0.05)

    # The variance of a long mean is 2 ww T / length.
    length = 4000
    means = run.field.probed_wind(seconds, (east, north, height), (0, 0, 1), dwell=length)[:, 2]
    integral_time = length * means.var() / (2 * truth["ww"].item())
    assert integral_time == pytest.approx(truth["integral_time"].item(), rel=0.1)


def test_seed_decides_the_wind_and_variance_scales_it():
    points = scattered(500)
    one, again, other = (field_of(seed=seed).wind(*points)[:, 2] for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.15
    stronger = field_of(seed=1, turbulence={"variance": 4}).wind(*points)[:, 2]
    assert stronger == pytest.approx(2 * one, abs=1e-5)


def test_still_air_and_unknown_places():
    run = run_simulation(duration="1min", wind={"speed": 0}, turbulence={"variance": 0})
    wind = run.field.wind(5, 0, 0, [100, np.nan])
    assert (wind[0] == 0).all()
    assert np.isnan(wind[1]).all()
    assert (run.truth["tke"] == 0).all()
    assert run.truth["integral_time"].isnull().all()
