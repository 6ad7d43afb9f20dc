"""Each scan strategy at the heights of a tower's sonics, as Bonin et al. (2017) compared them."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from lidarturb_kit.campaigns.xpia_published import CONES, ONE_CONE, RHI, ROWS, SIX_BEAM, TWO_CONES
from lidarturb_kit.compare import compare_products
from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_median
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import put, usable
from lidarturb_kit.day import Day
from lidarturb_kit.methods.shared.cones import ELEVATION_TOLERANCE, TKE_ELEVATION
from lidarturb_kit.methods.shared.scan_patterns import bracket

METHODS = {TWO_CONES: "vad", ONE_CONE: "vad", CONES: "vad", SIX_BEAM: "six_beam", RHI: "rhi"}
CORRECTED = ", corrected"
# The paper had no such tests, and they pick values by their size, which would bias its table.
NOT_IN_THE_PAPER = (
    Flag.LARGE_ERROR
    | Flag.BELOW_NOISE
    | Flag.NOISE_NOT_REMOVED
    | Flag.SCALE_TOO_SMALL
    | Flag.SCALE_TOO_LARGE
)
# Such windows only caught the end of a strategy's turn.
PARTIAL = Flag.TOO_FEW_SCANS | Flag.SHORT_RECORD
MAX_BRIDGED_GATES = 1.5
END_GATE_REACH = 0.1  # share of its height by which a level may lie beyond the first or last gate
_VARIANCES = ("uu", "vv", "ww")
_NEEDS = {
    TWO_CONES: "cones at two elevations in one window",
    SIX_BEAM: "cycles of six beams for much of a window",
    ONE_CONE: "a cone at 35.3°",
    RHI: "RHI scans in two planes, and a vertical stare for much of the same window",
}

Row = tuple[str, str]  # a quantity and a strategy


@dataclass
class Intercomparison:
    day: Day
    estimates: dict[Row, xr.Dataset] = field(default_factory=dict)  # at the lidar's own heights
    pairs: dict[Row, xr.Dataset] = field(default_factory=dict)  # against the sonics
    missing: dict[str, str] = field(default_factory=dict)  # why a strategy gives no TKE
    no_pairs: str = ""  # why nothing was compared

    def paired(self, quantity: str) -> dict[str, xr.Dataset]:
        """The comparisons of one quantity, by `distinct` strategy."""
        rows = [(quantity, label) for label in self.distinct(quantity)]
        return {row[1]: self.pairs[row] for row in rows if row in self.pairs}

    def distinct(self, quantity: str) -> list[str]:
        """The strategies that give a quantity, without a second cone that adds nothing to TKE."""
        repeated = quantity == "tke" and (quantity, ONE_CONE) in self.estimates
        labels = [label for name, label in self.estimates if name == quantity]
        return [label for label in labels if not (repeated and label.startswith(TWO_CONES))]

    def statistic(self, quantity: str, strategy: str, name: str = "log_slope") -> float:
        return float(self.pairs[quantity, strategy]["overall"].sel(statistic=name))


def compare_strategies(day: Day) -> Intercomparison:
    """Every row of the paper's Table 2 that the day allows, and our corrected ones."""
    study = Intercomparison(day, _estimates(day, NOT_IN_THE_PAPER))
    for quantity, strategy in ROWS:
        if quantity == "tke" and (quantity, strategy) not in study.estimates:
            study.missing[strategy] = f"{strategy} needs {_NEEDS[strategy]}."
    study.no_pairs = _pair_with_sonics(study)
    if study.no_pairs:
        # With nothing to check them against, values are shown only if they have no flag.
        study.estimates = _estimates(day, Flag(0))
    return study


def _estimates(day: Day, ignored: Flag) -> dict[Row, xr.Dataset]:
    """The paper's estimates without the ``ignored`` flags, then our corrected ones with all."""
    found = {
        (quantity, strategy + label): _estimate(day, quantity, strategy, suffix, dropped)
        for label, suffix, dropped in (("", "", ignored), (CORRECTED, "_corrected", Flag(0)))
        for quantity, strategy in ROWS
    }
    return {row: product for row, product in found.items() if product is not None}


