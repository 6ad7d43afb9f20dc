"""Dissipation rate, variance, integral scale and noise from one fit to a stare's spectrum.

The model is von Karman turbulence as the pulse, the gate, the dwell and the ray times let the
lidar see it, plus white noise.
"""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import add_axis, new_product, put, remark
from lidarturb_kit.methods.stare_fit.bands import Sampling, band_edges, bands_reached
from lidarturb_kit.methods.stare_fit.cells import (
    FITTED_PARAMETERS,
    QUANTITIES,
    Air,
    Averaging,
    fit_gates,
)
from lidarturb_kit.methods.variance.cells import noise_from_snr
from lidarturb_kit.rays.horizontal_wind import HOW_TO_GIVE_WIND, WindField, wind_at
from lidarturb_kit.rays.stares import Stare, StareWindow, vertical_rays
from lidarturb_kit.settings import Settings
from lidarturb_kit.theory.probe import pulse_half_length

CITATION = (
    "lidarturb's own fit, of the spectrum of Smalikho and Banakh (2017), "
    "Atmos. Meas. Tech. 10, 4191-4208, eq. 27"
)
MIN_RAYS = 16
# A gate with this many times the noise that screening allows has no signal to fit.
LOST_SIGNAL = 4.0

_SPECTRA = ("spectrum", "spectrum_fitted")
_DIAGNOSTICS = ("averaging_loss", "spectrum_misfit", "noise_density", "noise_variance_snr")
_VALUES = [name + end for name in QUANTITIES for end in ("", "_lower", "_upper")]


def lacks(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> str | None:
    count = len(vertical_rays(rays, settings))
    if count < MIN_RAYS:
        return (
            f"{MIN_RAYS} or more rays of a vertical stare, or of the vertical beam of a scan "
            f"({count} were found)"
        )
    return HOW_TO_GIVE_WIND if wind is None else None


def retrieve(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> xr.Dataset:
    assert wind is not None
    stare = Stare(rays, settings)
    field = wind_at(wind, stare.bounds, stare.height, settings)
    edges = band_edges(settings.window_s)
    shape = field.speed.shape
    cells: dict[str, np.ndarray] = {x: np.full(shape, np.nan) for x in (*_VALUES, *_DIAGNOSTICS)}
    cells |= {f"{name}_flag": np.zeros(shape, dtype=np.int32) for name in QUANTITIES}
    spectra = {x: np.full((len(edges) - 1, *shape), np.nan, dtype=np.float32) for x in _SPECTRA}
    for window in stare:
        gates, bands, results, screening = _fit_window(window, field, edges, settings)
        columns = window.columns[gates]
        for name, values in results.items():
            if name in spectra:
                spectra[name][bands[:, None], window.index, columns] = values
            else:
                cells[name][window.index, columns] = values
        for name in QUANTITIES:
            cells[f"{name}_flag"][window.index, window.columns] |= screening

    product = new_product(
        "stare_fit",
        title="Turbulence from a fit to the stare's spectrum",
        citation=CITATION,
        bounds=stare.bounds,
        height=stare.height,
        source=rays,
        settings=settings,
    )
    for name in QUANTITIES:
        interval = (cells[f"{name}_lower"], cells[f"{name}_upper"])
        put(product, name, cells[name], cells[f"{name}_flag"], interval=interval)
    product["ww"].attrs["comment"] = "Includes what probe and dwell average away"
    product["integral_scale"].attrs["comment"] = "Longitudinal; twice that of w along the wind"
    for name in _DIAGNOSTICS:
        put(product, name, cells[name])
    put(product, "wind_speed", field.speed, comment="As given to the method")
    frequency, reached = bands_reached(edges, spectra["spectrum"])
    add_axis(product, "frequency", frequency)
    for name, values in spectra.items():
        put(product, name, values[reached], dims=["frequency", "time", "height"])
    product.attrs["wind_source"] = field.source
    for note in stare.notes:
        remark(product, note)
    _remark_on_assumptions(product, field)
    return product


def _fit_window(
    window: StareWindow, field: WindField, edges: FloatArray, settings: Settings
) -> tuple[IntArray, IntArray, dict[str, np.ndarray], IntArray]:
    """The gates and bands that were fitted, their results, and flags for all the window's gates."""
    here = (window.index, window.columns)
    speed = field.speed[here]
    count = np.isfinite(window.velocity).sum(axis=0)
    enough = count >= MIN_RAYS
    sampling = Sampling(window.seconds, edges) if enough.any() and np.ptp(window.seconds) else None
    enough &= sampling is not None and len(sampling.bands) > FITTED_PARAMETERS
    lost = window.noise_bound > LOST_SIGNAL * settings.screening.max_noise_variance
    unfit = flag_where(
        {
            Flag.SHORT_RECORD: ~enough,
            # A velocity that never changes is a filled or frozen record, not still air.
            Flag.WEAK_SIGNAL: lost | _constant(window.velocity),
            Flag.WIND_UNCERTAIN: np.isnan(speed),
            Flag.WEAK_WIND: speed <= 0,
        }
    )
    gates = np.flatnonzero(unfit == 0)
    if sampling is None or not len(gates):
        return gates, gates, {}, window.flags | unfit
    noise = noise_from_snr(window)[gates]
    options = settings.stare_fit
    air = Air(
        speed[gates],
        field.error[here][gates],
        field.uncertain[here][gates],
        noise if options.snr_noise_factor else noise * np.nan,
    )
    # A rounded dwell lets windows share their tables.
    dwell = float(f"{window.dwell:.3g}")
    probe = Averaging(dwell, pulse_half_length(window.pulse_duration_ns), window.gate_length)
    results = fit_gates(window.velocity[:, gates], sampling, probe, air, options)
    # Paired rays cover a window as well as the cycle that holds them does.
    limits = settings.screening
    covered = count * sampling.step >= limits.min_coverage * settings.window_s
    excused = flag_where({Flag.SHORT_RECORD: covered & (count >= limits.min_rays)})
    # Rays that share their time stamps hide the smallest eddies among the noise.
    untimed = flag_where({Flag.UNRESOLVED: sampling.finest_step == 0})
    flags = window.flags & ~excused | unfit | untimed
    return gates, sampling.bands, results | {"noise_variance_snr": noise}, flags


def _constant(velocity: FloatArray) -> BoolArray:
    return np.asarray(np.fmax.reduce(velocity) == np.fmin.reduce(velocity))


def _remark_on_assumptions(product: xr.Dataset, field: WindField) -> None:
    remark(
        product,
        "stare_fit assumes isotropy. In strong shear, where the eddies are little larger than the "
        "probe, epsilon can be low by half or more without a flag.",
    )
    if not (field.error > 0).any():
        remark(
            product,
            f"The intervals of stare_fit take the wind ({field.source}) as exact (wind_error).",
            assumed=True,
        )
    if np.isnan(product["noise_variance_snr"].values).all():
        remark(product, "No SNR gives the noise, so stare_fit takes it from the spectrum alone.")
