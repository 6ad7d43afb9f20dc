"""Each gate of a stare's window with its neighbours, ready to be fitted together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.rays.periodogram import Sampling
from lidarturb_kit.rays.stares import StareWindow, noise_from_snr
from lidarturb_kit.theory.averaging import Probe
from lidarturb_kit.theory.gate_fit import ANY_SPEED, LONGER_PULSE, USUAL_SPEED, GateFit, Prior
from lidarturb_kit.theory.gate_model import GateModel
from lidarturb_kit.theory.probe import pulse_half_length

MIN_RAYS, MIN_BANDS = 16, 4
# Neighbours lie at least this share of a gate length apart, or they would share their noise.
MIN_SEPARATION = 0.9
MAX_SEPARATION = 120.0  # m; farther gates are in other air
MIN_SHARED_RAYS = 0.8  # of a gate's rays; a neighbour that lacks more is left out
_EXACT = 0.002  # relative error of a wind that has none


class Known(NamedTuple):
    """Before the fit. Arrays are on the window's gates."""

    pulse_duration_ns: float
    speed: FloatArray  # NaN where the fit has to find it
    speed_spread: FloatArray  # standard deviation of its logarithm
    noise_factor: float | None  # within which the noise that SNR implies is trusted
    longest_period: FloatArray | float = np.inf  # that is fitted, in s


class Groups(NamedTuple):
    """Cells whose groups have one size."""

    gates: IntArray  # of the window, one for each cell
    members: IntArray  # on (cell, member), upwards
    mean: FloatArray  # of each member's velocity
    fit: GateFit
    longer_pulse: GateModel


def sampling_of(window: StareWindow, edges: FloatArray) -> tuple[Sampling | None, BoolArray]:
    """The window's sampling, and the gates that have enough rays for a fit."""
    enough = np.isfinite(window.velocity).sum(axis=0) >= MIN_RAYS
    sampling = Sampling(window.seconds, edges) if enough.any() and np.ptp(window.seconds) else None
    return sampling, enough & (sampling is not None and len(sampling.bands) >= MIN_BANDS)


def constant(velocity: FloatArray) -> BoolArray:
    """A velocity that never changes is a filled or frozen record, not still air."""
    return np.asarray(np.fmax.reduce(velocity) == np.fmin.reduce(velocity))


def neighbours(
    window: StareWindow, height: FloatArray, gates: IntArray, size: int
) -> dict[int, list[int]]:
    """For each of ``gates``, up to ``size`` of them around it. A flagged gate stays alone."""
    sound = gates[window.flags[gates] & ~Flag.SHORT_RECORD == 0]
    sound = sound[np.argsort(height[sound])]
    valid = np.ascontiguousarray(np.isfinite(window.velocity).T)
    groups = {int(gate): [int(gate)] for gate in gates}
    nearest = MIN_SEPARATION * window.gate_length
    above = np.searchsorted(height[sound], height + nearest)
    below = np.searchsorted(height[sound], height - nearest, side="right") - 1
    for gate in sound:
        group, shared = groups[gate], valid[gate]
        fewest = max(MIN_SHARED_RAYS * np.count_nonzero(shared), MIN_RAYS)
        for end in (-1, 0) * (size - 1):
            place = (above if end else below)[group[end]]
            if len(group) == size or not 0 <= place < len(sound):
                continue
            other = int(sound[place])
            near = abs(height[other] - height[group[end]]) <= MAX_SEPARATION
            if near and np.count_nonzero(shared & valid[other]) >= fewest:
                group.insert(len(group) if end else 0, other)
                shared = shared & valid[other]
    return groups


def prepare_fits(
    window: StareWindow,
    height: FloatArray,
    sampling: Sampling,
    groups: dict[int, list[int]],
    known: Known,
) -> Iterator[Groups]:
    """The groups of `neighbours`, sorted by size. They share one table of the model."""
    pulse_duration_ns, speed, speed_spread, noise_factor, longest_period = known
    sizes = sorted({len(group) for group in groups.values()})
    batches = [np.array([gate for gate in groups if len(groups[gate]) == size]) for size in sizes]
    members = [np.array([groups[gate] for gate in gates]) for gates in batches]
    apart = [abs(height[x][:, None] - height[x][..., None]).round(1) for x in members]
    separations = np.unique(np.concatenate([x.ravel() for x in apart]))
    probe = Probe(pulse_half_length(pulse_duration_ns), window.gate_length)
    model, longer = (
        GateModel(each, separations, window.dwell, sampling.response)
        for each in (probe, probe._replace(half_length=probe.half_length * LONGER_PULSE))
    )
    spread = np.where(np.isnan(speed), ANY_SPEED, np.clip(speed_spread, _EXACT, ANY_SPEED))
    speed, noise = np.nan_to_num(speed, nan=USUAL_SPEED), noise_from_snr(window)
    for gates, group, distance in zip(batches, members, apart, strict=True):
        power, count, mean, leakage = sampling.periodogram(window.velocity, group)
        # What is left of a wave has the power of turbulence, but not its coherence between gates.
        longest = np.broadcast_to(longest_period, height.shape)[group].min(axis=1)
        count[sampling.band_starts * longest[:, None] < 1] *= 1e-3
        # Along the beam the gates resolve what the rays are too slow for.
        between_rays = speed[gates] * sampling.finest_step * (group.shape[1] == 1)
        prior = Prior(
            speed=speed[gates],
            speed_spread=spread[gates],
            noise=noise[group] if noise_factor else np.full(group.shape, np.nan),
            noise_spread=np.log(noise_factor or np.inf),
            shortest=np.maximum(between_rays, probe.length),
            longest=speed[gates] * sampling.duration,
        )
        separation = np.searchsorted(separations, distance)
        fit = GateFit(model, separation, power, count, leakage, prior)
        yield Groups(gates, group, mean, fit, longer)
