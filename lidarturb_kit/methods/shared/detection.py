"""The least dissipation rate that the signal can detect, and the flag that goes with it.

Near the noise, a rule on a cell's relative error passes the cells that happened to read high.
So a limit is worked out from the noise alone, and it is the cells around that must clear it.
"""

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from lidarturb_kit.core.arrays import SECOND, FloatArray, ratio
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import put
from lidarturb_kit.methods.shared.cone_correction import lag_by_distance
from lidarturb_kit.methods.shared.cones import Cone
from lidarturb_kit.methods.shared.streaks import NEIGHBOURS
from lidarturb_kit.theory.averaging import eddy_structure_table, eddy_variances
from lidarturb_kit.theory.von_karman import KOLMOGOROV

LIMIT = "epsilon_detection_limit"
# Standard errors of noise alone by which a cone's structure function must rise, and Fourier
# coefficients of a stare in which turbulence must exceed noise. Near either, the methods' rules on
# the relative error begin to drop the low cells.
CONE_ERRORS, STARE_COEFFICIENTS = 10.0, 60
# Noise cannot lift a cell to this many times the limit: it is a burst, however quiet the rest.
BEYOND_CHANCE = 10.0
_TRANSVERSE = 4 / 3 * KOLMOGOROV / 4.02  # of the one-sided spectrum of w, in radians per metre
_SCREENED = Flag.NO_VALUE - 1


def cone_limit(cone: Cone, noise: FloatArray) -> FloatArray:
    """Per gate, in m2 s-3, from the noise variance and eq. 22 of Smalikho and Banakh (2017)."""
    lags, which = np.unique(lag_by_distance(cone, 3), return_inverse=True)
    table = eddy_structure_table(cone.probe, tuple(cone.arc.tolist()), (1, *lags.tolist()))
    structure = table @ eddy_variances()
    rise = structure[1 + which, np.arange(len(which))] - structure[0]
    error = 2 * np.maximum(noise, 0) * np.sqrt(ratio(2, cone.ray_count))
    return np.abs(ratio(CONE_ERRORS * error, rise)) ** 1.5


def put_stare_limit(product: xr.Dataset) -> None:
    """Where the -5/3 law meets ``noise_density`` at the last of `STARE_COEFFICIENTS`."""
    frequency = STARE_COEFFICIENTS / (np.diff(product["time_bounds"].values) / SECOND)
    level = product["noise_density"].values * frequency ** (5 / 3) / _TRANSVERSE
    put(product, LIMIT, ratio(2 * np.pi * level**1.5, product["wind_speed"].values))


def flag_below_detection(product: xr.Dataset, *names: str) -> None:
    """Flag the variables unless the first one clears the limit in most of the windows around.

    A lone window goes by the heights around. A cell itself is never among them.
    """
    limit, value = product[LIMIT].values, product[names[0]].values
    sound = np.isfinite(limit) & (product[f"{names[0]}_flag"].values & _SCREENED == 0)
    # A cell that noise has left without a value read low, and must count so.
    seen = np.where(sound, np.nan_to_num(value), np.nan)
    in_time, in_height = _share_above(seen, limit), _share_above(seen.T, limit.T).T
    around = np.where(np.isnan(in_time), in_height, in_time)
    faint = (around <= 0.5) & np.isfinite(limit) & ~(value > BEYOND_CHANCE * limit)
    for name in names:
        product[f"{name}_flag"].values[faint] |= Flag.BELOW_DETECTION.value


def _share_above(values: FloatArray, limit: FloatArray) -> FloatArray:
    """Of each cell's neighbours along the first axis; NaN if none has a value."""
    padded = np.pad(values, ((NEIGHBOURS, NEIGHBOURS), (0, 0)), constant_values=np.nan)
    spans = sliding_window_view(padded, 2 * NEIGHBOURS + 1, axis=0)
    others = np.delete(spans, NEIGHBOURS, axis=-1)
    return ratio((others >= limit[..., None]).sum(axis=-1), np.isfinite(others).sum(axis=-1))
