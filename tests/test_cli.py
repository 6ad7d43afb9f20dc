import subprocess
import sys

import pytest

from lidarturb_kit import open_product
from tests.command_line import lidarturb
from tests.hpl_files import write_days


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        (["--set", "windw=1h"], 2, "Did you mean 'window'"),
        (["--method", "varience"], 2, "Did you mean 'variance'"),
        (["--set", "window"], 2, "key=value"),
        (["--set", "instrument.pulse_duration_ns=0.17"], 2, "greater than or equal to 10"),
        (["--workers", "0"], 2, "--workers"),
        (["--date", "2020-01-01"], 1, "outside the chosen period"),
        (["--method", "dissipation"], 1, "--wind"),
        (["--method", "six_beam"], 1, "six_beam needs"),
        (["--wind", "nowhere.csv"], 1, "nowhere.csv: there is no such file"),
    ],
)
def test_mistakes_give_a_message_and_the_right_status(tmp_path, capsys, options, status, said):
    write_days(tmp_path / "data", [1])
    assert lidarturb("retrieve", tmp_path / "data", "--out", tmp_path / "out", *options) == status
    printed = capsys.readouterr()
    assert said in printed.err and "Traceback" not in printed.err and not printed.out


def test_a_run_that_is_of_little_use_says_why(tmp_path, capsys):
    write_days(tmp_path / "data", [1])
    (tmp_path / "wind.csv").write_text("time,height,speed\n2023-05-06 12:00,100,7\n")

    def warnings_of(*options):
        assert lidarturb("retrieve", tmp_path / "data", "--out", tmp_path / "out", *options) == 0
        return capsys.readouterr().err

    said = warnings_of("--wind", tmp_path / "wind.csv")
    assert "measured on 2023-05-06 from 12:00 to 12:00 UTC, but the rays on 2024-03-01" in said
    said = warnings_of("--method", "variance", "--window", "1min")
    assert "No value of ww is fit for use" in said and "--window" in said
    assert "also holds dissipation.nc, stare_fit.nc, best_estimate.nc from an earlier run" in said


def test_an_output_folder_that_is_a_file_is_refused(tmp_path, capsys):
    (path,) = write_days(tmp_path, [1])
    before = path.read_bytes()
    assert lidarturb("retrieve", path, "--out", path) == 1
    assert "output folder" in capsys.readouterr().err and path.read_bytes() == before


def test_help_loads_no_science():
    code = "import sys, lidarturb_kit.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_simulated_files_are_retrieved_and_say_so(tmp_path, capsys):
    (tmp_path / "s.yml").write_text(
        "simulation:\n  start: 2024-06-21T10:00\n  duration: 30min\n  modes: 16\n"
        "  lidars: [{gates: 8}]\n  tower: {heights: [105]}\n"
    )
    assert lidarturb("simulate", tmp_path / "s.yml", "--out", tmp_path / "data") == 0
    assert lidarturb("retrieve", tmp_path / "data", "--out", tmp_path / "out") == 0
    assert "Skipped" not in capsys.readouterr().err
    products = {path.stem: open_product(path) for path in tmp_path.glob("out/2024-06-21/*.nc")}
    assert set(products) == {"variance", "dissipation", "stare_fit", "sonic", "best_estimate"}
    assert all(p.simulated == 1 and "simulated" in p.title for p in products.values())


@pytest.mark.parametrize(
    ("folder", "found"),
    [
        ("windcube/cabauw-six-beam", ["715 files", "six-beam at 75° (120 cycles, 715 rays)"]),
        (
            "windcube/de-bilt-mixed",
            [
                "5-beam DBS at 75° (100 cycles",
                "cone at 20° (4 sweeps, 480 rays)",
                "sector of 40° at 5° (4 sweeps, 36 rays)",
                "RHI over the top along azimuth 88° (6 sweeps, 1080 rays)",
                "vertical stare (4 spells, 240 rays)",
                "six_beam needs",
            ],
        ),
        ("halo/variants", ["HALO 199", "every 1.5 m", "empty.hpl: it is empty"]),
    ],
)
def test_info_knows_the_real_files(data, capsys, folder, found):
    assert lidarturb("info", data / folder) == 0
    printed = capsys.readouterr().out
    assert [text for text in found if text not in printed] == []
