import pytest

from lidarturb_kit import compare_products, load_settings, open_product, run_simulation
from lidarturb_kit.core.bundled import PARAMETERS
from tests.campaigns.runs import cells_of, left_out, report, table_rows
from tests.pages import offline_page

MIDDAY = {"simulation.start": "2008-04-22T11:00", "simulation.duration": "3h"}
HALO_HOUR = "halo/nwtc.lidar.z02.00.20211026.040000.stare.hpl"


def test_the_simulated_campaign_against_its_truth(tmp_path, browser):
    folder = report("chilbolton", tmp_path, MIDDAY)
    truth = run_simulation(load_settings(PARAMETERS / "chilbolton.yml", MIDDAY)).truth
    for name, variable, tolerance in (
        ("sonic", "epsilon_spectral", 0.2),
        ("stare_fit", "epsilon", 0.3),
        ("stare_fit_second_lidar", "epsilon", 0.15),
    ):
        product = open_product(folder / f"{name}.nc")
        pairs = compare_products(
            product, truth, variable, reference_name="epsilon", max_height_gap=20
        )
        assert pairs["overall"].sel(statistic="median_ratio") == pytest.approx(1, abs=tolerance)
    with offline_page(browser, folder / "report.html") as page:
        assert "Left out" not in page.inner_text("main")
        levels = [float(row[2]) for row in table_rows(page, "Formula, simulated London")[1:3]]
        assert levels == pytest.approx([0.016, 0.12], rel=0.03)  # the paper's Figs. 3 and 4
        ratios = {
            (a.split()[1], b): float(c)
            for a, b, _, _, c, *_ in table_rows(page, "Strong: cells")[1:]
        }
        assert ratios["London", "stare_fit"] == pytest.approx(1, abs=0.15)
        # The published formula reads high, and higher the shorter its blocks are.
        assert ratios["London", "4 rays by 3 gates"] > ratios["London", "10 rays"] > 1.5
        assert ratios["London", "10 rays"] > ratios["Chilbolton", "10 rays"]
        balloon = {row[0]: row[1:] for row in table_rows(page, "Log RMSE", index=1)}
        assert float(balloon["stare_fit"][1]) == pytest.approx(1, abs=0.25)


def test_the_real_halo_hour_uses_nothing_of_the_simulation(tmp_path, data, browser):
    folder = report("chilbolton", tmp_path, {"wind": 7}, data / HALO_HOUR)
    assert not list(folder.glob("*second_lidar*"))
    with offline_page(browser, folder / "report.html") as page:
        words = page.inner_text("main")
        assert "(simulated)" not in words
        assert "Left out: the comparison with a sonic" in words
        rows = {row[0]: row[1] for row in table_rows(page, "Gate length")}
        assert rows["Gate length (m)"] == "18"


def test_a_sonic_of_another_year_is_left_out_with_the_reason(data):
    sonic = {"paths": data / "sonic/icos", "rate_hz": 20, "name_stamp": "end", "height": 100}
    cells = cells_of(
        "chilbolton",
        lidar=[data / HALO_HOUR],
        wind=7,
        sonic=sonic | {"band_hz": (1, 3), "max_tilt": 90},
    )
    assert not cells["with_sonic"]
    assert any("comparison with a sonic" in text for text in left_out(cells))
