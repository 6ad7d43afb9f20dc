"""The horizontal wind that carries the turbulence through a stare."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import BoolArray, FloatArray, TimeArray, ratio, seconds_since
from lidarturb_kit.core.model import make_wind
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import period_text
from lidarturb_kit.settings import Settings

OWN_SCANS, TRUE_WIND = "the lidar's own scans", "the simulation's true wind"
HOW_TO_GIVE_WIND = (
    "a horizontal wind: give a speed or a wind file with --wind (the parameter 'wind'), "
    "or add the day's wind scans to the input"
)


@dataclass
class WindField:
    """On (window, height). NaN where the source has no wind at all."""

    speed: FloatArray
    error: FloatArray  # one standard deviation; 0 where none is known
    uncertain: BoolArray  # missing, or bridging a long gap in time or height
    source: str


def constant_wind(speed: float) -> xr.Dataset:
    return make_wind(
        time=np.array(["NaT"], dtype="datetime64[ns]"),
        height=[np.nan],
        speed=[[speed]],
        source=f"a stated constant of {speed:g} m/s",
    )


def wind_from_scans(product: xr.Dataset) -> xr.Dataset | None:
    """The usable part of a `wind` product; None if there is none."""
    product = product[[name for name in product.data_vars if str(name).startswith("wind_speed")]]
    product = product.expand_dims([dim for dim in ("time", "height") if dim not in product.dims])
    product = product.transpose("time", "height", ...)
    speed = usable(product, "wind_speed").values
    if not np.isfinite(speed).any():
        return None
    return make_wind(
        time=product["time"].values,
        height=product["height"].values,
        speed=speed,
        speed_error=product.get("wind_speed_error", np.nan),
        source=OWN_SCANS if product.attrs.get("method") == "wind" else "a product",
    )


def other_period(wind: xr.Dataset, rays: xr.Dataset, settings: Settings) -> list[str]:
    """A sentence that says so, if the wind's samples end before the rays or start after them."""
    given, wanted = wind["time"].values, rays["time"].values
    apart = max(seconds_since(given[:1], wanted[-1])[0], seconds_since(wanted[:1], given[-1])[0])
    if not apart > settings.screening.max_wind_gap_s:
        return []
    return [
        f"The wind of {settings.wind} was measured {period_text(given)}, but the rays "
        f"{period_text(wanted)}, so what needs a wind is flagged. Check the file and its time zone."
    ]


def wind_at(
    wind: xr.Dataset, bounds: TimeArray, height: FloatArray, settings: Settings
) -> WindField:
    """The mean of the wind's samples in each window, else interpolated, at each height.

    A wind whose one time is NaT holds at all times; one whose one height is NaN, at all heights.
    """
    limits = settings.screening
    speed, levels = wind["wind_speed"].values, wind["height"].values
    error = np.nan_to_num(wind["wind_speed_error"].values, nan=settings.wind_error or 0.0)
    edges = seconds_since(bounds.ravel(), bounds[0, 0]).reshape(-1, 2)
    stamps = seconds_since(wind["time"].values, bounds[0, 0])
    in_time = np.full((3, len(bounds), len(levels)), np.nan)
    measured = np.isfinite(speed)
    # Most levels share their valid times with many others.
    groups = defaultdict(list)
    for level in np.flatnonzero(measured.any(axis=0)):
        groups[measured[:, level].tobytes()].append(level)
    for alike in groups.values():
        valid = measured[:, alike[0]]
        for row, values in enumerate((speed, error)):
            in_time[row][:, alike] = _window_means(stamps[valid], values[:, alike][valid], edges)
        in_time[2][:, alike] = _gap(stamps[valid], edges[:, 0], edges[:, 1])[:, None]

    fields = np.full((2, len(bounds), len(height)), np.nan)
    uncertain = np.ones((len(bounds), len(height)), dtype=bool)
    for index, (speeds, errors, gaps) in enumerate(in_time.transpose(1, 0, 2)):
        recent = gaps <= limits.max_wind_gap_s
        known = recent if recent.any() else np.isfinite(speeds)
        if known.any():
            positions = np.nan_to_num(levels[known])
            fields[:, index] = [np.interp(height, positions, x[known]) for x in (speeds, errors)]
            # Twice the limit, since a gap between levels is bridged from both ends.
            far = _gap(levels[known], height, height) > 2 * limits.max_wind_gap_m
            uncertain[index] = far | ~recent.any()
    return WindField(fields[0], fields[1], uncertain, wind.attrs["wind_source"])


def _window_means(stamps: FloatArray, values: FloatArray, edges: FloatArray) -> FloatArray:
    """From ``values`` on (stamp, level), to (window, level)."""
    first, last = np.searchsorted(stamps, edges.T)
    total = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
    middles, known = edges.mean(axis=1), np.nan_to_num(stamps)
    between = np.column_stack([np.interp(middles, known, series) for series in values.T])
    count = (last - first)[:, None]
    return np.where(count > 0, ratio(total[last] - total[first], count), between)


def _gap(samples: FloatArray, start: FloatArray, stop: FloatArray) -> FloatArray:
    """Length of the gap in ``samples`` around each span; beyond their ends, twice the reach."""
    if np.isnan(samples).all():
        return np.zeros(len(start))
    first, last = np.searchsorted(samples, start), np.searchsorted(samples, stop, side="right")
    padded = np.r_[-np.inf, samples, np.inf]
    before, after = padded[first], padded[last + 1]
    reach = np.minimum(start - before, after - stop)
    return np.where(last > first, 0, np.where(np.isinf(after - before), 2 * reach, after - before))
