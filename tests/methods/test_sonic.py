import warnings

import numpy as np
import pytest
from scipy.signal import lfilter, periodogram
from scipy.spatial.transform import Rotation

from lidarturb_kit import open_sonic, sonic
from lidarturb_kit.core.arrays import after
from lidarturb_kit.core.errors import DataWarning, NotApplicableError, SettingsError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.model import make_sonic
from lidarturb_kit.io.product_file import open_product, write_product
from lidarturb_kit.methods.sonic.tower import in_wake
from lidarturb_kit.settings import load_settings
from lidarturb_kit.simulate import run_simulation
from lidarturb_kit.theory.stability import STABILITY_CLASSES, stability_class

START = np.datetime64("2024-06-21", "ns")
STRESSES = ["uu", "vv", "ww", "uv", "uw", "vw", "tke", "ti", "ustar"]


def record_of(wind, rate=10, **facts):
    """From (time, 3) or (time, sensor, 3)."""
    u, v, w = np.moveaxis(wind, -1, 0)
    time = after(START, np.arange(len(wind)) / rate)
    facts = {"height": 50.0, "geographic": True} | facts
    return make_sonic(time=time, u=u, v=v, w=w, file_format="test", instrument="test", **facts)


def wind_of(record):
    return np.stack([record[name].values[:, 0] for name in "uvw"], axis=-1).astype(float)


def quietly_open(path, **sonic_keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return open_sonic(path, sonic=sonic_keys)


@pytest.fixture(scope="module")
def half_hour():
    """A westerly of 8 m/s with sheared turbulence."""
    turbulence = {"model": "mann", "integral_scale": 40, "variance": 0.5}
    run = run_simulation(duration="30min", turbulence=turbulence, tower={"heights": [50]})
    return wind_of(run.sonic)


def test_the_icos_half_hour_matches_eddypro(data):
    folder = data / "sonic" / "icos"
    facts = {"height": 45, "rate_hz": 20, "start": "2019-07-30T11:30"}
    cell = sonic(quietly_open(next(folder.glob("DE-HoH*")), **facts)).squeeze()
    expected = {"tke": 2.6796, "wind_speed": 3.337, "ww": 0.9991, "ustar": 0.756}
    for name, value in expected.items():
        assert cell[name] == pytest.approx(value, rel=1e-3)
        assert cell[f"{name}_flag"] == 0
    assert cell["epsilon"] == pytest.approx(cell["epsilon_spectral"], rel=0.25)


def test_the_toa5_half_hour_matches_plain_numpy_and_says_what_is_unknown(data, tmp_path):
    record = quietly_open(data / "sonic" / "toa5")
    # The record runs from 12:45 to 13:15.
    record["time"] = record["time"] - (record["time"].values[0] - START)
    product = sonic(record)
    expected = {"uu": 0.9122, "vv": 0.9572, "ww": 0.3136, "ustar": 0.4371}
    for name, value in expected.items():
        assert product[name].item() == pytest.approx(value, rel=1e-3)
    assert np.isnan([product[name].item() for name in ("height", "u", "wind_direction")]).all()
    assert "set sonic.height" in product.attrs["notes"]
    assert "set sonic.heading" in product.attrs["notes"]
    write_product(product, tmp_path / "sonic.nc")
    assert open_product(tmp_path / "sonic.nc")["tke"].item() == product["tke"].item()


def test_five_minutes_of_isfs_give_epsilon_but_flag_the_stresses(data):
    product = sonic(quietly_open(data / "sonic" / "isfs"))
    assert (np.diff(product["height"]) > 0).all()
    assert product.sizes["height"] == 4
    assert (product["tke_flag"] & Flag.SHORT_RECORD).all()
    assert not (product["epsilon_flag"] & Flag.SHORT_RECORD).any()
    assert (product["epsilon"] > 0).all()


@pytest.mark.parametrize("direction", [20, 135, 270])
def test_the_frame_is_that_of_the_simulators_point_sensor(direction):
    run = run_simulation(
        duration="30min",
        modes=32,
        wind={"direction": direction},
        turbulence={"model": "mann", "integral_scale": 60},
        tower={"heights": [50]},
        truth_heights=[50],
    )
    product = sonic(run.sonic, rotation="yaw")
    for name in ["u", "v", "wind_direction", *STRESSES]:
        assert product[name].item() == pytest.approx(run.truth[f"{name}_point"].item(), abs=0.05)
    assert product["uw_upper"].item() < 0


@pytest.mark.parametrize("scale", [20, 200])
def test_both_dissipation_rates_and_the_integral_time_match_the_truth(scale):
    run = run_simulation(
        duration="3h", turbulence={"integral_scale": scale}, tower={"heights": [50]}, modes=64
    )
    product, truth = sonic(run.sonic), run.truth.sel(height=50)
    for name in ("epsilon", "epsilon_spectral"):
        assert product[name].mean() == pytest.approx(truth["epsilon"].values.mean(), rel=0.1)
        assert not product[f"{name}_flag"].any()
    # Summed only to its first zero, a transverse correlation gives 1.12 of its whole integral.
    expected = 1.12 * scale / 2 / 8
    assert product["integral_time"].mean() == pytest.approx(expected, rel=0.2)


def test_separations_beyond_the_eddies_are_flagged():
    run = run_simulation(
        duration="30min", turbulence={"integral_scale": 10}, tower={"heights": [9]}
    )
    product = sonic(run.sonic, separations_m=(5, 20))
    assert product["separation"].item() == pytest.approx(20, abs=0.5)
    assert product["epsilon_flag"].item() & Flag.SCALE_TOO_SMALL


def test_intervals_hold_the_variance_of_a_red_noise():
    memory = np.exp(-1 / 10)
    white = np.random.default_rng(1).standard_normal((1800 * 150, 3))
    gusts = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)
    product = sonic(record_of(np.add(gusts, [8, 0, 0]), rate=1))
    truth = {"uu": 1, "vv": 1, "ww": 1, "uw": 0, "tke": 1.5, "wind_speed": 8}
    held = [(product[f"{k}_lower"] <= x) & (x <= product[f"{k}_upper"]) for k, x in truth.items()]
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("flux", [0.0, -0.25])
def test_the_interval_of_ustar_holds_the_truth_even_where_there_is_no_flux(flux):
    covariance = [[1, 0, flux], [0, 1, 0], [flux, 0, 1]]
    gusts = np.random.default_rng(0).multivariate_normal([8, 0, 0], covariance, 100 * 600)
    product = sonic(record_of(gusts, rate=1), window="10min")
    held = (product["ustar_lower"] <= abs(flux) ** 0.5) & (
        abs(flux) ** 0.5 <= product["ustar_upper"]
    )
    assert 0.8 <= held.mean() <= 0.97


