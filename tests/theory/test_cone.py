import numpy as np
import pytest
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.methods.conical.equations import misfit
from lidarturb_kit.theory.averaging import Probe, eddy_variances
from lidarturb_kit.theory.cone import ray_covariance, share_in_mean_wind
from lidarturb_kit.theory.von_karman import longitudinal_correlation, transverse_correlation

ELEVATION = 35.26


def point_structure(
    angle: ArrayLike, radius: ArrayLike, elevation: float, scale: ArrayLike
) -> FloatArray:
    """Azimuth structure function per unit variance, with no probe and no wind.

    Eq. 7 of Smalikho and Banakh (2017), written with correlations in place of the spectrum.
    """
    inward = (np.cos(np.radians(elevation)) * np.sin(np.radians(angle) / 2)) ** 2
    chord = 2 * np.multiply(radius, np.sin(np.radians(angle) / 2))
    along, across = longitudinal_correlation(chord, scale), transverse_correlation(chord, scale)
    return np.asarray(2 * (1 - (1 - inward) * across + inward * along))


def shares(scale):
    return eddy_variances(scale) / eddy_variances(scale).sum()


@pytest.mark.parametrize(("radius", "gamma"), [(0.5, 0.204), (1, 0.078), (2, 0.021)])
def test_gamma_of_the_papers_figure_1(radius, gamma):
    angle = 3.0 * np.arange(1, 31)
    straight = 2 * (1 - transverse_correlation(radius * np.radians(angle), 1))
    found = misfit(point_structure(angle, radius, ELEVATION, 1), straight)
    assert found == pytest.approx(gamma, abs=1e-3)


def test_in_calm_air_a_point_probe_follows_eq_7():
    covariance = ray_covariance(
        Probe(0, 0),
        3,
        radius=np.array([150.0]),
        drift=np.zeros(1),
        elevation=ELEVATION,
        step=3,
        duty=0,
        swept=True,
    )
    expected = point_structure(9, 150, ELEVATION, 200)
    assert 2 * (1 - covariance[0] @ shares(200)) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("radius", [30.0, 200.0, 900.0])
def test_one_sweeps_fit_takes_the_first_harmonics_of_eq_7(radius):
    angle = (np.arange(3600) + 0.5) / 10
    correlation = 1 - point_structure(angle, radius, ELEVATION, 150) / 2
    expected = np.mean(correlation * (1 + 2 * np.cos(np.radians(angle))))
    taken = share_in_mean_wind(np.array([radius]), np.zeros(1), ELEVATION, np.ones(1))
    assert taken @ shares(150) == pytest.approx(expected, rel=5e-3)


def test_a_long_record_at_a_point_loses_twice_its_integral_scale():
    # The scales of u, v and w along the wind are 1, 1/2 and 1/2 of the longitudinal one.
    taken = share_in_mean_wind(np.array([0.01]), np.array([5e4]), ELEVATION, np.array([1e6]))
    assert taken @ shares(100) == pytest.approx(2 * (200 / 3) / 5e4, rel=0.03)
