"""A day's lidar products against its sonics."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import xarray as xr

from lidarturb_kit.compare import STATISTICS, compare_products, labelled
from lidarturb_kit.compare import comparison_table as table
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.variables import describe
from lidarturb_kit.day import Day
from lidarturb_kit.plot import pairs, ratio, scatter
from lidarturb_kit.views import text
from lidarturb_kit.views.layout import grid, tabs

__all__ = ["by_height", "by_snr", "by_stability", "panels", "ratio", "scatter", "section", "table"]

by_height, by_stability, by_snr = (partial(ratio, by=cast(Any, x)) for x in pairs.GROUPS)
PLOTTED = ("tke", "ww", "epsilon", "wind_speed", "wind_direction")
TABULATED = ("uu", "vv", "uv", "uw", "vw", "ti", "ustar")
_MAIN = (
    "count",
    "flagged",
    "bias",
    "rmse",
    "r2",
    "log_slope",
    "median_ratio",
    "within_factor_2",
    "outliers",
)
_ALL_FLAGGED = "Wherever lidar and sonic meet, one of them is flagged."


def panels(comparisons: pairs.Comparisons) -> Any:
    """Scatter, ratio and height views, with those by stability and SNR where those vary."""
    results = labelled(comparisons).values()
    axes = [x for x in pairs.GROUPS if x == "height" or any(r.sizes[x] > 1 for r in results)]
    charts = [pairs.scatter(comparisons), pairs.ratio(comparisons)]
    return grid(charts + [pairs.grouped(comparisons, x) for x in axes], 2 + len(axes) % 2)


def section(day: Day) -> list[Any]:
    """Every lidar product of the day against its `sonic` product."""
    parts: list[Any] = [text.heading("Lidar against sonic", 3)]
    if "sonic" not in day.products or len(day.products) < 2:
        return [*parts, "A comparison needs a sonic product and a lidar product."]
    found, reasons = day_comparisons(day)
    if not found:
        why = text.bullets("Why", reasons or ["The lidar gave no values."])
        return [*parts, "Nothing can be compared.", why]
    frame = table(
        {f"{key}: {name}": r for name, group in found.items() for key, r in group.items()}
    )
    parts += [
        tabs({describe(name).label: panels(found[name]) for name in PLOTTED if name in found}),
        "Bias and RMSE are in each quantity's SI unit. The log slope is the geometric mean of "
        "lidar over sonic, and an outlier is over ten times off. Flagged pairs are left out.",
        frame[[STATISTICS[name] for name in _MAIN if STATISTICS[name] in frame]],
    ]
    return [*parts, text.bullets("Not compared", reasons)] if reasons else parts


def day_comparisons(day: Day) -> tuple[dict[str, dict[str, xr.Dataset]], list[str]]:
    """Comparisons with the sonics by quantity and method, and why the others have no pairs."""
    found: dict[str, dict[str, xr.Dataset]] = {}
    failed: dict[tuple[str, str], list[str]] = {}
    for quantity, method, name in _candidates(day):
        try:
            result = compare_products(day.products[method], day.products["sonic"], name)
        except NotApplicableError as error:
            failed.setdefault((method, str(error)), []).append(name)
            continue
        if result.sizes["pair"]:
            label = method if name == quantity else f"{method}, corrected"
            found.setdefault(quantity, {})[label] = result
        else:
            failed.setdefault((method, _ALL_FLAGGED), []).append(name)
    return found, [
        f"{method} ({', '.join(names)}): {why}" for (method, why), names in failed.items()
    ]


def _candidates(day: Day) -> Iterator[tuple[str, str, str]]:
    """Quantity, method and variable of each lidar result that the sonics have too."""
    for quantity, (method, product) in itertools.product(PLOTTED + TABULATED, day.products.items()):
        # Other methods only repeat the wind that they used.
        if method not in ("sonic", "best_estimate") and quantity.startswith("wind") == (
            method == "wind"
        ):
            for name in (quantity, f"{quantity}_corrected"):
                if f"{name}_flag" in product and product[name].notnull().any():
                    yield quantity, method, name
