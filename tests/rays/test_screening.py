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


def marked(rays, reason, **screening):
    return prepare(rays, load_settings(screening=screening)).screen.values & reason != 0


SCANS = {
    "stare": {"gates": 11, "first_gate_m": 105},
    "cone": {"model": "stream_line_tomsk", "gates": 5, "first_gate_m": 230, "gate_spacing_m": 105},
    "six beams": {
        "gates": 11,
        "first_gate_m": 105,
        "dwell_s": 0.5,
        "schedule": [{"kind": "six_beam", "rays_per_beam": 2}],
    },
}


@pytest.fixture(scope="module", params=SCANS)
def dry(request):
    """Half an hour of each scan, in aerosol that has a layer and drifts by 1 dB."""
    lidar = {"snr_db": -12, "constant_snr": True} | SCANS[request.param]
    rays = run_simulation(
        duration="30min", modes=32, turbulence={"variance": 0.1}, lidars=[lidar]
    ).rays
    rays.snr.values[:, 2] *= 3
    rays.snr.values *= 10 ** (0.1 * np.sin(seconds(rays) / 70))
    return rays


def seconds(rays):
    return ((rays.time - rays.time[0]) / np.timedelta64(1, "s")).values[:, None]


def with_drops(rays, fall_speed, gain):
    rays = rays.copy(deep=True)
    rays.radial_velocity.values -= fall_speed * np.sin(np.radians(rays.elevation.values))[:, None]
    rays.snr.values *= gain
    return rays


def test_layered_and_drifting_aerosol_is_left_alone(dry):
    assert not marked(dry, Flag.PRECIPITATION | Flag.SPIKES).any()


def test_drizzle_is_told_from_sinking_air_by_its_signal(dry):
    streaks = np.exp(0.6 * np.sin(seconds(dry) / 9 + dry.range.values / 200))
    assert marked(with_drops(dry, 0.8 * streaks, 1 + 1.5 * streaks), Flag.PRECIPITATION).all()
    assert not marked(with_drops(dry, 0.8 * streaks, 1), Flag.PRECIPITATION).any()


def test_steady_rain_is_marked_in_every_scan(dry):
    assert marked(with_drops(dry, 4.0, 1), Flag.PRECIPITATION)[:, 2:].mean() > 0.95


def test_a_shower_is_marked_and_a_plume_is_not(dry):
    shower = np.abs(seconds(dry) + dry.range.values / 10 - 700) < 60
    wet = marked(with_drops(dry, 1.5 * shower, 1 + 1.5 * shower), Flag.PRECIPITATION)
    assert wet[shower].all() and wet.mean() < 1.5 * shower.mean()
    assert not marked(with_drops(dry, 0, 1 + 1.5 * shower), Flag.PRECIPITATION).any()


def test_insects_are_spikes_by_the_robust_rule_only(dry):
    insects = np.zeros(dry.snr.shape, dtype=bool)
    insects[5::37, 0:2] = insects[20::37, 3:5] = True
    rays = with_drops(dry, 3.0 * insects, 1 + 3 * insects)
    found = marked(rays, Flag.SPIKES)
    assert found[insects].mean() > 0.95 and not found[~insects].any()
    assert not marked(rays, Flag.SPIKES, spike_rule="sigma").any()


def test_a_stare_drops_a_shower_and_insects_and_keeps_its_variance(clean):
    calm = clean.assign(radial_velocity=clean.radial_velocity / 4)
    targets = np.zeros(calm.snr.shape)
    targets[600:900] = targets[1805::20, 10:12] = 1
    before, after = (variance(r) for r in (calm, with_drops(calm, 1.5 * targets, 1 + 3 * targets)))
    assert not (after.ww_flag.values & (Flag.PRECIPITATION | Flag.SPIKES)).any()
    np.testing.assert_allclose(after.ww_raw[:, 3:], before.ww_raw[:, 3:], rtol=0.25)


@pytest.mark.parametrize("gain", [1, 3])
def test_a_long_downdraught_is_rain_only_with_more_signal(clean, gain):
    calm = clean.assign(radial_velocity=clean.radial_velocity / 4)
    spell = np.abs(seconds(calm) - 1800) < 300
    wet = marked(with_drops(calm, 1.9 * spell, np.where(spell, gain, 1)), Flag.PRECIPITATION)
    assert (wet[spell[:, 0], 3:] == (gain > 1)).all()


def test_steady_slow_rain_needs_no_change_of_signal(clean):
    calm = clean.assign(radial_velocity=clean.radial_velocity / 4)
    assert marked(with_drops(calm, 1.9, 1), Flag.PRECIPITATION)[:, 3:].all()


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
    wet = marked(rays, Flag.PRECIPITATION)[:, 3:]
    assert wet[shower].all() and not wet[1800:].any()
    flagged = variance(rays, wind=8).ww_flag.values[:, 3:] & Flag.PRECIPITATION != 0
    assert (flagged[0] == (shower.stop - shower.start > 1800 / 4)).all() and not flagged[1].any()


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
