"""Which lines of a table are rows of data, and which of those are whole."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress, repeat
from typing import Any

import numpy as np

from lidarturb_kit.core.arrays import BoolArray, IntArray
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.layout import BLANKS, COMMENT_MARKS, Layout, filled_width, split

_ROWS_TO_JUDGE_A_CUT = 20


@dataclass
class Rows:
    lines: list[str]  # a damaged row is empty: it keeps its place, since rows may count time
    numbers: IntArray  # of each row's line in the file, from 1


def find_rows(source: Source, layout: Layout, lines: list[str]) -> Rows:
    """The rows among the ``lines`` below the header: not empty, a comment or a repeated header."""
    is_row = _each(str.strip, lines, f'{layout.separator} \t"\0')
    is_row &= ~_each(str.startswith, lines, COMMENT_MARKS)
    is_row &= ~np.fromiter(map(set(layout.preamble).__contains__, lines), bool, len(lines))
    rows = Rows(list(compress(lines, is_row)), np.flatnonzero(is_row) + len(layout.preamble) + 1)
    damaged = ~_whole(layout, rows.lines) | _each(str.__contains__, rows.lines, "\0")
    if is_row[-1] and _ends_inside_a_number(layout, rows.lines):
        damaged[-1] = True
    if damaged.any():
        source.note(
            f"left out {counted(int(damaged.sum()), 'cut or malformed row')}, "
            f"from line {source.line_in_file(rows.numbers[damaged][0])}"
        )
    for index in np.flatnonzero(damaged):
        rows.lines[index] = ""
    return rows


def _each(method: Callable[..., Any], lines: list[str], argument: Any, kind: type = bool) -> Any:
    """A string method's result for every line. A day at 20 Hz has 1.7 million of them."""
    return np.fromiter(map(method, lines, repeat(argument)), kind, len(lines))


def _whole(layout: Layout, lines: list[str]) -> BoolArray:
    """Whether each row has as many cells as it should. Rows of one shape are judged once."""
    width = len(layout.names)
    if layout.separator == BLANKS:
        marks = np.fromiter(map(len, map(str.split, lines)), int, len(lines)) - 1
    else:
        marks = _each(str.count, lines, layout.separator, int)
        marks -= _each(str.endswith, lines, layout.separator) & (marks == width)
    quotes = _each(str.count, lines, '"', int)
    # Spare cells may be empty or filled, so a row that has any is a shape of its own.
    shapes = np.where(marks < width, marks + width * quotes, -1 - np.arange(len(lines)))
    _, examples, kinds = np.unique(shapes, return_index=True, return_inverse=True)
    fits = [
        len(cells) >= layout.least_width and filled_width(cells) <= width
        for cells in (split(lines[index], layout.separator) for index in examples)
    ]
    return np.array(fits, dtype=bool)[kinds] & (quotes % 2 == 0)


def _ends_inside_a_number(layout: Layout, lines: list[str]) -> bool:
    """In a file with no final line end, a last cell shorter than all before it was cut."""
    if len(lines) < _ROWS_TO_JUDGE_A_CUT:
        return False
    *before, last = (
        len("".join(split(line, layout.separator)[-1:]).lstrip("+-"))
        for line in lines[-_ROWS_TO_JUDGE_A_CUT:]
    )
    return last < min(before)
