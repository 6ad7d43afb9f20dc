"""Trends, waves and bursts: the separation on closed forms, then each method on the truth."""

import numpy as np
import pytest
from scipy.signal import lfilter

import lidarturb_kit as lt
from lidarturb_kit import Flag
from lidarturb_kit.rays import bursts, slow

SECONDS = np.arange(1800.0)
HEIGHTS = 1000.0 * np.arange(40)  # so far apart that each series stands alone
NIGHT = {"wind": {"speed": 6}, "turbulence": {"variance": 0.04, "integral_scale": 50}}
WAVE = {"period": "7min", "wavelength": 3500, "vertical": 0.4, "horizontal": 0.6}
CLEAR = {"snr_db": -12, "constant_snr": True}
STARE = CLEAR | {"gates": 7, "first_gate_m": 135}
CONE = CLEAR | {"model": "stream_line_tomsk", "gates": 3, "first_gate_m": 260, "gate_spacing_m": 90}


def red_noise(memory, seed=0):
    """Series of unit variance whose correlation falls by e in ``memory`` seconds."""
    keep = np.exp(-1 / memory)
    white = np.random.default_rng(seed).normal(size=(3600, 1, len(HEIGHTS)))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], white, axis=0)[1800:]


def night(lidar, **air):
    keys = NIGHT | {"duration": "2h", "seed": 21, "modes": 32, "sonic_rate_hz": 4}
    return lt.run_simulation(**keys | air, lidars=[lidar], tower={"heights": [150]})


def over_truth(product, run, name):
    truth = lt.truth_on(product, run.truth[name.removesuffix("_corrected")])
    assert (product[f"{name}_flag"] == 0).mean() >= 0.7, name
    return float((lt.usable(product, name) / truth).median())


def flagged(product, name, flag):
    return float((product[f"{name}_flag"] & flag > 0).mean())


@pytest.fixture(scope="module", params=[{"waves": [WAVE]}, {"change": {"turn": 20, "ramp": 1}}])
def unsteady_cone(request):
    return night(CONE, **request.param)


@pytest.mark.parametrize(
    ("motion", "variance"),
    [(12 * SECONDS / 1800, 12), (3 * np.sin(2 * np.pi * SECONDS / 400 + 1), 4.5)],
    ids=["trend", "wave"],
)
@pytest.mark.parametrize("holes", [False, True])
def test_a_slow_motion_is_taken_off_and_its_variance_kept(motion, variance, holes):
    record, kept = red_noise(4) + motion[:, None, None], np.full(1800, True)
    if holes:
        kept[700:800] = False
        record[np.random.default_rng(1).random(record.shape) < 0.1] = np.nan
    found = slow.in_series(SECONDS[kept], record[kept], HEIGHTS)
    assert np.isfinite(found.period).mean() > 0.9
    assert np.median(found.variance) == pytest.approx(variance, rel=0.1)
    assert np.median(np.nanvar(record[kept] - found.motion, 0)) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("memory", [2, 20, 80])
def test_steady_series_are_left_alone_whatever_their_scale(memory):
    found = slow.in_series(SECONDS, red_noise(memory), HEIGHTS)
    assert (~found.motion.any(axis=(0, 1)) & ~found.doubtful).mean() >= 0.95


@pytest.mark.parametrize("value", [0.0, np.nan])
@pytest.mark.parametrize("count", [2, 70, 1800])
def test_empty_constant_and_short_records_have_nothing_slow(value, count):
    found = slow.in_series(SECONDS[:count], np.full((count, 1, 2), value), HEIGHTS[:2])
    assert not found.motion.any() and not found.variance.any() and not found.doubtful.any()


def test_a_stare_gives_the_turbulence_under_a_wave():
    run = night(STARE, waves=[WAVE])
    fit = lt.stare_fit(run.rays, wind=6)
    for name in ("epsilon", "ww", "ww_slow"):
        assert over_truth(fit, run, name) == pytest.approx(1, abs=0.15), name
    assert float(lt.stare_fit(run.rays, wind=6, separate_slow=False)["ww"].median()) > 0.08
    published = lt.variance(run.rays)
    assert flagged(published, "ww", Flag.UNSTEADY) == 1
    assert published["ww"].equals(lt.variance(run.rays, separate_slow=False)["ww"])


def test_a_wave_aloft_is_no_mixed_layer():
    turbulence = {"variance": 0.3, "integral_scale": 80, "top": 250}
    aloft = [{"vertical": 0.6, "top": 600}]
    run = night(STARE | {"gates": 20}, turbulence=turbulence, waves=aloft)
    assert float(lt.variance(run.rays)["mixing_height"].median()) == pytest.approx(250, abs=40)
    assert (lt.stare_fit(run.rays, wind=6)["ww_flag"].sel(height=slice(350, None)) > 0).all()


