import json

import numpy as np
import pytest
import xarray as xr

from lidarturb_kit import (
    Flag,
    LidarTurbError,
    open_lidar,
    open_product,
    run_simulation,
    usable,
    variance,
    write_product,
)
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.methods.variance.fit import first_lag, fit_structure
from lidarturb_kit.methods.variance.mixing_height import mixing_height
from lidarturb_kit.rays.covariance import Autocovariance, autocovariance
from lidarturb_kit.theory.von_karman import transverse_correlation

GATES = 120


def gaussian_series(count, step=1.0, scale_s=30.0):
    """Unit-variance series with the von Karman autocovariance, by circulant embedding."""
    lags = np.minimum(np.arange(4 * count), 4 * count - np.arange(4 * count)) * step
    power = np.maximum(np.fft.rfft(transverse_correlation(lags, scale_s)).real, 0)
    white = np.fft.rfft(np.random.default_rng(3).normal(size=(4 * count, GATES)), axis=0)
    return np.fft.irfft(white * np.sqrt(power)[:, None], axis=0)[:count]


def stare(velocity, seconds=None):
    seconds = np.arange(len(velocity)) if seconds is None else seconds
    return make_rays(
        time=np.datetime64("2024-03-01T12:00", "ns") + (seconds * 1e9).astype("m8[ns]"),
        ranges=105.0 + 30 * np.arange(velocity.shape[1]),
        azimuth=0,
        elevation=90,
        radial_velocity=velocity,
        dwell=1.0,
        gate_length=30,
        file_format="test",
        instrument="test",
        preset="stream_line",
    )


def noise(shape, variance):
    return np.random.default_rng(4).normal(scale=variance**0.5, size=shape)


def simulated(scale, snr_db=-10, **keys):
    lidar = {"gates": 24, "first_gate_m": 105, "snr_db": snr_db, "constant_snr": True}
    keys = {"duration": "3h", "turbulence": {"variance": 1.0, "integral_scale": scale}} | keys
    return variance(
        run_simulation(modes=48, wind={"speed": 8}, lidars=[lidar], **keys).rays, wind=8
    )


def test_an_exact_two_thirds_law_is_recovered_with_the_papers_lags():
    seconds = np.arange(200.0)
    values = (1 - (seconds / 64) ** (2 / 3))[:, None] + 0.2 * (seconds == 0)[:, None]
    fit = fit_structure(Autocovariance(values, np.ones_like(values), seconds), np.array([3]))
    assert fit.variance[0] == pytest.approx(1) and fit.coefficient[0] == pytest.approx(1 / 16)
    # The integral is 0.4 x 64 s; half of it comes before the autocovariance halves, at 16.2 s.
    assert fit.integral_time[0] == pytest.approx(25.6, rel=0.002)
    assert fit.last_lag[0] == 12


def test_the_first_lag_is_the_gates_crossing_time_within_its_limits():
    assert first_lag(30, np.array([10, 8, 1, 60, np.nan]), 1.0, 8).tolist() == [3, 4, 8, 1, 1]
    assert first_lag(18, np.array([1.0]), 25.4, 8).tolist() == [1]


def test_pairs_are_counted_from_the_time_stamps():
    seconds = np.r_[0:100, 140:200:1.4, 230:300].astype(float)
    values = np.random.default_rng(0).normal(size=(len(seconds), 1))
    found = autocovariance(values, seconds, 1.0, 60)
    apart = np.rint(seconds[:, None] - seconds)
    for lag in (1, 2, 7, 45):
        assert found.pairs[lag, 0] == (apart == lag).sum()
        assert found.values[lag, 0] == pytest.approx((values * values.T)[apart == lag].mean())


