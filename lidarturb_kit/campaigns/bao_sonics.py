"""What the BAO study does with the sonics' own samples: the trial of lags, and the wake."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.campaigns import bao_figures
from lidarturb_kit.campaigns.shared import NONE, left_out, number
from lidarturb_kit.core.arrays import (
    FloatArray,
    angle_difference,
    finite_mean,
    ratio,
    seconds_since,
)
from lidarturb_kit.core.text import counted
from lidarturb_kit.day import Day
from lidarturb_kit.methods.sonic.tower import in_wake, list_sensors
from lidarturb_kit.methods.variance.fit import first_lag, fit_structure
from lidarturb_kit.rays.covariance import autocovariance, fluctuations
from lidarturb_kit.rays.spikes import find_spikes
from lidarturb_kit.rays.windows import cut_windows

NO_SONIC = "There are no sonic data for this day (sonic.paths)."
# The paper's section 4: means like those of a Doppler and a Raman lidar, and a nominal gate.
AVERAGING_S, FIXED_LAGS_S, GATE_M = (1, 10), (10, 100), 20.0
DIRECT, CHOSEN = "no fit", "paper's lags"
MIN_MEANS = 30
PUBLISHED_TRIAL = {
    (1, DIRECT): "about -11 at 50 m",
    (1, CHOSEN): "-2.5 at 50 m; no bias at 300 m",
    (1, "lags to 10 s"): "-15 to -20 at 50 m; accurate at 300 m",
    (1, "lags to 100 s"): "far too low",
    (10, DIRECT): "often below -40 at 50 m; -16.6 at 300 m",
    (10, CHOSEN): "no better at 50 m; -3.5 at 300 m",
    (10, "lags to 100 s"): "far too low",
}
# Booms within this many degrees are the same boom.
_SAME_BOOM = 1.0


def sonic_w(day: Day, window: int, level: int) -> tuple[FloatArray, FloatArray] | None:
    """Seconds into the window and despiked w of the fixed sensor behind a cell of `sonic`."""
    assert day.sonic is not None
    cell = day.products["sonic"].isel(time=window, height=level)
    height, boom = float(cell["height"]), float(cell["boom_azimuth"])
    for sensor in list_sensors(day.sonic):
        here = sensor.track is None and np.isclose(sensor.height, height, equal_nan=True)
        if here and not abs(angle_difference(sensor.boom, boom)) > _SAME_BOOM:
            time, bounds = day.sonic["time"].values, cell["time_bounds"].values
            rows = slice(*np.searchsorted(time, bounds))
            w = _despiked(day, rows, sensor.column)
            if np.isfinite(w).any():
                return seconds_since(time[rows], bounds[0]), w
    return None


def _despiked(day: Day, rows: slice, column: int) -> FloatArray:
    assert day.sonic is not None
    w = day.sonic["w"].values[rows, column, None].astype(float)
    return np.where(find_spikes(w, day.settings.screening), np.nan, w)[:, 0] if len(w) else w[:, 0]


def lag_trial(day: Day) -> pd.DataFrame:
    """Variances from the averaged w of the lowest and highest sonic, beside the full-rate one."""
    rows = []
    if (product := day.products.get("sonic")) is not None:
        sound = product["ww_flag"].transpose("time", "height").values == 0
        series = {
            level: windows
            for level in range(sound.shape[1])
            if (windows := np.flatnonzero(sound[:, level])).size
        }
        for level in sorted({min(series), max(series)}) if series else []:
            height = float(product["height"][level])
            place = f"{height:g} m" if np.isfinite(height) else "the sonic"
            for window in map(int, series[level]):
                if samples := sonic_w(day, window, level):
                    speed = float(product["wind_speed"][window, level])
                    memory = float(product["integral_time"][window, level])
                    air = float(np.nanvar(samples[1])), ratio(GATE_M, speed).item(), memory
                    rows += [(place, *trial, *air) for trial in _trials(day, *samples, speed)]
    names = ["place", "averaging", "fit", "variance", "full", "crossing", "integral_time"]
    return pd.DataFrame(rows, columns=names).dropna()


def _trials(
    day: Day, seconds: FloatArray, w: FloatArray, speed: float
) -> Iterator[tuple[int, str, float]]:
    valid = np.isfinite(w)
    for step in AVERAGING_S:
        slot = (seconds[valid] // step).astype(int)
        means = ratio(np.bincount(slot, w[valid]), np.bincount(slot))[:, None]
        if np.isfinite(means).sum() < MIN_MEANS:
            continue
        times = step * np.arange(len(means), dtype=float)
        covariance = autocovariance(fluctuations(means, times), times, step, len(means) // 2)
        yield step, DIRECT, float(covariance.values[0, 0])
        first = first_lag(GATE_M, np.array([speed]), step, day.settings.variance.max_first_lag_s)
        yield step, CHOSEN, float(fit_structure(covariance, first).variance[0])
        for longest in FIXED_LAGS_S:
            if longest > step:
                fit = fit_structure(covariance, np.array([1]), np.array([longest // step]))
                yield step, f"lags to {longest} s", float(fit.variance[0])


def trial_bias(trial: pd.DataFrame) -> pd.DataFrame:
    """Bias of the mean variance in %, by averaging time and fit, with a column for each level."""
    sums = trial.groupby(["place", "averaging", "fit"], sort=False)[["variance", "full"]].sum()
    bias = (100 * (sums["variance"] / sums["full"] - 1)).unstack("place")
    return bias.reindex(index=list(PUBLISHED_TRIAL), columns=trial["place"].unique())


def trial_section(day: Day, trial: pd.DataFrame) -> list[Any]:
    if trial.empty:
        reason = "No fixed sonic has a window that is fit for use."
        return [left_out("the trial of lags", reason if "sonic" in day.products else NO_SONIC)]
    bias = trial_bias(trial)
    windows = trial[(trial["averaging"] == AVERAGING_S[0]) & (trial["fit"] == DIRECT)]
    times = windows.groupby("place")[["crossing", "integral_time"]].median()
    sentences = [
        f"At {place} ({counted(int((windows['place'] == place).sum()), 'window')}), means of 1 s "
        f"change the variance by {number(column[1, DIRECT], '+.1f')} %. After the fit the bias is "
        f"{number(column[1, CHOSEN], '+.1f')} % with the paper's lags, and "
        f"{number(column[1, 'lags to 100 s'], '+.1f')} % with lags up to 100 s. The wind "
        f"crosses a gate in {times['crossing'][place]:.1f} s, and the integral time is "
        f"{times['integral_time'][place]:.1f} s."
        for place, column in bias.items()
    ]
    table = bias.map(lambda value: number(value, "+.1f"))
    table.columns = [f"{place}{' (simulated)' * day.simulated}" for place in bias]
    table["Published"] = [PUBLISHED_TRIAL.get(key, NONE) for key in table.index]
    table = table.rename_axis(["Mean over (s)", "Fit"]).reset_index()
    figure = bao_figures.trial_scatter(trial, day.simulated)
    return [*sentences, figure, "Bias of the mean variance, in %:", table]


def wake_cells(day: Day, lidar: xr.DataArray | None) -> pd.DataFrame:
    """Every window of every sensor on a boom: its variance, the wind's bearing, and the lidar's.

    ``off_wake`` is the angle between the wind and the line from the tower to the sensor.
    """
    rows = []
    if (record := day.sonic) is not None and record.attrs.get("geographic"):
        bounds, windows = cut_windows(record["time"].values, day.settings.window_s)
        centres = bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2
        for sensor in list_sensors(record):
            if not np.isfinite(sensor.boom + sensor.height):
                continue
            beside = np.full(len(windows), np.nan)
            if lidar is not None:
                reach = float(np.diff(lidar["height"]).max(initial=0)) / 2
                near = lidar.reindex(height=[sensor.height], method="nearest", tolerance=reach)
                beside = near.reindex(time=centres).values[:, 0]
            for part, seen in zip(windows, beside, strict=True):
                w = _despiked(day, part, sensor.column)
                if np.isfinite(w).any():
                    u, v = (finite_mean(record[x].values[part, sensor.column]) for x in "uv")
                    direction = float(np.degrees(np.arctan2(-u, -v)))
                    off = float(angle_difference(direction, sensor.boom + 180))
                    waked = in_wake(direction, sensor.boom, day.settings.sonic)
                    rows.append((sensor.boom, abs(off), waked, ratio(np.nanvar(w), seen).item()))
    return pd.DataFrame(rows, columns=["boom", "off_wake", "waked", "over_lidar"])


def wake_section(day: Day, cells: pd.DataFrame) -> list[Any]:
    if cells.empty:
        reason = (
            "It needs sonic.heading, sonic.boom_azimuth and the sensors' heights. "
            "Without them the comparison may hold air that has passed the tower."
        )
        return [left_out("wake screening", NO_SONIC if day.sonic is None else reason)]
    sentences = [
        f"On the boom towards {boom:g}°, {waked.sum()} of {len(waked)} records lie in the wake "
        "sector."
        for boom, waked in cells.groupby("boom")["waked"]
    ]
    paired = cells[cells["over_lidar"] > 0]
    sentences += [
        f"{'Inside' if waked else 'Outside'} the sector, the sonic's variance is "
        f"{ratios.median():.2f} times the lidar's in the median."
        for waked, ratios in paired.groupby("waked")["over_lidar"]
    ]
    figure = None if paired.empty else bao_figures.wake_scatter(paired, day.simulated)
    return [" ".join(sentences), figure]