def test_spectra_are_band_means_of_scipys_periodogram(half_hour):
    wind = half_hour - half_hour.mean(axis=0) + [8, 0, 0]
    cell = sonic(record_of(wind)).squeeze()
    frequency, density = periodogram(wind.T, fs=10)
    for name, own in zip(("spectrum_u", "spectrum_v", "spectrum"), density, strict=True):
        for centre in cell["frequency"].values[10::4]:
            band = np.abs(np.log10(frequency[1:] / centre)) < 1 / 12
            found = cell[name].sel(frequency=centre).item()
            assert found == pytest.approx(own[1:][band].mean(), rel=0.02)
    assert cell["autocovariance"].sel(lag=0) == pytest.approx(cell["ww"].item(), rel=1e-4)


def test_twice_the_velocity_in_the_same_eddies(half_hour):
    plain = sonic(record_of(half_hour), window="1h")
    fast = sonic(record_of(2 * half_hour, rate=20), window="1h")
    for name, factor in {"tke": 4, "ustar": 2, "epsilon": 8, "integral_scale": 1, "ti": 1}.items():
        assert fast[name].item() == pytest.approx(factor * plain[name].item(), rel=1e-3)


def test_double_rotation_undoes_pitch_and_yaw_and_flags_a_steep_one(half_hour):
    plain = sonic(record_of(half_hour))
    along = half_hour.mean(axis=0)
    left = np.cross([0, 0, 1], along) / np.hypot(*along[:2])
    turn = Rotation.from_euler("z", 70, degrees=True) * Rotation.from_rotvec(0.4 * left)
    turned = sonic(record_of(turn.apply(half_hour)))
    for name in STRESSES:
        assert turned[name].item() == pytest.approx(plain[name].item(), abs=1e-4)
    assert turned["uw_flag"].item() == Flag.OUTSIDE_VALIDITY
    assert turned["tke_flag"].item() == 0


