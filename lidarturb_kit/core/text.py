"""Text as people save and type it: encodings, numbers and dates."""

import codecs
import re
import unicodedata
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from dateutil import parser as date_parser

if TYPE_CHECKING:
    from lidarturb_kit.core.arrays import TimeArray

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{2,4})(?!\d)")


def wide_encoding(data: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec that the data are in, with or without a byte-order mark."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) == 0:
            return encoding
    return None


def decode(data: bytes) -> str:
    """Text with ``\\n`` line ends, from Unicode in any form or else from Windows-1252."""
    if encoding := wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r\r" in text:  # a pattern is many times slower than plain replacing
        text = re.sub(r"\r+\n", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def in_unknown_code_page(data: bytes) -> bool:
    """Whether `decode` would garble the text: it is neither Unicode nor a Western code page.

    Western accents stand among plain letters; other scripts, and damaged UTF-8, come in runs.
    """
    if wide_encoding(data) or data.decode("utf-8", errors="ignore").encode() == data:
        return False
    return bool(re.search(rb"[\xc2\xc3][\x80-\xbf]|[\x80-\xff]{3}|(?:[\x81-\x9f].){3}", data))


def parse_number(text: str) -> float:
    """A number with a decimal point or comma. ``15,000`` could be either kind, and is refused."""
    plain = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", plain):
        whole, decimal = plain.replace(",", ""), plain.replace(",", ".")
        raise ValueError(f"{text!r} could mean {whole} or {decimal}; write one of those")
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise ValueError(f"{text!r} is not a number; write one such as 7.5, with no unit") from None


def parse_time(text: str) -> tuple[datetime, bool]:
    """A UTC time without a zone, and whether the text gave a time of day.

    Day and month must be unmistakable: ``01/02/2024`` is refused, ``26.10.2021`` is not.
    """
    plain = unicodedata.normalize("NFKC", text).strip()
    advice = "write it as 2021-10-26 or 2021-10-26T04:30"
    numeric = _NUMERIC_DATE.match(plain)
    if numeric and numeric[2] != ".":
        first, second = int(numeric[1]), int(numeric[3])
        if first != second and max(first, second) <= 12:
            raise ValueError(f"in {text!r} day and month could be either way round; {advice}")
    if not re.search(r"\d{4}", plain) or re.search(r"(UTC|GMT)\s*[+-]", plain, re.IGNORECASE):
        raise ValueError(f"{text!r} needs a four-digit year and a plain zone; {advice}")
    zones = {"UTC": 0, "GMT": 0, "Z": 0, None: None}

    def zone(name: str | None, offset: int | None) -> int | None:
        return offset if offset is not None else zones[name]

    try:
        # Parsing against two defaults shows which parts the text left out.
        one, other = (
            date_parser.parse(plain.upper(), default=default, dayfirst=bool(numeric), tzinfos=zone)
            for default in (datetime(2000, 1, 1, 0), datetime(2004, 3, 3, 3))
        )
    except (ValueError, OverflowError, KeyError):
        raise ValueError(f"{text!r} is not a date in UTC; {advice}") from None
    if one.date() != other.date() or not 1970 <= one.year <= 2200:
        raise ValueError(f"{text!r} is not a whole date from 1970 to 2200; {advice}")
    has_clock = one == other
    return (one.astimezone(UTC).replace(tzinfo=None) if one.tzinfo else one), has_clock


def counted(count: int, noun: str) -> str:
    """``1 ray``, ``2 rays``."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def figures(value: float, count: int = 2) -> str:
    """``value`` to ``count`` significant figures: ``130``, not ``1.3e+02``."""
    return f"{float(f'{value:.{count}g}'):g}"


def period_text(time: "TimeArray") -> str:
    first, last = (str(end.astype("datetime64[m]")).split("T") for end in time[[0, -1]])
    if first[0] == last[0]:
        return f"on {first[0]} from {first[1]} to {last[1]} UTC"
    return f"from {' '.join(first)} to {' '.join(last)} UTC"
