import numpy as np
import pytest

from lidarturb_kit.methods.shared.cone_intervals import even_interval, replicate, student_factor


def interval_of_mean(samples):
    count, mean = len(samples), samples.mean(axis=0)
    factor = student_factor(np.full(samples.shape[1], count))
    return even_interval(replicate(mean, (samples - mean) / count), factor)


def test_five_sweeps_give_students_interval():
    samples = np.array([[1.0], [4.0], [2.0], [8.0], [5.0]])
    margin = 2.132 * samples.std(ddof=1) / np.sqrt(5)
    assert np.ravel(interval_of_mean(samples)) == pytest.approx([4 - margin, 4 + margin], rel=1e-3)


@pytest.mark.parametrize(("count", "memory"), [(2, 1), (7, 1), (30, 1), (30, 2), (200, 8)])
def test_intervals_hold_the_mean_nine_times_in_ten(count, memory):
    white = np.random.default_rng(count).normal(size=(count + memory, 4000))
    lower, upper = interval_of_mean(sum(white[lag : lag + count] for lag in range(memory)))
    assert np.mean((lower < 0) & (upper > 0)) == pytest.approx(0.9, abs=0.025)


def test_one_sweep_gives_no_interval():
    assert np.isnan(interval_of_mean(np.ones((1, 3)))).all()
