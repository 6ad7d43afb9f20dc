import gzip

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lidarturb_kit.core.errors import FileError
from tests.io import sample_files as files
from tests.io.sample_files import RANGES, VELOCITY, moments, read_lidar


def fitted_wind(rays, gate):
    azimuth, elevation = np.radians([rays.azimuth.values, rays.elevation.values])
    beams = np.cos(elevation) * [np.sin(azimuth), np.cos(azimuth), np.tan(elevation)]
    return np.linalg.lstsq(beams.T, rays.radial_velocity.values[:, gate])[0]


@pytest.mark.parametrize("folder", ["cabauw-six-beam", "de-bilt-mixed"])
def test_every_windcube_file_gives_its_own_stamps_and_values(data, folder):
    for index, path in enumerate(sorted((data / "windcube" / folder).iterdir())):
        (rays,), _ = read_lidar(path)
        assert rays.instrument == "WLS200s-218"
        named = path.name.split("_")[1] + "T" + path.name.split("_")[2].replace("-", ":")
        assert abs(rays.time.values[0] - np.datetime64(named)) < np.timedelta64(6, "s")
        if index % 7:
            continue
        with netCDF4.Dataset(path) as dataset:
            sweep = dataset[dataset["sweep_group_name"][0]]
            stamps = np.array([stamp[:-1] for stamp in sweep["timestamp"][:]], "datetime64[ns]")
            assert_array_equal(rays.time, stamps)
            assert_allclose(rays.radial_velocity, sweep["radial_wind_speed"][:], rtol=1e-6)
            assert_allclose(10 * np.log10(rays.snr), sweep["cnr"][:], atol=1e-4)
            assert_array_equal(rays.rejected, sweep["radial_wind_speed_status"][:] == 0)
            assert_allclose(rays.dwell * 1000, sweep["ray_accumulation_time"][...])


def test_dbs_heights_and_sign_agree_with_the_instruments_wind(data):
    path = next((data / "windcube/de-bilt-mixed").glob("*13-01-06_dbs*"))
    (rays,), notes = read_lidar(path)
    with netCDF4.Dataset(path) as dataset:
        sweep = dataset[dataset["sweep_group_name"][0]]
        heights = sweep["measurement_height"][:]
        speed, direction = sweep["horizontal_wind_speed"][-1, 10], sweep["wind_direction"][-1, 10]
    assert_allclose(rays.range * np.sin(np.radians(rays.elevation)), heights, atol=1)
    east, north, _ = fitted_wind(rays, 10)
    assert np.hypot(east, north) == pytest.approx(speed, abs=0.05)
    assert np.degrees(np.arctan2(-east, -north)) % 360 == pytest.approx(direction, abs=1)
    assert (rays.angle_stamp, rays.snr_kind, rays.pulse_duration_ns) == ("end", "narrowband", 100)
    assert "typical of the 25 m resolution mode" in notes
    assert "altitude" not in rays.attrs


def test_windcube_with_newer_time_layouts_and_several_sweeps(tmp_path):
    from_root = {
        "time": ("time", [1804.0, np.nan, 1806.0], {"units": "seconds since time_reference"})
    }
    path = files.write_windcube(tmp_path / "a", {}, from_root, {"radial_wind_speed": None})
    (first, second), notes = read_lidar(path)
    assert_array_equal(first.time, moments([1, 2, 3]))
    assert_array_equal(second.time, moments([4, 6]))
    assert_array_equal(second.radial_velocity, VELOCITY[::2])
    assert "snr" not in first and "pulse_duration_ns" not in first.attrs
    assert "1 ray with no time" in notes and "no radial wind speed" in notes


@pytest.mark.parametrize("name", ["radial_wind_speed", "azimuth", "range", "time"])
def test_windcube_names_the_variable_that_it_lacks(tmp_path, name):
    with pytest.raises(FileError, match=name):
        read_lidar(files.write_windcube(tmp_path / "a", {name: None}))


