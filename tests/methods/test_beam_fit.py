from functools import cache

import numpy as np
import pandas as pd
import pytest

import lidarturb_kit as lt
from benchmarks.real_masts import INSTRUMENT, scores
from lidarturb_kit import Flag, beam_fit, plot, usable
from lidarturb_kit.io.product_folder import join_products
from tests.methods.beam_cases import START, coverage, hand_made_rays, ring, with_noise

TEN = {"window": "10min"}


@cache
def nacelle():
    """Two level beams, one along the wind and one 50 degrees off it."""
    scan = {"kind": "nacelle", "azimuth": 240, "elevation": 0, "opening": 50}
    return lt.run_simulation(
        duration="2h",
        modes=64,
        wind={"speed": 8, "direction": 215},
        turbulence={"variance": 0.5, "integral_scale": 40},
        lidars=[{"model": "nacelle", "gates": 3, "first_gate_m": 120, "schedule": [scan]}],
    )


@cache
def fitted():
    return beam_fit(nacelle().rays, **TEN)


def lone_gate(velocity, **keys):
    time = START + np.arange(len(velocity)) * np.timedelta64(4, "s")
    keys = {"elevation": 0} | INSTRUMENT | keys
    return lt.rays_from_arrays(time=time, range=[180], radial_velocity=velocity, **keys)


@pytest.mark.parametrize(("beam", "angle"), [(0, 0), (1, 50)])
def test_puts_back_what_the_probe_took_at_any_angle(beam, angle):
    product, mean = fitted().sel(beam=beam), 8 * np.cos(np.radians(angle))
    assert product["radial_ti"].dims == ("time", "range")
    assert float(product["radial_mean"].mean()) == pytest.approx(-mean, rel=0.03)
    assert float(product["wind_angle"].mean()) == pytest.approx(180 - angle, abs=5)
    assert float(product["radial_ti_raw"].mean()) < 0.85 * 0.5**0.5 / mean
    assert float(usable(product, "radial_ti").mean()) == pytest.approx(0.5**0.5 / mean, rel=0.06)
    epsilon = float(nacelle().truth["epsilon"].mean())
    assert float(usable(product, "epsilon").median()) == pytest.approx(epsilon, rel=0.2)
    assert coverage(product, "radial_variance", 0.5) > 0.75
    assert (product["radial_ti_flag"] == 0).mean() > 0.8
    assert product.attrs["probe_share"] == 1


def test_a_lone_beam_allows_for_its_angle_and_a_given_wind_settles_it():
    rays = nacelle().rays
    rays = rays.isel(time=rays["azimuth"].values > 240, gate=[1])
    alone, given = (beam_fit(rays, wind=x, check_probe=False, **TEN) for x in (None, 8))
    assert (alone["wind_speed_source"] == 2).all() and "off the wind" in alone.attrs["assumed"]
    assert float(given["wind_angle"].median()) == pytest.approx(130, abs=5)
    for product in (alone, given):
        assert coverage(product, "radial_variance", 0.5) > 0.75
    slow = beam_fit(rays, wind=2, check_probe=False, **TEN)
    assert (slow["radial_ti_flag"] & Flag.WIND_CONTRADICTED).all()


def test_a_probe_that_is_stated_too_long_is_found_out():
    rays = nacelle().rays.isel(gate=[1])
    product = beam_fit(rays, instrument={"pulse_duration_ns": 450}, **TEN)
    assert product.attrs["probe_share"] < 0.8 and "less averaging" in product.attrs["notes"]


@pytest.mark.parametrize(
    "velocity",
    [
        np.random.default_rng(0).uniform(-19, 19, 450),
        8 + np.random.default_rng(0).normal(size=450),
        np.full(450, 8.0),
        np.full(450, np.nan),
        np.r_[8 + np.sin(np.arange(20)), np.full(430, np.nan)],
    ],
    ids=["wild", "white", "frozen", "missing", "brief"],
)
def test_what_is_not_turbulence_is_never_usable(velocity):
    product = beam_fit(lone_gate(velocity), **TEN)
    assert all(usable(product, name).isnull().all() for name in ("radial_ti", "epsilon"))


def test_refuses_cones_and_waits_to_be_asked_for_a_profiler():
    with pytest.raises(lt.NotApplicableError, match="keeps its direction"):
        beam_fit(hand_made_rays(ring(36, 35), 20, (4, 3, 0)))
    rays = with_noise(hand_made_rays(ring(4, 62, vertical=True), 30, (4, 3, 0)), 0.3)
    day = lt.open_day(rays)
    assert "dbs" in day.products and "--method beam_fit" in day.refused["beam_fit"]
    assert beam_fit(day).sizes["beam"] == 5


def test_figures_take_one_beam_and_call_its_axis_range():
    with pytest.raises(lt.NotApplicableError, match=r"sel\(beam=0\): 0 for azimuth 215°"):
        plot.time_height(fitted(), "radial_ti")
    assert plot.time_height(fitted().sel(beam=1), "radial_ti").kdims[1].label == "Range (m)"


def test_days_are_joined_by_the_direction_of_their_beams(tmp_path):
    second = fitted().isel(time=slice(6, None), beam=[1]).assign_coords(beam=[0])
    lt.write_product(second, tmp_path / "second.nc")
    joined = join_products([fitted().isel(time=slice(6)), lt.open_product(tmp_path / "second.nc")])
    np.testing.assert_array_equal(joined["radial_ti"][:, 1], fitted()["radial_ti"][:, 1])
    assert (joined["radial_ti_flag"][6:, 0] == Flag.NO_VALUE).all()


def test_a_masts_table_is_a_reference(tmp_path):
    beam = fitted().sel(beam=0)
    starts = pd.DatetimeIndex(beam["time_bounds"].values[:, 0], name="Timestamp")
    table = pd.DataFrame({"TI": beam["radial_ti"].values[:, 1] / 2}, starts)
    table.shift(freq="10min").to_csv(tmp_path / "mast.csv", sep=";", decimal=",")
    keys = {"reference_name": "TI", "height": 150}
    zoned = table.tz_localize("UTC").tz_convert("Asia/Tokyo").reset_index()
    for reference, stamp in ((table, "start"), (zoned, "start"), (tmp_path / "mast.csv", "end")):
        found = lt.compare_products(beam, reference, "radial_ti", stamp=stamp, **keys)["overall"]
        assert found.sel(statistic=["origin_slope", "r2"]).values == pytest.approx([2, 1])
    for reference, changes, message in (
        (100 * table, {}, "per cent"),
        (table, {"height": None}, "with height"),
        (table, {"reference_name": "ti"}, "one of TI"),
        (tmp_path / "mast.csv", {"reference_name": "TI_80m"}, "reference_name"),
        (table.reset_index(drop=True), {}, "no times"),
        (pd.concat([table, table]), {}, "one row for each time"),
    ):
        with pytest.raises(lt.LidarTurbError, match=message):
            lt.compare_products(beam, reference, "radial_ti", **keys | changes)


def test_agrees_with_two_real_masts(data):
    found = scores(data.parent / "field" / "nacelle-and-masts", **INSTRUMENT)
    assert found["raw slope"].values == pytest.approx([0.91, 0.84], abs=0.01)
    assert found["slope"].between(0.95, 1.06).all()
    assert (found["r2"] > found["raw r2"] - 0.05).all()
    assert (found["usable"] >= 0.8).all() and (found["held"] >= 0.75).all()
