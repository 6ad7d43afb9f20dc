"""Screening of single rays, with the reason for each gate that fails."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import MAD_TO_SIGMA, BoolArray, IntArray, decibels, finite_median
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.rays.echoes import mark_jumps, mark_point_targets, mark_signal_rise
from lidarturb_kit.rays.geometry import gate_spacing, ranges_of, same_heights
from lidarturb_kit.rays.precipitation import mark_precipitation
from lidarturb_kit.settings.screening import ScreeningSettings

# Backscatter is SNR times range squared, so far noise would pass for cloud without this.
CLOUD_MIN_SNR = 0.03
# Cloud tops the updraughts, so the rays it leaves are a biased sample. A shower's are fairer.
WET_ALLOWANCE = 2.5
TARGET_DB = 3.0  # a point target that takes over the velocity at least doubles the signal
TARGET_SIGMAS = 3.0  # of the signal's change between rays, which noise and dust make large
TARGET_DEPTH = 60.0  # m over which the pulse and the gate spread a point target
_RAYS_AT_ONCE = 2048


def screen_rays(rays: xr.Dataset, limits: ScreeningSettings) -> IntArray:
    """One byte of `Flag` bits per ray and gate; 0 where the velocity is the wind's."""
    fields = {name: rays[name].values for name in rays.data_vars if rays[name].ndim == 2}
    fields["range"] = np.broadcast_to(rays["range"].values, fields["radial_velocity"].shape)
    screen = np.zeros(fields["radial_velocity"].shape, dtype=np.uint8)
    for start in range(0, len(screen), _RAYS_AT_ONCE):
        part = slice(start, start + _RAYS_AT_ONCE)
        block = {name: values[part] for name, values in fields.items()}
        velocity, ranges = (
            np.array(block[name], dtype=np.float32, order="C")
            for name in ("radial_velocity", "range")
        )
        # With no SNR, any gate that has a velocity is taken to have signal.
        snr = np.array(block.get("snr", np.ones_like(velocity)), dtype=np.float32, order="C")
        marks = screen[part]
        _mark(marks, Flag.BLIND_ZONE, ranges < rays.attrs["blind_zone_m"])
        weak = (snr < 10 ** (rays.attrs["min_snr_db"] / 10)) | ~np.isfinite(velocity)
        _mark(marks, Flag.WEAK_SIGNAL, weak)
        if "rejected" in block:
            _mark(marks, Flag.INSTRUMENT_STATUS, block["rejected"])
        if "backscatter" in block and rays.attrs.get("snr_kind") != "narrowband":
            bright = block["backscatter"] > limits.cloud_backscatter
            _mark(marks, Flag.CLOUD, bright & (snr > CLOUD_MIN_SNR))
        elif "snr" in block:
            mark_signal_rise(marks, snr, ranges, 10 ** (limits.cloud_rise_db / 10))
        mark_jumps(marks, velocity, snr, ranges)
    if limits.spike_rule == "none":
        screen &= np.uint8(0xFF ^ Flag.SPIKES.value)
    elif limits.spike_rule == "robust" and "snr" in rays:
        _mark_insects(screen, rays)
    mark_precipitation(screen, rays, limits.fall_speed)
    return screen


def echo_limit(reason: Flag, max_echo_share: float) -> float:
    """The share of a cell's rays that may be dropped for an echo before the cell is flagged."""
    return max_echo_share * (WET_ALLOWANCE if reason == Flag.PRECIPITATION else 1)


def _mark_insects(screen: IntArray, rays: xr.Dataset) -> None:
    for members in same_heights(rays):
        spacing = gate_spacing(ranges_of(rays, members[0]))
        if len(members) < 5 or not spacing > 0:
            continue
        for part in np.array_split(members, len(members) // _RAYS_AT_ONCE + 1):
            velocity, snr = (
                rays[name].values[part].astype(np.float32, order="C")
                for name in ("radial_velocity", "snr")
            )
            every = len(part) // 128 + 1
            change = finite_median(np.abs(decibels(snr[1::every]) - decibels(snr[:-1:every])))
            rise = 10 ** (np.fmax(TARGET_DB, TARGET_SIGMAS * MAD_TO_SIGMA * change) / 10)
            marks = screen[part]
            mark_point_targets(marks, velocity, snr, rise, max(round(TARGET_DEPTH / spacing), 2))
            screen[part] = marks


def _mark(screen: IntArray, reason: Flag, mask: BoolArray) -> None:
    screen |= mask * np.uint8(reason)
