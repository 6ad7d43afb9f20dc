"""One function per method: rays in, product out.

Each takes ``settings`` (a `Settings`, a mapping or a parameter file) and keywords, as
`load_settings` does, on top of those that the data were opened with. A keyword of the method's own
group may be given bare: ``variance(rays, lags=(1, 5))``.
"""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from lidarturb_kit.core.errors import SettingsError
from lidarturb_kit.methods import registry
from lidarturb_kit.rays.horizontal_wind import constant_wind, other_period, wind_from_scans
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.settings import METHOD, Settings, SettingsSource, load_settings

_APPLIED_ON_OPENING = (
    "id",
    "heading",
    "clock_offset_s",
    "overlapping_gates",
    "background_correction",
    "noise_floor_correction",
)


def wind(rays: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any) -> xr.Dataset:
    """Mean wind from cones and fixed beams (VAD and DBS), with its errors."""
    return _retrieve("wind", rays, settings, parameters)


def variance(rays: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any) -> xr.Dataset:
    """Vertical velocity variance of a stare, freed of noise. Bonin et al. (2016).

    For this and the other stare methods, ``wind`` is a speed in m/s, a wind file or a product of
    `wind`. By default it comes from the scans among ``rays``.
    """
    return _retrieve("variance", rays, settings, parameters)


def dissipation(
    rays: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any
) -> xr.Dataset:
    """Dissipation rate from the variance of a few rays, as O'Connor et al. (2010) published it."""
    return _retrieve("dissipation", rays, settings, parameters)


def stare_fit(
    rays: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any
) -> xr.Dataset:
    """Dissipation rate, variance, scale and noise from a probe-aware fit to a stare's spectrum."""
    return _retrieve("stare_fit", rays, settings, parameters)


def vad(rays: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any) -> xr.Dataset:
    """TKE and Reynolds stress from one or two cones. Bonin et al. (2017)."""
    return _retrieve("vad", rays, settings, parameters)


def six_beam(rays: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any) -> xr.Dataset:
    """Reynolds stress from six or more fixed beams. Bonin et al. (2017)."""
    return _retrieve("six_beam", rays, settings, parameters)


def rhi(rays: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any) -> xr.Dataset:
    """Horizontal variances from vertical slices, and TKE with a stare. Bonin et al. (2017)."""
    return _retrieve("rhi", rays, settings, parameters)


def conical(rays: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any) -> xr.Dataset:
    """Dissipation rate, TKE, scale and fluxes from a cone. Smalikho and Banakh (2017)."""
    return _retrieve("conical", rays, settings, parameters)


def sonic(records: xr.Dataset, /, settings: SettingsSource = None, **parameters: Any) -> xr.Dataset:
    """Turbulence statistics of what `open_sonic` returns, under the lidar products' names."""
    return registry.retrieve("sonic", records, _settings("sonic", records, settings, parameters))


def stated_wind(rays: xr.Dataset, /, settings: Settings) -> xr.Dataset | None:
    """The horizontal wind that the parameter ``wind`` gives, if it does."""
    if isinstance(settings.wind, Path):
        from lidarturb_kit.io.wind.opening import open_wind

        altitude = settings.instrument.altitude_m
        stated = open_wind(
            settings.wind, settings, rays.attrs.get("altitude") if altitude is None else altitude
        )
        stated.attrs["notes"] = stated.attrs.get("notes", []) + other_period(stated, rays, settings)
        return stated
    return None if settings.wind is None else constant_wind(settings.wind)


def _retrieve(
    name: str, rays: xr.Dataset, source: SettingsSource, parameters: dict[str, Any]
) -> xr.Dataset:
    given = parameters.pop("wind") if isinstance(parameters.get("wind"), xr.Dataset) else None
    if given is not None and "wind_speed" not in given:
        raise SettingsError("wind: the dataset has no wind_speed. Give a product of wind().")
    settings = _settings(name, rays, source, parameters)
    prepared = prepare(rays, settings)
    horizontal = None
    if METHOD[name].needs_wind:
        if given is not None:
            horizontal = wind_from_scans(given)
        elif (horizontal := stated_wind(prepared, settings)) is None:
            horizontal = registry.wind_of_rays(prepared, settings)
    return registry.retrieve(name, prepared, settings, horizontal)


def _settings(
    name: str, data: object, source: SettingsSource, parameters: dict[str, Any]
) -> Settings:
    if not isinstance(data, xr.Dataset):
        opener = "open_sonic" if METHOD[name].reads == "sonic" else "open_lidar"
        raise TypeError(f"{name}() takes what {opener}() returns, not {type(data).__name__}")
    group = METHOD[name].options
    own = set(type(getattr(Settings(), group)).model_fields) - set(Settings.model_fields)
    dotted = {f"{group}.{key}" if key in own else key: value for key, value in parameters.items()}
    opened = load_settings(json.loads(data.attrs.get("settings", "{}")))
    settings = load_settings(opened, source, dotted)
    for key in _APPLIED_ON_OPENING:
        if METHOD[name].reads != "sonic" and getattr(opened.instrument, key) != getattr(
            settings.instrument, key
        ):
            raise SettingsError(
                f"instrument.{key} acts while the files are read. Give it to open_lidar as well."
            )
    return settings
