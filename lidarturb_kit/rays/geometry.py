"""Where the beams point and where their gates are."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from lidarturb_kit.core.arrays import FloatArray, IntArray, groups


def beam_vectors(azimuth: ArrayLike, elevation: ArrayLike) -> FloatArray:
    """Unit vectors in east, north and up, on a new last axis. Angles are in degrees."""
    az, el = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)], axis=-1)


def true_vectors(rays: xr.Dataset, members: IntArray) -> FloatArray:
    """`beam_vectors` of some prepared rays, turned with the lidar where its lean is known."""
    vectors = beam_vectors(rays["azimuth"].values[members], rays["elevation"].values[members])
    if "tilt_east" not in rays:
        return vectors
    east, north = (rays[name].values[members] for name in ("tilt_east", "tilt_north"))
    turn = Rotation.from_rotvec(np.c_[-north, east, 0 * east], degrees=True)
    return np.asarray(turn.apply(vectors))


def ranges_of(rays: xr.Dataset, ray: int) -> FloatArray:
    """Gate centres of one ray, in m. Rays with fewer gates than others end in NaN."""
    ranges = rays["range"].values
    return np.asarray(ranges if ranges.ndim == 1 else ranges[ray], dtype=float)


def gate_spacing(ranges: FloatArray) -> float:
    """Distance between the gate centres of one ray, in m; NaN for a single gate."""
    steps = np.diff(ranges[np.isfinite(ranges)])
    return float(np.median(steps)) if len(steps) else np.nan


def gate_setups(rays: xr.Dataset) -> IntArray:
    """A number per ray, shared by rays with the same gate centres and gate length."""
    ranges, length = rays["range"].values, np.nan_to_num(rays["gate_length"].values)
    if ranges.ndim == 1:
        return np.unique(length, return_inverse=True)[1]
    numbers: dict[tuple[bytes, float], int] = {}
    keys = zip((row.tobytes() for row in ranges), length.tolist(), strict=True)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def same_heights(rays: xr.Dataset) -> list[IntArray]:
    """Indices of the prepared rays, in groups with one gate setting and elevation."""
    keys = 1000 * rays["setup"].values + np.rint(rays["elevation"].values)
    return groups(np.arange(len(keys)), keys)
