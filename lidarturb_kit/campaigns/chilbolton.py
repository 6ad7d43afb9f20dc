"""Dissipation rates from two stares and a balloon, as in O'Connor et al. (2010)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import lidarturb_kit as lt
from lidarturb_kit import Flag, plot, usable
from lidarturb_kit.campaigns.second_lidar import SET_UP, Lidars, open_lidars, stare_windows
from lidarturb_kit.campaigns.shared import ALL_FLAGGED, NONE, number, part, span
from lidarturb_kit.core.arrays import SECOND, decibels, finite_mean
from lidarturb_kit.day import Day
from lidarturb_kit.plot import Curve
from lidarturb_kit.plot.thinning import window_medians
from lidarturb_kit.reports.notebook import need
from lidarturb_kit.theory.noise import noise_variance_from_snr
from lidarturb_kit.views.layout import arranged
from lidarturb_kit.views.text import heading

PAPER, METHODS = "O'Connor et al. (2010)", ("dissipation", "stare_fit")
INSTRUMENTS = {
    "Chilbolton": dict(zip(SET_UP, ("30", "36", "5 times 20000", "12", "10"), strict=True)),
    "London": dict(zip(SET_UP, ("4", "30", "20000", "6", "14"), strict=True)),
}
SHORT, FIT = "4 rays by 3 gates", "stare_fit"
STRONG = 1e-4  # m2 s-3; the paper's convective boundary layer has more
PUBLISHED = {
    "Length L of the usual block (m)": ("600 to 1800", "80 to 240"),
    "Length L of 4 rays (m)": ("240 to 720", NONE),
    "Highest epsilon (m² s⁻³)": ("5e-02", "nearly 5e-03"),
    "Fractional error, strong turbulence (%)": (NONE, "10 to 15"),
    "Fractional error, weak turbulence (%)": (NONE, "30 to 45"),
}
_NOT_AEROSOL = np.int32(
    Flag.BLIND_ZONE | Flag.CLOUD | Flag.PRECIPITATION | Flag.RANGE_FOLDED | Flag.SHORT_RECORD
)


@dataclass
class Study:
    day: Day
    lidars: Lidars
    usual: str  # the name of the settings' own block
    blocks: dict[str, dict[str, xr.Dataset]] = field(default_factory=dict)  # screened as published
    estimates: dict[str, dict[str, xr.Dataset]] = field(default_factory=dict)  # on whole windows

    def each(self) -> Iterator[tuple[str, dict[str, xr.Dataset]]]:
        need(self.blocks, self.day.refused.get("dissipation", "It needs the method dissipation."))
        yield from self.blocks.items()


def open_study(day: Day) -> Study:
    block = day.settings.dissipation
    usual = f"{block.rays} rays" + f" by {block.gates} gates" * (block.gates > 1)
    study = Study(day, open_lidars(day, METHODS), usual)
    for name, lidar in study.lidars.having("dissipation").items():
        both = {usual: lidar.products["dissipation"], SHORT: lt.dissipation(lidar, rays=4, gates=3)}
        kept = {
            k: x.assign(epsilon_flag=x["epsilon_flag"] & ~np.int32(Flag.UNRESOLVED))
            for k, x in both.items()
        }
        medians = {
            k: window_medians(x, ["epsilon"], day.settings.window_s) for k, x in kept.items()
        }
        study.blocks[name], study.estimates[name] = kept, medians
        medians |= {FIT: lidar.products[FIT]} if FIT in lidar.products else {}
    return study


@part("noise against signal")
def noise_section(study: Study) -> Iterator[Any]:
    levels = {
        "SNR (dB)": [-10, -15, -20],
        "Published: London": ["0.016", "0.12", "1.3 (at about -20 dB)"],
    }
    for name, day in study.lidars.days.items():
        windows: list[Any] = [
            x for x in stare_windows(day) if x.snr is not None and x.receiver is not None
        ]
        need(
            windows, f"{name} lacks a vertical beam with a wide-band SNR and the number of pulses."
        )
        receiver = windows[0].receiver
        cells = [
            np.array([finite_mean(x.snr), x.noise_bound])[:, x.flags & _NOT_AEROSOL == 0]
            for x in windows
        ]
        (snr, limit), axis = np.hstack(cells), np.linspace(-30, 5, 71)
        curves = [
            Curve("measured upper limit", decibels(snr), np.sqrt(np.abs(limit)), "points"),
            Curve("formula", axis, np.sqrt(noise_variance_from_snr(10 ** (axis / 10), *receiver))),
        ]
        labels = (
            f"Velocity error of {name}",
            "Signal-to-noise ratio (dB)",
            "Standard deviation (m s⁻¹)",
        )
        yield plot.chart(*labels, curves, y_log=True, x_limits=(-30, 5), simulated=day.simulated)
        levels[f"Formula, {name}"] = list(
            2 * np.pi * noise_variance_from_snr(10 ** np.array([-1, -1.5, -2]), *receiver)
        )
    yield (
        "Noise levels as the paper quotes them: 2π times the noise variance.",
        pd.DataFrame(levels),
    )


@part("the spectra")
def spectra_section(study: Study) -> Iterator[Any]:
    for name, blocks in study.each():
        product = blocks[study.usual]
        lit = product["epsilon_spectral_flag"] & (_NOT_AEROSOL | np.int32(Flag.WEAK_SIGNAL)) == 0
        strength = product["spectrum"].mean("frequency").where(lit)
        need(strength.count(), f"No window of {name} has signal in clear air.")
        time = strength.sum("height").idxmax().values
        heights = strength.sel(window=time).dropna("height")["height"].values
        spectra = (
            plot.spectrum(product, time=time, height=z)
            for z in np.unique(heights[[0, len(heights) // 2, -1]])
        )
        yield heading(name, 3), arranged(spectra, 3)


def _lengths(product: xr.Dataset) -> np.ndarray:
    speed = product["wind_speed"].sel(window=product["time"], method="nearest").values
    seconds = np.diff(product["time_bounds"].values) / SECOND
    return np.asarray((speed * seconds)[product["epsilon_flag"].values == 0])


@part("the dissipation rate")
def epsilon_section(study: Study) -> Iterator[Any]:
    table = pd.DataFrame(PUBLISHED, index=["Published: Chilbolton", "Published: London"]).T
    for name, blocks in study.each():
        product = blocks[study.usual]
        product = product.assign(fractional_error_flag=product["epsilon_flag"])
        yield (
            heading(name, 3),
            arranged((plot.time_height(product, x) for x in ("epsilon", "fractional_error")), 1),
        )
        epsilon, error = (usable(product, x).to_series() for x in ("epsilon", "fractional_error"))
        table[name + " (simulated)" * study.day.simulated] = [
            *(span(_lengths(blocks[kind])) for kind in (study.usual, SHORT)),
            number(epsilon.quantile(0.99), ".0e"),
            *(span(100 * error[cells]) for cells in (epsilon > STRONG, epsilon <= STRONG)),
        ]
    yield (
        f"Our ranges hold the middle 80 % of the blocks kept. Strong is above {STRONG:g} m² s⁻³.",
        table,
    )


def _against(study: Study, label: str, reference: str) -> Iterator[Any]:
    found = {}
    for name, _ in study.each():
        need(reference in (estimates := study.estimates[name]), f"{name} has no {reference}.")
        sides = [estimates[key].assign_attrs(method=key) for key in (label, reference)]
        found[name] = lt.compare_products(sides[0], sides[1], "epsilon")
    yield plot.scatter(found) + plot.ratio(found, "height"), _table(found)


def _table(pairs: dict[str, xr.Dataset]) -> pd.DataFrame:
    return lt.comparison_table(pairs).reindex(
        columns=["Pairs", "Median ratio", "Within factor 2", "Log r²", "Log RMSE"]
    )


@part("the two kinds of block")
def blocks_section(study: Study) -> Iterator[Any]:
    return _against(study, SHORT, study.usual)


@part("the formula against the fit")
def fit_section(study: Study) -> Iterator[Any]:
    return _against(study, study.usual, FIT)


def against_sonic(study: Study, name: str) -> dict[str, xr.Dataset]:
    sonic = lt.sonic(study.day)
    # The bins that a balloon only passes would take the nearest gate from those where it stays.
    sonic = sonic.assign(epsilon_spectral=usable(sonic, "epsilon_spectral"))
    pairs = {
        label: lt.compare_products(product, sonic, "epsilon", reference_name="epsilon_spectral")
        for label, product in study.estimates[name].items()
        if product["epsilon"].count()
    }
    need(found := {label: each for label, each in pairs.items() if each.sizes["pair"]}, ALL_FLAGGED)
    return found


@part("the comparison with a sonic")
def sonic_section(study: Study) -> Iterator[Any]:
    for name, _ in study.each():
        pairs = against_sonic(study, name)
        curves = [
            Curve("sonic", x["time"], x["reference"], "rings", "black") for x in pairs.values()
        ]
        curves += [Curve(label, x["time"], x["value"], "points") for label, x in pairs.items()]
        track = plot.chart(
            "Where the sonic was",
            "",
            "Dissipation rate (m² s⁻³)",
            curves,
            y_log=True,
            simulated=study.day.simulated,
        )
        yield (
            heading(name, 3),
            track,
            plot.scatter(pairs) + plot.ratio(pairs, "height"),
            _table(pairs),
        )


def truth_table(study: Study) -> pd.DataFrame:
    rows = []
    for name, estimates in (
        study.estimates.items() if (truth := study.day.truth) is not None else ()
    ):
        for label, product in estimates.items():
            true = lt.truth_on(product, truth["epsilon"]).to_series()  # type: ignore[index]
            ratios = usable(product, "epsilon").to_series() / true.where(true > 0)
            strong, weak = ratios[true > STRONG], ratios[true <= STRONG]
            rows.append((name, label, strong.median(), strong.count(), weak.median(), weak.count()))
    names = ["Strong: median ratio", "Strong: cells", "Weak: median ratio", "Weak: cells"]
    return pd.DataFrame(rows, columns=["Lidar", "Estimate", *names])


def truth_section(study: Study) -> list[Any]:
    return (
        [heading("Against the simulated truth"), table] if len(table := truth_table(study)) else []
    )


@part("the summary")
def conclusions(study: Study) -> Iterator[Any]:
    for name, blocks in study.each():
        yield f"{name}: {study.usual} span {span(_lengths(blocks[study.usual]))} m of wind."
