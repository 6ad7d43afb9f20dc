import numpy as np
import pytest
from bokeh.models import Label, Scatter, Tabs

from lidarturb_kit import Flag, compare_products, open_day
from lidarturb_kit.views import comparison, representativeness
from lidarturb_kit.views import sonic as sonic_view
from tests.test_compare import product_of


def day_with(tower):
    simulation = {"modes": 16, "sonic_rate_hz": 2, "lidars": [{"gates": 5}], "tower": tower}
    return open_day(simulation=simulation, methods=["variance", "sonic"], window="10min")


def points(figure):
    renderer = next(r for r in figure.renderers if isinstance(r.glyph, Scatter))
    return [np.asarray(renderer.data_source.data[axis]) for axis in "xy"]


def labels(figure):
    return [label.text for label in figure.select(Label)]


@pytest.mark.filterwarnings("ignore:Widget.name:PendingDeprecationWarning")
def test_a_day_is_compared_with_its_tower():
    day = day_with({"heights": [100]})
    parts = comparison.section(day)
    lidar, tower = (day.products[name]["ww"] for name in ("variance", "sonic"))
    ratio = np.median(lidar.sel(height=105).values / tower.values[:, 0])
    assert f"{ratio:.2f} for variance (6 pairs)" in parts[1].plain
    assert isinstance(parts[2], Tabs)
    assert parts[-1].loc["variance: ww", "Pairs"] == 6
    assert f"{np.median(day.products['sonic']['tke']):.2g}" in sonic_view.section(day)[0]


@pytest.mark.parametrize(
    ("tower", "reason"),
    [
        ({"heights": [2]}, "no height in common"),
        ({"heights": [100], "booms": [90]}, "one of them is flagged"),
        ({}, "needs a sonic product"),
    ],
)
def test_a_day_with_nothing_to_compare_says_why(tower, reason):
    assert reason in " ".join(map(str, comparison.section(day_with(tower))))


def test_a_sonic_of_unknown_height_gets_a_table(data):
    day = open_day(sonic={"paths": [data / "sonic" / "toa5"]})
    table = sonic_view.section(day)[-1]
    assert table["From (UTC)"].tolist() == ["12:30", "13:00"]
    assert table["Flags"].tolist() == ["the wind is too weak"] * 2


def test_the_figures_show_the_pairs():
    reference = product_of([1, 1, 10, 10, 100, 100], [50, 100])
    product = product_of([2, 0.5, 20, 5, 200, -1], [50, 100])
    result = compare_products(product, reference, "ww")
    assert points(comparison.scatter(result))[1].tolist() == [2, 0.5, 20, 5, 200]
    assert labels(comparison.scatter(result)) == ["Not shown: 1 at or below zero"]
    medians, heights = points(comparison.by_height(result))
    assert 10**medians == pytest.approx([2, 0.5])
    assert heights.tolist() == [50, 100]
    assert labels(comparison.by_stability(result)) == ["No pair has a known stability"]
    assert comparison.table({"a": result}, "height").loc[("a", 50), "Log slope"] == pytest.approx(2)


@pytest.mark.parametrize("name", ["ww", "uw", "wind_direction"])
@pytest.mark.parametrize("view", ["scatter", "ratio", "by_height", "by_stability", "by_snr"])
def test_an_empty_figure_says_why(view, name):
    flagged = product_of([1, 2], [50], name, flags=Flag.CLOUD)
    figure = getattr(comparison, view)(compare_products(flagged, flagged, name))
    assert labels(figure) == ["Every pair is flagged"]


def test_the_representativeness_figures_hold_the_case_of_figure_3():
    lines = representativeness.error_against_time().renderers
    first = [line.data_source.data["y"][0] * 7 / 100 for line in lines]
    assert first == pytest.approx([1.078, 0.98, 0.80], rel=0.02)
    assert representativeness.scan_time_table([0.2]).loc["VAD"].item() == 12
    stable = representativeness.error_profiles(heat_fluxes=[-20]).children[0]
    assert labels(stable)[0].startswith("No turbulence above")
