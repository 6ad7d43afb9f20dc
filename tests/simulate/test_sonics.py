"""The virtual tower and balloon."""

import numpy as np
import pytest

from lidarturb_kit.simulate import run_simulation


def test_there_are_no_sonics_unless_asked_for():
    assert run_simulation().sonic is None


def test_sonic_and_lidar_stand_in_one_wind():
    lidar = {"gates": 1, "first_gate_m": 150, "noise": False}
    run = run_simulation(duration="20min", modes=32, tower={"heights": 150}, lidars=[lidar])
    assert run.sonic.sizes == {"time": 12_000, "sensor": 1}
    averaged = run.sonic["w"].values.reshape(-1, 10).mean(axis=1)
    assert np.corrcoef(averaged, run.rays["radial_velocity"][:, 0])[0, 1] > 0.93
    assert run.sonic["w"].var() == pytest.approx(run.truth["ww_point"].item(), rel=0.03)


def test_only_the_boom_behind_the_tower_is_in_its_wake():
    tower = {"heights": [100], "booms": [154, 334]}
    keys = {"duration": "10min", "modes": 32, "turbulence": {"variance": 0.3}, "tower": tower}
    waked = run_simulation(wind={"direction": 334}, **keys).sonic
    speed = np.hypot(waked["u"], waked["v"]).mean("time").values
    variance = waked["w"].var("time").values
    assert waked["boom_azimuth"].values.tolist() == [154, 334]
    assert speed[0] < 0.7 * speed[1]
    assert variance[0] > 2 * variance[1]
    clear = run_simulation(wind={"direction": 244}, **keys).sonic["w"].var("time").values
    assert clear[0] == pytest.approx(clear[1], rel=0.1)


@pytest.mark.parametrize(
    ("hour", "day", "lowest", "highest"),
    [
        (2, {"inversion": 8, "jet_speed": 0}, 0.25, 5),
        (12, {}, -10, -0.1),
        (2, {"inversion": 0, "night_height": 800}, -0.02, 0.02),
    ],
)
def test_richardson_number_and_heat_flux_follow_the_day(hour, day, lowest, highest):
    sonic = run_simulation(
        weather="diurnal",
        start=f"2024-06-21T{hour:02}:00",
        duration="1h",
        modes=16,
        day=day,
        sonic_rate_hz=1,
        tower={"heights": [10, 100]},
    ).sonic
    mean = sonic.mean("time")
    warming = np.diff(mean["temperature"] + 0.0098 * sonic["height"]).item()
    shear = np.diff(mean["u"]).item() ** 2 + np.diff(mean["v"]).item() ** 2
    assert lowest < 9.81 / 290 * warming * 90 / shear < highest
    if lowest * highest > 0:
        assert np.cov(sonic["w"][:, 0], sonic["temperature"][:, 0])[0, 1] * lowest < 0


def test_balloon_holds_climbs_and_returns():
    balloon = {"heights": [100, 400], "hold": "5min", "climb_rate": 1}
    run = run_simulation(duration="21min", modes=16, balloon=balloon, sonic_rate_hz=1)
    height = run.sonic["height"].sel(sensor="balloon").values
    assert height[[10, 450, 700, 1050, 1250]] == pytest.approx([100, 250, 400, 250, 100], abs=1)
    expected = run.field.wind(np.arange(1260) + 0.5, 0, 0, height)[:, 2]
    assert run.sonic["w"].values[:, 0] == pytest.approx(expected, abs=1e-4)
