"""Where a virtual lidar points, and when."""

from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, angle_difference
from lidarturb_kit.core.errors import SettingsError
from lidarturb_kit.settings.section import duration_seconds
from lidarturb_kit.settings.simulation import SimulatedLidar, SimulatedScan
from lidarturb_kit.simulate.field import check_size
from lidarturb_kit.simulate.models import LidarModel

ELEVATIONS = {
    "stare": 90.0,
    "cone": 35.3,
    "dbs": 62.0,
    "six_beam": 45.0,
    "nacelle": 10.0,
    "rhi": 0.0,
}
STEPS = {"cone": 3.0, "rhi": 1.0}
MAX_JITTER = 0.4  # of the time between rays, so that they keep their order
_ROUNDING = 1e-6  # s


class Pointing(NamedTuple):
    """Rays: the time and angles of their centres, and the angles swept during the dwell."""

    seconds: FloatArray
    azimuth: FloatArray
    elevation: FloatArray
    azimuth_swept: FloatArray
    elevation_swept: FloatArray
    dwell: FloatArray


def plan_rays(
    lidar: SimulatedLidar, model: LidarModel, duration: float, random: np.random.Generator
) -> Pointing:
    """The rays of the lidar's schedule, repeated for ``duration`` seconds."""
    scans = lidar.schedule or [model.scan]
    cycle = duration_seconds(lidar.cycle) if lidar.cycle else None
    if all(scan.kind == "gap" for scan in scans):
        raise SettingsError(f"the schedule of {lidar.name!r} has only gaps. Add a scan.")
    # A cycle starts from where the one before it ended.
    last = _one_cycle(scans, model, cycle, None)[0][:, -1]
    rays, length = _one_cycle(scans, model, cycle, last)
    if cycle and length > cycle + _ROUNDING:
        raise SettingsError(
            f"the schedule of {lidar.name!r} takes {length:.0f}s, more than its cycle of "
            f"{lidar.cycle}. Shorten the scans or lengthen the cycle."
        )
    check_size(duration / (cycle or length) * rays.shape[1] * model.gates, repr(lidar.name))
    starts = np.arange(0, duration, cycle or length)
    repeated = np.tile(rays, len(starts))
    repeated[0] += np.repeat(starts, rays.shape[1])
    plan = Pointing(*repeated[:, repeated[0] + repeated[-1] / 2 <= duration + _ROUNDING])
    if not len(plan.seconds):
        raise SettingsError(f"{lidar.name!r} finishes no ray. Lengthen the simulation's duration.")
    limit = MAX_JITTER * plan.dwell
    jitter = np.clip(lidar.jitter_s * random.standard_normal(len(limit)), -limit, limit)
    return plan._replace(seconds=plan.seconds + jitter)


def _one_cycle(
    scans: list[SimulatedScan], model: LidarModel, cycle: float | None, last: FloatArray | None
) -> tuple[FloatArray, float]:
    """Rays on (`Pointing`'s fields, ray), and the time that they take."""
    parts, clock = [], 0.0
    for scan in scans:
        allowed = duration_seconds(scan.duration) if scan.duration else None
        if scan.kind == "stare" and not scan.duration and not scan.sweeps:
            if cycle and scan is scans[-1]:
                allowed = cycle - clock
            elif len(scans) > 1:
                raise SettingsError(
                    "a stare among other scans needs a duration. Give it one, or put it last in "
                    "a schedule that has a cycle."
                )
        taken = 0.0
        if scan.kind != "gap":
            rays, taken = _scan_rays(scan, model, allowed, last)
            rays[0] += clock
            parts.append(rays)
            last = rays[:, -1]
        clock += allowed or taken
    return np.hstack(parts), clock


def _scan_rays(
    scan: SimulatedScan, model: LidarModel, allowed: float | None, last: FloatArray | None
) -> tuple[FloatArray, float]:
    dwell = scan.dwell_s or model.dwell_s
    interval = dwell + model.pause_s
    forward = _sweep(scan)
    count = forward.shape[1]
    sweeps = scan.sweeps or (2 if scan.reverse else 1)
    if allowed is not None and not scan.sweeps:
        sweeps = max(int(allowed / (count * interval) + _ROUNDING), 1)
    backward = forward[:, ::-1] * np.array([[1], [1], [-1], [-1]]) if scan.reverse else forward
    angles = np.tile(np.hstack([forward, backward]), (sweeps + 1) // 2)[:, : sweeps * count]

    begins, ends = angles[:2] - angles[2:] / 2, angles[:2] + angles[2:] / 2
    before = begins[:, 0] if last is None else last[1:3] + last[3:5] / 2
    slew = _slew_angle(np.column_stack([before, ends[:, :-1]]), begins) / model.slew_rate
    finish = np.cumsum(slew + interval)
    if allowed is not None:
        fitting = int(np.sum(finish[count - 1 :: count] <= allowed + _ROUNDING))
        if fitting < (scan.sweeps or 1):
            needed = finish[(scan.sweeps or 1) * count - 1]
            raise SettingsError(
                f"a {scan.kind} that takes {needed:.1f}s has only {max(allowed, 0):.1f}s. Lengthen "
                "its duration or the cycle, or use fewer rays."
            )
        angles, finish = angles[:, : fitting * count], finish[: fitting * count]
    centres = finish - interval + dwell / 2
    rays = np.vstack(
        [centres, angles[:2], angles[2:] * dwell / interval, np.full_like(finish, dwell)]
    )
    return rays, float(finish[-1])


def _sweep(scan: SimulatedScan) -> FloatArray:
    """One pass of a pattern on (4, ray): azimuth, elevation, and how far each moves per ray."""
    elevation = ELEVATIONS[scan.kind] if scan.elevation is None else scan.elevation
    if scan.kind == "stare":
        return np.array([[scan.azimuth], [elevation], [0.0], [0.0]])
    if scan.kind in STEPS:
        cone = scan.kind == "cone"
        span = 360.0 if cone else scan.end_elevation - elevation
        step = np.copysign(scan.step or STEPS[scan.kind], span)
        count = max(round(span / step), 1)
        # A swept RHI lies between its end angles; a stepped one stops at both.
        offsets = np.arange(count + (not cone and not scan.continuous), dtype=float)
        angles = np.tile([[scan.azimuth], [elevation], [0.0], [0.0]], len(offsets))
        angles[0 if cone else 1] += step * (offsets + (0.5 if scan.continuous and not cone else 0))
        angles[2 if cone else 3] = step * scan.continuous
        return angles
    if scan.kind == "nacelle":
        sides = scan.azimuth + scan.opening * np.array([-0.5, 0.5])
        tilts = dict.fromkeys([elevation, 0.0])  # an elevation of 0 gives two beams
        return np.transpose([(side % 360, tilt, 0, 0) for tilt in tilts for side in sides])
    slanted = 4 if scan.kind == "dbs" else 5
    beams = [(scan.azimuth + 360 * index / slanted, elevation, 0, 0) for index in range(slanted)]
    if scan.kind == "six_beam" or scan.beams == 5:
        beams.append((scan.azimuth, 90.0, 0, 0))
    return np.repeat(np.transpose(beams), scan.rays_per_beam, axis=1)


def _slew_angle(start: FloatArray, end: FloatArray) -> FloatArray:
    """The two axes of a scanner turn at once, so the longer turn sets the time."""
    return np.asarray(np.maximum(abs(angle_difference(end[0], start[0])), abs(end[1] - start[1])))
