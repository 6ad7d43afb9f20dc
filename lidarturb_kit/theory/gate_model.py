"""The cross-spectra that the gates of a stare are expected to have, in bands of frequency.

They are tabulated for one record against integral scale, shear and wind speed, and interpolated by
quadratic splines: the fit needs slopes without kinks, and matrices that stay positive definite.
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.theory import mann
from lidarturb_kit.theory.averaging import Probe
from lidarturb_kit.theory.probe import boxcar_filter
from lidarturb_kit.theory.stare import FREQUENCIES

_SPEED_POWERS = np.arange(-8, 23)  # of `mann.RATIO`: 0.2 to 66 m s-1
# Sharpening takes the outermost nodes, and a spline needs one more.
_AXES = (np.log(mann.SCALES[1:-1]), mann.SHEARS[1:-1], np.log(mann.RATIO) * _SPEED_POWERS[1:-1])
_STEPS = np.array([axis[1] - axis[0] for axis in _AXES])
# Of the log of the scale, the shear and the log of the speed.
LOWEST = np.array([axis[0] for axis in _AXES]) + 0.51 * _STEPS
HIGHEST = np.array([axis[-1] for axis in _AXES]) - 0.51 * _STEPS


class GateModel:
    """For one probe, one set of separations in m (the first is 0), and one record's sampling.

    ``response`` is `rays.periodogram.Sampling.response`.
    """

    def __init__(
        self, probe: Probe, separations: FloatArray, dwell: float, response: np.ndarray
    ) -> None:
        even, odd = _spectra(probe, tuple(separations))
        # A last band, which passes all frequencies, holds the variance.
        whole = np.gradient(FREQUENCIES) * 2
        response = np.c_[response, whole] * boxcar_filter(FREQUENCIES, dwell)[:, None]
        self._even, self._odd = even, odd
        self._responses = [
            _to_wave_numbers() @ part.astype(np.float32) for part in (response.real, response.imag)
        ]
        self._table = np.empty((len(_AXES[2]), *even.shape[:-1], response.shape[1]), np.complex64)
        self._filled = np.zeros(len(_AXES[2]), dtype=bool)

    def at(self, place: FloatArray, separation: IntArray) -> np.ndarray:
        """The value and its three slopes, on (cell, 4, pair, band); the last band is the variance.

        ``place`` is on (cell, 3), as `LOWEST`, and ``separation`` holds indices on (cell, pair).
        """
        position = (place - LOWEST) / _STEPS + 0.51
        node = np.rint(position).astype(int)
        x = (position - node).astype(np.float32)[..., None]
        values = np.concatenate([(x - 0.5) ** 2 / 2, 0.75 - x**2, (x + 0.5) ** 2 / 2], axis=-1)
        slopes = np.concatenate([x - 0.5, -2 * x, x + 0.5], axis=-1)
        slopes /= _STEPS[:, None]
        sloping = np.eye(4, 3, -1, dtype=bool)[..., None]
        a, b, c = np.moveaxis(np.where(sloping, slopes[:, None], values[:, None]), 2, 0)
        weights = a[..., :, None, None] * b[..., None, :, None] * c[..., None, None, :]

        scale, shear, speed = np.moveaxis(node[:, None] + np.argwhere(np.ones((3,) * 3)) - 1, 2, 0)
        self._fill(speed)
        *shape, pairs, bands = self._table.shape
        rows = np.ravel_multi_index((speed, scale, shear), shape)[..., None] * pairs
        corners = self._table.reshape(-1, bands).take(rows + separation[:, None], axis=0)
        flat = corners.view(np.float32).reshape(len(place), 27, -1)
        result = weights.reshape(len(place), 4, 27) @ flat
        return np.asarray(result.view(np.complex64).reshape(len(place), 4, -1, bands))

    def _fill(self, speeds: IntArray) -> None:
        """Most records need only a few of the speeds."""
        for speed in np.unique(speeds[~self._filled[speeds]]):
            table = self._table[speed].reshape(-1, self._table.shape[-1])
            for part, spectra, response in zip(
                (table.real, table.imag), (self._even, self._odd), self._responses, strict=True
            ):
                part[:] = spectra.reshape(len(table), -1) @ response[speed]
            self._filled[speed] = True


def _sharpened(table: np.ndarray, axis: int) -> np.ndarray:
    """Undoes in advance the smoothing of a quadratic spline, at the cost of the outer nodes."""
    table = np.moveaxis(table, axis, 0)
    return np.moveaxis((10 * table[1:-1] - table[2:] - table[:-2]) / 8, 0, axis)


@lru_cache(maxsize=8)
def _spectra(probe: Probe, separations: tuple[float, ...]) -> tuple[FloatArray, FloatArray]:
    table = _sharpened(_sharpened(mann.cross_spectra(probe, separations), 0), 1)
    return _without_denormals(table.real), _without_denormals(table.imag)


@lru_cache(maxsize=1)
def _to_wave_numbers() -> FloatArray:
    """On (speed, wave number, frequency): takes a spectrum in space to one in time."""
    nodes = mann.WAVE_NUMBER_POWERS
    wanted = np.log(FREQUENCIES) / np.log(mann.RATIO) - _SPEED_POWERS[:, None]
    weights = CubicSpline(nodes, np.eye(len(nodes)))(np.clip(wanted, nodes[0], nodes[-1]))
    weights /= mann.RATIO ** _SPEED_POWERS[:, None, None]
    return _without_denormals(_sharpened(weights, 0).transpose(0, 2, 1))


def _without_denormals(table: FloatArray) -> FloatArray:
    """Products of tiny numbers are slow, and add nothing."""
    return np.ascontiguousarray(np.where(abs(table) > 1e-15, table, 0), dtype=np.float32)
