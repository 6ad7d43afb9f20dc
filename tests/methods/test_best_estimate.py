"""The choice among methods on made-up products, and the boundary layer on simulated days."""

import numpy as np
import pytest

import lidarturb_kit as lt
from lidarturb_kit import Flag
from lidarturb_kit.methods.best_estimate.choice import SOURCES, Estimate, choose
from lidarturb_kit.methods.best_estimate.layer import layer_top

CLEAR = {"snr_db": -12, "constant_snr": True}
CONE = {"kind": "cone", "elevation": 35.3, "dwell_s": 0.5}
DBS = {"kind": "dbs", "duration": "3min"}
MIXED = {"gates": 30, "snr_db": -5, "cycle": "30min", "schedule": [DBS, {"kind": "stare"}]}


def best(lidar, **air):
    run = lt.run_simulation(**{"seed": 31, "modes": 24} | air, lidars=[lidar])
    return lt.best_estimate(run.rays), run.truth


def words(variable):
    return np.array(variable.attrs["flag_meanings"].split())[variable.values]


def share(product, regime, bottom, top):
    return np.mean(words(product["regime"].sel(height=slice(bottom, top))) == regime)


def offer(method, values, width, flags=0):
    value = np.array([values], dtype=float)
    bits, source = (np.broadcast_to(x, value.shape) for x in (flags, SOURCES.index(method) + 1))
    return Estimate(value, value * (1 - width), value * (1 + width), bits, source)


def test_a_cell_takes_the_surest_usable_estimate_as_it_is():
    cone = offer("conical", [1.1, 1.1, 1.1, np.nan], 0.3, [0, 0, Flag.CLOUD, Flag.NO_VALUE])
    stare = offer("stare_fit", [1, 1, np.nan, np.nan], 0.1, [0, Flag.SPIKES, *[Flag.NO_VALUE] * 2])
    chosen = choose([cone, stare])
    np.testing.assert_allclose(chosen.upper[0], [1.1, 1.43, 1.43, np.nan])
    assert chosen.source[0].tolist() == [2, 3, 3, 0]
    assert chosen.flags[0].tolist() == [0, 0, Flag.CLOUD, Flag.NO_VALUE]


@pytest.mark.parametrize(("other", "flag"), [("six_beam", Flag.METHODS_DISAGREE), ("vad", 0)])
def test_only_independent_methods_can_disagree(other, flag):
    chosen = choose([offer("conical", [1, 1], 0.1), offer(other, [1.2, 2], 0.2)])
    assert chosen.flags[0].tolist() == [0, flag]


def test_epsilon_is_usable_as_the_day_changes_from_stares_to_cones():
    schedule = [{"kind": "stare", "duration": "1h"}, CONE | {"duration": "1h"}]
    product, truth = best(CLEAR | {"gates": 16, "schedule": schedule}, duration="2h")
    cells = product.sel(height=slice(100, 260))
    ratio = lt.usable(cells, "epsilon") / lt.truth_on(cells, truth["epsilon"])
    assert (ratio.notnull().mean("height") > 0.8).all()
    np.testing.assert_allclose(ratio.coarsen(time=2).median().median("height"), 1, atol=0.15)
    assert words(cells["epsilon_source"])[:, 0].tolist() == ["stare_fit"] * 2 + ["conical"] * 2
    # The stares borrow the cones' wind, which is no measurement of their own hour's.
    assert words(cells["wind_speed_source"])[:, 0].tolist() == ["none"] * 2 + ["wind"] * 2
    assert product["jet_height"].isnull().all() and product["cloud_base"].isnull().all()


def test_stares_alone_give_the_speed_that_they_find():
    product, truth = best(CLEAR | {"gates": 12})
    cells = product.sel(height=slice(130, 260))
    assert set(words(cells["wind_speed_source"]).flat) == {"stare_fit"}
    ratio = cells["wind_speed"] / lt.truth_on(cells, truth["wind_speed"])
    assert float(ratio.median()) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("scan", [{"kind": "stare"}, CONE], ids=["stare", "cone"])
def test_a_wave_does_not_raise_the_mixing_height(scan):
    air = {"turbulence": {"variance": 0.16, "integral_scale": 80, "top": 200}}
    air["waves"] = [{"vertical": 0.5, "top": 600}]
    product, _ = best(CLEAR | {"gates": 26, "schedule": [scan]}, duration="1h", **air)
    np.testing.assert_allclose(lt.usable(product, "mixing_height"), 200, rtol=0.2)
    assert (product["mixing_height_lower"] < 200).all()
    assert (product["mixing_height_upper"] > 200).all()
    assert share(product, "waves", 280, 420) > 0.9


