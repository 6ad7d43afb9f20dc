from functools import cache

import numpy as np
import pytest

import lidarturb_kit as lt
from lidarturb_kit import Flag, dbs, plot, usable
from lidarturb_kit.plot.ti_classes import normal_turbulence
from tests.methods.beam_cases import coverage, hand_made_rays, real_rays, ring
from tests.methods.test_six_beam import EXPECTED, gusty_rays

FIVE, TEN = ring(4, 62, vertical=True), {"window": "10min"}


@cache
def profiler(direction, **air):
    return lt.run_simulation(
        TEN,
        duration="2h",
        modes=64,
        wind={"speed": 9, "direction": direction},
        turbulence={"model": "mann", "variance": 0.4, "integral_scale": 21},
        lidars=[{"model": "windcube_v2", "gates": 4, "constant_snr": True}],
        change=air,
    )


@pytest.mark.parametrize("direction", [0, 90, 270])
def test_in_a_wind_along_the_beams_five_give_a_known_stress(direction):
    top = dbs(gusty_rays(FIVE, direction=direction, cycles=2000)).isel(time=0, height=-1)
    found = [float(top[name]) for name in ("uu", "vv", "ww", "uw", "vw")]
    assert found == pytest.approx(EXPECTED[[0, 1, 2, 4, 5]], abs=0.06)


@pytest.mark.parametrize("vertical", [True, False])
@pytest.mark.parametrize("direction", [270, 225])
def test_agrees_with_a_point_sensor_along_and_between_the_beams(direction, vertical):
    run = profiler(direction)
    product = dbs(run.rays.isel(time=(run.rays["elevation"].values < 90) | vertical), **TEN)
    for name, tolerance in (("ti", 0.08), ("tke", 0.15)):
        point = float(run.truth[f"{name}_point"].mean())
        assert float(usable(product, name).mean()) == pytest.approx(point, rel=tolerance)
        assert (product[f"{name}_flag"] == 0).mean() > 0.7
        assert coverage(product, name, point) > 0.75


def test_the_reconstructed_intensity_of_a_uniform_gust_is_that_of_its_speed():
    def wind(seconds, height):
        speed = 10 + np.sin(2 * np.pi * seconds / 300)
        return 0.6 * speed, 0.8 * speed, 0

    product = dbs(hand_made_rays(FIVE, 150, wind, interval=0.8), **TEN)
    assert product["ti_reconstructed"].values == pytest.approx(0.5**0.5 / 10, rel=0.01)


def test_a_ramp_counts_in_the_intensity_but_not_in_the_tke():
    steady, ramp = (dbs(profiler(270, **air).rays) for air in ({}, {"ramp": 8}))
    assert float(ramp["ti"].mean()) > 1.5 * float(steady["ti"].mean())
    assert float(ramp["tke"].mean()) == pytest.approx(float(steady["tke"].mean()), rel=0.2)
    assert float(ramp["tke_slow"].mean()) == pytest.approx(8**2 / 12 / 2, rel=0.2)


def test_noise_steep_beams_and_a_blocked_beam_are_flagged():
    noise = hand_made_rays(FIVE, 150, (0, 0, 0))
    noise["radial_velocity"].values[:] = np.random.default_rng(0).uniform(-19, 19, (750, 8))
    blocked = gusty_rays(FIVE)
    blocked["radial_velocity"].values[1::5] *= 0.01
    for rays in (noise, blocked):
        assert usable(dbs(rays), "tke").isnull().all()
    assert (dbs(gusty_rays(ring(4, 75, vertical=True)))["ti_flag"] & Flag.POOR_GEOMETRY).all()


@pytest.mark.parametrize("beams", [ring(5, 45, vertical=True), ring(4, 10), [(0, 90)]])
def test_other_beams_say_what_is_missing(beams):
    with pytest.raises(lt.NotApplicableError, match="four slant beams"):
        dbs(hand_made_rays(beams, 30, (4, 3, 0)))


def test_the_classes_are_those_of_the_standard():
    # Class A has a standard deviation of 0.16 (0.75 * 15 + 5.6) = 2.696 m/s at 15 m/s.
    assert 15 * normal_turbulence(np.array(15.0), 0.16) == pytest.approx(2.696)
    assert len(plot.intensity(dbs(profiler(270).rays, **TEN), height=60)) >= 5


def test_a_real_profiler_in_a_gale_has_at_least_what_its_gates_share(data):
    rays = real_rays(data.parent / "field" / "cases" / "windy-half-hour.rtd.gz")
    lowest = dbs(rays).isel(time=0, height=0)
    assert float(usable(lowest, "ww")) > 1.41
    assert float(usable(lowest, "ti")) == pytest.approx(float(lowest["ti_reconstructed"]), rel=0.3)
