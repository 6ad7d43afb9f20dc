import numpy as np
import pytest
import xarray as xr

import lidarturb_kit as lt
from benchmarks.real_air_cases import Condition, air, simulate
from lidarturb_kit.methods.shared.detection import flag_below_detection
from tests.methods.test_dissipation import NOISE_AT_15_DB, london_stare


def faint(product, name="epsilon"):
    return product[f"{name}_flag"].values & lt.Flag.BELOW_DETECTION != 0


def judged(values):
    """Against a limit of 1, on (time, height)."""
    values = np.array(values, dtype=float)
    arrays = {"epsilon": values, "epsilon_flag": np.zeros(values.shape, np.int32)}
    arrays["epsilon_detection_limit"] = np.ones(values.shape)
    product = xr.Dataset({name: (("time", "height"), x) for name, x in arrays.items()})
    flag_below_detection(product, "epsilon")
    return faint(product).ravel().tolist()


@pytest.mark.parametrize("shape", [(5, 1), (1, 5)])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.5, np.nan, 3, np.nan, 0.5], [True] * 5),
        ([2, 2, 0.3, 2, 2], [False] * 5),
        ([0.5, 0.5, 30, 0.5, 0.5], [True, True, False, True, True]),
    ],
    ids=["high by chance", "low by chance", "a burst"],
)
def test_the_cells_around_decide(values, expected, shape):
    assert judged(np.reshape(values, shape)) == expected


def test_a_blocks_limit_by_hand_whatever_its_velocities():
    """Ten rays of 4 s in 10 m/s: L = 400 m and L1 = 40 m."""
    variance = 3.29 * np.sqrt(2 / 9) * NOISE_AT_15_DB
    limit = 2 * np.pi * (2 / 1.65) ** 1.5 * variance**1.5 * (54.2884 - 11.6961) ** -1.5
    white = np.random.default_rng(0).normal(size=(450, 3))
    for share, flagged in ((0.7, True), (3, False)):
        rays = london_stare(white * np.sqrt((1 + share) * NOISE_AT_15_DB))
        product = lt.dissipation(rays, wind=10)
        assert product["epsilon_detection_limit"].values == pytest.approx(limit, rel=2e-3)
        assert (faint(product) == flagged).all()
        assert (product["fractional_error"] < 1).any()


@pytest.mark.parametrize(
    ("method", "scan", "sigma", "weak"),
    [("conical", "cone", 0.2, -19), ("stare_fit", "stare", 0.07, -20)],
)
def test_a_weak_signal_is_flagged_and_a_strong_one_is_not(method, scan, sigma, weak):
    for snr_db in (-10, weak):
        lidar = {"snr_db": snr_db, "gates": 4}
        rays, truth = simulate(Condition(air(sigma, 60, 6), lidar), scan, seed=5, hours=1.5)
        product = getattr(lt, method)(rays, {"wind": 6})
        below = float(truth["epsilon"].mean()) < product["epsilon_detection_limit"].values
        assert (below == (snr_db == weak)).all()
        assert faint(product).mean() == pytest.approx(float(snr_db == weak), abs=0.2)
