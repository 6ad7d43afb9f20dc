"""The Chilbolton study's noise: against the signal strength, and in the spectra."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.campaigns.chilbolton import Study
from lidarturb_kit.campaigns.second_lidar import stare_windows
from lidarturb_kit.campaigns.shared import grid, left_out
from lidarturb_kit.core.arrays import SECOND, decibels, finite_mean
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.text import counted, figures
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.methods.dissipation.blocks import SPECTRAL_CONSTANT
from lidarturb_kit.methods.variance.cells import noise_from_snr
from lidarturb_kit.summary import percent
from lidarturb_kit.theory.noise import noise_variance_from_snr
from lidarturb_kit.views import style

# 2 pi times the noise variance in the paper's Figs. 3 to 5, by SNR in dB.
PUBLISHED_LEVELS = {-10: "0.016", -15: "0.12", -20: "1.3 (at about -20 dB)"}
_SNR_AXIS_DB = np.linspace(-30, 5, 71)
# The share of cells, from the quietest up, in which turbulence adds least to the noise.
QUIET_SHARE = 0.1
# No law is drawn through a spectrum whose last octave holds more noise.
MAX_NOISE_SHARE = 0.4
_MAX_POINTS = 2000
_NOT_AEROSOL = np.int32(
    Flag.BLIND_ZONE | Flag.CLOUD | Flag.PRECIPITATION | Flag.RANGE_FOLDED | Flag.SHORT_RECORD
)
_NO_SIGNAL = _NOT_AEROSOL | np.int32(Flag.WEAK_SIGNAL | Flag.SPIKES)


def noise_cells(day: Day) -> tuple[pd.DataFrame, tuple[float, float, float] | None]:
    """SNR, expected noise and its measured upper limit in clear air, and the receiver's set-up."""
    frames, receiver = [], None
    for window in stare_windows(day):
        if window.snr is None or window.receiver is None:
            continue
        receiver = receiver or window.receiver
        cells = {
            "snr_db": decibels(finite_mean(window.snr)),
            "expected": noise_from_snr(window),
            "limit": window.noise_bound,
            "signal": window.flags & _NO_SIGNAL == 0,
        }
        if window.receiver == receiver:
            frames.append(pd.DataFrame(cells)[window.flags & _NOT_AEROSOL == 0])
    return pd.concat(frames).dropna() if frames else pd.DataFrame(), receiver


def quiet_ratio(cells: pd.DataFrame) -> float:
    """The measured limit over the formula, in the cells with signal that come closest to it."""
    lit = cells[cells["signal"]]
    return float((lit["limit"] / lit["expected"]).quantile(QUIET_SHARE))


def noise_section(study: Study) -> list[Any]:
    if not study.lidars.days:
        return [left_out("the noise", study.lidars.lack("dissipation"))]
    parts: list[Any] = []
    drawn, levels = [], {}
    for name, day in study.lidars.days.items():
        cells, receiver = noise_cells(day)
        if receiver is None or cells.empty:
            reason = (
                "The formula needs a vertical beam in clear air, with a wide-band SNR and the "
                "number of pulses; a WindCube's CNR will not do."
            )
            parts.append(left_out(f"noise against signal, for {name}", reason))
            continue
        if count := int(cells["signal"].sum()):
            parts.append(
                f"{name} has {counted(count, 'cell')} with signal. In the quietest tenth of them "
                f"the measured limit is within {quiet_ratio(cells):.2f} times the formula's "
                "noise variance."
            )
        drawn.append(_noise_plot(name, cells, receiver, day.simulated))
        snr = 10 ** (np.array(list(PUBLISHED_LEVELS)) / 10)
        levels[f"Formula, {name}"] = 2 * np.pi * noise_variance_from_snr(snr, *receiver)
    if not drawn:
        return parts
    table = {"SNR (dB)": list(PUBLISHED_LEVELS), **levels}
    circular = " The simulator draws its noise from this same formula, so this tests only its use."
    return [
        *parts,
        grid(drawn),
        "Noise levels as the paper quotes them: 2π times the noise variance."
        + circular * study.day.simulated,
        pd.DataFrame(table | {"Published: London": list(PUBLISHED_LEVELS.values())}),
    ]


