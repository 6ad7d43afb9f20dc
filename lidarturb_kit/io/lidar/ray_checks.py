"""The last step of every lidar reader but HALO's: leave out rays that cannot be placed."""

import re
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.netcdf_group import Group
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.tables.table import Table
from lidarturb_kit.settings import Settings

# Beyond any receiver, and small enough for the linear value to fit float32.
_MAX_DECIBELS = 200.0


def linear_snr(cnr_db: FloatArray | None) -> FloatArray | None:
    """``10^(CNR / 10)``."""
    if cnr_db is None:
        return None
    return 10 ** (np.where(np.abs(cnr_db) < _MAX_DECIBELS, cnr_db, np.nan) / 10)


def check_ranges(source: Source, ranges: FloatArray, ray_count: int) -> tuple[int, int]:
    """The shape that the fields must have, given ``ranges`` on (gate) or (ray, gate)."""
    if ranges.shape[:-1] not in ((), (ray_count,)) or not np.isfinite(ranges).any():
        raise source.error(
            "it holds no rays" if ray_count == 0 else "its ranges are missing or malformed",
            "Leave it out, or copy it again from its source",
        )
    return ray_count, ranges.shape[-1]


def pitch_and_roll(group: Group, count: int) -> dict[str, Any]:
    """The arguments of `make_rays`, as far as the file has them."""
    return {
        name: group.per_ray(name, count)
        for name in ("pitch", "roll")
        if name in group and group.variables[name].shape in ((), (1,), (count,))
    }


def stated_pulse(seconds: float, rate: float) -> dict[str, float]:
    """The pulse's facts. A value that no lidar has is an unmasked fill."""
    stated = {"pulse_duration_ns": (seconds * 1e9, 10, 5000), "prf_hz": (rate, 100, 1e6)}
    return {fact: float(round(x)) for fact, (x, low, high) in stated.items() if low <= x <= high}


def velocity_sign(source: Source, settings: Settings, *, towards: bool, verified: bool) -> int:
    """The factor that makes a file's velocity positive away from the lidar."""
    if given := settings.instrument.positive_velocity:
        towards = given == "towards"
    elif not verified:
        source.assumed.append(
            f"Assumed that radial velocity is positive {'towards' if towards else 'away from'} the "
            "lidar; if not, winds and w are reversed (instrument.positive_velocity)."
        )
    return -1 if towards else 1


def note_unused(table: Table, used: set[int]) -> None:
    """Name the other columns. Those that differ only in their height are named once."""
    alike: dict[str, list[str]] = {}
    for at, name in enumerate(table.layout.names):
        if at not in used and (name or not any(table.layout.names)):
            alike.setdefault(re.sub(r"\d", "", name), []).append(name or str(at + 1))
    if names := [", ".join(x) if len(x) < 4 else f"{x[0]} to {x[-1]}" for x in alike.values()]:
        table.source.note(f"left out the columns {', '.join(names)}")


def placed_rays(source: Source, sweeps: list[xr.Dataset]) -> list[xr.Dataset]:
    """The sweeps without the rays that lack a time or a direction; an error if none is left."""
    kept = []
    for rays in sweeps:
        columns = rays.variables
        placed = ~np.isnat(columns["time"].values) & np.isfinite(columns["azimuth"].values)
        placed &= np.abs(columns["elevation"].values) <= 180
        if not placed.all():
            source.note(f"left out {counted(int((~placed).sum()), 'ray')} with no time or angle")
        if placed.any():
            kept.append(rays if placed.all() else rays.isel(time=placed))
    if not kept:
        raise source.error(
            "it holds no ray with a time and a direction",
            "Leave it out, or copy it again from its source",
        )
    return kept
