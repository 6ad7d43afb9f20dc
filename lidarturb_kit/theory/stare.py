"""Frozen von Karman turbulence as a vertical stare records it.

The spectrum is tabulated once for each probe, on wave numbers, frequencies and wind speeds that
are all powers of one ratio. A change of wind speed is then a shift along the table.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.theory.probe import beam_filter, boxcar_filter
from lidarturb_kit.theory.von_karman import plane_spectrum

STEP = 1.1
SCALES = np.geomspace(2.0, 20_000.0, 41)  # m
SEPARATIONS = np.r_[0.0, np.geomspace(0.02, 86_400.0, 620)]  # s
_FREQUENCY_POWERS = np.arange(-135, 45)  # 3e-6 to 66 Hz
FREQUENCIES = STEP**_FREQUENCY_POWERS
_SPEED_POWERS = np.arange(-25, 50)  # 0.09 to 107 m s-1
_WAVE_NUMBER_POWERS = np.arange(
    _FREQUENCY_POWERS[0] - _SPEED_POWERS[-1], _FREQUENCY_POWERS[-1] - _SPEED_POWERS[0] + 1
)
_ALONG_BEAM = np.geomspace(1e-8, 1e4, 140)  # cycles per metre


def probe_spectrum(
    wave_number: ArrayLike, scale: float, half_length: float, gate_length: float
) -> FloatArray:
    """Two-sided spectrum along the wind, in m, of unit variance seen through pulse and gate.

    The integral along the beam of eq. 27 of Smalikho and Banakh (2017) times the beam's filter.
    """
    widths = 2 * _ALONG_BEAM * np.log(_ALONG_BEAM[1] / _ALONG_BEAM[0])
    plane = plane_spectrum(_ALONG_BEAM, np.asarray(wave_number)[..., None], 1.0, scale)
    return np.asarray(plane @ (widths * beam_filter(_ALONG_BEAM, half_length, gate_length)))


def speed_nodes(speed: FloatArray) -> tuple[IntArray, FloatArray]:
    """The power of `STEP` just below each wind speed, and the share of the way to the next."""
    lowest, highest = STEP ** _SPEED_POWERS[[0, -2]].astype(float)
    position = np.log(np.clip(speed, lowest, highest)) / np.log(STEP)
    node = np.maximum(np.floor(position), _SPEED_POWERS[0]).astype(int)
    return node, position - node


@lru_cache(maxsize=128)
def stare_covariance(node: int, dwell: float, half_length: float, gate_length: float) -> FloatArray:
    """Covariance of two rays on (`SCALES`, `SEPARATIONS`), for unit variance of the air.

    The wind speed is ``STEP**node`` in m s-1, and each ray is an even average over ``dwell``
    seconds. Aliasing needs no term of its own: it is this covariance, sampled.
    """
    columns = _FREQUENCY_POWERS - node - _WAVE_NUMBER_POWERS[0]
    spectrum = _probe_table(half_length, gate_length)[:, columns] / STEP**node
    return (spectrum * boxcar_filter(FREQUENCIES, dwell)) @ fourier_transform()[0]


@lru_cache(maxsize=16)
def _probe_table(half_length: float, gate_length: float) -> FloatArray:
    wave_number = STEP**_WAVE_NUMBER_POWERS
    return np.array([probe_spectrum(wave_number, x, half_length, gate_length) for x in SCALES])


@cache
def fourier_transform() -> FloatArray:
    """Twice the cosine and the sine transform, on (2, `FREQUENCIES`, `SEPARATIONS`).

    They are exact for a spectrum that is linear between the frequencies.
    """
    frequency = np.r_[FREQUENCIES, FREQUENCIES[-1] * STEP][:, None]
    total, width = frequency[1:] + frequency[:-1], np.diff(frequency, axis=0)
    # Each row belongs to a spectrum of 1 that falls to 0 between two frequencies.
    ramp = np.sinc(width * SEPARATIONS)
    cosine = total * np.sinc(total * SEPARATIONS) * ramp
    sine = (1 - np.cos(np.pi * total * SEPARATIONS) * ramp) / np.maximum(np.pi * SEPARATIONS, 1e-9)
    return np.diff([cosine, sine], axis=1, prepend=0)
