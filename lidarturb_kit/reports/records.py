"""What an output folder remembers between runs. It can be deleted: the days are then redone."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from lidarturb_kit.core.atomic import write_text
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.reports.job import Outcome


def state_folder(out: Path) -> Path:
    folder = out / ".lidarturb"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"it cannot be used as the output folder ({error.strerror})"
        raise FileError(out, cause, "Give --out a folder that you may write to") from error
    return folder


def recall(out: Path, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads((state_folder(out) / f"{name}.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def remember(out: Path, name: str, content: dict[str, Any]) -> None:
    write_text(state_folder(out) / f"{name}.json", json.dumps(content))


def recall_outcomes(out: Path) -> dict[str, Outcome]:
    outcomes = {}
    for path in sorted(state_folder(out).glob("????-??-??.json")):
        known = recall(out, path.stem)
        fields = {key: known[key] for key in asdict(Outcome()) if key in known}
        outcomes[path.stem] = replace(Outcome(**fields), date=path.stem)
    return outcomes


def remember_outcome(out: Path, outcome: Outcome) -> None:
    """After a failure the earlier results stay on record, as they stay on disk."""
    earlier = recall(out, outcome.date) if outcome.failure else asdict(outcome)
    remember(out, outcome.date, earlier | {"failure": outcome.failure})
