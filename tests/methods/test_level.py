"""A lidar that is off level, and flow that is uneven. The rays are made by hand."""

import numpy as np
import pytest

import lidarturb_kit as lt
from tests.methods.beam_cases import RANGES, hand_made_rays, ring, with_noise

OFF_LEVEL = int(lt.Flag.OFF_LEVEL)
SIN, COS = np.sin(np.radians(3)), np.cos(np.radians(3))
# A west wind of 10 m/s, as a lidar sees it whose west side is raised by 3 degrees.
LEANING_EAST = (10 * COS, 0, 10 * SIN)


def off_level(product):
    flags = (name for name in product if name.endswith("_flag"))
    return {name.removesuffix("_flag") for name in flags if (product[name] & OFF_LEVEL).any()}


@pytest.mark.parametrize(
    ("pitch", "roll", "instrument"),
    [
        (0, 3, {"tilt_convention": "front_left"}),
        (0, -3, {"tilt_convention": "back_right"}),
        (3, 0, {"tilt_convention": "left_front"}),
        (3, 0, {"tilt_convention": "front_left", "heading": 270}),
        (40, 0, {"tilt_east": 3}),
    ],
)
def test_the_pointing_is_corrected_also_after_a_file(pitch, roll, instrument, tmp_path):
    made = hand_made_rays(ring(12, 50), 10, LEANING_EAST)
    rays = lt.rays_from_arrays(
        **{name: made[name].values for name in ("time", "range", "radial_velocity", "elevation")},
        azimuth=made["azimuth"].values - instrument.get("heading", 0),
        pitch=pitch,
        roll=roll,
        max_tilt=90,
        **instrument,
    )
    lt.write_rays(rays, tmp_path / "rays.nc")
    with pytest.warns(lt.DataWarning, match="off level"):
        again = lt.open_lidar(tmp_path / "rays.nc")
    for product in (lt.wind(rays), lt.wind(again)):
        for name, true in (("u", 10), ("v", 0), ("w", 0)):
            assert lt.usable(product, name).values == pytest.approx(true, abs=1e-4)


def test_six_beams_give_the_level_stress_once_the_lean_is_known():
    air = {"turbulence": {"model": "mann", "variance": 0.5, "integral_scale": 40}, "modes": 32}
    lidar = {"gates": 6, "first_gate_m": 105, "dwell_s": 0.5, "schedule": [{"kind": "six_beam"}]}
    level, leaning = (
        lt.run_simulation(duration="2h", **air, lidars=[lidar | {"roll": x}]).rays for x in (0, 4)
    )
    products = [lt.six_beam(x) for x in (level, leaning)]
    products.append(lt.six_beam(leaning, instrument={"tilt_convention": "front_left"}))
    true, tilted, corrected = (float(x["uw"].mean()) for x in products)
    assert abs(corrected - true) < abs(tilted - true) / 2
    assert "uw" in off_level(products[1]) and not off_level(products[2])


def test_an_unknown_sign_flags_w_where_the_lidar_leans_and_widens_its_interval():
    roll = np.repeat([3, 0.4], 900)
    product = lt.wind(hand_made_rays(ring(12, 50), 150, LEANING_EAST, roll=roll))
    assert off_level(product) == {"w"}
    assert (product["w_flag"].values == [[OFF_LEVEL], [0]]).all()
    assert product["w_lower"][0].values == pytest.approx(0, abs=0.01)
    assert "3.0° off level" in product.attrs["notes"]


def test_only_what_a_tilt_spoils_is_flagged():
    def spoilt(method, beams, pitch, **instrument):
        rays = with_noise(hand_made_rays(beams, 600 // len(beams), (5, 0, 0), pitch=pitch), 0.3)
        return off_level(method(rays, {"wind": 5, "instrument": instrument}))

    cone, stare = ring(60, 35.3), [(0, 90)]
    assert spoilt(lt.conical, cone, 0.6) == set()
    assert spoilt(lt.conical, cone, 2) == {"uw", "vw", "ustar"}
    assert spoilt(lt.conical, cone, 2, tilt_east=0) == set()
    assert spoilt(lt.variance, stare, 2, tilt_convention="front_left") == {"w"}
    assert spoilt(lt.variance, stare, 7) >= {"w", "ww"}
    assert spoilt(lt.variance, stare, -999) == set()


@pytest.mark.parametrize(("turn", "north"), [(120, -1.5), (0, 0)])
def test_a_days_wind_shows_the_tilt(turn, north):
    def blowing(seconds, height):
        angle = np.radians(turn * seconds / 14_400)
        u, v = 8 * np.cos(angle), 8 * np.sin(angle)
        return u, v, u * np.sin(np.radians(2)) - v * np.sin(np.radians(1.5))

    rays = with_noise(hand_made_rays(ring(12, 50), 240, blowing, interval=5), 0.3)
    found = lt.wind(rays).attrs
    assert (found["tilt_east"], found["tilt_north"]) == pytest.approx((2, north), abs=0.1)
    assert ("only" in found["tilt_seen"]) == (turn == 0)
    assert "instrument.tilt_east=" in found["notes"]
    mended = lt.wind(rays, instrument={key: found[key] for key in ("tilt_east", "tilt_north")})
    assert abs(mended["w"].mean()) < 0.01
    assert "instrument.tilt_east=" not in mended.attrs["notes"]


def over_a_hill(beams, du_dx, dv_dy, dw_dx):
    azimuth, elevation = np.radians(np.tile(beams, (5400 // len(beams), 1)).T)[..., None]
    east, north = RANGES * np.cos(elevation) * np.array([np.sin(azimuth), np.cos(azimuth)])
    flow = (7 + du_dx * east, dv_dy * north, dw_dx * east)
    rays = hand_made_rays(beams, 5400 // len(beams), flow)
    return lt.wind(with_noise(rays, 0.1))


@pytest.mark.parametrize("beams", [ring(24, 35.3), ring(5, 45, True), ring(4, 45, True)])
def test_uneven_flow_is_measured_and_the_intervals_hold(beams):
    product = over_a_hill(beams, 0.003, -0.001, -0.004)
    assert float(product["deformation"].mean()) == pytest.approx(0.004, rel=0.03)
    divergence = 0.002 if beams[-1][1] == 90 else np.nan
    assert float(product["divergence"].mean()) == pytest.approx(divergence, rel=0.05, nan_ok=True)
    assert (product["u"] - 7 + 0.004 * product["height"]).values == pytest.approx(0, abs=0.05)
    for name, true in (("wind_speed", 7), ("w", 0)):
        assert ((product[f"{name}_lower"] < true) & (true < product[f"{name}_upper"])).all()
    assert "uneven" in product.attrs["notes"]
    assert "tilt_east" not in product.attrs


def test_even_flow_and_steep_beams_widen_nothing():
    assert "uneven" not in over_a_hill(ring(24, 35.3), 0, 0, 0).attrs["notes"]
    assert "uneven" not in over_a_hill(ring(5, 75, True), 0.01, 0, 0).attrs["notes"]
