"""Ramps, turns, waves and bursts, against their closed forms."""

import numpy as np
import pytest

from lidarturb_kit import run_simulation

STILL = {"turbulence": {"variance": 0}, "wind": {"speed": 6, "direction": 270}, "modes": 8}


def truth_of(**keys):
    return run_simulation(duration="1h", truth_heights=[100, 900], **STILL | keys).truth


@pytest.mark.parametrize(
    ("change", "swing"), [({"ramp": 4}, 4), ({"turn": 10}, 6 * np.radians(10))]
)
def test_an_even_change_holds_a_twelfth_of_its_square(change, swing):
    truth = truth_of(change=change)
    for name in ("tke_slow", "tke_point"):
        np.testing.assert_allclose(truth[name], swing**2 / 24, rtol=0.01)
    assert not truth["tke"].any()


def test_a_wave_holds_half_its_square_below_its_top_and_carries_no_momentum():
    wave = {"period": "6min", "vertical": 0.3, "horizontal": 0.4, "top": 400}
    low, high = (truth_of(waves=[wave]).sel(height=height) for height in (100, 900))
    np.testing.assert_allclose([low["ww_slow"], low["ww_point"]], 0.3**2 / 2, rtol=0.01)
    np.testing.assert_allclose(low["tke_slow"], 0.5**2 / 4, rtol=0.01)
    assert abs(low["uw_point"]).max() < 1e-3 and high["tke_slow"].max() < 1e-4


def test_a_wave_travels_a_wavelength_in_a_period():
    field = run_simulation(**STILL, waves=[{"period": "100s", "wavelength": 1000}]).field
    here, there = (field.wind(np.arange(50.0) + x / 10, x, 0, 100) for x in (0, 330))
    assert np.ptp(here[:, 2]) > 0.1
    np.testing.assert_allclose(there, here, atol=1e-4)


def test_a_burst_raises_the_variance_by_its_square_and_epsilon_by_its_cube():
    even, bursting = (
        truth_of(turbulence={"variance": 0.1}, bursts={"gain": gain}) for gain in (1, 3)
    )
    for name, power in (("ww", 2), ("epsilon", 3)):
        np.testing.assert_allclose(bursting[name] / even[name], (5 + 3**power) / 6, rtol=0.03)
