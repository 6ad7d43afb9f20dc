import numpy as np
import pytest

from lidarturb_kit.theory import von_karman
from lidarturb_kit.theory.averaging import (
    Probe,
    averaged_variance,
    eddy_structure_table,
    eddy_variances,
    structure_function,
)
from lidarturb_kit.theory.probe import beam_filter, boxcar_filter

STREAM_LINE = Probe(15.3, 18.0)
POINT = Probe(0.0, 0.0)


@pytest.mark.parametrize(
    ("step", "f", "a1", "a3", "gain"),
    [
        (7.405, 5.694, 2.436, 10.876, 1.476),
        (22.214, 6.972, 8.226, 30.062, 1.064),
        (37.024, 8.348, 13.170, 44.919, 1.012),
    ],
)
def test_integrals_match_quadrature_for_the_papers_figure_2(step, f, a1, a3, gain):
    table = eddy_structure_table(STREAM_LINE, (step,), (1, 3))[:, 0] @ eddy_variances()
    bare = structure_function(1, POINT, 0, across=[step, 3 * step])
    assert averaged_variance(1, STREAM_LINE, step) == pytest.approx(f, rel=2e-3)
    assert table == pytest.approx([a1, a3], rel=2e-3)
    assert (np.diff(bare) / np.diff(table)) ** 1.5 == pytest.approx(gain, rel=2e-3)


def test_a_point_sees_kolmogorovs_law_and_loses_nothing():
    r = np.array([1.0, 30.0, 900.0])
    law = 2 * (0.01 * r) ** (2 / 3)
    assert structure_function(0.01, POINT, 0, along=r) == pytest.approx(law, rel=1e-3)
    assert structure_function(0.01, POINT, 0, across=r) == pytest.approx(4 / 3 * law, rel=1e-3)
    assert averaged_variance(0.01, POINT, 0) == 0


@pytest.mark.parametrize("scale", [5.0, 80.0, 2000.0])
def test_the_eddies_add_up_to_von_karman_turbulence(scale):
    r = scale * np.array([0.1, 1.0, 4.0])
    epsilon = von_karman.dissipation_rate(0.5, scale)
    along = structure_function(epsilon, POINT, 0, scale, along=r)
    across = structure_function(epsilon, POINT, 0, scale, across=r)
    assert 1 - along == pytest.approx(von_karman.longitudinal_correlation(r, scale), abs=1e-3)
    assert 1 - across == pytest.approx(von_karman.transverse_correlation(r, scale), abs=1e-3)


def test_a_finite_scale_matches_the_integral_over_the_plane_spectrum():
    k = (np.arange(1500) + 0.5) * 2e-4
    k1, k2 = k[:400, None], k
    seen = von_karman.plane_spectrum(k1, k2, 1.0, 60.0) * 4 * 2e-4**2
    seen *= beam_filter(k1, *STREAM_LINE) * boxcar_filter(k2, 20.0)
    expected = 2 * np.sum(seen * (1 - np.cos(2 * np.pi * k1 * 36) * np.cos(2 * np.pi * k2 * 50)))
    given = (von_karman.dissipation_rate(1.0, 60.0), STREAM_LINE, 20.0, 60.0)
    assert averaged_variance(*given) == pytest.approx(1 - seen.sum(), rel=2e-3)
    assert structure_function(*given, along=36, across=50) == pytest.approx(expected, rel=2e-3)


def test_missing_inputs_give_missing_results():
    lost = averaged_variance([np.nan, 1, 1], STREAM_LINE, [5, np.nan, 5], [50, 50, np.nan])
    assert np.isnan(lost).all()
