import re

import numpy as np
import pytest

from lidarturb_kit import load_settings, open_product, usable
from lidarturb_kit.campaigns import tomsk
from lidarturb_kit.core.bundled import PARAMETERS
from lidarturb_kit.simulate import run_simulation
from lidarturb_kit.views.product_view import truth_on
from tests.campaigns.runs import cells_of, report
from tests.pages import offline_page

FILE = PARAMETERS / "tomsk.yml"
TKE, EPSILON = "TKE (m² s⁻²)", "ε (m² s⁻³)"
SHORT = {"simulation.start": "2016-07-22T06:00", "simulation.duration": "2h"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return report("tomsk", tmp_path_factory.mktemp("tomsk"), SHORT)


@pytest.fixture(scope="module")
def cells():
    """An afternoon and a night, at the gates around 200 m."""
    lidar = {"model": "stream_line_tomsk", "first_gate_m": 333, "gates": 3}
    plan = {"start": "2016-07-22T06:00", "duration": "16h", "lidars": [lidar]}
    changes = {f"simulation.{key}": value for key, value in (plan | {"tower.heights": []}).items()}
    simulation = load_settings(FILE, changes).simulation.model_dump(exclude_unset=True)
    return cells_of("tomsk", simulation=simulation, methods=["conical"])


def test_the_estimates_meet_the_truth(folder):
    product, truth = open_product(folder / "conical.nc"), run_simulation(load_settings(FILE, SHORT))

    def ratio(name):
        true = truth_on(product, truth.truth[name.partition("_")[0]])
        return float((usable(product, name) / true).median())

    assert ratio("tke_denoised") < ratio("tke_raw") < ratio("tke") < ratio("tke_corrected")
    assert ratio("tke_corrected") == pytest.approx(1, abs=0.12)
    assert ratio("epsilon_corrected") == pytest.approx(1, abs=0.12)
    assert 0.7 < ratio("epsilon") < ratio("epsilon_corrected")


def test_the_page_holds_the_low_cone_and_says_why_it_has_no_night(folder, browser):
    with offline_page(browser, folder / "report.html") as page:
        text = page.inner_text("main")
    assert "These data are simulated" in text
    assert re.findall(r"Left out: ([^.]+)", text) == ["the quiet hours"]
    assert "at 9° and meets the sonic at 43 m" in text and "far lag of 4 rays" in text
    bias, scatter = re.search(r"Corrected, unflagged pairs\s+\d+\s+(\S+)\s+(\S+)", text).groups()
    assert abs(float(bias)) < 20 and float(scatter) < 35


def test_more_scans_raise_the_tke_and_leave_epsilon(cells):
    assert cells["mixed"].start.hour == 6
    found = cells["found"]
    assert found["Scans"].tolist() == found.index.tolist() == [10, 20, 30, 40, 60]
    assert found[TKE][10] < found[TKE][30] < found[TKE][60]
    assert found[EPSILON][10] == pytest.approx(found[EPSILON][60], rel=0.03)


def test_a_swinging_wind_adds_its_energy_to_the_night_and_inflates_the_scale(cells):
    assert cells["quiet"].start.hour == 16
    calm, swung = (cells["night"].iloc[:, column].xs(60, level=1) for column in (0, 1))
    assert swung[TKE] - calm[TKE] == pytest.approx(0.7**2 / 4, rel=0.1)
    # The swing is a sine round the cone, which raises D(9°) - D(3°) and so epsilon**(2/3).
    rise = 0.7**2 / 3 * (np.cos(np.radians(3)) - np.cos(np.radians(9)))
    by_quadrature = [10.876 - 2.436, 30.062 - 8.226]
    probe = np.interp(cells["study_height"], [100, 300], by_quadrature)
    added = swung[EPSILON] ** (2 / 3) - calm[EPSILON] ** (2 / 3)
    assert added == pytest.approx(rise / probe, rel=0.15)
    assert swung["L (m)"] > 10 * calm["L (m)"]


def test_the_released_notebooks_find_the_same_night(cells):
    study = tomsk.survey(cells["day"])
    swung = tomsk.convergence(study, study.quiet, swing=True)
    assert swung["tke"][60] == pytest.approx(cells["night"].iloc[:, 1][TKE, 60], rel=1e-4)


def test_table_1_is_the_papers(data, cells):
    paper = (data.parent / "papers" / "smalikho-2017-conical.txt").read_text(encoding="utf-8")
    for table in (cells["TABLE_1"], tomsk.TABLE_1):
        for values in (table.index, *table.values.T):
            assert " ".join(f"{value:g}" for value in values) in paper


def test_real_cones_run_and_nothing_of_the_simulation_is_used(data, tmp_path):
    folder = report("tomsk", tmp_path, {}, data / "cfradial")
    product = open_product(folder / "conical.nc")
    assert not product.attrs["simulated"] and usable(product, "epsilon").notnull().any()
    assert not (folder / "conical_second_lidar.nc").exists()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "(simulated)" not in page and "simulated Stream-Line" not in page
    for part in ("the convergence", "the dissipation rate against the sonic", "the quiet hours"):
        assert f"Left out: {part}. It needs" in page
