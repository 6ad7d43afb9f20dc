"""The explorer's files: parameters, tables and figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from lidarturb_kit.core.atomic import replacing, write_text
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import CELL
from lidarturb_kit.day import PARAMETER_SUFFIXES
from lidarturb_kit.explorer.cursor import in_words
from lidarturb_kit.plot.paper import SUFFIXES
from lidarturb_kit.settings import Settings

DATA_SUFFIXES = (".nc", ".csv")


def check_target(path: Path, inputs: list[Path], *, replace: bool) -> None:
    if path.suffix.lower() not in (*PARAMETER_SUFFIXES, *DATA_SUFFIXES, *SUFFIXES):
        raise FileError(
            path,
            "its ending does not say what to save",
            "End it in .yml for settings, .nc or .csv for data, .png, .pdf or .svg for a figure",
        )
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise FileError(path, "it is one of the input files", "Choose another name")
    if path.exists() and not replace:
        raise FileError(path, "it already exists", "Choose another name, or tick Replace")


def write_parameters(settings: Settings, path: Path) -> None:
    given = settings.model_dump(mode="json", exclude_unset=True)
    heading = "# Settings from the lidarturb explorer: lidarturb report THIS_FILE --out DIR\n"
    write_text(path, heading + yaml.safe_dump(given, sort_keys=False, allow_unicode=True))


def write_table(product: xr.Dataset, path: Path) -> None:
    """One row for each time and height. Units are in the headings; flags are also in words."""
    count = product.sizes["height"]
    start, end = np.datetime_as_string(product["time_bounds"].values.T, "ms", timezone="UTC")
    columns = {
        "start": np.repeat(start, count),
        "end": np.repeat(end, count),
        "height (m)": np.tile(product["height"].values, len(start)),
        "data": "simulated" if product.attrs["simulated"] else "measured",
        "method": product.attrs["method"],
    }
    for name, variable in product.data_vars.items():
        if variable.dims not in (CELL, ("time",)):
            continue
        values = variable.values.ravel() if variable.ndim == 2 else variable.values.repeat(count)
        units = variable.attrs.get("units", "1")
        columns[str(name) if units == "1" else f"{name} ({units})"] = values
        if str(name).endswith("_flag"):
            kinds, index = np.unique(values, return_inverse=True)
            words = [" ".join(str(bit.name).lower() for bit in Flag(int(kind))) for kind in kinds]
            columns[f"{name}_reasons"] = np.array(words, dtype=object)[index]
        elif "flag_values" in variable.attrs:
            columns[f"{name}_meaning"] = in_words(xr.DataArray(values, attrs=variable.attrs))
    with replacing(path) as scratch:
        pd.DataFrame(columns).to_csv(scratch, index=False, lineterminator="\n")
