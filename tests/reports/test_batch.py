import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest

from lidarturb_kit import open_product
from lidarturb_kit.reports.index import write_index
from lidarturb_kit.simulate import run_simulation, write_simulation
from tests.command_line import lidarturb
from tests.hpl_files import write_days
from tests.pages import offline_page

QUICK = ["--method", "variance"]


@pytest.fixture
def notebook(tmp_path):
    """Options for a report that draws nothing, and that fails or waits when told to by a file."""
    source = (
        "import pathlib, time\nfrom lidarturb_kit import notebook_day\nnotebook_day(globals())\n"
        f"folder = pathlib.Path({str(tmp_path)!r})\nassert not (folder / 'fail').exists()\n"
        "if (folder / 'wait').exists():\n    (folder / 'waiting').touch()\n    time.sleep(300)"
    )
    cell = {"cell_type": "code", "id": "a", "metadata": {}, "source": source}
    cells = [cell | {"outputs": [], "execution_count": None}]
    path = tmp_path / "own.ipynb"
    path.write_text(
        json.dumps({"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 5})
    )
    return [*QUICK, "--set", f"notebook={path}"]


def stamps(out, name="variance.nc"):
    return {path.parent.name[-2:]: path.stat().st_mtime_ns for path in out.glob(f"*/{name}")}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_spoilt_day_fails_alone_and_the_index_says_why(tmp_path, notebook, capsys):
    _, spoilt, _ = write_days(tmp_path / "data", [1, 2, 3])
    spoilt.write_text(spoilt.read_text()[:560])
    out = tmp_path / "out"
    assert lidarturb("report", tmp_path / "data", "--out", out, "--workers", 2, *notebook) == 1
    assert f"2024-03-02 failed: {spoilt}: it holds no whole ray" in capsys.readouterr().err
    assert set(stamps(out, "report.html")) == {"01", "03"}
    index = (out / "index.html").read_text()
    assert "no whole ray" in index and index.count("% usable") == 2
    assert "Days with products: 2, from 2024-03-01 to 2024-03-03" in index
    assert 'rel="next" href="../2024-03-03/' in (out / "2024-03-01/report.html").read_text()
    assert 'rel="prev" href="../2024-03-01/' in (out / "2024-03-03/report.html").read_text()


def test_a_second_run_redoes_only_what_changed(tmp_path):
    data = tmp_path / "data"
    first, _ = write_days(data, [1, 2])

    def redone(*options):
        before = stamps(data / "out")
        assert lidarturb("retrieve", data, "--out", data / "out", *QUICK, *options) == 0
        return {day for day, stamp in stamps(data / "out").items() if before.get(day) != stamp}

    assert redone() == {"01", "02"}
    assert redone() == redone("--from", "2024-03-02") == set()
    write_days(data, [2, 3])
    assert redone() == {"02", "03"}
    (data / "out/2024-03-03/variance.nc").unlink()
    assert redone() == {"03"}
    assert redone("--window", "10min", "--to", "2024-03-02") == {"01", "02"}
    assert redone("--force", "--date", "2024-03-03") == {"03"}
    assert open_product(data / "out/2024-03-01/variance.nc").attrs["inputs"] == str(first)


def test_a_changed_notebook_is_rerun_and_a_failure_keeps_the_old_report(tmp_path, notebook):
    write_days(tmp_path / "data", [1])
    command = ["report", tmp_path / "data", "--out", tmp_path / "out", *notebook]
    assert lidarturb(*command) == 0
    good = {path: path.read_bytes() for path in (tmp_path / "out/2024-03-01").iterdir()}
    (tmp_path / "fail").touch()
    assert lidarturb(*command) == 0
    (tmp_path / "own.ipynb").write_text((tmp_path / "own.ipynb").read_text() + "\n")
    assert lidarturb(*command) == 1
    assert {path: path.read_bytes() for path in (tmp_path / "out/2024-03-01").iterdir()} == good
    assert "the earlier report is kept" in (tmp_path / "out/index.html").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("stop", "workers"), [("SIGINT", 1), ("SIGKILL", 1), ("SIGTERM", 2)])
def test_a_stopped_run_leaves_no_kernel_and_no_half_file(tmp_path, notebook, stop, workers):
    write_days(tmp_path / "data", [1, 2])
    (tmp_path / "wait").touch()
    out = tmp_path / "out"
    command = ["report", tmp_path / "data", "--out", out, "--workers", str(workers), *notebook]
    with subprocess.Popen(
        [sys.executable, "-m", "lidarturb_kit", *command],
        # A shell's background job would pass on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            wait_until((tmp_path / "waiting").exists)
            children = psutil.Process(run.pid).children(recursive=True)
            assert any("ipykernel" in " ".join(child.cmdline()) for child in children)
            run.send_signal(getattr(signal, stop))
            assert run.wait(120) != 0
        finally:
            run.kill()

    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_until(lambda: not any(map(alive, children)))
    assert [path.name for path in out.iterdir()] == [".lidarturb"]
    assert lidarturb("retrieve", tmp_path / "data", "--out", out, *QUICK) == 0
    assert not list(out.glob(".lidarturb/stage*"))


def test_days_run_on_a_dask_scheduler_with_two_workers(tmp_path):
    write_days(tmp_path / "data", [1, 2, 3, 4])
    contact = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", contact]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads=2"]] * 2):
            process = subprocess.Popen([*dask, *role, *local], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        command = ["retrieve", tmp_path / "data", *QUICK, "--out"]
        assert lidarturb(*command, tmp_path / "there", "--scheduler", address) == 0
    assert lidarturb(*command, tmp_path / "here") == 0
    for day in range(1, 5):
        here, there = (tmp_path / f"{out}/2024-03-0{day}/variance.nc" for out in ("here", "there"))
        assert open_product(here).equals(open_product(there))


def test_the_index_compares_all_days_with_the_tower(tmp_path, browser):
    for day in (1, 2):
        lidars, tower = [{"gates": 6 + day}], {"heights": [105, 165]}
        run = run_simulation(
            start=f"2024-03-0{day}T12:00", duration="1h", modes=16, lidars=lidars, tower=tower
        )
        write_simulation(run, tmp_path / "data" / str(day))
    out = tmp_path / "out"
    assert (
        lidarturb("retrieve", tmp_path / "data", "--out", out, "--set", "methods=[variance,sonic]")
        == 0
    )
    with offline_page(browser, write_index(out)) as page:
        text = page.inner_text("main")
        assert "All 2 days with a tower" in text and "simulated" in page.inner_text("h1")
        assert "variance: ww\t8\t" in text  # two days of two windows at two heights
