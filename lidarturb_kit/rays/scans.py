"""Recognising scans from the pointing and the time stamps alone.

Rays that point the same way in a row form a *stop*. Long stops are stares. Runs of stops that
turn steadily in azimuth or in elevation are sweeps. What is left is a cycle of fixed beams, or
rays recorded on the way from one scan to the next.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray, angle_difference
from lidarturb_kit.core.scans import Scan
from lidarturb_kit.rays.geometry import beam_vectors

SAME_DIRECTION = 0.4  # degrees
ZENITH = 89.0  # a higher beam has no meaningful azimuth
STARE_RAYS, STARE_SECONDS = 10, 45.0
GAP_SECONDS = 30.0
MAX_AZIMUTH_STEP = 61.0  # coarser rings (DBS, six-beam) are fixed beams
MAX_ELEVATION_STEP = 10.5
MIN_AZIMUTH_STOPS, MIN_ELEVATION_STOPS = 4, 6
MAX_RING_STOPS = 8
FULL_TURN = 300.0


@dataclass
class _Stops:
    edges: IntArray  # first ray of each stop, then the number of rays
    azimuth: FloatArray
    elevation: FloatArray
    vectors: FloatArray
    joined: BoolArray  # whether no gap lies between a stop and the next
    free: BoolArray  # not yet given to a scan

    def rays(self, first: int, last: int) -> IntArray:
        return np.arange(self.edges[first], self.edges[last + 1])


def recognise_scans(
    seconds: FloatArray, azimuth: FloatArray, elevation: FloatArray, setup: IntArray
) -> tuple[IntArray, IntArray]:
    """The `Scan` of each ray, and the number of its sweep (-1 for a transition ray).

    A sweep is one turn of a cone, one pass of a sector or RHI, one cycle of fixed beams or one
    unbroken stare. ``elevation`` is at most 90 degrees; ``setup`` numbers the gate settings.
    """
    stops = _find_stops(seconds, azimuth, elevation)
    sizes = np.diff(stops.edges)
    lasting = seconds[stops.edges[1:] - 1] - seconds[stops.edges[:-1]]
    long = (sizes >= STARE_RAYS) & (lasting >= STARE_SECONDS)
    stops.free &= ~long
    found = [(Scan.STARE, stops.rays(stop, stop)) for stop in np.flatnonzero(long).tolist()]

    same_gates = np.diff(setup[stops.edges[:-1]]) == 0
    for rays in _claim(stops, _azimuth_runs(stops, same_gates)):
        found += _turns(rays, azimuth[rays])
    found += [(Scan.RHI, rays) for rays in _claim(stops, _elevation_runs(stops, same_gates))]
    found += [(Scan.BEAMS, rays) for rays in _beam_cycles(stops)]

    alone = np.r_[True, ~stops.joined] & np.r_[~stops.joined, True]
    short_stares = np.flatnonzero(stops.free & ((sizes > 2) | alone)).tolist()
    found += [(Scan.STARE, stops.rays(stop, stop)) for stop in short_stares]

    scan, sweep = np.zeros(len(seconds), dtype=np.int8), np.full(len(seconds), -1, dtype=np.int32)
    order = np.argsort(np.argsort([rays[0] for _, rays in found]))
    for number, (kind, rays) in zip(order, found, strict=True):
        scan[rays], sweep[rays] = kind, number
    return scan, sweep


def number_directions(vectors: FloatArray, tolerance: float = SAME_DIRECTION) -> IntArray:
    """A number per unit vector, shared by those within ``tolerance`` degrees of its first."""
    numbers = np.full(len(vectors), -1)
    left = np.arange(len(vectors))
    number = 0
    while len(left):
        near = vectors[left] @ vectors[left[0]] >= np.cos(np.radians(tolerance))
        near[0] = True
        numbers[left[near]] = number
        left, number = left[~near], number + 1
    return numbers


def _find_stops(seconds: FloatArray, azimuth: FloatArray, elevation: FloatArray) -> _Stops:
    vectors = beam_vectors(azimuth, elevation)
    steps = np.diff(seconds)
    padded = np.r_[np.inf, steps, np.inf]
    gap = (steps > GAP_SECONDS) & (steps > 4 * np.minimum(padded[:-2], padded[2:]))
    # Measured from the stop's first ray, so that a slow sweep cannot pass as one stop.
    near = float(np.cos(np.radians(SAME_DIRECTION)))
    starts, east, north, up = [], 0.0, 0.0, 0.0
    for ray, ((x, y, z), cut) in enumerate(zip(vectors.tolist(), [True, *gap], strict=True)):
        if cut or x * east + y * north + z * up < near:
            starts.append(ray)
            east, north, up = x, y, z
    first = np.array(starts)
    return _Stops(
        edges=np.r_[first, len(seconds)],
        azimuth=azimuth[first],
        elevation=elevation[first],
        vectors=vectors[first],
        joined=~gap[first[1:] - 1],
        free=np.ones(len(first), dtype=bool),
    )


def _runs(link: BoolArray, steady: BoolArray) -> Iterator[tuple[int, int]]:
    """First and last stop of each run of links. ``steady[i]``: link i + 1 carries on link i."""
    carries_on = link[:-1] & link[1:] & steady
    firsts = np.flatnonzero(link & ~np.r_[False, carries_on][: len(link)])
    lasts = np.flatnonzero(link & ~np.r_[carries_on, False][: len(link)]) + 1
    return zip(firsts.tolist(), lasts.tolist(), strict=True)


def _open_links(stops: _Stops) -> BoolArray:
    return stops.joined & stops.free[:-1] & stops.free[1:]


def _azimuth_runs(stops: _Stops, same_gates: BoolArray) -> list[tuple[int, int]]:
    turn = angle_difference(stops.azimuth[1:], stops.azimuth[:-1])
    arc = np.abs(turn) * np.cos(np.radians(stops.elevation[1:]))
    level = np.abs(np.diff(stops.elevation)) < np.minimum(SAME_DIRECTION, arc)
    link = _open_links(stops) & same_gates & level & (np.abs(turn) <= MAX_AZIMUTH_STEP)
    link &= stops.elevation[1:] < ZENITH
    brief_vertical = stops.free & (stops.elevation >= ZENITH)
    before = np.r_[False, brief_vertical[:-1] & stops.joined]
    after = np.r_[brief_vertical[1:] & stops.joined, False]
    return [
        (first, last)
        for first, last in _runs(link, turn[1:] * turn[:-1] > 0)
        if last - first + 1 >= MIN_AZIMUTH_STOPS
        # A coarse ring that takes turns with a vertical beam is a cycle of fixed beams.
        and not (last - first < MAX_RING_STOPS and (before[first] or after[last]))
    ]


def _elevation_runs(stops: _Stops, same_gates: BoolArray) -> list[tuple[int, int]]:
    axis = np.cross(stops.vectors[:-1], stops.vectors[1:])
    sine = np.maximum(np.linalg.norm(axis, axis=1), 1e-12)
    axis /= sine[:, None]
    small = (sine <= np.sin(np.radians(MAX_ELEVATION_STEP))) & (
        np.sum(stops.vectors[:-1] * stops.vectors[1:], axis=1) > 0
    )
    # An RHI turns about one horizontal axis; the limits leave room for jitter at fine steps.
    link = _open_links(stops) & same_gates & small & (np.abs(axis[:, 2]) < 0.4)
    steady = np.sum(axis[1:] * axis[:-1], axis=1) > 0.8
    return [run for run in _runs(link, steady) if run[1] - run[0] + 1 >= MIN_ELEVATION_STOPS]


def _claim(stops: _Stops, runs: list[tuple[int, int]]) -> list[IntArray]:
    """The rays of each run. Where a sweep reverses, the two runs share the stop's rays."""
    spans = [[stops.edges[first], stops.edges[last + 1]] for first, last in runs]
    for earlier, later in pairwise(spans):
        if later[0] < earlier[1]:
            earlier[1] = later[0] = (later[0] + earlier[1] + 1) // 2
    for first, last in runs:
        stops.free[first : last + 1] = False
    return [np.arange(*span) for span in spans]