@pytest.mark.parametrize(
    ("stamp", "winds"),
    [
        ("152022", [[0.0078, -4.2838], [1.2193, -2.2884]]),
        ("171644", [[-1.117, -1.219], [-2.1691, -1.1564]]),
    ],
)
def test_cfradial_gives_ncars_wind(data, stamp, winds):
    (rays,), _ = read_lidar(next((data / "cfradial").glob(f"*{stamp}*")))
    assert str(rays.time.values[0]).replace(":", "").startswith(f"2021-06-30T{stamp}")
    assert_allclose(rays.range[[2, 10]] * np.sin(np.radians(35.3)), [115.6, 346.7], atol=0.1)
    assert_allclose([fitted_wind(rays, gate)[:2] for gate in (2, 10)], winds, atol=2e-3)
    assert "pulse_duration_ns" not in rays.attrs
    assert np.isnan(rays.dwell).all() and np.isnan(rays.nyquist_velocity).all()


def test_cfradial_with_packed_rays_of_unequal_length(tmp_path):
    path = files.write_cfradial(
        tmp_path / "a",
        radial_wind_speed=("n_points", np.arange(9, dtype="i4"), {"scale_factor": 0.5}),
        ray_start_index=("time", [0, 4, 6]),
        ray_n_gates=("time", [4, 2, 3]),
        ray_start_range=("time", [15.0, 20.0, 15.0]),
        ray_gate_spacing=("time", [30.0, 40.0, 30.0]),
        antenna_transition=("time", [0, 1, 0]),
        pulse_width=("time", [4e-7] * 3),
    )
    (rays,), _ = read_lidar(path)
    gap = np.nan
    assert_array_equal(rays.radial_velocity * 2, [[0, 1, 2, 3], [4, 5, gap, gap], [6, 7, 8, gap]])
    assert_array_equal(rays.range[1], [20, 60, 100, 140])
    assert_array_equal(rays.rejected.all("gate"), [False, True, False])
    assert rays.pulse_duration_ns == 400


def test_cfradial_from_a_radar_is_refused(tmp_path):
    with pytest.raises(FileError, match="not from a lidar"):
        read_lidar(files.write_cfradial(tmp_path / "a", radial_wind_speed=None))


def test_arm_gates_overlap_unless_the_setting_denies_it(data):
    paths = sorted((data / "arm").iterdir())
    for path in paths:
        (rays,), notes = read_lidar(path)
        assert_allclose(rays.range[:3], [15, 18, 21])
        assert "overlap" in notes
        assert str(rays.time.values[0])[11:19].replace(":", "") in path.name
    (rays,), _ = read_lidar(paths[0], instrument={"overlapping_gates": False})
    assert_allclose(rays.range[:3], [15, 45, 75])
    assert_allclose(fitted_wind(rays, 100), [3.384, 10.171, 0.412], atol=1e-3)
    assert np.isnan(rays.radial_velocity[:, -10:]).all()  # written as zeros
    assert rays.snr[0, 0] == pytest.approx(0.183701, abs=1e-6)
    assert (rays.pulses[0], rays.gate_length[0], rays.altitude) == (30000, 30, 317)
    assert "0116-107" in rays.instrument


def test_arm_masks_its_marker_but_not_its_valid_range(tmp_path):
    marked = np.where(VELOCITY == 0, -9999, VELOCITY)
    attributes = {"missing_value": -9999.0, "valid_max": 2.0}
    path = files.write_arm(tmp_path / "a", radial_velocity=("time range", marked, attributes))
    (rays,), _ = read_lidar(path)
    assert_array_equal(rays.radial_velocity, np.where(VELOCITY == 0, np.nan, VELOCITY))
    assert_array_equal(rays.range, RANGES)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_classic_file_that_lacks_one_byte_is_refused(tmp_path, form, pack):
    path = files.write_arm(tmp_path / "a", form)
    whole = path.read_bytes()
    path.write_bytes(pack(whole))
    assert_array_equal(read_lidar(path)[0][0].radial_velocity, VELOCITY)
    path.write_bytes(pack(whole[:-1]))
    with pytest.raises(FileError, match="cut"):
        read_lidar(path)