@pytest.mark.parametrize("sampling", ["regular", "gaps", "jitter", "rate changes"])
def test_noise_is_removed_from_a_known_series(sampling):
    fine = gaussian_series(9000, step=0.2)
    picks = {
        "regular": np.arange(0, 9000, 5),
        "gaps": np.array([i for i in range(0, 9000, 5) if i % 600 < 450]),
        "jitter": np.arange(0, 8990, 5) + np.random.default_rng(1).integers(0, 2, 1798),
        "rate changes": np.r_[0:5000:5, 5000:9000:7],
    }[sampling]
    truth = fine[picks].var(axis=0).mean()
    product = variance(stare(fine[picks] + noise(fine[picks].shape, 0.3), picks * 0.2))
    assert float(product.ww_raw.mean()) == pytest.approx(truth + 0.3, rel=0.02)
    assert float(product.ww.mean()) == pytest.approx(truth, rel=0.04)
    assert float(product.noise_variance.mean()) == pytest.approx(0.3, abs=0.04)
    assert float(product.skewness.mean()) == pytest.approx(0, abs=0.06)
    assert float(product.kurtosis.mean()) == pytest.approx(3, abs=0.2)


def test_variance_lost_to_averaging_comes_back_as_negative_noise():
    fine = gaussian_series(7200, step=0.25, scale_s=60)
    product = variance(stare(fine.reshape(450, 16, GATES).mean(axis=1), 4 * np.arange(450)))
    truth = fine.var(axis=0).mean()
    assert float(product.ww_raw.mean()) < 0.94 * truth
    assert float(product.ww.mean()) == pytest.approx(truth, rel=0.03)
    assert float(product.noise_variance.mean()) < 0


def test_the_interval_and_the_sampling_error_match_the_scatter():
    product = variance(stare(gaussian_series(1800)))
    assert 0.82 < float(((product.ww_lower < 1) & (product.ww_upper > 1)).mean()) < 0.97
    assert float(product.ww_sampling_error.mean()) == pytest.approx(
        float(product.ww.std()), rel=0.2
    )


def test_the_spectrum_of_white_noise_has_its_level_and_is_no_turbulence():
    product = variance(stare(noise((1800, GATES), 0.3)))
    level = product.spectrum.sel(frequency=slice(0.01, None)).mean()
    assert float(level) == pytest.approx(2 * 0.3, rel=0.03)
    assert (product.ww_flag != 0).all()


def test_noise_next_to_a_quiet_gate_is_no_turbulence():
    velocity = noise((1800, 2), 0.4) * [0.1, 1]
    assert int(variance(stare(velocity)).ww_flag[0, 1]) & Flag.BELOW_NOISE


def test_twice_the_velocity_gives_four_times_the_variance():
    series = gaussian_series(1800) / 4
    single, double = variance(stare(series)), variance(stare(2 * series + 1))
    np.testing.assert_allclose(double.ww, 4 * single.ww, rtol=1e-3)


def test_wild_values_are_removed_and_many_are_flagged():
    series = gaussian_series(1800)
    spoilt, random = series.copy(), np.random.default_rng(2)
    wild = random.random(series.shape) < np.where(np.arange(GATES) < 100, 0.02, 0.3)
    spoilt[wild] = random.uniform(-19, 19, wild.sum())
    product = variance(stare(spoilt))
    assert float(product.ww[0, :100].mean()) == pytest.approx(
        series[:, :100].var(0).mean(), rel=0.03
    )
    assert (product.ww_flag[0, 100:] & Flag.SPIKES).all()


def test_large_eddies_are_recovered_and_small_ones_underestimated():
    large, small = simulated(200), simulated(20)
    assert float(large.ww_raw.mean()) == pytest.approx(0.87, abs=0.05)
    assert float(large.ww_extrapolated.mean()) == pytest.approx(0.98, abs=0.06)
    assert float(small.ww_raw.mean()) == pytest.approx(0.47, abs=0.04)
    assert float(small.ww_extrapolated.mean()) < float(small.ww.mean()) < 0.5
    assert (small.ww_extrapolated_flag & Flag.UNRESOLVED).all()


def test_a_weak_signal_changes_the_raw_variance_but_not_ww():
    strong, weak = simulated(200, duration="1h"), simulated(200, -21, duration="1h")
    assert float(weak.ww_raw.mean() - strong.ww_raw.mean()) > 0.1
    assert float(usable(weak, "ww").mean()) == pytest.approx(float(strong.ww.mean()), rel=0.04)


@pytest.fixture(scope="module")
def faint():
    lidar = {"gates": 24, "first_gate_m": 105, "snr_db": -21, "constant_snr": True}
    turbulence = {"variance": 0.1, "integral_scale": 200}
    return run_simulation(duration="6h", wind={"speed": 4}, turbulence=turbulence, lidars=[lidar])


