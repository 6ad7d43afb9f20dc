"""The compiled sum of plane waves, each weighted by the probe's exact response to it.

Along the wind, each band is cut into overlapping stretches a few wavelengths long, and each stretch
draws its own waves from the stock. A few waves at a time thus give a spectrum without lines.
"""

from typing import Any

import numpy as np
from numba import njit

from lidarturb_kit.core.arrays import FloatArray

STRETCH_WAVELENGTHS = 6.0  # of a band's longest wave; shorter stretches would blur the spectrum
# A probe sees nothing of bands beyond this many cycles per its shortest side.
CYCLES_PER_PROBE = 2.0
SHORTEST_SIDE = 0.5  # m
DAY_S = 86400.0  # after which the weather repeats, though its eddies do not
# Columns of the weather table. From GAINS on, each band has four: u, w into u, v and w.
SPEED, HEADING, SQUEEZE, MEAN_SQUEEZE, GAINS = range(5)
# Rows of the samples. BEAM is a unit vector; SWEEP is how far the point moves during the dwell.
TIME, POSITION, BEAM, SWEEP, DWELL, FOCUS_LENGTH = 0, 1, 4, 7, 10, 11

_f = np.float32
_FAST: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "cache": True, "nogil": True}


@njit(inline="always", **_FAST)
def _sine(cycles: Any) -> Any:
    """``sin(2 pi cycles)`` within 2e-5, as a polynomial that the compiler can vectorise."""
    x = cycles - np.rint(cycles)
    s = x * x
    return x * (
        _f(6.2830887)
        + s * (_f(-41.333252) + s * (_f(81.400141) + s * (_f(-74.676222) + s * _f(33.168809))))
    )


@njit(inline="always", **_FAST)
def _growth(exponent: Any) -> Any:
    """``exp(exponent)`` for a positive exponent, close wherever its inverse matters."""
    x = min(exponent, _f(24.0)) * _f(0.125)
    y = _f(1.0) + x * (_f(1.0) + x * (_f(0.5) + x * (_f(1 / 6) + x * _f(1 / 24))))
    y *= y
    y *= y
    return y * y


