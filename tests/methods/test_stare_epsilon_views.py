"""The report sections of `dissipation` and `stare_fit`."""

import numpy as np
import pytest

from lidarturb_kit.day import open_day
from lidarturb_kit.theory.von_karman import transverse_spectrum
from lidarturb_kit.views import dissipation, stare_fit


def simulated_day(variance):
    lidar = {"gates": 8, "dwell_s": 4, "constant_snr": True}
    simulation = {"modes": 32, "turbulence": {"variance": variance}, "lidars": [lidar]}
    return open_day(simulation=simulation, wind=5, methods=["dissipation", "stare_fit"])


@pytest.fixture(scope="module")
def day():
    return simulated_day(1.0)


def test_the_curve_of_the_air_is_the_von_karman_spectrum(day):
    lines = stare_fit.spectrum_plot(day.products["stare_fit"]).lines
    formula = next(line.formula for line in lines if "air" in line.label)
    frequency = np.geomspace(1e-4, 1, 9)
    drawn = eval(formula, {"x": frequency, "ww": 2.0, "scale": 90.0, "speed": 7.0})
    assert drawn == pytest.approx(2 / 7 * transverse_spectrum(frequency / 7, 2.0, 90.0), rel=1e-4)


def test_the_formula_is_compared_by_each_windows_median_block(day):
    blocks = day.products["dissipation"].sel(time=slice(None, "2024-06-21T00:29"))
    expected = blocks["epsilon"].where(blocks["epsilon_flag"] == 0).median("time").values
    both = dissipation.two_estimates(day)
    assert np.isfinite(expected).any()
    assert both["dissipation"].values[0] == pytest.approx(expected, nan_ok=True)
    assert "times the probe-aware fit" in dissipation.agreement(both)


def test_still_air_is_explained_and_not_drawn():
    day = simulated_day(0.0)
    assert "cannot be told from noise" in stare_fit.findings(day.products["stare_fit"])
    assert "cannot be told from noise" in dissipation.findings(day.products["dissipation"])
    assert dissipation.side_by_side(dissipation.two_estimates(day), day.truth) is None
