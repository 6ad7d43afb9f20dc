"""Pairing the cells of two products, and their statistics by height, stability and SNR."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.compare.masts import MastTable, Stamp, check_intensity, mast_product
from lidarturb_kit.compare.matching import (
    EPOCH,
    Field,
    match_heights,
    nearest_level,
    on_windows,
    read_field,
)
from lidarturb_kit.compare.statistics import STATISTICS, Kind, pair_statistics
from lidarturb_kit.compare.truth import true_name
from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray, after, decibels, finite_mean
from lidarturb_kit.core.beams import is_along_beam, one_beam
from lidarturb_kit.core.errors import NotApplicableError, SettingsError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import CELL
from lidarturb_kit.core.variables import describe
from lidarturb_kit.theory.stability import STABILITY_CLASSES, stability_class

Products = xr.Dataset | Sequence[xr.Dataset]

SNR_BIN_DB = 3.0
# Windows whose lengths differ by less than this factor count as equally long.
SAME_WINDOW = 1.1
_KINDS: dict[str, Kind] = {"cyclic": "circular", "diverging": "signed"}


def compare_products(
    product: Products,
    reference: Products | MastTable,
    name: str,
    *,
    reference_name: str | None = None,
    keep_flagged: bool | Flag = False,
    max_height_gap: float | None = None,
    min_cover: float = 0.25,
    stability: Products | None = None,
    height: float | None = None,
    stamp: Stamp = "start",
    mast: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """A product's variable against a reference, at their common times and heights.

    Parameters
    ----------
    product, reference : xarray.Dataset or list of them
        Of `beam_fit`, select one beam; its range then stands for the height. The reference may
        also be a mast's statistics: a pandas.DataFrame with times, or the path of text
        tables, such as a WindCube's ``.sta`` files.
    name, reference_name : str
        The second is by default the same, or for ``ww_raw`` and the like the plain ``ww``. For a
        mast it names the column, unless the headings give heights, as a ``.sta`` file's do.
        `stare_fit` meets a sonic's corrected values, which leave out slow motions as it does.
    keep_flagged : bool or Flag
        Flagged values are left out and counted, unless this is True or holds all their bits.
    max_height_gap : float, optional
        Heights pair with their nearest, up to so many metres away; by default half a gate.
    min_cover : float
        Shorter windows are averaged into the longer, of which they must fill this share.
    stability : xarray.Dataset, optional
        A product with a Richardson number, for when the two have none.
    height : float, optional
        Of a mast's column, in m above the lidar. A product with one height or range needs none.
    stamp : {"start", "middle", "end"}
        Where in its window a mast's time lies, if its file does not say.
    mast : dict, optional
        How to read a mast's file, with the keys of ``wind_table``: ``{"time_zone": "UTC+1"}``.

    Returns
    -------
    xarray.Dataset
        ``value`` and ``reference`` on ``pair``, and the tables ``overall``, ``by_height``,
        ``by_stability`` and ``by_snr`` on ``statistic``. See Bonin et al. (2017), eq. 9.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> run = lt.run_simulation(lidars=[{"gates": 8}])
    >>> pairs = lt.compare_products(lt.variance(run.rays), run.truth, "ww")
    >>> round(float(pairs["overall"].sel(statistic="log_slope")))
    1
    """
    if not 0 <= min_cover <= 1 or not (max_height_gap is None or max_height_gap >= 0):
        raise SettingsError("min_cover must be from 0 to 1, and max_height_gap zero or above.")
    ours = _days(product, "product")
    if isinstance(reference, MastTable):
        if isinstance(reference, str | Path) and Path(reference).suffix.lower() == ".nc":
            raise NotApplicableError("The reference is a path, not a product. Use open_product.")
        reference_name = reference_name or true_name(name)
        reference = mast_product(reference, reference_name, height, stamp, mast)
        if reference["height"].isnull().all():
            reference = reference.assign_coords(height=[_only_height(ours)])
        if "ti" in name.split("_"):
            check_intensity(reference[reference_name])
    elif height is not None or stamp != "start" or mast:
        raise SettingsError("mast, height and stamp are for a mast's table. Leave them out.")
    theirs = _days(reference, "reference")
    if (
        is_along_beam(ours[0]) != is_along_beam(theirs[0])
        and theirs[0].attrs.get("method") != "mast"
    ):
        raise NotApplicableError(
            "A range along a beam is not a height. Give the reference as a table, such as "
            "reference.sel(height=100)[['epsilon']].to_dataframe(), with stamp='middle'."
        )
    if reference_name is None:
        reference_name = name if _holding(theirs, name) else true_name(name)
        # These plain names are of the turbulence alone, which a sonic calls corrected.
        separated = (
            ours[0].attrs.get("method") in ("stare_fit", "best_estimate")
            and theirs[0].attrs.get("method") == "sonic"
        )
        if separated and _holding(theirs, f"{name}_corrected"):
            reference_name = f"{name}_corrected"
    variable, other = _variable(ours, name), _variable(theirs, reference_name)
    units, other_units = variable.attrs.get("units", ""), other.attrs.get("units", "")
    if units and other_units and units != other_units:
        raise NotApplicableError(
            f"{name} is in {units} but {reference_name} in {other_units}. Compare like with like."
        )
    kind = _kind(name)
    tolerated = -1 if keep_flagged is True else int(keep_flagged)
    first, second = read_field(ours, name, tolerated), read_field(theirs, reference_name, tolerated)
    notes = _window_notes(first, second)
    bounds = (first if first.window_s > SAME_WINDOW * second.window_s else second).bounds
    field, base = (on_windows(f, bounds, min_cover, kind == "circular") for f in (first, second))
    if not (field.present.any(axis=1) & base.present.any(axis=1)).any():
        raise NotApplicableError(_no_common_time(first, second, min_cover))
    window, level, base_level = match_heights(field, base, max_height_gap)
    if not len(window):
        raise NotApplicableError(
            f"The two have no height in common: the product has values at {_heights(field)} and "
            f"the reference at {_heights(base)}. To pair them all the same, give max_height_gap."
        )

    levels = base.height[base_level]
    layers = [ours, theirs] if stability is None else [_days(stability, "stability")]
    richardson = _beside(layers[::-1], "richardson_number", bounds, window, levels)
    snr = decibels(_beside([ours, theirs], "mean_snr", bounds, window, field.height[level]))
    pairs = xr.Dataset(
        {
            "value": ("pair", field.values[window, level], _labels(variable)),
            "reference": ("pair", base.values[window, base_level], _labels(other)),
            "non_physical": ("pair", field.non_physical[window, level]),
        },
        coords={
            "time": ("pair", after(EPOCH, bounds[window].mean(axis=1))),
            "product_height": ("pair", field.height[level], {"units": "m"}),
            "reference_height": ("pair", levels, {"units": "m"}),
            "richardson_number": ("pair", richardson),
            "snr_db": ("pair", snr),
        },
    )
    used = np.isfinite(pairs["value"].values) & np.isfinite(pairs["reference"].values)
    result = pairs.drop_vars("non_physical").isel(pair=used).merge(_tables(pairs, kind))
    return result.assign_attrs(
        name=name,
        reference_name=reference_name,
        method=ours[0].attrs.get("method", "product"),
        reference_method=theirs[0].attrs.get("method", "reference"),
        kind=kind,
        simulated=np.int32(any(day.attrs.get("simulated") for day in (*ours, *theirs))),
        notes=notes,
    )


def group_keys(pairs: xr.Dataset) -> dict[str, FloatArray]:
    """Each pair's height, number of its stability class and centre of its SNR bin, or NaN."""
    classes = stability_class(pairs["richardson_number"].values)
    return {
        "height": pairs["reference_height"].values,
        "stability": np.where(classes > 0, classes, np.nan),
        "snr": np.rint(pairs["snr_db"].values / SNR_BIN_DB) * SNR_BIN_DB + 0.0,  # never -0
    }


