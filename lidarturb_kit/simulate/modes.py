"""The stock of plane waves from which the field is drawn, in bands one octave wide."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.simulate.spectrum import LENGTH_PER_SCALE, sheared_velocity

STOCK = 8192  # waves per band
# The last band starts here, in cycles per metre, and holds all the finer eddies.
FINEST_BAND = 2.0
FINEST_BAND_WIDTH = 256.0
# Below these wave numbers, in radians per model length, lies under 1 % of any variance.
LOWEST_ISOTROPIC, LOWEST_SHEARED = 1 / 4, 1 / 128
# Steps of a sequence that fills four dimensions evenly: powers of the root of x**5 = x + 1.
_EVEN_STEPS = 1.1673039782614187 ** -np.arange(1, 5)


class Modes(NamedTuple):
    edges: FloatArray  # of the bands, in cycles per metre
    # On (band, 7, STOCK): wave vector in cycles per metre, phase in cycles, and velocity. The mean
    # square of the velocity over a band is that band's share of the stress.
    waves: FloatArray

    @property
    def stress(self) -> FloatArray:
        """Covariance of the velocity on (band, 3, 3)."""
        velocity = self.waves[:, 4:].astype(float)
        return np.asarray(velocity @ velocity.transpose(0, 2, 1) / STOCK)


@lru_cache(maxsize=4)
def uniform_modes(scale: float, anisotropy: float) -> Modes:
    """Waves of von Karman or Mann turbulence that had unit variance before any shear."""
    length = 2 * np.pi * LENGTH_PER_SCALE * scale
    edges = _edges((LOWEST_SHEARED if anisotropy else LOWEST_ISOTROPIC) / length)
    return Modes(edges, _waves(edges, length, anisotropy))


def inertial_modes(largest_scale: float) -> Modes:
    """Isotropic waves with a -5/3 spectrum within each band, and unit variance in each."""
    edges = _edges(LOWEST_ISOTROPIC / (2 * np.pi * LENGTH_PER_SCALE * largest_scale))
    modes = Modes(edges, _waves(edges, 1e3 / edges[0], 0.0))
    modes.waves[:, 4:] /= np.sqrt(np.diagonal(modes.stress, axis1=1, axis2=2))[..., None]
    return modes


def _edges(lowest: float) -> FloatArray:
    octaves = np.arange(np.floor(np.log2(lowest / FINEST_BAND)), 1)
    return np.append(FINEST_BAND * 2**octaves, FINEST_BAND * FINEST_BAND_WIDTH)


def _waves(edges: FloatArray, length: float, anisotropy: float) -> FloatArray:
    waves = np.empty((len(edges) - 1, 7, STOCK), dtype=np.float32)
    # Counted from the finest band, so that a band's waves are the same however many there are.
    for count, band in enumerate(reversed(range(len(waves)))):
        random = np.random.default_rng(count)
        # Any run of the stock is spread evenly, so a few waves already carry the right energy.
        radial, polar, around, turn = (
            random.random((4, 1)) + np.outer(_EVEN_STEPS, np.arange(STOCK))
        ) % 1
        low, high = (edges[band : band + 2] * length) ** (-2 / 3)
        size = (low + (high - low) * radial) ** -1.5
        volume = 4 * np.pi * size**2 * 1.5 * (low - high) * size ** (5 / 3)
        along = polar
        if anisotropy and edges[band] * length < 2:
            # Shear gathers the energy of large eddies in waves that lie across the wind.
            along, volume = polar**2, volume * 2 * polar
        across = np.sqrt(1 - along**2) * np.exp(2j * np.pi * around)
        vector = size * np.array([along, across.real, across.imag])
        waves[band, :3] = vector / length
        waves[band, 3] = random.random(STOCK)
        waves[band, 4:] = sheared_velocity(vector, np.pi * turn, anisotropy) * np.sqrt(volume)
    return waves
