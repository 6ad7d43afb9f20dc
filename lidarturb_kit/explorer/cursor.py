"""The chosen time and height, which all views share, and the cell there in words."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.flags import explain_flag
from lidarturb_kit.core.variables import printed_units
from lidarturb_kit.plot import style
from lidarturb_kit.plot.products import heights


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
    return f"{when}, {level}: {name} {value}. {verdict(int(cell[f'{name}_flag']))}"
