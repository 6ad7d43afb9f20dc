"""Speed and memory beside doppy, as whole processes, on the same simulated files.

python benchmarks/speed.py SCRATCH [--peer PYTHON] [--cabauw FOLDER] [--only read,retrieve,...]

SCRATCH gets 1 GB of files, and 11 GB more for "days"; on a RAM disk, storage is not measured.
PYTHON is an interpreter that has doppy.
"""

import argparse
import re
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

LIDARTURB = [sys.executable, "-m", "lidarturb_kit"]
STARE_METHODS = ["--method", "variance,dissipation,stare_fit", "--wind", "7", "--force"]
# Each prints the seconds that reading took, imports aside.
OUR_READ = """
import sys, time, warnings
from lidarturb_kit import open_lidar
warnings.simplefilter("ignore")
start = time.perf_counter(); open_lidar(sys.argv[1:]); print(time.perf_counter() - start)
"""
PEER_READ = """
import sys, time
from doppy.raw import HaloHpl
start = time.perf_counter(); rays = HaloHpl.merge(HaloHpl.from_srcs(sys.argv[1:]))
print(time.perf_counter() - start)
"""
PEER_DISSIPATION = f"""{PEER_READ}
import numpy as np
from doppy.product.turbulence import HorizontalWind, Options, Turbulence, VerticalWind
vertical = VerticalWind(
    rays.time, rays.radial_distance, rays.radial_velocity, rays.intensity < 1.008
)
times = rays.time[[*range(0, len(rays.time) - 1, 900), -1]]
wind = HorizontalWind(times, vertical.height, np.full((len(times), len(vertical.height)), 7.0))
Turbulence.from_winds(vertical, wind, Options(ray_accumulation_time=1.0))
"""


def write_day(folder: Path) -> list[Path]:
    """A 1 Hz stare of 320 gates, under a real lidar's header, which is all that doppy reads."""
    if not folder.is_dir():
        from lidarturb_kit import run_simulation, write_simulation

        lidar = {"name": "999", "gates": 320, "snr_db": -5}
        run = run_simulation(
            start="2024-06-01", duration="24h", weather="diurnal", modes=12, lidars=[lidar]
        )
        files = write_simulation(run, folder.with_name("written"))
        folder.mkdir()
        for path in (path for path in files if path.suffix == ".hpl"):
            text = re.sub(rb"(?s)Simulated:.*?(?=Altitude)", b"", path.read_bytes(), count=1)
            text = re.sub(rb"System ID:[^\r]*", b"System ID:\t999", text, count=1)
            (folder / path.name).write_bytes(text)
        shutil.rmtree(folder.with_name("written"))
    return sorted(folder.iterdir())


def repeat_day(day: list[Path], folder: Path, count: int) -> Path:
    folder.mkdir(exist_ok=True)
    for number in range(1, count + 1):
        date = f"202406{number:02d}"
        for path in day:
            if not (copy := folder / path.name.replace("20240601", date)).exists():
                copy.write_bytes(path.read_bytes().replace(b"20240601", date.encode(), 2))
    return folder


def run_once(command: list[str | Path]) -> tuple[float, float, str]:
    """Seconds, the peak of the summed memory of all its processes in MiB, and the output."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        family, polls = [process], 0
        while process.poll() is None:
            with suppress(psutil.Error):
                if polls % 25 == 0:
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            polls += 1
            time.sleep(0.02)
        if process.returncode:
            raise SystemExit(f"failed: {command[:5]}")
        return time.perf_counter() - start, peak / 2**20, process.stdout.read().decode()


def measure(label: str, command: list[str | Path], repeats: int = 3, inner: bool = False) -> None:
    runs = [run_once(command) for _ in range(repeats)]
    seconds = statistics.median(float(run[2]) if inner else run[0] for run in runs)
    print(f"{label:<44}{seconds:8.2f} s{max(run[1] for run in runs):8.0f} MiB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--peer", type=Path)
    parser.add_argument("--cabauw", type=Path)
    parser.add_argument("--only", default="read,retrieve,report,days,start,demo")
    options = parser.parse_args()
    parts, out = options.only.split(","), options.scratch / "out"
    options.scratch.mkdir(exist_ok=True)
    day = write_day(options.scratch / "simulated-day")
    print(f"A simulated day: {sum(path.stat().st_size for path in day) / 1e6:.0f} MB")
    retrieve = [*LIDARTURB, "retrieve", *STARE_METHODS, "--out", out]
    run_once([*retrieve, day[12]])  # fills numba's cache, as any first run does

    if "read" in parts:
        measure("read a day", [sys.executable, "-c", OUR_READ, *day], inner=True)
        if options.peer:
            measure("  doppy", [options.peer, "-c", PEER_READ, *day], inner=True)
    for label, files in (("a day", day), ("six hours", day[9:15])) * ("retrieve" in parts):
        measure(f"retrieve {label}", [*retrieve, *files])
        if options.peer:
            measure("  doppy", [options.peer, "-c", PEER_DISSIPATION, *files])
    if "report" in parts:
        measure("report a day", [*LIDARTURB, "report", "--wind=7", "--force", "--out", out, *day])
        print(f"  report.html: {(out / '2024-06-01/report.html').stat().st_size / 1e6:.1f} MB")
    if "days" in parts:
        days = repeat_day(day, options.scratch / "simulated-days", 10)
        for label, workers in (("retrieve ten days", "1"), ("  on two workers", "2")):
            shutil.rmtree(out)  # or the second run would find the files already catalogued
            measure(label, [*retrieve, days, "--workers", workers], repeats=1)
    if "start" in parts:
        measure("lidarturb --help", [*LIDARTURB, "--help"], repeats=5)
        if options.cabauw:
            command = [sys.executable, "-c", OUR_READ, options.cabauw]
            measure("open the 715 Cabauw files", command, inner=True)
    if "demo" in parts:
        measure("lidarturb demo", [*LIDARTURB, "demo", "--force", "--out", out / "demo"])


if __name__ == "__main__":
    main()
