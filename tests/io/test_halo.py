import gzip
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lidarturb_kit import DataWarning, LidarTurbError, open_lidar
from tests.hpl_files import hpl_text, smooth_noise

VELOCITY = smooth_noise(5, 6)
TEXT = hpl_text(VELOCITY)
LINES = TEXT.splitlines(keepends=True)
BODY = 15  # lines of the header; each ray then has 7


def opened(tmp_path, content, **parameters):
    path = tmp_path / "stare.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_lidar(path, **parameters)


def quietly(path, **parameters):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return open_lidar(path, **parameters)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\n\n"),
        TEXT.rstrip(),
        TEXT.upper(),
        TEXT.lower(),
        TEXT.replace(".", ","),
        TEXT.replace("  ", "\t"),
        TEXT.replace("E-6\n12.", "E-6\n\x00\x00\x0012."),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        gzip.compress(TEXT.encode()),
        gzip.compress(TEXT.encode("utf-16")),
    ],
    ids=range(16),
)
def test_every_way_of_saving_gives_the_same_rays(tmp_path, content):
    rays = opened(tmp_path, content)
    np.testing.assert_allclose(rays.radial_velocity, VELOCITY, atol=1e-6)
    np.testing.assert_allclose(rays.snr, 0.2, atol=1e-6)
    np.testing.assert_allclose(rays.backscatter, 1.234567e-6, rtol=1e-6)
    np.testing.assert_allclose(rays.range, [15, 45, 75, 105, 135, 165])
    np.testing.assert_allclose(rays.dwell, 1.0)
    np.testing.assert_allclose([rays.pitch, rays["roll"]], [[0.05] * 5, [-0.15] * 5])
    since_noon = (rays.time - np.datetime64("2024-03-01T12:00")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(since_noon, range(5), atol=1e-4)


@pytest.mark.parametrize(
    ("content", "kept", "said"),
    [
        ("".join(LINES[:-2]), [0, 1, 2, 3], "1 ray with missing"),
        (TEXT[:-2], [0, 1, 2, 3], "1 ray with missing"),
        (TEXT[:-6], [0, 1, 2, 3], "1 ray with missing"),
        ("".join(LINES[: BODY + 10] + LINES[BODY + 14 :]), [0, 2, 3, 4], "1 ray with missing"),
        ("".join(LINES[: BODY + 7] + LINES[BODY + 8 :]), [0, 2, 3, 4], "6 lines that belong"),
        (TEXT.replace(f"{VELOCITY[2, 3]:.4f}", "1.2#3"), [0, 1, 3, 4], "1 ray with missing"),
    ],
    ids=["last ray", "in exponent", "in number", "short ray", "no ray line", "garbled"],
)
def test_damage_costs_only_the_damaged_rays(tmp_path, content, kept, said):
    with pytest.warns(DataWarning, match=f"stare.dat: left out {said}"):
        rays = opened(tmp_path, content)
    np.testing.assert_allclose(rays.radial_velocity, VELOCITY[kept], atol=1e-6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("".join(LINES[:BODY]), "only a header"),
        ("".join(LINES[:8]), "header is cut short"),
        ("".join(LINES[: BODY + 3]), "no whole ray"),
        (TEXT.replace("gates:\t6", "gates:\t900000"), "limit of 20000"),
        (TEXT.replace("gates:\t6", "gates:\tsix"), "not a number"),
        (TEXT.replace("20240301", "03/01/2024"), "either way round"),
    ],
    ids=range(7),
)
def test_a_file_without_rays_is_refused_by_name(tmp_path, content, cause):
    with pytest.raises(LidarTurbError, match=f"stare.dat: .*{cause}"):
        opened(tmp_path, content)


