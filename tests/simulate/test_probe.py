"""The probe's averaging, against direct quadrature and Smalikho and Banakh (2017)."""

import numpy as np
import pytest
from scipy.special import erf

from lidarturb_kit.simulate import run_simulation
from tests.simulate.statistics_of import field_of, scattered

HALF_PULSE, GATE, STEP = 15.3, 18.0, np.radians(3)
TILT = np.radians(35.3)


@pytest.mark.parametrize(
    ("height", "loss", "first_lag", "third_lag"),
    [(100, 5.694, 2.436, 10.876), (300, 6.972, 8.226, 30.062), (500, 8.348, 13.170, 44.919)],
)
def test_loss_and_structure_function_of_a_swept_probe(height, loss, first_lag, third_lag):
    """F and A, in units of epsilon^(2/3), hold for an inertial range without end."""
    run = run_simulation(
        modes=32, duration="1min", wind={"speed": 0}, turbulence={"integral_scale": 5000}
    )
    level = run.truth["epsilon"].values[0, 0] ** (2 / 3)
    arc = STEP * height / np.tan(TILT)
    east, north, up = np.random.default_rng(0).uniform([0, 0, 0], [1e6, 1e3, 1e3], (30_000, 3)).T
    probe = {"half_pulse": HALF_PULSE, "gate_length": GATE, "sweep": (arc, 0, 0)}
    here, next_ray, third_ray = (
        run.field.probed_wind(0, (east + lag * arc, north, up), (0, 1, 0), **probe)[:, 1]
        for lag in (0, 1, 3)
    )
    assert np.mean((next_ray - here) ** 2) / level == pytest.approx(first_lag, rel=0.04)
    assert np.mean((third_ray - here) ** 2) / level == pytest.approx(third_lag, rel=0.04)

    # The loss is a small difference of two variances; smaller eddies let a sample show it.
    run = run_simulation(
        modes=32, duration="1min", wind={"speed": 0}, turbulence={"integral_scale": 200}
    )
    level = run.truth["epsilon"].values[0, 0] ** (2 / 3)
    east, north, up = np.random.default_rng(1).uniform([0, 0, 0], [1e8, 1e3, 1e3], (150_000, 3)).T
    point = run.field.wind(0, east, north, up)[:, 1]
    probed = run.field.probed_wind(0, (east, north, up), (0, 1, 0), **probe)[:, 1]
    assert np.mean(point**2 - probed**2) / level == pytest.approx(loss, rel=0.05)


def test_ray_is_the_average_of_the_wind_along_its_pulse_gate_and_sweep():
    cone = {"kind": "cone", "elevation": 35.3, "step": 6, "azimuth": 40}
    lidar = {"gates": 1, "first_gate_m": 300, "noise": False, "schedule": [cone], "east_m": 70}
    run = run_simulation(modes=32, duration="20s", wind={"direction": 200}, lidars=[lidar])
    along = np.linspace(-60, 60, 81)[:, None]
    weight = erf((along + 15) / HALF_PULSE) - erf((along - 15) / HALF_PULSE)
    during = (np.arange(40) + 0.5) / 40 - 0.5
    expected = []
    for index in range(20):
        turn = np.radians(40 + 6 * (index + during))
        beam = np.array([np.sin(turn), np.cos(turn), np.full(40, np.tan(TILT))]) * np.cos(TILT)
        east, north, up = beam[:, None] * (300 + along)
        wind = run.field.wind(index + 0.5 + during, east + 70, north, up)
        radial = np.einsum("rti,it->rt", wind, beam).mean(axis=1, keepdims=True)
        expected.append(np.average(radial, weights=weight))
    errors = run.rays["radial_velocity"].values[:, 0] - expected
    assert np.sqrt(np.mean(errors**2)) < 0.02


def test_continuous_wave_probe_is_lorentzian():
    """Smalikho et al. (2002) give a probe of 21 m at a range of 150 m."""
    lidar = {"model": "dlr_cw", "gates": 1, "first_gate_m": 150, "noise": False}
    lidar |= {"dwell_s": 0.01, "pause_s": 19.99, "schedule": [{"kind": "stare"}]}
    run = run_simulation(modes=32, duration="5min", lidars=[lidar])
    along = 21 / np.pi * np.tan(np.pi * ((np.arange(3000) + 0.5) / 3000 - 0.5))
    seconds = 0.005 + 20 * np.arange(15)[:, None]
    expected = run.field.wind(seconds, 0, 0, 150 + along)[..., 2].mean(axis=1)
    assert run.rays["radial_velocity"].values[:, 0] == pytest.approx(expected, abs=0.03)


def test_vanishing_probe_is_a_point():
    field = field_of()
    seconds, *place = scattered(2000)
    probed = field.probed_wind(seconds, place, (0, 0, 1))
    assert probed == pytest.approx(field.wind(seconds, *place), abs=0.02)
