"""Many days folded onto one."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import SECOND, angle_difference, finite_mean, finite_quantile
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import CELL, usable
from lidarturb_kit.plot.style import variable_of

_DAY = 86_400
_SHORTEST_SLOT = 600  # s, for blocks and rays


def by_time_of_day(product: xr.Dataset, name: str) -> xr.Dataset:
    """Medians of the usable values on the first day of 1970, with the quartiles as interval.

    One from under half of the values is flagged: those that pass would be the strongest.
    """
    time, bounds = product["time"].values, product["time_bounds"].values
    seconds = round(float(np.median(np.diff(bounds)) / SECOND))
    seconds = seconds if seconds >= _SHORTEST_SLOT and not _DAY % seconds else _SHORTEST_SLOT
    slot = (time - time.astype("datetime64[D]")) // (seconds * SECOND)
    values, fit = product[name].values, usable(product, name).values
    quartiles = np.full((3, _DAY // seconds, fit.shape[1]), np.nan)
    few = np.zeros(quartiles.shape[1:], dtype=bool)
    for index in np.unique(slot):
        own, turn = fit[slot == index], None
        few[index] = 2 * np.isfinite(own).sum(axis=0) < np.isfinite(values[slot == index]).sum(
            axis=0
        )
        own = np.where(np.isfinite(own).any(axis=0), own, values[slot == index])  # to be grey
        if variable_of(product[name]).scale == "cyclic":
            angle = np.radians(own)
            turn = np.degrees(np.arctan2(finite_mean(np.sin(angle)), finite_mean(np.cos(angle))))
            own = turn + angle_difference(own, turn)
        found = np.array([finite_quantile(own, share) for share in (0.25, 0.5, 0.75)])
        quartiles[:, index] = found if turn is None else found - 360 * (found[1] // 360)
    edges = np.datetime64(0, "ns") + np.arange(0, _DAY + 1, seconds) * SECOND
    names = (f"{name}_lower", name, f"{name}_upper")
    return xr.Dataset(
        {key: (CELL, x, product[name].attrs) for key, x in zip(names, quartiles, strict=True)}
        | {f"{name}_flag": (CELL, np.where(few, Flag.SHORT_RECORD.value, 0), {})},
        coords={
            "time": edges[:-1] + seconds * SECOND / 2,
            "time_bounds": (("time", "bounds"), np.column_stack([edges[:-1], edges[1:]])),
            "height": product["height"],
        },
        attrs=product.attrs,
    )
