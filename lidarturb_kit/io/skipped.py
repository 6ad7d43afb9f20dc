"""Telling the user about the files that could not be used."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from lidarturb_kit.core.errors import DataWarning, FileError, LidarTurbError
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.source import Source

_MAX_LISTED = 10


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """Corruption takes more forms than a reader can name; it must not cost the other files."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        cause = f"its content is malformed ({type(error).__name__}: {error})"
        raise source.error(cause, "Copy it again from its source") from error


def listed(lines: list[str]) -> str:
    more = [f"... and {len(lines) - _MAX_LISTED} more"] * (len(lines) > _MAX_LISTED)
    return "\n".join(lines[:_MAX_LISTED] + more)


def unused_note(kind: str, columns: Iterable[str]) -> list[str]:
    """One sentence for all the files. Columns that differ only in their height are named once."""
    families: dict[str, list[str]] = {}
    for name in dict.fromkeys(column[:60] for column in columns):
        families.setdefault(re.sub(r"\d+", "", name), []).append(name)
    names = [
        ", ".join(alike) if len(alike) < 4 else f"{alike[0]} and {len(alike) - 1} like it"
        for alike in families.values()
    ]
    return [f"Left out these columns of the {kind} files: {', '.join(names)}."] * bool(names)


def none_usable(skipped: list[FileError], kind: str) -> LidarTurbError:
    """The error for input in which every file was skipped."""
    if len(skipped) == 1:
        return skipped[0]
    causes = listed([str(error) for error in skipped])
    return LidarTurbError(f"None of {counted(len(skipped), 'file')} gives {kind} data.\n{causes}")


def warn_of_skipped(skipped: list[FileError]) -> None:
    if skipped:
        warnings.warn(listed([str(error) for error in skipped]), DataWarning, stacklevel=3)
