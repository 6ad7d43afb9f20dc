"""Rays from a user's arrays, their file, and the products of many days."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lidarturb_kit as lt
from tests.command_line import lidarturb

TIME = pd.date_range("2024-03-01T12:00", periods=1800, freq="1s")
W = np.random.default_rng(1).normal(size=(1800, 3)) * [1, 2, 3]
GOOD = {"time": TIME, "range": [105, 135, 165], "radial_velocity": W}


def test_arrays_give_their_own_variance_and_are_not_changed():
    before = W.copy()
    product = lt.variance(lt.rays_from_arrays(**GOOD))
    np.testing.assert_allclose(product["ww_raw"][0], W.var(axis=0), rtol=1e-3)
    assert product["height"].values.tolist() == [105, 135, 165]
    assert "gates as long as their spacing, 30 m" in product.attrs["assumed"]
    assert not product.attrs["simulated"] and (before == W).all()


def test_zones_order_masks_and_repeats_are_dealt_with():
    local = TIME.tz_localize("UTC").tz_convert("Asia/Tomsk")[[2, 0, 1, 1]]
    values = np.ma.masked_equal([2.0, 0.0, -999.0, -999.0], -999)
    with pytest.warns(lt.DataWarning, match="Left out 1 ray"):
        rays = lt.rays_from_arrays(time=local, range=100, radial_velocity=values, heading=10)
    assert (rays["time"].values == TIME[:3]).all() and (rays["azimuth"] == 10).all()
    np.testing.assert_array_equal(rays["radial_velocity"][:, 0], [0, np.nan, 2])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"radial_velocity": W.T}, "Transpose it"),
        ({"time": np.arange(1800.0)}, "must hold dates"),
        ({"time": ["01/02/2024"] * 1800}, "cannot be read"),
        ({"snr": np.full(W.shape, -15.0)}, "in dB"),
        ({"range": [165, 135, 105]}, "must rise"),
        ({"range": [0.105, 0.135, 0.165]}, "not km"),
        ({"radial_velocity": np.where(W > 2, -999, W)}, "Put NaN"),
        ({"elevation": np.pi / 2}, "radians"),
        ({"azimuth": [0, 90]}, "azimuth has the shape"),
        ({"elevation": np.nan}, "missing values"),
        ({"pulse_length": 170}, "unknown parameter"),
    ],
)
def test_wrong_arrays_are_refused_with_the_remedy(wrong, message):
    with pytest.raises(lt.LidarTurbError, match=message):
        lt.rays_from_arrays(**GOOD | wrong)


@pytest.mark.parametrize("write", [lt.write_rays, xr.Dataset.to_netcdf])
def test_written_rays_reach_the_commands_with_their_instrument(write, tmp_path):
    facts = {"pulse_duration_ns": 330, "gate_length_m": 18, "blind_zone_m": 120, "heading": 5}
    rays = lt.rays_from_arrays(**GOOD, snr=np.full(W.shape, 0.1), **facts)
    write(rays, tmp_path / "mine.nc")
    again = lt.open_lidar(tmp_path / "mine.nc")
    xr.testing.assert_equal(again.drop_vars("gate_length"), rays.drop_vars("gate_length"))
    assert lidarturb("retrieve", tmp_path / "mine.nc", "--wind", "7", "--out", tmp_path / "o") == 0
    for method in (lt.variance, lt.stare_fit):
        stored = lt.open_product(tmp_path / f"o/2024-03-01/{method.__name__}.nc")
        xr.testing.assert_allclose(stored, method(rays, wind=7))
    with pytest.raises(lt.LidarTurbError, match="heading is already applied"):
        lt.open_lidar(tmp_path / "mine.nc", instrument={"heading": 5})
    with pytest.raises(lt.LidarTurbError, match="were read from it"):
        lt.write_rays(again, tmp_path / "mine.nc")


@pytest.mark.filterwarnings("ignore::lidarturb_kit.DataWarning")
@pytest.mark.parametrize("folder", ["windcube-profiler", "cfradial", "windcube/de-bilt-mixed"])
def test_real_rays_give_the_same_wind_after_a_plain_to_netcdf(folder, data, tmp_path):
    rays = lt.open_lidar(data / folder)
    rays.to_netcdf(tmp_path / "rays.nc")
    xr.testing.assert_equal(lt.wind(lt.open_lidar(tmp_path / "rays.nc")), lt.wind(rays))


@pytest.fixture
def days(tmp_path):
    """Three days, of which the last has one gate fewer."""
    for number, gates in ((1, 3), (2, 3), (3, 2)):
        time, ranges = TIME + pd.Timedelta(days=number - 1), GOOD["range"][:gates]
        rays = lt.rays_from_arrays(time=time, range=ranges, radial_velocity=number * W[:, :gates])
        for method in (lt.variance, lt.dissipation):
            lt.write_product(
                method(rays, wind=7), tmp_path / f"2024-03-0{number}/{method.__name__}.nc"
            )
    return tmp_path


def test_days_are_joined_and_what_one_lacks_is_flagged(days):
    joined = lt.open_products(days, "variance")
    np.testing.assert_allclose(
        joined["ww_raw"][:, 0], W[:, 0].var() * np.array([1, 4, 9]), rtol=1e-3
    )
    assert joined["ww_flag"][2, 2] == lt.Flag.NO_VALUE and joined["ww_flag"].dtype == np.int32
    assert lt.open_products(days, "variance", "2024-03-02", "2024-03-02").sizes["time"] == 1
    blocks = lt.open_products(days, "dissipation", end="2024-03-02")
    assert (blocks.sizes["time"], blocks.sizes["window"]) == (360, 2)
    assert blocks["epsilon"].dims == ("time", "height")


def test_damaged_days_other_settings_and_wrong_names_are_reported(days):
    (days / "2024-03-02/variance.nc").write_bytes(b"cut")
    with pytest.warns(lt.DataWarning, match="2024-03-02"):
        assert lt.open_products(days, "variance").sizes["time"] == 2
    other = lt.variance(
        lt.rays_from_arrays(**GOOD | {"time": TIME + pd.Timedelta("1D")}), window="10min"
    )
    lt.write_product(other, days / "2024-03-02/variance.nc")
    with pytest.warns(lt.DataWarning, match="differ in window"):
        lt.open_products(days, "variance")
    with pytest.raises(lt.LidarTurbError, match="Choose from dissipation, variance"):
        lt.open_products(days, "stare")
    with pytest.raises(lt.LidarTurbError, match="in that period"):
        lt.open_products(days, "variance", start="2025-01-01")


def test_an_estimated_pulse_does_not_come_back_as_a_stated_one(tmp_path):
    rays = lt.open_day(lt.rays_from_arrays(**GOOD), methods=["variance"]).rays
    lt.write_rays(rays, tmp_path / "prepared.nc")
    again = lt.open_day(tmp_path / "prepared.nc", methods=["variance"]).rays
    assert again.attrs["pulse_source"] == rays.attrs["pulse_source"] != "stated"
    assert sorted(again.attrs["assumed"]) == sorted(rays.attrs["assumed"])


def test_the_command_warns_of_a_stated_pulse_that_the_stares_contradict(tmp_path, capsys):
    run = lt.run_simulation(modes=32, lidars=[{"gates": 10, "snr_db": -10}])
    lt.write_rays(run.rays, tmp_path / "rays.nc")
    options = ["--set", "instrument.pulse_duration_ns=400", "--wind", "8", "--out", tmp_path / "o"]
    assert lidarturb("retrieve", tmp_path / "rays.nc", *options) == 0
    assert "The stated pulse of 400 ns was used, but the stares show" in capsys.readouterr().err
