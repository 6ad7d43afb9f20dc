"""Files as people hold them, against the values that they are known to hold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lidarturb_kit as lt
from tests.io.sample_files import read_lidar

pytestmark = pytest.mark.filterwarnings("ignore::lidarturb_kit.DataWarning")


@pytest.fixture
def field(data):
    return data.parent / "field"


@pytest.mark.parametrize(
    "name",
    [
        *("cases/cone.scn", "cases/cone-molas.csv", "cases/cone-windcube.csv"),
        *("cases/profiler-v1.rtd", "cases/level-ppi.hpl", "cases/sector.hpl"),
        "formats/made-by-xradar.nc",
    ],
)
def test_each_scan_gives_its_wind(field, name):
    product = lt.wind(lt.open_lidar(field / name))
    fit = product["u_flag"].values == 0
    assert fit.mean() > 0.6
    assert_allclose(product["u"].values[fit], 3, atol=0.06)
    assert_allclose(product["v"].values[fit], 4, atol=0.06)
    assert ("level" in name) == (product["height"].values.tolist() == [0])


@pytest.mark.parametrize(
    ("name", "originals"),
    [
        ("formats/a2e-halo.nc", "nwtc*.hpl"),
        ("formats/made-by-haloreader.nc", "variants/eriswil*"),
        ("formats/made-by-iss_lidar.nc", "variants/warsaw-2022*"),
        ("cases/stares.zip", "variants/eriswil*11.hpl"),
    ],
)
def test_a_copy_equals_the_hpl_files_that_it_came_from(data, field, name, originals):
    rays, expected = lt.open_lidar(field / name), lt.open_lidar(data / "halo" / originals)
    assert abs(rays["time"].values - expected["time"].values).max() < np.timedelta64(1, "ms")
    for key in ("radial_velocity", "snr", "range", "azimuth", "elevation", "pitch", "roll"):
        assert_allclose(rays[key], expected[key], atol=1e-4, err_msg=key)
    for key in ("gate_length", "samples_per_gate", "nyquist_velocity"):
        assert_allclose(rays[key], expected[key], rtol=1e-6, err_msg=key)
    if "iss" not in name:
        assert_array_equal(rays["dwell"], expected["dwell"])
    if "a2e" not in name:
        assert_allclose(rays["backscatter"], expected["backscatter"], rtol=1e-5)


def test_doppy_keeps_the_velocities_that_it_does_not_mask(data, field):
    rays = lt.open_lidar(field / "formats/made-by-doppy.nc")
    expected = lt.open_lidar(data / "halo/variants/eriswil*")
    kept = rays["radial_velocity"].notnull().values
    assert kept.sum() > 20
    assert_allclose(rays["radial_velocity"].values[kept], expected["radial_velocity"].values[kept])
    assert_array_equal(rays["range"], expected["range"])


def test_the_real_nacelle_beams_keep_every_ray_that_has_a_range(field):
    folder = field / "nacelle-and-masts"
    beams = [{"index": n, "azimuth": x, "elevation": 0} for n, x in ((2, 221.8), (3, 250.2))]
    for beam in beams:
        path = folder / f"beam{beam['index']}.csv"
        (rays,), notes = read_lidar(path, instrument={"beams": beams})
        table = pd.read_csv(path).query("Distance < 9999")
        assert_allclose(rays["radial_velocity"][:, 0], -table["RWS"], rtol=1e-6)
        assert_array_equal(rays["rejected"][:, 0], table["RWSStatus"] == 0)
        assert (rays["azimuth"] == beam["azimuth"]).all() and rays["range"].values.tolist() == [178]
        assert "with no time, angle or range" in notes and "Tilt, Roll, OverrunStatus" in notes


@pytest.mark.parametrize("method", [lt.variance, lt.dissipation, lt.stare_fit])
def test_a_leaning_stare_names_the_setting_that_admits_it(field, method):
    rays = lt.open_lidar(field / "cases/stare-88-degrees.hpl")
    with pytest.raises(lt.LidarTurbError, match=r"screening\.max_zenith_angle=3 "):
        method(rays, wind=5)
    product = method(rays, wind=5, screening={"max_zenith_angle": 3})
    assert product["height"].values[-1] == pytest.approx(225, abs=0.2)


def test_a_tilted_stare_is_noted(field):
    assert "7.2° off level" in lt.open_lidar(field / "cases/stare-tilted.hpl").attrs["notes"][0]


@pytest.mark.parametrize("name", ["wind-doppy.nc", "wind-vad.nc", "wind.sta"])
def test_winds_given_as_rays_are_sent_to_their_option(field, name):
    with pytest.raises(lt.LidarTurbError, match="as --wind"):
        lt.open_lidar(field / "cases" / name)
