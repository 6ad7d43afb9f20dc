"""Tables with a row per gate, and version 1 of the profiler's file."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lidarturb_kit.core.errors import FileError
from tests.io.sample_files import (
    RANGES,
    VELOCITY,
    gate_text,
    moments,
    read_lidar,
    rtd_text,
    rtd_v1_text,
    write_text,
)

NACELLE = "Timestamp;LOS index;Distance;RWS;DRWS;CNR;RWS Status\n" + "".join(
    f"2021-10-26T06:30:0{ray}+02:00;{ray % 2};{distance};7.5;-1.88;-10;{int(ray != 2)}\n"
    for ray in range(4)
    for distance in (50, 80)
)


@pytest.fixture
def read(tmp_path):
    def read(text, **instrument):
        (rays,), notes = read_lidar(write_text(tmp_path / "a.csv", text), instrument=instrument)
        return rays, notes

    return read


@given(
    kept=st.lists(st.booleans(), min_size=8, max_size=8),
    rows=st.permutations(range(12)),
    columns=st.permutations(range(6)),
    marks=st.sampled_from([",.", ";.", ";,", "\t,", "|."]),
)
def test_order_separators_and_lost_gates_change_no_value(
    tmp_path_factory, kept, rows, columns, marks
):
    header, *lines = (line.split(",") for line in gate_text().splitlines())
    kept = np.array([True] * 4 + kept)
    table = [header, *(lines[row] for row in rows if kept[row])]
    text = "".join(marks[0].join(line[at] for at in columns) + "\n" for line in table)
    path = write_text(tmp_path_factory.getbasetemp() / "shuffled", text.replace(".", marks[1]))
    (rays,), _ = read_lidar(path)
    held = kept.reshape(3, 4).any(axis=1)
    assert_array_equal(rays.radial_velocity, np.where(kept.reshape(3, 4), VELOCITY, np.nan)[held])
    assert_array_equal(rays.time, moments([1, 2, 3])[held])
    assert_array_equal(rays.azimuth, np.array([0, 120, 240])[held])
    assert_array_equal(rays.range, RANGES)
    assert_allclose(rays.snr.max(), 0.1, rtol=1e-6)


def test_an_unverified_sign_is_assumed_until_a_setting_gives_it(read):
    assert "Assumed that radial velocity is positive away" in read(gate_text())[1]
    rays, notes = read(gate_text(), positive_velocity="towards")
    assert_array_equal(rays.radial_velocity, -VELOCITY)
    assert "radial velocity is positive" not in notes


@pytest.mark.parametrize("header", ["t,phi,theta,r,vr,q", ""])
def test_following_the_refusals_reads_any_table(read, header):
    names = header.split(",") if header else "123456"
    right = dict(zip(("time", "azimuth", "elevation", "range", "velocity"), names, strict=False))
    columns = {}
    for _ in range(len(right) + 1):
        try:
            rays, notes = read(gate_text(header), table={"columns": columns})
            break
        except FileError as error:
            asked = re.findall(r"instrument\.table\.columns\.(\w+)", error.remedy)
            columns |= {key: right[key] for key in asked}
    assert_array_equal(rays.radial_velocity, VELOCITY)
    assert_array_equal(rays.azimuth, [0, 120, 240])
    assert f"left out the columns {names[-1]}" in notes


def test_a_nacelle_lidar_asks_for_its_beams_and_counts_towards_itself(read):
    with pytest.raises(FileError) as refusal:
        read(NACELLE)
    advice = re.search(r"instrument\.beams=(\[.*\])", refusal.value.remedy)[1]
    beams = yaml.safe_load(advice.replace("A", "345", 1).replace("A", "15").replace("E", "-5"))
    rays, notes = read(NACELLE, beams=beams)
    assert_array_equal(rays.time, moments(range(4)))
    assert_array_equal(rays.azimuth, [345, 15, 345, 15])
    assert_array_equal(rays.rejected[:, 0], [False, False, True, False])
    assert (rays.radial_velocity == -7.5).all() and rays.spectral_width.isnull().all()
    assert "radial velocity is positive" not in notes
    rays, notes = read(NACELLE, beams=beams[:1])
    assert rays.sizes["time"] == 2 and "lacks the angles of beam 1" in notes


def test_gate_numbers_take_their_length_from_the_setting(read):
    text = gate_text("Ray time,Az,El,Range gate,Doppler,CNR", places=range(4))
    rays, notes = read(text)
    assert_array_equal(rays.range, RANGES)
    assert "instrument.gate_length_m" in notes
    assert_array_equal(read(text, gate_length_m=18)[0].range, [9, 27, 45, 63])


def test_an_export_with_heights_and_mostly_missing_speeds(read):
    header = "Timestamp,Azimuth [°],Elevation [°],Altitude [m],Radial Wind Speed [m/s],CNR [dB]"
    velocity = np.where(VELOCITY > 3, VELOCITY, 3.40282e38)
    rays, _ = read(gate_text(header, velocity=velocity))
    assert_allclose(rays.range * np.sin(np.radians(75)), RANGES, rtol=1e-6)
    assert_array_equal(rays.radial_velocity, np.where(VELOCITY > 3, VELOCITY, np.nan))
    with pytest.raises(FileError, match="heights above the lidar"):
        read(gate_text(header.replace("[m]", "[m ASL]")))


def test_units_in_the_headings_are_applied(read):
    rays, _ = read(
        gate_text("time,azimuth,elevation,range (km),RWS (cm/s),CNR", places=[1, 2, 3, 4])
    )
    assert_array_equal(rays.range, [1000, 2000, 3000, 4000])
    assert_allclose(rays.radial_velocity, VELOCITY / 100, rtol=1e-6)


def test_version_1_has_numbered_heights_and_day_first_dates(read):
    rays, notes = read(rtd_v1_text())
    assert rays.time[0] == np.datetime64("2021-02-03T04:30")
    assert_allclose(rays.range * np.cos(np.radians(30)), [40, 60], rtol=1e-6)
    assert_array_equal(rays.radial_velocity[:4], [[2, 4], [1.5, 3], [-2, -4], [-1.5, -3]])
    assert "left out the columns Wiper" in notes and "positive towards" in notes
    with pytest.raises(FileError, match="RWS-1"):
        read(rtd_v1_text().replace("RWS", "Vlos"))
    with pytest.raises(FileError, match="3 altitudes for 2"):
        read(rtd_v1_text().replace("\t60\n", "\t60\t80\n"))


def test_a_profilers_level_without_radial_speed_is_named(read):
    rays, notes = read(rtd_text().replace("100m Radial Wind Speed", "100m Spare"))
    assert rays.sizes["gate"] == 1 and "100m CNR (dB)" in notes and "40m CNR" not in notes


REAL = {
    "galion.scn": ({"sep": "\t", "skiprows": 5}, "Ray time", "Range gate", "Doppler"),
    "molas3d.csv": ({}, "Timestamp", "Distance(m)", "RWS(m/s)"),
    "windcube-scan-rhi.csv": ({"sep": ";"}, "Timestamp", "Range [m]", "RWS [m/s]"),
    "windcube-nacelle.csv": ({"sep": ";"}, "Timestamp", "Distance", "RWS"),
}


@pytest.mark.parametrize("name", REAL)
def test_every_row_of_a_real_table_is_in_its_place(data, name):
    path = data.parent / "field" / "formats" / name
    options, time, place, velocity = REAL[name]
    table = pd.read_csv(path, encoding="latin-1", **options)
    beams = [{"index": x, "azimuth": 10 * x, "elevation": 5} for x in range(4)]
    (rays,), _ = read_lidar(path, instrument={"beams": beams})
    ray = rays.indexes["time"].get_indexer(pd.to_datetime(table[time]).dt.tz_localize(None))
    distance = table[place] * 30 + 15 if name == "galion.scn" else table[place]
    ranges = rays.range.broadcast_like(rays.radial_velocity).values[ray]
    rows, gate = np.nonzero(ranges == distance.to_numpy()[:, None])
    assert len(rows) == len(table) == rays.radial_velocity.count() and ray.min() == 0
    sign = -1 if "nacelle" in name else 1
    assert_allclose(rays.radial_velocity.values[ray, gate], sign * table[velocity], rtol=1e-6)
    azimuth = table.filter(regex="^Az").squeeze() if sign > 0 else 10 * table["LOS index"]
    assert_allclose(rays.azimuth.values[ray], azimuth % 360)
    signal = table["Intensity"] - 1 if "Intensity" in table else table.filter(like="CNR").squeeze()
    snr = signal if "Intensity" in table else 10 ** (signal / 10)
    assert_allclose(rays.snr.values[ray, gate], snr, rtol=1e-5)
