"""The statistics of comparisons as a table."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd
import xarray as xr

from lidarturb_kit.compare.statistics import STATISTICS

_COUNTS = ("count", "flagged", "outliers")


def labelled(comparisons: xr.Dataset | Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    if isinstance(comparisons, xr.Dataset):
        return {f"{comparisons.attrs['method']}: {comparisons.attrs['name']}": comparisons}
    return dict(comparisons)


def comparison_table(
    comparisons: xr.Dataset | Mapping[str, xr.Dataset],
    by: Literal["height", "stability", "snr"] | None = None,
) -> pd.DataFrame:
    """The statistics of comparisons, one row each.

    Parameters
    ----------
    comparisons : xarray.Dataset or mapping
        What `compare_products` returned, or several by their labels.
    by : {"height", "stability", "snr"}, optional
        Gives a row for each of these as well.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> truth = lt.run_simulation().truth
    >>> lt.comparison_table({"itself": lt.compare_products(truth, truth, "ww")})["Bias"].item()
    0.0
    """
    results = labelled(comparisons)
    if by is None:
        frame = pd.DataFrame({key: r["overall"].to_series() for key, r in results.items()}).T
    else:
        frame = pd.concat({key: r[f"by_{by}"].to_pandas() for key, r in results.items()})
    counts = {name: "Int64" for name in _COUNTS if frame[name].notna().all()}
    frame = frame.astype(counts).dropna(axis="columns", how="all")
    return frame.rename(columns=STATISTICS).rename_axis(columns=None)
