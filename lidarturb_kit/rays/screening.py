"""Screening of single rays, with the reason for each gate that fails."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import BoolArray, IntArray
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.rays.echoes import mark_jumps, mark_signal_rise
from lidarturb_kit.rays.precipitation import mark_precipitation
from lidarturb_kit.settings.screening import ScreeningSettings

# Backscatter is SNR times range squared, so far noise would pass for cloud without this.
CLOUD_MIN_SNR = 0.03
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
    mark_precipitation(screen, rays, limits.fall_speed)
    return screen


def _mark(screen: IntArray, reason: Flag, mask: BoolArray) -> None:
    screen |= mask * np.uint8(reason)
