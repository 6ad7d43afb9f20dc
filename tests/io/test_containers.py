"""Archives, limits on size and time, and paths with other letters than ASCII's."""

import gc
import gzip
import io
import tarfile
import tempfile
import tracemalloc
import zipfile
from contextlib import suppress

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import lidarturb_kit as lt
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.io import archive, source
from lidarturb_kit.io.netcdf_trial import heaps_are_whole
from lidarturb_kit.io.paths import find_files
from tests.command_line import lidarturb
from tests.hpl_files import hpl_text, smooth_noise
from tests.io.sample_files import VELOCITY, read_lidar, write_arm, write_windcube

pytestmark = pytest.mark.filterwarnings("ignore::lidarturb_kit.DataWarning")
KINDS = ["zip", "tar", "tar.gz", "tar.xz"]


def stare(hour, velocity=VELOCITY):
    return hpl_text(velocity, f"20240301 {hour}:00:00.00").encode()


def pack(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
            for name, content in members.items():
                packed.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return path
    with tarfile.open(path, f"w:{path.suffix[1:].replace('tar', '')}") as packed:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            packed.addfile(entry, io.BytesIO(content))
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_members_are_read_and_nothing_is_written_beside_them(tmp_path, kind):
    (tmp_path / "in").mkdir()
    members = {
        "day/10.hpl": stare(10),
        "../11.hpl.gz": gzip.compress(stare(11)),
        "read me.txt": b"Cleaned the lens.",
        "__MACOSX/day/._10.hpl": b"\0\5",
    }
    path = pack(tmp_path / "in" / f"a.{kind}", members)
    rays = lt.open_lidar(path.parent)
    assert_array_equal(rays["radial_velocity"], np.tile(VELOCITY, (2, 1)))
    assert [line.split(": ")[0] for line in rays.attrs["skipped"]] == [str(path / "read me.txt")]
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]
    assert lt.open_lidar(path / "day" / "10.hpl").sizes["time"] == 3


def test_netcdf_members_are_read(tmp_path):
    for path in (write_arm(tmp_path / "classic.nc"), write_windcube(tmp_path / "hdf5.nc", {})):
        rays = lt.open_lidar(pack(path.with_suffix(".zip"), {"a.nc": path.read_bytes()}))
        assert_array_equal(rays["radial_velocity"], VELOCITY)


def test_a_day_is_redone_when_its_archive_changes(tmp_path):
    for scale in (1, 2):
        path = pack(tmp_path / "a.zip", {"a.hpl": stare(10, scale * smooth_noise(200, 5))})
        assert lidarturb("retrieve", path, "--method", "variance", "--out", tmp_path / "out") == 0
        product = lt.open_product(tmp_path / "out/2024-03-01/variance.nc")
        expected = lt.variance(lt.open_lidar(path))
        assert_array_equal(product["ww_raw"], expected["ww_raw"])


@pytest.mark.parametrize("kind", ["zip", "tar", "tar.gz"])
@given(place=st.integers(0, 3300), cut=st.booleans())
def test_a_damaged_archive_gives_data_or_a_clear_error(tmp_path_factory, kind, place, cut):
    path = tmp_path_factory.mktemp("damaged") / f"a.{kind}"
    content = pack(path, {"10.hpl": stare(10), "11.hpl": stare(11)}).read_bytes()
    place %= len(content)
    path.write_bytes(content[:place] + (b"" if cut else b"\xff" + content[place + 1 :]))
    for member in find_files(path):
        with suppress(FileError):
            (rays,), _ = read_lidar(member)
            if kind != "tar":  # which has no checksum of its content
                assert_array_equal(rays["radial_velocity"], VELOCITY[: rays.sizes["time"]])


def test_a_damaged_tar_header_does_not_hide_the_members_after_it(tmp_path):
    path = pack(tmp_path / "a.tar", {"10.hpl": stare(10), "11.hpl": stare(11)})
    path.write_bytes(path.read_bytes().replace(b"11.hpl", b"12.hpl"))
    with pytest.raises(FileError, match="damaged"):
        lt.open_lidar(path)


