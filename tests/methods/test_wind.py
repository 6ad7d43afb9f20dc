import netCDF4
import numpy as np
import pytest
import xarray as xr

from lidarturb_kit import Flag, LidarTurbError, usable, wind
from tests.methods.beam_cases import (
    RANGES,
    coverage,
    hand_made_rays,
    real_rays,
    ring,
    simulated,
    with_noise,
)

PATTERNS = {
    "cone": ring(36, 35.3),
    "three beams": [(0, 75), (90, 75), (0, 90)],
    "four beams": ring(4, 62),
    "five beams": ring(4, 62, vertical=True),
    "six beams": ring(5, 45, vertical=True),
}


def sheared(seconds, height):
    return 2 + height / 100, -4 + height / 200, 0.2


@pytest.mark.parametrize("beams", PATTERNS.values(), ids=PATTERNS)
@pytest.mark.parametrize("cycles", [1, 12])
def test_any_pattern_gives_the_wind_at_its_own_gates(beams, cycles):
    product = wind(hand_made_rays(beams, cycles, sheared)).isel(time=0, height=slice(-2, None))
    height = RANGES[-2:] * np.sin(np.radians(beams[0][1]))
    assert product["height"].values == pytest.approx(height, abs=0.01)
    for name, expected in zip("uvw", sheared(0, height), strict=True):
        assert usable(product, name).values == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("u", "v", "direction"), [(5, 0, 270), (0, 5, 180), (-3, -3, 45)])
def test_direction_is_where_the_wind_comes_from(u, v, direction):
    product = wind(hand_made_rays(PATTERNS["cone"], 1, (u, v, 0)))
    assert product["wind_direction"].values == pytest.approx(direction, abs=1e-3)


def test_errors_scale_with_the_velocity_and_do_not_depend_on_north():
    rays = with_noise(hand_made_rays(PATTERNS["five beams"], 60, (6, 2, 0)), 0.2)
    plain = wind(rays)
    turned = wind(rays.assign(azimuth=(rays["azimuth"] + 40) % 360))
    noisier = wind(with_noise(hand_made_rays(PATTERNS["five beams"], 60, (6, 2, 0)), 0.4))
    error = plain["wind_speed_error"].values
    assert turned["wind_speed_error"].values == pytest.approx(error, rel=1e-3, nan_ok=True)
    assert noisier["wind_speed_error"].values == pytest.approx(2 * error, rel=0.1)
    # Two beams at 62 degrees, 60 times each, with independent noise.
    assert np.median(error) == pytest.approx(0.2 / np.cos(np.radians(62)) / 120**0.5, rel=0.35)


def test_a_dead_beam_is_left_out():
    rays = with_noise(hand_made_rays(PATTERNS["five beams"], 40, (4, 3, 0)), 0.1)
    rays["radial_velocity"].values[::5] = 0
    product = wind(rays).isel(height=slice(2, None))
    assert usable(product, "v").values == pytest.approx(3, abs=0.15)


def test_a_beam_that_disagrees_never_passes_unflagged():
    rays = with_noise(hand_made_rays(PATTERNS["five beams"], 40, (0, 25, 0)), 0.1)
    rays["radial_velocity"].values[::5] -= 25 * np.cos(np.radians(62))
    assert usable(wind(rays), "v").isel(height=slice(2, None)).isnull().all()


def test_noise_without_snr_is_flagged():
    rays = hand_made_rays(PATTERNS["cone"], 2, (0, 0, 0))
    rays["radial_velocity"].values[:] = np.random.default_rng(0).uniform(-19, 19, (72, 8))
    assert usable(wind(rays), "wind_speed").isnull().all()


def test_a_narrow_sector_is_kept_and_flagged_and_a_low_cone_gives_no_w():
    sector = wind(hand_made_rays([(az, 10) for az in range(0, 60, 5)], 1, (4, 3, 0)))
    assert sector["u"].values == pytest.approx(4, abs=1e-3)
    assert (sector["u_flag"].values == Flag.POOR_GEOMETRY).all()
    low = wind(hand_made_rays(ring(36, 10), 1, (4, 3, 0)))
    assert (low["u_flag"] == 0).all()
    assert (low["w_flag"].values == Flag.POOR_GEOMETRY).all()


def test_a_sector_names_the_setting_that_flags_it():
    rays = hand_made_rays([(az, 10) for az in range(0, 60, 5)], 1, (4, 3, 0))
    assert "mean_wind.min_sector" in wind(rays).attrs["notes"]
    admitted = wind(rays, mean_wind={"min_sector": 50})
    assert usable(admitted, "u").values == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("elevation", [0, 10])
@pytest.mark.parametrize("gradient", [(0.002, 0), (0, 0.002), (-0.001, 0.001)])
def test_a_sectors_interval_allows_for_uneven_flow(elevation, gradient):
    azimuth = np.arange(0, 91, 5)
    east = RANGES * np.cos(np.radians(elevation)) * np.sin(np.radians(np.tile(azimuth, 6)))[:, None]
    flow = (4 + gradient[0] * east, 3 + gradient[1] * east, 0)
    product = wind(with_noise(hand_made_rays([(az, elevation) for az in azimuth], 6, flow), 0.02))
    assert abs(product["u"] - 4).max() > 0.05
    assert coverage(product, "u", 4) == coverage(product, "v", 3) == 1