def _days(products: Products, role: str) -> list[xr.Dataset]:
    days = list(products) if isinstance(products, Sequence) else [products]
    if not days or not all(isinstance(day, xr.Dataset) and "time_bounds" in day for day in days):
        raise NotApplicableError(
            f"The {role} is not a product. Give what a method or open_product returns, or a list."
        )
    return [_with_both_axes(one_beam(day)) for day in days]


def _only_height(days: list[xr.Dataset]) -> float:
    levels = np.unique(np.concatenate([day["height"].values for day in days]))
    if len(levels) > 1:
        raise SettingsError(
            f"The product has values from {levels[0]:g} to {levels[-1]:g} m. Say where the mast's "
            "column belongs, with height."
        )
    return float(levels[0])


def _with_both_axes(product: xr.Dataset) -> xr.Dataset:
    """``product.sel(height=100)`` drops an axis."""
    if "time" not in product.dims:
        product = product.reset_coords().set_coords(list({"time", "height"} & set(product.coords)))
        product = product.expand_dims("time")
    if "height" not in product.dims:
        bounds = product["time_bounds"].variable
        product = product.drop_vars("time_bounds").expand_dims("height")
        product = product.assign_coords(time_bounds=bounds)
    return product


def _holding(days: list[xr.Dataset], name: str) -> list[xr.Dataset]:
    return [day for day in days if name in day and set(day[name].dims) == set(CELL)]


