"""The scoreboard's simulated runs, and each method's cells beside their truth."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import lidarturb_kit
from lidarturb_kit.simulate import run_simulation

ANISOTROPIES = (0.0, 2.5, 3.9)  # Mann's parameter; 0 is von Karman turbulence
SCALES, SPEEDS, SNRS_DB, HEIGHTS = (50, 120, 300), (4, 10), (-10, -18), (100, 300, 500)
HOURS, REPEATS = 6, 2
VARIANCE = 0.5  # m2 s-2, of one component before the shear
RHI_OFFSET = 10  # degrees from the wind to the nearer plane

_COMPONENTS = "uu vv ww uv uw vw ustar"
_CORRECTED = " ".join(f"{name}_corrected" for name in _COMPONENTS.split())
# For each scan, the methods that are run on it and the variables that are scored.
SCORED = {
    "stare": {
        "variance": "ww_raw ww_extrapolated ww",
        "dissipation": "epsilon",
        "stare_fit": "ww epsilon",
    },
    "one cone": {
        "conical": "tke tke_corrected epsilon epsilon_corrected uw vw ustar",
        "wind": "wind_speed wind_direction",
    },
    "two cones": {"vad": f"tke tke_corrected {_COMPONENTS} {_CORRECTED}"},
    "six beams": {"six_beam": f"tke tke_corrected {_COMPONENTS}", "wind": "wind_speed"},
    "slices": {"rhi": "tke uu vv ww"},
    "brief DBS": {"wind": "wind_speed wind_direction"},
    "one sweep": {"wind": "wind_speed"},
    "mast": {"sonic": f"tke {_COMPONENTS} epsilon wind_speed"},
}
_NEEDS_WIND = ("variance", "dissipation", "stare_fit")


@dataclass(frozen=True)
class Run:
    anisotropy: float
    scale: int
    speed: int
    snr_db: int
    seed: int
    hours: int = HOURS

    @property
    def direction(self) -> float:
        """Of the wind; clear of north, so that an interval needs no wrapping."""
        return round(np.random.default_rng(self.seed).uniform(60, 300))


def grid(first_seed: int) -> list[Run]:
    """Every run has a wind field of its own."""
    cases = product(ANISOTROPIES, SCALES, SPEEDS, SNRS_DB, range(REPEATS))
    return [Run(*case[:4], first_seed + number) for number, case in enumerate(cases)]


def simulation_keys(run: Run, scan: str) -> dict[str, Any]:
    turbulence: dict[str, Any] = {"variance": VARIANCE, "integral_scale": run.scale}
    if run.anisotropy:
        turbulence |= {"model": "mann", "anisotropy": run.anisotropy}
    keys = {
        "duration": f"{run.hours}h",
        "seed": run.seed,
        "wind": {"speed": run.speed, "direction": run.direction},
        "turbulence": turbulence,
        "truth_heights": HEIGHTS[:1],
    }
    if scan == "mast":
        return keys | {"tower": {"heights": HEIGHTS[:1]}}
    signal = {"snr_db": run.snr_db, "constant_snr": True}
    return keys | {"lidars": [signal | _lidar(scan, run.direction)]}


def simulate(keys: dict[str, Any]) -> tuple[xr.Dataset, dict[str, float]]:
    """The measurements, and the ensemble's values, which are the same in every cell."""
    simulation = run_simulation(**keys)
    truth = {str(name): float(value.values.flat[0]) for name, value in simulation.truth.items()}
    return simulation.sonic if "tower" in keys else simulation.rays, truth


def score(run: Run, scan: str, data: xr.Dataset, truth: dict[str, float]) -> pd.DataFrame:
    """A row for each scored variable and cell. ``held`` is NaN where there are no intervals."""
    parts = []
    for method, names in SCORED[scan].items():
        wind = {"wind": run.speed} if method in _NEEDS_WIND else {}
        heights = list(HEIGHTS[:1] if scan == "mast" else HEIGHTS)
        cells = getattr(lidarturb_kit, method)(data, **wind).sel(height=heights, method="nearest")
        for name in names.split():
            true = truth[name if name in truth else name.rpartition("_")[0]]
            held = np.nan
            if f"{name}_lower" in cells:
                inside = (cells[f"{name}_lower"] <= true) & (true <= cells[f"{name}_upper"])
                held = inside.values.ravel().astype(float)
            columns = {
                "height": np.resize(heights, cells[name].size),
                "value": cells[name].values.ravel(),
                "usable": cells[f"{name}_flag"].values.ravel() == 0,
                "held": held,
                "truth": true,
                "true_tke": truth["tke"],
            }
            labels = {"scan": scan, "method": method, "name": name}
            parts.append(pd.DataFrame(columns | labels | vars(run)))
    return pd.concat(parts, ignore_index=True)


def _lidar(scan: str, direction: float) -> dict[str, Any]:
    """Stream Lines, with no more gates than it takes to reach `HEIGHTS`."""

    def at_heights(elevation: float) -> dict[str, Any]:
        first, second = np.array(HEIGHTS[:2]) / np.sin(np.radians(elevation))
        return {"gates": 3, "first_gate_m": round(first), "gate_spacing_m": round(second - first)}

    def half_hourly(*scans: dict[str, Any], idle: str) -> dict[str, Any]:
        return {"cycle": "30min", "schedule": [*scans, {"kind": "gap", "duration": idle}]}

    planes = [
        {"kind": "rhi", "azimuth": (direction + RHI_OFFSET + turn) % 360, "sweeps": 3}
        for turn in (0, 90)
    ]
    return {
        "stare": {"gates": 14, "first_gate_m": HEIGHTS[0]},
        "one cone": at_heights(35.3) | {"model": "stream_line_tomsk"},
        "two cones": {
            "gates": 10,
            "first_gate_m": 86.5,
            "gate_spacing_m": 86.5,
            "blind_zone_m": 60,
            "schedule": [{"kind": "cone", "elevation": angle} for angle in (35.3, 50.8)],
        },
        "six beams": {
            "gates": 23,
            "first_gate_m": 105,
            "dwell_s": 0.5,
            "schedule": [{"kind": "six_beam", "rays_per_beam": 2}],
        },
        "slices": {"gates": 60, "gate_length_m": 48, "blind_zone_m": 60}
        | half_hourly(*planes, {"kind": "stare", "duration": "10min"}, idle="15min"),
        "brief DBS": at_heights(62)
        | half_hourly({"kind": "dbs", "beams": 4, "duration": "5min"}, idle="24min"),
        "one sweep": at_heights(60)
        | half_hourly(
            {"kind": "cone", "elevation": 60, "step": 45, "continuous": False}, idle="28min"
        ),
    }[scan]
