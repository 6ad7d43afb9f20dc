"""Sentences, tables and figures of the XPIA notebook."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import Range1d, Span

from lidarturb_kit.campaigns import xpia_published as paper
from lidarturb_kit.campaigns.curves import Curve, curves
from lidarturb_kit.campaigns.shared import grid, left_out, number
from lidarturb_kit.campaigns.xpia import (
    CORRECTED,
    Intercomparison,
    at_levels,
    cone_diameter,
    eddy_lengths,
)
from lidarturb_kit.compare import STATISTICS, compare_products
from lidarturb_kit.core.arrays import SECOND, finite_median, finite_quantile
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import counted
from lidarturb_kit.core.variables import axis_label, printed_units
from lidarturb_kit.rays.inventory import scan_groups
from lidarturb_kit.summary import percent
from lidarturb_kit.views import comparison, style, text
from lidarturb_kit.views.raw import scan_timeline

SERIES_HEIGHT = 200.0  # m, as in the paper's time series
MIN_PAIRS = 8  # for a slope or a correlation to be put in a sentence or a profile
NAMES = {"tke": "TKE", "ti": "TI", "ustar": "u*"}
_NO_TOWER = "This needs the comparison with a tower, which is left out above."
_CYCLE_SHOWN = 3600 * SECOND
_COLOURS = dict(
    zip((paper.TWO_CONES, paper.ONE_CONE, paper.SIX_BEAM, paper.RHI), style.COLOURS, strict=False)
) | {paper.CONES: style.BLUE}


def schedule(study: Intercomparison) -> list[Any]:
    """The first hour's scans, and what each strategy gives."""
    rays = study.day.rays
    if rays is None:
        return ["There are no lidar data on this day."]
    time = rays["time"].values
    hour = rays.isel(time=slice(0, int(np.searchsorted(time, time[0] + _CYCLE_SHOWN))))
    period = Range1d(*style.milliseconds(hour["time"].values[[0, -1]]) + np.array([-1e3, 1e3]))
    timeline = scan_timeline(hour, scan_groups(hour), period)
    timeline.title.text = style.titled("Scans in the first hour", study.day.simulated)
    missing = [text.bullets("Strategies that give no TKE here", study.missing.values())] * bool(
        study.missing
    )
    return [timeline, *missing]


def without_tower(study: Intercomparison) -> list[Any]:
    """If nothing can be compared: why, and what the strategies give by themselves."""
    if not study.no_pairs:
        return []
    rows = [
        (*row, int(values.count()), float(values.median()), printed_units(row[0]))
        for row, product in study.estimates.items()
        if (values := usable(product, row[0])).notnull().any()
    ]
    parts: list[Any] = [left_out("every comparison with a tower", study.no_pairs)]
    if rows:
        columns = ["Quantity", "Strategy", "Cells", "Median", "Units"]
        lead = "With no reference, only unflagged values are shown, here and below."
        parts += [lead, pd.DataFrame(rows, columns=columns)]
    return parts


def series(study: Intercomparison, quantity: str) -> list[Any]:
    """Every strategy and the sonic through the day, at the level nearest `SERIES_HEIGHT`."""
    own = {label: study.estimates[quantity, label] for label in study.distinct(quantity)}
    own = {label: p for label, p in own.items() if usable(p, quantity).notnull().any()}
    if not own:
        return [f"No strategy gives a usable {NAMES[quantity]} from these data."]
    paired = study.paired(quantity)
    if paired:
        levels = np.concatenate([pairs["reference_height"].values for pairs in paired.values()])
    else:
        levels = np.concatenate(
            [usable(p, quantity).dropna("height", how="all")["height"] for p in own.values()]
        )
    level = levels[[np.argmin(np.abs(levels - SERIES_HEIGHT))]]

    def curve(label: str, product: xr.Dataset, *look: Any) -> Curve:
        values = usable(at_levels(product, quantity, level), quantity).values[:, 0]
        return Curve(label, style.milliseconds(product["time"].values), values, *look)

    lines = [curve("Sonic", study.day.products["sonic"], style.TRUTH)] if paired else []
    for label, product in own.items():
        lines.append(curve(label, product, _colour(label), None, _look(label)[1]))
    drawn = curves(
        f"{NAMES[quantity]} at {level[0]:.0f} m",
        style.TIME_LABEL,
        f"{NAMES[quantity]} ({printed_units(quantity)})".removesuffix(" ()"),
        lines,
        simulated=study.day.simulated,
        height=340,
        y_axis_type="log" if quantity == "tke" and paired else "linear",
    )
    return [drawn]