@pytest.mark.parametrize(("sizes", "cause"), [((3, 20001), "20000"), ((10**9, 4), "2 GB")])
def test_sizes_that_only_the_header_claims_are_refused(tmp_path, sizes, cause):
    with netCDF4.Dataset(tmp_path / "a", "w") as dataset:
        for name, size in zip(("time", "range"), sizes, strict=True):
            dataset.createDimension(name, size)
            dataset.createVariable(name, "f8", name, zlib=True).units = "seconds since 2020-01-01"
        for name in ("radial_velocity", "intensity"):
            dataset.createVariable(name, "f4", ("time", "range"), zlib=True)
    with pytest.raises(FileError, match=cause):
        read_lidar(tmp_path / "a")


@pytest.mark.parametrize(
    "units",
    [
        "seconds since 2021-10-26 04:30:00 0:00",
        "seconds since 2021-10-26T06:30:00+02:00",
        "s since 2021-10-25 21:30 -7:00",
    ],
)
def test_the_zone_of_a_time_unit_is_obeyed(tmp_path, units):
    path = files.write_arm(tmp_path / "a", time=("time", [1.0, 2.0, 3.0], {"units": units}))
    assert_array_equal(read_lidar(path)[0][0].time, moments([1, 2, 3]))


def test_current_cloudnet(data):
    path = data / "cloudnet/doppler-lidar.nc"
    (rays,), notes = read_lidar(path)
    with netCDF4.Dataset(path) as dataset:
        assert_array_equal(rays.radial_velocity, dataset["v"][:].filled(np.nan))
        assert_allclose(rays.range + rays.altitude, dataset["height"][:])
        hours = (rays.time.values - np.datetime64("2024-04-13")) / np.timedelta64(1, "h")
        assert_allclose(hours, dataset["time"][:], atol=1e-9)
    assert (rays.elevation == 90).all() and "snr" not in rays and "no SNR" in notes
    with pytest.raises(FileError, match="--wind"):
        read_lidar(data / "cloudnet/doppler-lidar-wind.nc")


def test_legacy_cloudnet_loses_only_its_zeroed_records(data):
    path = data / "cloudnet/halo-bad-times.nc"
    (rays,), notes = read_lidar(path)
    with netCDF4.Dataset(path) as dataset:
        written = dataset["signal"][:].any(axis=1)
        assert_array_equal(rays.radial_velocity, dataset["v_raw"][:][written])
        assert_allclose(rays.snr, dataset["signal"][:][written] - 1)
    assert f"{(~written).sum()} records" in notes
    assert (
        np.datetime64("2020-12-02") < rays.time[0] < rays.time[-1] < np.datetime64("2020-12-02T02")
    )
    assert (rays.prf_hz, rays.pulse_duration_ns, rays.pulses[0]) == (15000, 200, 90000)


def test_legacy_cloudnet_range_is_height_on_a_slant_beam(tmp_path):
    variables = {
        "time": ("time", [0.0, 4.5, 0.0], {"units": "hours UTC"}),
        "range": ("range", RANGES / 2, {"comments": "range from lidar * sin(elevation)"}),
        "elevation": ("", 30.0),
        "azimuth": ("", 45.0),
        "v_raw": ("time range", VELOCITY),
        "signal": ("time range", np.full((3, 4), 1.5)),
    }
    path = files.write_netcdf(tmp_path / "a", variables, {"year": 2021, "month": 10, "day": 26})
    (rays,), _ = read_lidar(path)
    assert_allclose(rays.range, RANGES)
    assert_array_equal(rays.time, moments([-4.5 * 3600, 0]))


@pytest.mark.parametrize("write", [files.write_arm, files.write_cfradial])
def test_pitch_and_roll_are_kept(tmp_path, write):
    path = write(tmp_path / "a.nc", pitch=("time", [0.5, -9999.0, 0.25]), roll=("", -0.1))
    (rays,), _ = read_lidar(path)
    np.testing.assert_array_equal([rays["pitch"], rays["roll"]], [[0.5, np.nan, 0.25], [-0.1] * 3])
