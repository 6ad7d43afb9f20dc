import numpy as np
import pytest

from lidarturb_kit.theory import averaging, von_karman
from lidarturb_kit.theory.stare import SCALES, SEPARATIONS, STEP, speed_nodes, stare_covariance


@pytest.mark.parametrize("row", [12, 20, 26])
def test_a_point_sensor_gives_the_closed_form(row):
    node = 20
    expected = von_karman.transverse_correlation(STEP**node * SEPARATIONS, SCALES[row])
    later = SEPARATIONS > 0.2
    covariance = stare_covariance(node, 1e-4, 0.0, 1e-3)[row]
    assert covariance[later] == pytest.approx(expected[later], abs=0.005)


@pytest.mark.parametrize(("node", "dwell", "row"), [(7, 1.0, 24), (22, 1.0, 20), (28, 4.0, 12)])
def test_a_probe_agrees_with_the_sum_over_eddies(node, dwell, row):
    """`averaging` works in space and shares no integral with this module."""
    speed, scale, probe = STEP**node, SCALES[row], averaging.Probe(15.3, 30.0)
    epsilon = von_karman.dissipation_rate(1.0, scale)
    covariance = stare_covariance(node, dwell, *probe)[row]
    lost = averaging.averaged_variance(epsilon, probe, speed * dwell, scale)
    assert covariance[0] == pytest.approx(1 - lost, rel=0.01)
    lags = np.searchsorted(SEPARATIONS, [dwell, 10 * dwell, 100 * dwell])
    across = speed * SEPARATIONS[lags]
    expected = averaging.structure_function(epsilon, probe, speed * dwell, scale, across=across)
    assert 2 * (covariance[0] - covariance[lags]) == pytest.approx(expected, rel=0.015)


def test_speed_nodes_give_back_the_speed():
    speed = np.array([0.2, 1.0, 7.7, 60.0])
    assert STEP ** np.add(*speed_nodes(speed)) == pytest.approx(speed)
