import numpy as np
import pytest
import xarray as xr
from scipy import stats

from lidarturb_kit.compare import compare_products, pair_statistics
from lidarturb_kit.core.arrays import after
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import new_product, put
from lidarturb_kit.settings import Settings

START = np.datetime64("2024-06-21", "ns")


def product_of(values, heights, name="ww", flags=0, window=1800, start=0, **others):
    values = np.reshape(values, (-1, len(heights))).astype(float)
    starts = start + window * np.arange(len(values))
    product = new_product(
        "test",
        title="",
        citation="",
        bounds=after(START, np.column_stack([starts, starts + window])),
        height=heights,
        source=xr.Dataset(),
        settings=Settings(),
    )
    put(product, name, values, np.reshape(flags, values.shape) if np.ndim(flags) else flags)
    for key, field in others.items():
        put(product, key, np.reshape(field, values.shape))
    return product


def overall(result):
    return result["overall"].to_pandas()


def test_statistics_match_scipy():
    random = np.random.default_rng(0)
    x = 10 ** random.normal(0, 0.6, 500)
    y = 0.7 * x * 10 ** random.normal(0, 0.4, 500)
    found, line = pair_statistics(y, x), stats.linregress(x, y)
    expected = {
        "slope": line.slope,
        "intercept": line.intercept,
        "r2": line.rvalue**2,
        "rmse": np.linalg.norm(y - x) / np.sqrt(500),
        "log_slope": stats.gmean(y / x),
        "log_r2": stats.pearsonr(np.log(x), np.log(y))[0] ** 2,
        "median_ratio": np.median(y / x),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_statistics_of_four_pairs_by_hand():
    found = pair_statistics(np.array([2.0, 1.0, 300.0, -1.0]), np.array([1.0, 1.0, 3.0, 1.0]))
    relative = np.array([2 / 3, 0, 2 * 99 / 101])
    expected = {
        "bias": 296 / 4,
        "within_factor_2": 0.5,
        "outliers": 2,
        "log_slope": 200 ** (1 / 3),
        "log_rmse": np.sqrt((np.log10(2) ** 2 + 4) / 3),
        "relative_bias": relative.mean(),
        "relative_scatter": np.sqrt(np.mean(relative**2)),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_signed_quantity_has_no_ratios():
    product = product_of([-1, 2, 3], [50], "uw")
    found = overall(compare_products(product, product, "uw"))
    assert (found["slope"], found["non_physical_share"]) == (1, 0)
    assert found[["log_slope", "within_factor_2", "relative_bias"]].isna().all()


def test_directions_go_the_short_way_round():
    product = product_of([350, 20, 0, 10], [50], "wind_direction", window=900)
    reference = product_of([355, 355], [50], "wind_direction")
    result = compare_products(product, reference, "wind_direction")
    assert result["value"].values == pytest.approx([5, 5])
    assert overall(result)[["bias", "rmse"]].tolist() == pytest.approx([10, 10])


def test_flagged_values_are_left_out_counted_and_kept_on_request():
    product = product_of([1, -1, 3, 4, np.nan], [50], flags=[0, Flag.NON_PHYSICAL, 0, 0, 0])
    reference = product_of([1, 2, 3, 9, 5], [50], flags=[0, 0, 0, Flag.TOWER_WAKE, 0])
    names = ["count", "flagged", "non_physical_share", "outliers"]
    for keep, expected in [
        (False, [2, 2, 1 / 3, 0]),
        (Flag.NON_PHYSICAL, [3, 1, 1 / 3, 1]),
        (True, [4, 0, 1 / 4, 1]),
    ]:
        found = overall(compare_products(product, reference, "ww", keep_flagged=keep))
        assert found[names].tolist() == pytest.approx(expected)


def test_all_flagged_gives_no_pairs_and_no_error():
    product = product_of([1, 2], [50], flags=Flag.BLIND_ZONE)
    result = compare_products(product, product_of([1, 2], [50]), "ww")
    assert overall(result)[["count", "flagged"]].tolist() == [0, 2]
    assert np.isnan(overall(result)["bias"])


def test_unequal_windows_are_weighted_by_their_overlap_either_way_round():
    short, long = product_of([3, 6, 9], [50], window=1200), product_of([1, 2], [50])
    result = compare_products(short, long, "ww")
    assert result["value"].values == pytest.approx([4, 8])
    assert (result["time"].values == long["time"].values).all()
    assert "1200 s" in result.attrs["notes"]
    assert compare_products(long, short, "ww")["reference"].values == pytest.approx([4, 8])


def test_blocks_must_fill_enough_of_a_window():
    values = np.r_[np.full(45, 2.0), np.full(40, np.nan), np.full(5, 7.0)]
    blocks = product_of(values, [50], "epsilon", window=40)
    reference = product_of([1, 1], [50], "epsilon")
    assert compare_products(blocks, reference, "epsilon")["value"].values.tolist() == [2]
    assert compare_products(blocks, reference, "epsilon", min_cover=0.1).sizes["pair"] == 2


def test_heights_pair_once_with_their_nearest_within_half_a_gate():
    gates, levels = np.arange(45, 200, 30), [10, 50, 100, 250]
    lidar, tower = product_of(gates, gates), product_of(levels, levels)
    result = compare_products(lidar, tower, "ww")
    assert result["value"].values.tolist() == result["product_height"].values.tolist() == [45, 105]
    assert result["height"].values.tolist() == [50, 100]
    assert compare_products(tower, lidar, "ww")["value"].values.tolist() == [50, 100]
    far = compare_products(lidar, tower, "ww", max_height_gap=200)
    assert far["value"].values.tolist() == [45, 105, 195]


def test_a_flagged_gate_is_not_replaced_by_its_neighbour():
    lidar = product_of([1, 2], [98, 104], flags=[Flag.CLOUD, 0])
    result = compare_products(lidar, product_of([1], [100]), "ww", max_height_gap=10)
    assert overall(result)[["count", "flagged"]].tolist() == [0, 1]


def test_days_with_different_gates_as_a_list_or_concatenated():
    days = [product_of([1, 2], [75, 105]), product_of([3, 4], [81, 99], start=86400)]
    towers = [product_of([5], [100]), product_of([6], [100], start=86400)]
    joined = [xr.concat(parts, "time", join="outer") for parts in (days, towers)]
    for product, reference in (joined, (days[::-1] + days, towers)):
        result = compare_products(product, reference, "ww")
        assert result["value"].values.tolist() == [2, 4]
        assert result["reference"].values.tolist() == [5, 6]


def test_one_height_or_one_time_of_a_product_will_do():
    product = product_of([1, 2, 3, 4], [50, 100])
    for part, expected in ((product.sel(height=100), [2, 4]), (product.isel(time=1), [3, 4])):
        assert compare_products(part, product, "ww")["reference"].values.tolist() == expected


def test_tables_by_height_stability_and_snr(tmp_path):
    lidar = product_of([2, 2, 3, 3], [50, 100], "ww_raw", mean_snr=[1, 0.01, 1, 0.01])
    tower = product_of([1, 2, 1, 3], [50, 100], richardson_number=[np.nan, -1, np.nan, 1])
    result = compare_products(lidar, tower, "ww_raw")
    bias = result.sel(statistic="bias")
    assert bias["by_height"].to_series().to_dict() == {50: 1.5, 100: 0}
    assert bias["by_stability"].to_series().to_dict() == {"unstable": 0.5, "strongly stable": 1}
    assert bias["by_snr"].to_series().to_dict() == {-21: 0, 0: 1.5}
    other = compare_products(lidar, lidar, "ww_raw", stability=tower)
    assert other["stability"].values.tolist() == ["unstable", "strongly stable"]
    result.to_netcdf(tmp_path / "pairs.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "pairs.nc"), result)


@pytest.mark.parametrize(
    ("reference", "keywords", "message"),
    [
        (product_of([1], [50], start=7200), {}, "no window in common.*02:00"),
        (product_of([np.nan], [50]), {}, "no values"),
        (product_of([1], [5]), {}, "no height in common.*5 m"),
        (product_of([1], [np.nan]), {}, "no known height"),
        (product_of([1], [50], "tke"), {}, "no 'ww'.*Choose from tke"),
        (product_of([1], [50], "ustar"), {"reference_name": "ustar"}, "like with like"),
        ("sonic.nc", {}, "not a product"),
        ([], {}, "not a product"),
    ],
)
def test_nothing_in_common_is_explained(reference, keywords, message):
    with pytest.raises(NotApplicableError, match=message):
        compare_products(product_of([1], [50]), reference, "ww", **keywords)
