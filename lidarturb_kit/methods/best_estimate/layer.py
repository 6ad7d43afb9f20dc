"""The turbulent layer, the cloud base, and what stirs the air in each cell."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import (
    SECOND,
    BoolArray,
    FloatArray,
    IntArray,
    TimeArray,
    finite_median,
    ratio,
)
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.methods.best_estimate.choice import Estimate, Grid
from lidarturb_kit.methods.variance.mixing_height import mixing_height
from lidarturb_kit.rays import bursts
from lidarturb_kit.settings import Settings

# Of a mixing height: a layer fades over about this much, so its top depends on the threshold.
TOP_SHARE = 0.1
MAX_UNSEEN = 300.0  # m; nothing above a deeper stretch that cannot tell is joined to the ground
MIN_CLOUD_SHARE, MIN_CLOUD_ELEVATION = 0.05, 30.0  # of the rays; degrees
CLOUD_REACH = 150.0  # m below its base, where turbulence counts as touching it
# Shear alone makes the standard deviation of w 5 to 8 % of the wind, over all but rough ground.
CONVECTIVE_INTENSITY = 0.09
LONGEST_WAVE_GAP = 920.0  # s; a longer gap_period is that of a trend
_NOT_THE_AIR = Flag.NO_VALUE - 1 | Flag.SHORT_RECORD
# A value with none but these flags is vague, yet its interval holds.
_VAGUE = Flag.LARGE_ERROR | Flag.METHODS_DISAGREE | Flag.OFF_LEVEL | Flag.SCALE_TOO_LARGE


class Regime(IntEnum):
    """The numbers are stored: add, never renumber."""

    UNKNOWN = 0
    QUIET = 1
    CONVECTIVE = 2
    SHEAR_DRIVEN = 3
    CLOUD_DRIVEN = 4
    INTERMITTENT = 5
    WAVES = 6
    CLOUD = 7
    PRECIPITATION = 8


def stirring(best: Mapping[str, Estimate], grid: Grid, settings: Settings) -> Estimate:
    """A turbulent velocity over that at the threshold; flagged where the cell cannot tell.

    Epsilon decides where it can, then ww, then TKE.
    """
    variance = settings.variance.mixing_threshold
    threshold = settings.best_estimate.turbulent_epsilon
    levels = np.full((3, *grid.shape), np.nan)
    for name, limit, power in (
        ("epsilon", threshold, 3),
        ("ww", variance, 2),
        ("tke", 1.5 * variance, 2),
    ):
        x = best[name]
        own = np.maximum(np.array([x.value, x.lower, x.upper]) / limit, 0) ** (1 / power)
        surely = np.where(own[0] < 1, own[2] < 1, (own[1] > 1) & (x.flags & ~_VAGUE == 0))
        tells = (x.usable | surely & (x.flags & _NOT_THE_AIR == 0)) & np.isnan(levels[0])
        levels[:, tells] = np.where(np.isnan(own), own[0], own)[:, tells]
    # Turbulence that a good signal cannot detect is known to be faint.
    for method in ("stare_fit", "conical"):
        faint = (
            best["epsilon"].flags & (_NOT_THE_AIR | Flag.BELOW_DETECTION) == Flag.BELOW_DETECTION
        )
        limit = np.cbrt(grid.estimate(method, "epsilon_detection_limit").value / threshold)
        tells = faint & (limit < 1) & np.isnan(levels[0])
        levels[:, tells] = limit[tells]
    # Cloud or rain in any scan is cloud or rain.
    reasons = np.bitwise_or.reduce([x.flags for x in best.values()]) & _NOT_THE_AIR
    flags = np.where(np.isnan(levels[0]), np.where(reasons, reasons, Flag.LARGE_ERROR), 0)
    return Estimate(levels[0], levels[1], levels[2], flags, 0 * flags)


def layer_top(height: FloatArray, level: Estimate) -> tuple[FloatArray, IntArray]:
    """The mixing height and the ends of its interval on (3, time), and its flags."""
    tops, flags = np.full((3, len(level.value)), np.nan), np.zeros(len(level.value), np.int32)
    for window, bits in enumerate(level.flags):
        known = np.flatnonzero(bits == 0)
        known = np.split(known, np.flatnonzero(np.diff(height[known]) > MAX_UNSEEN) + 1)[0]
        if len(known) < 2:
            continue
        # The profile starts at the lowest cell that can tell, and ends at one that cannot.
        rows = np.r_[known, known[-1] + 1][: len(known) + (known[-1] + 1 < len(bits))]
        found = [
            mixing_height(
                height[rows],
                np.nan_to_num(x[window, rows], nan=2),
                bits[rows] & ~Flag.BLIND_ZONE,
                1,
            )
            for x in (level.value, level.lower, level.upper)
        ]
        top, flags[window] = found[0]
        steps = np.diff(height[rows])
        spacing = steps[np.clip(np.searchsorted(height[rows], top) - 1, 0, len(steps) - 1)]
        reach = np.hypot([x[0] - top for x in found[1:]], np.hypot(TOP_SHARE * top, spacing / 2))
        lower, upper = max(top - reach[0], 0), top + reach[1]
        if flags[window]:  # a limit has one end only
            lower, upper = (0, upper) if flags[window] == Flag.BLIND_ZONE else (lower, np.nan)
        tops[:, window] = top, lower, upper
    return tops, flags


def cloud_base(rays: xr.Dataset, bounds: TimeArray) -> FloatArray:
    """For each window, the lower quartile of the rays' first cloud gates; NaN with no cloud."""
    screen, elevation = rays["screen"].values, rays["elevation"].values
    ranges = np.broadcast_to(rays["range"].values, screen.shape)
    bases = np.full(len(bounds), np.nan)
    for window, ends in enumerate(np.searchsorted(rays["time"].values, bounds)):
        steep = ends[0] + np.flatnonzero(elevation[slice(*ends)] >= MIN_CLOUD_ELEVATION)
        cloud = screen[steep] & np.uint8(Flag.CLOUD | Flag.BLIND_ZONE) == Flag.CLOUD
        # Rain can be as bright as cloud, and not every kind of scan can tell that it falls.
        heights = ranges[steep] * np.sin(np.radians(elevation[steep, None]))
        if (wet := screen[steep] & np.uint8(Flag.PRECIPITATION) != 0).any():
            cloud &= ~wet & (heights > np.median(heights[wet]))
        cloudy = cloud.any(axis=1)
        if cloudy.any() and cloudy.mean() >= MIN_CLOUD_SHARE:
            bases[window] = np.quantile(heights[cloudy, cloud[cloudy].argmax(axis=1)], 0.25)
    return bases


