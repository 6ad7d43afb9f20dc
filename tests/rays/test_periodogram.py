import numpy as np
import pytest

from lidarturb_kit.rays.periodogram import Sampling, band_edges
from lidarturb_kit.theory.stare import FREQUENCIES

MEMORY, LEAD = 6.0, 1.0  # s


@pytest.mark.parametrize("gap", ["none", "long", "scattered", "of one gate", "spikes"])
def test_expected_cross_periodogram_against_matrix_algebra(gap):
    """Summed over the columns of a covariance's Cholesky factor, periodograms give their mean."""
    rng = np.random.default_rng(1)
    seconds = np.cumsum(rng.uniform(0.7, 1.3, 300))
    keep = {"long": abs(seconds - 120) > 30, "scattered": rng.random(300) > 0.3}
    seconds = seconds[keep.get(gap, slice(None))]
    # The second gate sees the same series earlier.
    both = np.r_[seconds, seconds + LEAD]
    columns = np.linalg.cholesky(np.exp(-abs(both[:, None] - both) / MEMORY))
    velocity = np.hstack(np.split(columns, 2))
    missing = {"of one gate": slice(100, 115), "spikes": rng.random(len(seconds)) < 0.05}
    velocity[missing.get(gap, slice(0)), : len(both)] = np.nan
    sampling = Sampling(seconds, band_edges(300))
    measured = sampling.periodogram(velocity, np.arange(2 * len(both)).reshape(2, -1).T)
    power = measured.power.sum(axis=0)

    spectrum = 2 * MEMORY / (1 + (2 * np.pi * FREQUENCIES * MEMORY) ** 2)
    cross = spectrum * np.exp(2j * np.pi * FREQUENCIES * LEAD)
    even, odd = np.array([spectrum, cross.real]), cross.imag
    even, odd = even @ sampling.response.real, odd @ sampling.response.imag
    if measured.leakage is not None:
        even, odd = even @ measured.leakage[0, 0], odd @ measured.leakage[0, 1]
    assert even[0] == pytest.approx(power[0, 0].real, rel=0.07)
    assert (abs(even[1] + 1j * odd - power[1, 0]) < 0.07 * power[0, 0].real).all()
