"""Lidar stares against a tower's sonics, as in Bonin et al. (2016)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import lidarturb_kit as lt
from lidarturb_kit import Flag, plot, usable
from lidarturb_kit.campaigns.second_lidar import SET_UP, Lidars, open_lidars
from lidarturb_kit.campaigns.shared import ALL_FLAGGED, beside_published, part
from lidarturb_kit.core.arrays import angle_difference
from lidarturb_kit.day import Day
from lidarturb_kit.plot import Curve
from lidarturb_kit.reports.notebook import need, take_wind_from_sonics
from lidarturb_kit.theory.stability import STABILITY_CLASSES
from lidarturb_kit.views.layout import arranged
from lidarturb_kit.views.text import heading

PAPER, METHODS = "Bonin et al. (2016)", ("variance", "sonic")
INSTRUMENTS = {
    "Stream Line": dict(zip(SET_UP, ("1.4", "18"), strict=False)),
    "WindCube v2": dict(zip(SET_UP, ("4", "20"), strict=False)),
}
ESTIMATES = {"ww_raw": "raw", "ww_extrapolated": "extrapolated", "ww": "ww (ours)"}
PUBLISHED_TRIAL = {
    (1, "no fit"): "about -11 at 50 m",
    (1, "paper's lags"): "-2.5 at 50 m; no bias at 300 m",
    (1, "lags to 10 s"): "-15 to -20 at 50 m; accurate at 300 m",
    (1, "lags to 100 s"): "far too low",
    (10, "no fit"): "often below -40 at 50 m; -16.6 at 300 m",
    (10, "paper's lags"): "no better at 50 m; -3.5 at 300 m",
    (10, "lags to 100 s"): "far too low",
}
# For the first lidar and the second: a statistic of the extrapolation, its height, and its value.
_PUBLISHED_FITS: tuple[list[tuple[str, int | None, str]], ...] = (
    [("slope", 150, "0.838"), ("slope", 300, "0.943"), ("r2", None, "generally 0.95 to 0.98")],
    [("r2", None, "about 0.9")],
)


@dataclass
class Study:
    day: Day
    lidars: Lidars
    screened: dict[str, xr.Dataset] = field(default_factory=dict)  # as in the paper
    pairs: dict[str, dict[str, xr.Dataset]] = field(default_factory=dict)  # by lidar and estimate
    unpaired: str = "No lidar has a vertical beam."

    @property
    def first_variance(self) -> xr.DataArray | None:
        return next((usable(x, "ww_extrapolated") for x in self.screened.values()), None)

    def paired(self) -> Iterator[tuple[str, dict[str, xr.Dataset]]]:
        need(self.pairs, self.unpaired)
        for name, pairs in self.pairs.items():
            yield name, {label: pairs[key] for key, label in ESTIMATES.items()}


def open_study(day: Day) -> Study:
    take_wind_from_sonics(day)
    study = Study(day, open_lidars(day, ["variance"]))
    for name, lidar in study.lidars.having("variance").items():
        product, names = lidar.products["variance"], (*ESTIMATES, "integral_time")
        flags = product["ww_extrapolated_flag"] & ~np.int32(Flag.UNRESOLVED | Flag.NON_PHYSICAL)
        product = study.screened[name] = product.assign(
            {f"{x}_flag": flags for x in names if x != "ww"}
        )
        try:
            tower, level = lt.sonic(day), _stability_level(day)
            pairs = {x: lt.compare_products(product, tower, x, stability=level) for x in names}
            need(pairs["ww_raw"].sizes["pair"], ALL_FLAGGED)
            study.pairs[name] = pairs
        except lt.NotApplicableError as error:
            study.unpaired = str(error)
    return study


def _stability_level(day: Day) -> xr.Dataset | None:
    tower = lt.sonic(day)
    if "stability_class" not in tower or not tower["stability_class"].any():
        return None
    return tower.isel(height=tower["stability_class"].any("time").values).sel(
        height=100, method="nearest"
    )


def statistic(pairs: xr.Dataset, name: str, height: float | None = None) -> float:
    table = pairs["overall"] if height is None else pairs["by_height"].reindex(height=[height])
    return float(table.sel(statistic=name).squeeze())


@part("wind and stability at the tower")
def weather(study: Study) -> Iterator[Any]:
    tower = lt.sonic(study.day)
    levels = np.unique(np.nan_to_num(np.r_[tower["height"][:2], tower["height"][-1]]))
    names = [name for name in ("wind_speed", "richardson_number") if name in tower]
    yield arranged(plot.time_series(tower, name, height=levels) for name in names)
    need((level := _stability_level(study.day)), "Stability needs temperatures at two heights.")
    counts = np.bincount(level["stability_class"], minlength=5)[1:]  # type: ignore[index]
    names = [f"Windows that are {name}" for name in STABILITY_CLASSES[1:]]
    yield beside_published(study.day, zip(names, counts, (7, 42, 30, 11), strict=True), PAPER)


def _each_sonic(day: Day) -> Iterator[tuple[xr.Dataset, xr.Dataset]]:
    """Each fixed sensor's samples, and its own product."""
    for index in range(day.sonic.sizes["sensor"] if day.sonic is not None else 0):
        record = day.sonic.isel(sensor=[index])  # type: ignore[union-attr]
        if record["height"].ndim == 1:
            yield record, lt.sonic(record, day.settings)