def agreement(study: Intercomparison, quantity: str) -> list[Any]:
    """One quantity against the sonics at all heights, beside the published figures."""
    paired = study.paired(quantity)
    if not paired:
        reason = "Lidar and sonic have no usable value of it in common"
        return [left_out(f"{NAMES[quantity]} against the tower", reason)] if study.pairs else []
    groups: dict[str, dict[str, xr.Dataset]] = {}
    for label, pairs in paired.items():
        kind = "corrected" if label.endswith(CORRECTED) else "paper's method"
        groups.setdefault(label.removesuffix(CORRECTED), {})[kind] = pairs
    drawn = []
    for view in (comparison.scatter, comparison.ratio):
        for label, group in groups.items():
            drawn.append(view(group))
            drawn[-1].title.text = style.titled(label, study.day.simulated)
    table = _headline_table(study, quantity)
    return [_findings(study, quantity), table, grid(drawn, max(len(groups), 2))]


def skill_by_height(study: Intercomparison, quantity: str) -> list[Any]:
    """Slope and correlation of the logarithms at each level."""
    tables = {
        label: pairs["by_height"].to_pandas().loc[lambda table: table["count"] >= MIN_PAIRS]
        for label, pairs in study.paired(quantity).items()
    }
    tables = {label: table for label, table in tables.items() if len(table) > 1}
    if study.no_pairs:
        return [_NO_TOWER] if quantity == "tke" else []
    if not tables:
        needs = f"It needs {MIN_PAIRS} pairs at each of two heights or more."
        return [left_out(f"the skill of {NAMES[quantity]} by height", needs)]
    drawn = []
    for statistic in ("log_slope", "log_r2"):
        lines = [
            Curve(label, table[statistic], table.index, _colour(label), *_look(label))
            for label, table in tables.items()
        ]
        title = f"{NAMES[quantity]}: {STATISTICS[statistic].lower()} by height"
        options: dict[str, Any] = {"simulated": study.day.simulated, "columns": 3, "height": 380}
        drawn.append(curves(title, STATISTICS[statistic], axis_label("height"), lines, **options))
    drawn[0].add_layout(Span(location=1, dimension="height", line_dash="dotted"))
    changes = [
        f"from {table['log_slope'].iloc[0]:.2f} at {table.index[0]:g} m to "
        f"{table['log_slope'].iloc[-1]:.2f} at {table.index[-1]:g} m for {label}"
        for label, table in tables.items()
        if not label.endswith(CORRECTED)
    ]
    sentence = f"The log slope of {NAMES[quantity]} goes {'; '.join(changes)}."
    return [sentence if changes else None, grid(drawn, 2)]


def cone_and_eddies(study: Intercomparison) -> list[Any]:
    """The diameter of each cone beside the integral length that the sonics saw."""
    if "vad" not in study.day.products:
        return [left_out("the cone's diameter", "It needs conical scans")]
    if study.no_pairs:
        return [_NO_TOWER]
    if not (lengths := eddy_lengths(study)).size:
        return [left_out("the eddies' size", "The sonics give no usable integral length")]
    height, values = lengths["height"].values, lengths.transpose("time", "height").values
    angles = study.day.products["vad"][["cone_elevation", "second_elevation"]].to_dataarray().values
    angles = np.unique(angles[np.isfinite(angles)].round(1))
    reach = np.array([0, 1.05 * height[-1]])
    lines = [Curve("Median length", finite_median(values), height, style.TRUTH, "solid", "circle")]
    lines += [
        Curve(f"Diameter at {angle:g}°", cone_diameter(reach, angle), reach, colour)
        for angle, colour in zip(angles, style.COLOURS, strict=False)
    ]
    drawn = curves(
        "Cones and the integral length of u",
        "Length (m)",
        axis_label("height"),
        lines,
        simulated=study.day.simulated,
        columns=5,
        height=360,
    )
    for low, width in ((0.1, 6), (0.25, 14)):
        left, right = finite_quantile(values, low), finite_quantile(values, 1 - low)
        label = f"{100 * low:.0f} to {100 * (1 - low):.0f} % of lengths"
        look = {"color": style.MUTED, "alpha": 0.4, "line_width": width, "level": "underlay"}
        drawn.segment(left, height, right, height, legend_label=label, **look)
    sentences = []
    for angle in angles:
        inside = (values < cone_diameter(height, angle)).sum(axis=0) / lengths.count("time").values
        shares = dict.fromkeys(f"{percent(inside[at])} at {height[at]:g} m" for at in (0, -1))
        sentences.append(f"for the {angle:g}° cone, {' and '.join(shares).lower()}")
    lead = "The share of windows in which the cone is wider than the integral length is"
    return [f"{lead}, {'; '.join(sentences)}.", drawn]


