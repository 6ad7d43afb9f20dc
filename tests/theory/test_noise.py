import numpy as np
import pytest

from lidarturb_kit.theory.noise import noise_variance_from_snr

LONDON = {"pulses": 20_000, "samples_per_gate": 6, "nyquist_velocity": 14.0}


@pytest.mark.parametrize(
    ("snr_db", "published", "tolerance"), [(-10, 0.016, 0.02), (-15, 0.12, 0.02), (-20, 1.3, 0.15)]
)
def test_noise_levels_of_oconnor_2010(snr_db, published, tolerance):
    """Their figures 3 to 5; the last is at 'about' -20 dB."""
    level = 2 * np.pi * noise_variance_from_snr(10 ** (snr_db / 10), **LONDON)
    assert level == pytest.approx(published, rel=tolerance)


def test_noise_levels_worked_separately():
    levels = 2 * np.pi * noise_variance_from_snr(10 ** np.array([-1, -1.5, -2]), **LONDON)
    assert levels == pytest.approx([0.0159, 0.1215, 1.108], rel=0.003)


def test_weak_signal_falls_with_pulses_and_the_square_of_snr():
    noise = noise_variance_from_snr(1e-3, 1e6, 6, 14)
    assert noise_variance_from_snr(1e-3, 2e6, 6, 14) == pytest.approx(noise / 2)
    assert noise_variance_from_snr(2e-3, 1e6, 6, 14) == pytest.approx(noise / 4, rel=0.01)


def test_no_signal_is_a_guess_over_the_band():
    guesses = np.random.default_rng(0).uniform(-14, 14, 100_000)
    assert noise_variance_from_snr([0, -0.01], **LONDON) == pytest.approx(guesses.var(), rel=0.01)