@pytest.mark.parametrize("method", [lt.conical, lt.vad])
def test_cones_give_the_turbulence_and_flag_the_published_values(unsteady_cone, method):
    product = method(unsteady_cone.rays)
    for name in ["tke_corrected", "tke_slow"] + ["epsilon_corrected"] * (method is lt.conical):
        assert over_truth(product, unsteady_cone, name) == pytest.approx(1, abs=0.15), name
    assert flagged(product, "tke", Flag.UNSTEADY) == 1
    assert product["tke"].equals(method(unsteady_cone.rays, separate_slow=False)["tke"])


@pytest.mark.parametrize("air", [{"waves": [WAVE]}, {"change": {"turn": 20}}], ids=["wave", "turn"])
def test_six_beams_give_the_turbulence_and_flag_the_published_values(air):
    run = night(
        STARE | {"dwell_s": 0.5, "schedule": [{"kind": "six_beam", "rays_per_beam": 2}]}, **air
    )
    product = lt.six_beam(run.rays)
    for name in ("tke_corrected", "tke_slow"):
        assert over_truth(product, run, name) == pytest.approx(1, abs=0.15), name
    assert flagged(product, "tke", Flag.UNSTEADY) > 0.9
    assert product["tke"].equals(lt.six_beam(run.rays, separate_slow=False)["tke"])


def test_a_sonic_keeps_its_standard_values_beside_the_separated(unsteady_cone):
    tower = lt.sonic(unsteady_cone.sonic)
    for name in ("tke_corrected", "tke_slow", "epsilon_corrected"):
        assert over_truth(tower, unsteady_cone, name) == pytest.approx(1, abs=0.15), name
    np.testing.assert_allclose(tower["tke"], tower["tke_corrected"] + tower["tke_slow"], rtol=0.02)
    assert flagged(tower, "tke", Flag.UNSTEADY) == 1


def test_a_stare_is_compared_with_the_sonics_turbulence_alone():
    run = night(STARE, waves=[WAVE])
    pairs = lt.compare_products(lt.stare_fit(run.rays, wind=6), lt.sonic(run.sonic), "ww")
    assert pairs.attrs["reference_name"] == "ww_corrected"
    assert float((pairs["value"] / pairs["reference"]).median()) == pytest.approx(1, abs=0.15)


def test_a_turn_does_not_lift_the_flag_of_small_eddies():
    small = {"variance": 0.04, "integral_scale": 20}
    steady, turning = (
        lt.conical(night(CONE, turbulence=small, change={"turn": turn}).rays) for turn in (0, 20)
    )
    assert flagged(steady, "epsilon", Flag.SCALE_TOO_SMALL) == 1
    assert flagged(turning, "epsilon", Flag.SCALE_TOO_SMALL) == 1


def test_sheared_eddies_are_not_taken_for_waves():
    sheared = {"model": "mann", "variance": 0.5, "integral_scale": 120}
    product = lt.conical(night(CONE, turbulence=sheared, wind={"speed": 10}).rays)
    assert float(product["tke_slow"].mean()) < 0.03 * float(product["tke_corrected"].mean())


def test_a_cone_allows_for_a_pulse_that_is_not_stated():
    run = night(CONE | {"pulse_duration_ns": 300}, turbulence={"variance": 0.3})
    rays = run.rays.drop_vars("pulse_duration_ns", errors="ignore")
    rays.attrs.pop("pulse_duration_ns", None)
    product, truth = lt.conical(rays), float(run.truth["epsilon"].mean())
    assert float(product["epsilon_corrected"].median()) < 0.85 * truth
    assert (product["epsilon_corrected_upper"] > truth).mean() > 0.8


def test_the_burst_factor_is_that_of_the_amplitudes():
    gain = np.where((SECONDS > 500) & (SECONDS < 800), 4, 1)
    even = red_noise(5)[:, 0]
    expected = np.mean(gain**3) / np.mean(gain**2) ** 1.5
    found = bursts.in_series(SECONDS, even * gain[:, None], 0.0)
    assert np.median(found.factor) == pytest.approx(expected, rel=0.1)  # its edges are blurred
    assert (bursts.in_series(SECONDS, even, 0.0).factor == 1).all()


def test_epsilon_is_the_mean_over_a_burst():
    run = night(STARE, bursts={"gain": 4})
    assert over_truth(lt.stare_fit(run.rays, wind=6), run, "epsilon") == pytest.approx(1, abs=0.15)
    assert flagged(lt.sonic(run.sonic), "epsilon", Flag.INTERMITTENT) == 1
