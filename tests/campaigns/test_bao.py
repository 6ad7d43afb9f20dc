import os

import numpy as np
import pytest
from scipy.special import gamma, kv

from lidarturb_kit import load_settings, open_product, run_simulation
from lidarturb_kit.core.bundled import PARAMETERS
from lidarturb_kit.reports.batch import plan_days
from tests.campaigns.runs import assignments, cells_of, report, table_rows
from tests.command_line import lidarturb
from tests.pages import offline_page

FILE = PARAMETERS / "bao.yml"
MORNING = {
    "simulation.start": "2014-03-27T14:30",  # the variance must grow for r2 to mean much
    "simulation.duration": "3h",
    "simulation.tower.heights": [50, 100, 300],
    "simulation.sonic_rate_hz": 5,
}


def test_the_simulated_campaign_finds_the_true_variance(tmp_path, browser):
    folder = report("bao", tmp_path, MORNING)
    truth = run_simulation(load_settings(FILE, MORNING)).truth["ww_point"]
    # The rule of three standard deviations takes 2.7 % off a Gaussian variance.
    for name, height, least in (
        ("sonic", 300, 0.92),
        ("variance", 300, 0.88),
        ("variance_second_lidar", 100, 0.8),
    ):
        found = open_product(folder / f"{name}.nc")["ww"].sel(height=height, method="nearest")
        assert least < found.mean() / truth.sel(height=height).mean() < 1.03
    with offline_page(browser, folder / "report.html") as page:
        words = page.inner_text("main")
        assert "does not reproduce" in words
        assert "Left out" not in words
        rows = {row[0]: row[1:] for row in table_rows(page, "slope at 300 m")}
        assert float(rows["simulated Stream-Line: r²"][0]) > 0.9
        assert rows["simulated Stream-Line: slope at 300 m"][1] == "0.943 (Stream Line)"
        # The wind is from the north-west: it passes the tower on its way to one boom only.
        booms = [row[:3] for row in table_rows(page, "In the wake sector")[1:]]
        assert booms == [["154", "18", "18"], ["334", "18", "0"]]


def test_the_trial_of_lags_loses_what_averaging_must():
    """Means over a distance l of inertial turbulence lose 9/40 of the structure function at l."""
    simulation = {
        "duration": "2h",
        "wind": {"speed": 8},
        "turbulence": {"variance": 1, "integral_scale": 200},
        "lidars": [{"gates": 1}],
        "tower": {"heights": [100]},
    }
    cells = cells_of("bao", simulation=simulation, screening={})
    day, bias = cells["day"], cells["bias"]["100 m"]
    structure = 4 / 3 * 2 * (float(day.truth["epsilon"].mean()) * 8) ** (2 / 3)
    loss = 100 * 9 / 40 * structure / float(day.products["sonic"]["ww"].mean())
    assert bias[1, "no fit"] == pytest.approx(-loss, rel=0.15)
    # Von Karman's transverse correlation, from the gate's 2.5 s to half the integral time.
    lags = np.arange(3, 7)
    x = 8 * lags / (1.339 * 200)
    correlation = np.cbrt(4 * x) / gamma(1 / 3) * (kv(1 / 3, x) - x / 2 * kv(2 / 3, x))
    intercept = np.polyfit(lags ** (2 / 3), correlation, 1)[1]
    assert bias[1, "paper's lags"] == pytest.approx(100 * (intercept - 1), abs=2)
    assert bias[1, "lags to 100 s"] < bias[1, "no fit"]


def test_files_of_two_lidars_and_a_tower(tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    brief = MORNING | {"simulation.duration": "30min", "simulation.tower.heights": [100]}
    assert lidarturb("simulate", FILE, *assignments(brief), "--out", data) == 0
    given = {"sonic.paths": data / "sonic", "second_lidar.paths": data / "WindCube"}
    folder = report("bao", out, given, data / "lidar")
    first, second, sonic = (
        open_product(folder / f"{name}.nc").sel(height=100, method="nearest")
        for name in ("variance", "variance_second_lidar", "sonic")
    )
    assert first.attrs["wind_source"] == "the sonics"
    assert second.attrs["wind_source"] == "the lidar's own scans"
    np.testing.assert_allclose([first["ww"], second["ww"]], sonic["ww"].item(), rtol=0.25)

    settings = load_settings(FILE, given, lidar=data / "lidar")
    assert not plan_days(settings, out, report=True).jobs
    os.utime(next((data / "WindCube").iterdir()), (0, 0))
    assert len(plan_days(settings, out, report=True).jobs) == 1


def test_a_real_profiler_alone_leaves_out_the_tower(tmp_path, data):
    folder = report("bao", tmp_path, {}, data / "windcube-profiler")
    assert not open_product(folder / "variance.nc").attrs["simulated"]
    words = (folder / "report.html").read_text(encoding="utf-8")
    assert "(simulated)" not in words
    for part in ("the second lidar", "wake screening", "the trial of lags"):
        assert f"Left out: {part}." in words
