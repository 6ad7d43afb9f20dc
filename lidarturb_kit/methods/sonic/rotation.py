"""From a sonic's axes to those of the mean flow. Wilczak et al. (2001) describe both ways."""

from dataclasses import dataclass

import numpy as np

from lidarturb_kit.core.arrays import FloatArray

# A plane needs this many mean winds, which differ by this many m s-1 along both horizontal axes.
MIN_PLANE_WINDOWS, MIN_PLANE_SPREAD = 8, 0.5
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Plane:
    """The plane in which the mean wind blows, and the offset of the sonic's w in m s-1."""

    normal: FloatArray
    offset: float = 0.0


LEVEL = Plane(_UP)


def planar_fit(means: FloatArray) -> Plane | None:
    """Least squares of ``w = b0 + b1 u + b2 v`` over mean winds on (window, 3).

    None if the winds are too few or too alike to fix a plane.
    """
    if len(means) < MIN_PLANE_WINDOWS:
        return None
    if np.linalg.eigvalsh(np.cov(means[:, :2].T))[0] < MIN_PLANE_SPREAD**2:
        return None
    design = np.column_stack([np.ones(len(means)), means[:, :2]])
    offset, *slopes = np.linalg.lstsq(design, means[:, 2])[0]
    normal = np.array([-slopes[0], -slopes[1], 1.0])
    return Plane(normal / np.linalg.norm(normal), float(offset))


def flow_axes(mean: FloatArray, plane: Plane | None) -> FloatArray:
    """Rows x (along the wind), y (to its left) and z, in the sonic's axes.

    z is the plane's normal. With no plane it is tilted until the mean w vanishes, which is the
    double rotation.
    """
    up = _UP if plane is None else plane.normal
    left = np.cross(up, mean)
    if not left.any():
        return np.eye(3)
    left /= np.linalg.norm(left)
    along = mean / np.linalg.norm(mean) if plane is None else np.cross(left, up)
    return np.array([along, left, np.cross(along, left)])
