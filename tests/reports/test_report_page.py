import json

import numpy as np
import pytest

from lidarturb_kit import open_product, usable
from tests.command_line import lidarturb
from tests.hpl_files import hpl_text, smooth_noise
from tests.pages import offline_page, plotted, unfold

MARKUP = "<img src=x onerror=alert(1)></script>**bold** $\\bad$ {{x}}"
NAME = "<i onmouseover=alert(2)>$x$ [a](b).hpl"
VIEW = -1  # the figure of the section that was opened last


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    text = hpl_text(smooth_noise(2700, 10), step=2, system=MARKUP)
    (folder / NAME).write_text(text[:-30])
    options = ["--out", folder / "out", "--wind", "6", "--set", f"title={MARKUP}"]
    assert lidarturb("report", folder / NAME, *options) == 0
    return folder / "out" / "2024-03-01"


def test_the_report_comes_with_its_notebook_and_products(day):
    products = {"variance.nc", "dissipation.nc", "stare_fit.nc", "best_estimate.nc"}
    assert {path.name for path in day.iterdir()} == {"report.html", "report.ipynb", *products}
    cells = json.loads((day / "report.ipynb").read_text())["cells"]
    assert all(cell["execution_count"] for cell in cells if cell["cell_type"] == "code")


def test_every_widget_moves_the_plots_to_the_products_values(day, browser):
    product = open_product(day / "variance.nc")
    with offline_page(browser, day / "report.html") as page:
        unfold(page, "Vertical velocity variance")
        view = page.locator("details.section[open] .figure")
        time, height = view.locator(".noUi-handle").all()

        def shows(name, t, h):
            values = usable(product, name).values
            np.testing.assert_array_equal(plotted(page, "profile: retrieved", VIEW)["x"], values[t])
            np.testing.assert_array_equal(
                plotted(page, "series: retrieved", VIEW)["y"], values[:, h]
            )
            cell = product.isel(time=t, height=h)
            curve = plotted(page, "Autocovariance: measured", VIEW)["y"]
            np.testing.assert_allclose(curve, cell.autocovariance[: len(curve)], rtol=1e-3)
            lags = plotted(page, "Autocovariance: lags fitted", VIEW)["x"]
            assert lags[0] == pytest.approx(float(cell.lag_min), rel=1e-3)
            fit = plotted(page, "Autocovariance: fit", VIEW)
            assert fit["y"][0] == pytest.approx(float(cell.ww_extrapolated), rel=1e-3)
            spectrum = plotted(page, "Spectrum: measured", VIEW)["y"]
            np.testing.assert_allclose(spectrum, cell.spectrum.dropna("frequency"), rtol=2**-6)

        shows("ww", 1, 4)
        time.press("ArrowRight")
        shows("ww", 2, 4)
        height.press("ArrowRight")
        shows("ww", 2, 5)
        view.locator("select").select_option("integral_time")
        shows("integral_time", 2, 5)
        view.locator("select").select_option("ww_raw")
        view.get_by_role("checkbox").first.check()
        np.testing.assert_array_equal(
            plotted(page, "profile: retrieved", VIEW)["x"], product.ww_raw[2]
        )
        view.get_by_text("Fit for use").scroll_into_view_if_needed()
        view.locator(".bk-events").first.click(position={"x": 120, "y": 232})
        view.get_by_text("12:00\N{EN DASH}12:30 UTC, 15 m").wait_for()
        assert "blind zone" in view.get_by_text("Flagged:").inner_text()


def test_markup_in_titles_headers_and_names_stays_text(day, browser):
    with offline_page(browser, day / "report.html") as page:
        unfold(page, "Scans")
        page.get_by_text("Notes on the data and the methods").click()
        text = page.inner_text("main")
        assert page.inner_text("h1").startswith(MARKUP) and page.title().startswith(MARKUP)
        assert MARKUP.lower() in text and f"{NAME}: left out 1 ray" in text
        assert page.locator("main img, main i").count() == 0
        assert page.locator("details.code[open]").count() == 0
    with offline_page(browser, day.parent / "index.html") as page:
        assert page.inner_text("h1") == MARKUP
