"""One input file: its unpacked bytes, its netCDF view, and the limits on both."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from io import SEEK_END, BufferedReader, BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.text import decode
from lidarturb_kit.io.netcdf_classic import stated_length

if TYPE_CHECKING:
    import netCDF4

MAX_BYTES = 2_000_000_000
MAX_GATES = 20_000
HEAD_BYTES = 16_384

_CHUNK_BYTES = _SMALL_BYTES = 1 << 20
_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x5d\x00\x00": lzma.open,
}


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

    def error(self, cause: str, remedy: str) -> FileError:
        return FileError(self.path, cause, remedy)

    @cached_property
    def head(self) -> bytes:
        """The first unpacked bytes, by which the format is told."""
        return self._read(HEAD_BYTES)[:HEAD_BYTES]

    @cached_property
    def head_text(self) -> str:
        return "" if self.is_netcdf else decode(self.head)

    @property
    def is_netcdf(self) -> bool:
        return self.head.startswith(_NETCDF_SIGNATURES)

    def read_bytes(self) -> bytes:
        """All of the unpacked content. A cut archive gives what it holds, with a note."""
        if self._unpacker is None:
            self.check_size(self.path.stat().st_size)
        data = self._read(MAX_BYTES + 1)
        self.check_size(len(data))
        return data

    def tail(self, size: int) -> bytes | None:
        """The last bytes of a file that is not packed; None for one that is."""
        if self._unpacker:
            return None
        with self._open() as stream:
            stream.seek(max(self.path.stat().st_size - size, 0))
            return stream.read(size)

    def holds(self, marker: bytes, *, beyond: int) -> bool:
        """Whether the file, as stored, has ``marker`` after its first ``beyond`` bytes."""
        with self._open() as stream:
            stream.seek(beyond)
            while chunk := stream.read(_CHUNK_BYTES):
                # One byte is found at memory speed; a longer marker is not.
                if marker[0] in chunk and marker in chunk + stream.peek(len(marker)):
                    return True
        return False

    @contextmanager
    def netcdf(self) -> Iterator["netCDF4.Dataset"]:
        import netCDF4  # slow to import, and text files do not need it

        self._check_complete()
        try:
            # HDF5 makes many small reads, which cost less from memory.
            small = self.head.startswith(b"\x89HDF") and self.path.stat().st_size < _SMALL_BYTES
            if self._unpacker or small:
                dataset = netCDF4.Dataset("in-memory.nc", memory=self.read_bytes())
            else:
                self.check_size(self.path.stat().st_size)
                dataset = netCDF4.Dataset(self.path)
            with dataset:
                yield dataset
        except (OSError, RuntimeError) as error:
            detail = getattr(error, "strerror", None) or error
            raise self.error(
                f"the netCDF file is cut or corrupt ({detail})", "Copy it again from its source"
            ) from error

    def check_size(self, byte_count: int) -> None:
        if byte_count > MAX_BYTES:
            raise self.error(
                f"it holds or claims more than the limit of {MAX_BYTES / 1e9:g} GB unpacked",
                "Split it into shorter files",
            )

    def check_gates(self, gate_count: int) -> None:
        if gate_count > MAX_GATES:
            raise self.error(
                f"it claims {gate_count} gates, above the limit of {MAX_GATES}",
                "Check its header, or keep fewer gates",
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
            start = stream.read(8)
        return next((use for magic, use in _UNPACKERS.items() if start.startswith(magic)), None)

    @contextmanager
    def _open(self) -> Iterator[BufferedReader]:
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
        unpacker = self._unpacker
        with self._open() as stream:
            if unpacker is None:
                return stream.read(min(limit, self.path.stat().st_size))
            chunks, size = [], 0
            try:
                with unpacker(stream) as unpacked:
                    while size < limit and (chunk := unpacked.read1(_CHUNK_BYTES)):
                        chunks.append(chunk)
                        size += len(chunk)
                        self.check_size(size)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                # Only a cut leaves the bytes before it trustworthy; a failed checksum does not.
                if not chunks or not isinstance(error, EOFError):
                    raise self.error(
                        f"the compressed data are corrupt ({error})",
                        "Copy it again from its source",
                    ) from error
                self.note("the compressed data are cut short; what follows the cut is lost")
            return b"".join(chunks)
