"""HALO rays as archives and other tools convert them to netCDF, read by a table of names."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, TimeArray, seconds_since
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.io.clock import times_after
from lidarturb_kit.io.lidar import halo_archive
from lidarturb_kit.io.lidar.ray_checks import check_ranges, placed_rays, stated_pulse
from lidarturb_kit.io.netcdf_group import Group, attribute, number_attribute
from lidarturb_kit.io.source import Source
from lidarturb_kit.settings import Settings

if TYPE_CHECKING:
    import netCDF4

_CF = "radial_velocity_of_scatterers_away_from_instrument"
# The name of the velocity tells who wrote the file. All of them count it away from the lidar.
_WRITERS = {
    "radial_velocity": "ARM",
    "doppler_velocity": "halo-reader",
    "mean_doppler_velocity": "xradar",
    "velocity": "iss-lidar",
    "wind_speed": "A2e",
    "dv": "DWD level 1",
    _CF: "NCAS",
    f"{_CF}_co": "NCAS",
}
# The first name that a file has is taken. One that starts with @ is a global attribute.
_NAMES = {
    "intensity": (
        *("intensity_raw", "intensity", "Intensity"),
        *("signal_to_noise_ratio_plus_1", "signal_to_noise_ratio_plus_1_co"),
    ),
    "backscatter": (
        *("attenuated_backscatter", "beta_raw", "beta", "backscatter"),
        *(f"attenuated_aerosol_backscatter_coefficient{end}" for end in ("", "_co")),
    ),
    "width": ("spectral_width", "delv"),
    "status": (f"qc_flag_{_CF}", f"qc_flag_{_CF}_co"),  # ARM's own flag is 0 even on noise
    "range": ("range", "distance"),
    "azimuth": (
        *("azimuth", "azi"),
        *("sensor_azimuth_angle_earth_frame", "sensor_azimuth_angle_instrument_frame"),
    ),
    "elevation": (
        *("elevation", "zenith"),
        *("sensor_view_angle_earth_frame", "sensor_view_angle_instrument_frame"),
    ),
    "gate_length": (
        *("@range_gate_length", "@Range gate length (m)", "@gate_length", "gate_range", "lrg"),
    ),
    "samples": ("@samples_per_gate", "gate_length", "nsmpl"),
    "pulses": ("@shots_per_profile", "@Pulses or ray", "@pulses_per_ray", "npulses", "npls"),
    "resolution": ("@radial_velocity_resolution", "@velocity_resolution", "resolution", "resv"),
    "focus": ("@focus_range", "focus_range", "focus"),
    "serial": ("serial_number", "system_id", "System ID", "instrument_serial_number", "site_id"),
    "scan": ("Scan type", "scantype"),
}
# A Stream Line's velocity resolution, in m s-1, and the distance between its samples, in m.
_SAMPLE_SPACING = {0.0382: 3.0, 0.0764: 1.5}
_MIN_LEVELS = 30


def matches(dataset: "netCDF4.Dataset") -> bool:
    return bool(_groups(dataset))


def read(dataset: "netCDF4.Dataset", source: Source, settings: Settings) -> list[xr.Dataset]:
    sweeps = [_rays(dataset, Group(group, source), settings) for group in _groups(dataset)]
    parts = placed_rays(source, sweeps)
    return [halo_archive.with_pulse_rate(part, source, settings) for part in parts]


def _groups(dataset: "netCDF4.Dataset") -> list[Any]:
    needed = (tuple(_WRITERS), _NAMES["intensity"], _NAMES["range"])
    return [
        group
        for group in (dataset, *dataset.groups.values())
        if all(group.variables.keys() & names for names in needed)
        and not group.variables.keys() & {"radial_wind_speed", "ray_n_gates"}  # plain CfRadial
    ]


def _rays(dataset: "netCDF4.Dataset", group: Group, settings: Settings) -> xr.Dataset:
    source, main = group.source, str(group.first(*_WRITERS))
    writer = _WRITERS[main]
    name = {key: group.first(*names) or names[0] for key, names in _NAMES.items()}
    name["velocity"] = main
    time = _times(group, name["intensity"])
    source.check_gates(max(group.variables[name["range"]].shape[-1:], default=1))
    axes = _axes(group, main)
    fields = {
        key: _on_rays(group, name[key], axes)
        for key in ("velocity", "intensity", "backscatter", "width", "status")
        if name[key] in group
    }
    velocity, backscatter = fields["velocity"], fields.get("backscatter")
    if backscatter is not None and "km" in attribute(group.variables[name["backscatter"]], "units"):
        backscatter /= 1000
    snr = halo_archive.blank_unwritten(fields["intensity"], velocity, backscatter)
    if len(velocity) > len(time):
        beams = len(velocity) // len(time)
        time = (time[:, None] + np.arange(beams) * np.timedelta64(1, "s")).ravel()
        source.assumed.append("Assumed 1 s between the beams of a scan, which share one stamp.")
    if "toward" in attribute(group.variables[main], "comment") and writer == "iss-lidar":
        source.note("its velocity counts away from the lidar, as HALO's does, despite its comment")
    if unused := [
        other
        for other, variable in group.variables.items()
        if variable.dimensions == group.variables[main].dimensions
        and other not in (*name.values(), "pitch", "roll", "SNR")
        and not other.startswith("qc_")
    ]:
        source.note(f"left out the variables {', '.join(unused)}")

    stated = _ranges(group, name["range"], axes)
    check_ranges(source, stated, len(time))
    gate_length, samples, resolution = _receiver(dataset, group, stated, velocity)
    serial = next(filter(None, (attribute(dataset, key) for key in _NAMES["serial"])), "")
    place = group.position("lat", "lon", group.first("alt") or "zsl") or group.position()
    if place.get("latitude") == place.get("longitude") == 0:  # xradar's stand-in
        place = {}
    return make_rays(
        time=time,
        **halo_archive.gates(
            source,
            settings,
            stated,
            gate_length=gate_length,
            samples_per_gate=samples,
            snr=snr,
            backscatter=backscatter,
            infinite_focus=_number(dataset, group, "focus") == halo_archive.INFINITE_FOCUS,
            declared=any("overlap" in attribute(dataset, key).lower() for key in _NAMES["scan"]),
        ),
        **_angles(group, axes),
        radial_velocity=velocity,
        spectral_width=fields.get("width"),
        rejected=fields["status"] > 1 if "status" in fields else None,
        pulses=_number(dataset, group, "pulses"),
        nyquist_velocity=resolution * halo_archive.STEPS_TO_NYQUIST,
        file_format=f"{writer} netCDF",
        instrument=f"{'ARM Doppler lidar' if writer == 'ARM' else 'HALO'} {serial}".strip(),
        preset="stream_line",
        facts=place | stated_pulse(group.positive("pd"), group.positive("prf")),
    )


def _axes(group: Group, velocity: str) -> dict[str, int]:
    """The velocity's dimensions and their sizes: time, NCAS's beam if there is one, and gate."""
    variable = group.variables[velocity]
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    clock = group.variables[group.first("time", "time_offset") or velocity].dimensions
    order = sorted(sizes, key=lambda axis: (axis not in clock, axis != "index_of_angle"))
    if len(order) != 2 + ("index_of_angle" in sizes) or order[0] not in clock:
        raise group.malformed(f"{velocity} is on {', '.join(sizes)}, not on time and range")
    return {axis: sizes[axis] for axis in order}


def _on_rays(group: Group, name: str, axes: dict[str, int], gates: bool = True) -> FloatArray:
    """A variable on (ray, gate), however it is stored. Without ``gates``, only the first gate."""
    values, stored = group.values(name), group.variables[name].dimensions
    if values.size == 1:
        values, stored = values.reshape(()), ()
    if not set(stored) <= set(axes):
        raise group.malformed(
            f"{name} has the shape {values.shape} in place of {(*axes.values(),)}"
        )
    spread = xr.Variable(stored, values).set_dims(axes).values
    spread = spread if gates else spread[..., :1]
    flat = spread.reshape(np.prod(spread.shape[:-1]), spread.shape[-1])
    return np.require(flat, requirements=["C", "W"])


def _times(group: Group, intensity: str) -> TimeArray:
    if "time" in group or "hour" not in group:
        return group.times("time" if "time" in group else "time_offset")
    # iss-lidar keeps fractions of a second only in the hour, and leaves unread rays all zero.
    start = group.times("base_time")
    midnight = start[0].astype("datetime64[D]")
    hours = np.where(group.values(intensity).any(axis=1), group.values("hour"), np.nan)
    hours = np.unwrap(np.r_[seconds_since(start, midnight) / 3600, hours], period=24)[1:]
    return times_after(midnight, hours * 3600)


def _ranges(group: Group, name: str, axes: dict[str, int]) -> FloatArray:
    if group.variables[name].dimensions == (*axes,)[-1:]:
        ranges = group.distances(name)
    else:
        ranges = _on_rays(group, name, axes)
    # iss-lidar writes "km AGL" over ranges along the beam, in km or m by its version.
    return ranges * 1000 if (np.diff(ranges) < 0.5).all() and ranges.size > 1 else ranges


def _angles(group: Group, axes: dict[str, int]) -> dict[str, Any]:
    angles = {}
    for key in ("azimuth", "elevation", "pitch", "roll"):
        names = [name for name in _NAMES.get(key, (key,)) if name in group]
        for name in names or ([key] if key in _NAMES else []):
            if key in _NAMES or set(group.variables[name].dimensions) <= set(axes):
                values = _on_rays(group, name, axes, gates=False)[:, 0].astype(float)
                angles[key] = 90 - values if name == "zenith" else values
                if np.isfinite(values).any():
                    break
    return angles


def _number(dataset: "netCDF4.Dataset", group: Group, key: str) -> float:
    values = (
        number_attribute(dataset, name[1:]) if name[0] == "@" else group.scalar(name)
        for name in _NAMES[key]
    )
    return next((value for value in values if value > 0), np.nan)


def _receiver(
    dataset: "netCDF4.Dataset", group: Group, ranges: FloatArray, velocity: FloatArray
) -> tuple[float, float, float]:
    """Gate length, samples per gate and velocity resolution, which most converters drop.

    Without them, gates that overlap could not be told, and heights would be ten times too high.
    """
    length, samples, resolution = (
        _number(dataset, group, key) for key in ("gate_length", "samples", "resolution")
    )
    inferred = []
    first = float(ranges.flat[0])
    if np.isnan(length) and np.allclose(ranges, (2 * np.arange(ranges.shape[-1]) + 1) * first):
        length = round(2 * first, 2)
        inferred.append(f"gates of {length:g} m from the ranges")
    if np.isnan(resolution):
        resolution = group.positive("nqv") / halo_archive.STEPS_TO_NYQUIST
    if np.isnan(resolution) and len(levels := np.unique(velocity[:200])) > _MIN_LEVELS:
        step = np.nanquantile(np.diff(levels), 0.1)
        for resolution in (x for x in _SAMPLE_SPACING if abs(step / x - 1) < 0.01):
            inferred.append(f"a resolution of {resolution:g} m/s from the velocities")
    if np.isnan(samples):
        samples = float(np.rint(length / _SAMPLE_SPACING.get(round(resolution, 4), np.nan)))
        inferred += [f"{samples:g} samples a gate from the resolution"] * (samples > 0)
    if inferred:
        group.source.assumed.append(f"Inferred {', '.join(inferred)}.")
    return length, samples, resolution
