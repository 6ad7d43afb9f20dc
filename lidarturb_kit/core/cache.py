"""What a run may keep for later ones, in the user's cache folder. It can be deleted at any time."""

import hashlib
import os
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_cache_path

from lidarturb_kit.core.atomic import replacing
from lidarturb_kit.core.errors import FileError

KEPT_S = 2 * 86_400  # after its last use
Table = TypeVar("Table")


def recall(key: object) -> Any:
    """What was kept under ``key`` by this very code, or None."""
    try:
        os.utime(path := _path(key))
        return pickle.loads(path.read_bytes())
    except Exception:  # absent, damaged, or from other versions of the libraries
        return None


def keep(key: object, value: object) -> None:
    """Does nothing where the folder cannot be written."""
    with suppress(OSError, FileError):
        (path := _path(key)).parent.mkdir(0o700, parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(pickle.dumps(value))
        for old in path.parent.glob("*.kept"):
            if old.stat().st_mtime < time.time() - KEPT_S:
                old.unlink()


def kept_table(compute: Callable[[], Table]) -> Callable[[], Table]:
    """For a model's table that takes longer to compute than to read."""

    @cache
    @wraps(compute)
    def table() -> Table:
        key = compute.__module__, compute.__name__
        if (value := recall(key)) is None:
            keep(key, value := compute())
        return value  # type: ignore[no-any-return]

    return table


def _path(key: object) -> Path:
    folder = os.environ.get("LIDARTURB_CACHE") or user_cache_path("lidarturb")
    return Path(folder, hashlib.sha256(repr((_code(), key)).encode()).hexdigest()[:32] + ".kept")


@cache
def _code() -> list[tuple[str, int]]:
    """Changes with any edit or upgrade of the package."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return [(str(path), path.stat().st_mtime_ns) for path in files]
