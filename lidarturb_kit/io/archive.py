"""Members of zip and tar archives, under paths such as ``day.zip/10/stare.hpl``.

A member is read into memory, so that its name never decides where anything is written.
"""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from lidarturb_kit.core.errors import FileError

MAX_BYTES = 2_000_000_000
CHUNK_BYTES = 1 << 20
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x5d\x00\x00": lzma.open,
}
CORRUPT = (EOFError, OSError, zlib.error, lzma.LZMAError)
# zipfile raises RuntimeError for a password or a method that it lacks.
_UNREADABLE = (*CORRUPT, zipfile.BadZipFile, tarfile.TarError, RuntimeError, ValueError)
# Workbooks and LI-COR's .ghg files are zip archives too, but each is one document.
_DOCUMENT_PARTS = ("[Content_Types].xml", "META-INF/manifest.xml", ".metadata")
_ONE_READER = threading.Lock()


def check_size(path: Path, byte_count: int) -> None:
    if byte_count > MAX_BYTES:
        cause = f"it holds or claims more than the limit of {MAX_BYTES / 1e9:g} GB unpacked"
        raise FileError(path, cause, "Split it into shorter files")


def unpacker_for(start: bytes) -> Callable[..., Any] | None:
    return next((use for magic, use in _UNPACKERS.items() if start.startswith(magic)), None)


def is_archive(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04") or head[257:262] == b"ustar"


def stored_file(path: Path) -> Path:
    """The archive that holds ``path``, or else ``path`` itself."""
    with suppress(OSError):
        if not path.exists():
            return next((parent for parent in path.parents if parent.is_file()), path)
    return path


def file_stamp(path: Path) -> list[int]:
    try:
        status = stored_file(path).stat()
    except OSError:
        return [0, 0]
    return [status.st_size, status.st_mtime_ns]


def members(path: Path) -> list[Path]:
    """The files in an archive. Any other file, and a damaged archive, stands for itself."""
    with suppress(FileError, *_UNREADABLE), _ONE_READER:
        if path.is_file() and path.suffix.lower() != ".ghg" and is_archive(_head(path)):
            names = _Archive.of(path, *file_stamp(path)).entries
            if names and not any(name.endswith(_DOCUMENT_PARTS) for name in names):
                return [path / name for name in names]
    return [path]


def member_bytes(path: Path) -> bytes:
    stored = stored_file(path)
    try:
        with _ONE_READER:
            return _member(stored, path.relative_to(stored).as_posix(), *file_stamp(stored))
    except KeyError:
        raise FileError(path, "the archive has no such member", "Give the archive") from None
    except _UNREADABLE as error:
        remedy = "Unpack the archive with another tool, or copy it again from its source"
        raise FileError(path, f"it cannot be unpacked ({error})", remedy) from error


@lru_cache(maxsize=1)  # a reader looks into its file several times
def _member(path: Path, name: str, *stamp: int) -> bytes:
    archive = _Archive.of(path, *stamp)
    entry, size = archive.entries[name]
    check_size(path / name, size)
    with archive.open(entry) as stream:
        return bytes(stream.read(size))


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        head = stream.read(tarfile.BLOCKSIZE)
    if unpacker := unpacker_for(head):
        with unpacker(path) as stream:
            return bytes(stream.read(tarfile.BLOCKSIZE))
    return head


class _Archive:
    """An open archive: ``entries`` gives, by name, what to ``open`` and its size."""

    @staticmethod
    @lru_cache(maxsize=2)
    def of(path: Path, *stamp: int) -> "_Archive":
        return _Archive(path)

    def __init__(self, path: Path) -> None:
        stack = ExitStack()
        weakref.finalize(self, stack.close)
        stream: Any = stack.enter_context(path.open("rb"))
        if unpacker := unpacker_for(stream.peek(8)):
            # A compressed stream would be unpacked from its start for every member.
            with unpacker(stream) as packed:
                stream = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                while chunk := packed.read(CHUNK_BYTES):
                    check_size(path, stream.tell() + len(chunk))
                    stream.write(chunk)
            stream.seek(0)
        self.open: Callable[[Any], Any]
        found: list[tuple[str, Any, int]]
        if stream.peek(4).startswith(b"PK\x03\x04"):
            zipped = zipfile.ZipFile(stream)
            self.open = zipped.open
            found = [(x.filename, x, x.file_size) for x in zipped.infolist() if not x.is_dir()]
        else:
            tar = tarfile.TarFile(fileobj=stream)
            self.open = tar.extractfile
            found = [(x.name, x, x.size) for x in tar if x.isfile()]
            stream.seek(tar.offset)  # tarfile takes a damaged header for the archive's end
            if stream.read(tarfile.BLOCKSIZE).strip(b"\0"):
                raise tarfile.ReadError("a header is damaged")
        self.entries: dict[str, tuple[Any, int]] = {}
        for stated, entry, size in found:
            parts = [
                x for x in stated.replace("\\", "/").replace(":", "_").split("/") if x.strip(".")
            ]
            if parts and not any(part.startswith((".", "__MACOSX")) for part in parts):
                while "/".join(parts) in self.entries:  # an archive may hold a name twice
                    parts.insert(-1, "again")
                self.entries["/".join(parts)] = entry, size
