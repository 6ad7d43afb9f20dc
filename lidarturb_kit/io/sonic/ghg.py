"""LI-COR's ``.ghg``: a zip archive around a ``.data`` table."""

import zipfile
import zlib
from functools import cached_property
from io import BytesIO

from lidarturb_kit.io.source import HEAD_BYTES, Source


def table_in(source: Source) -> Source:
    """The samples of a ``.ghg`` file, or any other file as it is."""
    is_zip = source.head.startswith(b"PK\x03\x04") and b"[Content_Types]" not in source.head
    return _Samples(source) if is_zip else source


class _Samples(Source):
    def __init__(self, archive: Source) -> None:
        super().__init__(archive.path)
        self.notes, self._archive = archive.notes, archive.read_bytes()

    @cached_property
    def head(self) -> bytes:
        return self._member(HEAD_BYTES)

    def read_bytes(self) -> bytes:
        return self._member(-1)

    def tail(self, size: int) -> None:
        return None

    def _member(self, size: int) -> bytes:
        try:
            with zipfile.ZipFile(BytesIO(self._archive)) as archive:
                tables = [x for x in archive.infolist() if x.filename.lower().endswith(".data")]
                tables = [x for x in tables if not x.filename.lower().endswith("biomet.data")]
                if len(tables) != 1:
                    cause = "it is an archive, but not a .ghg with one .data file of samples"
                    raise self.error(cause, "Unpack it, and give the folder")
                self.check_size(tables[0].file_size)
                with archive.open(tables[0]) as stream:
                    return stream.read(tables[0].file_size if size < 0 else size)
        # zipfile raises RuntimeError for a password, or a method that it lacks.
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            cause = f"the archive is cut or corrupt ({error})"
            raise self.error(cause, "Copy it again from its source") from error
