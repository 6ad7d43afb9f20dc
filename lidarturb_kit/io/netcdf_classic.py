"""The length that a classic netCDF file should have. The library reads a cut one as zeros."""

import io
import math
from collections.abc import Iterator
from typing import IO

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def stated_length(stream: IO[bytes]) -> int | None:
    """The bytes that the file's header promises; None if the header is cut or corrupt."""
    try:
        return _Header(stream).data_end()
    except (EOFError, LookupError, OverflowError, OSError):
        return None


class _Header:
    """Walks the header as the netCDF classic format specification lays it out."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        version = stream.read(4)[3]
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def data_end(self) -> int:
        records = self._count()
        lengths = [self._count() for _ in self._named_items()]
        self._skip_attributes()
        fixed: list[tuple[int, int]] = []
        per_record: list[tuple[int, int]] = []
        for _ in self._named_items():
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = _TYPE_BYTES[self._integer(4)] * math.prod(length or 1 for length in shape)
            self._count()
            begin = self._integer(self._offset_bytes)
            (per_record if shape[:1] == [0] else fixed).append((begin, size))
        sizes = [size for _, size in per_record]
        stride = sum(map(_padded, sizes)) if len(sizes) > 1 else sum(sizes)
        ends = [begin + size for begin, size in fixed]
        ends += [begin + size + (records - 1) * stride for begin, size in per_record if records]
        return max(ends, default=0)

    def _named_items(self) -> Iterator[None]:
        self._integer(4)
        for _ in range(self._count()):
            self._skip(self._count())
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(_TYPE_BYTES[self._integer(4)] * self._count())

    def _skip(self, size: int) -> None:
        self._stream.seek(_padded(size), io.SEEK_CUR)

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, size: int) -> int:
        data = self._stream.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data)


def _padded(size: int) -> int:
    return size + -size % 4
