"""`lidarturb lab`: JupyterLab on a copy of the bundled notebooks, with no network."""

import hashlib
import json
import secrets
from collections.abc import Callable
from pathlib import Path

from jupyter_client.kernelspec import KernelSpecManager
from jupyterlab.labapp import LabApp

from lidarturb_kit.core.atomic import replacing, write_text
from lidarturb_kit.core.bundled import NOTEBOOKS, PARAMETERS
from lidarturb_kit.core.errors import FileError, LidarTurbError
from lidarturb_kit.reports import records

_START_PAGE = "/lab/tree/notebooks/start.ipynb"
_LOOPBACK = "127.0.0.1"
_NO_NEWS = {
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False}
}


class ThisInterpreter(KernelSpecManager):
    """With no folders to search, no other "python3" kernel can win over this interpreter."""

    def _kernel_dirs_default(self) -> list[str]:
        return []


def copy_bundled(folder: Path) -> list[Path]:
    """Copy notebooks and parameter files; return those left as the user has changed them.

    A copy that is still as an earlier release wrote it is brought up to date.
    """
    written, kept = records.recall(folder, "lab"), []
    for source in sorted((*NOTEBOOKS.rglob("*"), *PARAMETERS.rglob("*"))):
        relative = source.relative_to(NOTEBOOKS.parent)
        if not source.is_file() or any(part.startswith((".", "__")) for part in relative.parts):
            continue
        target, key = folder / relative, relative.as_posix()
        present, wanted = _digest(target), _digest(source)
        if present not in (wanted, written.get(key, "")) and target.exists():
            kept.append(target)
            continue
        if present != wanted:
            with replacing(target) as scratch:
                scratch.write_bytes(source.read_bytes())
        written[key] = wanted
    records.remember(folder, "lab", written)
    return kept


def serve(
    folder: Path, port: int | None, *, browser: bool, announce: Callable[[str], None]
) -> None:
    """Run JupyterLab until it is stopped. ``announce`` gets its address, with the token."""
    overrides = records.state_folder(folder) / "jupyterlab" / "overrides.json"
    write_text(overrides, json.dumps(_NO_NEWS))
    # Given here, these win over a user's Jupyter configuration, which might open the server up.
    token = secrets.token_hex(24)
    options = {
        "ServerApp.ip": _LOOPBACK,
        "ServerApp.allow_root": True,
        "ServerApp.root_dir": folder,
        "ServerApp.open_browser": browser,
        "ServerApp.log_level": "WARN",
        "ServerApp.kernel_spec_manager_class": f"{__name__}.{ThisInterpreter.__name__}",
        "IdentityProvider.token": token,
        "LabApp.open_browser": browser,
        "LabApp.default_url": _START_PAGE,
        "LabApp.app_settings_dir": overrides.parent,
        "LabApp.news_url": None,
        "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "LabApp.extension_manager": "readonly",
    }
    if port is not None:
        options |= {"ServerApp.port": port, "ServerApp.port_retries": 0}
    try:
        server = LabApp.initialize_server([f"--{key}={value}" for key, value in options.items()])
    except SystemExit:
        raise LidarTurbError(
            "JupyterLab could not start. If its port is in use, give another with --port."
        ) from None
    announce(f"{server.connection_url.rstrip('/')}{_START_PAGE}?token={token}")
    server.start()


def _digest(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
    except OSError as error:
        cause = f"it cannot be read ({error.strerror})"
        raise FileError(path, cause, "Check its permissions, or choose another folder") from error
