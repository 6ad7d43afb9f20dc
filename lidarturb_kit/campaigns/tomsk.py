"""The experiments of Smalikho and Banakh (2017), on any day of conical scans."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.compare import compare_products
from lidarturb_kit.core.arrays import SECOND, BoolArray, finite_mean, finite_median, seconds_since
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import usable
from lidarturb_kit.day import Day
from lidarturb_kit.methods import registry
from lidarturb_kit.methods.shared.cones import Cones
from lidarturb_kit.rays.geometry import beam_vectors
from lidarturb_kit.settings import load_settings
from lidarturb_kit.views.style import clock

STUDY_HEIGHT = 200.0  # m, as in the paper's Table 1
RECORD_MINUTES = (10, 20, 30, 40, 60)
# Every record length divides a block, so that all of them average the same scans.
BLOCK, BLOCKS = 7200 * SECOND, 3
FULL_RECORD = 0.8  # share of its length that a record's scans must span
QUIET_SHARE = 0.1  # of the strongest period's TKE
# The paper's comparison with the sonic: four sweeps against 20 minutes, on scales up to 20 m.
SWEEPS, SONIC_WINDOW, SEPARATIONS_M = 4, "20min", (5.0, 20.0)
# A slow swing of the wind, to stand for what the simulator's nights lack.
SWING_SPEED, SWING_PERIOD_S = 0.7, 3600.0
# Flags that say that a method does not hold, as opposed to that the data are bad.
VALIDITY = (
    Flag.BELOW_NOISE
    | Flag.SCALE_TOO_SMALL
    | Flag.SCALE_TOO_LARGE
    | Flag.OUTSIDE_VALIDITY
    | Flag.MODEL_MISFIT
)
ALL_FLAGGED = "Wherever lidar and sonic meet, one of them is flagged."
_MEANS = ("scan_count", "tke", "epsilon", "integral_scale", "tke_corrected")
_GATES_AROUND = 2


class Period(NamedTuple):
    start: np.datetime64
    end: np.datetime64

    def __str__(self) -> str:
        return f"{clock(self.start)} to {clock(self.end).replace('00:00', '24:00')} UTC"

    def holds(self, data: xr.Dataset) -> BoolArray:
        return np.asarray((data["time"].values >= self.start) & (data["time"].values < self.end))


@dataclass
class Survey:
    """A day's `conical` product, and the height and hours at which it is studied."""

    day: Day
    product: xr.Dataset
    height: float
    mixed: Period | None  # the hours of strongest turbulence
    quiet: Period | None  # and of weakest, if they are much weaker


def survey(day: Day) -> Survey | None:
    """None if the day has no conical scans."""
    if "conical" not in day.products:
        return None
    product = day.products["conical"]
    tke = measured(product, "tke_raw")
    levels = (
        (tke if tke.notnull().any() else usable(product, "wind_speed"))
        .dropna("height", how="all")["height"]
        .values
    )
    levels = levels if len(levels) else product["height"].values
    height = float(levels[np.argmin(np.abs(levels - STUDY_HEIGHT))])
    first, last = product["time_bounds"].values[[0, -1], [0, 1]]
    mixed, quiet = (
        period and Period(max(period.start, first), min(period.end, last))
        for period in _periods(tke.sel(height=height).dropna("time"))
    )
    return Survey(day, product, height, mixed, quiet)


def measured(product: xr.Dataset, name: str) -> xr.DataArray:
    """``name`` wherever the data are sound, whether or not the method holds there."""
    return product[name].where(product[f"{name}_flag"] & ~VALIDITY.value == 0)


