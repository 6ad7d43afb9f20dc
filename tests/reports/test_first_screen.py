"""What the top of a day's report shows of the air and of the lidar."""

import numpy as np
import pytest

import lidarturb_kit as lt
from lidarturb_kit.views.health import checks
from tests.command_line import lidarturb
from tests.pages import check_first_screen, offline_page

_TOP = "() => [...Bokeh.documents.at(1).all_models].find((m) => m.y_range).y_range.end"


def report(files, out):
    assert lidarturb("report", files, "--out", out) == 0
    (page,) = out.glob("*/report.html")
    return page


def test_the_halo_hour_opens_on_a_picture(data, browser, tmp_path):
    text = check_first_screen(browser, report(next(data.glob("halo/nwtc*")), tmp_path))
    assert "04:00\N{EN DASH}04:59 UTC" in text and "Assumed a pulse rate" in text


def test_cabauw_opens_on_its_boundary_layer_and_keeps_the_cirrus_for_a_click(
    data, browser, tmp_path
):
    path = report(data / "windcube/cabauw-six-beam", tmp_path)
    assert "Cloud base was near" in check_first_screen(browser, path)
    with offline_page(browser, path) as page:
        assert 1500 < page.evaluate(_TOP) < 3000
        page.get_by_role("checkbox").last.check()
        assert page.evaluate(_TOP) > 7000


def faults(rays, tmp_path):
    lt.write_rays(rays, tmp_path / "rays.nc")
    day = lt.open_day(tmp_path / "rays.nc", methods=["variance"])
    return {check.name: check.reading for check in checks(day) if check.faulty}


@pytest.fixture(scope="module")
def rays():
    lidar = {"gates": 12, "snr_db": -5}
    return lt.run_simulation(duration="90min", modes=8, lidars=[lidar]).rays


def test_a_sound_lidar_has_no_fault(rays, tmp_path):
    assert faults(rays, tmp_path) == {}


def test_a_gap_is_a_fault(rays, tmp_path):
    minutes = (rays["time"] - rays["time"][0]) / np.timedelta64(1, "m")
    kept = rays.isel({minutes.dims[0]: ((minutes <= 20) | (minutes >= 65)).values})
    assert "up to 45 min" in faults(kept, tmp_path)["Gaps"]


def test_a_signal_that_ends_low_is_a_fault(rays, tmp_path):
    dim = rays.assign(snr=rays["snr"].where(rays["range"] < 170, 1e-4))
    assert faults(dim, tmp_path) == {"Range": "half the rays reach 165 m"}


def test_a_colour_scale_must_ascend():
    with pytest.raises(lt.LidarTurbError, match="lower end of tke first"):
        lt.load_settings(colour_scales={"tke": [2, 1]})
