"""What each command does. Results go to standard output, messages to standard error."""

import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from lidarturb_kit.core.bundled import PARAMETERS
from lidarturb_kit.core.errors import DataWarning, LidarTurbError, SettingsError
from lidarturb_kit.core.progress import progress_bar, say
from lidarturb_kit.core.text import counted
from lidarturb_kit.day import read_day
from lidarturb_kit.info import describe_day
from lidarturb_kit.io.catalogue import files_by_day
from lidarturb_kit.io.skipped import listed
from lidarturb_kit.reports import records
from lidarturb_kit.reports.batch import plan_days, run_jobs
from lidarturb_kit.reports.index import write_index
from lidarturb_kit.reports.job import Outcome
from lidarturb_kit.reports.season import update_season
from lidarturb_kit.settings import METHOD_NAMES, Settings, load_settings
from lidarturb_kit.settings.parameter_file import read_assignment
from lidarturb_kit.version import __version__


def gather(
    paths: list[str] | None, assignments: list[str] | None, options: Mapping[str, Any]
) -> Settings:
    """Settings from parameter files, then data paths, then ``--set``, then the other options."""
    files = [path for path in paths or [] if path.lower().endswith((".yml", ".yaml"))]
    data = [path for path in paths or [] if path not in files]
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        settings = load_settings(
            *files,
            {"lidar": data} if data else None,
            *map(read_assignment, assignments or []),
            {key: value for key, value in options.items() if value is not None},
        )
    for warning in caught:
        say(str(warning.message))
    return settings


def info(settings: Settings) -> int:
    if not (settings.lidar or settings.sonic.paths):
        print(describe_day(read_day(settings)))
        return 0
    days, skipped = files_by_day(settings)
    if not days:
        raise LidarTurbError(f"No file holds lidar or sonic data.\n{listed(skipped)}".strip())
    failures = 0
    for date, files in days.items():
        files.skipped = []
        try:
            print(describe_day(read_day(load_settings(settings, date=date), files)), end="\n\n")
        except LidarTurbError as error:
            failures += 1
            say(f"{date}: {error}")
    if skipped:
        print("\n  ".join([f"Skipped {counted(len(skipped), 'file')}:", *skipped]))
    return int(failures > 0)


def process(
    settings: Settings,
    out: Path,
    *,
    report: bool,
    workers: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    debug: bool = False,
) -> int:
    out = out.expanduser().absolute()
    with progress_bar() as progress:
        bar = progress.add_task("Sorting files into days")

        def on_file(done: int, total: int) -> None:
            progress.update(bar, completed=done, total=total)

        plan = plan_days(settings, out, report=report, force=force, on_file=on_file)
    for line in plan.skipped:
        say(f"Skipped {line}")
    outcomes = list(plan.unchanged)
    for outcome in outcomes:
        say(f"{outcome.date}: up to date (--force redoes it)")
        _say_problems(outcome)
    said = set(plan.skipped)
    with (
        progress_bar() as progress,
        closing(run_jobs(plan.jobs, workers=workers, scheduler=scheduler, debug=debug)) as running,
    ):
        bar = progress.add_task("Days", total=len(plan.jobs))
        for count, outcome in enumerate(running, 1):
            outcomes.append(outcome)
            progress.advance(bar)
            for line in outcome.warnings:
                # What holds for every day, such as a column that is left out, is said once.
                if line not in said or line.split(":")[0] in METHOD_NAMES:
                    say(f"{outcome.date}: warning: {line}")
            said.update(outcome.warnings)
            _say_problems(outcome)
            if outcome.medians:
                say(f"{outcome.date}: {outcome.medians}")
            if outcome.outputs:
                made = ", ".join(outcome.outputs) + " (simulated data)" * outcome.simulated
                say(f"{outcome.date}: wrote {made} [{count} of {len(plan.jobs)}]")
    made_days = sorted(outcome.date for outcome in outcomes if outcome.outputs)
    if no_season := update_season(out) if report else "":
        say(f"The season failed: {no_season}")
    if report:
        index = write_index(out, no_season)
        if made_days:
            print(out / made_days[0] / "report.html" if len(outcomes) == 1 else index)
    else:
        for outcome in sorted(outcomes, key=lambda outcome: outcome.date):
            print(*(f"{out / outcome.date / name}\n" for name in outcome.outputs), sep="", end="")
    return int(bool(no_season) or any(day.failure or day.shortfalls for day in outcomes))


def simulate(parameters: Path, assignments: list[str], out: Path) -> None:
    settings = load_settings(parameters, *map(read_assignment, assignments))
    if settings.simulation is None:
        raise SettingsError(
            f"{parameters}: it has no 'simulation' group. See {PARAMETERS / 'demo.yml'} for one."
        )
    _write_simulation(settings, out)
    print(out.absolute())


def demo(out: Path, *, force: bool = False, debug: bool = False) -> int:
    settings, data = demo_data(out, force=force)
    say("Retrieving turbulence by every method, and drawing the report ...")
    given = settings.model_dump(exclude_unset=True, exclude={"simulation"})
    return process(load_settings(given, lidar=data), out, report=True, force=force, debug=debug)


def demo_data(out: Path, *, force: bool = False) -> tuple[Settings, Path]:
    """The demo's settings, and the folder of its files, which are written unless already there."""
    settings, data = load_settings(PARAMETERS / "demo.yml"), out.absolute() / "simulated-data"
    recipe = [__version__, settings.model_dump_json()]
    known = records.recall(out, "demo")
    if (
        force
        or known.get("recipe") != recipe
        or not all(map(Path.is_file, map(Path, known["files"])))
    ):
        say("Simulating a convective day ...")
        files = _write_simulation(settings, data)
        records.remember(out, "demo", {"recipe": recipe, "files": list(map(str, files))})
    return settings, data


def lab(folder: Path, port: int | None, *, browser: bool) -> None:
    from lidarturb_kit.lab import copy_bundled, serve

    folder = folder.expanduser().absolute()
    for path in copy_bundled(folder):
        say(f"Kept your {path}. Delete it to get this release's.")
    say(f"Starting JupyterLab in {folder}. Press Ctrl-C twice to stop it.")
    serve(folder, port, browser=browser, announce=lambda address: print(address, flush=True))


def course(out: Path) -> None:
    from lidarturb_kit.reports.course import export_course

    print(export_course(out, on_page=lambda page: say(f"Wrote {page.name}")))


def _write_simulation(settings: Settings, out: Path) -> list[Path]:
    from lidarturb_kit.simulate import run_simulation, write_simulation

    files = write_simulation(run_simulation(settings), out)
    say(f"Wrote {counted(len(files), 'file')} of simulated data to {out}")
    return files


def _say_problems(outcome: Outcome) -> None:
    if outcome.failure:
        say(f"{outcome.date or 'The run'} failed: {outcome.failure}")
    for line in outcome.shortfalls:
        say(f"{outcome.date}: {line}")
