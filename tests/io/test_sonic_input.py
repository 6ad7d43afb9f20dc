import gzip

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lidarturb_kit.core.errors import DataWarning, FileError, LidarTurbError, SettingsError
from lidarturb_kit.io.sonic.opening import is_sonic, open_sonic, sonic_days
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import load_settings
from tests.io import sample_files as files
from tests.io.sample_files import moments, quiet_sonic, sonic_text, toa5_text, write_text

SAMPLES = files.sonic_samples()
TIMES = moments(np.arange(40) / 10)


def winds(sonic, sensor=0):
    return np.column_stack([sonic[name].values[:, sensor] for name in "uvw"]).astype(float)


def rotated_stress(sonic):
    wind = winds(sonic)
    along = wind.mean(axis=0) / np.linalg.norm(wind.mean(axis=0))
    across = np.cross([0, 0, 1], along)
    across /= np.linalg.norm(across)
    return np.cov([wind @ along, wind @ across, wind @ np.cross(along, across)], bias=True)


def test_real_toa5_files_join_into_the_reference_half_hour(data):
    sonic = open_sonic(data / "sonic/toa5", sonic={"time_zone": "UTC-5", "height": 3})
    assert sonic.time[0] == np.datetime64("2012-06-07T17:45:00.05")
    assert (np.diff(sonic.time) == np.timedelta64(50, "ms")).all()
    assert_allclose(winds(sonic)[0], [2.00875, -1.59625, -0.4375])
    assert_allclose(np.diag(rotated_stress(sonic)), [0.9122, 0.9572, 0.3136], atol=1e-4)
    assert sonic.temperature[0, 0] == pytest.approx(27.65771 + 273.15)
    assert (sonic.format, sonic.height.item(), len(sonic.inputs)) == ("TOA5", 3, 2)


def test_real_icos_file_needs_its_rate_and_start(data):
    with pytest.raises(LidarTurbError, match=r"sonic\.rate_hz.*sonic\.start"):
        open_sonic(data / "sonic/icos")
    with pytest.warns(DataWarning) as caught:
        sonic = open_sonic(data / "sonic/icos", sonic={"rate_hz": 20, "name_stamp": "end"})
    assert "statistics" in str(caught[0].message) and "eddypro" in sonic.skipped[0]
    assert sonic.time[0] == np.datetime64("2019-07-30T11:30")
    assert sonic.time[-1] == np.datetime64("2019-07-30T11:59:59.95")
    assert np.trace(rotated_stress(sonic)) / 2 == pytest.approx(2.6796, abs=2e-4)
    assert sonic.temperature[0, 0] == pytest.approx(301.15)


def test_real_isfs_file(data):
    (path,) = (data / "sonic/isfs").iterdir()
    sonic = quiet_sonic(path)
    assert_array_equal(sonic.height, [0.5, 1, 2, 4])
    first_second = (sonic.time.values[:60] - np.datetime64("2023-08-04T18:30")).astype(float)
    assert first_second.mean() == pytest.approx(0.5e9)
    with netCDF4.Dataset(path) as dataset:
        assert_array_equal(sonic.w[:, 2], dataset["w_2m_t0"][:].filled(np.nan).ravel())
    assert not sonic.geographic and "marked missing" in sonic.notes[0]


def test_only_sonic_files_are_told_as_such(data):
    paths = [path for path in data.rglob("*.*") if path.parts[-3] != "windcube"]
    settings = load_settings(sonic={"rate_hz": 20, "name_stamp": "end"})
    days = {p.name[:4]: sonic_days(Source(p), settings) for p in paths if is_sonic(Source(p))}
    assert days == {"TOA5": ["2012-06-07"], "DE-H": ["2019-07-30"], "isfs": ["2023-08-04"]}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_days_of_a_long_file_are_in_utc(tmp_path, pack):
    stamps = np.datetime64("2021-10-26T00:30") + np.arange(3600).astype("timedelta64[s]")
    text = "time,u,v,w\n" + "".join(f"{stamp},1.5,2.5,0.5\n" for stamp in stamps)
    (tmp_path / "a").write_bytes(pack(text.encode()))
    settings = load_settings(sonic={"time_zone": "UTC+1"})
    assert sonic_days(Source(tmp_path / "a"), settings) == ["2021-10-25", "2021-10-26"]
    assert open_sonic(tmp_path, settings, date="2021-10-26").sizes["time"] == 1800
    with pytest.raises(LidarTurbError, match="period"):
        open_sonic(tmp_path, settings, date="2021-10-27")


