"""What the simulator writes, our readers read back."""

import numpy as np
import pytest
import xarray as xr

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.io.lidar.opening import open_lidar
from lidarturb_kit.io.product_file import open_product
from lidarturb_kit.io.sonic.opening import open_sonic
from lidarturb_kit.settings import load_settings
from lidarturb_kit.simulate import run_simulation, write_simulation
from tests.conftest import ROOT

MILLISECOND = np.timedelta64(1, "ms")


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Ten minutes across midnight, with every kind of instrument."""
    schedule = [{"kind": "cone", "dwell_s": 0.5}, {"kind": "stare", "duration": "1min"}]
    run = run_simulation(
        start="2024-02-28T23:55",
        duration="10min",
        modes=16,
        clouds=[{"base": 500}],
        lidars=[
            {"schedule": schedule},
            {"name": "profiler", "model": "windcube_v2"},
            {"name": "scanner", "model": "windcube_200s", "gate_spacing_m": 25},
            {"name": "cw", "model": "dlr_cw"},
        ],
        tower={"heights": [2.5, 100], "booms": [154, 334]},
        balloon={"heights": [100, 200], "hold": "2min"},
    )
    folder = tmp_path_factory.mktemp("campaign")
    return run, folder, write_simulation(run, folder)


@pytest.mark.parametrize("name", ["lidar", "profiler", "scanner", "cw"])
def test_rays_come_back(campaign, name):
    run, folder, _ = campaign
    written = run.lidars[name]
    read = open_lidar(folder / name, load_settings({"instrument.noise_floor_correction": False}))
    assert abs(read["time"].values - written["time"].values).max() < MILLISECOND
    for key, tolerance in {"radial_velocity": 1e-4, "snr": 1e-5, "range": 1e-2}.items():
        np.testing.assert_allclose(read[key], written[key], atol=tolerance, rtol=1e-6)
    per_ray = ("azimuth", "elevation", "dwell", "pulses", "gate_length", "nyquist_velocity")
    for key in (*per_ray, "samples_per_gate", "backscatter"):
        np.testing.assert_allclose(read[key], written[key], rtol=1e-5)
    for key in ("simulated", "instrument", "preset", "snr_kind", "pulse_duration_ns", "prf_hz"):
        assert read.attrs[key] == written.attrs[key]


def test_sonics_come_back(campaign):
    run, folder, _ = campaign
    read = open_sonic(folder / "sonic").sel(sensor=run.sonic["sensor"])
    assert abs(read["time"].values - run.sonic["time"].values).max() < MILLISECOND
    for key in ("u", "v", "w", "temperature", "height", "boom_azimuth"):
        np.testing.assert_allclose(read[key], run.sonic[key], atol=1e-4)
    assert read.attrs["simulated"] == read.attrs["geographic"] == 1


def test_truth_comes_back_and_everything_says_simulated(campaign):
    run, folder, paths = campaign
    truth = open_product(folder / "truth.nc")
    xr.testing.assert_equal(truth, run.truth)
    assert "simulated" in truth.attrs["title"]
    assert truth["time"].dt.strftime("%d %H:%M").values.tolist() == ["28 23:45", "29 00:15"]
    assert sorted(paths) == sorted(path for path in folder.rglob("*") if path.is_file())
    assert all("simulated" in path.name for path in paths[:-1])
    text = paths[0].read_bytes()
    assert text.count(b"\n") == text.count(b"\r\n")


def test_second_run_leaves_none_of_the_first_but_all_of_the_users(tmp_path):
    keys = {"duration": "10s", "modes": 8}
    write_simulation(run_simulation(start="2020-01-01", tower={"heights": 10}, **keys), tmp_path)
    own = tmp_path / "lidar" / "Stare_46_20200101_00.hpl"
    own.write_text("measured")
    paths = write_simulation(run_simulation(**keys), tmp_path)
    assert set(tmp_path.rglob("*.*")) == {*paths, own}


def test_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "taken").write_text("")
    with pytest.raises(FileError, match="writable folder"):
        write_simulation(run_simulation(duration="10s"), tmp_path / "taken")


def test_each_demo_window_has_every_scan_and_a_long_stare():
    settings = load_settings(ROOT / "parameters" / "demo.yml")
    rays = run_simulation(settings, duration="30min", modes=8).rays
    elevation = rays["elevation"].values
    assert {35.3, 50.8, 45.0} <= set(elevation)
    assert set(rays["azimuth"].values[elevation < 30]) == {60, 330}
    assert (elevation[-9 * 60 :] == 90).all()


def test_single_gate_of_great_signal_comes_back(tmp_path):
    lidar = {"gates": 1, "first_gate_m": 120, "snr_db": 40}
    run = run_simulation(duration="10s", lidars=[lidar])
    write_simulation(run, tmp_path)
    read = open_lidar(tmp_path / "lidar")
    np.testing.assert_allclose(read["snr"], run.rays["snr"], rtol=1e-6)
    assert read["range"].item() == 120
