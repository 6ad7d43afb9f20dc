import re

import numpy as np
import pytest

from lidarturb_kit import load_settings, open_product, usable
from lidarturb_kit.campaigns import xpia
from lidarturb_kit.core.bundled import PARAMETERS
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import put
from lidarturb_kit.simulate import run_simulation
from lidarturb_kit.views.product_view import truth_on
from tests.campaigns.runs import cells_of, left_out, report, table_rows
from tests.pages import offline_page

FILE = PARAMETERS / "xpia.yml"
SHORT = {"simulation.start": "2015-05-30T18:00", "simulation.duration": "3h"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return report("xpia", tmp_path_factory.mktemp("xpia"), SHORT)


@pytest.fixture(scope="module")
def truth():
    return run_simulation(load_settings(FILE, SHORT)).truth


def over_truth(product, name, truth):
    ratio = usable(product, name) / truth_on(product, truth["tke"])
    return float(ratio.sel(height=slice(100, 300)).median())


def test_the_papers_methods_read_low_and_the_corrected_ones_true(folder, truth):
    vad, six_beam, rhi = (open_product(folder / f"{n}.nc") for n in ("vad", "six_beam", "rhi"))
    for product in (vad, six_beam, rhi):
        assert 0.45 < over_truth(product, "tke", truth) < 0.85
    for product in (vad, six_beam):
        assert over_truth(product, "tke_corrected", truth) == pytest.approx(1, abs=0.2)


def test_the_page_scores_each_strategy_beside_the_published_figure(folder, browser):
    with offline_page(browser, folder / "report.html") as page:
        text = page.inner_text("main")
        rows = table_rows(page, "Non-physical")
    assert "These data are simulated" in text
    published = [row for row in rows if row[-1].endswith(")")]
    assert len(published) == 24 and all(int(row[-8]) > 0 for row in published)
    # Pairing the nearest gates by hand gives much the same slope.
    six_beam, sonic = (open_product(folder / f"{name}.nc") for name in ("six_beam", "sonic"))
    whole = six_beam["tke"].where(six_beam["time"].dt.minute > 40)
    ratios = whole.sel(height=[100, 150, 200, 250, 300], method="nearest").values
    ratios = ratios / sonic["tke"].sel(time=six_beam["time"], height=slice(100, 300)).values
    shown = float(re.search(r"([\d.]+) \(0\.945\)", text)[1])
    assert shown == pytest.approx(np.exp(np.nanmean(np.log(ratios))), abs=0.04)


@pytest.fixture(scope="module")
def cells(data):
    """Real cones, and a real sonic from another year."""
    sonic = {"paths": [data / "sonic" / "toa5"], "height": 7}
    return cells_of("xpia", lidar=[data / "cfradial"], sonic=sonic, methods=["vad", "sonic"])


def test_table_2_is_the_papers(data, cells):
    np.testing.assert_array_equal(cells["TABLE_2"], xpia.TABLE_2)
    paper = (data.parent / "papers" / "bonin-2017-xpia.txt").read_text(encoding="utf-8")
    rows = re.findall(
        r"(?m)^(?:VAD|Six-beam|RHI|Vertical)[^\n]*? (-?\d\.\d{3} .*)$", paper.split("Table 2. ")[-1]
    )
    assert len(rows) == len(xpia.TABLE_2)
    for row, ours in zip(rows, xpia.TABLE_2.values, strict=True):
        *cells, share = re.sub(r" m2? s−\d", "", row).split()  # noqa: RUF001
        numbers = [float(cell.rstrip("%")) / (100 if "%" in cell else 1) for cell in cells]
        np.testing.assert_allclose(ours[np.isfinite(ours)], [*numbers, float(share) / 100])


def test_levels_are_interpolated_but_not_across_a_hole_or_far_beyond_the_gates(truth, cells):
    height = np.array([105.0, 140, 175, 210, 245, 280, 315])
    product = truth.isel(time=[0]).drop_dims("height").assign_coords(height=height)
    flags = np.where(height == 140, Flag.CLOUD, 0)
    put(product, "tke", [np.where(height == 245, np.nan, height / 100)], flags)
    for at_levels in (cells["at_levels"], xpia.at_levels):
        moved = at_levels(product, "tke", np.array([50.0, 100, 150, 200, 250, 300]))
        np.testing.assert_allclose(moved["tke"][0], [np.nan, 1.05, 1.5, 2, np.nan, 3], rtol=1e-6)
        assert moved["tke_flag"].values[0, 1:4].tolist() == [0, Flag.CLOUD, 0]


def test_a_real_sonic_from_another_year_is_not_compared(cells):
    assert not cells["day"].simulated and not cells["pairs"]
    six_beams, slices, tower = left_out(cells)[:3]
    assert "six_beam needs" in six_beams and "rhi needs" in slices
    assert "2021-06-30" in tower and "2012-06-07" in tower
    assert ("tke", "One-cone VAD") in cells["alone"]
