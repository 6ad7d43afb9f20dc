"""Each scan strategy at the heights of a tower's sonics, as Bonin et al. (2017) compared them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import lidarturb_kit as lt
from lidarturb_kit import Flag, plot, usable
from lidarturb_kit.campaigns.shared import ALL_FLAGGED, number, part
from lidarturb_kit.compare import STATISTICS
from lidarturb_kit.core.arrays import SECOND, FloatArray, IntArray, finite_median
from lidarturb_kit.core.flags import flag_where
from lidarturb_kit.core.product import put
from lidarturb_kit.core.variables import axis_label
from lidarturb_kit.day import Day
from lidarturb_kit.methods.shared.scan_patterns import bracket
from lidarturb_kit.plot import Curve
from lidarturb_kit.reports.notebook import need
from lidarturb_kit.views.layout import arranged
from lidarturb_kit.views.text import bullets

TWO_CONES, ONE_CONE, CORRECTED = "Two-cone VAD", "One-cone VAD", ", corrected"
METHODS = {
    TWO_CONES: "vad",
    ONE_CONE: "vad",
    "VAD": "vad",
    "Six-beam": "six_beam",
    "RHI and stare": "rhi",
}
_NO_LOG = (np.nan,) * 3
# The paper's Table 2. Its percentages, of non-physical values and the RMSE of ti, are fractions.
TABLE_2 = pd.DataFrame.from_dict(
    {
        ("tke", TWO_CONES): (0.736, 0.762, 0.269, 0.721, 0.614, 0.245, 0),
        ("tke", ONE_CONE): (0.773, 0.746, 0.272, 0.731, 0.559, 0.275, 0),
        ("tke", "Six-beam"): (0.945, 0.776, 0.246, 0.913, 0.562, 0.359, 0.008),
        ("tke", "RHI and stare"): (1.003, 0.612, 0.272, 0.791, 0.632, 0.252, 0),
        ("uu", TWO_CONES): (0.940, 0.524, 0.371, 0.876, 0.335, 0.343, 0.079),
        ("uu", "Six-beam"): (0.872, 0.620, 0.327, 0.835, 0.342, 0.465, 0.081),
        ("uu", "RHI and stare"): (0.918, 0.355, 0.328, 0.627, 0.294, 0.273, 0),
        ("vv", TWO_CONES): (0.977, 0.620, 0.334, 0.910, 0.393, 0.316, 0.049),
        ("vv", "Six-beam"): (0.914, 0.680, 0.319, 1.033, 0.568, 0.315, 0.088),
        ("vv", "RHI and stare"): (0.981, 0.372, 0.339, 0.679, 0.314, 0.281, 0),
        ("ww", TWO_CONES): (0.739, 0.542, 0.423, 0.539, 0.268, 0.214, 0.354),
        ("ww", "Six-beam"): (0.996, 0.789, 0.303, 0.927, 0.648, 0.210, 0),
        ("ww", "RHI and stare"): (0.971, 0.790, 0.325, 0.979, 0.591, 0.255, 0),
        ("uv", "VAD"): (*_NO_LOG, 0.150, 0.005, 0.164, 0),
        ("uv", "Six-beam"): (*_NO_LOG, 0.006, 0.001, 0.310, 0),
        ("uw", "VAD"): (*_NO_LOG, -0.165, 0.007, 0.115, 0),
        ("uw", "Six-beam"): (*_NO_LOG, -0.020, 0.005, 0.203, 0),
        ("vw", "VAD"): (*_NO_LOG, -0.010, 0.001, 0.121, 0),
        ("vw", "Six-beam"): (*_NO_LOG, 0.001, 0.002, 0.233, 0),
        ("ti", TWO_CONES): (0.865, 0.578, 0.239, 0.967, 0.535, 0.116, 0.079),
        ("ti", "Six-beam"): (0.850, 0.579, 0.206, 0.837, 0.505, 0.082, 0.081),
        ("ti", "RHI and stare"): (0.962, 0.389, 0.223, 0.865, 0.248, 0.101, 0),
        ("ustar", "VAD"): (1.248, 0.171, 0.243, 0.992, 0.133, 0.159, 0),
        ("ustar", "Six-beam"): (1.218, 0.147, 0.258, 1.061, 0.089, 0.194, 0),
    },
    orient="index",
    columns=["log_slope", "log_r2", "log_rmse", "slope", "r2", "rmse", "non_physical_share"],
)
# The paper had no such tests, and they pick values by their size, which would bias its table.
NOT_IN_THE_PAPER = (
    Flag.LARGE_ERROR
    | Flag.BELOW_NOISE
    | Flag.NOISE_NOT_REMOVED
    | Flag.SCALE_TOO_SMALL
    | Flag.SCALE_TOO_LARGE
)
_VARIANCES = ("uu", "vv", "ww")
Row = tuple[str, str]  # a quantity and a strategy


@dataclass
class Intercomparison:
    day: Day
    estimates: dict[Row, xr.Dataset]  # at the lidar's own heights
    pairs: dict[Row, xr.Dataset] = field(default_factory=dict)  # against the sonics
    missing: dict[str, str] = field(default_factory=dict)  # the strategies that give no TKE
    no_pairs: str = "The day has no lidar scans that are enough for any of the strategies."

    def paired(self, quantity: str) -> dict[str, xr.Dataset]:
        found = {label: pairs for (name, label), pairs in self.pairs.items() if name == quantity}
        need(found, self.no_pairs or ALL_FLAGGED)
        return found

    def statistic(self, quantity: str, strategy: str, name: str = "log_slope") -> float:
        return float(self.pairs[quantity, strategy]["overall"].sel(statistic=name))


def compare_strategies(day: Day) -> Intercomparison:
    study = Intercomparison(day, dict(_estimates(day, NOT_IN_THE_PAPER)))
    lacking = [row[1] for row in TABLE_2.index if row[0] == "tke" and row not in study.estimates]
    study.missing = {strategy: f"{strategy} lacks the scans that it needs." for strategy in lacking}
    for (quantity, label), product in study.estimates.items():
        try:
            lt.compare_products(product, sonic := lt.sonic(day), quantity, max_height_gap=np.inf)
            moved = at_levels(product, quantity, sonic["height"].values)
            need(
                (pairs := lt.compare_products(moved, sonic, quantity, max_height_gap=0)).sizes[
                    "pair"
                ],
                ALL_FLAGGED,
            )
            study.pairs[quantity, label] = pairs
        except lt.NotApplicableError as error:
            study.no_pairs = str(error)
    if study.pairs:
        study.no_pairs = ""
    else:  # with nothing to check them against, values are shown only if they have no flag
        study.estimates = dict(_estimates(day, Flag(0)))
    return study


def _estimates(day: Day, ignored: Flag) -> Iterator[tuple[Row, xr.Dataset]]:
    for label, suffix, dropped in (("", "", ignored.value), (CORRECTED, "_corrected", 0)):
        for quantity, strategy in TABLE_2.index:
            if quantity + suffix not in (
                product := day.products.get(METHODS[strategy], xr.Dataset())
            ):
                continue
            # The product's own TKE comes from the cone at 35.3 degrees alone, where there is one.
            terms = _VARIANCES if (quantity, strategy) == ("tke", TWO_CONES) else (quantity,)
            values = np.sum([product[x + suffix] for x in terms], axis=0) / min(len(terms), 2)
            flags = np.bitwise_or.reduce([product[f"{x}{suffix}_flag"] for x in terms])
            # Such windows only caught the end of a strategy's turn.
            left_out = flags & (Flag.TOO_FEW_SCANS | Flag.SHORT_RECORD).value > 0
            if strategy == ONE_CONE:
                left_out |= ~(np.abs(product["cone_elevation"].values - 35.3) <= 1)[:, None]
            if np.isfinite(values := np.where(left_out, np.nan, values)).any():
                yield (
                    (quantity, strategy + label),
                    _holding(product, quantity, values, ~left_out * (flags & ~dropped)),
                )


def at_levels(product: xr.Dataset, name: str, levels: FloatArray) -> xr.Dataset:
    """``name`` interpolated to ``levels`` between neighbouring gates, with the flags of both."""
    shape = (product.sizes["time"], len(levels))
    values, flags = np.full(shape, np.nan), np.zeros(shape, dtype=np.int32)
    rows = zip(product[name].values, product[f"{name}_flag"].values, strict=True)
    for window, (own, bits) in enumerate(rows):
        present = np.flatnonzero(np.isfinite(own) | (bits & Flag.NON_PHYSICAL.value > 0))
        if len(present):
            height = product["height"].values[present]
            within = np.clip(levels, height[0], height[-1])
            below, above, weight = bracket(height, within)
            widest = 1.5 * finite_median(np.diff(height))
            weight[height[above] - height[below] > widest] = np.nan
            weight[np.abs(within - levels) > 0.1 * levels] = np.nan
            low, high = present[below], present[above]
            values[window] = own[low] + weight * (own[high] - own[low])
            flags[window] = (bits[low] | bits[high]) * np.isfinite(weight)
    return _holding(product.drop_dims("height").assign_coords(height=levels), name, values, flags)


def _holding(frame: xr.Dataset, name: str, values: FloatArray, flags: IntArray) -> xr.Dataset:
    if name in (*_VARIANCES, "tke"):  # a variance is non-physical if it is itself negative
        flags = flags & ~Flag.NON_PHYSICAL.value | flag_where({Flag.NON_PHYSICAL: values < 0})
    product = xr.Dataset(
        coords={x: frame[x].variable for x in ("time", "time_bounds", "height")}, attrs=frame.attrs
    )
    put(product, name, values, flags)
    return product


@part("the schedule")
def schedule(study: Intercomparison) -> Iterator[Any]:
    need((rays := study.day.rays) is not None, "There are no lidar data on this day.")
    assert rays is not None
    hour = rays.sel(time=slice(None, rays["time"].values[0] + 3600 * SECOND))
    yield plot.scans(hour, title="Scans in the first hour")
    yield (
        bullets("Strategies that give no TKE here", study.missing.values())
        if study.missing
        else None
    )


@part("every comparison with a tower")
def without_tower(study: Intercomparison) -> Iterator[Any]:
    if study.no_pairs and study.estimates:
        rows = {
            row: usable(x, row[0]).to_series().agg(["count", "median"])
            for row, x in study.estimates.items()
        }
        yield (
            "With no reference, only unflagged values are shown, in SI units.",
            pd.DataFrame(rows).T,
        )
    need(study.pairs, study.no_pairs)


@part("the time series")
def series(study: Intercomparison, quantity: str) -> Iterator[Any]:
    own = {label: x for (name, label), x in study.estimates.items() if name == quantity}
    need(own, f"No strategy gives {quantity} from these data.")
    own = {"Sonic": lt.sonic(study.day)} | own if study.pairs else own
    levels = usable(next(iter(own.values())), quantity).dropna("height", how="all")["height"].values
    level = levels[[np.abs(levels - 200).argmin()]] if len(levels) else np.array([200.0])
    curves = [
        Curve(
            label,
            x["time"],
            usable(at_levels(x, quantity, level), quantity)[:, 0],
            "line" if label == "Sonic" else "points",
        )
        for label, x in own.items()
    ]
    yield plot.chart(
        f"At {level[0]:.0f} m", "", axis_label(quantity), curves, simulated=study.day.simulated
    )


@part("the comparison with the tower")
def agreement(study: Intercomparison, quantity: str) -> Iterator[Any]:
    groups: dict[str, dict[str, xr.Dataset]] = {}
    for label, pairs in study.paired(quantity).items():
        groups.setdefault(label.removesuffix(CORRECTED), {})[
            "corrected" if CORRECTED in label else "paper's method"
        ] = pairs
    figures = [
        view(group, title=label)
        for view in (plot.scatter, plot.ratio)
        for label, group in groups.items()
    ]
    yield _beside_table_2(study).loc[quantity], arranged(figures, max(len(groups), 2))


@part("the skill by height")
def skill_by_height(study: Intercomparison, quantity: str) -> Iterator[Any]:
    tables = {
        label: x["by_height"].to_pandas().loc[lambda table: table["count"] >= 8]
        for label, x in study.paired(quantity).items()
    }
    need(
        any(len(x) > 1 for x in tables.values()), "It needs 8 pairs at each of two heights or more."
    )
    lines = {
        STATISTICS[key]: [Curve(label, x[key], x.index, "joined") for label, x in tables.items()]
        for key in ("log_slope", "log_r2")
    }
    yield arranged(
        plot.chart(quantity, key, "Height (m)", x, simulated=study.day.simulated)
        for key, x in lines.items()
    )


@part("the cone's diameter")
def cone_and_eddies(study: Intercomparison) -> Iterator[Any]:
    angles = (
        lt.vad(study.day)[["cone_elevation", "second_elevation"]]
        .to_dataarray()
        .to_series()
        .dropna()
        .round(1)
    )
    need(study.pairs, study.no_pairs)
    lengths = usable(lt.sonic(study.day), "integral_scale").to_pandas()
    z, (low, middle, high) = lengths.columns, lengths.quantile([0.1, 0.5, 0.9]).values
    curves = [
        Curve("Length: median, 10 to 90 %", middle, z, "joined"),
        Curve("Length: median, 10 to 90 %", low, z, "bars", ends=(high, z)),
    ]
    curves += [
        Curve(f"Diameter at {x:g}°", 2 * z / np.tan(np.radians(x)), z) for x in angles.unique()
    ]
    yield plot.chart(
        "Cones and the integral length of u",
        "Length (m)",
        "Height (m)",
        curves,
        simulated=study.day.simulated,
    )


def _beside_table_2(study: Intercomparison) -> pd.DataFrame:
    rows = {}
    for row in dict.fromkeys([*TABLE_2.index, *study.pairs]):
        ours = study.pairs[row]["overall"].to_series() if row in study.pairs else {}
        theirs = TABLE_2.reindex([row]).iloc[0]
        rows[row] = {"Pairs": int(ours.get("count", 0))} | {
            STATISTICS[name]: number(ours.get(name, np.nan)) + f" ({x:.3f})" * bool(np.isfinite(x))
            for name, x in theirs.items()
        }
    return pd.DataFrame.from_dict(rows, orient="index").sort_index()


def table_2(study: Intercomparison) -> list[Any]:
    source = "this simulated day's" if study.day.simulated else "this day's"
    return [
        f"Each cell holds {source} figure and, in brackets, the published one.",
        _beside_table_2(study),
    ]


def sonics_against_truth(study: Intercomparison) -> pd.DataFrame | None:
    if study.day.truth is None or not study.pairs:
        return None
    found = lt.compare_products(lt.sonic(study.day), study.day.truth, "tke")
    return lt.comparison_table({"Sonics against the simulated TKE": found})[
        ["Log slope", "Log RMSE"]
    ]
