import numpy as np
import pytest

from lidarturb_kit import Flag, LidarTurbError, six_beam, usable
from lidarturb_kit.methods.shared.stress import COMPONENTS
from lidarturb_kit.views.sections import findings
from tests.methods.beam_cases import (
    coverage,
    hand_made_rays,
    real_rays,
    ring,
    simulated,
    truth_of,
    with_noise,
)

SIX = ring(5, 45, vertical=True)
PAIRED = [{"kind": "six_beam", "rays_per_beam": 2}]
GATES = {"gates": 16, "first_gate_m": 105, "dwell_s": 0.5}
STRESS = np.array([[0.8, 0.1, -0.2], [0.1, 0.5, 0.05], [-0.2, 0.05, 0.3]])


def gusty_rays(beams, *, direction=270, cycles=100, trend=0.0, gain=1.0, **extra):
    """Gusts that last one cycle, have no trend, and whose covariance is exactly `STRESS`."""
    noise = np.random.default_rng(0).normal(size=(cycles, 3))
    gusts = np.linalg.qr(np.c_[np.ones(cycles), np.arange(cycles), noise])[0][:, 2:]
    gusts = gain * cycles**0.5 * gusts @ np.linalg.cholesky(STRESS).T
    along, left, up = np.repeat(gusts, len(beams), axis=0).T[..., None]
    east, north = -np.sin(np.radians(direction)), -np.cos(np.radians(direction))

    def wind(seconds, height):
        x = 8 + along + trend * seconds
        return x * east - left * north, x * north + left * east, up

    return hand_made_rays(beams, cycles, wind, interval=1700 / cycles / len(beams), **extra)


def stress_at_top(product):
    return [product[name].values[0, -1] for name in COMPONENTS]


