"""Variance, turbulence intensity and epsilon along any fixed beam, level or slanted."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import IntArray
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import add_axis, new_product, put, remark
from lidarturb_kit.core.variables import cf_attributes
from lidarturb_kit.methods.beam_fit.carrying_wind import LONE_ANGLES, SOURCES, carrying_wind
from lidarturb_kit.methods.beam_fit.estimates import beam_estimates
from lidarturb_kit.methods.beam_fit.probe_check import probe_share
from lidarturb_kit.methods.shared.beam_series import Beam, measure_beam
from lidarturb_kit.methods.shared.beam_spectra import MIN_RAYS
from lidarturb_kit.methods.shared.beam_turbulence import CITATION
from lidarturb_kit.methods.shared.scan_patterns import split_by
from lidarturb_kit.rays.geometry import beam_vectors, ranges_of
from lidarturb_kit.rays.horizontal_wind import OWN_SCANS, TRUE_WIND, wind_at
from lidarturb_kit.rays.scans import Scan, number_directions
from lidarturb_kit.rays.windows import cut_windows
from lidarturb_kit.settings import METHOD, Settings

_FEWEST_RAYS = 2 * MIN_RAYS  # in some window, for a direction to count as a fixed beam
_STEEP = 30.0  # degrees; cycles of such beams belong to `dbs` and `six_beam`


def lacks(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> str | None:
    if fixed_beams(rays, settings):
        return None
    return f"a beam that keeps its direction for {_FEWEST_RAYS} or more rays of a window"


def superseded(rays: xr.Dataset, settings: Settings) -> bool:
    """Whether every fixed beam has a method of its own, so that this one waits to be asked."""
    first = [beam[0] for beam in fixed_beams(rays, settings)]
    elevation = rays["elevation"].values[first]
    in_cycle = (rays["scan"].values[first] == Scan.BEAMS) & (elevation >= _STEEP)
    return bool(first) and all(in_cycle | (elevation >= 90 - settings.screening.max_zenith_angle))


def fixed_beams(rays: xr.Dataset, settings: Settings) -> list[IntArray]:
    """The rays of each, from the lowest beam to the highest and then clockwise from north."""
    members = np.flatnonzero(np.isin(rays["scan"].values, METHOD["beam_fit"].scans))
    azimuth, elevation, time = (rays[name].values for name in ("azimuth", "elevation", "time"))
    vectors = beam_vectors(azimuth[members], elevation[members])
    found = split_by(members, number_directions(vectors, settings.beam_fit.max_wander)).values()
    beams = [
        beam
        for beam in found
        if len(beam) >= _FEWEST_RAYS
        and any(
            x.stop - x.start >= _FEWEST_RAYS for x in cut_windows(time[beam], settings.window_s)[1]
        )
    ]
    return sorted(beams, key=lambda x: (round(np.median(elevation[x])), azimuth[x[0]] % 360))


def retrieve(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> xr.Dataset:
    fixed, time = fixed_beams(rays, settings), rays["time"].values
    bounds = cut_windows(time[np.sort(np.concatenate(fixed))], settings.window_s)[0]
    setups = [x[np.unique(rays["setup"].values[x], return_index=True)[1]] for x in fixed]
    ranges = np.unique(np.round([ranges_of(rays, ray) for ray in np.concatenate(setups)], 2))
    ranges = ranges[np.isfinite(ranges)]
    product = new_product(
        "beam_fit",
        title="Turbulence along fixed beams",
        citation=CITATION,
        bounds=bounds,
        height=[],
        source=rays,
        settings=settings,
    ).drop_vars("height")
    add_axis(product, "range", ranges)
    product.coords["beam"] = ("beam", np.arange(len(fixed), dtype=np.int32), cf_attributes("beam"))
    for name in ("azimuth", "elevation"):
        # A ray's own, since the mean of azimuths about north means nothing.
        angles = [np.quantile(rays[name].values[x], 0.5, method="lower") for x in fixed]
        product.coords[name] = ("beam", angles, cf_attributes(name))

    shape, cells = (len(bounds), len(fixed), len(ranges)), {}
    given = np.full(shape, np.nan)
    for number, sine in enumerate(np.sin(np.radians(product["elevation"].values))):
        if wind is not None:
            field = wind_at(wind, bounds, ranges * sine, settings)
            given[:, number] = np.where(field.uncertain, np.nan, field.speed)
    stated = wind is not None and wind.attrs["wind_source"] not in (OWN_SCANS, TRUE_WIND)
    places, windows = [], []
    for index, window in enumerate(bounds):
        parts = [members[slice(*np.searchsorted(time[members], window))] for members in fixed]
        beams = {key: _measure(rays, x, settings) for key, x in enumerate(parts) if len(x)}
        for number, beam in beams.items():
            here = (index, number, np.searchsorted(ranges, np.round(beam.ranges, 2)))
            carried = carrying_wind(beam, [*beams.values()], given[here], settings, overrule=stated)
            places.append(here)
            windows.append((beam, carried))
    share = probe_share(windows) if settings.beam_fit.check_probe else 1.0
    for here, (beam, carried) in zip(places, windows, strict=True):
        for name, values in beam_estimates(beam, carried, share, settings.beam_fit).items():
            if name not in cells:
                cells[name] = np.full(shape, np.nan if values.dtype.kind == "f" else 0)
            cells[name][here] = values
    _put(product, cells)
    product.attrs["probe_share"] = share
    if share < 1:
        remark(
            product,
            f"The beams' spectra show less averaging than the pulse and gate imply, so beam_fit "
            f"took {share:g} of their length. Its intervals reach the whole. Check instrument."
            "pulse_duration_ns and instrument.gate_length_m, or turn off beam_fit.check_probe.",
        )
    return product


def _measure(rays: xr.Dataset, members: IntArray, settings: Settings) -> Beam:
    """With the window's commonest gates."""
    setup, limits = rays["setup"].values[members], settings.screening
    members = members[setup == np.bincount(setup).argmax()]
    beam = measure_beam(
        rays, members, (np.arange(len(members)) + 0.5) / len(members), None, settings
    )
    brief = beam.seconds[-1] < limits.min_coverage * settings.window_s
    beam.flags |= flag_where({Flag.SHORT_RECORD: brief | (beam.ray_count < limits.min_rays)})
    return beam


def _put(product: xr.Dataset, cells: dict[str, np.ndarray]) -> None:
    for name in (name for name in cells if not name.endswith(("_flag", "_lower", "_upper"))):
        ends = (
            (cells[f"{name}_lower"], cells[f"{name}_upper"]) if f"{name}_lower" in cells else None
        )
        flags = cells.get(f"{name}_flag")
        put(product, name, cells[name], flags, interval=ends, dims=("time", "beam", "range"))
    product["wind_speed_source"].attrs |= {
        "flag_values": np.arange(len(SOURCES), dtype=np.int32),
        "flag_meanings": " ".join(SOURCES),
    }
    product["radial_variance"].attrs["comment"] = "About the window's mean, trends included"
    alone = cells["wind_speed_source"] == SOURCES.index("radial_mean")
    if (alone & (cells["radial_mean_flag"] == 0) & (cells["ray_count"] > 0)).any():
        remark(
            product,
            "Where no other beam gave a wind and none was stated, beam_fit took the beam to be "
            "{:g}° off the wind. Its intervals allow for {:g} to {:g}°.".format(*LONE_ANGLES),
            assumed=True,
        )
