"""What prepared rays hold, in words and numbers."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import IntArray, angle_difference, finite_median, seconds_since
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.text import counted
from lidarturb_kit.rays.geometry import beam_vectors, gate_spacing, ranges_of
from lidarturb_kit.rays.scans import ZENITH, Scan, number_directions

_LOW_BEAMS = 20.0  # degrees; such beams look ahead, and give no profile
_SWEEP_NOUNS = {Scan.STARE: "spell", Scan.BEAMS: "cycle"}


@dataclass
class ScanGroup:
    """All sweeps of one pattern."""

    kind: Scan
    name: str
    sweeps: list[IntArray]  # the rays of each

    @property
    def rays(self) -> IntArray:
        return np.concatenate(self.sweeps)

    def __str__(self) -> str:
        size = counted(len(self.rays), "ray")
        if self.kind == Scan.TRANSITION:
            return f"{size} {self.name}"
        noun = _SWEEP_NOUNS.get(self.kind, "sweep")
        return f"{self.name} ({counted(len(self.sweeps), noun)}, {size})"


def scan_groups(rays: xr.Dataset) -> list[ScanGroup]:
    """The scan patterns, the one with most rays first."""
    scan, sweep = rays["scan"].values, rays["sweep"].values
    azimuth, elevation = rays["azimuth"].values, rays["elevation"].values
    order = np.argsort(sweep, kind="stable")
    groups: dict[tuple[Scan, str], list[IntArray]] = defaultdict(list)
    cut_short: list[IntArray] = []
    for members in np.split(order, np.flatnonzero(np.diff(sweep[order])) + 1):
        kind = Scan(scan[members[0]])
        name = _name(kind, azimuth[members], elevation[members])
        if kind == Scan.BEAMS and _follows_on(groups, members, azimuth, elevation):
            continue
        (cut_short if name is None else groups[kind, name]).append(members)
    if cut_short:
        groups[Scan.BEAMS, "incomplete cycle of fixed beams"] = cut_short
    found = [ScanGroup(kind, name, sweeps) for (kind, name), sweeps in groups.items()]
    return sorted(found, key=lambda group: (group.kind == Scan.TRANSITION, -len(group.rays)))


def describe_gates(rays: xr.Dataset, members: IntArray) -> str:
    """The gate settings and timing of some rays."""
    setups = rays["setup"].values[members]
    texts = []
    for ray in members[np.unique(setups, return_index=True)[1]]:
        ranges, length = ranges_of(rays, ray), rays["gate_length"].values[ray]
        spacing = gate_spacing(ranges)
        apart = f" every {spacing:.3g} m" if abs(spacing - length) > 0.05 * length else ""
        texts.append(
            f"{counted(int(np.isfinite(ranges).sum()), 'gate')} of {length:.3g} m{apart} "
            f"from {np.nanmin(ranges):.0f} to {np.nanmax(ranges):.0f} m"
        )
    timing = f"dwell {np.median(rays['dwell'].values[members]):.3g} s"
    if len(members) > 1:
        time = rays["time"].values[members]
        timing += f", a ray every {finite_median(np.diff(seconds_since(time, time[0]))):.4g} s"
    return "; ".join([*texts[:4], *["..."] * (len(texts) > 4), timing])


def screening_shares(rays: xr.Dataset) -> dict[Flag, float]:
    """The share of gates that fails for each reason. ``Flag(0)`` holds the share that passes."""
    screen = rays["screen"].values
    sample = slice(None, None, len(screen) // 5000 * 2 + 1)
    exists = np.isfinite(np.broadcast_to(rays["range"].values, screen.shape)[sample])
    counts = np.bincount(screen[sample][exists], minlength=128) / exists.sum()
    bits = np.arange(len(counts))
    shares = {reason: float(counts[bits & reason != 0].sum()) for reason in Flag if reason < 128}
    return {Flag(0): float(counts[0])} | {key: share for key, share in shares.items() if share}


def _name(kind: Scan, azimuth: np.ndarray, elevation: np.ndarray) -> str | None:
    tilt = f"{np.median(elevation):.1f}".removesuffix(".0") + "°"
    if kind == Scan.TRANSITION:
        return "between scans or in no known pattern"
    if kind == Scan.STARE:
        if np.median(elevation) >= ZENITH:
            return "vertical stare"
        return f"stare at azimuth {round(azimuth[0]) % 360}°, elevation {tilt}"
    if kind == Scan.CONE:
        return f"cone at {tilt}"
    if kind == Scan.SECTOR:
        width = abs(angle_difference(azimuth[1:], azimuth[:-1]).sum())
        return f"sector of {5 * round(width / 5)}° at {tilt}"
    if kind == Scan.RHI:
        plane = azimuth[np.argmin(elevation)]
        over = (np.abs(angle_difference(azimuth, plane))[elevation < ZENITH] > 90).any()
        if over:
            return f"RHI over the top along azimuth {round(plane) % 180}°"
        return f"RHI at azimuth {round(plane) % 360}°"
    count = number_directions(beam_vectors(azimuth, elevation)).max() + 1
    slant = elevation[elevation < ZENITH]
    if count > 1 and len(slant) == count and slant.max() < _LOW_BEAMS:
        return f"{count} low beams"
    if count < 3 or not len(slant):
        return None
    pattern = {3: "3-beam DBS", 4: "4-beam DBS", 5: "5-beam DBS", 6: "six-beam"}
    tilt = f"{np.median(slant):.1f}".removesuffix(".0") + "°"
    return f"{pattern.get(count, f'{count} fixed beams')} at {tilt}"


def _follows_on(
    groups: dict[tuple[Scan, str], list[IntArray]],
    members: IntArray,
    azimuth: np.ndarray,
    elevation: np.ndarray,
) -> bool:
    """Add a cycle that lost some beams to the known pattern that has all of its directions."""
    own = beam_vectors(azimuth[members], elevation[members])
    for (kind, _), sweeps in groups.items():
        if kind == Scan.BEAMS:
            known = beam_vectors(azimuth[sweeps[0]], elevation[sweeps[0]])
            if ((own @ known.T).max(axis=1) > np.cos(np.radians(1))).all():
                sweeps.append(members)
                return True
    return False
