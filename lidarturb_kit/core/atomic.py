"""Writing that leaves either the old file or the whole new one."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lidarturb_kit.core.errors import FileError

_PROBE_BYTES = 1 << 20


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to write to, and move it onto ``path`` if the block succeeds."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        except (OSError, RuntimeError):
            # netCDF calls a full disk an HDF error or a lack of permission. A plain write tells.
            with scratch.open("ab") as stream:
                stream.write(os.urandom(_PROBE_BYTES))
            raise
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(path, error, "Choose a writable folder with free space") from error


def write_error(path: Path, error: OSError, remedy: str) -> FileError:
    cause = f"it cannot be written ({error.strerror or error})"
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        cause, remedy = f"the disk is full, so {cause}", "Free some space, or write elsewhere"
    return FileError(path, cause, remedy)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="\n")
