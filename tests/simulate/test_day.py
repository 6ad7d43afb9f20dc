"""The diurnal field against its own stated truth, and the shape of its day."""

import numpy as np
import pytest

from lidarturb_kit.simulate import run_simulation
from lidarturb_kit.theory import von_karman

HOUR = 3600
DAY = {"weather": "diurnal", "modes": 32, "wind": {"speed": 9, "direction": 130}}


@pytest.fixture(scope="module")
def day():
    heights = [40, 150, 300, 600, 2500]
    return run_simulation(**DAY, duration="24h", day={"jet_speed": 6}, truth_heights=heights)


@pytest.mark.parametrize(("hour", "height"), [(13, 40), (13, 500), (23, 200)])
def test_local_statistics_are_the_truth(hour, height):
    """The same half hour under many seeds is an ensemble."""
    runs = [
        run_simulation(
            **DAY,
            start=f"2024-06-21T{hour:02}:00",
            duration="30min",
            seed=seed,
            truth_heights=height,
        )
        for seed in range(60)
    ]
    truth = {name: values.item() for name, values in runs[0].truth.data_vars.items()}
    # Places across the wind are further members.
    turn = np.radians(270 - truth["wind_direction"])
    seconds, aside = np.meshgrid(np.arange(15, 1800, 30), np.arange(-4, 4) * 500)
    place = (-aside * np.sin(turn), aside * np.cos(turn), height)
    lags = np.array([0, 0.25, truth["integral_time"]])[:, None, None]
    wind = np.stack([run.field.wind(seconds + lags, *place) for run in runs], axis=1)
    east, north, up = np.moveaxis(wind.reshape(3, -1, 3), -1, 0)
    along = (east + 1j * north) * np.exp(-1j * turn)

    assert along[0].mean() == pytest.approx(truth["wind_speed"], abs=0.05)
    stress = np.cov([along[0].real, along[0].imag, up[0]])
    assert np.diag(stress) == pytest.approx([truth["uu"], truth["vv"], truth["ww"]], rel=0.05)
    assert stress[0, 2] == pytest.approx(truth["uw"], abs=0.02 * truth["tke"])
    for lag, later in zip(lags.flat[1:], up[1:], strict=True):
        distance = lag * truth["wind_speed"]
        correlation = von_karman.transverse_correlation(distance, truth["integral_scale"])
        expected = 2 * truth["ww"] * (1 - correlation)
        assert np.mean((later - up[0]) ** 2) == pytest.approx(expected, rel=0.05)
    inertial = 2 * (truth["epsilon"] * 0.25 * truth["wind_speed"]) ** (2 / 3)
    assert np.mean((along[1] - along[0]).real ** 2) == pytest.approx(inertial, rel=0.05)


@pytest.mark.parametrize("hour", [0, 22])
def test_shear_does_not_tear_the_field(day, hour):
    """Under the jet, heights 10 m apart are as alike at the end of the day as isotropy says."""
    w = day.field.wind(hour * HOUR + np.arange(0, 2 * HOUR, 0.5), 0, 0, [[145], [155]])[..., 2]
    scale = day.truth["integral_scale"].sel(height=150)[2 * hour].item()
    expected = von_karman.longitudinal_correlation(10, scale)
    assert np.corrcoef(w)[0, 1] == pytest.approx(expected, abs=0.025)


def test_field_has_no_jumps(day):
    """Not at the weather table's times, nor anywhere in height."""
    seconds = np.arange(300, 24 * HOUR, 300) + np.array([[-1e-6], [1e-6]])
    assert abs(np.diff(day.field.wind(seconds, 600, -300, 200), axis=0)).max() < 0.05
    heights = np.arange(10, 2000, 0.1)
    assert abs(np.diff(day.field.wind(13 * HOUR, 0, 0, heights), axis=0)).max() < 1.2


def test_course_of_the_day(day):
    night, morning, noon = (day.truth.isel(time=index) for index in (4, 18, 28))
    assert night["mixing_height"] == 250
    assert 250 < morning["mixing_height"] < noon["mixing_height"] == pytest.approx(1400, abs=5)
    assert night["wind_speed"].idxmax() == 300
    assert night["wind_direction"].sel(height=40) < night["wind_direction"].sel(height=600)
    # Mixed layers peak at about 0.45 w* squared, a third of the way up.
    assert noon["ww"].idxmax() in (300, 600)
    assert 0.3 < noon["ww"].max() / 1.8**2 < 0.65
    assert night["ww"].sel(height=600) < 0.05 * noon["ww"].sel(height=600)
    assert (day.truth["ww"].sel(height=2500) < 0.01).all()


def test_point_sensor_scatters_about_the_ensemble(day):
    truth = day.truth.sel(height=[40, 150])
    assert truth["ww_point"].sum() == pytest.approx(truth["ww"].sum().item(), rel=0.06)
    assert truth["uw_point"].sum() == pytest.approx(truth["uw"].sum().item(), rel=0.15)
    assert abs(truth["wind_speed_point"] - truth["wind_speed"]).mean() < 0.2


def test_sunrise_may_fall_late_in_the_utc_day():
    run = run_simulation(**DAY, duration="24h", day={"sunrise": 20, "sunset": 8}, truth_heights=500)
    assert 1 <= run.truth["ww"].idxmax("time").dt.hour.item() <= 4


def test_second_day_has_the_same_weather_and_new_eddies():
    run = run_simulation(**DAY, duration="2d", truth_heights=300)
    first, second = (run.truth.isel(time=slice(start, start + 48)) for start in (0, 48))
    assert second["ww"].values == pytest.approx(first["ww"].values)
    assert second["ww_point"].sum() == pytest.approx(first["ww"].sum().item(), rel=0.15)
    assert abs(second["w_point"].values - first["w_point"].values).max() > 0.1
