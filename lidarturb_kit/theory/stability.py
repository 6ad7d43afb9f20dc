"""The bulk Richardson number and the stability classes of Bonin et al. (2016)."""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio

GRAVITY = 9.81  # m s-2
DRY_LAPSE_RATE = 0.0098  # K m-1
STABILITY_CLASSES = ("unknown", "unstable", "neutral", "weakly stable", "strongly stable")
CLASS_EDGES = (-0.05, 0.05, 0.25)  # Table 2 of the paper


def bulk_richardson_number(
    temperature: FloatArray,
    height: FloatArray,
    speed: FloatArray,
    base_temperature: FloatArray,
    base_height: FloatArray,
) -> FloatArray:
    """``(g / theta) (d theta / dz) / (V / z)**2``, from temperatures in K. Eq. 1 of the paper.

    The gradient is taken from the base level, and the shear from a calm at the ground.
    """
    gradient = ratio(temperature - base_temperature, height - base_height) + DRY_LAPSE_RATE
    theta = temperature + DRY_LAPSE_RATE * height
    return ratio(GRAVITY * gradient * height**2, theta * speed**2)


def stability_class(richardson_number: FloatArray) -> IntArray:
    """An index into `STABILITY_CLASSES`."""
    return np.where(np.isnan(richardson_number), 0, 1 + np.digitize(richardson_number, CLASS_EDGES))
