"""CPU time and peak memory of the simulator: ``python benchmarks/simulator.py``."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from lidarturb_kit.settings import load_settings
from lidarturb_kit.simulate import run_simulation, write_simulation

DEMO = Path(__file__).resolve().parent.parent / "parameters" / "demo.yml"


def timed(label: str, task: Callable[[], object]) -> None:
    start = time.process_time()
    task()
    print(f"{label:<48}{time.process_time() - start:6.1f} s")


def main() -> None:
    timed("Loading or compiling the kernel", lambda: run_simulation(duration="10s").rays)
    demo = run_simulation(load_settings(DEMO))
    timed("Demo day: rays", lambda: demo.rays)
    timed("Demo day: sonics", lambda: demo.sonic)
    timed("Demo day: truth", lambda: demo.truth)
    with tempfile.TemporaryDirectory() as folder:
        timed("Demo day: writing", lambda: write_simulation(demo, folder))
        size = sum(path.stat().st_size for path in Path(folder).rglob("*.*"))
    print(f"{'Demo day: files':<48}{size / 1e6:6.0f} MB")
    if sys.platform == "linux":
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"{'Demo day: peak memory':<48}{peak / 1e3:6.0f} MB")
    timed("An hour's stare, 40 gates, 128 modes", lambda: run_simulation().rays)
    tower = {"heights": [50, 100, 150, 200, 250, 300]}
    day = run_simulation(weather="diurnal", duration="24h", modes=32, tower=tower)
    timed("A day of six sonics at 10 Hz, 32 modes", lambda: day.sonic)


if __name__ == "__main__":
    main()