def test_isfs_with_a_balloon_a_boom_and_diagnostics(tmp_path):
    climb, flags = np.arange(12.0).reshape(3, 4) + 50, np.eye(3, 4)
    path = files.write_isfs(
        tmp_path / "a",
        {"simulated": 1, "wind3d_horiz_coordinates": "geographic"},
        u_10m=("time sample", np.ones((3, 4)), {"boom_azimuth": 154.0}),
        height_10m=("time sample", climb),
        diagbits_10m=("time sample", flags),
        tc_10m=("time sample", np.full((3, 4), 20.0)),
    )
    sonic = quiet_sonic(path, heading=10)
    assert_array_equal(sonic.time, moments(np.arange(12) / 4 + 0.125))
    assert_array_equal(sonic.height[:, 0], climb.ravel())
    assert_array_equal(sonic.u[:, 0], np.where(flags, np.nan, 1).ravel())
    assert sonic.temperature.max() == pytest.approx(293.15)
    assert (sonic.simulated, sonic.geographic, sonic.boom_azimuth.item()) == (1, 1, 154)


def test_sensors_at_another_rate_are_read_on_their_own(tmp_path):
    slow = {f"{name}_0_5m": ("time sample_2", np.ones((3, 2))) for name in "uvw"}
    path = files.write_isfs(tmp_path / "a", **slow)
    with pytest.warns(DataWarning, match=r"0_5m.*sonic\.sensors"):
        assert open_sonic(path).height.item() == 10
    assert open_sonic(path, sonic={"sensors": "0_5m"}).height.item() == 0.5


@pytest.mark.parametrize(
    ("diagnostic", "lost"),
    [
        ([0] * 38 + [61440, 4], [38, 39]),
        ([8] * 40, list(range(40))),
        (np.arange(40) + 5000, []),
        ((np.arange(40) + 50) % 64 + 4032 + 4096 * (np.arange(40) == 7), [7]),
    ],
)
def test_a_diagnostic_condemns_samples_unless_it_only_counts(tmp_path, diagnostic, lost):
    sonic = quiet_sonic(write_text(tmp_path / "a", toa5_text(diagnostic)))
    assert np.flatnonzero(np.isnan(sonic.w)).tolist() == lost
    assert sonic.notes


@pytest.mark.parametrize("marker", ['"NAN"', "-9999", "-999.0", "7999", "99.99", "", "NA"])
def test_missing_markers(tmp_path, marker):
    text = sonic_text().replace(f",{SAMPLES[0, 0]:.3f},", f",{marker},", 1)
    sonic = quiet_sonic(write_text(tmp_path / "a", text))
    assert np.isnan(winds(sonic)[0]).all()
    assert_allclose(winds(sonic)[1:], SAMPLES[1:, :3], atol=1e-6)


@pytest.mark.parametrize(
    "header",
    [
        "TIMESTAMP,Ux,Uy,Uz,T_SONIC",
        ",u_m/s,v_m/s,w_m/s,T_degC",
        "ts,U [m s-1],V [m s-1],W [m s-1],Temperature [°C]",
        "Date Time,CSAT3_u_x,CSAT3_u_y,CSAT3_u_z,Ts",
        "time,wind_x,wind_y,wind_z,sonic_temp",
        "u,v,w,T",
    ],
)
def test_column_names(tmp_path, header):
    sonic = open_sonic(write_text(tmp_path / "a", sonic_text(header)))
    assert_array_equal(sonic.time, TIMES)
    assert_allclose(winds(sonic), SAMPLES[:, :3], atol=1e-6)
    assert_allclose(sonic.temperature[:, 0], SAMPLES[:, 3] + 273.15, atol=1e-4)


def test_several_sensors_in_one_table(tmp_path):
    rows = "".join(f"2021-10-26 04:30:0{second},1,2,3,400,500,600\n" for second in range(5))
    header = "time,u_2.5m,v_2.5m,w_2.5m,w_10m (cm/s),v_10m (cm/s),u_10m (cm/s)\n"
    path = write_text(tmp_path / "a", header + rows)
    sonic = open_sonic(path, sonic={"boom_azimuth": [154, 334]})
    assert_array_equal(sonic.height, [2.5, 10])
    assert_array_equal(sonic.boom_azimuth, [154, 334])
    assert_allclose([winds(sonic, 0)[0], winds(sonic, 1)[0]], [[1, 2, 3], [6, 5, 4]])
    with pytest.raises(SettingsError, match="one value for each"):
        open_sonic(path, sonic={"heights": [1, 2, 3]})


