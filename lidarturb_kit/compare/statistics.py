"""How well paired values agree."""

from typing import Literal

import numpy as np

from lidarturb_kit.core.arrays import (
    FloatArray,
    angle_difference,
    finite_mean,
    finite_median,
    ratio,
)

Kind = Literal["positive", "signed", "circular"]

STATISTICS = {
    "count": "Pairs",
    "flagged": "Flagged",
    "non_physical_share": "Non-physical",
    "bias": "Bias",
    "rmse": "RMSE",
    "slope": "Slope",
    "intercept": "Intercept",
    "r2": "r²",
    "origin_slope": "Slope through 0",
    "log_slope": "Log slope",
    "log_r2": "Log r²",
    "log_rmse": "Log RMSE",
    "median_ratio": "Median ratio",
    "within_factor_2": "Within factor 2",
    "outliers": "Outliers",
    "relative_bias": "Relative bias",
    "relative_scatter": "Relative scatter",
}
OUTLIER_FACTOR = 10.0
MIN_FOR_A_LINE = 3


def pair_statistics(
    value: FloatArray, reference: FloatArray, kind: Kind = "positive"
) -> dict[str, float]:
    """Statistics of finite pairs, by name. Shares and relative figures are fractions, not %.

    Ratios and logarithms are for a positive quantity only. A direction is first brought to within
    180 degrees of its reference.
    """
    if kind == "circular":
        value = reference + angle_difference(value, reference)
    difference = value - reference
    slope, intercept, r2 = _regression(reference, value)
    linear = {
        "count": float(len(value)),
        "bias": _mean(difference),
        "rmse": _mean(difference**2) ** 0.5,
        "slope": slope,
        "intercept": intercept,
        "r2": r2,
    }
    return linear | _ratio_statistics(value, reference) if kind == "positive" else linear


def _ratio_statistics(value: FloatArray, reference: FloatArray) -> dict[str, float]:
    """Bonin et al. (2017), eq. 9 and Table 2; Smalikho and Banakh (2017), section 4.

    A value at or below zero has no logarithm, but is an outlier and not within a factor of 2.
    """
    positive = (value > 0) & (reference > 0)
    y, x = value[positive], reference[positive]
    factors = np.where(positive, ratio(value, reference), 0.0)
    decades, relative = np.log10(y / x), (y - x) / ((y + x) / 2)
    return {
        "origin_slope": float(ratio(value @ reference, reference @ reference)),
        "log_slope": 10 ** _mean(decades),
        "log_r2": _regression(np.log10(x), np.log10(y))[2],
        "log_rmse": _mean(decades**2) ** 0.5,
        "median_ratio": float(finite_median(y / x)),
        "within_factor_2": _mean(((factors >= 0.5) & (factors <= 2)).astype(float)),
        "outliers": float(np.sum((factors < 1 / OUTLIER_FACTOR) | (factors > OUTLIER_FACTOR))),
        "relative_bias": _mean(relative),
        "relative_scatter": _mean(relative**2) ** 0.5,
    }


def _regression(x: FloatArray, y: FloatArray) -> tuple[float, float, float]:
    """Slope, intercept and squared correlation of the least-squares line of y on x."""
    if len(x) < MIN_FOR_A_LINE or not np.ptp(x):
        return np.nan, np.nan, np.nan
    (xx, xy), (_, yy) = np.cov(x, y)
    r2 = xy**2 / (xx * yy) if np.ptp(y) else np.nan
    return float(xy / xx), float(y.mean() - xy / xx * x.mean()), float(r2)


def _mean(values: FloatArray) -> float:
    return float(finite_mean(values))
