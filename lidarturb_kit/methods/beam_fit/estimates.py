"""One beam in one window: the variance that a point sensor would measure, and epsilon."""

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, finite_mean, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import Z_90
from lidarturb_kit.methods.beam_fit.carrying_wind import CarryingWind
from lidarturb_kit.methods.beam_fit.probe_check import shortened
from lidarturb_kit.methods.shared.along_beam import MAX_NOISE_LEFT, mostly_noise
from lidarturb_kit.methods.shared.beam_intervals import (
    error_of,
    variance_of_means,
    widened,
    with_errors,
)
from lidarturb_kit.methods.shared.beam_series import Beam
from lidarturb_kit.methods.shared.beam_turbulence import (
    LEVEL,
    MAX_MISFIT,
    MIN_SEEN_SHARE,
    MODEL_ERROR,
    fit_beams,
    with_other_pulses,
)
from lidarturb_kit.methods.shared.sampling_error import variance_interval, wave_count
from lidarturb_kit.methods.shared.streaks import STREAK_FACTOR
from lidarturb_kit.methods.shared.stress import MIN_TI_SPEED
from lidarturb_kit.settings.stress import BeamFitSettings


def beam_estimates(
    stated: Beam, wind: CarryingWind, share: float, options: BeamFitSettings
) -> dict[str, np.ndarray]:
    """Product variables on the beam's gates, with their ``_flag``, ``_lower`` and ``_upper``.

    ``share`` is the `probe_share`. The intervals reach the probe as it was stated.
    """
    beam = shortened(stated, share)
    mean, raw = beam.mean[0], beam.total[0]
    used = np.isfinite(raw)[None]
    speeds, angles = wind.speed, wind.angle[:, None]
    model = fit_beams([beam], used, speeds[0], angles[0])
    pulses = with_other_pulses(model, [beam], used, speeds[0], angles[0])
    if share < 1:
        pulses[1] = fit_beams([stated], used, speeds[0], angles[0], pulse_end=1, start=model)
    turned = [
        fit_beams([beam], used & (angle != angles[0]), speed, angle, start=model)
        for speed, angle in zip(speeds[1:], angles[1:], strict=True)
    ]

    rows = with_errors(beam.total, model.correction[:, 0], [x.correction[0, 0] for x in pulses])
    variance, count = rows[0], wave_count(beam.visits // 2 + 1)
    length = speeds[0] * beam.seconds[-1]
    ends = variance_interval(variance, error_of(rows, count, length)[1])
    # The value is this window's, as a mast's is. The interval reaches that of a long record too.
    lasting = variance + STREAK_FACTOR * variance_of_means([beam], count, length)
    lower, upper = widened(ends, variance, lasting)
    epsilon, level = np.log(model.epsilon[0]), model.parameters[:, LEVEL]
    # Epsilon goes as the level to the 3/2, and the level is no surer than the model's shape.
    half = Z_90 * 1.5 * np.hypot(np.linalg.norm(level - level[0], axis=0), MODEL_ERROR)
    logs = epsilon - half, epsilon + half
    for rivals in (pulses, turned):
        lower, upper = widened((lower, upper), variance, [raw + x.correction[0, 0] for x in rivals])
        logs = widened(logs, epsilon, [np.log(x.epsilon[0]) for x in rivals])

    def intensity(variance: FloatArray) -> FloatArray:
        return ratio(np.sqrt(np.where(variance >= 0, variance, np.nan)), abs(mean))

    # A gate without neighbours has only its next ray to tell turbulence from noise.
    lone = beam.spectra is None or beam.spectra.size == 1
    successive = raw - finite_mean(np.diff(beam.velocity, axis=0) ** 2) / 2
    shared = np.where(lone, successive, np.fmin(beam.near, raw - model.noise[0, 0]))
    unchecked = lone & (beam.snr_noise is None)
    loss = ratio(model.unseen[0, 0], variance)
    flags = beam.flags | wind.flags
    flags |= flag_where(
        {
            Flag.BELOW_NOISE: mostly_noise(raw, shared),
            # Eddies that pass between the rays look like noise.
            Flag.UNRESOLVED: unchecked & (model.noise[0, 0] > MAX_NOISE_LEFT * raw),
            Flag.NON_PHYSICAL: variance < 0,
            Flag.MODEL_MISFIT: (model.misfit > MAX_MISFIT) | (raw == 0),
            Flag.SCALE_TOO_SMALL: loss > 1 - MIN_SEEN_SHARE,
        }
    )
    widest = options.max_interval_ratio
    of_variance = flags | flag_where({Flag.LARGE_ERROR: upper > widest * lower})
    return {
        "radial_mean": mean,
        "radial_mean_flag": beam.flags,
        "radial_variance": variance,
        "radial_variance_lower": lower,
        "radial_variance_upper": upper,
        "radial_variance_flag": of_variance,
        "radial_ti": intensity(variance),
        "radial_ti_lower": intensity(np.maximum(lower, 0)),
        "radial_ti_upper": intensity(upper),
        "radial_ti_flag": of_variance | flag_where({Flag.WEAK_WIND: abs(mean) <= MIN_TI_SPEED}),
        "epsilon": np.exp(epsilon),
        "epsilon_lower": np.exp(logs[0]),
        "epsilon_upper": np.exp(logs[1]),
        "epsilon_flag": flags | flag_where({Flag.LARGE_ERROR: logs[1] - logs[0] > np.log(widest)}),
        "radial_ti_raw": intensity(raw),
        "radial_ti_raw_flag": beam.flags | flag_where({Flag.WEAK_WIND: abs(mean) <= MIN_TI_SPEED}),
        "noise_variance": model.noise[0, 0],
        "averaging_loss": loss,
        "wind_speed": wind.speed[0],
        "wind_angle": wind.angle[0],
        "wind_speed_source": wind.source,
        "ray_count": beam.ray_count.astype(int),
    }
