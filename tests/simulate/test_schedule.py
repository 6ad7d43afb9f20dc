"""Where and when the virtual lidar points."""

import json

import numpy as np
import pytest

from lidarturb_kit.core.arrays import seconds_since
from lidarturb_kit.core.errors import SettingsError
from lidarturb_kit.settings import load_settings
from lidarturb_kit.simulate import run_simulation


def scan(*schedule, duration="10min", **lidar):
    """Seconds, azimuths and elevations of the rays."""
    lidar = {"gates": 1, "schedule": list(schedule), **lidar}
    run = run_simulation(duration=duration, modes=8, lidars=[lidar])
    rays = run.rays
    seconds = seconds_since(rays["time"].values, run.start)
    return seconds, rays["azimuth"].values, rays["elevation"].values


def test_stare_is_stamped_at_the_centre_of_each_dwell():
    seconds, _, elevation = scan({"kind": "stare"}, dwell_s=1, pause_s=3)
    assert seconds == pytest.approx(0.5 + 4 * np.arange(150))
    assert (elevation == 90).all()


def test_tomsk_cone_turns_in_a_minute_and_comes_back():
    seconds, azimuth, elevation = scan(model="stream_line_tomsk")
    assert seconds == pytest.approx(0.25 + 0.5 * np.arange(1200))
    there = 3.0 * np.arange(120)
    assert azimuth == pytest.approx(np.tile([*there, *there[::-1]], 5))
    assert (elevation == 35.3).all()


def test_stepped_cone_waits_for_the_scanner():
    seconds, azimuth, _ = scan({"kind": "cone", "step": 30, "continuous": False}, slew_rate=10)
    assert np.diff(seconds) == pytest.approx(4)
    assert azimuth[:13] == pytest.approx([*range(0, 360, 30), 0])


def test_windcube_profiler_looks_up_every_four_seconds_at_equal_heights():
    rays = run_simulation(duration="1min", modes=8, lidars=[{"model": "windcube_v2"}]).rays
    assert rays["azimuth"].values[:4].tolist() == [0, 90, 180, 270]
    upward = rays["time"].values[rays["elevation"] == 90]
    assert seconds_since(upward, upward[0]) == pytest.approx(4 * np.arange(15))
    heights = rays["range"] * np.sin(np.radians(rays["elevation"]))
    assert heights.values == pytest.approx(np.tile(np.arange(40, 201, 20), (75, 1)))


def test_four_beams_and_paired_six_beams():
    assert (scan({"kind": "dbs", "beams": 4, "elevation": 70})[2] == 70).all()
    seconds, azimuth, elevation = scan({"kind": "six_beam", "rays_per_beam": 2}, slew_rate=36)
    assert azimuth[:10].tolist() == [0, 0, 72, 72, 144, 144, 216, 216, 288, 288]
    assert elevation[:12].tolist() == [45] * 10 + [90] * 2
    assert np.diff(seconds[:4]) == pytest.approx([1, 3, 1])


def test_rhi_goes_over_the_top():
    _, azimuth, elevation = scan({"kind": "rhi", "azimuth": 60, "end_elevation": 180, "step": 2})
    assert elevation[:91] == pytest.approx([*range(1, 180, 2), 1])
    assert (azimuth == 60).all()


def test_cycle_keeps_to_the_clock_and_a_last_stare_fills_it():
    cone = {"kind": "cone", "duration": "5min"}
    gap = {"kind": "gap", "duration": "1min"}
    seconds, _, elevation = scan(cone, gap, {"kind": "stare"}, cycle="10min", duration="30min")
    assert np.sum(elevation < 90) == 3 * 2 * 120
    stare = seconds[elevation == 90] % 600
    assert 360 < stare.min() < 364
    assert 598 < stare.max() < 600


def test_jitter_moves_rays_but_keeps_their_order():
    seconds, *_ = scan({"kind": "stare"}, jitter_s=0.1)
    assert np.std(seconds % 1) == pytest.approx(0.1, rel=0.1)
    assert (np.diff(scan({"kind": "stare"}, jitter_s=5)[0]) > 0).all()


@pytest.mark.parametrize(
    ("lidar", "complaint"),
    [
        ({"schedule": [{"kind": "cone", "duration": "1min"}]}, "Lengthen its duration"),
        ({"schedule": [{"kind": "cone"}], "cycle": "1min"}, "more than its cycle"),
        ({"schedule": [{"kind": "stare"}, {"kind": "cone"}]}, "needs a duration"),
        ({"schedule": [{"kind": "gap", "duration": "1min"}]}, "only gaps"),
        ({"schedule": [{"kind": "gap"}]}, "a gap needs a duration"),
        ({"schedule": [{"kind": "rhi", "elevation": 30}]}, "end_elevation"),
        ({"dwell_s": 400}, "finishes no ray"),
        ({"model": "streamline"}, "Did you mean 'stream_line'"),
        ({"name": "../up"}, "name"),
    ],
)
def test_impossible_lidars_are_explained(lidar, complaint):
    with pytest.raises(SettingsError, match=complaint):
        _ = run_simulation(duration="5min", lidars=[lidar]).rays


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"lidars": [{}, {}]}, "a name of its own"),
        ({"day": {"sunrise": 4}}, "weather: diurnal"),
        ({"weather": "diurnal", "turbulence": {"model": "mann"}}, "its own turbulence"),
        ({"weather": "diurnal", "wind": {"speed": 0}}, "needs a wind"),
        ({"weather": "diurnal", "day": {"sunset": 6}}, "after sunrise"),
        ({"duration": "400d"}, "31d"),
    ],
)
def test_impossible_weather_is_explained(keys, complaint):
    with pytest.raises(SettingsError, match=complaint):
        run_simulation(**keys)


def test_runs_too_large_to_hold_are_refused():
    lidar, tower = {"gates": 1000}, {"heights": [10, 20]}
    run = run_simulation(duration="30d", lidars=[lidar], tower=tower, sonic_rate_hz=100)
    for part in ("rays", "sonic"):
        with pytest.raises(SettingsError, match="too many to hold"):
            getattr(run, part)


@pytest.mark.parametrize("weather", ["uniform", "diurnal"])
def test_settings_that_a_product_records_give_the_same_run(weather):
    run = run_simulation(weather=weather, duration="10s", seed=4)
    again = run_simulation(load_settings(json.loads(run.truth.attrs["settings"])))
    assert again.rays.identical(run.rays)
