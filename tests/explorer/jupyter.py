"""JupyterLab as `lidarturb lab` starts it, and a browser page that can reach nothing else."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager

PATIENCE_MS = 120_000
# Every Bokeh model in the page.
MODELS = "(window.Bokeh?.documents ?? []).flatMap((d) => [...d.all_models])"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def private_environment(home):
    """Jupyter's folders in ``home``, with a rival python3 kernel that cannot start."""
    kernel = home / "data" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    rival = {"argv": ["no-such-python"], "display_name": "Rival", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(rival))
    (home / "config").mkdir()
    config = {"LabApp": {"expose_app_in_browser": True}, "IdentityProvider": {"token": ""}}
    (home / "config" / "jupyter_server_config.json").write_text(json.dumps(config))
    return os.environ | {
        "JUPYTER_PATH": str(home / "data"),
        "JUPYTER_DATA_DIR": str(home / "data"),
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "IPYTHONDIR": str(home / "ipython"),
    }


def lab_command(folder, port):
    arguments = ["lab", str(folder), "--no-browser", "--port", str(port)]
    return [sys.executable, "-m", "lidarturb_kit", *arguments]


@contextmanager
def running_lab(home):
    """The address that the command prints. The notebooks are in ``home / "lab"``."""
    command, environment = lab_command(home / "lab", free_port()), private_environment(home)
    with (
        (home / "log").open("w") as log,
        subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        ) as server,
    ):
        try:
            address = server.stdout.readline().strip()
            assert address, (home / "log").read_text()
            yield address
        finally:
            server.terminate()
            server.communicate(timeout=60)


def offline_page(browser, address):
    """A laptop's page at ``address``, and the list of other addresses that it asks for."""
    page, outside = browser.new_page(viewport={"width": 1440, "height": 800}), []
    own = address.partition("/lab/")[0] + "/"

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith((own, "blob:", "data:")), refuse)
    page.set_default_timeout(PATIENCE_MS)
    page.goto(address)
    page.get_by_role("link", name="The explorer").wait_for()
    return page, outside


def run_linked_notebook(page, link):
    """Follow a link of the start notebook, and run every cell. Returns the notebook's panel."""
    page.evaluate(
        "void jupyterapp.commands.execute('docmanager:open', {path: 'notebooks/start.ipynb'})"
    )
    page.get_by_role("link", name=link, exact=True).click()
    page.wait_for_function(
        """() => {
          const panel = jupyterapp.shell.currentWidget
          return !panel.context.path.endsWith('start.ipynb')
            && panel.sessionContext.session?.kernel?.status == 'idle'
        }"""
    )
    assert page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    return page.locator(f"[id={page.evaluate('jupyterapp.shell.currentWidget.id')!r}]")
