"""Signal, noise and false echoes of the virtual lidar."""

from typing import get_args

import numpy as np
import pytest

from lidarturb_kit import DataWarning, open_lidar, write_simulation
from lidarturb_kit.core.arrays import decibels
from lidarturb_kit.core.instruments import PRESETS
from lidarturb_kit.settings.simulation import LidarModelName
from lidarturb_kit.simulate import run_simulation


def calm_rays(duration="30min", clouds=(), **lidar):
    """Rays in a wind from the west that has no turbulence."""
    keys = {"turbulence": {"variance": 0}, "clouds": list(clouds), "modes": 8}
    return run_simulation(duration=duration, lidars=[{"first_gate_m": 105, **lidar}], **keys).rays


def spread(velocity):
    return 1.4826 * np.median(abs(velocity))


@pytest.mark.parametrize("model", get_args(LidarModelName))
def test_every_model_sees_the_wind_with_the_right_sign(model):
    dbs = {"kind": "dbs", "elevation": 60, "azimuth": 90}
    rays = calm_rays("5min", model=model, schedule=[dbs], gates=3, noise=False)
    assert rays["radial_velocity"].values[:5, 1] == pytest.approx([4, 0, -4, 0, 0], abs=1e-4)
    assert rays.attrs["simulated"] == 1
    assert rays.attrs["preset"] in PRESETS
    assert (rays.attrs["snr_kind"] == "narrowband") == model.startswith(("windcube", "nacelle"))


@pytest.mark.parametrize(("snr_db", "published"), [(-10, 0.016), (-15, 0.12)])
def test_noise_of_the_london_lidar(snr_db, published):
    """O'Connor et al. (2010) give 2 pi times the noise variance."""
    rays = calm_rays(model="stream_line_london", snr_db=snr_db, constant_snr=True)
    assert 2 * np.pi * rays["radial_velocity"].var() == pytest.approx(published, rel=0.04)


def test_weak_signal_is_usable_and_lost_signal_fills_the_band():
    weak = calm_rays(snr_db=-21, constant_snr=True)["radial_velocity"].values
    assert spread(weak) < 0.5
    assert 0 < np.mean(abs(weak) > 3) < 0.005
    lost = calm_rays(snr_db=-40, constant_snr=True)
    counts, _ = np.histogram(lost["radial_velocity"], 6, (-19.5, 19.5))
    assert counts / (1800 * 40) == pytest.approx(np.full(6, 1 / 6), rel=0.04)
    assert 0.4 < (lost["snr"] < 0).mean() < 0.5
    assert lost["snr"].std() == pytest.approx(1 / np.sqrt(15_000 * 10), rel=0.02)


def test_signal_falls_with_range_and_peaks_at_the_focus():
    assert (np.diff(calm_rays("10s", noise=False)["snr"][0]) < 0).all()
    focused = calm_rays("10s", model="stream_line_bao", noise=False, snr_db=-12).isel(time=0)
    assert 220 < focused["range"][focused["snr"].argmax("gate")] <= 300
    assert decibels(focused["snr"].max().item()) == pytest.approx(-12, abs=0.05)
    assert np.ptp(focused["backscatter"].values) < 1e-10


def test_signal_is_lost_above_the_mixed_layer():
    rays = run_simulation(
        weather="diurnal",
        start="2024-06-21T14:00",
        duration="5min",
        lidars=[{"gates": 70}],
        modes=8,
    ).rays.swap_dims(gate="range")
    assert decibels(rays["snr"].sel(range=1005).mean().item()) > -15
    assert rays["radial_velocity"].sel(range=1005).std() < 2
    assert rays["radial_velocity"].sel(range=2055).std() > 9


def test_blind_zone_has_good_signal_and_a_false_velocity():
    rays = calm_rays("5min", first_gate_m=15)
    assert (abs(rays["radial_velocity"].mean("time")) > 0.3).values.nonzero()[0].tolist() == [
        0,
        1,
        2,
    ]
    assert (rays["snr"][:, :3] > 0.05).all()


def test_cloud_hides_what_is_above_and_rain_falls_beneath_it():
    cloud = {"base": 700, "start_hour": 0.25, "fall_speed": 5}
    rays = calm_rays(clouds=[cloud]).swap_dims(gate="range")
    clear, wet = rays.isel(time=slice(900)), rays.isel(time=slice(900, None))
    assert clear["backscatter"].max() < 1e-5
    assert spread(clear["radial_velocity"].values) < 0.1
    assert wet["backscatter"].mean("time").idxmax() == pytest.approx(720, abs=30)
    assert wet["backscatter"].max() > 1e-4
    assert -5 < wet["radial_velocity"].sel(range=405).mean() < -4
    assert wet["radial_velocity"].sel(range=1245).std() > 9


