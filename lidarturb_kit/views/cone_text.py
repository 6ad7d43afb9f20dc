"""A table that the `vad` and `conical` notebooks of release 0.1.0 import."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.compare import truth_on
from lidarturb_kit.core.arrays import finite_median
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import printed_units


def score_table(
    product: xr.Dataset, names: Sequence[str], truth: xr.Dataset | None
) -> pd.DataFrame:
    """Usable cells and their median for each name; with a truth, also how well it was met."""
    rows = {}
    for name in [name for name in names if product[name].count()] or names[:1]:
        fit = usable(product, name).notnull().values
        values = product[name].values[fit]
        row = {
            "Units": printed_units(name),
            "Usable cells": len(values),
            "Median": float(finite_median(values)),
        }
        true_name = name.partition("_")[0]
        if truth is not None and true_name in truth:
            true = truth_on(product, truth[true_name]).values[fit]
            row["Simulated truth"] = float(finite_median(true))
            if f"{name}_lower" in product and fit.any():
                lower, upper = (product[f"{name}_{end}"].values[fit] for end in ("lower", "upper"))
                row["Truth in the interval"] = float(np.mean((lower <= true) & (true <= upper)))
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index")
