"""Our best usable estimate in each cell, and the boundary layer that those show."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import CELL, Batch, new_product, put, remark
from lidarturb_kit.methods import registry
from lidarturb_kit.methods.best_estimate import layer, wind_profile
from lidarturb_kit.methods.best_estimate.choice import SOURCES, Estimate, Grid, choose
from lidarturb_kit.methods.shared.stress import MIN_TI_SPEED
from lidarturb_kit.settings import METHOD, Settings

CITATION = (
    "lidarturb's own estimates; regimes after Manninen et al. (2018), J. Geophys. Res. Atmos. "
    "123, 8172-8189"
)
# Our own estimates alone: the published ones have biases that no flag tells of.
_CANDIDATES = {
    **{name: {"wind": name} for name in ("u", "v", "wind_speed", "wind_direction")},
    "epsilon": {"stare_fit": "epsilon", "conical": "epsilon_corrected"},
    "tke": dict.fromkeys(("conical", "six_beam", "vad"), "tke_corrected") | {"dbs": "tke"},
    "ww": {"stare_fit": "ww", "six_beam": "ww_corrected", "dbs": "ww", "vad": "ww_corrected"},
    "ti": {"six_beam": "ti_corrected", "dbs": "ti"},
    "ustar": {"six_beam": "ustar_corrected", "vad": "ustar_corrected", "dbs": "ustar"},
}


def lacks(rays: xr.Dataset, settings: Settings, wind: xr.Dataset | None) -> str | None:
    if all(registry.lacks(name, rays, settings, wind) for name in SOURCES if name in METHOD):
        return f"data for one of {', '.join(SOURCES)}"
    return None


def retrieve(
    rays: xr.Dataset, settings: Settings, products: Mapping[str, xr.Dataset]
) -> xr.Dataset:
    """From the ``products`` of the methods that it draws on."""
    grid = Grid(products)
    offered = {
        name: [grid.estimate(*pair) for pair in pairs.items()]
        for name, pairs in _CANDIDATES.items()
    }
    offered["ti"].append(_ti_of_cones(grid))
    best = {name: choose(estimates) for name, estimates in offered.items()}
    best["wind_speed"] = _with_speed_of_stare(best["wind_speed"], grid)

    product = new_product(
        "best_estimate",
        title="Best estimate of wind and turbulence",
        citation=CITATION,
        bounds=grid.bounds,
        height=grid.height,
        source=rays,
        settings=settings,
    )
    batch: Batch = {}
    for name, x in best.items():
        put(batch, name, x.value, x.flags, interval=(x.lower, x.upper))
        put(batch, f"{name}_source", x.source, comment=f"The method that gave {name}")
    level = layer.stirring(best, grid, settings)
    _put_with_ends(batch, "mixing_height", *layer.layer_top(grid.height, level))
    put(batch, "cloud_base", layer.cloud_base(rays, grid.bounds), dims=["time"])
    derived = wind_profile.shear_and_veer(grid.height, best["u"], best["v"])
    for name, rows in (
        derived | wind_profile.jet(grid.height, choose(offered["wind_speed"]))
    ).items():
        _put_with_ends(batch, name, rows, 0)
    product.update(batch)
    put(
        product,
        "regime",
        layer.regimes(product, best, level, grid, settings.best_estimate.driving_shear),
    )
    _name_values(product["regime"], [member.name.lower() for member in layer.Regime])
    for name in best:
        _name_values(product[f"{name}_source"], ["none", *SOURCES])
    for source in products.values():
        for sentence in source.attrs["assumed"].splitlines():
            remark(product, sentence, assumed=True)
    return product


def _ti_of_cones(grid: Grid) -> Estimate:
    uu, speed = grid.estimate("vad", "uu_corrected"), grid.estimate("vad", "wind_speed").value
    value, lower, upper = ratio(np.sqrt(np.maximum([uu.value, uu.lower, uu.upper], 0)), speed)
    flags = uu.flags | flag_where({Flag.WEAK_WIND: speed <= MIN_TI_SPEED})
    return replace(uu, value=value, lower=lower, upper=upper, flags=flags)


def _with_speed_of_stare(scanned: Estimate, grid: Grid) -> Estimate:
    """A wind that the stare found itself fills the cells that no scan has. A given one does not."""
    stare = grid.estimate("stare_fit", "wind_speed")
    own = grid.estimate("stare_fit", "wind_speed_source").value == 1
    wanted = (
        own & np.isfinite(stare.value) & (stare.usable & ~scanned.usable | np.isnan(scanned.value))
    )
    return Estimate(*(np.where(wanted, x, vars(scanned)[key]) for key, x in vars(stare).items()))


def _put_with_ends(batch: Batch, name: str, rows: FloatArray, flags: IntArray | int) -> None:
    put(batch, name, rows[0], flags, interval=(rows[1], rows[2]), dims=CELL[: rows.ndim - 1])


def _name_values(variable: xr.DataArray, names: list[str]) -> None:
    values = np.arange(len(names), dtype=np.int32)
    variable.attrs |= {"flag_values": values, "flag_meanings": " ".join(names)}
