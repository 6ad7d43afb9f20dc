"""Lidar stares against a tower's sonics, as in Bonin et al. (2016)."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.campaigns import bao_figures as figures
from lidarturb_kit.campaigns.bao_figures import ESTIMATES
from lidarturb_kit.campaigns.bao_sonics import NO_SONIC, sonic_w
from lidarturb_kit.campaigns.second_lidar import Lidars, open_lidars
from lidarturb_kit.campaigns.shared import grid, left_out
from lidarturb_kit.compare import compare_products
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import usable
from lidarturb_kit.day import Day, with_products
from lidarturb_kit.methods.variance.retrieval import Source
from lidarturb_kit.rays.horizontal_wind import wind_from_scans
from lidarturb_kit.rays.stares import Stare
from lidarturb_kit.reports.job import STAGE_VARIABLE, stage_results
from lidarturb_kit.views import style

PAPER = "Bonin et al. (2016)"
METHODS = ("variance", "sonic")
INSTRUMENTS = {
    "Stream Line": {"Time between vertical rays (s)": "1.4", "Gate length (m)": "18"},
    "WindCube v2": {"Time between vertical rays (s)": "4", "Gate length (m)": "20"},
}
# The paper draws its first lidar at 300 m and its second at 100 m.
EXAMPLE_HEIGHTS = (300.0, 100.0)
# The paper keeps every fit, however doubtful, unless it finds too much noise.
_KEPT = Flag.UNRESOLVED | Flag.NON_PHYSICAL
_AS_PUBLISHED = ("ww_raw", "ww_extrapolated", "integral_time")
STABILITY_HEIGHT = 100.0  # m, as in the paper's Table 2


@dataclass
class Study:
    day: Day
    lidars: Lidars
    # By lidar: its `variance` product with the paper's screening, and its pairs with the sonics
    # by estimate.
    screened: dict[str, xr.Dataset] = field(default_factory=dict)
    pairs: dict[str, dict[str, xr.Dataset]] = field(default_factory=dict)
    unpaired: dict[str, str] = field(default_factory=dict)  # why a lidar has no pairs

    @property
    def first_variance(self) -> xr.DataArray | None:
        first = next(iter(self.screened.values()), None)
        return None if first is None else usable(first, "ww_extrapolated")

    def without_pairs(self, what: str) -> list[Any]:
        """A notice for each lidar that cannot be compared."""
        if not self.screened:
            return [left_out(what, self.lidars.lack("variance"))]
        if "sonic" not in self.day.products:
            return [left_out(what, self.day.refused["sonic"] if self.day.sonic else NO_SONIC)]
        return [left_out(f"{what}, for {name}", why) for name, why in self.unpaired.items()]


def open_study(day: Day) -> Study:
    """Both lidars' variances, screened as in the paper and paired with the sonics."""
    _take_wind_from_tower(day)
    study = Study(day, open_lidars(day, ["variance"]))
    level = stability_level(day)
    for name, lidar in study.lidars.having("variance").items():
        product = study.screened[name] = screen(lidar.products["variance"])
        if "sonic" not in day.products:
            continue
        try:
            pairs = {
                estimate: compare_products(
                    product, day.products["sonic"], estimate, stability=level
                )
                for estimate in (*ESTIMATES, "integral_time")
            }
        except NotApplicableError as error:
            study.unpaired[name] = str(error)
            continue
        if pairs["ww_raw"].sizes["pair"]:
            study.pairs[name] = pairs
        else:
            study.unpaired[name] = "Wherever it meets a sonic, one of the two is flagged."
    return study


def stability_level(day: Day) -> xr.Dataset | None:
    """The level whose Richardson number classes every height, so that height does not."""
    sonic = day.products.get("sonic")
    if sonic is None or "stability_class" not in sonic or not sonic["stability_class"].any():
        return None
    known = sonic.isel(height=sonic["stability_class"].any("time").values)
    return known.sel(height=STABILITY_HEIGHT, method="nearest")


def screen(product: xr.Dataset) -> xr.Dataset:
    """A view in which the paper's quantities have the cells that it would keep."""
    flags = product["ww_extrapolated_flag"] & ~np.int32(_KEPT)
    return product.assign({f"{name}_flag": flags for name in _AS_PUBLISHED})


def _take_wind_from_tower(day: Day) -> None:
    """A stare with no scans and no stated wind takes the sonics', if they ran at the same time."""
    if day.wind is not None or not set(METHODS) <= set(day.products):
        return
    sonic, times = day.products["sonic"], day.products["variance"]["time"]
    wind = wind_from_scans(sonic.isel(time=sonic["time"].isin(times).values))
    if wind is not None:
        day.wind = wind.assign_attrs(wind_source="the sonics")
        again = Day(day.settings.model_copy(update={"methods": ["variance"]}), day.rays)
        again.wind = day.wind
        day.products |= with_products(again).products
        if stage := os.environ.get(STAGE_VARIABLE):
            stage_results(day, Path(stage))


