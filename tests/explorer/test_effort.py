"""Which rays a window is computed from."""

import numpy as np
import pytest

from lidarturb_kit import open_day
from lidarturb_kit.explorer.effort import rays_around
from lidarturb_kit.rays.scans import Scan

WINDOW_S = 600


@pytest.fixture(scope="module")
def rays():
    """Five hours from midnight, with a cone at the start of every second window."""
    lidar = {"gates": 4, "cycle": "20min", "schedule": [{"kind": "cone"}, {"kind": "stare"}]}
    simulation = {"start": "2024-06-21T00:00", "duration": "5h", "modes": 8, "lidars": [lidar]}
    return open_day(simulation=simulation, methods=["wind"]).rays


@pytest.mark.parametrize(
    ("window", "budget", "chosen", "enough"),
    [
        (14, np.inf, range(4, 25, 2), True),
        (0, np.inf, range(0, 11, 2), True),
        (15, np.inf, range(6, 25, 2), True),
        (14, 0, [14], False),
        (15, 0, [14, 16], False),
        (29, 0, [28], False),
    ],
)
def test_the_nearest_windows_with_scans_are_taken(rays, window, budget, chosen, enough):
    midnight, length = np.datetime64("2024-06-21", "ns"), np.timedelta64(WINDOW_S, "s")
    members, complete = rays_around("vad", rays, midnight + window * length, WINDOW_S, budget)
    numbers = (rays["time"].values - midnight) // length
    expected = np.isin(numbers, chosen) & (rays["scan"].values == Scan.CONE)
    np.testing.assert_array_equal(members, np.flatnonzero(expected))
    assert complete == enough
