"""One function per method: rays in, product out.

A keyword that is left out keeps the value that the data were opened with. Given a `Day`, a method
takes the day's data, settings and wind, and returns its finished product if nothing was changed.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from lidarturb_kit.calling import AS_OPENED, documented, run
from lidarturb_kit.day import Day
from lidarturb_kit.settings import SettingsSource

Wind = float | Path | str | xr.Dataset | None


@documented
def wind(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    max_azimuth_gap: float = AS_OPENED,
    min_sector: float = AS_OPENED,
    max_gradient: float = AS_OPENED,
    max_amplification: float = AS_OPENED,
    max_error: float = AS_OPENED,
    max_residual: float = AS_OPENED,
    integral_scale_m: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Mean wind from cones and fixed beams (VAD and DBS). Smalikho et al. (2002).

    ``v_r = u sin(az) cos(el) + v cos(az) cos(el) + w sin(el)`` is fitted by least squares to all
    the rays of a window.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``u``, ``v``, ``w``, ``wind_speed`` and ``wind_direction``, with flags and 90 % intervals.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lidar = {"gates": 6, "schedule": [{"kind": "dbs"}]}
    >>> rays = lt.run_simulation(wind={"speed": 8}, lidars=[lidar]).rays
    >>> round(float(lt.usable(lt.wind(rays), "wind_speed").mean()))
    8
    """
    return run("wind", locals())