def regimes(
    product: xr.Dataset, best: Mapping[str, Estimate], level: Estimate, grid: Grid, max_shear: float
) -> IntArray:
    """After Manninen et al. (2018), for a product that has its layer, cloud base and shear."""
    height, turbulent = grid.height, level.value >= 1
    top = np.where(product["mixing_height_flag"] == Flag.BLIND_ZONE, 0, product["mixing_height"])
    in_layer = turbulent & (height <= top[:, None])

    def median(values: FloatArray, where: BoolArray) -> FloatArray:
        return finite_median(np.where(where, values, np.nan), axis=1)[:, None]

    ww = np.where(np.isnan(best["ww"].value), best["tke"].value / 2, best["ww"].value)
    speed = np.fmax(
        best["wind_speed"].usable_value, grid.estimate("stare_fit", "wind_speed").usable_value
    )
    intensity = median(ratio(np.sqrt(abs(ww)), speed), in_layer)
    sun = _sun_height(product)[:, None]
    heated = np.where(np.isnan(intensity), sun > 0, (intensity > CONVECTIVE_INTENSITY) & ~(sun < 0))

    base = product["cloud_base"].values[:, None]
    stirred = turbulent | (height > base - CLOUD_REACH) & ~(level.value < 1)
    hanging = np.logical_and.accumulate(stirred[:, ::-1] | (height >= base)[:, ::-1], 1)[:, ::-1]
    hanging &= turbulent & (height < base)
    # Cooling at a cloud's top drives narrow downdraughts, as heating drives narrow updraughts.
    skewness = median(grid.estimate("variance", "skewness").usable_value, hanging)
    by_cloud = hanging & np.where(in_layer, (skewness < 0) & ~heated, True)

    def exceeds(name: str, limit: FloatArray | float, *methods: str) -> BoolArray:
        return np.asarray(np.any([grid.estimate(x, name).value > limit for x in methods], axis=0))

    waves = exceeds("ww_slow", np.fmax(ww, 0.01), "stare_fit")
    for method in ("conical", "six_beam", "dbs"):
        wavy = grid.estimate(method, "gap_period").value < LONGEST_WAVE_GAP
        waves |= wavy & exceeds("tke_slow", np.fmax(best["tke"].value, 0.01), method)
    classes = {
        Regime.PRECIPITATION: level.flags & Flag.PRECIPITATION != 0,
        Regime.CLOUD: level.flags & Flag.CLOUD != 0,
        Regime.CLOUD_DRIVEN: by_cloud,
        Regime.CONVECTIVE: in_layer & heated,
        Regime.WAVES: waves & (level.flags & _NOT_THE_AIR == 0),
        Regime.QUIET: level.value < 1,
        Regime.INTERMITTENT: turbulent
        & exceeds("burst_factor", bursts.MAX_FACTOR, "stare_fit", "conical"),
        Regime.SHEAR_DRIVEN: in_layer & ~np.isnan(intensity)
        | turbulent & (product["wind_shear"].values > max_shear),
    }
    # Turbulence aloft with no source in sight is intermittent too.
    otherwise = np.where(turbulent & ~in_layer, Regime.INTERMITTENT, Regime.UNKNOWN)
    return np.asarray(np.select(list(classes.values()), list(classes), otherwise))


def _sun_height(product: xr.Dataset) -> FloatArray:
    """The sine of the sun's elevation, good to a few degrees; NaN where the site is unknown."""
    latitude, longitude = np.radians(
        [product.attrs.get(x, np.nan) for x in ("latitude", "longitude")]
    )
    days = (product["time"].values - np.datetime64("2000-03-20T12")) / (86400 * SECOND)
    declination = np.radians(23.44) * np.sin(2 * np.pi * days / 365.2422)
    circling = np.cos(latitude) * np.cos(declination) * np.cos(2 * np.pi * days + longitude)
    return np.asarray(np.sin(latitude) * np.sin(declination) + circling)
