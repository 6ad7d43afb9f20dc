"""The `dissipation` method for one window: first the estimates, then their flags."""

from dataclasses import dataclass

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.methods.dissipation import checks
from lidarturb_kit.methods.dissipation.blocks import (
    BlockStatistics,
    block_interval,
    block_sums,
    detectable_variance,
    dissipation_from_variance,
    fractional_error,
    mean_of_others,
)
from lidarturb_kit.methods.shared.detection import LIMIT
from lidarturb_kit.methods.variance.cells import noise_from_snr
from lidarturb_kit.rays.covariance import fluctuations
from lidarturb_kit.rays.stares import StareWindow
from lidarturb_kit.settings.dissipation import DissipationSettings
from lidarturb_kit.theory.noise import noise_variance_from_snr

MIN_VALID_SHARE = 0.8  # of a block's values
# Noise that varies does no harm while it is less than this share of the turbulence.
NEGLIGIBLE_NOISE = 0.1
_VALUES_AT_ONCE = 10_000  # few enough to stay in the processor's cache


@dataclass
class Gates:
    """One window, with the wind and the beam's width (eq. 5) at each of its gates."""

    window: StareWindow
    speed: FloatArray
    speed_error: FloatArray
    width: FloatArray
    flags: IntArray


def estimates(
    gates: Gates, blocks: IntArray, sizes: IntArray, edges: FloatArray, options: DissipationSettings
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The variables on (block, gate), and those of the whole window, which end in gate."""
    window = gates.window
    departure = fluctuations(window.velocity, window.seconds)
    statistics = BlockStatistics(departure)
    # Pooled gates keep the differences between their means, as the paper's twelve samples do.
    pooled = statistics if options.gates == 1 else BlockStatistics(window.velocity)
    measured, count = pooled.variance(blocks, options.gates)
    noise, spread, mean_noise = _noise(window, departure, blocks, count, options.gates)
    variance = measured - noise
    per_ray = block_interval(window.seconds, blocks).astype(np.float32)[:, None] * gates.speed
    lengths = (options.rays * per_ray + gates.width, per_ray + gates.width)
    least = detectable_variance(mean_noise, options.rays * options.gates).astype(np.float32)
    per_block = {
        "epsilon": dissipation_from_variance(variance, *lengths),
        "fractional_error": fractional_error(variance, noise, count, gates.speed_error),
        "block_variance": variance,
        "noise_variance": noise,
        LIMIT: dissipation_from_variance(least, *lengths),
    }
    by_block, mean_variance = checks.dissipation_by_block(
        statistics, window, sizes, mean_noise, gates.speed, gates.width
    )
    spectrum, noise_density = window.spectrum(departure, edges), 2 * window.interval * mean_noise
    # The fit spans the frequencies of a block, up to the Nyquist frequency.
    reach = np.clip(edges, 1 / (max(options.rays, 3) * window.interval), 0.5 / window.interval)
    per_window = {
        "epsilon_by_block": by_block,
        "epsilon_spectral": checks.spectral_dissipation(
            spectrum, noise_density, reach, gates.speed
        ),
        "spectrum": spectrum,
        "noise_density": noise_density,
        "wind_speed": gates.speed,
    }

    used, limit = statistics.valid.sum(axis=0), options.max_block_dependence
    overall = gates.flags | checks.window_flags(by_block, mean_variance, mean_noise, used, limit)
    # Eddies that stir faster than the wind carries them do not pass as frozen.
    stirring = np.sqrt(np.fmax(finite_mean(departure * departure) - mean_noise, 0))
    overall |= flag_where({Flag.WEAK_WIND: gates.speed <= stirring})
    flags = _block_flags(per_block, count, spread, overall, options)
    flags |= flag_where({Flag.BELOW_DETECTION: mean_of_others(variance) < least})
    return per_block | {"flags": flags}, per_window | {"flags": overall}


def _block_flags(
    blocks: dict[str, np.ndarray],
    count: FloatArray,
    spread: FloatArray,
    overall: IntArray,
    options: DissipationSettings,
) -> IntArray:
    variance, noise = blocks["block_variance"], blocks["noise_variance"]
    # A block needs only its own rays, however little of the window the stare covers.
    return _pooled_flags(overall & ~np.int32(Flag.SHORT_RECORD), options.gates) | flag_where(
        {
            Flag.SHORT_RECORD: count < MIN_VALID_SHARE * options.rays * options.gates,
            Flag.BELOW_NOISE: variance <= 0,
            Flag.LARGE_ERROR: blocks["fractional_error"] > options.max_fractional_error,
            Flag.NOISE_VARIES: (spread > options.max_noise_spread)
            & (noise > NEGLIGIBLE_NOISE * variance),
        }
    )


def _noise(
    window: StareWindow, departure: FloatArray, blocks: IntArray, count: FloatArray, gates: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each block's noise variance, the relative scatter of its rays' errors, and each gate's."""
    valid = np.isfinite(departure)
    if window.receiver is None or window.snr is None:
        of_gate = checks.noise_from_autocovariance(departure, window)
        of_ray = np.broadcast_to(of_gate.astype(np.float32), departure.shape)
    else:
        of_gate = noise_from_snr(window)
        parts = np.array_split(window.snr, window.snr.size // _VALUES_AT_ONCE + 1)
        each = [noise_variance_from_snr(part, *window.receiver) for part in parts]
        of_ray = np.concatenate(each, dtype=np.float32)
    of_ray = np.where(valid, of_ray, 0)
    mean_square, mean = (ratio(block_sums(x, blocks, gates), count) for x in (of_ray, of_ray**0.5))
    spread = np.sqrt(np.maximum(ratio(mean_square, mean**2) - 1, 0))
    return mean_square, spread, of_gate


def _pooled_flags(flags: IntArray, gates: int) -> IntArray:
    """A block has the faults of every gate in it."""
    padded = np.pad(flags, gates // 2)
    shifted = [padded[shift : shift + len(flags)] for shift in range(gates)]
    return np.asarray(np.bitwise_or.reduce(shifted))
