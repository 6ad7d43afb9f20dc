"""The offset of a wide-band lidar's SNR, from gates that hold nothing but noise."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, finite_median, ratio
from lidarturb_kit.core.instruments import PRESETS

# Two velocities of pure noise differ by more than a quarter of the Nyquist velocity 77 % of the
# time. Real noise is not quite uniform, and so the limit is somewhat lower.
JUMP_SHARE_OF_NYQUIST = 0.25
MIN_JUMP_SHARE = 0.65
USUAL_NYQUIST_VELOCITY = 19.5
# A signal this faint gives noisy velocities too, so a smaller offset cannot be told from it.
NOTABLE_OFFSET = 0.002
_MAX_RAYS = 100
_SAMPLES_PER_LAYER = 100
_MIN_LAYERS = 2


def correct_noise_floor(rays: xr.Dataset) -> str | None:
    """Shift ``snr``, and ``backscatter`` with it, in place, so that noise averages zero.

    Returns a sentence on the shift; None if there is no notable offset or no gate of pure noise.
    """
    if "snr" not in rays or rays.attrs["snr_kind"] != "wideband":
        return None
    floor = _noise_floor(rays)
    if not abs(floor) >= NOTABLE_OFFSET:
        return None
    add_to_snr(rays, slice(None), np.float32(-floor))
    return f"the SNR of pure noise was {floor:+.3f}, and that offset was removed"


def add_to_snr(rays: xr.Dataset, rows: slice | np.ndarray, change: FloatArray | np.float32) -> None:
    """Add to the SNR of some rays in place. Backscatter is SNR times a function of range."""
    snr = rays.variables["snr"].values
    if "backscatter" in rays:
        backscatter = rays.variables["backscatter"].values
        signal, calibrated = (thinned(field[rows]).astype(float) for field in (snr, backscatter))
        known = np.isfinite(signal) & np.isfinite(calibrated)
        signal, calibrated = np.where(known, signal, 0), np.where(known, calibrated, 0)
        gain = ratio((signal * calibrated).sum(axis=0), (signal**2).sum(axis=0))
        backscatter[rows] += change * np.nan_to_num(gain).astype(np.float32)
    snr[rows] += change


def thinned(field: FloatArray) -> FloatArray:
    """Evenly spaced rays: enough for a mean over the file, and quick."""
    return field[:: -(-len(field) // _MAX_RAYS) or 1]


def _noise_floor(rays: xr.Dataset) -> float:
    """Median SNR of the layers in which the velocity jumps from gate to gate as noise does."""
    columns = rays.variables
    ranges = np.atleast_2d(columns["range"].values)[0]
    beyond = ranges > PRESETS[rays.attrs["preset"]].blind_zone_m
    velocity, snr = (
        thinned(columns[name].values)[:, beyond] for name in ("radial_velocity", "snr")
    )
    if velocity.shape[1] < 2:
        return np.nan
    # Overlapping gates share their noise, so compare those that are a whole gate apart.
    overlap = ratio(columns["gate_length"].values[0], np.diff(ranges[beyond])[0])
    lag = round(float(overlap)) if 1 < overlap < len(ranges) else 1
    nyquist = columns["nyquist_velocity"].values[0]
    limit = JUMP_SHARE_OF_NYQUIST * (nyquist if nyquist > 0 else USUAL_NYQUIST_VELOCITY)
    jumps = np.abs(velocity[:, lag:] - velocity[:, :-lag]) > limit
    depth = lag * -(-_SAMPLES_PER_LAYER // len(velocity))
    count = jumps.shape[1] // depth
    if count < _MIN_LAYERS:
        return np.nan
    layered = [field[:, -count * depth :].T.reshape(count, -1) for field in (jumps, snr)]
    noise = layered[0].mean(axis=1) >= MIN_JUMP_SHARE
    return (
        float(finite_median(layered[1][noise].ravel().astype(float)))
        if noise.sum() >= _MIN_LAYERS
        else np.nan
    )