def wake_cells(day: Day, lidar: xr.DataArray | None) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for record, own in _each_sonic(day):
        boom, own = record["boom_azimuth"].item(), own.isel(height=0)
        if np.isfinite(boom + own["height"]) and own["wind_direction"].count():
            seen = (
                np.nan
                if lidar is None
                else lidar.sel(height=own["height"], method="nearest")
                .reindex(time=own["time"])
                .values
            )
            off = np.abs(angle_difference(own["wind_direction"].values, boom + 180))
            waked = own["ww_flag"].values & Flag.TOWER_WAKE.value > 0
            rows += zip(boom + 0 * off, off, waked, own["ww"].values / seen, strict=True)
    return pd.DataFrame(rows, columns=["boom", "off_wake", "waked", "over_lidar"]).dropna(
        subset="boom"
    )


@part("wake screening")
def wake_section(day: Day, cells: pd.DataFrame) -> Iterator[Any]:
    need(len(cells), "It needs sonics with sonic.heading, sonic.boom_azimuth and their heights.")
    yield cells.groupby("boom")["waked"].agg(**{"Records": "size", "In the wake": "sum"})
    curves = [
        Curve("screened out" if waked else "kept", rows["off_wake"], rows["over_lidar"], "points")
        for waked, rows in cells.groupby("waked")
    ]
    labels = "Wind's angle from the line from tower to sensor (°)", "Variance: sonic / lidar"
    yield plot.chart("The tower's wake", *labels, curves, y_line=1, simulated=day.simulated)


