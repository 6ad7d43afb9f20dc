import lzma

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from lidarturb_kit.core.errors import FileError
from tests.io.sample_files import moments, read_lidar, rtd_text, write_text


def mean_wind(rays, gate):
    azimuth, elevation = np.radians([rays.azimuth.values, rays.elevation.values])
    level = np.cos(elevation)
    beams = np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])
    return np.linalg.lstsq(beams, rays.radial_velocity.values[:, gate])[0]


def test_real_file_agrees_with_the_instruments_own_wind(data):
    (path,) = (data / "windcube-profiler").iterdir()
    (rays,), notes = read_lidar(path)
    with lzma.open(path) as stream:
        own = pd.read_csv(stream, sep="\t", skiprows=41, encoding="latin-1")
    assert_array_equal(rays.time, pd.to_datetime(own["Timestamp"]))
    heights = rays.range * np.sin(np.radians(rays.elevation))
    assert_allclose(heights[:, 3], 80, rtol=1e-6)
    vertical = (own["Position"] == "V").to_numpy()
    upward = -own["80m Z-wind (m/s)"][vertical]
    assert_allclose(rays.radial_velocity[vertical, 3], upward, atol=0.006)
    strong = rays.isel(time=own["80m X-wind (m/s)"].notna().to_numpy())
    assert_allclose(mean_wind(strong, 3)[:2], [3.08, 0.94], atol=0.05)
    assert_allclose(10 * np.log10(rays.snr[:, 3]), own["80m CNR (dB)"], atol=1e-4)
    assert (rays["pitch"] == 0.082).all() and (rays["roll"] == -0.854).all()
    assert "WLS71460" in rays.instrument and "28 degrees" in notes


@pytest.mark.parametrize(
    "setup",
    [
        {},
        {"turn": 40, "offset": "40"},
        {"turn": -40, "offset": "40"},
        {"turn": 0, "offset": "170"},
        {"zenith": 15},
        {"zenith": 30, "angle": "30.000"},
    ],
)
def test_the_wind_is_right_however_the_header_describes_the_beams(tmp_path, setup):
    (rays,), _ = read_lidar(write_text(tmp_path / "a", rtd_text(**setup), "latin-1"))
    assert_allclose(mean_wind(rays, 1), [3, -4, 0.5], atol=0.02)
    assert_array_equal(rays.time, moments(np.arange(40)))
    assert (rays.latitude, rays.longitude) == (-33.5, -70.25)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace(".", ","),
        lambda text: text.replace(".", ",").replace("\t", ";"),
        lambda text: text.replace("2021/10/26", "26.10.2021"),
        lambda text: text.replace("\t\n", "\n"),
        str.upper,
    ],
)
def test_a_file_saved_again_reads_the_same(tmp_path, change):
    (expected,), _ = read_lidar(write_text(tmp_path / "a", rtd_text(), "latin-1"))
    (rays,), _ = read_lidar(write_text(tmp_path / "b", change(rtd_text()), "utf-16"))
    xr.testing.assert_identical(rays, expected)


def test_a_cut_row_is_left_out(tmp_path):
    (rays,), notes = read_lidar(write_text(tmp_path / "a", rtd_text()[:-12]))
    assert rays.sizes["time"] == 39 and "1 cut or malformed row" in notes


def test_a_zone_in_the_header_is_pointed_out(tmp_path):
    text = rtd_text().replace("ScanAngle", "timezone=UTC+02:00\nScanAngle")
    assert "instrument.clock_offset_s" in read_lidar(write_text(tmp_path / "a", text))[1]


def test_statistics_are_refused(tmp_path):
    text = (
        "HeaderSize=2\nID System=WLS7-1\nAltitudes (m)=\t40\n********************\n"
        "Timestamp (end of interval)\tInt Temp (°C)\t40m Wind Speed (m/s)\t40m CNR (dB)\n"
        "2021/10/26 04:30\t20.1\t5.20\t-12.0\n"
    )
    with pytest.raises(FileError, match=r"\.sta .* --wind"):
        read_lidar(write_text(tmp_path / "a", text))
