import numpy as np
import pytest

from lidarturb_kit import open_lidar, usable, vad
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.methods.vad.retrieval import noise_across_azimuths
from tests.methods.cone_cases import TWO_CONES, cones_with_stress, coverage, simulate, true

STRESS = {"uu": 0.5, "vv": 0.3, "ww": 0.2, "uv": 0.08, "uw": -0.12, "vw": 0.06}
TENSOR = [[STRESS[min(a, b) + max(a, b)] for a in "uvw"] for b in "uvw"]
GATES = {"gates": 5, "first_gate_m": 260, "gate_spacing_m": 100}


@pytest.mark.parametrize("direction", [0, 110, 200, 305])
def test_every_component_has_its_sign_and_frame(direction):
    # Lags this long leave white fluctuations in, rather than take them for noise.
    product = vad(cones_with_stress(TENSOR, direction, [30, 60]), noise_lags=30, elevation=60)
    found = {name: float(product[name].mean()) for name in STRESS}
    assert found == pytest.approx({k: v * 117 / 120 for k, v in STRESS.items()}, abs=0.025)
    assert product["tke"].mean() == pytest.approx(0.5, rel=0.05)
    assert product["ti"].mean() == pytest.approx(np.sqrt(0.5) / 7, rel=0.05)
    assert product["ustar"].mean() == pytest.approx(np.hypot(0.12, 0.06) ** 0.5, rel=0.05)
    assert (product["uu_flag"] & Flag.NOISE_NOT_REMOVED).all()


@pytest.mark.parametrize("elevation", [20, 35.3, 60])
def test_one_cone_gives_the_covariances_and_says_what_it_cannot(elevation):
    product = vad(cones_with_stress(TENSOR, 130, [elevation], sweeps=150), noise_lags=30)
    for name in ("uv", "uw", "vw"):
        assert product[name].mean() == pytest.approx(STRESS[name], abs=0.02)
    for name in ("uu", "vv", "ww", "ti", *(["tke"] if elevation != 35.3 else [])):
        assert product[name].isnull().all()
        assert (product[f"{name}_flag"] & Flag.POOR_GEOMETRY).all()
    assert ("gives no TKE" in product.attrs["notes"]) == (elevation != 35.3)


def test_missing_azimuths_do_not_bias_the_fluxes():
    rays = cones_with_stress(TENSOR, 130, [35.3], sweeps=120)
    product = vad(rays.assign(radial_velocity=rays["radial_velocity"].where(rays["azimuth"] > 40)))
    assert usable(product, "uw").mean() == pytest.approx(STRESS["uw"], abs=0.012)


def test_noise_is_what_stands_above_the_two_thirds_law():
    lag = np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    covariance = 1 - 0.1 * lag ** (2 / 3) + 0.3 * (lag == 0)
    # These twelve sweeps have exactly that covariance.
    sweeps = np.linalg.cholesky(covariance).T * np.sqrt(12)
    assert noise_across_azimuths(sweeps[..., None], 5) == pytest.approx(0.3)


def test_the_published_tke_reads_low_and_ours_does_not():
    run = simulate(100, hours=4, schedule=TWO_CONES, **GATES)
    product = vad(run.rays).sel(height=slice(200, 390))
    assert 0.55 < product["tke"].median() / true(run, "tke") < 0.85
    assert product["tke_corrected"].median() / true(run, "tke") == pytest.approx(1, abs=0.06)
    names = [*STRESS, "tke"]
    held = [coverage(product, f"{name}_corrected", true(run, name)) for name in names]
    assert 0.8 <= np.mean(held) <= 0.97


@pytest.mark.parametrize("direction", [20, 250])
def test_sheared_turbulence(direction):
    run = simulate(60, model="mann", hours=3, direction=direction, schedule=TWO_CONES, **GATES)
    product = vad(run.rays).sel(height=slice(200, 390))
    for name, tolerance in {"tke": 0.12, "uu": 0.2, "vv": 0.2, "uw": 0.3}.items():
        found = product[f"{name}_corrected"].mean()
        assert found == pytest.approx(true(run, name), rel=tolerance)
    assert abs(product["vw_corrected"].mean()) < 0.25 * abs(true(run, "uw"))
    assert (product["ustar_lower"] > 0).mean() > 0.8


def test_negative_variances_are_kept_and_flagged():
    flat = np.diag([0.5, 0.5, 0.0])
    product = vad(cones_with_stress(flat, 0, [30, 45], sweeps=10), window="1min", noise_lags=30)
    negative = product["ww"] < 0
    assert negative.any()
    assert (negative == ((product["ww_flag"] & Flag.NON_PHYSICAL) != 0)).all()


def test_a_real_single_cone_gives_tke_but_no_trusted_flux(data):
    product = vad(open_lidar(data / "cfradial"))
    cell = product.isel(time=-1).sel(height=346.7, method="nearest")
    assert cell["tke"] + 1.5 * cell["noise_variance"] == pytest.approx(0.551, abs=1e-3)
    assert cell["wind_speed"] == pytest.approx(np.hypot(2.1691, 1.1564), abs=0.01)
    assert cell["tke_flag"] == 0
    assert cell["uw_flag"] == Flag.TOO_FEW_SCANS
    assert cell["tke_corrected_flag"] & Flag.TOO_FEW_SCANS
