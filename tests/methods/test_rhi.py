import numpy as np
import pytest
import xarray as xr

from lidarturb_kit import Flag, LidarTurbError, rhi, usable, variance
from tests.methods.beam_cases import coverage, hand_made_rays, real_rays, simulated, truth_of

RANGES = 100.0 + 30 * np.arange(100)
LOW = {"height": slice(100, 500)}


def plane(azimuth, *, mean, sigma=0.0, start=0.0, over_the_top=False):
    """Three sweeps through a sheared wind, with gusts of deviation ``sigma`` along the plane."""
    angles = np.arange(0.5, 180 if over_the_top else 30)
    rng = np.random.default_rng(int(azimuth))

    def wind(seconds, height):
        gust = sigma * rng.normal(size=height.shape)
        east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        growth = 1 + height / 1000
        return mean[0] * growth + gust * east, mean[1] * growth + gust * north, 0

    beams = [(azimuth, angle) for angle in angles]
    return hand_made_rays(beams, 3, wind, ranges=RANGES, interval=0.5, start=start)


def two_planes(azimuth, mean, sigmas, **options):
    planes = [
        plane(azimuth + 90 * turn, mean=mean, sigma=sigma, start=600 * turn, **options)
        for turn, sigma in enumerate(sigmas)
    ]
    return xr.concat(planes, "time", data_vars="all")


@pytest.mark.parametrize("over_the_top", [False, True])
def test_shear_is_not_taken_for_turbulence(over_the_top):
    product = rhi(two_planes(20, (6, -3), (0, 0), over_the_top=over_the_top)).sel(LOW)
    growth = 1 + product["height"].values / 1000
    assert product["u"].values[0] == pytest.approx(6 * growth, abs=0.02)
    assert product["v"].values[0] == pytest.approx(-3 * growth, abs=0.02)
    assert product["uu"].max() < 1e-6
    assert "tke" not in product


@pytest.mark.parametrize(
    ("azimuth", "uu", "vv"), [(90, 0.36, 0.09), (0, 0.09, 0.36), (70, 0.328, 0.122)]
)
def test_variances_follow_equations_5_and_6(azimuth, uu, vv):
    product = rhi(two_planes(azimuth, (8, 0), (0.6, 0.3))).sel(LOW)
    assert float(product["uu"].mean()) == pytest.approx(uu, rel=0.06)
    assert float(product["vv"].mean()) == pytest.approx(vv, rel=0.06)
    # These gusts are independent from gate to gate, which is what noise is.
    assert (product["uu_flag"] == Flag.NOISE_NOT_REMOVED | Flag.BELOW_NOISE).all()


def test_oblique_planes_and_short_bins_are_flagged():
    product = rhi(two_planes(45, (8, 0), (0, 0))).isel(time=0)
    assert (product["uu_flag"] & Flag.POOR_GEOMETRY).all()
    assert (product["u_flag"].sel(LOW) == 0).all()
    assert (product["u_flag"].sel(height=slice(1400, None)) & Flag.POOR_GEOMETRY).all()


def test_a_window_with_one_plane_has_no_values():
    rays = [two_planes(0, (8, 0), (0, 0)), plane(0, mean=(8, 0), start=2000)]
    product = rhi(xr.concat(rays, "time", data_vars="all"))
    assert (product["uu_flag"][1] == Flag.TOO_FEW_SCANS | Flag.NO_VALUE).all()


def test_the_one_plane_at_de_bilt_says_what_is_missing(data):
    with pytest.raises(LidarTurbError, match=r"two planes at right angles.*88°"):
        rhi(real_rays(data / "windcube" / "de-bilt-mixed"))


def schedule(azimuth):
    slices = [{"kind": "rhi", "azimuth": (azimuth + turn) % 360, "sweeps": 3} for turn in (0, 90)]
    return [*slices, {"kind": "stare", "duration": "10min"}]


def test_tke_with_a_stare_reads_low_and_its_interval_holds_the_truth():
    run = simulated(schedule(240), hours=5, gates=60, gate_length_m=36, cycle="30min")
    product, true_tke = rhi(run.rays).sel(LOW), truth_of(run, "tke")
    stare = variance(run.rays, lags=(1, 5))["ww_extrapolated"].interp(height=product["height"])
    assert product["ww"].values == pytest.approx(stare.values, abs=0.03)
    assert 0.55 * true_tke < usable(product, "tke").median() < 0.95 * true_tke
    assert coverage(product, "tke", true_tke) >= 0.8
    assert (product["tke_upper"] - product["tke_lower"]).median() < true_tke


@pytest.mark.parametrize(("direction", "azimuth"), [(20, 10), (160, 250), (290, 20)])
def test_sheared_turbulence_is_strongest_along_the_wind(direction, azimuth):
    options = {"model": "mann", "scale": 30, "gates": 80, "cycle": "10min"}
    run = simulated(schedule(azimuth)[:2], hours=1, direction=direction, **options)
    product = rhi(run.rays).sel(LOW)
    assert float(usable(product, "wind_direction").median()) == pytest.approx(direction, abs=5)
    assert usable(product, "uu").median() > 1.3 * usable(product, "vv").median()
