"""Averaging windows that follow the UTC clock."""

from itertools import pairwise

import numpy as np

from lidarturb_kit.core.arrays import SECOND, TimeArray
from lidarturb_kit.core.errors import NotApplicableError

MAX_WINDOWS = 200_000


def cut_windows(time: TimeArray, window_s: int) -> tuple[TimeArray, list[slice]]:
    """Bounds on (window, 2), and each window's slice of the sorted ``time``.

    Windows run from the first to the last that holds data; those between may be empty. A window
    holds its start but not its end, and none spans midnight, since its length divides a day.
    """
    length = window_s * SECOND
    epoch = np.datetime64(0, "ns")
    first, last = (time[[0, -1]] - epoch) // length
    if last - first >= MAX_WINDOWS:
        span = " to ".join(np.datetime_as_string(time[[0, -1]], unit="D"))
        raise NotApplicableError(
            f"The data run from {span}, which is over {MAX_WINDOWS} windows. "
            "Choose a period with date, start or end."
        )
    edges = epoch + np.arange(first, last + 2) * length
    cuts = np.searchsorted(time, edges).tolist()
    return np.column_stack([edges[:-1], edges[1:]]), [slice(*pair) for pair in pairwise(cuts)]