def test_planar_fit_undoes_tilt_and_offset(half_hour):
    gusts = half_hour[:6000] - half_hour[:6000].mean(axis=0)
    level = np.vstack(
        [
            Rotation.from_euler("z", 36 * k, degrees=True).apply(np.add(gusts, [5 + k % 3, 0, 0]))
            for k in range(10)
        ]
    )
    tilted = np.add(Rotation.from_euler("x", 4, degrees=True).apply(level), [0, 0, 0.1])
    product = sonic(record_of(tilted), rotation="planar_fit", window="10min")
    covariance = np.cov(gusts.T, ddof=0)
    np.testing.assert_allclose(product["uw"], covariance[0, 2], atol=1e-4)
    np.testing.assert_allclose(product["vw"], covariance[1, 2], atol=1e-4)
    np.testing.assert_allclose(product["tilt"], 4, atol=1e-3)
    np.testing.assert_allclose(product["w"], 0, atol=1e-4)


def test_planar_fit_says_when_one_wind_direction_cannot_fix_a_plane(half_hour):
    product = sonic(record_of(half_hour), rotation="planar_fit", window="2min")
    assert "Double rotation stands in" in product.attrs["notes"]


def test_spikes_and_gaps_leave_the_results_alone(half_hour):
    plain, spoilt = sonic(record_of(half_hour)), half_hour.copy()
    spoilt[50::100, 0] += 15
    spoilt[5000:5300] = np.nan
    record = record_of(spoilt)
    product = sonic(record.drop_isel(time=np.arange(9000, 9300)))
    assert product["spike_count"].item() == 174
    for name in ("tke", "epsilon", "epsilon_spectral"):
        assert product[name].item() == pytest.approx(plain[name].item(), rel=0.05)
    np.testing.assert_array_equal(wind_of(record), spoilt.astype(np.float32))


def test_empty_windows_stuck_sensors_and_calms_are_flagged(half_hour):
    wind = half_hour.copy()
    wind[3000:5990] = np.nan
    wind[6000:9000, 2] = 0.25
    wind[9000:12000] -= wind[9000:12000].mean(axis=0) - [0.3, 0, 0]
    wind[12000:15000] = 0
    product = sonic(record_of(wind), window="5min").isel(height=0)
    assert (product["ww_flag"] == 0).values.tolist() == [True, False, False, True, False, True]
    assert product["epsilon_flag"][3] & product["ti_flag"][3] & Flag.WEAK_WIND


def test_linear_detrending_removes_a_ramp(half_hour):
    ramp = np.outer(np.linspace(-3, 3, len(half_hour)), [1, 0, 0])
    plain, ramped = (sonic(record_of(half_hour + k * ramp), detrend="linear") for k in (0, 1))
    assert ramped["uu"].item() == pytest.approx(plain["uu"].item(), rel=1e-4)


@pytest.mark.parametrize(("direction", "clear", "waked"), [(334, 334, 154), (154, 154, 334)])
def test_the_boom_outside_the_wake_is_used(direction, clear, waked):
    tower = {"heights": [50], "booms": [154, 334]}
    record = run_simulation(
        duration="30min", modes=16, wind={"direction": direction}, tower=tower
    ).sonic
    both = sonic(record)
    good, bad = (sonic(record.sel(sensor=f"50m_b{boom}")) for boom in (clear, waked))
    assert both["boom_azimuth"].item() == clear
    assert both["tke"].item() == good["tke"].item()
    assert both["tke_flag"].item() == 0
    assert bad["tke_flag"].item() == Flag.TOWER_WAKE


def test_measured_wake_sectors_may_span_north():
    settings = load_settings(sonic={"wake_sectors": [{"boom": 154, "first": 300, "last": 20}]})
    waked = [in_wake(direction, 154, settings.sonic) for direction in (295, 305, 19.5, 25)]
    assert waked == [False, True, True, False]
    assert in_wake(154, 334, settings.sonic)


