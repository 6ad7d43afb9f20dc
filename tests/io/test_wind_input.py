import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import new_product, put
from lidarturb_kit.io.product_file import write_product
from lidarturb_kit.settings import load_settings
from tests.io.sample_files import WIND_TEXT, moments, quiet_wind, write_text

TIMES = moments([0, 36000])
SPEEDS = np.array([[5.5, 8.25], [6.5, 9.25]])


def table(tmp_path, text, encoding="utf-8", **options):
    return quiet_wind(write_text(tmp_path / "wind.csv", text, encoding), **options)


def restamped(first, second):
    return WIND_TEXT.replace("2021-10-26 04:30", first).replace("2021-10-26 14:30", second)


def assert_clean(wind):
    assert_array_equal(wind.time, TIMES)
    assert_allclose(wind.height, [100, 1200])
    assert_allclose(wind.wind_speed, SPEEDS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "|", "   "])
def test_encodings_and_separators(tmp_path, encoding, separator):
    assert_clean(table(tmp_path, "Jülich mast\n" + WIND_TEXT.replace(",", separator), encoding))


@pytest.mark.parametrize(
    "text",
    [
        WIND_TEXT.replace(",", ";").replace(".", ","),
        WIND_TEXT.replace(",", " ").replace(".", ","),
        WIND_TEXT.replace("5.5", '"5,5"'),
        WIND_TEXT.upper().replace("\n", "\r\n\r\n"),
        "Wind, 2021,\n,,\n# from the mast\n" + WIND_TEXT + ",,\n,,\n",
        "# " + WIND_TEXT,
        WIND_TEXT + WIND_TEXT,
        WIND_TEXT + "Total,,29.5\n",
        WIND_TEXT.replace("time,height,speed", "Date,Time,Z (m AGL),WindSpeed").replace(
            "26 ", "26,"
        ),
        WIND_TEXT.replace("time", "year,month,day,hour,minute").translate(
            str.maketrans("- :", ",,,")
        ),
        "time,ws_1200m,ws_100m,ws_100m_std,wd_100m\n"
        "2021-10-26 14:30,9.25,6.5,1,270\n2021-10-26 04:30,8.25,5.5,1,270\n",
        "time,z,u,v,gust\n2021-10-26 04:30,100,-3.3,4.4,20\n2021-10-26 04:30,1200,8.25,0,20\n"
        "2021-10-26 14:30,100,2.5,-6,20\n2021-10-26 14:30,1200,0,9.25,20\n",
    ],
)
def test_layouts(tmp_path, text):
    assert_clean(table(tmp_path, text))


@pytest.mark.parametrize(
    "stamps",
    [
        ("2021-10-26T04:30:00Z", "2021-10-26T16:30:00+02:00"),
        ("26.10.2021 04:30", "26.10.2021 14.30"),
        ("26/10/2021 4:30", "26/10/2021 14:30:00"),
        ("10/26/2021 4:30 AM", "10/26/2021 2:30 PM"),
        ("26-Oct-2021 04:30 UTC", '"October 26, 2021 14:30"'),
        ("202110260430", "20211026143000"),
        ("20211026T043000Z", "20211026 1430"),
        ("1635222600", "1635258600"),
        ("1635222600000", "1635258600000"),
    ],
)
def test_date_spellings(tmp_path, stamps):
    assert_clean(table(tmp_path, restamped(*stamps)))


@pytest.mark.parametrize(
    ("text", "setting", "value"),
    [
        (restamped("26/10/21 04:30", "26/10/21 14:30"), "date_order", "day_first"),
        (restamped("21/10/26 04:30", "21/10/26 14:30"), "date_order", "year_first"),
        (WIND_TEXT.replace("1200", '"1,200"'), "decimal", "point"),
        (
            WIND_TEXT.translate(str.maketrans(",.", ";,")).replace("1200", "1.200"),
            "decimal",
            "comma",
        ),
        (WIND_TEXT.replace("speed", "speed (Bft)"), "speed_unit", "m/s"),
        (WIND_TEXT.replace("speed", "Vmag"), "columns", {"speed": "vmag"}),
        (WIND_TEXT.replace("height", "gate"), "columns", {"height": 2}),
        (
            restamped("2021-10-26 06:30", "2021-10-26 16:30").replace("time", "time (local)"),
            "time_zone",
            "Europe/Berlin",
        ),
        (restamped("2021-10-26 06:30 CEST", "2021-10-26 16:30 CEST"), "time_zone", "UTC+2"),
    ],
)
def test_what_is_in_doubt_names_the_setting_that_settles_it(tmp_path, text, setting, value):
    with pytest.raises(FileError, match=f"wind_table.{setting}"):
        table(tmp_path, text)
    assert_clean(table(tmp_path, text, **{setting: value}))


def test_one_date_settles_the_order_of_the_others(tmp_path):
    wind = table(tmp_path, restamped("01/02/2024 00:00", "13/02/2024"))
    assert_array_equal(wind.time, np.array(["2024-02-01", "2024-02-13"], "datetime64[ns]"))
    with pytest.raises(FileError, match="date_order"):
        table(tmp_path, restamped("01/02/2024 00:00", "02/02/2024 00:00"))


