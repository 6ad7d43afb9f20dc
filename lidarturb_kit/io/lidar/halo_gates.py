"""Where the gates of a HALO lidar are, which depends on whether they overlap."""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, finite_median, ratio
from lidarturb_kit.io.source import Source

# No Stream Line records beyond 15 km; the margin covers a last gate that ends past it.
MAX_RANGE = 16_000.0
# With infinite focus, backscatter / SNR grows as 1 + (range / this)^2.
FOCUS_LENGTH = 1500.0
_MIN_NOISE_SAMPLES = 200
_MAX_RAYS = 50


def gate_centres(
    source: Source,
    *,
    gate_length: float,
    samples_per_gate: float,
    snr: FloatArray,
    backscatter: FloatArray | None,
    infinite_focus: bool,
    declared: bool,
    override: bool | None,
) -> FloatArray:
    """Range of each gate's centre, in m. Overlapping gates start one sample apart."""
    index = np.arange(snr.shape[1])
    apart = (index + 0.5) * gate_length
    if not samples_per_gate > 1:
        return apart
    overlapped = gate_length / 2 + index * gate_length / samples_per_gate
    if override is not None or declared:
        return overlapped if override is not False else apart
    snr = snr[:_MAX_RAYS]
    signs = []
    if len(index) * gate_length > MAX_RANGE:
        signs.append(f"they would otherwise reach {len(index) * gate_length / 1000:.0f} km")
    if _noise_is_shared(snr, round(samples_per_gate)):
        signs.append("neighbouring gates share their noise")
    if infinite_focus and backscatter is not None:
        growth = finite_median(ratio(backscatter[:_MAX_RAYS], snr))
        if _focus_misfit(growth, overlapped) < min(0.05, _focus_misfit(growth, apart) / 5):
            signs.append("the backscatter was calibrated for those ranges")
    if not signs:
        return apart
    source.note(
        f"the gates were taken to overlap, {gate_length / samples_per_gate:g} m apart, because "
        f"{' and '.join(signs)}; set instrument.overlapping_gates to decide it yourself"
    )
    return overlapped


def _noise_is_shared(snr: FloatArray, samples: int) -> bool:
    """Whether the far gates' SNR is a running sum over ``samples`` gates of white noise.

    The steps of such a sum are uncorrelated, except at a lag of ``samples``, where the
    correlation is -1/2. Those of separate gates have -1/2 at a lag of one instead.
    """
    steps = np.diff(np.nan_to_num(snr[:, snr.shape[1] // 2 :].astype(float)), axis=1)
    if steps.size < _MIN_NOISE_SAMPLES or steps.shape[1] <= 2 * samples or not steps.any():
        return False
    signs = np.sign(steps)  # so that one cloud cannot outweigh the noise
    lags = (1, samples, 2 * samples // 3 or 1)
    near, far, between = (np.mean(signs[:, lag:] * signs[:, :-lag]) for lag in lags)
    # A signal that undulates with range, as rain's does, has a broad dip and alike neighbours.
    return bool(-0.15 < near < 0.25 and far < min(-0.2, between - 0.12))


def _focus_misfit(growth: FloatArray, ranges: FloatArray) -> float:
    """Scatter of the logarithm of backscatter / SNR about its shape for infinite focus."""
    valid = growth > 0
    if valid.sum() < 10:
        return np.inf
    return float(np.std(np.log(growth[valid] / (1 + (ranges[valid] / FOCUS_LENGTH) ** 2))))
