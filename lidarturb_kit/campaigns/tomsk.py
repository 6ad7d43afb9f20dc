"""The experiments of Smalikho and Banakh (2017), on any day of conical scans."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import lidarturb_kit as lt
from lidarturb_kit import Flag, plot, usable
from lidarturb_kit.campaigns.second_lidar import Lidars, second_overview
from lidarturb_kit.campaigns.shared import (
    ALL_FLAGGED,
    NONE,
    beside_published,
    number,
    part,
    span,
)
from lidarturb_kit.compare import pair_statistics
from lidarturb_kit.core.arrays import SECOND, finite_mean
from lidarturb_kit.core.product import Z_90
from lidarturb_kit.day import Day
from lidarturb_kit.methods.shared.cone_moments import window_fluctuations
from lidarturb_kit.methods.shared.cones import Cone, Cones
from lidarturb_kit.plot import Curve
from lidarturb_kit.plot.cells import structure_function
from lidarturb_kit.plot.products import fullest_window
from lidarturb_kit.rays.geometry import beam_vectors
from lidarturb_kit.reports.notebook import need
from lidarturb_kit.views.cone_text import score_table
from lidarturb_kit.views.conical import tke_steps_plot
from lidarturb_kit.views.layout import arranged, grid

PAPER = "Smalikho and Banakh (2017)"
TABLE_1 = pd.DataFrame(
    {"tke": [1.71, 1.84, 1.88, 1.91, 1.92, 1.93], "integral_scale": [208, 231, 239, 244, 247, 249]},
    index=[10, 20, 30, 40, 50, 60],
)
TURBULENCE = ("epsilon", "instrument_error", "tke", "integral_scale", "uw", "vw")
# Flags that say that a method does not hold, as opposed to that the data are bad.
VALIDITY = (
    Flag.BELOW_NOISE
    | Flag.SCALE_TOO_SMALL
    | Flag.SCALE_TOO_LARGE
    | Flag.OUTSIDE_VALIDITY
    | Flag.MODEL_MISFIT
    | Flag.UNSTEADY
)
SWING_SPEED = 0.7  # m s-1, once an hour
_NO_TKE = "It needs usable TKE, from several sweeps a window at 35.3°"


@dataclass
class Survey:
    day: Day
    product: xr.Dataset
    height: float
    mixed: slice | None  # the six hours of strongest turbulence
    quiet: slice | None  # and of weakest, if they have under a tenth of the TKE


def survey(day: Day) -> Survey | None:
    if (product := day.products.get("conical")) is None:
        return None
    tke = _measured(product, "tke_raw").dropna("height", how="all")
    height = float((tke if tke.size else product)["height"].sel(height=200, method="nearest"))
    if not tke.size:
        return Survey(day, product, height, None, None)
    blocks = tke.sel(height=height).to_series().dropna().resample("2h").mean()
    means = (
        blocks[::-1]
        .rolling(min(3, len(blocks)), min_periods=1)
        .mean()[::-1][: max(len(blocks) - 2, 1)]
    )
    mixed, quiet = (
        slice(x, x + pd.Timedelta("6h") - pd.Timedelta("1ns"))
        for x in (means.idxmax(), means.idxmin())
    )
    return Survey(day, product, height, mixed, quiet if means.min() < 0.1 * means.max() else None)


def _measured(product: xr.Dataset, name: str) -> xr.DataArray:
    return product[name].where(product[f"{name}_flag"] & ~VALIDITY.value == 0)


def _spread(values: np.ndarray, count: int) -> np.ndarray:
    return (
        values[np.unique(np.linspace(0, len(values) - 1, count).round().astype(int))]
        if len(values)
        else values
    )


def _first_cone(day: Day, settings: lt.Settings) -> Cone:
    cones = Cones(day.rays, settings, settings.conical)  # type: ignore[arg-type]
    index, kinds = (windows := list(cones))[len(windows) // 2]
    return cones.load(index, kinds[0])


@part("the fields, corrections and convergence")
def no_cones(day: Day) -> list[Any]:
    lt.conical(day)
    return []


@part("the view round the cone")
def round_the_cone(study: Survey) -> Iterator[Any]:
    cone, centres = _first_cone(study.day, study.day.settings), np.arange(5, 360, 10)
    departure, means, variances = window_fluctuations(cone), [], []
    for gate in _spread(np.flatnonzero((cone.flags == 0) & (cone.scan_count > 0)), 2):
        mean, fit, variance = (
            [finite_mean(values[..., gate][cone.azimuth // 10 == at // 10]) for at in centres]
            for values in (cone.velocity, cone.velocity - departure, departure**2)
        )
        label = f"{cone.height[gate]:.0f} m"
        means += [Curve(label, centres, mean, "points"), Curve(label, centres, fit)]
        variances.append(Curve(label, centres, variance, "joined"))
    panels = (
        ("Mean and fitted wind", "Radial velocity (m s⁻¹)", means),
        ("Variance about that wind", "Variance (m² s⁻²)", variances),
    )
    yield arranged(
        plot.chart(a, "Azimuth (°)", b, c, simulated=study.day.simulated) for a, b, c in panels
    )


def fields(study: Survey) -> list[Any]:
    return [
        arranged(
            plot.time_height(study.product, x)
            for x in ("wind_speed", "wind_direction", *TURBULENCE)
        )
    ]


@part("series and profiles")
def cuts(study: Survey) -> Iterator[Any]:
    names = [name for name in TURBULENCE if usable(study.product, name).count()]
    need(names, "No turbulence value is fit for use")
    filled = usable(study.product, names[0]).dropna("height", how="all").dropna("time", how="all")
    heights, times = _spread(filled["height"].values, 3), _spread(filled["time"].values, 4)
    yield {
        "Time series": arranged(plot.time_series(study.product, x, height=heights) for x in names),
        "Profiles": arranged(plot.profile(study.product, x, time=times) for x in names),
    }


@part("the corrections of TKE")
def corrections(study: Survey) -> Iterator[Any]:
    product = study.product.sel(time=study.mixed or slice(None))
    need((tke := usable(product, "tke").dropna("height", how="all")).size, _NO_TKE)
    added = 100 * (1 - product["tke_denoised"] / tke)
    rows = [
        (
            f"Share of E₃ restored for the probe, {float(added['height'][end]):.0f} m (%)",
            span(added[:, end]),
            theirs,
        )
        for end, theirs in ((0, "14 to 27 at 100 m"), (-1, "10 to 16 at 500 m"))
    ]
    yield tke_steps_plot(product, study.day.truth), beside_published(study.day, rows, PAPER)


def against_truth(study: Survey) -> list[Any]:
    names = ["epsilon", "epsilon_corrected", "tke", "tke_corrected"]
    return [] if study.day.truth is None else [score_table(study.product, names, study.day.truth)]


@part("the structure functions")
def structure_functions(study: Survey) -> Iterator[Any]:
    window = study.product.isel(time=fullest_window(study.product, ["epsilon", "wind_speed"]))
    modelled = window["azimuth_structure_model"].notnull().any("azimuth_lag_number") & (
        window["wind_speed_flag"] == 0
    )
    need(modelled.any(), "They need a cone in steps of about 3°")
    cells = [window.isel(height=level) for level in _spread(np.flatnonzero(modelled), 3)]
    charts = [structure_function(cell) for cell in cells]
    for cell, chart in zip(cells, charts, strict=True):
        chart.title = f"{float(cell['height']):.0f} m, gamma {float(cell['gamma']):.2f}"
    yield grid(charts, 3)


@part("gamma and the errors")
def misfit_and_error(study: Survey) -> Iterator[Any]:
    product = study.product
    need(
        (gamma := product["gamma"].where(product["epsilon_flag"] == 0)).count(),
        "No dissipation rate is fit for use",
    )
    epsilon, tke = (
        (
            100 * (product[f"{x}_upper"] - product[f"{x}_lower"]) / (2 * Z_90 * usable(product, x))
        ).where(gamma.notnull())
        for x in ("epsilon_corrected", "tke_corrected")
    )
    rows = [
        ("Gamma, mean", number(float(gamma.mean())), "about 0.1"),
        ("Gamma", span(gamma, ".2f"), "0.014 to 0.22"),
        ("Relative error of ε (%)", span(epsilon), "6.5 to 15"),
        ("Relative error of TKE (%)", span(tke), "about 10"),
    ]
    shown = product.assign(
        gamma=gamma,
        error=epsilon.drop_attrs().assign_attrs(
            long_name="Relative error of corrected ε", units="%"
        ),
    )
    yield (
        plot.time_height(shown, "gamma") + plot.time_height(shown, "error"),
        beside_published(study.day, rows, PAPER),
    )


def convergence(study: Survey, period: slice, *, swing: bool = False) -> pd.DataFrame:
    """Mean estimates over a period at the study's height, by the minutes that a record lasts."""
    rays = study.day.rays.sel(time=period)  # type: ignore[union-attr]
    time, rows = rays["time"].values, {}
    if rays["range"].ndim == 1:
        gate = np.searchsorted(rays["range"], study.height / np.sin(np.radians(35.3)))
        rays = rays.isel(gate=slice(max(gate - 2, 0), gate + 2))
    if swing:
        eastward = beam_vectors(rays["azimuth"].values, rays["elevation"].values)[:, :1]
        wave = SWING_SPEED * np.sin(2 * np.pi * ((time - time[0]) / SECOND) / 3600)[:, None]
        rays = rays.assign(
            radial_velocity=rays["radial_velocity"] + (wave * eastward).astype("float32")
        )
    for minutes in (10, 20, 30, 40, 60):
        product = lt.conical(rays, study.day.settings, window=f"{minutes}min").sel(
            height=study.height, method="nearest"
        )
        start, end = product["time_bounds"].values.T
        full = np.minimum(end, time[-1]) - np.maximum(start, time[0]) >= 48 * minutes * SECOND
        kept = product.isel(time=full & _measured(product, "tke").notnull().values)
        if kept.sizes["time"]:
            rows[minutes] = {
                x: kept[x].to_series().mean()
                for x in ("scan_count", "tke", "epsilon", "tke_corrected")
            } | {
                "integral_scale": kept["integral_scale"].to_series().median(),
                "flagged": float((kept["tke_flag"] != 0).mean()),
                "flagged_corrected": float((kept["tke_corrected_flag"] != 0).mean()),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Minutes")


@part("the convergence")
def scans_needed(study: Survey) -> Iterator[Any]:
    found = convergence(study, study.mixed) if study.mixed else pd.DataFrame()
    need(len(found) > 1, f"{_NO_TKE}, for 20 minutes or more")
    yield f"At {study.height:.0f} m, in SI units:", found.join(TABLE_1.add_suffix(", published"))
    labels, panels = ("Length of a record (min)", "Share of the longest record's value"), []
    tables = {"Here" + " (simulated)" * study.day.simulated: found, "Published": TABLE_1}
    for name, title in (("tke", "TKE"), ("integral_scale", "Integral scale")):
        curves = [
            Curve(key, x.index, x[name] / x[name].iloc[-1], "joined") for key, x in tables.items()
        ]
        panels.append(plot.chart(title, *labels, curves))
    yield arranged(panels)


@part("the quiet hours")
def night(study: Survey) -> Iterator[Any]:
    need(study.quiet, "It needs six hours with under 10 % of the TKE of the most turbulent six")
    assert study.quiet is not None
    yield (
        f"At {study.height:.0f} m, in SI units, flagged values included:",
        convergence(study, study.quiet),
    )
    if study.day.truth is not None:
        yield (
            f"With a simulated swing of ±{SWING_SPEED} m/s in the wind:",
            convergence(study, study.quiet, swing=True),
        )
    yield "Published, 200 m: TKE 0.12 in 10 min and 0.24 in 60 min; ε 5.5e-06; L about 4000 m."


def against_sonic(day: Day, low: Day) -> dict[str, xr.Dataset]:
    """Four sweeps against 20 minutes of the sonic, on scales up to 20 m."""
    ours, sonic = lt.conical(low, window="20min", scans=4), lt.sonic(day, window="20min")
    meeting = lt.compare_products(ours, sonic, "epsilon", keep_flagged=VALIDITY)
    need(meeting.sizes["pair"], ALL_FLAGGED)
    cone = _first_cone(low, low.settings)
    lag = int(
        np.clip(20 // np.interp(meeting["product_height"].median(), cone.height, cone.arc), 2, 90)
    )
    theirs, fixed = (
        lt.conical(low, window="20min", scans=4, lag=lag),
        lt.sonic(day, window="20min", separations_m=(5, 20)),
    )
    return {
        "Paper's method": lt.compare_products(theirs, fixed, "epsilon", keep_flagged=VALIDITY),
        "Corrected": lt.compare_products(ours, sonic, "epsilon_corrected"),
    }


@part("the dissipation rate against the sonic")
def low_cone(day: Day, lidars: Lidars) -> Iterator[Any]:
    yield second_overview(lidars) if lidars.second or day.settings.second_lidar.paths else None
    published, corrected = (found := against_sonic(day, lidars.second or day)).values()
    strong = published.isel(pair=(published["value"] >= 1e-3) & (published["reference"] >= 1e-3))
    rows = []
    for label, pairs, theirs in (
        ("Paper's method, all pairs", published, "-10 %, 45 %"),
        ("Paper's method, both ε ≥ 0.001 m² s⁻³", strong, "0 %, 30 %"),
        ("Corrected, unflagged pairs", corrected, NONE),
    ):
        scores = pair_statistics(pairs["value"].values, pairs["reference"].values)
        rows.append(
            (
                label,
                ", ".join(number(scores[f"relative_{x}"], ".0%") for x in ("bias", "scatter")),
                theirs,
            )
        )
    curves = [
        Curve("Sonic, 5 and 20 m", published["time"], published["reference"], "rings", "black")
    ]
    curves += [Curve(label, x["time"], x["value"], "points") for label, x in found.items()]
    series = plot.chart(
        "At the sonic", "", "Dissipation rate (m² s⁻³)", curves, y_log=True, simulated=day.simulated
    )
    yield (
        "Relative bias and scatter:",
        beside_published(day, rows, PAPER),
        series + plot.scatter(found),
    )


@part("TKE against the sonic")
def lowest_gate(study: Survey) -> Iterator[Any]:
    sonic, levels = (
        lt.sonic(study.day),
        usable(study.product, "tke").dropna("height", how="all")["height"],
    )
    need(len(levels), _NO_TKE)
    yield plot.time_series(sonic, "tke") * plot.time_series(
        study.product, "tke", height=float(levels[0])
    )