def test_a_zone_in_the_heading(tmp_path):
    text = restamped("2021-10-25 21:30", "2021-10-26 07:30").replace("time", "Time (UTC-7)")
    assert_clean(table(tmp_path, text))


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(FileError, match="decimal mark"):
        table(tmp_path, WIND_TEXT.replace(".", ","))


@pytest.mark.parametrize(
    ("header", "metres", "metres_per_second"),
    [
        ("time,height (ft),speed (kt)", 0.3048, 1852 / 3600),
        ("time,height_km,speed_kmh", 1000, 1 / 3.6),
        ("time,height [m],wind speed [km h-1]", 1, 1 / 3.6),
        ("time,height in feet,speed in knots", 0.3048, 1852 / 3600),
        ("time,height,speed\nUTC,ft,mph", 0.3048, 1609.344 / 3600),
        ("time,height,ws_m_s-1", 1, 1),
        ("time,height,speed (m·s⁻¹)", 1, 1),
    ],
)
def test_units(tmp_path, header, metres, metres_per_second):
    wind = table(tmp_path, WIND_TEXT.replace("time,height,speed", header))
    assert_allclose(wind.height, np.array([100, 1200]) * metres)
    assert_allclose(wind.wind_speed, SPEEDS * metres_per_second)


def test_heights_above_sea_level_need_the_altitude(tmp_path):
    text = WIND_TEXT.replace("height", "height (m a.s.l.)")
    with pytest.raises(FileError, match=r"instrument\.altitude_m"):
        table(tmp_path, text)
    assert_allclose(table(tmp_path, text, altitude=40.0).height, [60, 1160])


def test_tables_without_time_or_height(tmp_path):
    profile = table(tmp_path, "height,speed\n300,7\n100,5\n200,-999\n")
    assert np.isnat(profile.time.values).all()
    assert profile.wind_speed.values.tolist() == [[5, 7]]
    series = table(tmp_path, "time,speed\n2021-10-26 04:30,5\n2021-10-26 14:30,7\n")
    assert np.isnan(series.height.item()) and series.wind_speed.values.tolist() == [[5], [7]]


def test_real_cloudnet_wind_is_above_the_lidar_and_its_blind_zone(data):
    path = data / "cloudnet/doppler-lidar-wind.nc"
    wind = quiet_wind(path)
    with netCDF4.Dataset(path) as dataset:
        speed = np.hypot(dataset["uwind"][:, 3], dataset["vwind"][:, 3])
        assert wind.height[0] == pytest.approx(dataset["height"][3] - 111, abs=0.01)
    assert_allclose(wind.wind_speed[:, 0], speed, rtol=1e-6)
    assert str(wind.time.values[0]).startswith("2024-04-13T00:08:54")
    assert_allclose(quiet_wind(path, altitude=101.0).height, wind.height + 10, atol=0.011)


def test_own_product_gives_unflagged_values_and_their_error(tmp_path):
    bounds = np.column_stack([moments([-900, 35100]), moments([900, 36900])])
    origin = {"source": xr.Dataset(), "settings": load_settings()}
    product = new_product(
        "wind", title="", citation="", bounds=bounds, height=[100, 1200], **origin
    )
    flags = np.array([[0, Flag.WEAK_SIGNAL], [0, 0]])
    put(product, "wind_speed", SPEEDS, flags, interval=(SPEEDS - 0.329, SPEEDS + 0.329))
    write_product(product, tmp_path / "wind.nc")
    write_text(tmp_path / "report.html", "<html></html>")
    wind = quiet_wind(tmp_path)
    assert_array_equal(wind.time, TIMES)
    assert_array_equal(wind.wind_speed, np.where(flags, np.nan, SPEEDS))
    assert wind.wind_speed_error[0, 0] == pytest.approx(0.2, abs=1e-3)
    assert "report.html" in wind.skipped[0]


def test_halo_profiles_lose_their_blind_zone_and_noise(tmp_path):
    heights = 15.0 + 30 * np.arange(60)
    random = np.random.default_rng(2)
    for stamp, factor in (("043000", 1), ("143000", 2)):
        speed = np.where(heights < 900, factor * (5 + heights / 300), random.uniform(0, 60, 60))
        direction = np.where(heights < 900, 359 + heights / 200, random.uniform(0, 360, 60)) % 360
        rows = "".join(
            f" {z} {d:.1f} {s:.2f}\r\n" for z, d, s in zip(heights, direction, speed, strict=True)
        )
        write_text(tmp_path / f"Processed_Wind_Profile_77_20211026_{stamp}.hpl", f"60\r\n{rows}")
    wind = quiet_wind(tmp_path)
    assert_array_equal(wind.time, TIMES)
    assert_array_equal(wind.height, heights[3:30])
    assert_allclose(wind.wind_speed, np.outer([1, 2], 5 + heights[3:30] / 300))