def table_2(study: Intercomparison) -> list[Any]:
    """The paper's Table 2, each figure after ours."""
    if study.no_pairs:
        published = paper.TABLE_2.set_axis(pd.MultiIndex.from_tuples(paper.ROWS))
        lead = "There is no comparison here, so all of these figures are the published ones."
        return [lead, published.map(number, form=".3f").rename(columns=STATISTICS)]
    quantities = [quantity for quantity, _ in paper.ROWS]
    rows = {}
    for row in sorted({*paper.ROWS, *study.pairs}, key=lambda r: (quantities.index(r[0]), r[1])):
        ours = study.pairs[row]["overall"].to_series() if row in study.pairs else {}
        theirs = paper.TABLE_2.loc[[row]].iloc[0] if row in paper.ROWS else {}
        rows[row] = {"Pairs": str(int(ours.get("count", 0)))} | {
            STATISTICS[name]: _beside(ours.get(name, np.nan), theirs.get(name, np.nan))
            for name in paper.COLUMNS
        }
    source = "this simulated day's" if study.day.simulated else "this day's"
    lead = f"Each cell holds {source} figure and, in brackets, the published one."
    return [lead, pd.DataFrame.from_dict(rows, orient="index")]


def sonics_against_truth(study: Intercomparison) -> str | None:
    """How far the reference itself is from the truth, which only a simulation can tell."""
    if study.day.truth is None or not study.pairs:
        return None
    found = compare_products(study.day.products["sonic"], study.day.truth, "tke")["overall"]
    slope, rmse = found.sel(statistic=["log_slope", "log_rmse"]).values
    return (
        f"The sonics are not the truth either. Against the simulated TKE their log slope is "
        f"{slope:.2f} and their log RMSE {rmse:.2f}, since a window lacks the eddies that outlast "
        "it. A corrected value aims at the truth, and so should exceed a sonic's."
    )


def _findings(study: Intercomparison, quantity: str) -> str:
    fits = {
        label: pairs["overall"].to_series()
        for label, pairs in study.paired(quantity).items()
        if pairs.sizes["pair"] >= MIN_PAIRS
    }
    published = {label: fit for label, fit in fits.items() if not label.endswith(CORRECTED)}
    if not published:
        return f"No strategy has {counted(MIN_PAIRS, 'pair')}, so read the figures with caution."
    slopes = "; ".join(f"{fit['log_slope']:.2f} for {label}" for label, fit in published.items())
    sentences = [f"On average, lidar over sonic {NAMES[quantity]} is {slopes}."]
    if len(published) > 1:
        best = min(published, key=lambda label: published[label]["log_rmse"])
        share = percent(published[best]["within_factor_2"]).lower()
        sentences.append(
            f"{best} has the smallest log RMSE, with {share} of its values within a factor of 2."
        )
    if ours := sorted({f"{fits[label]['log_slope']:.2f}" for label in fits.keys() - published}):
        span = " to ".join(dict.fromkeys([ours[0], ours[-1]]))
        sentences.append(f"With our corrections the ratio is {span}.")
    return " ".join([*sentences, "Published figures are in brackets."])


def _headline_table(study: Intercomparison, quantity: str) -> pd.DataFrame:
    rows = {}
    for label, pairs in sorted(study.paired(quantity).items()):
        ours, row = pairs["overall"].to_series(), (quantity, label)
        theirs = paper.TABLE_2.loc[[row]].iloc[0].to_dict() if row in paper.ROWS else {}
        if quantity == "tke" and theirs:
            theirs["within_factor_2"] = paper.TKE_WITHIN_FACTOR_2[label]
        rows[label] = {STATISTICS[name]: str(int(ours[name])) for name in ("count", "flagged")} | {
            STATISTICS[name]: _beside(ours[name], theirs.get(name, np.nan))
            for name in ("log_slope", "log_r2", "within_factor_2")
        }
        rows[label]["Outliers"] = str(int(ours["outliers"]))
    return pd.DataFrame.from_dict(rows, orient="index")


def _beside(ours: float, published: float) -> str:
    first = number(ours)
    return f"{first} ({published:.3f})" if np.isfinite(published) else first


def _colour(label: str) -> str:
    return _COLOURS[label.removesuffix(CORRECTED)]


def _look(label: str) -> tuple[str, str]:
    """Dash and marker."""
    return ("dashed", "triangle") if label.endswith(CORRECTED) else ("solid", "circle")
