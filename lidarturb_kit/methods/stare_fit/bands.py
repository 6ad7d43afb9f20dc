"""The frequency axis of a product."""

import numpy as np

from lidarturb_kit.core.arrays import BoolArray, FloatArray
from lidarturb_kit.rays.periodogram import band_edges

__all__ = ["band_edges", "bands_reached"]


def bands_reached(edges: FloatArray, spectra: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The centres of the bands in which any of ``spectra`` (band, ...) has a value, and which."""
    reached = np.asarray(np.isfinite(spectra).reshape(len(spectra), -1).any(axis=1))
    reached[0] |= not reached.any()
    return np.sqrt(edges[:-1] * edges[1:])[reached], reached
