"""The season's notebook on products whose statistics are known, and its place in the index."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lidarturb_kit as lt
from lidarturb_kit.core.bundled import NOTEBOOKS
from lidarturb_kit.core.product import new_product, put
from lidarturb_kit.reports import kernel
from lidarturb_kit.reports.index import write_index
from lidarturb_kit.reports.season import update_season
from tests.pages import offline_page

LEVELS = {"2024-05-30": 1e-4, "2024-05-31": 3e-4, "2024-06-02": 9e-4}


def write_day(out, day, level, method="best_estimate", minutes=30):
    """06 to 12 UTC at 100 to 300 m. From 09 the air is convective, with 10 times the epsilon.

    The top gate is flagged, and far too large.
    """
    step = np.timedelta64(minutes, "m")
    starts = np.arange(np.datetime64(f"{day}T06:00"), np.datetime64(f"{day}T12:00"), step)
    product = new_product(
        method,
        title="",
        citation="",
        bounds=np.column_stack([starts, starts + step]),
        height=[100, 200, 300],
        source=xr.Dataset(attrs={"simulated": 1}),
        settings=lt.load_settings(),
    )
    late = np.outer(starts >= np.datetime64(f"{day}T09:00"), [1, 1, 1])
    put(product, "epsilon", level * 10.0**late * [1, 2, 500], 0 * late + [0, 0, 2])
    if method == "best_estimate":
        put(product, "mixing_height", 200.0 + 600 * late[:, 0], 0, dims=["time"])
        put(product, "regime", 1 + late)
        meanings = {"flag_values": [0, 1, 2], "flag_meanings": "unknown quiet convective"}
        product["regime"].attrs |= meanings
    lt.write_product(product, out / day / f"{method}.nc")


def run_cells(monkeypatch, count=None, **parameters):
    """What the first code cells say, run in this process."""
    said, variables = [], {}
    monkeypatch.setattr(lt, "show", lambda *x: said.extend(y for y in x if isinstance(y, str)))
    cells = json.loads((NOTEBOOKS / "season.ipynb").read_bytes())["cells"]
    first, *others = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    exec(first, variables)
    variables |= parameters
    for source in others[:count]:
        exec(source, variables)
    return " ".join(said)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    for (day, level), minutes in zip(LEVELS.items(), (10, 30, 60), strict=True):
        write_day(out, day, level, minutes=minutes)
    assert update_season(out) == ""
    return out


def table(out, name):
    return pd.read_csv(out / "season" / f"{name}.csv")


def test_the_mean_day_weighs_days_alike_and_leaves_flagged_values_out(out):
    rows = table(out, "diurnal").set_index(["quantity", "hour_utc", "height_m"]).sort_index()
    quartiles = ["lower_quartile", "median", "upper_quartile"]
    for hour, height, factor in ((6, 100, 1), (8, 200, 2), (9, 100, 10), (11, 200, 20)):
        row = rows.loc["epsilon", hour, height]
        assert list(row[quartiles]) == pytest.approx([factor * x for x in LEVELS.values()], 0.03)
        assert (row["samples"], row["units"], row["data"]) == (18, "m2 s-3", "simulated")
    assert set(rows.index.get_level_values("hour_utc")) == set(range(6, 12))
    assert rows.index.get_level_values("height_m").max() == 250
    assert list(rows.loc["mixing_height", "median"]) == pytest.approx([200] * 3 + [800] * 3, 0.03)


def test_months_regimes_and_availability(out):
    months = table(out, "monthly").query("quantity == 'epsilon' and height_m == 100")
    assert list(months["month"]) == [5, 6]
    assert list(months["lower_quartile"]) == pytest.approx([2e-4, 9e-4], rel=0.03)
    regimes = table(out, "regimes").set_index("regime")
    # The middle of 1, 2, 3, 6, 9 and 18, of which the lower gate's 1, 3 and 9 fill more heights.
    assert dict(regimes["median"]) == pytest.approx({"quiet": 3e-4, "convective": 3e-3}, rel=0.03)
    hours = table(out, "availability").set_index("day")["epsilon (usable hours)"]
    assert dict(hours) == dict.fromkeys(LEVELS, 6) | {"2024-06-01": 0}


def test_the_index_draws_the_season_offline(out, browser):
    with offline_page(browser, write_index(out)) as page:
        assert "Days with simulated products: 3" in page.inner_text("main")
        assert page.locator(".bk-Figure").count() >= 4
        assert "WARNING" not in page.inner_text("main")
        links = page.locator("a[href^='season/']").all()
        assert len(links) == 5
        assert all((out / link.get_attribute("href")).is_file() for link in links)


def test_it_is_redone_only_when_a_day_changed_and_never_shown_stale(tmp_path, monkeypatch):
    runs = []

    def run_notebook(*_):
        runs.append(1)
        if len(runs) == 4:
            raise RuntimeError("<b>the kernel died")
        return {"cells": [{"cell_type": "markdown", "metadata": {}, "source": "Composites."}]}

    def redone():
        before = len(runs)
        assert update_season(tmp_path) == ""
        return len(runs) > before

    monkeypatch.setattr(kernel, "run_notebook", run_notebook)
    write_day(tmp_path, "2024-05-30", 1e-4)
    assert not redone()
    write_day(tmp_path, "2024-05-31", 1e-4)
    assert (redone(), redone()) == (True, False)
    write_day(tmp_path, "2024-05-30", 2e-4)
    assert (redone(), redone()) == (True, False)
    (tmp_path / "season/season.ipynb").unlink()
    assert redone()
    write_day(tmp_path, "2024-06-01", 1e-4)
    index = write_index(tmp_path, update_season(tmp_path)).read_text()
    assert "&lt;b&gt;the kernel died" in index and "Composites." not in index
    assert redone()
    assert "Composites." in write_index(tmp_path).read_text()


def test_a_damaged_day_and_a_day_without_a_best_estimate_are_named(tmp_path, monkeypatch):
    for day, level in LEVELS.items():
        write_day(tmp_path, day, level, "stare_fit")
    (tmp_path / "2024-05-31/stare_fit.nc").write_text("cut off")
    said = run_cells(monkeypatch, 3, folder=tmp_path, last_day="2024-06-01")
    assert "products: 1, from 2024-05-30 to 2024-05-30" in said
    assert f"Left out: {tmp_path / '2024-05-31/stare_fit.nc'}" in said
    assert "Dissipation rate: stare_fit on 1" in said
    assert "holds no day's products" in run_cells(monkeypatch, folder=tmp_path / "nowhere")


def test_memory_does_not_grow_with_the_days(tmp_path, monkeypatch):
    for day in range(1, 25):
        write_day(tmp_path, f"2024-05-{day:02d}", 1e-4)

    def peak(last_day):
        tracemalloc.start()
        try:
            run_cells(monkeypatch, 3, folder=tmp_path, last_day=last_day)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    run_cells(monkeypatch, 3, folder=tmp_path, last_day="2024-05-01")  # imports
    one_gridded_day = 144 * 120 * 8
    assert peak("2024-05-24") - peak("2024-05-04") < 4 * one_gridded_day