def test_booms_that_differ_by_a_factor_of_two_flag_that_statistic(half_hour):
    pair = np.stack([half_hour, half_hour * [1, 1, 1.5]], axis=1)
    product = sonic(record_of(pair, boom_azimuth=[0, 180]))
    assert product["ww_flag"].item() == Flag.BOOMS_DISAGREE
    assert product["uu_flag"].item() == product["tke_flag"].item() == 0
    assert 1 < product["boom_ratio"].item() < 2


def test_a_dead_boom_gives_way_to_the_other(half_hour):
    pair = np.stack([half_hour * np.nan, half_hour], axis=1)
    product = sonic(record_of(pair, boom_azimuth=[270, 180]))
    assert (product["boom_azimuth"].item(), product["tke_flag"].item()) == (180, 0)


def test_a_balloon_is_binned_beside_a_tower():
    run = run_simulation(
        duration="1h",
        modes=32,
        tower={"heights": [50]},
        balloon={"heights": [200, 400], "hold": "20min", "climb_rate": 0.25},
    )
    product = sonic(run.sonic)
    assert product["height"].values.tolist() == [50, *range(200, 401, 20)]
    assert (product["tke_flag"][0] == 0).values.tolist() == [True, True] + [False] * 10
    climbing = product.isel(time=0).sel(height=slice(220, 320))
    assert (climbing["sample_count"] == 800).all()
    np.testing.assert_allclose(climbing["sensor_height"], climbing["height"], atol=0.1)
    truth = run.truth["epsilon"].values.mean()
    assert climbing["epsilon_spectral"].mean() == pytest.approx(truth, rel=0.3)


def test_richardson_number_and_heat_flux_by_hand(half_hour):
    wind = np.stack([half_hour, half_hour], axis=1)
    rising = half_hour[:, 2:] - half_hour[:, 2].mean()
    temperature = np.array([291.0, 290.0]) - 0.1 * rising
    product = sonic(record_of(wind, height=[100, 10], temperature=temperature), rotation="yaw")
    top = product.isel(time=0).sel(height=100)
    expected = 9.81 / 291.98 * (1.882 / 90) / (top["wind_speed"].item() / 100) ** 2
    assert top["richardson_number"] == pytest.approx(expected, rel=1e-4)
    assert STABILITY_CLASSES[top["stability_class"].item()] == "weakly stable"
    assert product["stability_class"].sel(height=10).item() == 0
    assert top["heat_flux"] == pytest.approx(-0.1 * top["ww"].item(), rel=1e-3)


def test_the_classes_of_table_2():
    classes = stability_class(np.array([np.nan, -0.06, -0.04, 0.04, 0.06, 0.24, 0.26]))
    assert classes.tolist() == [0, 1, 2, 2, 3, 3, 4]


def test_what_is_missing_is_said(half_hour):
    pair = np.stack([half_hour, half_hour], axis=1)
    with pytest.raises(NotApplicableError, match=r"sonic\.heights"):
        sonic(record_of(pair, height=np.nan))
    with pytest.raises(NotApplicableError, match="60 samples"):
        sonic(record_of(half_hour[:50]))
    with pytest.raises(SettingsError, match="open_sonic"):
        sonic(record_of(half_hour, geographic=False), heading=30)
    with pytest.raises(SettingsError, match="smaller first"):
        sonic(record_of(half_hour), separations_m=(20, 5))
    product = sonic(record_of(pair, height=[np.nan, 10]))
    assert product["height"].values.tolist() == [10]
    assert "want of a height: sonic1" in product.attrs["notes"]


def test_a_stuck_stretch_is_a_gap():
    record = run_simulation(duration="30min", modes=32, tower={"heights": [100]}).sonic
    stuck = record.copy(deep=True)
    for name in "uvw":
        stuck[name].values[9000:] = stuck[name].values[8999]
    half = sonic(record.isel(time=slice(9000)))
    assert sonic(stuck).epsilon.item() == pytest.approx(half.epsilon.item())