def test_7_zip_is_named(tmp_path):
    (tmp_path / "a.rtd.7z").write_bytes(b"7z\xbc\xaf\x27\x1c\0\4" + bytes(40))
    with pytest.raises(FileError, match="it is a 7-Zip archive"):
        lt.open_lidar(tmp_path)


@pytest.mark.parametrize("kind", ["gz", "zip", "tar.gz"])
def test_what_unpacks_beyond_the_limit_is_refused_in_little_memory(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(archive, "MAX_BYTES", 20_000_000)
    monkeypatch.setattr(source, "_UNCOUNTED_BYTES", 1 << 20)
    content, path = stare(10) + b" " * 21_000_000, tmp_path / f"a.{kind}"
    if kind == "gz":
        path.write_bytes(gzip.compress(content, 1))
    else:
        pack(path, {"a.hpl": content})
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match=r"limit of 0\.02 GB|too large"):
            lt.open_lidar(path)
        assert tracemalloc.get_traced_memory()[1] < 8_000_000
    finally:
        tracemalloc.stop()


def test_a_long_packed_file_within_the_limit_is_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_UNCOUNTED_BYTES", 1000)
    monkeypatch.setattr(archive, "CHUNK_BYTES", 100)
    (tmp_path / "a.gz").write_bytes(gzip.compress(stare(10) * 9))
    assert source.Source(tmp_path / "a.gz").read_bytes() == stare(10) * 9


def test_a_file_on_which_hdf5_loops_is_skipped_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "OPEN_SECONDS", 1.0)
    content = bytearray(write_windcube(tmp_path / "good.nc", {}).read_bytes())
    assert heaps_are_whole(bytes(content))
    first = content.index(b"GCOL") + 16
    content[first : first + 16] = bytes(16)  # an object of no size, which HDF5 never gets past
    (tmp_path / "bad.nc").write_bytes(content)
    rays = lt.open_lidar(tmp_path)
    assert_array_equal(rays["radial_velocity"], VELOCITY)
    (message,) = rays.attrs["skipped"]
    assert "bad.nc: it is damaged" in message
    with pytest.raises(FileError, match="damaged"):
        lt.open_product(tmp_path / "bad.nc")
    # A large file is always tried first, and a whole one passes.
    monkeypatch.undo()
    monkeypatch.setattr(source, "_SMALL_BYTES", 0)
    assert_array_equal(lt.open_lidar(tmp_path / "good.nc")["radial_velocity"], VELOCITY)


@pytest.mark.parametrize("temporary", ["temp", "Jürgen"])
def test_netcdf_never_sees_a_path_that_it_fails_on_in_windows(tmp_path, monkeypatch, temporary):
    real = netCDF4.Dataset

    class AsOnWindows:  # a subclass of Dataset can crash the garbage collector
        def __call__(self, name, *arguments, **options):
            assert str(name).isascii()
            return real(name, *arguments, **options)

        def __instancecheck__(self, instance):
            return isinstance(instance, real)

    for name in (temporary, "Hyytiälä"):
        (tmp_path / name).mkdir()
    folder = tmp_path / "Hyytiälä"
    write_arm(folder / "arm.nc")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / temporary))
    monkeypatch.setattr(netCDF4, "Dataset", AsOnWindows())
    lt.write_rays(lt.open_lidar(folder / "arm.nc"), folder / "rays.nc")
    assert_array_equal(lt.open_lidar(folder / "rays.nc")["radial_velocity"], VELOCITY)
    time = np.datetime64("2024-03-01T12:00:00") + np.arange(100)
    rays = lt.rays_from_arrays(time=time, range=[105, 135], radial_velocity=smooth_noise(100, 2))
    gc.collect()
    lt.write_product(product := lt.variance(rays), folder / "variance.nc")
    xr.testing.assert_equal(lt.open_product(folder / "variance.nc")["ww"], product["ww"])