@njit(inline="always", **_FAST)
def _scramble(key: Any) -> Any:
    """The SplitMix64 hash."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@njit(inline="always", **_FAST)
def _phase(waves: Any, band: int, m: Any, at: Any) -> Any:
    return waves[band, 0, m] * at[0] + waves[band, 1, m] * at[1] + waves[band, 2, m] * at[2]


@njit(inline="always", **_FAST)
def _point_sum(waves: Any, band: int, first: Any, count: Any, at: Any) -> Any:
    u = v = w = _f(0.0)
    for m in range(first, first + count):
        wave = _sine(_phase(waves, band, m, at) + waves[band, 3, m])
        u += wave * waves[band, 4, m]
        v += wave * waves[band, 5, m]
        w += wave * waves[band, 6, m]
    return u, v, w


@njit(inline="always", **_FAST)
def _probe_sum(
    waves: Any, band: int, first: Any, count: Any, at: Any, beam: Any, path: Any, probe: Any
) -> Any:
    """A Gaussian pulse or Lorentzian focus, a boxcar gate and a boxcar path damp each wave."""
    pulse, focus, half_gate = probe
    u = v = w = _f(0.0)
    for m in range(first, first + count):
        radial = abs(_phase(waves, band, m, beam))
        gate = radial * half_gate + _f(1e-6)
        travel = abs(_phase(waves, band, m, path)) * _f(0.5) + _f(1e-6)
        wave = _sine(_phase(waves, band, m, at) + waves[band, 3, m]) * _sine(gate) * _sine(travel)
        wave /= _f(4 * np.pi**2) * gate * travel * _growth(radial * (pulse * radial + focus))
        u += wave * waves[band, 4, m]
        v += wave * waves[band, 5, m]
        w += wave * waves[band, 6, m]
    return u, v, w


@njit(inline="always", **_FAST)
def _bracket(knots: Any, value: Any) -> Any:
    index = min(max(int(np.searchsorted(knots, value)) - 1, 0), len(knots) - 2)
    share = (value - knots[index]) / (knots[index + 1] - knots[index])
    return index, min(max(share, 0.0), 1.0)


@njit(inline="always", **_FAST)
def _into_pattern(samples: Any, row: int, n: int, cos: float, sin: float) -> Any:
    east, north = samples[row, n], samples[row + 1, n]
    return east * cos + north * sin, north * cos - east * sin


@njit(**_FAST)
def sum_waves(
    samples: FloatArray,
    half_pulse: float,
    gate_length: float,
    times: FloatArray,
    heights: FloatArray,
    table: FloatArray,
    drift: float,
    edges: FloatArray,
    waves: FloatArray,
    count: int,
    seed: int,
) -> FloatArray:
    """East, north and up wind of each sample, on (n, 3).

    ``table`` holds the weather on (``times``, ``heights``). The pattern passes at ``drift``, and
    is squeezed by drift over wind speed, so that every height keeps in step for ever. ``waves``
    repeats its first ``count`` waves at its end. Samples with no ``gate_length`` are points.
    """
    wind = np.empty((samples.shape[1], 3), dtype=np.float32)
    local = np.empty(table.shape[2])
    stock, bands, number = np.uint64(waves.shape[2] - count), len(waves), np.uint64(count)
    run = _scramble(np.uint64(seed) + np.uint64(1))
    for n in range(samples.shape[1]):
        seconds, height = samples[TIME, n], samples[POSITION + 2, n]
        i, later = _bracket(times, seconds % DAY_S if seconds > DAY_S else seconds)
        j, higher = _bracket(heights, height)
        for k in range(len(local)):
            below = table[i, j, k] + later * (table[i + 1, j, k] - table[i, j, k])
            above = table[i, j + 1, k] + later * (table[i + 1, j + 1, k] - table[i, j + 1, k])
            local[k] = below + higher * (above - below)

        squeeze, cos, sin = local[SQUEEZE], np.cos(local[HEADING]), np.sin(local[HEADING])
        x, y = _into_pattern(samples, POSITION, n, squeeze * cos, squeeze * sin)
        x, z = x - drift * seconds, height * local[MEAN_SQUEEZE]
        beam = path = probe = (_f(0.0), _f(0.0), _f(0.0))
        finest = edges[-1]
        if gate_length:
            along, across = _into_pattern(samples, BEAM, n, squeeze * cos, squeeze * sin)
            beam = (_f(along), _f(across), _f(squeeze * samples[BEAM + 2, n]))
            along, across = _into_pattern(samples, SWEEP, n, squeeze * cos, squeeze * sin)
            along -= drift * samples[DWELL, n]
            path = (_f(along), _f(across), _f(squeeze * samples[SWEEP + 2, n]))
            focus = samples[FOCUS_LENGTH, n]
            probe = (_f((np.pi * half_pulse) ** 2), _f(2 * focus), _f(gate_length / 2))
            travel = np.sqrt(path[0] ** 2 + path[1] ** 2 + path[2] ** 2)
            side = min(travel, squeeze * max(gate_length, 2 * half_pulse, focus))
            finest = CYCLES_PER_PROBE / max(side, SHORTEST_SIDE)

        u, v, w = local[SPEED], 0.0, 0.0
        for band in range(bands):
            gain = GAINS + 4 * band
            if edges[band] > finest or local[gain] + local[gain + 2] + local[gain + 3] == 0:
                continue
            wavelength = 1 / edges[band]
            band_key = _scramble(run + np.uint64(bands - band))
            place = x * edges[band] / STRETCH_WAVELENGTHS + (band_key >> np.uint64(40)) / 2.0**24
            stretch = np.floor(place)
            for side_index in range(2):
                key = _scramble(band_key + np.uint64(np.int64(stretch) + side_index))
                offset = place - stretch - side_index
                # A shift across the wind gives the same waves of the stock new phases.
                at = (
                    _f(offset * STRETCH_WAVELENGTHS * wavelength),
                    _f(y + wavelength * ((key >> np.uint64(16)) & np.uint64(0xFFFF)) / 256),
                    _f(z + wavelength * ((key >> np.uint64(32)) & np.uint64(0xFFFF)) / 256),
                )
                first = ((key >> np.uint64(48)) * stock) >> np.uint64(16)
                if gate_length:
                    a, b, c = _probe_sum(waves, band, first, number, at, beam, path, probe)
                else:
                    a, b, c = _point_sum(waves, band, first, number, at)
                # The squares of the two stretches' weights add up to one.
                weight = _sine(_f(0.25 + offset / 4)) * np.sqrt(2 / count)
                u += weight * (local[gain] * a + local[gain + 1] * c)
                v += weight * local[gain + 2] * b
                w += weight * local[gain + 3] * c
        wind[n, 0], wind[n, 1], wind[n, 2] = u * cos - v * sin, u * sin + v * cos, w
    return wind
