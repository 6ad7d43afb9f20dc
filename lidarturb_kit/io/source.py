"""One input file: its unpacked bytes, its netCDF view, and the limits on both."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from io import SEEK_END, BufferedReader, BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.text import decode
from lidarturb_kit.io import archive
from lidarturb_kit.io.netcdf_classic import stated_length
from lidarturb_kit.io.netcdf_trial import heaps_are_whole, opens_in_time

if TYPE_CHECKING:
    import netCDF4

MAX_GATES = 20_000
HEAD_BYTES = 16_384
# The time that HDF5 gets to open a file; a second more for each MB, up to ten times as long.
OPEN_SECONDS = 15.0

_SMALL_BYTES = 1 << 20
_SCAN_BYTES = 1 << 17  # fits the processor's cache
_UNCOUNTED_BYTES = 1 << 26  # a packed file that holds more is measured before it is kept
_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_opens: dict[tuple[Path, tuple[int, ...]], bool] = {}  # by path and stamp


class Source:
    """A file that is only ever read.

    ``notes`` collects what was left out of it or changed; ``assumed``, values that it lacks.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self.assumed: list[str] = []

    def note(self, sentence: str) -> None:
        line = f"{self.path.name}: {sentence}"
        if line not in self.notes:
            self.notes.append(line)

    def line_in_file(self, line: int) -> int:
        """For messages about a line of `read_bytes`."""
        return line

    def error(self, cause: str, remedy: str) -> FileError:
        return FileError(self.path, cause, remedy)

    @cached_property
    def head(self) -> bytes:
        """The first unpacked bytes, by which the format is told."""
        head = self._read(HEAD_BYTES)[:HEAD_BYTES]
        if head.startswith(b"7z\xbc\xaf\x27\x1c"):
            raise self.error("it is a 7-Zip archive", "Unpack it with 7-Zip, and give the folder")
        return head

    @cached_property
    def head_text(self) -> str:
        return "" if self.is_netcdf else decode(self.head)

    @property
    def is_netcdf(self) -> bool:
        return self.head.startswith(_NETCDF_SIGNATURES)

    def read_bytes(self) -> bytes:
        """All of the unpacked content. A cut archive gives what it holds, with a note."""
        if self._unpacker is None:
            self.check_size(self._size)
            return self._read(self._size)
        data = self._read(_UNCOUNTED_BYTES)
        if len(data) < _UNCOUNTED_BYTES:
            return data
        return self._read(sum(map(len, self._unpacked())) + 1)

    def tail(self, size: int) -> bytes | None:
        """The last bytes of a file that is not packed; None for one that is."""
        if self._unpacker:
            return None
        with self._open() as stream:
            stream.seek(max(self._size - size, 0))
            return stream.read(size)

    def holds(self, marker: bytes, *, beyond: int) -> bool:
        """Whether the file, as stored, has ``marker`` after its first ``beyond`` bytes."""
        with self._open() as stream:
            stream.seek(beyond)
            chunk = bytearray(_SCAN_BYTES)
            while size := stream.readinto(chunk):
                # One byte is found at memory speed; a longer marker is not.
                if marker[0] in chunk and marker in chunk[:size] + stream.peek(len(marker)):
                    return True
        return False

    def small_hdf5(self) -> bytes | None:
        """The content of a small netCDF-4 file that is safe to open; else None."""
        if not self.head.startswith(b"\x89HDF") or self._size >= _SMALL_BYTES:
            return None
        notes, data = len(self.notes), self.read_bytes()
        del self.notes[notes:]  # a cut file fails to open, and is then read again
        return data if heaps_are_whole(data) else None

    @contextmanager
    def netcdf(self) -> Iterator["netCDF4.Dataset"]:
        import netCDF4  # slow to import, and text files do not need it

        self._check_complete()
        try:
            # HDF5 makes many small reads, which cost less from memory.
            hdf5 = self.head.startswith(b"\x89HDF")
            small = hdf5 and self._size < _SMALL_BYTES
            name, memory = str(self.path.absolute()), None
            # On Windows, the library cannot open a path with other letters than ASCII's.
            if self._unpacker or small or self._is_member or not name.isascii():
                name, memory = "in-memory.nc", self.read_bytes()
            self.check_size(self._size)
            if hdf5 and not (memory and heaps_are_whole(memory)):
                self._check_opens(name, memory)
            with netCDF4.Dataset(name, memory=memory) as dataset:
                yield dataset
        except (OSError, RuntimeError) as error:
            detail = getattr(error, "strerror", None) or error
            raise self.error(
                f"the netCDF file is cut or corrupt ({detail})", "Copy it again from its source"
            ) from error

    def check_size(self, byte_count: int) -> None:
        archive.check_size(self.path, byte_count)

    def check_gates(self, gate_count: int) -> None:
        if gate_count > MAX_GATES:
            raise self.error(
                f"it claims {gate_count} gates, above the limit of {MAX_GATES}",
                "Check its header, or keep fewer gates",
            )

    def _check_opens(self, name: str, memory: bytes | None) -> None:
        key = (self.path, tuple(archive.file_stamp(self.path)))
        seconds = min(OPEN_SECONDS + self._size / 1e6, 10 * OPEN_SECONDS)
        if key not in _opens:
            _opens[key] = opens_in_time(name, memory, seconds)
        if not _opens[key]:
            raise self.error(
                f"it is damaged: the netCDF library crashed on it or hung for {seconds:.0f} s",
                "Copy it again from its source, or leave it out",
            )

    def _check_complete(self) -> None:
        """Refuse a classic file that ends before its data do. A cut netCDF-4 file fails to open."""
        if not self.head.startswith(b"CDF"):
            return
        with BytesIO(self.read_bytes()) if self._unpacker else self._open() as stream:
            needed, size = stated_length(stream), stream.seek(0, SEEK_END)
        remedy = "Copy it again from its source"
        if needed is None:
            raise self.error("the netCDF header is cut or corrupt", remedy)
        self.check_size(needed)
        if size < needed:
            raise self.error(f"the netCDF file is cut: it has {size} of its {needed} bytes", remedy)

    @cached_property
    def _unpacker(self) -> Callable[..., Any] | None:
        with self._open() as stream:
            return archive.unpacker_for(stream.read(8))

    @cached_property
    def _is_member(self) -> bool:
        return archive.stored_file(self.path) != self.path

    @cached_property
    def _size(self) -> int:
        with self._open() as stream:
            return stream.seek(0, SEEK_END)

    @contextmanager
    def _open(self) -> Iterator[BufferedReader]:
        if self._is_member:
            yield BufferedReader(BytesIO(archive.member_bytes(self.path)))
            return
        try:
            # Opening a pipe would wait for ever.
            if self.path.exists() and not self.path.is_file():
                raise self.error("it is not a readable file", "Check the path and permissions")
            with self.path.open("rb") as stream:
                yield stream
        except OSError as error:
            raise self.error(
                f"it cannot be read ({error.strerror or error})", "Check the path and permissions"
            ) from error

    def _read(self, limit: int) -> bytes:
        if self._unpacker is None:
            with self._open() as stream:
                return stream.read(limit)
        data = BytesIO()
        for chunk in self._unpacked():
            if data.write(chunk) and data.tell() >= limit:
                break
        return data.getvalue()

    def _unpacked(self) -> Iterator[bytes]:
        assert self._unpacker
        size = 0
        with self._open() as stream:
            try:
                with self._unpacker(stream) as unpacked:
                    while chunk := unpacked.read1(archive.CHUNK_BYTES):
                        size += len(chunk)
                        self.check_size(size)
                        yield chunk
            except archive.CORRUPT as error:
                # Only a cut leaves the bytes before it trustworthy; a failed checksum does not.
                if not size or not isinstance(error, EOFError):
                    raise self.error(
                        f"the compressed data are corrupt ({error})",
                        "Copy it again from its source",
                    ) from error
                self.note("the compressed data are cut short; what follows the cut is lost")
