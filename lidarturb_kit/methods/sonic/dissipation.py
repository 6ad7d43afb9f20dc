"""The dissipation rate from a sonic's along-wind component, in two ways."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma

from lidarturb_kit.core.arrays import FloatArray, ratio
from lidarturb_kit.rays.covariance import binned_spectrum
from lidarturb_kit.theory.von_karman import KOLMOGOROV

PAPER_SEPARATIONS = (5.0, 20.0)  # m, at a height of 43 m
# As shares of the integral length of w. In von Karman turbulence epsilon comes out 4 % low at the
# first, to which r2 is cut, and 22 % low at the second, beyond which it is flagged.
WANTED_SEPARATION, MAX_SEPARATION = 0.25, 1.0
LEAST_SEPARATION = 1.0  # m, for r2: a sonic averages along its path
# The band ends well short of aliasing, and of waves (in m) that the sonic's path averages.
TOP_OF_SAMPLING_RATE, SHORTEST_WAVE = 0.1, 1.5
# It begins at a wave this many times the integral length of w, and spans these ratios.
LONGEST_WAVE, BAND_RATIOS = 2.0, (3.0, 10.0)
SUB_BANDS = 5
# The one-sided longitudinal spectrum's constant that goes with the structure function's: 0.50.
SPECTRAL_CONSTANT = float(KOLMOGOROV / (1.5 * gamma(1 / 3)))


def structure_lags(
    step: float, w_length: float, separations: tuple[float, float] | None
) -> tuple[int, int]:
    """r1 and r2 in whole samples, each of which carries the air ``step`` metres."""
    if separations is None:
        wanted = np.maximum(WANTED_SEPARATION * w_length, LEAST_SEPARATION)
        shrink = np.fmin(1.0, wanted / PAPER_SEPARATIONS[1])
        separations = (shrink * PAPER_SEPARATIONS[0], shrink * PAPER_SEPARATIONS[1])
    first = max(round(separations[0] / step), 1)
    return first, max(round(separations[1] / step), first + 1)


def structure_dissipation(near: ArrayLike, far: ArrayLike, r1: float, r2: float) -> FloatArray:
    """``((D(r2) - D(r1)) / (C_K (r2**(2/3) - r1**(2/3))))**1.5``, in m2 s-3.

    Smalikho and Banakh (2017), eq. 26. NaN where the structure function falls.
    """
    level = np.subtract(far, near) / (KOLMOGOROV * (r2 ** (2 / 3) - r1 ** (2 / 3)))
    return np.asarray(np.where(level >= 0, level, np.nan) ** 1.5)


def inertial_band(interval: float, speed: float, w_length: float) -> tuple[float, float]:
    """Frequencies in Hz between which the spectrum should fall as the power -5/3."""
    top = min(TOP_OF_SAMPLING_RATE / interval, speed / SHORTEST_WAVE)
    span = np.nan_to_num(top * LONGEST_WAVE * w_length / speed)
    return top / float(np.clip(span, *BAND_RATIOS)), top


def spectral_dissipation(
    along: FloatArray, interval: float, speed: float, band: tuple[float, float]
) -> tuple[float, float]:
    """Epsilon from ``S(f) = a (epsilon U / 2 pi)**(2/3) f**(-5/3)``, and the slope that S has.

    ``along`` is on a regular grid, with NaN in its gaps. The spectrum is taken of its steps:
    that one is nearly flat, so gaps and the record's ends leak little into the band.
    """
    steps = np.diff(along)[:, None]
    top = min(band[1], 0.5 / interval)
    if band[0] >= top:
        return np.nan, np.nan
    edges = np.geomspace(band[0], top, SUB_BANDS + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    density = binned_spectrum(steps, np.arange(len(steps)), interval, edges)[:, 0]
    density = ratio(density, 4 * np.sin(np.pi * centres * interval) ** 2)
    if not np.all(density > 0):
        return np.nan, np.nan
    level = np.mean(density * centres ** (5 / 3)) / SPECTRAL_CONSTANT
    slope = np.polyfit(np.log(centres), np.log(density), 1)[0]
    return float(2 * np.pi / speed * level**1.5), float(slope)