def test_a_level_scan_adds_the_lidars_height_to_a_cones_profile():
    level = hand_made_rays(ring(36, 0), 2, (4, 3, 0))
    cone = hand_made_rays(ring(36, 30), 1, (8, 6, 0), start=600)
    product = wind(xr.concat([level, cone], "time", data_vars="all")).isel(time=0)
    assert product["height"].values == pytest.approx([0, *RANGES / 2])
    assert usable(product, "wind_speed").values == pytest.approx([5] + [10] * 8, abs=1e-3)
    assert np.isnan(product["w"][0])


def test_the_longest_scan_gives_the_profile_and_others_fill_it():
    beams = hand_made_rays(ring(4, 75), 50, (5, 0, 0))
    cone = hand_made_rays(ring(36, 35.3), 1, (7, 0, 0), start=600)
    later = hand_made_rays(ring(36, 35.3), 1, (9, 0, 0), start=3700)
    product = wind(xr.concat([beams, cone, later], "time", data_vars="all"))
    below = product["height"].values < 140
    assert below.any()
    assert usable(product, "u").values[0] == pytest.approx(np.where(below, 7, 5), abs=1e-3)
    assert (product["u_flag"].values[1] == Flag.NO_VALUE).all()
    assert float(usable(product, "u")[2].median()) == pytest.approx(9, abs=1e-3)


def test_blind_zone_and_lost_signal_are_flagged():
    ranges = 45.0 + 30 * np.arange(6)
    snr = np.tile([1, 1, 1, 1, 1e-3, np.nan], (36, 1))
    rays = hand_made_rays(PATTERNS["cone"], 1, (4, 3, 0), ranges=ranges, snr=snr)
    rays["radial_velocity"].values[:, -1] = np.nan
    lost = Flag.WEAK_SIGNAL | Flag.NO_VALUE
    assert wind(rays)["u_flag"].values[0].tolist() == [Flag.BLIND_ZONE] * 2 + [0, 0, lost, lost]


@pytest.mark.parametrize("beams", [[(0, 90)], [(0, 60), (180, 60), (0, 90)], ring(36, -5)])
def test_beams_that_cannot_give_a_wind_say_what_is_missing(beams):
    with pytest.raises(LidarTurbError, match="wind needs a cone"):
        wind(hand_made_rays(beams, 30, (4, 3, 0)))


@pytest.mark.parametrize("scan", [{"kind": "dbs", "sweeps": 100}, {"kind": "cone", "step": 45}])
def test_intervals_hold_the_simulated_wind(scan):
    gates = {"gates": 4, "first_gate_m": 150, "gate_spacing_m": 200}
    run = simulated([scan], hours=20, scale=150, cycle="30min", **gates)
    product = wind(run.rays)
    assert float(usable(product, "wind_speed").median()) == pytest.approx(10, abs=0.5)
    assert 0.8 <= coverage(product, "wind_speed", 10) <= 0.97


def test_matches_ncar(data):
    product = wind(real_rays(data / "cfradial")).isel(time=[0, -1])
    cells = product.sel(height=[115.6, 346.7], method="nearest", tolerance=0.05)
    u, v = [[0.0078, 1.2193], [-1.1170, -2.1691]], [[-4.2838, -2.2884], [-1.2190, -1.1564]]
    assert usable(cells, "u").values == pytest.approx(np.array(u), abs=0.01)
    assert usable(cells, "v").values == pytest.approx(np.array(v), abs=0.01)


def test_matches_plain_least_squares_on_arm(data):
    cell = wind(real_rays(data / "arm"), window="15min").isel(time=0, height=100)
    assert [float(cell[name]) for name in "uvw"] == pytest.approx([3.384, 10.171, 0.412], abs=1e-3)


def test_matches_the_profiler(data):
    cell = wind(real_rays(data / "windcube-profiler")).sel(height=80, method="nearest")
    assert [usable(cell, name).item() for name in "uv"] == pytest.approx([3.08, 0.94], abs=0.1)


def instrument_wind(path, height):
    """The wind, as u + iv, that a WindCube wrote with the last ray of its DBS cycle."""
    with netCDF4.Dataset(path) as file:
        sweep = file[file["sweep_group_name"][0]]
        names = (
            "horizontal_wind_speed",
            "wind_direction",
            "measurement_height",
            "wind_speed_status",
        )
        speed, direction, levels, status = (
            sweep[name][-1].astype(float).filled(np.nan) for name in names
        )
    vectors = np.where(status == 1, -speed * np.exp(1j * np.radians(90 - direction)), np.nan)
    return np.interp(height, levels, vectors, left=np.nan)


def test_matches_the_instrument_at_de_bilt(data):
    folder = data / "windcube" / "de-bilt-mixed"
    product = wind(real_rays(folder))
    height = product["height"].sel(height=slice(1000))
    files = sorted(folder.glob("*_dbs_*.nc"))
    own = np.array([instrument_wind(path, height.values.round()) for path in files])
    first = np.array([path.name.split("_")[2] < "13-30" for path in files])
    theirs = [np.nanmean(own[window], axis=0) for window in (first, ~first)]
    ours = (usable(product, "u") + 1j * usable(product, "v")).sel(height=height)
    misses = np.abs(ours.values - theirs).ravel()
    assert len(misses) > 60
    assert np.median(misses) < 0.2
