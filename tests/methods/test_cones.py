"""What `vad` and `conical` both make of awkward scans."""

import numpy as np
import pytest
import xarray as xr

from lidarturb_kit import conical, open_lidar, usable, vad, wind
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.views import sections
from tests.methods.cone_cases import simulate, standard

pytestmark = pytest.mark.parametrize("method", [conical, vad])


@pytest.fixture
def rays():
    return standard().rays.isel(time=slice(3600)).copy(deep=True)


def findings(product):
    return " ".join(sections.findings(product))


def test_lost_rays_and_wild_values_change_little(method, rays):
    clean, chance = method(rays), np.random.default_rng(0)
    wild = chance.random((3600, 3)) < 0.02
    rays["radial_velocity"].values[wild] += chance.choice([-1, 1], wild.sum()) * 12
    spoilt = rays.isel(time=chance.random(3600) > 0.1)
    before = spoilt.copy(deep=True)
    product = method(spoilt)
    xr.testing.assert_identical(spoilt, before)
    assert usable(product, "tke_corrected").values == pytest.approx(
        clean["tke_corrected"].values, rel=0.05
    )


def test_a_blocked_sector_and_a_dead_gate_are_flagged(method, rays):
    rays["radial_velocity"].values[rays["azimuth"].values < 90, 0] = np.nan
    rays["radial_velocity"].values[:, 2] = np.nan
    flags = method(rays)["tke_corrected_flag"].values[0]
    assert flags[0] & Flag.POOR_GEOMETRY
    assert flags[1] == 0
    assert flags[2] == Flag.WEAK_SIGNAL | Flag.NO_VALUE


def test_noise_without_an_snr_to_tell_is_flagged(method, rays):
    rays["radial_velocity"].values[:, 2] = np.random.default_rng(0).uniform(-19, 19, 3600)
    product = method(rays.drop_vars(["snr", "backscatter"], errors="ignore"))
    for name in ("tke", "tke_corrected", "uw", "wind_speed"):
        assert usable(product, name).notnull().values[0].tolist()[1:] == [True, False]


def test_a_wind_without_turbulence_has_no_energy(method, rays):
    rays["radial_velocity"].values[:] = 5 * np.cos(np.radians(rays["azimuth"].values))[:, None]
    product = method(rays)
    assert np.abs(product["tke"]).max() < 1e-9
    assert np.abs(product["uw"]).max() < 1e-9


def test_mixed_scans_and_empty_windows(method):
    schedule = [
        {"kind": "cone", "elevation": 70, "step": 30, "sweeps": 2},
        {"kind": "cone", "sweeps": 8},
        {"kind": "stare", "duration": "18min"},
        {"kind": "gap", "duration": "4min"},
        {"kind": "cone", "elevation": 20, "sweeps": 5},
        {"kind": "gap", "duration": "40min"},
    ]
    product = method(simulate(hours=1, schedule=schedule).rays, window="10min")
    assert product["cone_elevation"].values == pytest.approx(
        [35.3, np.nan, np.nan, 20], nan_ok=True
    )
    assert product["scan_count"].max("height").values.tolist() == [8, 0, 0, 5]
    assert product["uw"].notnull().sum("height").values.tolist() == [3, 0, 0, 3]
    assert "From cones at 20° and 35.3°" in findings(product)


@pytest.mark.filterwarnings("ignore::lidarturb_kit.DataWarning")
@pytest.mark.parametrize(
    ("files", "said"),
    [("arm", "45 degrees apart"), ("windcube/de-bilt-mixed", "20 degrees gives no TKE")],
)
def test_real_cones_say_what_their_geometry_cannot_give(method, data, files, said):
    product = method(open_lidar(data / files), window="1h")
    assert said in product.attrs["notes"]
    assert product["tke"].isnull().all()
    assert (product["uw_lower"] < product["uw_upper"]).any()
    assert "cannot give the TKE" in findings(product)


def test_a_gate_that_always_reads_zero_is_no_calm(method, rays):
    rays["radial_velocity"][:, 1] = 0
    for flags in (method(rays)["tke_corrected_flag"], wind(rays)["wind_speed_flag"]):
        assert (flags == 0).all("time").values.tolist() == [True, False, True]
