"""Tables and figures of comparisons, and a day's lidar products against its sonics."""

import itertools
from collections.abc import Iterator
from typing import Any, Literal

import pandas as pd
import xarray as xr
from bokeh.layouts import column, row
from bokeh.models import TabPanel, Tabs

from lidarturb_kit.compare import STATISTICS, compare_products
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.text import counted
from lidarturb_kit.core.variables import describe
from lidarturb_kit.day import Day
from lidarturb_kit.views import text
from lidarturb_kit.views.comparison_figures import (
    Comparisons,
    by_height,
    by_snr,
    by_stability,
    labelled,
    ratio,
    scatter,
)

__all__ = ["by_height", "by_snr", "by_stability", "panels", "ratio", "scatter", "section", "table"]

PLOTTED = ("tke", "ww", "epsilon", "wind_speed", "wind_direction")
TABULATED = ("uu", "vv", "uv", "uw", "vw", "ti", "ustar")
_MAIN = ("count", "flagged", "bias", "rmse", "r2", "log_slope", "within_factor_2", "outliers")
_ALL_FLAGGED = "Wherever lidar and sonic meet, one of them is flagged."
_COUNTS = ("count", "flagged", "outliers")


def table(
    comparisons: Comparisons, by: Literal["height", "stability", "snr"] | None = None
) -> pd.DataFrame:
    """The statistics, with a row for each comparison and for each height, class or SNR bin."""
    results = labelled(comparisons)
    if by is None:
        frame = pd.DataFrame({key: r["overall"].to_series() for key, r in results.items()}).T
    else:
        frame = pd.concat({key: r[f"by_{by}"].to_pandas() for key, r in results.items()})
    counts = {name: "Int64" for name in _COUNTS if frame[name].notna().all()}
    frame = frame.astype(counts).dropna(axis="columns", how="all")
    return frame.rename(columns=STATISTICS).rename_axis(columns=None)


def panels(comparisons: Comparisons) -> Any:
    """Scatter, ratio and height views, with those by stability and SNR where those vary."""
    grouped = [by_height(comparisons)]
    for axis, view in (("stability", by_stability), ("snr", by_snr)):
        if any(result.sizes[axis] > 1 for result in labelled(comparisons).values()):
            grouped.append(view(comparisons))
    for legend in (legend for figure in grouped for legend in figure.legend):
        legend.visible = False  # the row above has the same
    wide = {"sizing_mode": "stretch_width"}
    return column(
        row(scatter(comparisons), ratio(comparisons), **wide), row(*grouped, **wide), **wide
    )


def section(day: Day) -> list[Any]:
    """Every lidar product of the day against its `sonic` product."""
    parts: list[Any] = [text.heading("Lidar against sonic", 3)]
    if "sonic" not in day.products or len(day.products) < 2:
        return [*parts, "A comparison needs a sonic product and a lidar product."]
    found, reasons = day_comparisons(day)
    if not found:
        return [
            *parts,
            "Nothing can be compared.",
            text.bullets("Why", reasons or ["The lidar gave no values."]),
        ]
    tabs = [
        TabPanel(child=panels(found[name]), title=describe(name).label)
        for name in PLOTTED
        if name in found
    ]
    if tabs:
        parts += [_findings(found), Tabs(tabs=tabs, sizing_mode="stretch_width")]
    frame = table(
        {f"{key}: {name}": r for name, group in found.items() for key, r in group.items()}
    )
    parts += [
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
        if method != "sonic" and quantity.startswith("wind") == (method == "wind"):
            for name in (quantity, f"{quantity}_corrected"):
                if f"{name}_flag" in product and product[name].notnull().any():
                    yield quantity, method, name


def _findings(paired: dict[str, dict[str, xr.Dataset]]) -> text.Text | None:
    sentences = []
    for name in PLOTTED:
        ratios = [
            f"{float(result['overall'].sel(statistic='median_ratio')):.2f} for {label} "
            f"({counted(result.sizes['pair'], 'pair')})"
            for label, result in paired.get(name, {}).items()
            if result.attrs["kind"] == "positive"
        ]
        if ratios:
            sentences.append(f"{describe(name).label}: {'; '.join(ratios)}.")
    return text.bullets("Median ratios of lidar to sonic", sentences) if sentences else None
