import os
import stat
from pathlib import Path

import pytest

from lidarturb_kit import open_product
from lidarturb_kit.reports import job
from lidarturb_kit.reports.earlier import keep_earlier
from lidarturb_kit.reports.job import Outcome
from lidarturb_kit.reports.records import is_whole
from lidarturb_kit.reports.runner import staging
from tests.command_line import lidarturb
from tests.hpl_files import hpl_text, smooth_noise


def write_hours(folder, hours, **header):
    folder.mkdir(exist_ok=True)
    for hour in hours:
        text = hpl_text(smooth_noise(450, 5), f"20240301 {hour}:00:00.00", step=4, **header)
        (folder / f"{hour}.hpl").write_text(text)
    return folder


@pytest.fixture
def run(tmp_path, capsys):
    """Runs again on a day of three half hours that is done, and gives the messages."""

    def run(*arguments, status=0):
        out = ("--out", tmp_path / "out", "--method", "variance")
        assert lidarturb("retrieve", *arguments, *out) == status
        return capsys.readouterr().err

    run(write_hours(tmp_path / "data", [10, 11, 12]))
    return run


@pytest.mark.parametrize("kind", ["from", "to", "gap", "instrument", "same names"])
def test_a_run_on_less_or_other_data_keeps_the_earlier_files(tmp_path, run, kind):
    data, day = tmp_path / "data", tmp_path / "out" / "2024-03-01"
    before = (day / "variance.nc").read_bytes()
    if kind == "instrument":
        write_hours(data, [10, 11, 12], system="8")
    arguments = {
        "from": [data, "--from", "2024-03-01T11:00"],
        "to": [data, "--to", "2024-03-01T12:20"],
        "gap": [data / "10.hpl", data / "12.hpl"],
        "instrument": [data],
        "same names": [write_hours(tmp_path / "other", [10, 11, 12])],
    }[kind]
    assert f"Kept variance.nc in {day / 'earlier-1'}" in run(*arguments)
    assert (day / "earlier-1" / "variance.nc").read_bytes() == before
    assert (day / "variance.nc").read_bytes() != before
    assert "Kept" not in run(*arguments, "--force")


def test_more_data_other_settings_and_moved_files_keep_nothing(tmp_path, run):
    data = write_hours(tmp_path / "data", [13])
    messages = run(data) + run(data, "--window", "2h") + run(data, "--window", "10min")
    messages += run(data.rename(tmp_path / "moved"), "--date", "2024-03-01")
    assert messages.count("wrote") == 4 and "Kept" not in messages


def test_a_report_of_another_instrument_is_kept_though_no_product_is_replaced(tmp_path, run):
    day = tmp_path / "out" / "2024-03-01"
    (day / "report.html").write_text("the lidar's")
    (stage := tmp_path / "stage").mkdir()
    other = open_product(day / "variance.nc").assign_attrs(source="a sonic")
    job.write_product(other, stage / "sonic.nc")
    assert keep_earlier(day, stage, ["report.html", "sonic.nc"])
    assert (day / "earlier-1" / "report.html").read_text() == "the lidar's"


def test_a_cut_result_is_redone(tmp_path, run):
    product = tmp_path / "out" / "2024-03-01" / "variance.nc"
    os.truncate(product, product.stat().st_size - 100)
    assert "wrote variance.nc" in run(tmp_path / "data")
    assert open_product(product).sizes["time"] == 5
    for text, whole in (("<html><p>", False), ("<html></html>\n", True)):
        (tmp_path / "report.html").write_text(text)
        assert is_whole(tmp_path, Outcome(), "report.html") == whole


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's device that is full")
def test_a_full_disk_is_called_one(tmp_path, run, monkeypatch):
    write = job.write_product

    def on_a_full_disk(product, path):
        path.with_name(f".{path.name}.{os.getpid()}.part").symlink_to("/dev/full")
        write(product, path)

    monkeypatch.setattr(job, "write_product", on_a_full_disk)
    product = tmp_path / "out" / "2024-03-01" / "variance.nc"
    assert f"{product}: the disk is full" in run(tmp_path / "data", "--force", status=1)
    assert open_product(product).sizes["time"] == 5


def test_the_scratch_folder_has_ordinary_permissions(tmp_path):
    with staging(tmp_path) as stage:
        assert stat.S_IMODE(stage.stat().st_mode) == stat.S_IMODE(stage.parent.stat().st_mode)