def test_a_table_without_header_or_times_keeps_the_place_of_a_bad_row(tmp_path):
    lines = sonic_text(None, None).splitlines()
    lines[0], lines[5] = "NA,NA,NA,NA", "3.1,-0."
    path = write_text(tmp_path / "a", "\n".join(lines))
    with pytest.raises(FileError, match=r"no header.*sonic\.columns\.u"):
        open_sonic(path)
    columns = {"u": 1, "v": 2, "w": 3}
    sonic = quiet_sonic(path, columns=columns, rate_hz=10, start="2021-10-26T04:30")
    assert_array_equal(sonic.time, TIMES)
    assert np.flatnonzero(np.isnan(sonic.u)).tolist() == [0, 5]
    assert_allclose(winds(sonic)[6:], SAMPLES[6:, :3], atol=1e-6)


@pytest.mark.parametrize("stamp", ["{:.1f}", "06:30:{:05.2f}"])
def test_times_without_a_date_count_from_the_start(tmp_path, stamp):
    path = write_text(tmp_path / "a", sonic_text("t,u,v,w,Ts", stamp))
    with pytest.raises(FileError, match=r"sonic\.start"):
        open_sonic(path)
    assert_array_equal(open_sonic(path, sonic={"start": "2021-10-26T04:30"}).time, TIMES)


def test_stamps_that_lost_their_fraction_are_spread(tmp_path):
    lines = sonic_text().splitlines()
    text = "\n".join([lines[0], *(line[:19] + line[22:] for line in lines[4:])])
    with pytest.warns(DataWarning, match="10 Hz"):
        assert_array_equal(open_sonic(write_text(tmp_path / "a", text)).time, TIMES[3:])


@pytest.mark.parametrize(
    ("heading", "east", "north"), [(90, "u", "v"), (0, "-v", "u"), (180, "v", "-u")]
)
def test_heading_turns_the_axes_to_east_and_north(tmp_path, heading, east, north):
    own = {"u": SAMPLES[:, 0], "v": SAMPLES[:, 1], "-u": -SAMPLES[:, 0], "-v": -SAMPLES[:, 1]}
    sonic = open_sonic(write_text(tmp_path / "a", sonic_text()), sonic={"heading": heading})
    assert_allclose(winds(sonic).T[:2], [own[east], own[north]], atol=1e-6)
    assert sonic.geographic


def test_a_folder_gives_its_good_data_and_lists_the_rest(tmp_path):
    lines = toa5_text().splitlines(keepends=True)
    write_text(tmp_path / "a", "".join(lines[:4] + lines[20:]))
    write_text(tmp_path / "b", "".join(lines[:26])[:-9])
    write_text(tmp_path / "c", toa5_text().replace('",2.', '",7.').replace('",3.', '",8.'))
    write_text(tmp_path / "d", "".join(lines[:4]))
    write_text(tmp_path / "e", "")
    write_text(tmp_path / "f", "Visited the mast.\n")
    with pytest.warns(DataWarning):
        sonic = open_sonic(tmp_path)
    assert_array_equal(sonic.time, TIMES)
    assert_allclose(winds(sonic), SAMPLES[:, :3], atol=1e-6)
    causes = ["same time as a, with other values", "rows of numbers", "empty", "not a table"]
    assert all(cause in line for cause, line in zip(causes, sonic.skipped, strict=True))
    assert sonic.inputs == [str(tmp_path / "a"), str(tmp_path / "b")]


def test_two_stations_are_two_sensors(tmp_path):
    for station in ("low", "top"):
        write_text(tmp_path / station, toa5_text(station=station))
    sonic = open_sonic(tmp_path, sonic={"heights": [2, 30]})
    assert sonic.height.sel(sensor="top") == 30 and sonic.sizes["time"] == 40


def test_averages_are_not_samples(tmp_path):
    rows = "".join(f"2021-10-26 04:{minute}0,1.5,2.5,0.1\n" for minute in range(5))
    path = write_text(tmp_path / "a", "time,u,v,w\n" + rows)
    assert not is_sonic(Source(path))
    with pytest.raises(FileError, match="600 s apart"):
        open_sonic(path)


def test_a_table_of_statistics_makes_no_day(data):
    source = Source(data / "sonic/icos/eddypro_DE-HoH_full_output_example.csv")
    with pytest.raises(FileError, match="statistics, not samples"):
        sonic_days(source, load_settings())
