"""How a text table is laid out: its separator, decimal mark, header and first row of data."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

from lidarturb_kit.io.source import Source

BLANKS = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", ",", "|", BLANKS)
COMMENT_MARKS = ("#", "%", "//")
_MISSING_VALUES = {"nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "inf", "-inf", "+inf"}
MISSING_WORDS = _MISSING_VALUES | {"", "-", "--", "none"}
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_STAMP = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?:\d\d|\d{8}[T _]\d{4}|\d\d?[-. ]*[^\W\d]{3,9}[-. ]+\d\d"
    r"|[^\W\d]{3,9}\.? \d\d?,? \d{4})[\w :.+-]*(,\d+)?( ?[+-]\d\d:?\d\d|Z)?"
)
_SAMPLE_ROWS = 30
_NEAR_TIE = 0.6


@dataclass(frozen=True)
class Layout:
    separator: str
    decimal: str
    names: list[str]  # one per column; all empty if the table has no header
    below_names: list[str]  # the next header row, which may hold units
    preamble: list[str]  # the lines above the data
    least_width: int  # a row with fewer cells is cut
    titles: list[str]  # the preamble without the rows of names and units


def plain(cell: str) -> str:
    """A cell without padding, quotes or typographic signs."""
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip().strip("\"'").strip()


def split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [plain(cell) for cell in cells]


def filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def find_layout(source: Source, lines: list[str], is_known: Callable[[str], bool]) -> Layout:
    """The layout of a table's first ``lines``. The header is the row with most known names."""
    separator = _separator(lines)
    rows = [split(line.lstrip("#% "), separator) for line in lines]
    values = [
        [] if line.lstrip().startswith(COMMENT_MARKS) else [c if _is_value(c) else "" for c in row]
        for line, row in zip(lines, rows, strict=True)
    ]
    counts = [sum(map(bool, row)) for row in values]
    known = [sum(is_known(cell) for cell in row if cell and not _is_value(cell)) for row in rows]
    header = known.index(max(known)) if any(known) else -1
    # TOA5's first line describes the logger, and the names follow it, whatever they are.
    filled = [index for index, row in enumerate(rows) if any(row)]
    header = next((j for i, j in pairwise(filled) if rows[i][0].upper() == "TOA5"), header)
    enough = max(2, (max(counts[header + 1 :], default=0) + 1) // 2)
    data = [index for index in range(header + 1, len(rows)) if counts[index] >= enough]
    if not data:
        raise source.error(
            "it is not a table with rows of numbers beneath its header",
            "Leave it out, or save the table again as CSV",
        )
    width = _usual(filled_width(rows[index]) for index in data)
    if header < 0:
        header = next((i for i in reversed(range(data[0])) if filled_width(rows[i]) == width), -1)
    # Rows that are mostly empty are data too, if they hold nothing but values.
    sparse = (i for i in range(header + 1, data[0]) if counts[i] and values[i] == rows[i])
    start = next((i for i in sparse if len(rows[i]) >= width), data[0])
    names = _aligned(source, rows[header], rows[data[0]], width, separator) if header >= 0 else []
    below = rows[header + 1] if 0 <= header < start - 1 else []
    if separator == BLANKS:
        below = [""] * (width - len(below)) + below
    size = max(width, len(names))
    return Layout(
        separator=separator,
        decimal=_decimal_mark([rows[index] for index in data]),
        names=names + [""] * (size - len(names)),
        below_names=(below + [""] * size)[:size],
        preamble=lines[:start],
        least_width=_usual(filled_width(values[index]) for index in data),
        titles=[
            line
            for index, line in enumerate(lines[:start])
            if index != header and (index != header + 1 or header < 0 or line[:1] in "#%/")
        ],
    )


def _usual(widths: Iterable[int]) -> int:
    return Counter(widths).most_common(1)[0][0]


def _separator(lines: list[str]) -> str:
    fitness = {mark: _fitness(lines, mark) for mark in SEPARATORS}
    # Stamps split at their blanks into values too, so a near tie goes to the rarer character.
    best = max(fitness.values())
    separator = next(mark for mark in SEPARATORS if fitness[mark] >= _NEAR_TIE * best)
    if separator == "," and fitness[BLANKS] >= fitness[","] and _header_has_only_blanks(lines):
        return BLANKS
    return separator


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or cell.lower() in _MISSING_VALUES or _STAMP.fullmatch(cell))


def _fitness(lines: list[str], separator: str) -> float:
    """The share of each row's cells that the separator turns into values, summed over the rows."""
    fitness = 0.0
    for line in lines[-_SAMPLE_ROWS:]:
        cells = [cell for cell in split(line, separator) if cell.lower() not in MISSING_WORDS]
        if len(cells) > 1:
            fitness += sum(map(_is_value, cells)) / len(cells)
    return fitness


def _header_has_only_blanks(lines: list[str]) -> bool:
    """Tells ``1,5 2,5`` under ``u v`` from numbers that commas separate."""
    worded = [line for line in lines if re.search(r"[^\W\d][\])]?[\s,]+\"?[^\W\d]", line)]
    return bool(worded) and "," not in worded[-1]


def _aligned(
    source: Source, names: list[str], row: list[str], width: int, separator: str
) -> list[str]:
    """One name per column, where the header has fewer or more cells than the rows."""
    names = names[: filled_width(names)]
    if separator == BLANKS:
        names = re.findall(r"[^\0]+(?:\0[\[(][^\])]*[\])])?", "\0".join(names))
        names = [name.replace("\0", " ") for name in names]
    if len(names) == width - 1 and _STAMP.fullmatch(row[0]):
        if ":" in row[1] and ":" not in row[0]:
            return ["date", "time", *names[1:]]
        if not re.search("time|date|stamp|zeit|utc", " ".join(names), re.IGNORECASE):
            return ["", *names]
    if len(names) < width or (separator == BLANKS and len(names) > width):
        raise source.error(
            f"its header has {len(names)} names but its rows have {width} cells",
            "Name every column, and do not use commas both as separator and as decimal mark",
        )
    return names


def _decimal_mark(rows: list[list[str]]) -> str:
    telling = "".join(
        cell
        for row in rows
        for cell in row
        if NUMBER.fullmatch(cell) and not GROUPED.fullmatch(cell)
    )
    return "," if telling.count(",") > telling.count(".") else "."
