"""Cut and corrupt files give data or a clear error, and a cut never gives a wrong value."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lidarturb_kit.core.errors import LidarTurbError
from lidarturb_kit.io.lidar import halo_background
from lidarturb_kit.io.sonic.opening import is_sonic, sonic_days
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import load_settings
from tests.io import sample_files as files


def lidar(path):
    return files.read_lidar(path)[0][0].radial_velocity


def sonic(path):
    if is_sonic(Source(path)):
        sonic_days(Source(path), load_settings())
    return files.quiet_sonic(path).w


def wind(path):
    return files.quiet_wind(path).wind_speed


def background(path):
    return halo_background.matches(Source(path)) and halo_background.read(Source(path)).imprint


def text(content):
    return lambda path: files.write_text(path, content)


PROFILE = "12\n" + "".join(f"{100 + 30 * level} 200.0 5.25\n" for level in range(12))
FORMATS = {
    "windcube": (lambda path: files.write_windcube(path, {}), lidar),
    "cfradial": (files.write_cfradial, lidar),
    "arm": (files.write_arm, lidar),
    "dwd": (files.write_dwd, lidar),
    "gate table": (text(files.gate_text()), lidar),
    "rtd version 1": (text(files.rtd_v1_text()), lidar),
    "rtd": (text(files.rtd_text()), lidar),
    "isfs": (files.write_isfs, sonic),
    "toa5": (text(files.toa5_text()), sonic),
    "sonic table": (text(files.sonic_text()), sonic),
    "wind table": (text(files.WIND_TEXT), wind),
    "wind profile": (text(PROFILE), wind),
    "background": (text("".join(f"{2e7 + gate**3 % 97:.6f}" for gate in range(30))), background),
}
# A table of four rows cannot show that its last number is cut, and a fit changes with its data.
CUT_SHOWS = sorted(FORMATS.keys() - {"wind table", "background"})
JUNK = st.sampled_from([b"\0", b"\n", b",", b'"', b"\t", b"-", b"9", b"e99", b"\xff", b":", b" "])


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """For each format, the path to overwrite, its bytes and what they read as."""
    found = {}
    for name, (write, read) in FORMATS.items():
        path = write(tmp_path_factory.mktemp("damage") / "file_20211026_043000")
        found[name] = (path, path.read_bytes(), read(path))
    return lambda name: found[name]  # Hypothesis would print a dict whole


@pytest.mark.parametrize("name", CUT_SHOWS)
@given(share=st.floats(0, 1))
def test_a_cut_file_gives_only_true_values(originals, name, share):
    path, content, whole = originals(name)
    path.write_bytes(content[: round(share * len(content))])
    with suppress(LidarTurbError):
        read = FORMATS[name][1](path)
        # A table that is cut within its first ray has fewer gates.
        expected = whole.sel(read.indexes).isel({x: slice(n) for x, n in read.sizes.items()})
        assert ((read == expected) | np.isnan(read)).all()


# A corrupt heap costs the whole time limit, so netCDF-4 files are only cut.
@pytest.mark.parametrize("name", sorted(FORMATS.keys() - {"windcube"}))
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), JUNK), min_size=1, max_size=4))
def test_a_corrupt_file_gives_data_or_a_clear_error(originals, name, edits):
    path, content, _ = originals(name)
    for share, removed, junk in edits:
        place = round(share * len(content))
        content = content[:place] + junk + content[place + removed :]
    path.write_bytes(content)
    try:
        FORMATS[name][1](path)
    except LidarTurbError as error:
        assert path.name in str(error)