def test_an_extrapolation_that_noise_makes_unsure_gives_way_to_the_snr(faint):
    product = variance(faint.rays, wind=4)
    assert (product.ww_source == 2).all() and product.ww_flag.isin([0, Flag.UNSTEADY]).all()
    assert (product.ww_flag == 0).mean() > 0.98  # a large eddy can pass for a trend
    assert 0.8 < float(((product.ww_lower < 0.1) & (product.ww_upper > 0.1)).mean()) < 0.97
    assert float((product.kurtosis_flag & Flag.LARGE_ERROR > 0).mean()) > 0.5


def test_an_snr_that_flatters_the_receiver_is_flagged(faint):
    product = variance(faint.rays.assign(snr=4 * faint.rays.snr), wind=4)
    assert float(product.ww.mean()) > 0.2 and (product.ww_flag != 0).all()


@pytest.mark.parametrize("snr_db", [-19, -35])
def test_still_air_and_lost_signal_give_flags(snr_db):
    assert (simulated(200, snr_db, duration="1h", turbulence={"variance": 0}).ww_flag != 0).all()


@pytest.mark.parametrize(
    ("profile", "lost_from", "expected"),
    [
        ([0.5, 0.5, 0.05, 0.5, 0.15, 0.05, 0.0, 0.0, 0.0], 9, (325, 0)),
        ([0.5] * 9, 5, (300, Flag.WEAK_SIGNAL)),
        ([0.01] * 6 + [0.5] * 3, 9, (100, Flag.BLIND_ZONE)),
    ],
)
def test_mixing_height(profile, lost_from, expected):
    flags = np.where(np.arange(9) >= lost_from, Flag.WEAK_SIGNAL, 0)
    top = mixing_height(100 + 50.0 * np.arange(9), np.array(profile), flags, 0.1)
    assert top == (pytest.approx(expected[0]), expected[1])


def test_noise_aloft_does_not_raise_the_mixing_height():
    flags = np.where(np.arange(9) >= 4, Flag.BELOW_NOISE, 0)
    top = mixing_height(100 + 50.0 * np.arange(9), np.full(9, 0.2), flags, 0.1)
    assert top == (250, Flag.BELOW_NOISE)


def test_the_real_hour(data):
    rays = open_lidar(data / "halo/nwtc.lidar.z02.00.20211026.040000.stare.hpl")
    product = variance(rays)
    cell = product.sel(time="2021-10-26T04:45", height=297)
    assert int(cell.ray_count) == 71 and int(cell.ww_flag) == 0
    assert float(cell.ww_raw) == pytest.approx(0.1402, abs=1e-4)
    detrended = variance(rays, detrend="linear").sel(time=cell.time, height=297)
    assert float(detrended.ww_raw) == pytest.approx(0.1373, abs=1e-4)
    assert float(detrended.autocovariance[1] / 0.1373) == pytest.approx(-0.04, abs=0.005)
    assert (product.ww_flag.sel(height=slice(0, 90)) & Flag.BLIND_ZONE).all()
    layer = product.sel(height=slice(200, 900))
    assert (layer.ww > 0.6 * layer.ww_raw).all()
    # Above this, w has a trend in one window.
    assert (layer.ww_flag.sel(height=slice(0, 850)) == 0).all()
    assert layer.ww_flag.isin([0, Flag.UNSTEADY]).all()
    assert (product.ww_flag.sel(height=slice(2100, None)) & Flag.WEAK_SIGNAL).all()


def test_a_product_survives_its_file_with_its_provenance(tmp_path):
    product = variance(stare(gaussian_series(600)[:, :3]), lags=(1, 5), window="10min")
    write_product(product, tmp_path / "variance.nc")
    stored = open_product(tmp_path / "variance.nc")
    xr.testing.assert_equal(stored, product)
    assert json.loads(stored.attrs["settings"])["variance"]["lags"] == [1, 5]
    assert (stored.lag_max == 5).all() and "Bonin" in stored.attrs["references"]


def test_a_setting_that_comes_too_late_is_refused():
    with pytest.raises(LidarTurbError, match="Give it to open_lidar"):
        variance(stare(np.zeros((9, 2))), instrument={"clock_offset_s": 5})
