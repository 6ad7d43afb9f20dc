"""What the windows around a cell say about eddies that outlast it.

Shear draws large eddies into streaks along the wind, which a window takes for its mean. A window
that happens to miss them reads low and looks safe by its own evidence, so its neighbours have a
say. They change flags and intervals only, never a value. Arrays are on (time, height).
"""

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from lidarturb_kit.core.arrays import FloatArray, finite_mean, finite_median, ratio
from lidarturb_kit.core.flags import Flag

# Of a variance: a window that had to be given back more than this is flagged, in shear or not.
MAX_SLOW_SHARE = 0.2
# Streaks count twice: for what the mean took of them, and because the rest hardly changes within a
# window, so that its sampling error, as large again, does not show.
STREAK_FACTOR = 2.0
MAX_STREAK_SHARE = 0.12 / STREAK_FACTOR  # a corrected variance is meant to be good to 12 %
# Momentum flux per variance of a component that counts as shear. A neutral surface layer has 0.3.
SHEARED_FLUX_SHARE = 0.2
NEIGHBOURS = 3  # windows on each side
MIN_BENDS = 3
_SCATTER_NEIGHBOURS = 4
# No window further from a cell than this has a say in it.
WINDOWS_CONSULTED = max(NEIGHBOURS, _SCATTER_NEIGHBOURS + 1)
_MEDIAN_SQUARE = 0.455  # of a normal variable of unit variance
_NOT_THE_AIR = (Flag.NO_VALUE - 1) | Flag.BELOW_NOISE.value


def mean_around(values: FloatArray) -> FloatArray:
    """Over each window and its `NEIGHBOURS`."""
    return finite_mean(_spans(values, NEIGHBOURS), axis=-1)


def streak_share(product: xr.Dataset, share: str, energy: str) -> FloatArray:
    """The mean of the variable ``share`` around each cell that lies in shear, and 0 elsewhere.

    Shear shows as a momentum flux that keeps its direction, measured against the TKE ``energy``.
    The fewer the windows, the less flux it takes: a lone one cannot rule shear out.
    """
    variance = 2 / 3 * product[energy].values
    sound = (product["uw_flag"].values & _NOT_THE_AIR == 0) & (variance > 0)

    def around(values: FloatArray) -> FloatArray:
        return mean_around(np.where(sound, values, np.nan))

    flux = np.hypot(*(around(ratio(product[name].values, variance)) for name in ("uw", "vw")))
    count = np.nansum(_spans(sound * 1.0, NEIGHBOURS), axis=-1)
    sheared = flux >= SHEARED_FLUX_SHARE * (1 - ratio(1, count))
    return np.where(sheared, np.nan_to_num(around(product[share].values)), 0.0)


def flag_streaks(product: xr.Dataset, name: str, doubtful: np.ndarray) -> None:
    """Mark the ``doubtful`` values of a variable as `Flag.SCALE_TOO_LARGE`."""
    flags = product[f"{name}_flag"].values
    flags[doubtful & np.isfinite(product[name].values)] |= Flag.SCALE_TOO_LARGE.value


def scatter_between_windows(u: FloatArray, v: FloatArray) -> FloatArray:
    """Variance of the windows' winds along and across each one's own, on (2, time, height).

    It comes from the bends (second differences) of the series, so a steady change adds nothing,
    and from their median, so a front adds little. NaN with fewer than `MIN_BENDS` of them.
    """
    wind = u + 1j * v
    bends = _spans(wind, 1) @ (np.array([1, -2, 1]) / np.sqrt(6))
    turned = _spans(bends, _SCATTER_NEIGHBOURS) * np.exp(-1j * np.angle(wind))[..., None]
    variance = finite_median(np.array([turned.real, turned.imag]) ** 2, axis=-1) / _MEDIAN_SQUARE
    return np.where(np.isfinite(turned).sum(axis=-1) >= MIN_BENDS, variance, np.nan)


def _spans(values: np.ndarray, reach: int) -> np.ndarray:
    """Each window with ``reach`` others on both sides, on a new last axis; NaN beyond the ends."""
    padded = np.pad(values, ((reach, reach), (0, 0)), constant_values=np.nan)
    return sliding_window_view(padded, 2 * reach + 1, axis=0)