def test_quiet_cirrus_far_above_the_signal_does_not_place_the_layers_top():
    height = np.arange(100.0, 6000, 100)
    level = np.where(height <= 1500, 2, np.where(height > 5000, 0.2, np.nan))[None]
    flags = np.where(np.isnan(level), Flag.WEAK_SIGNAL, 0)
    tops, flag = layer_top(height, Estimate(level, 0.9 * level, 1.1 * level, flags, 0 * flags))
    assert tops[0, 0] == 1500 and flag[0] == Flag.WEAK_SIGNAL


def test_a_night_has_a_jet_over_a_shear_driven_layer():
    day = {"jet_speed": 6, "jet_height": 250}
    product, truth = best(
        MIXED, start="2024-06-21T01:00", duration="1h", weather="diurnal", day=day
    )
    speed = truth["wind_speed"].mean("time")
    np.testing.assert_allclose(product["jet_height"], speed.idxmax(), atol=45)
    np.testing.assert_allclose(product["jet_speed"], speed.max(), rtol=0.05)
    slope = truth[["u", "v", "wind_direction"]].mean("time").differentiate("height")
    found, slope = (x.sel(height=slice(130, 200)).mean() for x in (product, slope))
    assert found["wind_shear"] == pytest.approx(float(np.hypot(slope["u"], slope["v"])), rel=0.25)
    assert found["wind_veer"] == pytest.approx(float(slope["wind_direction"]), rel=0.4)
    assert share(product, "shear_driven", 100, 170) > 0.9
    assert share(product, "quiet", 350, 800) > 0.9


def test_noon_is_convective_up_to_its_top_unless_the_site_is_in_the_dark():
    air = {"start": "2024-06-21T12:00", "duration": "1h", "weather": "diurnal", "modes": 24}
    run = lt.run_simulation(**air, day={"mixing_height": 700}, lidars=[MIXED])
    product = lt.best_estimate(run.rays)
    np.testing.assert_allclose(product["mixing_height"], run.truth["mixing_height"], rtol=0.15)
    assert share(product, "convective", 100, 550) > 0.9
    for longitude, convective in ((0, True), (180, False)):
        placed = lt.best_estimate(run.rays.assign_attrs(latitude=45.0, longitude=longitude))
        assert (share(placed, "convective", 100, 550) > 0.9) == convective


def test_cloud_caps_the_mixing_height_and_drizzle_is_named():
    air = {"clouds": [{"base": 500}], "drizzle": [{"start_hour": 0.5, "fall_speed": 2}]}
    product, _ = best({"gates": 24, "snr_db": -8}, duration="1h", **air)
    dry, wet = product.isel(time=0), product.isel(time=1)
    assert dry["cloud_base"] == pytest.approx(500, abs=45)
    assert dry["mixing_height_flag"] & Flag.CLOUD and dry["mixing_height_upper"].isnull()
    assert share(dry, "cloud", 520, 560) == 1
    assert share(wet, "precipitation", 100, 400) == 1


def test_turbulence_under_a_cloud_and_off_the_ground_is_cloud_driven():
    run = lt.run_simulation(modes=24, clouds=[{"base": 700}], lidars=[{"gates": 26, "snr_db": -5}])
    aloft = (run.rays["range"] > 400) * 0.97 + 0.03
    product = lt.best_estimate(run.rays.assign(radial_velocity=run.rays["radial_velocity"] * aloft))
    assert share(product, "cloud_driven", 450, 650) > 0.9
    assert share(product, "quiet", 100, 350) > 0.9
    assert (product["mixing_height_flag"] == Flag.BLIND_ZONE).all()


def test_bursts_at_night_are_intermittent():
    air = {"turbulence": {"variance": 0.04, "integral_scale": 60}, "bursts": {"gain": 4}}
    assert share(best(CLEAR | {"gates": 9}, **air)[0], "intermittent", 100, 300) > 0.8


def test_it_says_what_it_needs():
    rays = lt.run_simulation(
        duration="5min", lidars=[{"gates": 4, "schedule": [{"kind": "rhi"}]}]
    ).rays
    with pytest.raises(lt.NotApplicableError, match="best_estimate needs data for one of"):
        lt.best_estimate(rays)


def test_bright_rain_is_no_cloud_base():
    rain = {"start_hour": 16, "end_hour": 16.5, "fall_speed": 2, "signal_db": 10}
    air = {"weather": "diurnal", "start": "2024-06-21T15:30", "duration": "90min"}
    product, _ = best(MIXED, drizzle=[rain], **air)
    assert "precipitation" in words(product["regime"])[1] and product["cloud_base"].isnull().all()
