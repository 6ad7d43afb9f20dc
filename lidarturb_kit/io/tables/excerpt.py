"""The rows of one period from a long table, without parsing the others."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import TimeArray
from lidarturb_kit.io.archive import file_stamp
from lidarturb_kit.io.source import Source

BLOCK_BYTES = 1 << 18
FEWEST_BLOCKS = 64
_HOUR = re.compile(rb'"?\d{4}[-/]\d\d[-/]\d\d[ T,;\t"]{1,3}\d\d:')
# An hour as written, and another that a change of the clocks may add.
_REACH = np.timedelta64(2, "h")


class Block(NamedTuple):
    start: int
    size: int
    line_count: int
    ends: tuple[bytes, bytes] | None  # its first and last line, if all lines are of their hours


class Excerpt(Source):
    """Stands for a file, with only some of its lines."""

    def __init__(self, path: Path, content: bytes, left_out: Sequence[tuple[int, int]] = ()):
        """``left_out`` tells after how many lines of the content how many of the file are gone."""
        super().__init__(path)
        self._content, self._left_out = content, left_out

    def read_bytes(self) -> bytes:
        return self._content

    def line_in_file(self, line: int) -> int:
        return line + sum(count for after, count in self._left_out if after < line)


def excerpt(
    source: Source,
    period: tuple[np.datetime64 | None, np.datetime64 | None],
    times_of: Callable[[Source], TimeArray],
) -> Source:
    """The file without the blocks that lie outside the period.

    Every line of such a block must begin with an hour that is known to be outside, so no order of
    the rows loses one. ``times_of`` gives the UTC time of each row of a table.
    """
    path = source.path
    if file_stamp(path)[0] < FEWEST_BLOCKS * BLOCK_BYTES or period == (None, None):
        return source
    if not path.is_file() or source.tail(1) is None:  # in an archive, or packed
        return source
    blocks = _blocks(path, BLOCK_BYTES, *file_stamp(path))
    dated = [(index, block.ends) for index, block in enumerate(blocks) if index and block.ends]
    if not dated:
        return source
    with path.open("rb") as file:
        top, ends = file.read(blocks[0].size), b"".join(b"".join(pair) for _, pair in dated)
        time = times_of(Excerpt(path, top + ends))
        if len(time) != len(times_of(Excerpt(path, top))) + 2 * len(dated):
            return source
        time, (start, stop) = time[-2 * len(dated) :].reshape(-1, 2), period
        outside = np.zeros(time.shape, dtype=bool)
        outside |= False if start is None else time < start - _REACH
        outside |= False if stop is None else time > stop + _REACH
        unwanted = {dated[place][0] for place in np.flatnonzero(outside.all(axis=1))}
        parts, left_out, lines = [], [], 0
        for index, block in enumerate(blocks):
            if index in unwanted:
                left_out.append((lines, block.line_count))
            else:
                file.seek(block.start)
                parts.append(file.read(block.size))
                lines += block.line_count
    source.check_size(sum(map(len, parts)))
    kept = Excerpt(path, b"".join(parts), left_out)
    kept.notes, kept.assumed = source.notes, source.assumed
    return kept


@lru_cache(maxsize=4)
def _blocks(path: Path, size: int, *stamp: int) -> list[Block]:
    blocks, start = [], 0
    with path.open("rb") as file:
        while data := file.read(size) + file.readline(size):
            if not data.endswith(b"\n") and file.peek(1):
                return []  # it has no lines
            first, last = data[: data.find(b"\n") + 1], data[data.rfind(b"\n", 0, -1) + 1 :]
            hours, count = [_HOUR.match(line) for line in (first, last)], data.count(b"\n")
            timed = sum(data.count(b"\n" + hour) for hour in {x[0] for x in hours if x})
            whole = all(hours) and timed == count - 1 and data.endswith(b"\n")
            blocks.append(Block(start, len(data), count, (first, last) if whole else None))
            start += len(data)
    return blocks
