"""What an output folder remembers between runs. It can be deleted: the days are then redone."""

import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from lidarturb_kit.core.atomic import write_error, write_text
from lidarturb_kit.reports.job import Outcome


def state_folder(out: Path) -> Path:
    folder = out / ".lidarturb"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(out, error, "Give --out a writable output folder") from error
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


def is_whole(out: Path, outcome: Outcome, name: str) -> bool:
    """Whether a result is still there and uncut. A report's size changes with its links."""
    try:
        with (out / outcome.date / name).open("rb") as stream:
            size = stream.seek(0, os.SEEK_END)
            stream.seek(max(size - 100, 0))
            end = stream.read().rstrip()
    except OSError:
        return False
    ending = {".html": b"</html>", ".ipynb": b"}"}.get(Path(name).suffix)
    return end.endswith(ending) if ending else size >= outcome.sizes.get(name, 1)


def remember_outcome(out: Path, outcome: Outcome) -> None:
    """After a failure the earlier results stay on record, as they stay on disk."""
    earlier = recall(out, outcome.date) if outcome.failure else asdict(outcome)
    remember(out, outcome.date, earlier | {"failure": outcome.failure})
