"""Sentences and tables that the sections of `vad` and `conical` share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.core.arrays import finite_median
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.variables import printed_units
from lidarturb_kit.summary import percent
from lidarturb_kit.views.product_view import truth_on


def computed(product: xr.Dataset, names: Sequence[str]) -> list[str]:
    """The names that have a value somewhere: the geometry may rule the others out."""
    return [name for name in names if product[name].notnull().any()] or [names[0]]


def cone_sentence(product: xr.Dataset) -> str:
    angles = np.concatenate(
        [product[name].values for name in ("cone_elevation", "second_elevation") if name in product]
    )
    listed = " and ".join(
        f"{angle:.3g}°" for angle in np.unique(angles[np.isfinite(angles)].round(1))
    )
    sweeps = product["scan_count"].max("height").values
    fewest, most = sweeps[sweeps > 0].min(initial=sweeps.max()), sweeps.max()
    count = (
        f"{most} sweep{'s' * int(most != 1)}" if fewest == most else f"{fewest} to {most} sweeps"
    )
    return f"From cones at {listed} elevation, with {count} of a cone in a window."


def correction_sentence(product: xr.Dataset, name: str, label: str) -> str:
    """The median of a quantity, and how the published and the corrected estimate compare."""
    published, corrected = usable(product, name), usable(product, f"{name}_corrected")
    units = printed_units(name)
    if corrected.notnull().any():
        sentence = f"The median usable corrected {label} is {float(corrected.median()):.2g} {units}"
        share = (published / corrected).values
        if np.isfinite(share).any():
            sentence += (
                f"; the published estimate reads {percent(float(np.nanmedian(share)))} of it"
            )
        return sentence + "."
    if published.notnull().any():
        return (
            f"The median usable {label}, as published, is {float(published.median()):.2g} {units}; "
            "no corrected value is fit for use."
        )
    if product[name].notnull().any():
        return f"Every value of the {label} is flagged; the check box below shows them."
    return f"These scans cannot give the {label}."


def flux_sentence(product: xr.Dataset) -> str:
    fit = usable(product, "ustar").notnull().values
    if not fit.any():
        return "No momentum flux is fit for use."
    clear = float(np.mean(product["ustar_lower"].values[fit] > 0))
    return (
        f"The momentum flux stands clear of its sampling error in {percent(clear).lower()} of its "
        "usable cells."
    )


def score_table(
    product: xr.Dataset, names: Sequence[str], truth: xr.Dataset | None
) -> pd.DataFrame:
    """Usable cells and their median for each name; with a truth, also how well it was met."""
    rows = {}
    for name in computed(product, names):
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
