"""Plain estimators, and a field to try them on."""

import numpy as np

from lidarturb_kit.simulate import run_simulation


def field_of(**keys):
    """Few modes keep the tests quick; the ensemble does not depend on their number."""
    return run_simulation(**{"modes": 32} | keys).field


def scattered(count, seed=0):
    """Times and places so far apart that the wind at each is independent."""
    random = np.random.default_rng(seed)
    return random.uniform(0, 1e7, count), *random.uniform(100, 3000, (3, count))


def periodogram(series, step):
    """Frequencies and the two-sided density of each series along the last axis, Hann-tapered."""
    taper = np.hanning(series.shape[-1])
    transform = np.fft.rfft((series - series.mean(axis=-1, keepdims=True)) * taper)
    return np.fft.rfftfreq(len(taper), step), abs(transform) ** 2 * step / np.sum(taper**2)
