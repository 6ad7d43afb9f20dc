"""Joining the records of many files and sensors on one time axis."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lidarturb_kit.core.arrays import TimeArray
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.sonic.record import Record, sample_interval

# Sensors share a clock if their samples, taken together, are not much denser than either's.
_MIN_INTERVAL_RATIO = 0.9


def check_distinct(path: Path, record: Record, earlier: list[tuple[Path, Record]]) -> None:
    """Refuse a file that mostly covers the time of another with other values, not a copy."""
    for other_path, other in earlier:
        first, last = max(record.time[0], other.time[0]), min(record.time[-1], other.time[-1])
        if first > last:
            continue
        own = slice(record.time.searchsorted(first), record.time.searchsorted(last, "right"))
        places = other.time.searchsorted(record.time[own])
        between = (places > 0) & (other.time[places] != record.time[own])
        in_gap = other.time[places] - other.time[places - 1] > 2 * np.diff(other.time[:2]).max(
            initial=0
        )
        differ = np.abs(record.series["u"][own] - other.series["u"][places]) > 1e-3
        if (differ & ~(between & in_gap)).sum() > len(record.time) / 2:
            raise FileError(
                path,
                f"it covers the same time as {other_path.name}, with other values",
                "Read each sonic's files on their own; for files with no time column, "
                "leave out sonic.start and set sonic.name_stamp or, for names such as G1041230, "
                "sonic.name_pattern (G%j%H%M) and sonic.year",
            )


def join(records: list[Record], notes: list[str]) -> Record:
    """One sensor's records, sorted, with each time once."""
    first = records[0]
    joined = first
    if len(records) > 1:
        names = dict.fromkeys(name for record in records for name in record.series)
        series = {
            name: np.concatenate(
                [r.series.get(name, np.full(len(r.time), np.nan, np.float32)) for r in records]
            )
            for name in names
        }
        joined = replace(first, time=np.concatenate([r.time for r in records]), series=series)
        stated = [record.height for record in records]
        if any(np.ndim(height) for height in stated) or len(np.unique(np.array(stated))) > 1:
            joined.height = np.concatenate([np.full(len(r.time), r.height) for r in records])
    count = len(joined.time)
    sort_once(joined)
    if repeats := count - len(joined.time):
        notes.append(f"Left out {counted(repeats, 'sample')} of {first.name} with a repeated time.")
    return joined


def sort_once(record: Record) -> None:
    """Sort a record in place, and keep the first sample of each time."""
    if not (record.time[1:] > record.time[:-1]).all():
        record.take(np.unique(record.time, return_index=True)[1])


def shared_clock(sensors: list[Record]) -> tuple[TimeArray, list[Record]]:
    """The largest set of sensors that sample at the same moments, and those moments."""
    groups: list[tuple[TimeArray, list[Record]]] = []
    for sensor in sensors:
        for index, (time, members) in enumerate(groups):
            union = (
                _union(time, sensor.time) if sensor.geographic == members[0].geographic else None
            )
            if union is not None:
                groups[index] = (union, [*members, sensor])
                break
        else:
            groups.append((sensor.time, [sensor]))
    return max(groups, key=lambda group: (len(group[1]), len(group[0])))


def _union(one: TimeArray, other: TimeArray) -> TimeArray | None:
    if np.array_equal(one, other):
        return one
    union = np.union1d(one, other)
    overlap = union[(union >= max(one[0], other[0])) & (union <= min(one[-1], other[-1]))]
    intervals = [sample_interval(time) for time in (one, other, overlap)]
    return (
        None
        if np.fmin.reduce(intervals) < _MIN_INTERVAL_RATIO * np.fmax.reduce(intervals)
        else union
    )
