"""`dissipation` and `stare_fit` on real measurements."""

import numpy as np
import pytest

from lidarturb_kit import dissipation, open_lidar, stare_fit
from lidarturb_kit.core.flags import Flag
from tests.methods.stare_cases import flagged, vertical_rays_of

pytestmark = pytest.mark.filterwarnings("ignore::lidarturb_kit.DataWarning")
RATE = 20


@pytest.fixture(scope="module")
def sonic(data):
    """The vertical wind after double rotation, the wind speed, and epsilon at the full rate."""
    path = data / "sonic/icos/DE-HoH_EC_201907301200_v01.csv"
    wind = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2))
    mean = wind.mean(axis=0)
    speed = np.linalg.norm(mean)
    up = np.array([0, 0, 1]) - mean * mean[2] / speed**2
    w = wind @ up / np.linalg.norm(up)
    frequency = np.fft.rfftfreq(len(w), 1 / RATE)
    density = 2 * np.abs(np.fft.rfft(w)) ** 2 / (RATE * len(w))
    # Above what 1 s averages hold, below where the sonic's path and aliasing matter.
    inertial = (frequency > 0.5) & (frequency < 2)
    level = np.mean((density * frequency ** (5 / 3))[inertial]) / (4 / 3 * 0.5)
    return w, speed, 2 * np.pi / speed * level**1.5


@pytest.mark.parametrize("seconds", [1, 2])
def test_a_sonic_averaged_like_rays_gives_back_its_full_rate_values(sonic, seconds):
    w, speed, epsilon = sonic
    rays = vertical_rays_of(w.reshape(-1, seconds * RATE).mean(axis=1)[:, None], seconds)
    fit = stare_fit(rays, wind=speed).squeeze()
    assert float(fit["ww"]) == pytest.approx(w.var(), rel=0.10)
    assert float(fit["epsilon"]) == pytest.approx(epsilon, rel=0.25)
    assert fit["ww_flag"] == fit["epsilon_flag"] == 0
    published = dissipation(rays, wind=speed)["epsilon_by_block"].sel(block_rays=10).item()
    assert published > 2 * epsilon


def test_rays_26_s_apart_do_not_resolve_the_dissipation_rate(data):
    rays = open_lidar(next((data / "halo").glob("*.hpl")))
    fit = stare_fit(rays, wind=8)
    # The rays at 297 m from 04:30 on are uncorrelated.
    assert fit["epsilon_flag"].sel(height=297)[1].item() & Flag.UNRESOLVED
    assert (fit["epsilon_flag"] != 0).mean() > 0.99
    for window, gate in np.argwhere(fit["epsilon_flag"].values == 0):
        w = rays["radial_velocity"].sel(time=slice(*fit["time_bounds"].values[window]))[:, gate]
        assert np.corrcoef(w[1:], w[:-1])[0, 1] > 0.4
    assert (dissipation(rays, wind=8)["epsilon_flag"] != 0).all()


def test_a_day_thinned_to_a_few_rays_a_window_is_too_short(data):
    fit = stare_fit(open_lidar(data / "cloudnet/doppler-lidar.nc"), wind=6)
    assert flagged(fit, "epsilon", Flag.SHORT_RECORD) == 1


@pytest.mark.parametrize("folder", ["windcube/cabauw-six-beam", "windcube-profiler"])
def test_vertical_beams_give_no_less_variance_than_was_measured(data, folder):
    rays = open_lidar(data / folder)
    fit = stare_fit(rays).isel(time=0)
    start, stop = fit["time_bounds"].values
    vertical = rays.isel(time=rays["elevation"].values > 89).sel(time=slice(start, stop))
    measured = vertical["radial_velocity"].var("time").values[: fit.sizes["height"]]
    usable = fit["ww_flag"].values == 0
    assert usable.any()
    assert 1 < np.median(((fit["ww"] + fit["noise_variance"]) / measured)[usable]) < 2
    assert "autocovariance" in dissipation(rays).attrs["notes"]