def _turns(rays: IntArray, azimuth: FloatArray) -> Iterator[tuple[Scan, IntArray]]:
    steps = angle_difference(azimuth[1:], azimuth[:-1])
    travel = np.abs(np.r_[0, np.cumsum(steps)])
    step = travel[-1] / len(steps)
    turn = np.maximum.accumulate((travel + step / 2) // 360)
    cuts = np.flatnonzero(np.diff(turn)) + 1
    cuts = cuts[cuts <= len(rays) - MIN_AZIMUTH_STOPS]  # a scan may end where it began
    for part, angles in zip(np.split(rays, cuts), np.split(travel, cuts), strict=True):
        yield Scan.CONE if np.ptp(angles) + step >= FULL_TURN else Scan.SECTOR, part


def _beam_cycles(stops: _Stops) -> Iterator[IntArray]:
    direction = np.full(len(stops.free), -1)
    direction[stops.free] = number_directions(stops.vectors[stops.free])
    visits = Counter(direction.tolist())
    link = _open_links(stops)
    for first, last in _runs(link, link[1:]):
        group = np.arange(first, last + 1)
        beams = _fixed_beams(stops, group, direction[group], visits)
        stops.free[beams] = False
        cycles: list[list[int]] = []
        for stop in beams.tolist():
            if not cycles or direction[stop] in direction[cycles[-1]]:
                cycles.append([])
            cycles[-1].append(stop)
        for cycle in cycles:
            rays = [stops.rays(stop, stop) for stop in cycle]
            if len(cycles) == 1:
                rays += _vertical_beam_in_stare(stops, cycle)
            yield np.sort(np.concatenate(rays))


def _fixed_beams(
    stops: _Stops, group: IntArray, direction: IntArray, visits: Counter[int]
) -> IntArray:
    """The stops of a group that belong to a pattern; the others were passed on the way."""
    counts = np.bincount(direction)[direction]
    # Two directions count only if they take turns for long, as a nacelle lidar's do.
    if len(set(direction[counts > 1].tolist())) >= 3 or (counts >= STARE_RAYS).any():
        return group[np.array([visits[number] > 1 for number in direction.tolist()])]
    azimuth, elevation = stops.azimuth[group], stops.elevation[group]
    slant = elevation < ZENITH
    ring = np.zeros(len(group), dtype=bool)
    for index in np.flatnonzero(slant):
        level = slant & (np.abs(elevation - elevation[index]) < SAME_DIRECTION)
        apart = np.abs(angle_difference(azimuth[level], azimuth[index]))
        right_angle = (np.abs(apart - 90) < 2).any()
        ring[index] = right_angle or (level.sum() >= 3 and apart.max() > 90)
    return group[ring | (~slant & ring.any())]


def _vertical_beam_in_stare(stops: _Stops, cycle: list[int]) -> list[IntArray]:
    """A lone three- or six-beam scan's vertical ray cannot be told from the stare next to it."""
    if len(cycle) not in (2, 5) or (stops.elevation[cycle] >= ZENITH).any():
        return []
    before, after = cycle[0] - 1, cycle[-1] + 1
    if before >= 0 and stops.joined[before] and stops.elevation[before] >= ZENITH:
        return [stops.rays(before, before)[-1:]]
    if after < len(stops.free) and stops.joined[after - 1] and stops.elevation[after] >= ZENITH:
        return [stops.rays(after, after)[:1]]
    return []
