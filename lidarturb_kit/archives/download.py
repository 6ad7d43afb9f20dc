"""From what an archive lists to verified files, in a folder for each lidar."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rich.filesize import decimal

from lidarturb_kit.archives.server import Fault, Server
from lidarturb_kit.core.atomic import replacing
from lidarturb_kit.core.errors import FileError, LidarTurbError, SettingsError
from lidarturb_kit.core.progress import progress_bar, say
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import load_settings
from lidarturb_kit.settings.fetched import write_fetched


@dataclass
class Remote:
    route: str
    query: Mapping[str, str] = field(repr=False)  # it may hold a token
    size: int  # bytes; without a checksum, an estimate
    md5: str | None = None  # without one, the file must be a complete netCDF


@dataclass
class Order:
    """What to fetch, and what has failed so far."""

    out: Path
    files: dict[Path, Remote] = field(default_factory=dict)
    lidars: dict[Path, dict[str, Any]] = field(default_factory=dict)  # each folder's parameters
    failures: list[str] = field(default_factory=list)

    def list_days(self, days: list[np.datetime64], add: Callable[[np.datetime64], int]) -> None:
        """Let ``add`` put each day's files on the order. It returns how many there are."""
        with progress_bar() as progress:
            for day in progress.track(days, description="Listing"):
                try:
                    if not add(day):
                        say(f"{day}: the archive has no lidar files.")
                except Fault as fault:
                    self.failures.append(f"The list of {day}: {fault}.")
                except SettingsError:
                    raise
                except LidarTurbError as error:
                    raise LidarTurbError("\n".join([*self.failures, str(error)])) from None

    def carry_out(self, server: Server, *, dry_run: bool) -> list[Path]:
        """Fetch what is missing, and give the lidars' folders. Failures are raised last."""
        missing = {
            path: x for path, x in self.files.items() if not path.is_file() or _flaw(path, x)
        }
        size = sum(remote.size for remote in missing.values())
        if self.files:
            about = "" if all(remote.md5 for remote in missing.values()) else "about "
            amount = about + decimal(size) if size or not missing else "of unknown size"
            there = len(self.files) - len(missing)
            say(f"To fetch: {counted(len(missing), 'file')}, {amount}. Already there: {there}.")
        if not dry_run:
            # First, so that no interrupted run leaves files without their heading and clock.
            for folder, parameters in self.lidars.items():
                write_fetched(folder, parameters)
            with progress_bar() as progress:
                bar, done = progress.add_task("Fetching", total=size + len(missing)), 0
                for path, remote in missing.items():
                    save = partial(_save, path, remote, partial(progress.advance, bar))
                    try:
                        server.get(remote.route, remote.query, save)
                    except Fault as fault:
                        self.failures.append(f"{path}: {fault}.")
                    except LidarTurbError as error:  # a dead server, or a full disk
                        self.failures.append(str(error))
                        break
                    progress.update(bar, completed=(done := done + remote.size + 1))
        if self.failures:
            advice = "Run it again to fetch only what is missing."
            raise LidarTurbError("\n".join(["Not everything was fetched.", *self.failures, advice]))
        return list(self.lidars)


def days_of(date: object, start: object, end: object) -> list[np.datetime64]:
    if not (date and not (start or end)) and not (start and end and not date):
        raise SettingsError("Give either --date, or both --from and --to.")
    first, stop = load_settings(date=date, start=start, end=end).period
    assert first is not None and stop is not None
    return list(np.arange(first.astype("M8[D]"), (stop - 1).astype("M8[D]") + 1))


def safe_name(name: str) -> str:
    """The last part of a server's name for a file, in characters that every system takes."""
    return re.sub(r"[^\w.+-]", "_", re.split(r"[/\\]", name)[-1], flags=re.A)[-150:].strip(".")


def _save(
    path: Path, remote: Remote, advance: Callable[[int], None], chunks: Iterator[bytes]
) -> None:
    with replacing(path) as scratch:
        with scratch.open("wb") as file:
            for chunk in chunks:
                advance(file.write(chunk))
        if flaw := _flaw(scratch, remote):
            raise flaw


def _flaw(path: Path, remote: Remote) -> Fault | None:
    if remote.md5:
        with path.open("rb") as file:
            found = hashlib.file_digest(file, partial(hashlib.md5, usedforsecurity=False))
        if found.hexdigest() == remote.md5.lower():
            return None
        return Fault("its checksum is not the one that the archive lists", passing=True)
    source = Source(path)
    try:
        if b"not available" in source.head[:1000] and not source.is_netcdf:
            return Fault("the archive has it on tape only. Order it in ARM's Data Discovery")
        if not source.is_netcdf:
            return Fault("what came is not a netCDF file", passing=True)
        with source.netcdf():
            return None
    except FileError as error:
        return Fault(error.cause, passing=True)