def convergence(study: Survey, period: Period, *, swing: bool = False) -> pd.DataFrame:
    """Mean estimates over a period at the study's height, by the minutes that a record lasts."""
    rays = _rays_near(study, period)
    rays = _with_swing(rays) if swing else rays
    time, rows = rays["time"].values, {}
    for minutes in RECORD_MINUTES:
        settings = load_settings(study.day.settings, window=f"{minutes}min")
        product = registry.retrieve("conical", rays, settings).sel(
            height=study.height, method="nearest"
        )
        bounds = product["time_bounds"].values
        spanned = np.minimum(bounds[:, 1], time[-1]) - np.maximum(bounds[:, 0], time[0])
        full = (spanned >= FULL_RECORD * minutes * 60 * SECOND) & measured(product, "tke").notnull()
        if full.any():
            kept = product.isel(time=full.values)
            rows[minutes] = {name: float(finite_mean(kept[name].values)) for name in _MEANS} | {
                "integral_scale": float(finite_median(kept["integral_scale"].values)),
                "flagged": float((kept["tke_flag"] != 0).mean()),
                "flagged_corrected": float((kept["tke_corrected_flag"] != 0).mean()),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def against_sonic(day: Day, low: Day) -> dict[str, xr.Dataset]:
    """The published and the corrected dissipation rate of a lidar's cone against the sonic's."""
    if "conical" not in low.products:
        raise NotApplicableError("It needs a cone that passes the sonic's height.")
    if "sonic" not in day.products:
        raise NotApplicableError("It needs a sonic that ran on the same day: set sonic.paths.")
    settings = load_settings(low.settings, {"window": SONIC_WINDOW, "conical.scans": SWEEPS})
    ours = registry.retrieve("conical", low.rays, settings)
    sonic_settings = load_settings(day.settings, window=SONIC_WINDOW)
    sonic = registry.retrieve("sonic", day.sonic, sonic_settings)
    meeting = compare_products(ours, sonic, "epsilon", keep_flagged=VALIDITY)
    if not meeting.sizes["pair"]:
        raise NotApplicableError(ALL_FLAGGED)
    assert low.rays is not None
    cones = Cones(low.rays, settings, settings.conical)
    index, kinds = next(iter(cones))
    cone = cones.load(index, kinds[0])
    arc = np.interp(float(meeting["product_height"].median()), cone.height, cone.arc)
    lag = int(np.clip(SEPARATIONS_M[1] // arc, 2, 90))
    theirs = registry.retrieve("conical", low.rays, load_settings(settings, {"conical.lag": lag}))
    fixed = load_settings(sonic_settings, {"sonic.separations_m": SEPARATIONS_M})
    published = compare_products(
        theirs, registry.retrieve("sonic", day.sonic, fixed), "epsilon", keep_flagged=VALIDITY
    )
    if not published.sizes["pair"]:
        raise NotApplicableError(ALL_FLAGGED)
    elevation = float(finite_median(ours["cone_elevation"].values))
    return {
        "Paper's method": published.assign_attrs(lag=lag, elevation=elevation),
        "Corrected": compare_products(ours, sonic, "epsilon_corrected"),
    }


def _periods(tke: xr.DataArray) -> tuple[Period | None, Period | None]:
    """The runs of `BLOCKS` blocks with most and with least TKE."""
    if not tke.size:
        return None, None
    epoch = np.datetime64(0, "ns")
    block = (tke["time"].values - epoch) // BLOCK
    firsts = np.unique(block)
    firsts = firsts[firsts <= max(firsts[-1] - BLOCKS + 1, firsts[0])]
    means = [tke.values[(block >= first) & (block < first + BLOCKS)].mean() for first in firsts]
    mixed, quiet = (
        Period(epoch + first * BLOCK, epoch + min(first + BLOCKS, block[-1] + 1) * BLOCK)
        for first in firsts[[np.argmax(means), np.argmin(means)]]
    )
    return mixed, quiet if min(means) < QUIET_SHARE * max(means) else None


def _rays_near(study: Survey, period: Period) -> xr.Dataset:
    """The period's rays, with only the gates around the study's height where that is simple."""
    assert study.day.rays is not None
    rays = study.day.rays
    if rays["range"].ndim == 1:
        sines = np.sin(np.radians(study.product["cone_elevation"].dropna("time").values))
        gates = np.searchsorted(rays["range"].values, study.height / sines)
        rays = rays.isel(
            gate=slice(max(gates.min() - _GATES_AROUND, 0), gates.max() + _GATES_AROUND)
        )
    return rays.isel(time=period.holds(rays))


def _with_swing(rays: xr.Dataset) -> xr.Dataset:
    """The rays as they would be if the eastward wind swung slowly to and fro everywhere."""
    seconds = seconds_since(rays["time"].values, rays["time"].values[0])
    eastward = beam_vectors(rays["azimuth"].values, rays["elevation"].values)[:, 0]
    swing = SWING_SPEED * np.sin(2 * np.pi * seconds / SWING_PERIOD_S) * eastward
    velocity = rays["radial_velocity"]
    return rays.assign(radial_velocity=velocity + swing[:, None].astype(velocity.dtype))