def lag_trial(day: Day) -> pd.DataFrame:
    """Variances from the averaged w of the lowest and highest sonic, beside the full-rate one."""
    best: dict[float, tuple[xr.Dataset, xr.Dataset]] = {}
    for record, own in sorted(_each_sonic(day), key=lambda x: int(usable(x[1], "ww").count())):
        best[float(np.nan_to_num(own["height"][0]))] = record, own
    rows, limit = [], {"sigma": 3, "robust": 7, "none": np.inf}[day.settings.screening.spike_rule]
    for height in sorted({min(best), max(best)}) if best else []:
        record, own = best[height]
        w, full = record["w"][:, 0].to_series(), usable(own, "ww")[:, 0].to_series().dropna()
        windows = w.groupby(w.index.floor(f"{day.settings.window_s}s"))
        w = w.where((w - windows.transform("mean")).abs() <= limit * windows.transform("std"))
        for step, fit in PUBLISHED_TRIAL if len(full) else ():
            means = w.resample(f"{step}s").mean()
            rays = lt.rays_from_arrays(
                time=means.index,
                range=[max(height, 1)],
                radial_velocity=means,
                gate_length_m=20,
                blind_zone_m=0,
            )
            lags = (1, int(fit.split()[2]) // step) if fit.startswith("lags") else None
            options: dict[str, Any] = {
                "window": day.settings.window,
                "screening": {"spike_rule": "none"},
            }
            product = lt.variance(rays, wind=own, lags=lags, **options)
            found = product["ww_raw" if fit == "no fit" else "ww_extrapolated"][:, 0].to_series()
            rows += [(f"{height:g} m", step, fit, found.get(time), x) for time, x in full.items()]
    return pd.DataFrame(rows, columns=["place", "averaging", "fit", "variance", "full"]).dropna()


def trial_bias(trial: pd.DataFrame) -> pd.DataFrame:
    sums = trial.groupby(["place", "averaging", "fit"], sort=False)[["variance", "full"]].sum()
    bias = (100 * (sums["variance"] / sums["full"] - 1)).unstack("place")
    return bias.reindex(index=list(PUBLISHED_TRIAL), columns=trial["place"].unique())


@part("the trial of lags")
def trial_section(day: Day, trial: pd.DataFrame) -> Iterator[Any]:
    need(len(trial), "No fixed sonic has a window that is fit for use.")
    labels, panels = ("Variance at the full rate (m² s⁻²)", "Estimate / full rate"), []
    for (place, step), rows in trial.groupby(["place", "averaging"], sort=False):
        fits = rows.groupby("fit", sort=False)
        curves = [Curve(fit, x["full"], x["variance"] / x["full"], "points") for fit, x in fits]
        panels.append(
            plot.chart(
                f"Means of {step} s at {place}", *labels, curves, y_line=1, simulated=day.simulated
            )
        )
    table = trial_bias(trial).assign(Published=list(PUBLISHED_TRIAL.values()))
    yield (
        arranged(panels),
        "Bias of the mean variance, in %:",
        table.rename_axis(["Mean over (s)", "Fit"]).reset_index(),
    )


def _levels(study: Study) -> Iterator[tuple[str, xr.Dataset, float, list[xr.Dataset]]]:
    """Each lidar at the paper's height or the nearest that it has, with the sonics if paired."""
    need(study.screened, study.unpaired)
    for (name, product), wanted in zip(study.screened.items(), (300, 100), strict=False):
        heights = usable(product, "ww_raw").dropna("height", how="all")["height"].values
        heights = (
            study.pairs[name]["ww_raw"]["reference_height"].values
            if name in study.pairs
            else heights
        )
        need(len(heights), f"No cell of {name} passes the screening.")
        tower = [study.day.products["sonic"]] if name in study.pairs else []
        yield name, product, float(heights[np.abs(heights - wanted).argmin()]), tower


@part("the examples")
def examples(study: Study) -> Iterator[Any]:
    for name, product, height, tower in _levels(study):
        strength = usable(product, "ww_raw").sel(height=height, method="nearest").to_series()
        for time in dict.fromkeys([strength.idxmax(), strength.idxmin()]):
            rays = study.lidars.days[name].rays.sel(time=slice(time, time + pd.Timedelta("5min")))  # type: ignore[union-attr]
            panels = [plot.time_series(rays, height=height)] if rays.sizes["time"] > 1 else []
            for figure in (plot.autocovariance, plot.spectrum):
                panels += [figure(x, time=time, height=height) for x in (product, *tower)]
            yield (
                f"{name} at {height:g} m{', each beside the sonic' * len(tower)}:",
                arranged(panels, 3),
            )


@part("the variance through the day")
def through_the_day(study: Study) -> Iterator[Any]:
    for name, product, height, tower in _levels(study):
        series = [(x, "ww", "sonic") for x in tower] + [(product, *x) for x in ESTIMATES.items()]
        lines = (plot.time_series(x, key, height=height, label=label) for x, key, label in series)
        yield heading(name, 3), reduce(mul, lines)


def lags_used(study: Study) -> list[Any]:
    rows = {
        ("Published: Stream Line", "first"): [1.4, 8, 2.9, 2.2],
        ("Published: Stream Line", "last"): [2.8, 35, 11.5, 9.1],
    }
    for name, product in study.screened.items():
        for variable, label in (("lag_min", "first"), ("lag_max", "last")):
            lags = product[variable].where(product["ww_raw_flag"] == 0).to_series()
            rows[name, label] = lags.agg(["min", "max", "mean", "std"]).tolist()
    names = ["Least (s)", "Most (s)", "Mean (s)", "Standard deviation (s)"]
    return ["The lags that the fits used:", pd.DataFrame(rows, index=names).T.round(1)]


@part("the comparison of integral times")
def integral_times(study: Study) -> Iterator[Any]:
    found = {name: study.pairs[name]["integral_time"] for name, _ in study.paired()}
    yield plot.scatter(found) + plot.ratio(found, "height")


@part("the comparison with sonics")
def accuracy(study: Study) -> Iterator[Any]:
    for (name, pairs), published in zip(study.paired(), _PUBLISHED_FITS, strict=False):
        table = lt.comparison_table(pairs).reindex(
            columns=["Pairs", "Slope", "Intercept", "r²", "Median ratio", "RMSE"]
        )
        rows = [
            (key + f" at {z} m" * bool(z), statistic(pairs["extrapolated"], key, z), x)
            for key, z, x in published
        ]
        yield (
            heading(name, 3),
            plot.scatter(pairs) + plot.ratio(pairs),
            table,
            beside_published(study.day, rows, PAPER),
        )


@part("the error by height, stability and signal")
def error_by_group(study: Study) -> Iterator[Any]:
    for name, pairs in study.paired():
        yield (
            heading(name, 3),
            plot.ratio(pairs, "height") + plot.ratio(pairs, "stability") + plot.ratio(pairs, "snr"),
        )


@part("the summary")
def conclusions(study: Study) -> Iterator[Any]:
    every = {f"{name}, {label}": x for name, pairs in study.paired() for label, x in pairs.items()}
    yield lt.comparison_table(every).reindex(columns=["Pairs", "Median ratio", "RMSE"])