EXPECTED = STRESS[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


@pytest.mark.parametrize("direction", [20, 110, 200, 315])
@pytest.mark.parametrize(
    "beams", [SIX, [*ring(4, 45)[:3], (45, 60), (200, 30), (0, 90), (300, 70)]]
)
def test_gives_a_known_stress_in_the_frame_of_the_wind(beams, direction):
    product = six_beam(gusty_rays(beams, direction=direction, trend=1e-3))
    top = product.isel(time=0).dropna("height", subset=["tke"]).isel(height=-1)
    assert [float(top[name]) for name in COMPONENTS] == pytest.approx(EXPECTED, abs=2e-3)
    assert float(top["tke"]) == pytest.approx(0.8, abs=2e-3)
    assert float(top["ustar"]) == pytest.approx((0.2**2 + 0.05**2) ** 0.25, abs=2e-3)
    assert float(top["ti"]) == pytest.approx(0.8**0.5 / 8.85, rel=5e-3)


def test_twice_the_gusts_give_four_times_the_tke():
    one, two = (six_beam(gusty_rays(SIX, gain=gain)) for gain in (0.5, 1.0))
    for name in ("tke", "tke_corrected", "tke_lower", "tke_upper"):
        assert two[name].values[0, -1] == pytest.approx(4 * one[name].values[0, -1], rel=1e-3)


def test_noise_is_removed_by_pairs_or_else_flagged():
    paired = with_noise(gusty_rays(np.repeat(SIX, 2, axis=0), cycles=300), 0.6)
    removed, kept = six_beam(paired), six_beam(paired, remove_noise=False)
    assert float(removed["tke"].median()) == pytest.approx(0.8, rel=0.08)
    assert float(removed["noise_variance"].median()) == pytest.approx(0.36, rel=0.1)
    assert float(kept["tke"].median()) == pytest.approx(0.8 + 1.5 * 0.36, rel=0.08)
    assert (kept["tke_flag"].values[0, 2:] & Flag.NOISE_NOT_REMOVED).all()
    assert "not removed" in kept.attrs["notes"]
    assert float(usable(kept, "tke_corrected").median()) == pytest.approx(0.8, rel=0.15)


def test_noise_is_removed_by_snr_without_pairs():
    lidar = GATES | {"snr_db": -19}
    noisy, exact = (
        six_beam(
            simulated([{"kind": "six_beam"}], hours=2, noise=noise, **lidar).rays,
            remove_noise=noise,
        )
        for noise in (True, False)
    )
    assert "SNR" in noisy.attrs["notes"]
    assert float(noisy["noise_variance"].median()) > 0.1
    assert float((noisy["tke"] - exact["tke"]).median()) == pytest.approx(0, abs=0.05)


def test_noise_alone_is_never_usable():
    rays = hand_made_rays(SIX, 140, (0, 0, 0))
    rays["radial_velocity"].values[:] = np.random.default_rng(0).uniform(-19, 19, (840, 8))
    product = six_beam(rays)
    assert all(usable(product, name).isnull().all() for name in ("tke_corrected", "ww", "uw"))


def test_a_blocked_beam_is_flagged_unless_another_stands_in():
    for beams, stands_in in ((SIX, False), (ring(7, 45, vertical=True), True)):
        rays = gusty_rays(beams)
        rays["radial_velocity"].values[1 :: len(beams)] *= 0.01
        product = six_beam(rays)
        assert (product["uu_flag"].values[0, -1] == 0) == stands_in
    assert stress_at_top(product) == pytest.approx(EXPECTED, abs=2e-3)


@pytest.mark.parametrize("cycles", [101, 103, 110])
def test_a_window_with_few_cycles_is_flagged(cycles):
    rays = with_noise(hand_made_rays(SIX, cycles, (8, 0, 0), interval=3.0), 0.5)
    assert (six_beam(rays)["ww_flag"].values[1, 2:] & Flag.TOO_FEW_SCANS).all()


@pytest.mark.parametrize("beams", [ring(4, 62, vertical=True), ring(5, 45), ring(36, 45)])
def test_too_few_independent_beams_say_what_is_missing(beams):
    with pytest.raises(LidarTurbError, match="at least six fixed beams"):
        six_beam(hand_made_rays(beams, 30, (4, 3, 0)))


@pytest.mark.parametrize(
    ("model", "scale"), [("von_karman", 50), ("von_karman", 300), ("mann", 50)]
)
def test_correction_and_intervals_on_simulated_turbulence(model, scale):
    run = simulated(PAIRED, hours=16, model=model, scale=scale, **GATES)
    product, true_tke = six_beam(run.rays), truth_of(run, "tke")
    assert float(usable(product, "tke").median()) < 0.9 * true_tke
    assert float(usable(product, "tke_corrected").median()) == pytest.approx(true_tke, rel=0.12)
    assert 0.8 <= coverage(product, "tke_corrected", true_tke) <= 0.97
    assert 0.8 <= coverage(product, "vw", 0) <= 0.97


@pytest.mark.parametrize("direction", [30, 140, 290])
def test_sheared_turbulence_has_the_right_signs_from_any_quarter(direction):
    run = simulated(PAIRED, hours=3, model="mann", scale=50, direction=direction, **GATES)
    product = six_beam(run.rays)
    median = {name: float(usable(product, name).median()) for name in COMPONENTS}
    assert median["uu"] > median["vv"] > median["ww"]
    assert 0.6 < median["uw"] / truth_of(run, "uw") < 1.1
    assert max(abs(median["vw"]), abs(median["uv"]) / 2) < -0.25 * median["uw"]


def test_every_component_is_corrected_in_the_turbulence_of_the_iec():
    run = simulated(PAIRED, hours=3, model="mann", scale=25, direction=130, seed=4, **GATES)
    product = six_beam(run.rays)
    for name in ("tke", "uu", "vv", "ww", "ti", "uw"):
        found = float(usable(product, f"{name}_corrected").median())
        assert found == pytest.approx(truth_of(run, name), rel=0.2 if name == "uw" else 0.1)


def test_noise_that_gates_share_is_not_turbulence():
    def tke(correlation):
        run = simulated(PAIRED, hours=2, snr_db=-19, noise_correlation=correlation, **GATES)
        return usable(six_beam(run.rays), "tke_corrected")

    # Left in, 0.4 of this noise would add 9 %.
    assert float((tke(0.4) / tke(0)).median()) == pytest.approx(1, abs=0.03)


def test_the_report_compares_the_two_tkes_in_the_same_cells():
    product = six_beam(gusty_rays(SIX))
    product["tke_corrected"].values[:], product["tke_corrected_flag"].values[:] = 2.0, 0
    product["tke"].values[:], product["tke_flag"].values[:] = 9.0, 0
    product["tke"].values[:, 0], product["tke_corrected_flag"].values[:, 1:] = 1.0, 1
    assert "the published TKE reads 50 % of the corrected" in " ".join(findings(product))


def test_cabauw_variances(data):
    rays = real_rays(data / "windcube" / "cabauw-six-beam")
    names = ("east_variance", "north_variance", "ww")

    def at(product, height):
        cell = product.sel(height=height, method="nearest")
        return [cell[name].item() for name in names]

    assert at(six_beam(rays, window="1h"), 200) == pytest.approx([2.398, 3.048, 0.324], abs=1e-3)
    # The plain solution at 800 m includes one folded echo, which screening removes.
    plain = six_beam(rays, window="1h", screening={"spike_rule": "none", "max_echo_share": 0})
    assert at(plain, 800) == pytest.approx([-1.437, -0.875, 0.814], abs=1e-3)


def test_cabauw_knows_ww_well_and_the_horizontal_variances_poorly(data):
    product = six_beam(real_rays(data / "windcube" / "cabauw-six-beam"), window="1h")
    low = product.isel(time=0).sel(height=slice(100, 1000))
    width = {
        name: float((low[f"{name}_upper"] - low[f"{name}_lower"]).median()) for name in COMPONENTS
    }
    assert min(width["uu"], width["vv"]) > 3 * width["ww"]
    assert (low["ww_lower"] > 0).all()
    assert (low["uu_lower"] < 0).mean() > 1 / 3
    assert (low["ww_flag"] == 0).mean() > 0.8
    assert (low["uu_flag"] & Flag.POOR_GEOMETRY).all()
    assert int(low["tke_flag"].sel(height=800, method="nearest")) & Flag.NON_PHYSICAL
