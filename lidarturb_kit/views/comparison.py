"""Tables and figures of comparisons, and a day's lidar products against its sonics."""

from typing import Any, Literal

import pandas as pd
import xarray as xr
from bokeh.layouts import column, row
from bokeh.models import TabPanel, Tabs

from lidarturb_kit.compare import STATISTICS, compare_products
from lidarturb_kit.day import Day
from lidarturb_kit.errors import NotApplicableError
from lidarturb_kit.text import counted
from lidarturb_kit.variables import describe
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
    """Scatter, ratio and height views, with those by stability and SNR where they are known."""
    figures = [scatter(comparisons), ratio(comparisons), by_height(comparisons)]
    for axis, view in (("stability", by_stability), ("snr", by_snr)):
        if any(result.sizes[axis] for result in labelled(comparisons).values()):
            figures.append(view(comparisons))
    wide = {"sizing_mode": "stretch_width"}
    return column(*(row(*figures[i : i + 2], **wide) for i in range(0, len(figures), 2)), **wide)


def section(day: Day) -> list[Any]:
    """Every lidar product of the day against its `sonic` product."""
    parts: list[Any] = [text.heading("Lidar against sonic", 3)]
    if "sonic" not in day.products or len(day.products) < 2:
        return [*parts, "A comparison needs a sonic product and a lidar product."]
    found, reasons = day_comparisons(day)
    if not found:
        return [*parts, "Nothing can be compared.", text.bullets("Why", reasons)]
    everything = {
        f"{label}: {name}": result
        for name, group in found.items()
        for label, result in group.items()
    }
    frame = table(everything)
    paired = {
        name: kept
        for name, group in found.items()
        if (kept := {label: result for label, result in group.items() if result.sizes["pair"]})
    }
    tabs = [
        TabPanel(child=panels(paired[name]), title=describe(name).label)
        for name in PLOTTED
        if name in paired
    ]
    parts.append(_findings(paired))
    if tabs:
        parts.append(Tabs(tabs=tabs, sizing_mode="stretch_width"))
    parts += [
        "Bias and RMSE are in each quantity's SI unit. The log slope is the geometric mean of "
        "lidar over sonic, and an outlier is over ten times off. Flagged pairs are left out.",
        frame[[STATISTICS[name] for name in _MAIN if STATISTICS[name] in frame]],
    ]
    return [*parts, text.bullets("Not compared", reasons)] if reasons else parts


def day_comparisons(day: Day) -> tuple[dict[str, dict[str, xr.Dataset]], list[str]]:
    """Comparisons with the sonics by quantity and method, and why other methods have none."""
    sonic = day.products["sonic"]
    found: dict[str, dict[str, xr.Dataset]] = {}
    reasons: dict[str, str] = {}
    for quantity in (*PLOTTED, *TABULATED):
        for method, product in day.products.items():
            # Other methods only repeat the wind that they used.
            if method == "sonic" or quantity.startswith("wind") != (method == "wind"):
                continue
            for name, label in (
                (quantity, method),
                (f"{quantity}_corrected", f"{method}, corrected"),
            ):
                if f"{name}_flag" not in product:
                    continue
                try:
                    result = compare_products(product, sonic, name)
                    found.setdefault(quantity, {})[label] = result
                except NotApplicableError as error:
                    reasons.setdefault(method, str(error))
    compared = {result.attrs["method"] for group in found.values() for result in group.values()}
    return found, [f"{method}: {why}" for method, why in reasons.items() if method not in compared]


def _findings(paired: dict[str, dict[str, xr.Dataset]]) -> str:
    if not paired:
        return "Wherever lidar and sonic meet, one of them is flagged."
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
    return " ".join(["Median ratios of lidar to sonic.", *sentences]) if sentences else ""
