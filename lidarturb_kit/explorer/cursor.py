"""The chosen time and height, which all views share, and the cell there in words."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.flags import Flag, explain_flag
from lidarturb_kit.core.variables import printed_units
from lidarturb_kit.plot import style
from lidarturb_kit.plot.products import heights
from lidarturb_kit.settings import METHOD


@dataclass
class Cursor:
    moment: np.datetime64
    height: float

    @property
    def ms(self) -> float:
        return float(style.milliseconds(np.array(self.moment)))


def moment_of(ms: float) -> np.datetime64:
    return np.datetime64(round(ms), "ms").astype("datetime64[ns]")


def verdict(flag: int) -> str:
    return f"Flagged: {'; '.join(explain_flag(flag))}." if flag else "Fit for use."


def cell_at(product: xr.Dataset, cursor: Cursor) -> dict[str, int]:
    return {
        "time": int(np.abs(product["time"].values - cursor.moment).argmin()),
        "height": int(np.abs(heights(product) - cursor.height).argmin()),
    }


def cell_sentence(product: xr.Dataset, name: str, cursor: Cursor) -> str:
    cell = product.isel(cell_at(product, cursor))
    level = f"{float(cell['height']):.0f} m".replace("nan m", "an unknown height")
    value = f"= {float(cell[name]):.3g} {printed_units(name)}".strip()
    if np.isnan(cell[name]):
        value = "has no value"
    elif f"{name}_lower" in cell and np.isfinite(cell[f"{name}_lower"]):
        lower, upper = (float(cell[f"{name}_{end}"]) for end in ("lower", "upper"))
        value += f" (90 % interval {lower:.3g} to {upper:.3g})"
    when = style.clock_span(cell["time_bounds"].values)
    if source := source_of(cell, name):
        value += f", from {source}"
    sentence = f"{when}, {level}: {name} {value}. {verdict(int(cell[f'{name}_flag']))}"
    return f"{sentence} {_layer_sentence(cell)}" if "regime" in cell else sentence


def in_words(classes: xr.DataArray) -> np.ndarray:
    """What the numbers of a regime or a source stand for."""
    words = np.array(classes.attrs["flag_meanings"].split())
    return np.asarray(words[np.searchsorted(classes.attrs["flag_values"], classes.values)])


def source_of(cell: xr.Dataset, name: str) -> str | None:
    """The other method that a cell's value was taken from, if any."""
    word = str(in_words(cell[f"{name}_source"])) if f"{name}_source" in cell else None
    return word if word in METHOD[cell.attrs["method"]].draws_on else None


def _layer_sentence(cell: xr.Dataset) -> str:
    parts = [f"Regime: {str(in_words(cell['regime'])).replace('_', '-')}."]
    if np.isfinite(top := float(cell["mixing_height"])):
        flag = int(cell["mixing_height_flag"])
        limit = "below " if flag & Flag.BLIND_ZONE else "above " if flag else ""
        parts.append(f"Mixing height: {limit}{top:.0f} m.")
    if np.isfinite(base := float(cell["cloud_base"])):
        parts.append(f"Cloud base: {base:.0f} m.")
    return " ".join(parts)
