"""Layouts of other tools' netCDF, written from their descriptions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lidarturb_kit.core.errors import FileError
from tests.io.sample_files import (
    RANGES,
    VELOCITY,
    moments,
    pointing,
    read_lidar,
    write_dwd,
    write_netcdf,
)

CF = "radial_velocity_of_scatterers_away_from_instrument"


def test_dwd_gives_a_zenith_angle_and_its_pulse(tmp_path):
    (rays,), notes = read_lidar(write_dwd(tmp_path / "a.nc"))
    assert_array_equal(rays.radial_velocity, VELOCITY)
    assert (rays.elevation == 75).all() and (rays.snr == 0.25).all()
    assert (rays.prf_hz, rays.pulse_duration_ns, rays.altitude) == (10_000, 401, 104)
    assert_allclose(rays.nyquist_velocity, 19.4)
    assert "left out the variables errdv" in notes


def test_ncas_has_the_beams_of_a_scan_under_one_stamp(tmp_path):
    axes = "time index_of_range index_of_angle"
    status = np.ones((1, 4, 3), dtype=int)
    status[0, 3, 1] = 2
    variables = {
        "time": ("time", [1.0], pointing()["time"][2]),
        "range": (axes, np.tile(RANGES[:, None], (1, 1, 3))),
        CF: (axes, VELOCITY.T[None]),
        f"qc_flag_{CF}": (axes, status),
        "signal_to_noise_ratio_plus_1": (axes, np.full((1, 4, 3), 1.25)),
        "sensor_azimuth_angle_instrument_frame": ("time index_of_angle", [[0.0, 0, 90]]),
        "sensor_azimuth_angle_earth_frame": ("time index_of_angle", [[20.0, 20, 110]]),
        "sensor_view_angle_earth_frame": ("time index_of_angle", [[90.0, 75, 75]]),
    }
    (rays,), notes = read_lidar(write_netcdf(tmp_path / "a.nc", variables))
    assert_array_equal(rays.radial_velocity, VELOCITY)
    assert_array_equal(rays.time, moments([1, 2, 3]))
    assert_array_equal([rays.azimuth, rays.elevation], [[20, 20, 110], [90, 75, 75]])
    assert_array_equal(rays.range, RANGES)
    assert np.argwhere(rays.rejected.values).tolist() == [[1, 3]] and "Assumed 1 s" in notes


def test_overlapping_gates_are_placed_though_the_converter_did_not(tmp_path):
    fields = {
        "wind_speed": ("time range", VELOCITY),
        "intensity": ("time range", np.full((3, 4), 1.25)),
    }
    stated = {"Scan type": "Stare - overlapping", "velocity_resolution": "0.0382"}
    (rays,), _ = read_lidar(write_netcdf(tmp_path / "a.nc", pointing() | fields, stated))
    assert_array_equal(rays.range, [15, 18, 21, 24])


@given(
    name=st.sampled_from(["doppler_velocity", "mean_doppler_velocity", "velocity", "dv", CF]),
    transposed=st.booleans(),
    kilometres=st.booleans(),
    lost=st.sampled_from([None, "time", "range", "azimuth", "elevation", "intensity"]),
)
def test_a_layout_gives_its_values_or_a_clear_error(
    tmp_path_factory, name, transposed, kilometres, lost
):
    variables = pointing() | {
        name: ("range time", VELOCITY.T) if transposed else ("time range", VELOCITY),
        "intensity": ("time range", np.full((3, 4), 1.25)),
    }
    if kilometres:
        variables["range"] = ("range", RANGES / 1000, {"units": "km"})
    path = tmp_path_factory.getbasetemp() / "layout.nc"
    write_netcdf(path, variables | {lost: None}, form="NETCDF4")
    if lost:
        with pytest.raises(FileError, match=r"layout\.nc"):
            read_lidar(path)
    else:
        (rays,), _ = read_lidar(path)
        assert_array_equal(rays.radial_velocity, VELOCITY)
        assert_allclose(rays.range, RANGES)