@documented
def variance(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    wind: Wind = AS_OPENED,
    lags: tuple[int, int] | None = AS_OPENED,
    detrend: Literal["mean", "linear"] = AS_OPENED,
    max_first_lag_s: float = AS_OPENED,
    min_correlation: float = AS_OPENED,
    mixing_threshold: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Vertical velocity variance of a stare, freed of noise. Bonin et al. (2016).

    The autocovariance is fitted by ``ww - C lag**(2/3)`` and followed back to lag zero, which is
    the only lag that holds noise.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``ww`` (the one to use), ``ww_raw``, ``ww_extrapolated`` (the paper's), ``noise_variance``,
        ``integral_time`` and ``mixing_height``, with flags.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> rays = lt.run_simulation(turbulence={"variance": 1}, lidars=[{"gates": 6}]).rays
    >>> round(float(lt.usable(lt.variance(rays, lags=(1, 5)), "ww").mean()))
    1
    """
    return run("variance", locals())


@documented
def dissipation(
    stare: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    wind: Wind = AS_OPENED,
    rays: int = AS_OPENED,
    gates: int = AS_OPENED,
    beam_divergence: float = AS_OPENED,
    max_fractional_error: float = AS_OPENED,
    max_noise_spread: float = AS_OPENED,
    max_block_dependence: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Dissipation rate from the variance of a few rays, as O'Connor et al. (2010) published it.

    ``epsilon = 2 pi (2 / 3a)**1.5 sigma**3 (L**(2/3) - L1**(2/3))**-1.5``, where the wind runs
    ``L1`` during a ray and ``L`` during a block. It can be several times off: prefer `stare_fit`.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``epsilon`` and ``fractional_error`` for each block; ``epsilon_spectral`` for each window.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> stare = lt.run_simulation(duration="30min", lidars=[{"gates": 6}]).rays
    >>> lt.dissipation(stare, wind=8, rays=4, gates=3).sizes["time"]
    450
    """
    return run("dissipation", locals())


@documented
def stare_fit(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    wind: Wind = AS_OPENED,
    gates: int = AS_OPENED,
    wind_tolerance: float = AS_OPENED,
    snr_noise_factor: float | None = AS_OPENED,
    min_wind_speed: float = AS_OPENED,
    max_interval_ratio: float = AS_OPENED,
    misfit_tolerance: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Dissipation rate, variance, scale, shear and noise from a probe-aware fit to a stare.

    The spectra and cross-spectra of neighbouring gates are fitted, by Whittle's likelihood, with
    the turbulence of Mann (1994) as pulse, gate and dwell smooth it, plus white noise. With no wind
    from anywhere, the fit finds the speed itself.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``epsilon``, ``ww``, ``integral_scale``, ``shear_parameter``, ``noise_variance`` and
        ``wind_speed``, with flags and 90 % intervals; each cell's ``spectrum`` and ``coherence``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> run = lt.run_simulation(wind={"speed": 8}, lidars=[{"gates": 8}])
    >>> epsilon = lt.usable(lt.stare_fit(run.rays, wind=8), "epsilon")
    >>> round(float(epsilon.median() / run.truth["epsilon"].mean()))
    1
    """
    return run("stare_fit", locals())


@documented
def vad(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    elevation: float | None = AS_OPENED,
    scans: int | None = AS_OPENED,
    noise_lags: int = AS_OPENED,
    min_elevation_difference: float = AS_OPENED,
    min_scans: int = AS_OPENED,
    max_azimuth_gap: float = AS_OPENED,
    max_steady_share: float = AS_OPENED,
    max_missed_share: float = AS_OPENED,
    max_scale_m: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """TKE and Reynolds stress from one or two cones. Bonin et al. (2017).

    The variance about each sweep's sine is split into harmonics of the azimuth. Any cone gives the
    covariances, one at 35.3 degrees also the TKE, and two elevations all six stresses.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``tke``, ``uu`` to ``vw``, ``ustar`` and ``ti`` as published, and ours as ``*_corrected``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lidar = {"model": "stream_line_tomsk", "first_gate_m": 300, "gates": 4}
    >>> stress = lt.vad(lt.run_simulation(duration="30min", lidars=[lidar]).rays)
    >>> bool(stress["tke"].mean() < stress["tke_corrected"].mean())
    True
    """
    return run("vad", locals())


@documented
def six_beam(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    remove_noise: bool = AS_OPENED,
    max_pair_lag_s: float = AS_OPENED,
    min_cycles: int = AS_OPENED,
    max_amplification: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Reynolds stress from six or more fixed beams. Bonin et al. (2017).

    A beam with unit vector ``n`` has the variance ``n . stress . n``; six give six equations.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``tke``, ``uu`` to ``vw``, ``ustar`` and ``ti`` as published, and ours as ``*_corrected``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lidar = {"gates": 8, "schedule": [{"kind": "six_beam", "rays_per_beam": 2}]}
    >>> stress = lt.six_beam(lt.run_simulation(lidars=[lidar]).rays)
    >>> bool(stress["tke"].mean() < stress["tke_corrected"].mean())
    True
    """
    return run("six_beam", locals())


@documented
def dbs(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    min_cycles: int = AS_OPENED,
    max_elevation: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Turbulence intensity and stress from the four or five beams of a profiler.

    Each beam's variance, less its noise and plus what the probe took, is ``n . stress . n``. What
    the beams leave open keeps the proportions of the turbulence of Mann (1994) that fits them.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``ti``, ``tke``, ``uu``, ``vv``, ``ww``, ``uw``, ``vw`` and ``ustar``, with flags and 90 %
        intervals; the wind; and ``ti_reconstructed``, as profilers report it.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lidar = {"model": "windcube_v2", "gates": 4}
    >>> run = lt.run_simulation(turbulence={"integral_scale": 40}, lidars=[lidar])
    >>> round(float(lt.dbs(run.rays, window="10min")["ti"].median() / run.truth["ti"].mean()))
    1
    """
    return run("dbs", locals())


@documented
def beam_fit(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    wind: Wind = AS_OPENED,
    max_wander: float = AS_OPENED,
    check_probe: bool = AS_OPENED,
    max_interval_ratio: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Variance, turbulence intensity and dissipation rate along any fixed beam.

    ``radial_variance`` is the measured one, less its noise and plus what pulse, gate and dwell
    average away in the turbulence of Mann (1994), at the beam's angle to the wind. The wind is
    that given, else that of the other beams, else what the beam's own mean implies.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``radial_mean``, ``radial_variance``, ``radial_ti`` and ``epsilon`` on time, beam and range,
        with flags and 90 % intervals. Figures and comparisons take one beam: ``.sel(beam=0)``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> rays = lt.run_simulation(lidars=[{"model": "nacelle", "gates": 3}]).rays
    >>> lt.beam_fit(rays, window="10min")["radial_ti"].shape
    (6, 4, 3)
    """
    return run("beam_fit", locals())


@documented
def rhi(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    bin_m: float = AS_OPENED,
    max_elevation: float = AS_OPENED,
    min_length_m: float = AS_OPENED,
    max_misalignment: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Horizontal variances from vertical slices, and TKE with a stare. Bonin et al. (2017).

    ``v_r / cos(el)`` of the low beams is sorted into height bins, in two planes at right angles.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``uu``, ``vv``, ``ti`` and the wind; with a stare in the same window, ``ww`` and ``tke``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> planes = [{"kind": "rhi", "azimuth": azimuth} for azimuth in (0, 90)]
    >>> rays = lt.run_simulation(duration="10min", lidars=[{"gates": 30, "schedule": planes}]).rays
    >>> float(lt.rhi(rays, window="10min", bin_m=50)["height"].diff("height")[0])
    50.0
    """
    return run("rhi", locals())


@documented
def conical(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    elevation: float | None = AS_OPENED,
    scans: int | None = AS_OPENED,
    lag: int | None = AS_OPENED,
    mean: Literal["fit", "azimuth"] = AS_OPENED,
    min_significance: float = AS_OPENED,
    max_misfit: float = AS_OPENED,
    min_scans: int = AS_OPENED,
    max_azimuth_gap: float = AS_OPENED,
    max_steady_share: float = AS_OPENED,
    max_missed_share: float = AS_OPENED,
    max_scale_m: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Dissipation rate, TKE, scale and fluxes from a cone. Smalikho and Banakh (2017).

    ``epsilon**(2/3) = (D(l) - D(1)) / (A(l) - A(1))``, where ``D`` is the structure function
    across azimuths and ``A`` is that of an inertial subrange as the probe sees it.

    {parameters}

    Returns
    -------
    xarray.Dataset
        ``epsilon``, ``tke`` (at 35.3 degrees), ``integral_scale``, ``uw`` and ``vw`` as published,
        and our ``epsilon_corrected`` and ``tke_corrected``, with flags.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lidar = {"model": "stream_line_tomsk", "first_gate_m": 300, "gates": 4}
    >>> run = lt.run_simulation(duration="30min", lidars=[lidar])
    >>> round(float(lt.conical(run.rays)["epsilon_corrected"].mean() / run.truth["epsilon"].mean()))
    1
    """
    return run("conical", locals())


@documented
def sonic(
    records: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    rotation: Literal["double", "planar_fit", "yaw"] = AS_OPENED,
    detrend: Literal["mean", "linear"] = AS_OPENED,
    max_tilt: float = AS_OPENED,
    separations_m: tuple[float, float] | None = AS_OPENED,
    band_hz: tuple[float, float] | None = AS_OPENED,
    wake_half_width: float = AS_OPENED,
    wake_sectors: Sequence[Mapping[str, float]] = AS_OPENED,
    max_boom_ratio: float = AS_OPENED,
    height_bin_m: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """Turbulence from sonic anemometers, under the names and in the frame of the lidar products.

    Epsilon comes from the structure function of u: Smalikho and Banakh (2017), eq. 26.

    {parameters}

    Returns
    -------
    xarray.Dataset
        The wind, ``tke``, ``uu`` to ``vw``, ``epsilon`` and the stability at each level.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> records = lt.run_simulation(duration="30min", tower={"heights": [50, 100]}).sonic
    >>> lt.sonic(records, window="10min")["tke"].shape
    (3, 2)
    """
    return run("sonic", locals())


@documented
def best_estimate(
    rays: xr.Dataset | Day,
    /,
    settings: SettingsSource = None,
    *,
    window: str = AS_OPENED,
    wind: Wind = AS_OPENED,
    turbulent_epsilon: float = AS_OPENED,
    driving_shear: float = AS_OPENED,
    **parameters: Any,
) -> xr.Dataset:
    """One answer from whatever scans there are: our best usable estimate in each cell.

    It runs the methods that it needs, and averages none of them.

    {parameters}

    Returns
    -------
    xarray.Dataset
        The wind, ``epsilon``, ``tke``, ``ww``, ``ti`` and ``ustar``, each with its flag, interval
        and ``_source``; ``mixing_height``, ``cloud_base``, the jet, shear, veer and ``regime``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> run = lt.run_simulation(turbulence={"top": 300}, lidars=[{"gates": 20}])
    >>> round(float(lt.best_estimate(run.rays)["mixing_height"].mean()), -2)
    300.0
    """
    return run("best_estimate", locals())
