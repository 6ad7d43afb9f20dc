"""The parameter file that `fetch` leaves with a lidar's files, and that goes where they go."""

import glob
import json
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lidarturb_kit.core.atomic import write_text
from lidarturb_kit.core.errors import DataWarning, SettingsError
from lidarturb_kit.core.text import decode

FETCHED, RAW = "fetched.yml", "raw"


def write_fetched(folder: Path, parameters: Mapping[str, Any]) -> None:
    """Write the file. One that exists keeps the user's edits, and only its citation is renewed."""
    path = folder / FETCHED
    lines = {key: f"{key}: {json.dumps(x, ensure_ascii=False)}" for key, x in parameters.items()}
    if not _is_fetched(folder):
        note = "# Written by lidarturb fetch. It applies to the files beside it. Edits are kept."
        write_text(path, "\n".join([note, f"lidar: [{RAW}]", *lines.values(), ""]))
        return
    old = decode(path.read_bytes())
    new = re.sub(r'(?m)^instrument\.citation: ".*"$', lambda _: lines["instrument.citation"], old)
    if new != old:
        write_text(path, new)


def find_fetched(paths: list[Path]) -> tuple[Path | None, list[Path]]:
    """The parameter file of fetched data among ``paths``, and the paths to read in their place."""
    paths = [_one_lidar(path) for path in paths]
    folders = {folder for path in paths for folder in (path, *path.parents)}
    found = sorted({x.resolve() for x in folders if _is_fetched(x)})
    if len(found) > 1:
        raise SettingsError(
            f"{found[0]} and {found[1]} were fetched with parameters of their own. "
            "Give one at a time."
        )
    if not found:
        return None, paths
    return found[0] / FETCHED, [path / RAW if _is_fetched(path) else path for path in paths]


def _is_fetched(folder: Path) -> bool:
    return os.path.isfile(folder / FETCHED)  # noqa: PTH113 (Path's raises where it may not look)


def _one_lidar(path: Path) -> Path:
    """For the folder that was given to `fetch`, that of the lidar with most data."""
    lidars = sorted((path / name).parent for name in glob.glob(f"*/{FETCHED}", root_dir=path))  # noqa: PTH207
    if not lidars:
        return path
    best = max(lidars, key=lambda x: sum(file.stat().st_size for file in x.glob(f"{RAW}/*/*")))
    if others := sorted(entry.name for entry in path.glob("[!.]*") if entry != best):
        names = ", ".join(others[:5]) + ", ..." * (len(others) > 5)
        message = f"{path}: only the fetched lidar {best.name} is read. Left out: {names}."
        warnings.warn(f"{message} Give the path of one to read it.", DataWarning, stacklevel=2)
    return best