def _estimate(
    day: Day, quantity: str, strategy: str, suffix: str, ignored: Flag
) -> xr.Dataset | None:
    product = day.products.get(METHODS[strategy])
    if product is None or quantity + suffix not in product:
        return None
    values, flags = product[quantity + suffix].values, product[f"{quantity}{suffix}_flag"].values
    if (quantity, strategy) == ("tke", TWO_CONES):
        # The product's own TKE comes from the cone at 35.3 degrees alone, where there is one.
        values = np.sum([product[name + suffix].values for name in _VARIANCES], axis=0) / 2
        flags = np.bitwise_or.reduce([product[f"{name}{suffix}_flag"] for name in _VARIANCES])
    if strategy == ONE_CONE:
        right = np.abs(product["cone_elevation"].values - TKE_ELEVATION) <= ELEVATION_TOLERANCE
        values = np.where(right[:, None], values, np.nan)
    partial = flags & PARTIAL.value > 0
    values, flags = np.where(partial, np.nan, values), np.where(partial, 0, flags & ~ignored.value)
    return _holding(product, quantity, values, flags) if np.isfinite(values).any() else None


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
            widest = MAX_BRIDGED_GATES * finite_median(np.diff(height))
            weight[height[above] - height[below] > widest] = np.nan
            weight[np.abs(within - levels) > END_GATE_REACH * levels] = np.nan
            low, high = present[below], present[above]
            values[window] = own[low] + weight * (own[high] - own[low])
            flags[window] = (bits[low] | bits[high]) * np.isfinite(weight)
    return _holding(product.drop_dims("height").assign_coords(height=levels), name, values, flags)


def eddy_lengths(study: Intercomparison) -> xr.DataArray:
    """The sonics' usable integral lengths of u, in m, while the lidar was running."""
    lengths, rays = usable(study.day.products["sonic"], "integral_scale"), study.day.rays
    assert rays is not None
    start, end = study.day.products["sonic"]["time_bounds"].values.T
    lengths = lengths.isel(time=(end > rays["time"].values[0]) & (start < rays["time"].values[-1]))
    return lengths.dropna("height", how="all")


def cone_diameter(height: FloatArray, elevation: float) -> FloatArray:
    """Width of the scanned circle, in m."""
    return np.asarray(2 * height / np.tan(np.radians(elevation)))


def _holding(frame: xr.Dataset, name: str, values: FloatArray, flags: IntArray) -> xr.Dataset:
    """A product of one variable. A variance is non-physical if it is itself negative."""
    if name in (*_VARIANCES, "tke"):
        flags = flags & ~Flag.NON_PHYSICAL.value | flag_where({Flag.NON_PHYSICAL: values < 0})
    axes = {key: frame[key].variable for key in ("time", "time_bounds", "height")}
    product = xr.Dataset(coords=axes, attrs=frame.attrs)
    put(product, name, values, flags)
    return product


def _pair_with_sonics(study: Intercomparison) -> str:
    """Fill in the pairs, or say why there are none."""
    sonic = study.day.products.get("sonic")
    if not study.estimates:
        return "The day has no lidar scans that are enough for any of the strategies."
    if sonic is None:
        return "It needs sonic anemometers that ran on the same day: give them as sonic.paths."
    levels = sonic["height"].values
    if not np.isfinite(levels).all():
        return "The sonic's height is unknown: set sonic.height."
    reason = "Wherever lidar and sonic meet, one of them is flagged."
    for (quantity, label), product in study.estimates.items():
        try:
            compare_products(product, sonic, quantity, max_height_gap=np.inf)
        except NotApplicableError as error:
            reason = str(error)
            continue
        moved = at_levels(product, quantity, levels)
        if moved[quantity].isnull().all():
            reason = f"The lidar has no gates around the sonics, up to {levels.max():g} m."
        elif (pairs := compare_products(moved, sonic, quantity, max_height_gap=0)).sizes["pair"]:
            study.pairs[quantity, label] = pairs
    return "" if study.pairs else reason
