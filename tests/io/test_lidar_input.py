import numpy as np
import pytest

from lidarturb_kit import DataWarning, LidarTurbError, load_settings, open_lidar, variance
from lidarturb_kit.io.catalogue import files_by_day
from tests.hpl_files import hpl_text, smooth_noise, write_days

VELOCITY = smooth_noise(5, 6)


def test_a_messy_folder_gives_its_good_data_and_lists_the_rest(tmp_path):
    (tmp_path / "deep [1]").mkdir()
    (tmp_path / "z.hpl").write_text(hpl_text(VELOCITY, "20240301 11:00:00.00"))
    (tmp_path / "deep [1]" / "a.hpl").write_text(hpl_text(-VELOCITY))
    (tmp_path / "copy.hpl").write_text(hpl_text(-VELOCITY))
    (tmp_path / "empty.hpl").touch()
    (tmp_path / "notes.txt").write_text("cleaned the lens")
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(40))
    with pytest.warns(DataWarning) as caught:
        rays = open_lidar(tmp_path)
    np.testing.assert_allclose(rays.radial_velocity, np.r_[VELOCITY, -VELOCITY], atol=1e-6)
    said = "".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("empty.hpl", "notes.txt", "cut.nc", "5 rays"))
    assert open_lidar(tmp_path / "deep [1]" / "*.hpl").sizes["time"] == 5


def test_two_instruments_are_never_merged(tmp_path):
    write_days(tmp_path, [1], system="7")
    write_days(tmp_path, [2], system="77")
    with pytest.raises(LidarTurbError, match=r"several instruments.*instrument\.id"):
        open_lidar(tmp_path)
    with pytest.warns(DataWarning, match="it is from HALO 77"):
        assert set(open_lidar(tmp_path, instrument={"id": "7"}).time.dt.day.values) == {1}


def test_cross_polar_stares_are_kept_apart(tmp_path):
    write_days(tmp_path / "co", [1])
    write_days(tmp_path / "cross", [2])
    with pytest.warns(DataWarning, match="cross-polar"):
        assert set(open_lidar(tmp_path).time.dt.day.values) == {1}
    assert set(open_lidar(tmp_path / "cross").time.dt.day.values) == {2}


def test_heading_clock_and_pulse_rate_are_settings(tmp_path):
    (path,) = write_days(tmp_path, [1])
    rays = open_lidar(path, instrument={"heading": 280, "clock_offset_s": -7200, "prf_hz": 1e4})
    assert rays.time.values[0] == np.datetime64("2024-03-01T10:00")
    np.testing.assert_allclose(rays.azimuth, 10)
    np.testing.assert_allclose(rays.dwell, 1.5)


def test_a_file_across_midnight_belongs_to_both_days(tmp_path):
    (tmp_path / "night.hpl").write_text(hpl_text(VELOCITY, "20240301 23:59:57.50"))
    (other,) = write_days(tmp_path, [5])
    days, skipped = files_by_day(load_settings(lidar=tmp_path))
    assert list(days) == ["2024-03-01", "2024-03-02", "2024-03-05"] and not skipped
    assert days["2024-03-05"].lidar == [str(other)]
    second = open_lidar(tmp_path, date="2024-03-02")
    np.testing.assert_allclose(second.radial_velocity, VELOCITY[3:], atol=1e-6)


@pytest.mark.parametrize(("name", "cause"), [("nowhere", "no such file"), (".", "holds no files")])
def test_a_wrong_path_is_named(tmp_path, name, cause):
    with pytest.raises(LidarTurbError, match=cause):
        open_lidar(tmp_path / name)


def test_different_rays_under_one_stamp_are_named(tmp_path):
    for name, velocity in (("a", VELOCITY), ("b", VELOCITY), ("c", VELOCITY + 1)):
        (tmp_path / f"{name}.hpl").write_text(hpl_text(velocity))
    with pytest.warns(DataWarning, match="c.hpl: left out 5 rays with other velocities than a.hpl"):
        assert "b.hpl" not in " ".join(open_lidar(tmp_path).attrs["notes"])


def test_misuse_from_python_says_what_to_do(tmp_path):
    rays = open_lidar(write_days(tmp_path, [1]))
    (tmp_path / "day.zip").write_bytes(b"PK\x03\x04" + bytes(range(99)))
    for call, remedy in (
        (lambda: open_lidar([]), "Give a file"),
        (lambda: open_lidar(tmp_path / "day.zip"), "Unpack it"),
        (lambda: variance(rays, 7), "wind=7"),
        (lambda: variance(rays.where(rays.snr > 0.1)), "Mask the velocity"),
    ):
        with pytest.raises(LidarTurbError, match=remedy):
            call()