def example_level(study: Study, name: str) -> tuple[xr.Dataset, xr.Dataset | None] | None:
    """One height of a lidar through the day, and the sonic that is paired with it, if any."""
    product = study.screened[name]
    wanted = EXAMPLE_HEIGHTS[study.lidars.days[name] is study.lidars.second]
    if name in study.pairs:
        pairs = study.pairs[name]["ww_raw"]
        pair = pairs.isel(pair=int(np.abs(pairs["reference_height"].values - wanted).argmin()))
        sonic = study.day.products["sonic"].sel(height=float(pair["reference_height"]))
        return product.sel(height=float(pair["product_height"])), sonic
    heights = product["height"].values[usable(product, "ww_raw").count("time").values > 0]
    if not len(heights):
        return None
    return product.sel(height=heights[np.abs(heights - wanted).argmin()]), None


def examples(study: Study) -> list[Any]:
    """For each lidar, w, autocovariance and spectrum in strong turbulence and in weak."""
    parts: list[Any] = [] if study.screened else study.without_pairs("the examples")
    for name in study.screened:
        if (level := example_level(study, name)) is None:
            parts.append(left_out(f"examples of {name}", "None of its cells passes the screening."))
            continue
        lidar, sonic = level
        strength = usable(lidar, "ww_raw")
        if sonic is not None:
            strength = usable(sonic, "ww").reindex_like(strength).where(strength.notnull())
        times = strength.dropna("time").sortby(strength.dropna("time"))["time"].values
        for time in dict.fromkeys(times[[-1, 0]]):
            kind = "" if len(times) == 1 else "strongest" if time == times[-1] else "weakest"
            cells = lidar.sel(time=time), None if sonic is None else sonic.sel(time=time)
            parts += [_caption(name, kind, *cells), _example(study, name, *cells)]
    return parts


def _caption(name: str, kind: str, lidar: xr.Dataset, sonic: xr.Dataset | None) -> str:
    period = " to ".join(map(style.clock, lidar["time_bounds"].values))
    beside = "" if sonic is None else f"; the sonic has {float(sonic['ww']):.3g}"
    unresolved = int(lidar["ww_source"]) != Source.EXTRAPOLATED
    return (
        f"{name} at {float(lidar['height']):.0f} m, {period} UTC"
        + f", the {kind} turbulence there" * bool(kind)
        + f". The raw variance is {float(lidar['ww_raw']):.3g} m² s⁻² and the extrapolated one "
        f"{float(lidar['ww_extrapolated']):.3g}{beside}."
        + " The lags miss the inertial subrange, so the extrapolation is not to be trusted."
        * unresolved
    )


def _example(study: Study, name: str, lidar: xr.Dataset, sonic: xr.Dataset | None) -> Any:
    day = study.lidars.days[name]
    assert day.rays is not None
    stare, start = Stare(day.rays, day.settings), lidar["time_bounds"].values[0]
    window = stare.window(int(np.searchsorted(stare.bounds[:, 0], start)))
    gate = np.abs(stare.height[window.columns] - float(lidar["height"])).argmin()
    series = {"lidar": (window.seconds, window.velocity[:, gate])}
    if sonic is not None:
        tower = study.day.products["sonic"]
        place = (tower.indexes[axis].get_loc(sonic[axis].values[()]) for axis in ("time", "height"))
        if samples := sonic_w(study.day, *place):
            series["sonic"] = samples
    look = {"simulated": day.simulated, "height": 260}
    panels = [
        figures.excerpt("Velocity", start, series, **look),
        figures.autocovariances(lidar, sonic, **look),
        figures.spectra(lidar, sonic, **look),
    ]
    return grid(panels, 3)


def through_the_day(study: Study) -> list[Any]:
    """Each lidar's variance at one height, with the sonic's."""
    levels = {name: example_level(study, name) for name in study.screened}
    drawn = [
        figures.variance_series(f"{name} at {float(level[0]['height']):.0f} m", *level)
        for name, level in levels.items()
        if level
    ]
    return [grid(drawn, 1)]


def lags_used(study: Study) -> list[Any]:
    """The paper's Table 3, over the cells at the tower's levels, or else over all."""
    rows = {}
    for name, product in study.screened.items():
        if name in study.pairs:
            pairs = study.pairs[name]["ww_raw"]
            product = product.sel(height=np.unique(pairs["product_height"]))
        for variable, label in (("lag_min", "first lag"), ("lag_max", "last lag")):
            lags = product[variable].values[product["ww_raw_flag"].values == 0]
            if len(lags):
                key = name + " (simulated)" * study.day.simulated, label
                rows[key] = [lags.min(), lags.max(), lags.mean(), lags.std()]
    if not rows:
        return []
    rows["Published: Stream Line", "first lag"] = [1.4, 8, 2.9, 2.2]
    rows["Published: Stream Line", "last lag"] = [2.8, 35, 11.5, 9.1]
    names = ["Least (s)", "Most (s)", "Mean (s)", "Standard deviation (s)"]
    table = pd.DataFrame(rows, index=names).T.round(1).rename_axis(["Lidar", "Lag"]).reset_index()
    return ["The lags that the fits used:", table]
