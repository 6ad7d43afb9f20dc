"""Text tables as people save them. Sonic, wind and profiler files are all read through this."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lidarturb_kit.core.arrays import BoolArray, FloatArray
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.text import counted, decode, wide_encoding
from lidarturb_kit.io.source import HEAD_BYTES, Source
from lidarturb_kit.io.tables.layout import (
    BLANKS,
    GROUPED,
    MISSING_WORDS,
    NUMBER,
    Layout,
    find_layout,
    plain,
    split,
)
from lidarturb_kit.io.tables.rows import Rows, find_rows
from lidarturb_kit.settings.tables import TableSettings

# A column with more unreadable cells than this share is misunderstood, not merely damaged.
MAX_UNREADABLE_SHARE = 0.1
_BLOCK_ROWS = 100_000  # parsed at a time, to bound memory
_LAYOUT_LINES = 150
_MAX_LINE_CHARACTERS = 100_000
_GOOD_WORDS = re.compile(r"ok(ay)?|good|valid|normal|pass|no.error|0a|0b")  # the last are Gill's
_BAD_WORDS = re.compile(r"err|bad|fail|inval|block|fault|warn")
_BOOKKEEPING = re.compile(r"|record|datah|chk|index|reference|sequence number", re.IGNORECASE)
_ARCHIVE_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"7z\xbc\xaf")


@dataclass
class Table:
    """The rows of a table. ``section`` names the settings that ``options`` came from."""

    source: Source
    layout: Layout
    lines: list[str]
    options: TableSettings
    section: str
    assumed: list[str] = field(default_factory=list)
    usual_date_order: str | None = None  # the instrument's, for dates that do not show theirs
    _loaded: set[int] = field(default_factory=set)
    _blocks: list[pd.DataFrame] = field(default_factory=list)

    def load(self, numbers: list[int], texts: list[int]) -> None:
        """Parse these columns, in one pass. Cells of a damaged row are all missing."""
        lines, self._loaded = self._rows.lines, {*numbers, *texts}
        self._blocks = [
            self._parse(lines[start : start + _BLOCK_ROWS], numbers, texts)
            for start in range(0, max(len(lines), 1), _BLOCK_ROWS)
        ]

    def __len__(self) -> int:
        return len(self._rows.lines)

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumed:
            self.assumed.append(sentence)

    def empty_rows(self) -> int:
        """How many rows between the first and the last hold nothing but separators."""
        first = len(self.layout.preamble) + 1
        between = self.lines[self._rows.numbers[0] - first : self._rows.numbers[-1] - first]
        return sum(bool(line) and not line.strip(f"{self.layout.separator} ") for line in between)

    def label(self, column: int) -> str:
        return f"column {self.layout.names[column] or column + 1!r}"

    def heading(self, column: int) -> str:
        return f"{self.layout.names[column]} {self.layout.below_names[column]}".strip()

    def end_cells(self, column: int) -> list[str]:
        """A column's cells in the first and the last whole row, without loading it."""
        rows = [line for line in (*self._rows.lines[:1], *self._rows.lines[-2:]) if line]
        return [cell for row in rows for cell in split(row, self.layout.separator)[column:][:1]]

    def unused(self) -> list[str]:
        """The columns that were not loaded, other than those that number the rows."""
        named = any(self.layout.names)
        return [
            name or f"column {column + 1}"
            for column, name in enumerate(self.layout.names)
            if column not in self._loaded and not (named and _BOOKKEEPING.fullmatch(name))
        ]

    def texts(self, column: int) -> "pd.Series[str]":
        return pd.concat([block[column] for block in self._blocks], ignore_index=True).fillna("")

    def numbers(self, column: int) -> FloatArray:
        """A column's values; NaN where a cell is empty, marked missing or unreadable."""
        values, unreadable = self._values(column)
        if unreadable.any():
            remedy = "Keep only numbers in it"
            self.report_unreadable(column, self.texts(column), unreadable, "a number", remedy)
        values[np.isinf(values)] = np.nan
        return values

    def statuses(self, column: int) -> tuple[FloatArray, bool]:
        """As `numbers`, with 0 for a word such as OK and 1 for any other; and if any was OK."""
        values, worded = self._values(column)
        if not worded.any():
            return values, False
        cells = np.concatenate([block[column].to_numpy(dtype=object) for block in self._blocks])
        codes, spellings = pd.factorize(cells[worded])
        spelled = [plain(str(word)).lower().rstrip(".!") for word in spellings]
        good = np.array([bool(_GOOD_WORDS.fullmatch(word)) for word in spelled])
        usual = int(np.bincount(codes).argmax())
        if not good.any() and worded.mean() > 0.5 and not _BAD_WORDS.search(spelled[usual]):
            self.assume(f"In {self.label(column)}, the usual {spelled[usual]!r} is taken as good.")
            good[usual] = True
        values[worded] = ~good[codes]
        return values, bool(good.any())

    def report_unreadable(
        self, column: int, cells: "pd.Series[str]", bad: np.ndarray, kind: str, remedy: str
    ) -> None:
        """A note for a few unreadable cells, and an error for many."""
        if not bad.any():
            return
        row = int(np.argmax(bad))
        cell = str(cells.iloc[row]).strip()[:40]
        line = self.source.line_in_file(self._rows.numbers[row])
        cause = f"{cell!r} in {self.label(column)}, line {line}, is not {kind}"
        if bad.sum() > max(1, MAX_UNREADABLE_SHARE * len(bad)) or bad.all():
            raise self.source.error(cause, remedy)
        self.source.note(f"{cause}; left out {counted(int(bad.sum()), 'such cell')}")

    def find(self, setting: str, wanted: str) -> int:
        """The column that a setting gives by name or by its number from 1."""
        names = [name.casefold() for name in self.layout.names]
        bare = [re.split(r"\s*[\[(]", name)[0] for name in names]
        for spellings in (names, bare):
            if spellings.count(plain(wanted).casefold()) == 1:
                return spellings.index(plain(wanted).casefold())
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        remedy = f"Set {self.section}.columns.{setting} to a name, or a number up to {len(names)}"
        raise self.lacks(f"single column {wanted!r}", remedy)

    def lacks(self, what: str, remedy: str) -> FileError:
        names = ", ".join(name for name in self.layout.names if name)
        found = f"among {names[:200]}" if names else "and no header"
        return self.source.error(f"it has no {what} {found}", remedy)

    def doubtful_mark(self, column: int, cell: str) -> FileError:
        return self.source.error(
            f"in {self.label(column)}, {cell!r} could have a decimal or a thousands mark",
            f"Set {self.section}.decimal to point or comma"
            if self.section
            else "Use the file as the instrument wrote it",
        )

    @cached_property
    def _decimal(self) -> str:
        return {"point": ".", "comma": ",", None: self.layout.decimal}[self.options.decimal]

    def _parse(self, lines: list[str], numbers: list[int], texts: list[int]) -> pd.DataFrame:
        separator = self.layout.separator
        # A first row of full width keeps pandas from taking the width from a damaged one.
        text = "\n".join([separator.join(["0"] * len(self.layout.names)), *lines, ""])
        try:
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=r"\s+" if separator == BLANKS else separator,
                header=None,
                usecols=sorted({*numbers, *texts}),
                dtype=dict.fromkeys(texts, object),
                decimal=self._decimal if self._decimal != separator else ".",
                na_values=["NAN"],
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            )
        except (ValueError, OverflowError) as error:
            raise self.source.error(f"its rows cannot be read ({error})", "Save it again") from None
        if len(frame) != len(lines) + 1:
            raise self.source.error("its quotation marks do not pair up", "Save it again")
        return frame.iloc[1:]

    def _values(self, column: int) -> tuple[FloatArray, BoolArray]:
        parts = [self._block_numbers(block[column], column) for block in self._blocks]
        values, unreadable = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
        return values, unreadable

    def _block_numbers(self, cells: pd.Series, column: int) -> tuple[FloatArray, BoolArray]:
        """The values of some cells, and which of the cells are unreadable."""
        if cells.dtype.kind in "fiu":
            return cells.to_numpy(dtype=float), np.zeros(len(cells), dtype=bool)
        codes, spellings = pd.factorize(cells.fillna("").astype(str))
        read = [self._number(spelling, column) for spelling in spellings]
        unreadable = np.array([value is None for value in read], dtype=bool)
        return np.array(read, dtype=float)[codes], unreadable[codes]

    def _number(self, spelling: str, column: int) -> float | None:
        cell = plain(spelling)
        if cell.lower() in MISSING_WORDS:
            return np.nan
        if grouped := re.fullmatch(r"([+-]?\d{1,3}([., '])\d{3}(?:\2\d{3})*)([.,]\d+)?", cell):
            digits, mark, fraction = grouped.groups("")
            stated = mark != self._decimal and self.options.decimal is not None
            if (
                mark in " '"
                or fraction[:1] not in ("", mark)
                or (stated and GROUPED.fullmatch(cell))
            ):
                cell = digits.replace(mark, "") + fraction
            elif mark != self._decimal and GROUPED.fullmatch(cell):
                raise self.doubtful_mark(column, cell)
        return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else None

    @cached_property
    def _rows(self) -> Rows:
        return find_rows(self.source, self.layout, self.lines)


