"""The season's notebook over an output folder, run only when a day's products have changed."""

import hashlib
import json
from pathlib import Path
from typing import Any

from lidarturb_kit.core.atomic import write_text
from lidarturb_kit.core.bundled import NOTEBOOKS
from lidarturb_kit.core.errors import FileError, LidarTurbError
from lidarturb_kit.io.archive import file_stamp
from lidarturb_kit.reports import records
from lidarturb_kit.reports.runner import staging
from lidarturb_kit.version import __version__

_FOLDER, _NOTEBOOK = "season", "season.ipynb"


def update_season(out: Path) -> str:
    """Bring ``out/season`` up to date, if there are several days. Returns why it failed, if so."""
    products = sorted(path for path in out.glob("????-??-??/*.nc") if path.stem != "sonic")
    earlier, source = records.recall(out, "season"), NOTEBOOKS / _NOTEBOOK
    if len({path.parent for path in products}) < 2:
        records.remember(out, "season", earlier | {"fingerprint": ""})
        return ""
    stamps = [(path.relative_to(out).as_posix(), file_stamp(path)) for path in products]
    content = json.dumps([__version__, source.read_text(encoding="utf-8"), stamps])
    fingerprint = hashlib.sha256(content.encode()).hexdigest()
    if earlier.get("fingerprint") == fingerprint and all(map(Path.is_file, season_files(out))):
        return ""
    # Until the new one is in place, the index must not pass the old one for it.
    records.remember(out, "season", earlier | {"fingerprint": ""})
    try:
        names = _run(source, out)
    except Exception as error:  # the days' index is still wanted, even if the kernel died
        return str(error) if isinstance(error, LidarTurbError) else repr(error)
    records.remember(out, "season", {"fingerprint": fingerprint, "outputs": names})
    return ""


def season_files(out: Path) -> list[Path]:
    return [out / _FOLDER / name for name in records.recall(out, "season").get("outputs", [])]


def season_notebook(out: Path) -> Any:
    """The executed notebook; None unless the last `update_season` left it up to date."""
    if not records.recall(out, "season").get("fingerprint"):
        return None
    try:
        return json.loads((out / _FOLDER / _NOTEBOOK).read_bytes())
    except (OSError, ValueError):
        return None


def _run(source: Path, out: Path) -> list[str]:
    from lidarturb_kit.reports.kernel import run_notebook  # papermill is slow to import

    with staging(out) as stage:
        notebook = run_notebook(source, {"folder": str(out), "csv_folder": str(stage)}, stage)
        # Whoever runs this copy again must not write to the staging folder.
        for cell in notebook["cells"]:
            if "injected-parameters" in cell["metadata"].get("tags", []):
                cell["source"] = '# Parameters\nfolder = ".."'
        write_text(stage / _NOTEBOOK, json.dumps(notebook))
        names = sorted(path.name for path in stage.iterdir())
        try:
            (out / _FOLDER).mkdir(exist_ok=True)
            for name in names:
                (stage / name).replace(out / _FOLDER / name)
        except OSError as error:
            cause = f"it cannot be written ({error.strerror})"
            raise FileError(out / _FOLDER, cause, "Close its files") from error
    return names
