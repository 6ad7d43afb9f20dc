"""The spectra of a fixed beam, in time and along the beam.

Each gate is taken with up to two neighbours, as their mean, their slope and their bend. These
three series are nearly independent. Large eddies are in the first alone, and noise is in all alike.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray
from lidarturb_kit.methods.shared.along_beam import BeamGates
from lidarturb_kit.rays.gate_groups import MAX_SEPARATION, MIN_SEPARATION
from lidarturb_kit.rays.periodogram import Sampling

MIN_RAYS = 8
MIN_SHARED_RAYS = 0.5  # of a gate's rays; neighbours that have fewer in common are left out
LONGEST_PERIOD = 240.0  # s; slower motions may be waves or trends, and the probe loses none of them
_FEWEST_RAYS_A_PERIOD = 10  # slow rays need longer periods, or they would have no band
_BANDS_PER_DECADE = 4
# On (gates in the group - 1, series, gate): cosines along the beam.
SERIES = np.array(
    [
        [[1, 0, 0], [0, 0, 0], [0, 0, 0]],
        [[1, 1, 0], [1, -1, 0], [0, 0, 0]] / np.sqrt(2),
        [[1, 1, 1], [1, 0, -1], [1, -2, 1]] / np.sqrt([[3], [2], [6]]),
    ]
)


@dataclass
class BeamSpectra:
    """Arrays are on cells first. White noise gives its variance in every series and band."""

    power: FloatArray  # (cell, series, band), in m2 s-2
    count: FloatArray  # of independent coefficients in each; 0 where there is no value
    size: IntArray  # of the group of gates
    offsets: FloatArray  # (cell, 3): along the beam from its first gate, in m
    response: FloatArray  # (frequency, band): the real part of `Sampling.response`
    leakage: FloatArray | None  # (cell, band, band)


def beam_spectra(
    departure: FloatArray,
    seconds: FloatArray,
    gates: BeamGates,
    columns: IntArray,
    clear: BoolArray,
) -> BeamSpectra | None:
    """At the gates ``columns`` of ``departure`` (ray, gate). Only ``clear`` ones are neighbours."""
    if len(np.unique(seconds)) < MIN_RAYS:
        return None
    since = np.round(seconds - seconds[0], 3)
    sampling, valid = _sampling(since.tobytes()), np.isfinite(departure)
    enough = valid[:, columns].sum(axis=0) >= MIN_RAYS
    groups, size = _groups(valid, gates, columns, clear)
    # A gate without data stands in as zeros, and counts for nothing.
    departure = np.where(valid.sum(axis=0) >= MIN_RAYS, departure, 0)
    found, weights = sampling.periodogram(departure, groups), SERIES[size - 1]
    return BeamSpectra(
        power=np.einsum("csi,cijb,csj->csb", weights, found.power.real, weights),
        count=found.coefficients[:, None] * (weights.any(axis=2) & enough[:, None])[..., None],
        size=size,
        offsets=np.rint(np.nan_to_num(gates.ranges[groups] - gates.ranges[groups[:, :1]])),
        response=sampling.response.real.astype(np.float32),
        leakage=None if found.leakage is None else found.leakage[:, 0],
    )


@lru_cache(maxsize=16)
def _sampling(packed_seconds: bytes) -> Sampling:
    """The beams of a cycle often share their timing."""
    seconds = np.frombuffer(packed_seconds)
    step = seconds[-1] / len(seconds)
    lowest, highest = 1 / max(LONGEST_PERIOD, _FEWEST_RAYS_A_PERIOD * step), 0.5 / step
    count = round(_BANDS_PER_DECADE * np.log10(highest / lowest))
    return Sampling(seconds, np.r_[np.geomspace(lowest, highest, count + 1)[:-1], np.inf])


def _groups(
    valid: BoolArray, gates: BeamGates, columns: IntArray, clear: BoolArray
) -> tuple[IntArray, IntArray]:
    """Each cell's gates on (cell, 3), the last repeated where there are fewer, and their number."""
    groups, size = np.repeat(columns[:, None], 3, axis=1), np.ones(len(columns), dtype=int)
    fewest = np.maximum(MIN_SHARED_RAYS * valid[:, columns].sum(axis=0), MIN_RAYS)
    # The nearest gates with noise of their own; past either end, a gate stands for itself.
    ranges, own = gates.ranges, np.arange(len(clear))
    nearest, last = MIN_SEPARATION * gates.probe.gate_length, np.isfinite(ranges).sum() - 1
    up, down = np.searchsorted(ranges, [ranges + nearest, ranges - nearest + 1e-6]) - [[0], [1]]
    up, down = np.where(up > last, own, up), np.where(down < 0, own, down)
    # From the least to the most wanted.
    for members in (
        (down, own),
        (own, up),
        (down[down], down, own),
        (own, up, up[up]),
        (down, own, up),
    ):
        group, count = np.column_stack([*members, members[-1]])[columns, :3], len(members)
        apart = np.diff(ranges[group[:, :count]])
        sound = clear[group].all(axis=1) & ((apart > 0) & (apart <= MAX_SEPARATION)).all(axis=1)
        sound &= valid[:, group].all(axis=2).sum(axis=0) >= fewest
        groups[sound], size[sound] = group[sound], count
    return groups, size