def _variable(days: list[xr.Dataset], name: str) -> xr.DataArray:
    method = days[0].attrs.get("method", "given")
    holding = _holding(days, name)
    if not holding:
        flags = [key for key in map(str, days[0]) if key.endswith("_flag") and _holding(days, key)]
        names = [key.removesuffix("_flag") for key in flags]
        raise NotApplicableError(
            f"The {method} product has no {name!r} on time and height. "
            f"Choose from {', '.join(names or map(str, days[0]))}."
        )
    if not any(np.isfinite(day["height"].values).any() and day.sizes["time"] for day in holding):
        remedy = "Set sonic.height." if method == "sonic" else "Select a wider part of it."
        raise NotApplicableError(f"The {method} product has no known height, or no time. {remedy}")
    return holding[0][name]


def _kind(name: str) -> Kind:
    try:
        return _KINDS.get(describe(name).scale, "positive")
    except KeyError:  # a variable of the user's own
        return "positive"


def _labels(variable: xr.DataArray) -> dict[str, str]:
    return {key: variable.attrs[key] for key in ("long_name", "units") if key in variable.attrs}


def _beside(
    sources: list[list[xr.Dataset]],
    name: str,
    bounds: FloatArray,
    window: IntArray,
    height: FloatArray,
) -> FloatArray:
    """``name`` at each pair, from the first source that has it and its nearest level that does."""
    for days in sources:
        if holding := _holding(days, name):
            field = on_windows(read_field(holding, name), bounds, min_cover=0.0)
            level = nearest_level(field.height, np.isfinite(field.values), window, height)
            return np.asarray(field.values[window, level])
    return np.full(len(window), np.nan)


def _tables(pairs: xr.Dataset, kind: Kind) -> xr.Dataset:
    value, reference = pairs["value"].values, pairs["reference"].values
    used = np.isfinite(value) & np.isfinite(reference)
    non_physical = np.where(np.isfinite(reference), pairs["non_physical"].values, np.nan)

    def row(members: BoolArray) -> list[float]:
        found = pair_statistics(value[members & used], reference[members & used], kind)
        found["flagged"] = float(np.sum(members & ~used))
        found["non_physical_share"] = float(finite_mean(non_physical[members]))
        return [found.get(statistic, np.nan) for statistic in STATISTICS]

    tables = xr.Dataset(
        {"overall": ("statistic", row(np.ones(len(value), dtype=bool)))},
        coords={"statistic": list(STATISTICS)},
    )
    for axis, keys in group_keys(pairs).items():
        labels = np.unique(keys[np.isfinite(keys)])
        rows = np.reshape([row(keys == label) for label in labels], (-1, len(STATISTICS)))
        tables[f"by_{axis}"] = ((axis, "statistic"), rows)
        named = np.array(STABILITY_CLASSES)[labels.astype(int)] if axis == "stability" else labels
        tables.coords[axis] = named
    tables["height"].attrs = {"long_name": "Height of the reference", "units": "m"}
    tables["snr"].attrs = {"long_name": f"Centre of a {SNR_BIN_DB:g} dB bin of SNR, in dB"}
    return tables


def _window_notes(first: Field, second: Field) -> str:
    short, long = sorted((first.window_s, second.window_s))
    if long <= SAME_WINDOW * short:
        return ""
    return (
        f"Values of {short:.4g} s were averaged into windows of {long:g} s. A variance so "
        "averaged lacks the eddies that are longer than its own window."
    )


def _no_common_time(first: Field, second: Field, min_cover: float) -> str:
    def span(field: Field) -> str:
        bounds = field.bounds[field.present.any(axis=1)]
        if not len(bounds):
            return "no values"
        ends = np.datetime_as_string(after(EPOCH, [bounds[0, 0], bounds[-1, 1]]), unit="m")
        return f"values from {' to '.join(ends)} UTC"

    return (
        f"The two have no window in common that each fills to {min_cover:.0%}: the product has "
        f"{span(first)} and the reference {span(second)}. Check both clocks and time zones."
    )


def _heights(field: Field) -> str:
    heights = field.height[field.present.any(axis=0)]
    return f"{heights[0]:g} m" if len(heights) == 1 else f"{heights[0]:g} to {heights[-1]:g} m"
