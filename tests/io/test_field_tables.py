"""Wind and sonic files as people hold them, each with its right value."""

import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from lidarturb_kit import compare_products, open_day
from lidarturb_kit.core.errors import DataWarning, FileError
from tests.conftest import unavailable
from tests.io.sample_files import quiet_sonic, quiet_wind


@pytest.fixture
def cases(data):
    if not (folder := data.parent / "field" / "cases").is_dir():
        unavailable("the field's files are not in ../shared/field")
    return folder


@pytest.mark.parametrize(
    ("name", "time", "speeds"),
    [
        ("wind-zone-in-title.csv", "2016-12-12T23:00", {100: 4, 200: 5}),
        ("wind-two-booms.csv", "2021-10-26T04:30", {40: 5, 80: 7}),
        ("wind.sta", "2016-11-24T00:05", {40: 0.18, 58: 0.48, 78: 1.23, 98: 1.36}),
        ("wind-vad.nc", "2022-05-01T00:00", dict.fromkeys((100, 150, 200, 250), 5)),
        ("profiler-v1.rtd", "2016-12-06T00:00", {40: 5, 60: 5}),
        ("windy-half-hour.rtd.gz", "2022-02-05T16:30:00.54", {40: 16.91, 61: 12.42}),
    ],
)
def test_the_first_profile(cases, name, time, speeds):
    wind = quiet_wind(cases / name, altitude=200).isel(time=0)
    assert wind.time == np.datetime64(time)
    assert_allclose(wind.wind_speed.sel(height=list(speeds)), list(speeds.values()))


def test_doppy_counts_from_the_lidar_and_a_sounding_from_the_sea(cases):
    doppy = quiet_wind(cases / "wind-doppy.nc", altitude=200).wind_speed.mean("time")
    assert doppy.interp(height=105) == pytest.approx(4.1, abs=0.05)
    sounding = quiet_wind(cases / "wind-sounding.csv", altitude=1000)
    assert_array_equal(sounding.height, [100, 300])
    assert_array_equal(sounding.wind_speed.max("time"), [5, 7])
    assert "pressure_hPa" in sounding.notes[0]
    with pytest.raises(FileError, match=r"Set instrument\.altitude_m"):
        quiet_wind(cases / "wind-sounding.csv")


def test_a_wind_file_beside_a_stare_is_used(cases, tmp_path):
    for name in ("wind-doppy.nc", "stare-for-doppy-wind.hpl"):
        shutil.copy(cases / name, tmp_path)
    day = open_day(tmp_path, methods=["dissipation"], instrument={"altitude_m": 200})
    assert day.skipped == [] and "doppy" in day.wind.wind_source
    speed = day.products["dissipation"].wind_speed.sel(height=105)
    assert speed.mean() == pytest.approx(4.1, abs=0.05)


@pytest.mark.parametrize(
    ("name", "start", "options"),
    [
        ("sonic-2p5m.dat", "19:00", {}),
        ("sonic-array-names.dat", "19:00", {"columns": {"u": "wind(1)", "v": 4, "w": "wind(3)"}}),
        ("sonic-licor.data", "18:00", {}),
        ("sonic.ghg", "18:00", {}),
    ],
)
def test_one_minute_in_several_formats(cases, name, start, options):
    sonic = quiet_sonic(cases / name, **options)
    first = np.datetime64(f"2022-05-04T{start}")
    assert_array_equal(sonic.time, first + np.arange(600) * np.timedelta64(100, "ms"))
    assert_allclose([sonic[x].mean() for x in "uvw"], [2.989, -1.017, 0.099], atol=5e-4)
    assert_array_equal(sonic.height, 2.5 if "2p5m" in name else np.nan)


@pytest.mark.parametrize("name", ["serial-dates", "year-day-hhmm", "status-ok", "zone-in-title"])
def test_twenty_seconds_in_several_spellings(cases, name):
    sonic = quiet_sonic(cases / f"sonic-{name}.csv")
    first = np.datetime64("2012-06-17T12:45:00.05")
    assert_array_equal(sonic.time, first + np.arange(400) * np.timedelta64(50, "ms"))
    assert sonic.u.mean(skipna=False) == pytest.approx(2.3424, abs=1e-4)


def test_a_real_licor_file_takes_its_temperature_from_the_sound(cases):
    sonic = quiet_sonic(cases.parent / "formats" / "licor-head.data").isel(time=0, sensor=0)
    assert sonic.time == np.datetime64("2017-08-02T16:30")
    assert_allclose([sonic.u, sonic.v, sonic.w], [0.752103, -0.591885, 0.199506], rtol=1e-6)
    assert sonic.temperature == pytest.approx((346.769 / 20.067) ** 2, abs=0.3)


def test_each_advice_on_headless_files_leads_on(cases):
    folder, options = cases / "sonic-day-of-year", {}
    for advice, answer in [
        ("sonic.columns.u", {"columns": {"w": 1, "u": 2, "v": 3}}),
        ("sonic.rate_hz", {"rate_hz": 10, "name_stamp": "start"}),
        ("sonic.name_pattern", {"name_pattern": "G%j%H%M"}),
        ("sonic.year", {"year": 2015}),
    ]:
        with pytest.raises(FileError) as refusal:
            quiet_sonic(folder / "G1041200.RAW", **options)
        assert advice in refusal.value.remedy
        options |= answer
    sonic = quiet_sonic(folder, **options)
    starts = np.array(["2015-04-14T12:00", "2015-04-14T12:30"], "datetime64[ns]")
    assert_allclose(sonic.u.sel(time=starts).squeeze(), [2.411, 1.852], rtol=1e-6)
    assert sonic.sizes["time"] == 2400


@pytest.mark.parametrize(
    ("name", "first"),
    [("wind_speed", 1.23), ("ti", 0.11 / 1.23), ("ww", 0.05**2), ("wind_direction", 334.4)],
)
def test_a_sta_file_is_a_reference(cases, name, first):
    edges = np.datetime64("2016-11-24T00:00", "ns") + np.array([0, 10]) * np.timedelta64(1, "m")
    product = xr.Dataset(
        {name: (("time", "height"), [[1.0, 1.0, 1.0]])},
        {
            "time": edges[:1] + np.timedelta64(5, "m"),
            "height": [78.0, 98.0, 198.0],
            "time_bounds": (("time", "bounds"), [edges]),
        },
    )
    with pytest.warns(DataWarning, match=r"mast\.min_availability"):
        pairs = compare_products(product, cases / "wind.sta", name)
    assert_array_equal(pairs.reference_height, [78, 98])  # 198 m has an availability of 0
    assert pairs.reference[0] == pytest.approx(first)