def _noise_plot(
    name: str, cells: pd.DataFrame, receiver: tuple[float, float, float], simulated: bool
) -> Any:
    drawn = style.plot(
        f"Velocity error of {name}",
        "Signal-to-noise ratio (dB)",
        "Standard deviation (m s⁻¹)",
        simulated=simulated,
        y_axis_type="log",
        x_range=(_SNR_AXIS_DB[0], _SNR_AXIS_DB[-1]),
    )
    shown = cells[cells["limit"] > 0]
    shown = shown.iloc[:: len(shown) // _MAX_POINTS + 1]
    points = style.coarse(shown["snr_db"]), style.coarse(np.sqrt(shown["limit"]))
    drawn.scatter(*points, color=style.BLUE, size=4, alpha=0.4, legend_label="measured upper limit")
    error = np.sqrt(noise_variance_from_snr(10 ** (_SNR_AXIS_DB / 10), *receiver))
    drawn.line(_SNR_AXIS_DB, error, color=style.ORANGE, line_width=2, legend_label="formula")
    style.legend_above(drawn)
    return drawn


def spectra_section(study: Study) -> list[Any]:
    """For each lidar, the spectra at the bottom, middle and top of its signal in one window."""
    parts: list[Any] = study.lacking("dissipation", "the spectra")
    for name, day in study.lidars.having("dissipation").items():
        product = day.products["dissipation"].drop_dims("time")
        flags = product["epsilon_spectral_flag"].values
        lit = (flags & _NO_SIGNAL == 0) & (product["spectrum"] > 0).any("frequency").values
        if not lit.any():
            parts.append(left_out(f"the spectra of {name}", "No window has signal in clear air."))
            continue
        # Of the windows in which the signal reaches high, the most turbulent.
        strength = product["spectrum"].mean("frequency").fillna(0).values * lit
        high = lit.sum(axis=1) >= lit.sum(axis=1).max() / 2
        index = int(np.argmax(np.where(high, strength.sum(axis=1), -1)))
        gates = np.flatnonzero(lit[index])
        window = product.isel(window=index)
        cells = [window.isel(height=g) for g in np.unique(gates[[0, len(gates) // 2, -1]])]
        half = np.array([-0.5, 0.5]) * day.settings.window_s * SECOND
        period = " to ".join(map(style.clock, window["window"].values + half))
        shares = ", ".join(
            f"{percent(_noise_share(cell)).lower()} at {float(cell['height']):.0f} m"
            for cell in cells
        )
        parts += [
            f"{name}, {period} UTC. The expected noise is this share of the spectrum's last "
            f"octave: {shares}.",
            grid(map(_spectrum_plot, cells), 3),
        ]
    return parts


def _noise_share(cell: xr.Dataset) -> float:
    spectrum = cell["spectrum"].dropna("frequency")
    last = spectrum.sel(frequency=slice(float(spectrum["frequency"][-1]) / 2, None))
    return float(cell["noise_density"] / last.mean())


def _spectrum_plot(cell: xr.Dataset) -> Any:
    spectrum = cell["spectrum"].where(cell["spectrum"] > 0).dropna("frequency")
    frequency, noise = spectrum["frequency"].values, float(cell["noise_density"])
    levels = np.r_[spectrum.values, [noise] * (noise > 0)]
    drawn = style.plot(
        f"{float(cell['height']):.0f} m, wind {figures(float(cell['wind_speed']))} m/s",
        axis_label("frequency"),
        axis_label("spectrum"),
        simulated=bool(cell.attrs["simulated"]),
        x_axis_type="log",
        y_axis_type="log",
        x_range=(min(frequency[0] / 2, frequency[-1] / 100), 2 * frequency[-1]),
        y_range=(levels.min() / 3, max(3 * levels.max(), 50 * levels.min())),
    )
    drawn.scatter(frequency, spectrum.values, color=style.BLUE, size=5, legend_label="measured")
    rate = float(cell["epsilon_spectral"] * cell["wind_speed"]) / (2 * np.pi)
    if rate > 0 and _noise_share(cell) < MAX_NOISE_SHARE:
        law = SPECTRAL_CONSTANT * rate ** (2 / 3) * frequency ** (-5 / 3)
        drawn.line(frequency, law, color=style.ORANGE, line_width=2, legend_label="-5/3 law")
    if noise > 0:
        look = {"color": style.GREEN, "line_dash": "dashed", "line_width": 2}
        drawn.line(frequency[[0, -1]], [noise, noise], legend_label="noise", **look)
    style.legend_above(drawn)
    return drawn
