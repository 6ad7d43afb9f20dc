"""Echoes that are not the wind, found along each beam. Compiled, since each gate needs the last."""

import numpy as np
from numba import njit

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.core.flags import Flag

JUMP = 3.0  # m s-1 between neighbouring gates: more than wind shear or turbulence gives
SPIKE = 5.0  # m s-1 from both neighbours
MAX_FOLDED_DEPTH = 1500.0  # m
FOLDED_RISE = 2.0  # an echo that takes over the velocity at least doubles the signal
CLOUD_RISE_DEPTH = 300.0  # m over which a cloud's signal rises
CLOUD_MIN_SNR = 0.1
TARGET_SPEED = 0.3  # m s-1; a point target that moves so nearly with the air does no harm

_SPIKES, _CLOUD, _FOLDED = int(Flag.SPIKES), int(Flag.CLOUD), int(Flag.RANGE_FOLDED)
_NO_SIGNAL = int(Flag.BLIND_ZONE | Flag.WEAK_SIGNAL | Flag.INSTRUMENT_STATUS)
_BLIND = int(Flag.BLIND_ZONE)


@njit(cache=True, nogil=True)
def mark_jumps(screen: IntArray, velocity: FloatArray, snr: FloatArray, ranges: FloatArray) -> None:
    """Mark stretches whose velocity leaves the profile in one jump and returns in another.

    One gate is a spike. Several, with a stronger signal than their surroundings, are the echo of
    an earlier pulse from a far cloud. ``screen`` is changed in place.
    """
    for ray in range(velocity.shape[0]):
        speed, marks = velocity[ray], screen[ray]
        gate = 1
        while gate < len(speed) - 1:
            start = gate
            gate += 1
            if (marks[start] | marks[start - 1]) & _NO_SIGNAL:
                continue
            jump = speed[start] - speed[start - 1]
            if abs(jump) < JUMP:
                continue
            end = start + 1
            while (
                end < len(speed)
                and not marks[end] & _NO_SIGNAL
                and abs(speed[end] - speed[end - 1]) < JUMP
            ):
                end += 1
            if end == len(speed) or marks[end] & _NO_SIGNAL:
                continue
            back = speed[end] - speed[end - 1]
            if jump * back > 0:
                continue
            if end == start + 1:
                if min(abs(jump), abs(back)) > SPIKE:
                    marks[start] |= _SPIKES
                    gate = end + 1
                continue
            around = max(snr[ray, start - 1], snr[ray, end])
            depth = ranges[ray, end] - ranges[ray, start]
            if depth < MAX_FOLDED_DEPTH and snr[ray, start:end].max() > FOLDED_RISE * around:
                for inside in range(start, end):
                    marks[inside] |= _FOLDED
                gate = end + 1


@njit(cache=True, nogil=True)
def mark_point_targets(
    screen: IntArray, velocity: FloatArray, snr: FloatArray, rise: FloatArray, reach: int
) -> None:
    """Mark insects and birds as spikes, in successive rays that share their heights.

    A target has ``rise`` times the signal of three of the four nearest rays, and of a gate on each
    side, once or twice ``reach`` away. Asking for all would let one insect hide another.
    """
    count, gates = snr.shape
    for ray in range(count):
        first = min(max(ray - 2, 0), count - 5)
        for gate in range(gates):
            if screen[ray, gate]:
                continue
            limit, outshone = snr[ray, gate] / rise[gate], 0
            for other in range(first, first + 5):
                outshone += snr[other, gate] < limit
            if outshone < 3:
                continue
            below, above = (
                _air_gate(screen[ray], snr[ray], gate, -reach, limit),
                _air_gate(screen[ray], snr[ray], gate, reach, limit),
            )
            if min(below, above) < 0 or below == above:
                continue
            # At the end of the beam, the one side stands for both.
            low = velocity[ray, above if below == gate else below]
            high = velocity[ray, below if above == gate else above]
            air = low + (high - low) * (gate - below) / (above - below)
            if abs(velocity[ray, gate] - air) > TARGET_SPEED + abs(high - low) / 4:
                screen[ray, gate] |= _SPIKES


@njit(cache=True, nogil=True)
def _air_gate(marks: IntArray, snr: FloatArray, gate: int, step: int, limit: float) -> int:
    """The gate one or two steps on whose signal is below ``limit``; -1 if neither's is.

    Where the beam ends within a step, it is ``gate`` itself.
    """
    near, far = gate + step, min(max(gate + 2 * step, 0), len(snr) - 1)
    if not 0 <= near < len(snr) or marks[near] & _BLIND:
        return gate
    if snr[near] < limit:
        return near
    return far if snr[far] < limit else -1


@njit(cache=True, nogil=True)
def mark_signal_rise(screen: IntArray, snr: FloatArray, ranges: FloatArray, rise: float) -> None:
    """Mark as cloud a strong signal, ``rise`` times that of the air just before it."""
    for ray in range(snr.shape[0]):
        base = np.inf
        for gate in range(1, snr.shape[1]):
            if not snr[ray, gate] > CLOUD_MIN_SNR:
                base = np.inf
                continue
            before = gate - 1
            while (
                before >= 0
                and not screen[ray, before] & _BLIND
                and ranges[ray, gate] - ranges[ray, before] <= CLOUD_RISE_DEPTH
            ):
                base = min(base, snr[ray, before])
                before -= 1
            if snr[ray, gate] > rise * base:
                screen[ray, gate] |= _CLOUD
