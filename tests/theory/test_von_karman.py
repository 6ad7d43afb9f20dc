import numpy as np
import pytest
from scipy.integrate import quad

from lidarturb_kit.theory import von_karman as model

VARIANCE, SCALE = 1.7, 80.0


def whole_line(function):
    """The integral of an even function, taken over the logarithm of its argument."""
    return 2 * quad(lambda x: function(np.exp(x)) * np.exp(x), -25, 25, limit=200)[0]


def test_constants_of_smalikho_and_banakh():
    assert pytest.approx((8.4134, 1.2717), rel=1e-4) == (model.C1, model.C2)


@pytest.mark.parametrize("spectrum", [model.longitudinal_spectrum, model.transverse_spectrum])
def test_spectra_hold_the_variance(spectrum):
    assert whole_line(lambda k: spectrum(k, VARIANCE, SCALE)) == pytest.approx(VARIANCE, rel=1e-5)


def test_the_transverse_scale_is_half_the_longitudinal():
    along = whole_line(lambda r: model.longitudinal_correlation(r, SCALE)) / 2
    across = whole_line(lambda r: model.transverse_correlation(r, SCALE)) / 2
    assert (along, across) == pytest.approx((SCALE, SCALE / 2), rel=1e-5)


def test_small_separations_follow_kolmogorov():
    r = 1e-3
    law = 2.0 * (model.dissipation_rate(VARIANCE, SCALE) * r) ** (2 / 3)
    along = 2 * VARIANCE * (1 - model.longitudinal_correlation(r, SCALE))
    across = 2 * VARIANCE * (1 - model.transverse_correlation(r, SCALE))
    assert (along, across) == pytest.approx((law, 4 / 3 * law), rel=1e-3)


@pytest.mark.parametrize("k", [1e-4, 3e-3, 0.1])
def test_the_plane_spectrum_integrates_to_both_line_spectra(k):
    along = whole_line(lambda across: model.plane_spectrum(k, across, VARIANCE, SCALE))
    across = whole_line(lambda along: model.plane_spectrum(along, k, VARIANCE, SCALE))
    assert along == pytest.approx(model.longitudinal_spectrum(k, VARIANCE, SCALE), rel=1e-5)
    assert across == pytest.approx(model.transverse_spectrum(k, VARIANCE, SCALE), rel=1e-5)
