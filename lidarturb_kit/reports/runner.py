"""Carrying out one day's job, so that its folder holds either the old results or the new."""

import ctypes
import hashlib
import json
import os
import re
import shutil
import socket
import sys
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lidarturb_kit.core.atomic import write_error, write_text
from lidarturb_kit.core.errors import FileError, LidarTurbError
from lidarturb_kit.day import read_day, with_products
from lidarturb_kit.io.paths import find_files
from lidarturb_kit.reports.earlier import keep_earlier, left_over
from lidarturb_kit.reports.job import (
    Job,
    Outcome,
    read_staged_outcome,
    stage_files,
    stage_results,
)
from lidarturb_kit.reports.records import state_folder
from lidarturb_kit.settings import METHOD_NAMES


def run_job(job: Job, debug: bool = False) -> Outcome:
    """Make the day's results. A failure is returned, not raised, so that other days go on."""
    try:
        with staging(job.out) as stage:
            if job.notebook is None:
                stage_results(with_products(read_day(job.settings, job.files)), stage)
                outcome = read_staged_outcome(stage)
                assert outcome is not None
            else:
                outcome = _stage_report(job, job.notebook, stage)
            outcome.date, outcome.fingerprint = job.date or outcome.date, job.fingerprint
            _publish(job, stage, outcome)
            return outcome
    except Exception as error:
        # The scratch folder is gone, and means nothing to the user.
        scratch = rf"\.lidarturb.{_host()}-\d+-\w+"
        reason = re.sub(scratch, job.date or "<day>", str(error))
        if debug:
            reason = "".join(traceback.format_exception(error))
        elif not isinstance(error, LidarTurbError):
            reason = f"{type(error).__name__}: {error}. Run again with --debug for the traceback."
        return Outcome(date=job.date or "", failure=reason)
    finally:
        _return_free_memory()


def _return_free_memory() -> None:
    """glibc keeps what a day has freed, and the next day's peak would stand on top of it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def staging(out: Path) -> Iterator[Path]:
    """A scratch folder on the same disk as ``out``, named so that an abandoned one can be told."""
    # Not mkdtemp: on Windows, files keep its owner-only access when they are moved out of it.
    stage = state_folder(out) / f"{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    try:
        stage.mkdir()
    except OSError as error:
        raise write_error(out, error, "Choose another --out") from error
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def remove_abandoned_stages(out: Path) -> None:
    import psutil

    for stage in state_folder(out).glob(f"{_host()}-*-*"):
        if not psutil.pid_exists(int(stage.name.split("-")[2])):
            shutil.rmtree(stage, ignore_errors=True)


def _host() -> str:
    return "stage-" + hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]


def _stage_report(job: Job, path: Path, stage: Path) -> Outcome:
    from lidarturb_kit.reports.kernel import run_notebook  # papermill is slow to import
    from lidarturb_kit.reports.page import Page

    stage_files(job.files, stage)
    notebook = run_notebook(path, job.settings.model_dump(mode="json", exclude_unset=True), stage)
    outcome = read_staged_outcome(stage)
    if outcome is None:
        raise FileError(path, "it did not open the day", "Start it with notebook_day(globals())")
    page = Page()
    absent = [name for name in METHOD_NAMES if not (stage / f"{name}.nc").exists()]
    page.add_notebook(notebook, absent=absent)
    title = f"{outcome.title or 'Turbulence'}, {outcome.date}{' (simulated)' * outcome.simulated}"
    write_text(stage / "report.html", page.html(title, job.navigation))
    write_text(stage / "report.ipynb", json.dumps(notebook))
    return outcome


def _publish(job: Job, stage: Path, outcome: Outcome) -> None:
    folder = job.out / outcome.date
    names = sorted(path.name for path in stage.iterdir() if not path.name.startswith("."))
    inputs = [*map(Path, job.files.lidar + job.files.sonic + job.files.wind)] if job.files else []
    inputs += find_files(job.settings.wind) if isinstance(job.settings.wind, Path) else []
    targets = {(folder / name).resolve() for name in names}
    for path in (*inputs, *([job.notebook] if job.notebook else [])):
        if path.name in names and path.resolve() in targets:
            raise FileError(path, "this input would be overwritten", "Choose another --out")
    outcome.outputs, outcome.sizes = names, {name: (stage / name).stat().st_size for name in names}
    try:
        outcome.warnings += keep_earlier(folder, stage, names) + left_over(folder, names)
        for name in names:
            folder.mkdir(exist_ok=True)
            (stage / name).replace(folder / name)
    except OSError as error:
        raise write_error(folder, error, "Close its files, or choose another --out") from error