def read_table(
    source: Source,
    is_known: Callable[[str], bool],
    options: TableSettings,
    section: str,
    *,
    ends_only: bool = False,
) -> Table:
    """A file's table. ``is_known`` tells the names that mark the header among other lines.

    With ``ends_only``, a long file gives only its first rows and, unless it is packed, its last.
    """
    _check_is_text(source)
    if ends_only and len(source.head) == HEAD_BYTES:
        lines = source.head_text.split("\n")[:-1]
        tail = None if wide_encoding(source.head) else source.tail(HEAD_BYTES // 4)
        lines += [*decode(tail or b"").split("\n")[1:-1], ""]
    else:
        lines = decode(source.read_bytes()).split("\n")
    filled = [index for index, line in enumerate(lines[: 20 * _LAYOUT_LINES]) if line.strip()]
    top = lines[: max(filled[:_LAYOUT_LINES], default=0) + 1]
    named = {str(name).casefold() for name in options.model_dump().get("columns", {}).values()}
    layout = find_layout(
        source,
        [line[:_MAX_LINE_CHARACTERS] for line in top],
        lambda name: name.casefold() in named - {"none"} or is_known(name),
    )
    if options.names:
        if not layout.least_width <= len(options.names) <= len(layout.names):
            cause = f"it has {layout.least_width} columns"
            raise source.error(cause, f"Give {section}.names one name for each")
        layout = replace(layout, names=[*options.names, *layout.names[len(options.names) :]])
    return Table(source, layout, lines[len(layout.preamble) :], options, section)


def _check_is_text(source: Source) -> None:
    if not source.head.strip():
        raise source.error("it is empty", "Leave it out, or copy it again from its source")
    if source.head.startswith(_ARCHIVE_SIGNATURES):
        raise source.error("it is a workbook or an archive", "Save the table as CSV, or unpack it")
    if re.match(r'"?TOB\d', source.head_text):
        raise source.error("it is a binary Campbell file", "Convert it to TOA5")
    if source.is_netcdf or source.head_text[:100].count("\0") > 1:
        raise source.error("it is not a text table", "Leave it out")