def test_broken_cloud_is_there_for_its_share_of_the_time():
    rays = calm_rays("12h", clouds=[{"base": 150, "cover": 0.3}], gates=4, pause_s=29)
    assert (rays["backscatter"].max("gate") > 1e-4).mean() == pytest.approx(0.3, abs=0.08)


def test_far_cloud_folds_back_by_the_unambiguous_range():
    """At 20 kHz that is 7495 m. A cloud base at 4 km is 8 km away along this beam."""
    lidar = {"model": "windcube_200s", "schedule": [{"elevation": 30}], "noise": False}
    plain, folded = (
        calm_rays("10s", [{"base": 4000}], folded_echoes=on, **lidar).isel(time=0)
        for on in (False, True)
    )
    extra = folded["snr"] - plain["snr"]
    assert folded["range"][extra.argmax("gate")] == pytest.approx(8000 - 7495, abs=50)
    assert extra.max() > plain["snr"].max()


def test_fast_wind_aliases():
    lidar = {"model": "stream_line_chilbolton", "noise": False, "gates": 5}
    lidar["schedule"] = [{"azimuth": 90, "elevation": 0}]
    run = run_simulation(
        duration="1min", wind={"speed": 13}, turbulence={"variance": 0}, lidars=[lidar]
    )
    assert run.rays["radial_velocity"][-1, -1] == pytest.approx(13 - 20)


def test_lidar_downwind_sees_the_same_eddies_later():
    stare = {"gates": 5, "noise": False}
    lidars = [stare, stare | {"name": "downwind", "east_m": 80}]
    first, second = run_simulation(duration="2min", lidars=lidars).lidars.values()
    assert first["radial_velocity"][:, 4].std() > 0.2
    earlier = first["radial_velocity"].values[:-10]
    assert second["radial_velocity"].values[10:] == pytest.approx(earlier, abs=1e-3)


@pytest.mark.parametrize(("direction", "leak"), [(0, 2), (270, -1)])
def test_a_raised_side_turns_the_beam_away_from_it_and_the_files_say_so(direction, leak, tmp_path):
    """Pitch raises the north side and roll the west, so a wind from there blows along the beam."""
    lidar = {"first_gate_m": 105, "gates": 2, "noise": False, "pitch": 2, "roll": -1}
    air = {"wind": {"speed": 8, "direction": direction}, "turbulence": {"variance": 0}}
    run = run_simulation(duration="1min", modes=8, lidars=[lidar], **air)
    write_simulation(run, tmp_path)
    with pytest.warns(DataWarning, match="2.2° off level"):
        rays = open_lidar(tmp_path / "lidar")
    assert rays["radial_velocity"].values == pytest.approx(8 * np.sin(np.radians(leak)), abs=1e-3)
    assert (rays["pitch"] == 2).all() and (rays["roll"] == -1).all()
    assert (rays["elevation"] == 90).all()


def test_terrain_changes_the_wind_along_itself():
    """At 45 degrees to the east, x and z are both the range over the root of 2."""
    lidar = {"gates": 3, "first_gate_m": 200, "noise": False}
    lidar["schedule"] = [{"kind": "dbs", "elevation": 45, "azimuth": 90}]
    air = {"turbulence": {"variance": 0}, "terrain": {"du_dx": 0.002, "dw_dx": -0.005}}
    rays = run_simulation(duration="1min", modes=8, lidars=[lidar], **air).rays
    x = rays["range"].values / np.sqrt(2)
    expected = (8 + 0.002 * x - 0.005 * x) / np.sqrt(2)
    assert rays["radial_velocity"].values[0] == pytest.approx(expected, abs=1e-3)


def test_only_neighbouring_gates_share_their_noise():
    keys = {"gates": 8, "snr_db": -15, "constant_snr": True}
    plain, shared = (calm_rays(noise_correlation=x, **keys)["radial_velocity"] for x in (0, 0.3))
    correlation = np.corrcoef(shared.values.T)
    assert np.diag(correlation, 1).mean() == pytest.approx(0.3, abs=0.03)
    assert np.diag(correlation, 2).mean() == pytest.approx(0, abs=0.03)
    assert float(shared.var() / plain.var()) == pytest.approx(1, abs=0.05)
