import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.io.lidar import halo_background
from lidarturb_kit.io.lidar.halo_background import Background
from lidarturb_kit.io.lidar.noise_floor import correct_noise_floor
from lidarturb_kit.io.source import Source
from tests.io.sample_files import moments, read_lidar, write_text

RANGES = 15.0 + 30 * np.arange(200)
GAIN = 5e-5 * (1 + (RANGES / 1500) ** 2)
SIGNAL = np.where(RANGES < 4000, 0.05, 0.0)


def stare(snr, signal=SIGNAL, snr_kind="wideband"):
    """Sixty rays, whose velocities are noise wherever ``signal`` is zero."""
    random = np.random.default_rng(3)
    snr = snr + random.normal(0, 2e-4, (60, 200))
    noise = random.uniform(-19, 19, snr.shape)
    return make_rays(
        time=moments(np.arange(60)),
        ranges=RANGES,
        azimuth=0,
        elevation=90,
        radial_velocity=np.where(signal > 0, noise / 20, noise),
        snr=snr,
        snr_kind=snr_kind,
        backscatter=snr * GAIN,
        file_format="test",
        instrument="test",
        preset="stream_line",
    )


def background(second, seed):
    """A background, and the SNR that a lidar reports after dividing by it."""
    true_power = 2e7 * (1 + RANGES / 1e6)
    measured = true_power * np.random.default_rng(seed).normal(1, 0.002, 200)
    measured[0] = true_power[0] = 6e5  # the outgoing pulse saturates the first gate
    return Background(moments(second), measured), (1 + SIGNAL) * true_power / measured - 1


def test_the_floor_comes_from_the_noise_although_most_gates_hold_signal():
    rays = stare(SIGNAL + 0.024)
    assert "+0.024" in correct_noise_floor(rays)
    assert_allclose(rays.snr.mean("time"), SIGNAL, atol=2e-4)
    assert_allclose(rays.backscatter, rays.snr * GAIN, atol=1e-10)


def test_a_small_shift_is_not_worth_a_sentence():
    assert correct_noise_floor(stare(SIGNAL + 0.0003)) is None


@pytest.mark.parametrize("changes", [{"signal": np.ones(200)}, {"snr_kind": "narrowband"}])
def test_rays_without_wide_band_noise_are_left_alone(changes):
    rays = stare(SIGNAL + 0.024, **changes)
    before = rays.snr.values.copy()
    assert correct_noise_floor(rays) is None
    assert_array_equal(rays.snr, before)


def test_a_real_floor_below_zero_is_lifted(data):
    (rays,), _ = read_lidar(data / "halo/variants/warsaw-2022-12-13-Stare_213_20221213_04.hpl")
    assert rays.snr[:, -80:].median() < -0.005
    assert correct_noise_floor(rays)
    assert abs(rays.snr[:, -80:].median()) < 5e-4


def test_each_ray_is_corrected_with_its_latest_earlier_background():
    (first, early), (second, late), (third, _) = (background(t, t) for t in (10, 35, 70))
    other_gates = Background(moments(20), np.ones(150))
    reported = np.where(np.arange(60)[:, None] < 35, early, late)
    rays = stare(reported)
    before = rays.snr.values.copy()
    halo_background.correct(rays, [third, other_gates, second, first])
    assert_array_equal(rays.snr[:10], before[:10])
    for rows in (slice(10, 35), slice(35, 60)):
        assert np.std(before[rows] - SIGNAL) > 1.5e-3
        assert np.std(rays.snr.values[rows] - SIGNAL) < 4e-4
    assert_allclose(rays.backscatter, rays.snr * GAIN, atol=1e-10)


def test_a_background_that_the_lidar_did_not_use_is_passed_over():
    rays = stare(background(-5, 1)[1])
    before = rays.snr.values.copy()
    halo_background.correct(rays, [background(-7200, 2)[0]])
    assert_array_equal(rays.snr, before)


@pytest.mark.parametrize(
    ("stamp", "time", "count", "powers"),
    [
        ("141222-000013", "2022-12-14T00:00:13", 250, [610890.0, 14318556.375]),
        ("150823-122811", "2023-08-15T12:28:11", 400, [575587.333333, 14902110.166667]),
    ],
)
def test_real_backgrounds(data, stamp, time, count, powers):
    read = halo_background.read(Source(data / f"halo/variants/Background_{stamp}.txt"))
    assert (read.time, len(read.power)) == (np.datetime64(time), count)
    assert read.power[:2].tolist() == powers
    assert np.abs(read.imprint - 1).max() < 0.01


def test_backgrounds_are_told_by_content(data, tmp_path):
    for path in (data / "halo/variants").iterdir():
        assert halo_background.matches(Source(path)) == path.name.startswith("Background")
    with pytest.raises(FileError, match="name holds no time"):
        halo_background.read(Source(write_text(tmp_path / "noise.txt", "1000.500000\n" * 50)))