@pytest.mark.parametrize("start", ["20240229 23:59:58.00", "20240301 00:00:00.50"])
def test_midnight_is_crossed_wherever_the_header_puts_the_start(tmp_path, start):
    rays = opened(tmp_path, hpl_text(VELOCITY, start, first_hour=24 - 2 / 3600))
    since = (rays.time - np.datetime64("2024-03-01")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(since, [-2, -1, 0, 1, 2], atol=1e-4)


def test_joined_files_keep_their_own_headers(tmp_path):
    second = hpl_text(VELOCITY[:, :4], "20240303 01:00:00.00", length="48.0")
    rays = opened(tmp_path, TEXT + second)
    assert str(rays.time.values[-1]).startswith("2024-03-03T01:00:0")
    np.testing.assert_allclose(rays.range[-1], [24, 72, 120, 168, np.nan, np.nan])


@pytest.mark.parametrize(
    ("scan_type", "setting", "spacing"),
    [("Stare - overlapping", None, 3), ("Stare - overlapping", False, 30), ("Stare", True, 3)],
)
def test_overlap_follows_the_header_unless_overridden(tmp_path, scan_type, setting, spacing):
    text = hpl_text(VELOCITY, scan_type=scan_type)
    rays = opened(tmp_path, text, instrument={"overlapping_gates": setting})
    np.testing.assert_allclose(rays.range, 15 + spacing * np.arange(6))


@given(cut=st.integers(0, len(TEXT)))
def test_a_cut_anywhere_never_gives_a_wrong_value(tmp_path_factory, cut):
    path = tmp_path_factory.mktemp("cut") / "a.hpl"
    path.write_text(TEXT[:cut])
    whole = (TEXT[: cut + 1].count("\n") - BODY) // 7
    if whole < 1:
        with pytest.raises(LidarTurbError, match=r"a\.hpl"):
            quietly(path)
    else:
        rays = quietly(path)
        np.testing.assert_allclose(rays.radial_velocity, VELOCITY[:whole], atol=1e-6)
        np.testing.assert_allclose(rays.backscatter, 1.234567e-6, rtol=1e-6)


@given(st.lists(st.tuples(st.integers(0, len(TEXT) - 1), st.integers(0, 255)), max_size=12))
def test_corrupt_bytes_give_rays_or_a_clear_error(tmp_path_factory, changes):
    content = bytearray(TEXT.encode())
    for at, byte in changes:
        content[at] = byte
    path = tmp_path_factory.mktemp("corrupt") / "a.hpl"
    path.write_bytes(content)
    try:
        assert 1 <= quietly(path).sizes["time"] <= 5
    except LidarTurbError as error:
        assert "a.hpl" in str(error)


@pytest.mark.parametrize(
    ("name", "count", "first_ray", "ranges"),
    [
        ("../nwtc*", 142, "2021-10-26T04:00:12", (9, 27)),
        ("Stare_199*", 7, "2021-05-10T00:01:25", (9, 10.5)),
        ("eriswil*_11.hpl", 2, "2022-12-14T11:00:17", (24, 72)),
        ("eriswil*_12.hpl", 1, "2022-12-14T12:00:19", (24, 72)),
        ("hyytiala*", 1, "2023-09-13T23:15:09", (15, 45)),
        ("sa5*", 6, "2023-01-19T21:01:33", (15, 45)),
        ("soverato*", 2, "2021-06-24T17:01:14", (15, 45)),
        ("warsaw-2021*", 1, "2021-10-01T18:00:23", (45, 48)),
        ("warsaw-2022*", 2, "2022-12-13T04:00:23", (15, 45)),
    ],
)
def test_real_variants_match_their_text(data, name, count, first_ray, ranges):
    (path,) = (data / "halo/variants").glob(name)
    rays = quietly(path, instrument={"noise_floor_correction": False})
    rows = [line.split() for line in path.read_text().splitlines()[17:]]
    gates = np.array([row for row in rows if row[0].isdigit()], dtype=float)
    assert rays.sizes["time"] == count
    assert str(rays.time.values[0]).startswith(first_ray)
    np.testing.assert_allclose(rays.range[:2], ranges)
    for column, values in enumerate((rays.radial_velocity, rays.snr + 1, rays.backscatter), 1):
        np.testing.assert_allclose(values.values.ravel(), gates[: values.size, column], rtol=1e-5)
    assert ("spectral_width" in rays) == (gates.shape[1] == 5)


def test_streaks_of_rain_are_not_taken_for_overlapping_gates(tmp_path):
    lines = hpl_text(np.zeros((30, 60))).splitlines()
    for row in range(len(lines) - 30 * 61, len(lines)):
        if len(words := lines[row].split()) == 4:
            snr = 0.3 + 0.1 * np.sin(2 * np.pi * int(words[0]) / 20 + row // 61)
            lines[row] = f"{words[0]:>3} 0.0000 {1 + snr:.6f} {words[3]}"
    assert np.diff(opened(tmp_path, "\n".join(lines) + "\n")["range"])[0] == 30


def test_overlap_that_nothing_declares_is_inferred_with_a_warning(data, tmp_path):
    text = (data / "halo/variants/Stare_199_20210510_00.hpl").read_text()
    with pytest.warns(DataWarning, match="taken to overlap"):
        rays = opened(tmp_path, text.replace(" - overlapping", ""))
    assert float(rays.range[-1]) == 9 + 719 * 1.5


def test_old_files_have_no_pitch_or_roll(tmp_path):
    assert "pitch" not in opened(tmp_path, TEXT.replace(" 0.05 -0.15\n", "\n"))
