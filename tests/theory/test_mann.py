import numpy as np
import pytest

from lidarturb_kit.simulate.modes import uniform_modes
from lidarturb_kit.theory import averaging, beam_model, mann, von_karman
from lidarturb_kit.theory.gate_model import GateModel
from lidarturb_kit.theory.probe import beam_filter
from lidarturb_kit.theory.stare import FREQUENCIES
from lidarturb_kit.theory.whittle import whittle

PROBE, SEPARATIONS = averaging.Probe(15.3, 30.0), np.array([0.0, 30.0, 60.0])


def covariances(scale, shear, speed, dwell):
    """At the three separations, for unit variance before the shear."""
    model = GateModel(PROBE, SEPARATIONS, dwell, np.zeros((len(FREQUENCIES), 0), complex))
    place = np.array([[np.log(scale), shear, np.log(speed)]])
    return model.at(place, np.array([[0, 1, 2]]))[0, :, :, -1].real / scale ** (2 / 3)


@pytest.mark.parametrize(("scale", "speed", "dwell"), [(15, 12, 3), (90, 7, 1), (900, 2, 1)])
def test_without_shear_it_is_the_sum_over_gaussian_eddies(scale, speed, dwell):
    eddies = averaging.eddy_variances(scale)
    expected = averaging.eddy_correlation(PROBE, speed * dwell, SEPARATIONS) @ eddies / eddies.sum()
    assert covariances(scale, 0, speed, dwell)[0] == pytest.approx(
        expected, abs=0.015 * expected[0]
    )
    assert eddies.sum() == pytest.approx(von_karman.C2 * scale ** (2 / 3), rel=1e-3)


@pytest.mark.parametrize("shear", [2.0, 3.9])
def test_with_shear_it_is_the_sum_over_the_simulators_waves(shear):
    waves = uniform_modes(40.0, shear).waves
    k1, k3, w = waves[:, 0], waves[:, 2], waves[:, 6]
    assert mann.variance_ratio(shear) == pytest.approx(np.mean(w**2, axis=1).sum(), rel=0.01)
    seen = w**2 * beam_filter(k3, *PROBE) * np.sinc(8 * k1) ** 2
    expected = [np.mean(seen * np.cos(2 * np.pi * k3 * z), axis=1).sum() for z in SEPARATIONS]
    assert covariances(40, shear, 8, 1)[0] == pytest.approx(expected, abs=0.01)


def test_whittles_cost_and_gradient_against_linear_algebra():
    random = np.random.default_rng(0)
    roots = random.normal(size=(3, 3, 5)) + 1j * random.normal(size=(3, 3, 5))
    power, turbulence, slope = roots @ roots.conj().swapaxes(1, 2)
    noise = np.array([0.5, 1.0, 2.0])

    def cost(change):
        gain = np.exp(change[1:4] / 2)
        model = (turbulence + change[0] * slope) * np.outer(gain, gain)
        model += np.diag(noise * np.exp(change[4:]))
        return 4 * (np.linalg.slogdet(model)[1] + np.trace(np.linalg.solve(model, power)).real)

    matrices = [x[..., None, None] for x in (power, turbulence, slope)]
    found = whittle(matrices[0], np.array([[4.0]]), matrices[1], matrices[2:], noise[:, None])
    assert found.cost == pytest.approx(cost(np.zeros(7)))
    differences = [(cost(step) - cost(-step)) / 2e-5 for step in 1e-5 * np.eye(7)]
    assert found.gradient[0] == pytest.approx(differences, rel=1e-4)


@pytest.mark.parametrize("shear", [0.0, 3.75])
@pytest.mark.parametrize("aim", [(0, 0), (50, 0), (0, 90), (20, 45), (160, 62), (40, -20)])
def test_a_beam_at_any_angle_sees_the_sum_over_the_simulators_waves(aim, shear):
    scale = beam_model.SCALES[5]
    waves = uniform_modes(float(scale), shear).waves.astype(float)
    turn, tilt = np.radians(aim)
    beam = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
    k, square = beam @ waves[:, :3], (beam @ waves[:, 4:]) ** 2
    seen = square * beam_filter(k, *PROBE) * np.sinc(waves[:, 0] * 1.03**70) ** 2
    expected = [np.mean(seen * np.cos(2 * np.pi * k * z), axis=1).sum() for z in SEPARATIONS]

    aim, place = beam_model.Aim(*aim), (5, list(beam_model.SHEARS).index(shear))
    variance = beam_model.point_variance(aim)[place] / scale ** (2 / 3)
    assert variance == pytest.approx(square.mean(axis=1).sum(), rel=0.03)
    spectra = np.array([beam_model.seen_spectrum(aim, PROBE, z)[place] for z in SEPARATIONS])
    found = spectra @ beam_model.to_frequencies(70, 1.0) @ (2 * np.gradient(FREQUENCIES))
    lost = variance - found / scale ** (2 / 3)
    assert lost == pytest.approx(square.mean(axis=1).sum() - expected, rel=0.03)
