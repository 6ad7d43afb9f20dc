import numpy as np
import pytest

from lidarturb_kit import Flag, dissipation, load_settings, run_simulation, variance
from lidarturb_kit.core.model import make_wind
from lidarturb_kit.rays.horizontal_wind import constant_wind, wind_at
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.rays.spikes import find_spikes
from lidarturb_kit.rays.windows import cut_windows

SETTINGS = load_settings()


@pytest.fixture(scope="module")
def clean():
    lidar = {"gates": 30, "snr_db": -12, "constant_snr": True}
    return run_simulation(
        duration="1h", modes=32, turbulence={"variance": 1.5}, lidars=[lidar]
    ).rays


def test_clean_turbulence_is_left_alone(clean):
    screen = prepare(clean, SETTINGS).screen
    assert (screen.where(clean.range < 90, drop=True).astype(int) & Flag.BLIND_ZONE).all()
    assert not screen.where(clean.range > 90, drop=True).any()
    assert not find_spikes(clean.radial_velocity.values[:, 3:], SETTINGS.screening).any()


def test_the_papers_three_sigma_rule_trims_a_gaussian_tail():
    series = np.random.default_rng(0).normal(size=(100_000, 1))
    limits = load_settings(screening={"spike_rule": "sigma"}).screening
    assert find_spikes(series, limits).mean() == pytest.approx(0.0027, rel=0.2)


@pytest.mark.parametrize(
    ("reason", "changes"),
    [
        (Flag.CLOUD, {"backscatter": 3e-4, "snr": 2.0}),
        (Flag.PRECIPITATION, {"radial_velocity": -2.9}),
        (Flag.RANGE_FOLDED, {"radial_velocity": 9.0, "snr": 0.1}),
    ],
)
def test_an_echo_flags_its_own_cells_only(clean, reason, changes):
    rays = clean.copy(deep=True)
    for name, change in changes.items():
        rays[name].values[:1500, 12:18] += change
    flagged = (variance(rays, wind=8).ww_flag.values & reason) != 0
    assert flagged[0, 12:18].all()
    assert not flagged[1].any() and not flagged[0, :11].any() and not flagged[0, 19:].any()


@pytest.mark.parametrize("shower", [slice(600, 900), slice(630, 930), slice(617, 1180)])
def test_a_shower_is_found_whenever_it_starts(clean, shower):
    rays = clean.copy(deep=True)
    rays["radial_velocity"] = rays.radial_velocity / 4
    rays.radial_velocity.values[shower] -= 3
    wet = variance(rays, wind=8).ww_flag.values[:, 3:] & Flag.PRECIPITATION
    assert wet[0].all() and not wet[1].any()


def test_rays_padded_with_zeros_are_gaps(clean):
    rays = clean.copy(deep=True)
    rays.radial_velocity.values[1200:1800] = 0
    kept = clean.radial_velocity.values[:1200, 3:].var(axis=0)
    np.testing.assert_allclose(variance(rays).ww_raw[0, 3:], kept, rtol=1e-4)


@pytest.mark.parametrize("sampling", ["rays lost", "then slower", "first faster"])
def test_uneven_rays_do_not_change_the_spectral_dissipation(clean, sampling):
    ray = np.arange(clean.sizes["time"])
    kept, like = {
        "rays lost": (np.random.default_rng(0).random(len(ray)) > 0.1, ray >= 0),
        "then slower": ((ray % 1800 < 900) | (ray % 2 == 0), ray >= 0),
        "first faster": ((ray % 1800 < 300) | (ray % 4 == 0), ray % 4 == 0),
    }[sampling]
    uneven, even = (dissipation(clean.isel(time=rays), wind=8) for rays in (kept, like))
    assert float(uneven.epsilon_spectral.median()) == pytest.approx(
        float(even.epsilon_spectral.median()), rel=0.2
    )
    assert sampling == "rays lost" or uneven.sizes["time"] > 0.95 * kept.sum() / 10


def test_cloud_is_found_from_the_signal_where_there_is_no_backscatter(clean):
    rays = clean.drop_vars("backscatter").copy(deep=True)
    rays.snr.values[:, 20:23] = 5.0
    cloudy = (prepare(rays, SETTINGS).screen.values & Flag.CLOUD).any(axis=0)
    assert np.flatnonzero(cloudy).tolist() == [20, 21, 22]


def test_windows_follow_the_clock_across_midnight_and_gaps():
    time = np.array(["2024-03-01T23:29:59", "2024-03-01T23:30", "2024-03-02T00:40"], "M8[ns]")
    bounds, parts = cut_windows(time, 1800)
    assert [str(start)[11:16] for start in bounds[:, 0]] == ["23:00", "23:30", "00:00", "00:30"]
    assert [part.stop - part.start for part in parts] == [1, 1, 0, 1]


def test_wind_is_interpolated_and_long_gaps_are_flagged():
    hours = np.datetime64("2024-03-01", "ns") + np.array([0, 1, 9]) * np.timedelta64(1, "h")
    wind = make_wind(time=hours, height=[100, 300], speed=[[4, 8], [6, 10], [6, 10]], source="")
    minutes = np.array([[20, 40], [280, 300]]) * np.timedelta64(1, "m")
    field = wind_at(wind, hours[0] + minutes, np.array([200.0, 900.0]), SETTINGS)
    assert field.speed[0, 0] == pytest.approx(7)
    assert field.uncertain.tolist() == [[False, True], [True, True]]
    steady = wind_at(constant_wind(5), hours[0] + minutes, np.array([200.0, 900.0]), SETTINGS)
    assert (steady.speed == 5).all() and not steady.uncertain.any() and not steady.error.any()
