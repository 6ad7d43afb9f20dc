"""The public figures."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np
import xarray as xr

from lidarturb_kit.api import stare_fit, variance
from lidarturb_kit.compare import compare_products
from lidarturb_kit.compare.masts import MastTable
from lidarturb_kit.core.errors import NotApplicableError, SettingsError
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.product_folder import join_products
from lidarturb_kit.plot import cells, pairs, products, rays, selecting, style
from lidarturb_kit.plot.composite import by_time_of_day
from lidarturb_kit.plot.drawing import drawn, start_notebook
from lidarturb_kit.plot.selecting import Data
from lidarturb_kit.plot.shapes import Chart, Curve, Limits, Picture
from lidarturb_kit.plot.thinning import layer_top
from lidarturb_kit.plot.ti_classes import intensity_chart

_OPEN: Limits = (None, None)


def time_height(
    data: Data,
    name: str | None = None,
    *,
    height_limits: Limits = _OPEN,
    limits: Limits = _OPEN,
    flagged: bool = False,
    title: str | None = None,
) -> Any:
    """A variable in colour, with time across and height up. Flagged cells are grey.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A product, or rays, of which the vertical beam or else the commonest scan is shown.
    name : str
        Such as ``"epsilon"``; for rays ``"radial_velocity"``, ``"snr"`` or ``"backscatter"``.
    height_limits, limits : tuple of float, optional
        Of the heights in m, by default those of the boundary layer, and of the colours.
    flagged : bool
        Whether flagged values are shown too.

    Returns
    -------
    holoviews.Image

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation
    >>> picture = plot.time_height(run_simulation().truth, "epsilon", limits=(1e-5, 1e-1))
    >>> picture = picture.opts(cmap="viridis")
    """
    if isinstance(data, xr.Dataset) and selecting.is_rays(data):
        picture = rays.time_height_picture(
            selecting.beam(data, name, flagged=flagged), height_limits
        )
    else:
        product, name = selecting.cells_of(data, name)
        options: dict[str, Any] = {"hide_flagged": not flagged, "height_limits": height_limits}
        picture = products.product_picture(product, name, **options)
    return _coloured(picture, limits, title)


def profile(
    data: Data,
    name: str | None = None,
    *,
    time: Any = None,
    height_limits: Limits = _OPEN,
    limits: Limits = _OPEN,
    flagged: bool = False,
    truth: xr.Dataset | None = None,
    label: str | None = None,
    colour: str | None = None,
    title: str | None = None,
) -> Any:
    """A variable against height, with its 90 % intervals as bars.

    Parameters
    ----------
    data, name, height_limits, limits, flagged
        As for `time_height`.
    time : str, datetime or list of them, optional
        In UTC, such as ``"2024-06-21T12:00"`` or ``"12:00"``. By default the fullest window.
    truth : xarray.Dataset, optional
        A simulation's, to draw beside the values.
    label, colour : str, optional
        For the legend and the line. By default, profiles that are overlaid take colours in turn.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation
    >>> truth = run_simulation().truth
    >>> both = plot.profile(truth, "ww", time="00:15") * plot.profile(truth, "ww_point")
    """
    product, name = selecting.cells_of(data, name)
    if time is None:
        indices = [products.fullest_window(product, [name])]
    else:
        indices = [selecting.time_index(product, x) for x in (time if np.ndim(time) else [time])]
    top = np.inf if flagged else layer_top(product, [name])
    low, high = height_limits[0] or -np.inf, height_limits[1] or top
    shown = product.isel(
        height=(products.heights(product) >= low) & (products.heights(product) <= high)
    )
    cuts = {selecting.when(product, x): shown.isel(time=x) for x in indices}
    chart = _cuts(cuts, name, label, truth, colour, flagged=flagged)
    chart.y_limits = (height_limits[0] or min(0, products.heights(product)[0]), height_limits[1])
    return _finished(replace(chart, x_limits=limits), title)


def time_series(
    data: Data,
    name: str | None = None,
    *,
    height: float | Iterable[float] | None = None,
    limits: Limits = _OPEN,
    flagged: bool = False,
    truth: xr.Dataset | None = None,
    label: str | None = None,
    colour: str | None = None,
    title: str | None = None,
) -> Any:
    """A variable against time, with its 90 % intervals as bars.

    Parameters
    ----------
    data, name, limits, flagged, truth, label, colour
        As for `profile`. The variable may also be one with no height, such as ``mixing_height``.
    height : float or list of float, optional
        In m; the nearest is taken. By default the one with most usable values.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation
    >>> series = plot.time_series(run_simulation().truth, "tke_point", height=[100, 200])
    """
    if isinstance(data, xr.Dataset) and height is None and name in selecting.series_of(data):
        cuts = {"": data.drop_dims("height")}
    else:
        product, name = selecting.cells_of(data, name)
        wanted = [None] if height is None else np.ravel(height).tolist()  # type: ignore[arg-type]
        levels = [product.isel(height=_level(product, name, level)) for level in wanted]
        cuts = {f"{float(products.heights(level)):.0f} m": level for level in levels}
    return _finished(
        replace(_cuts(cuts, str(name), label, truth, colour, flagged=flagged), y_limits=limits),
        title,
    )


def spectrum(
    data: xr.Dataset, *, time: Any = None, height: float | None = None, title: str | None = None
) -> Any:
    """One cell's spectrum of the vertical velocity, with the method's fit and the noise.

    Parameters
    ----------
    data : xarray.Dataset
        A product of `stare_fit`, `variance`, `dissipation` or `sonic`, or the rays of a stare.
    time, height : optional
        One of each, as for `profile` and `time_series`.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation, stare_fit
    >>> fit = stare_fit(run_simulation(lidars=[{"gates": 8}]).rays, wind=8)
    >>> figure = plot.spectrum(fit, time="00:15", height=150)
    """
    return _of_cell("spectrum", data, time, height, title)


def coherence(
    data: xr.Dataset, *, time: Any = None, height: float | None = None, title: str | None = None
) -> Any:
    """One cell's squared coherence with the neighbouring gate, with the fit of `stare_fit`.

    Parameters
    ----------
    data, time, height
        As for `spectrum`, from `stare_fit` or rays.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation, stare_fit
    >>> figure = plot.coherence(stare_fit(run_simulation(lidars=[{"gates": 8}]).rays), height=150)
    """
    return _of_cell("coherence", data, time, height, title)


def autocovariance(
    data: xr.Dataset, *, time: Any = None, height: float | None = None, title: str | None = None
) -> Any:
    """One cell's autocovariance of the vertical velocity, with the fit of `variance`.

    Parameters
    ----------
    data, time, height
        As for `spectrum`, from `variance`, `sonic` or rays.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation
    >>> figure = plot.autocovariance(run_simulation(lidars=[{"gates": 8}]).rays, height=150)
    """
    return _of_cell("autocovariance", data, time, height, title)


def diurnal(
    days: Data | Sequence[xr.Dataset],
    /,
    name: str | None = None,
    *,
    height: float | None = None,
    height_limits: Limits = _OPEN,
    limits: Limits = _OPEN,
    label: str | None = None,
    title: str | None = None,
) -> Any:
    """The median of the usable values by time of day, over all days.

    Parameters
    ----------
    days : xarray.Dataset or list of them
        Such as what `open_products` returns.
    name, height_limits, limits
        As for `time_height`. A cell that is usable on under half of its days is grey.
    height : float, optional
        Gives the median and the quartiles at this height in m, in place of a picture.
    label : str, optional
        For the legend of that line.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation
    >>> days = [run_simulation(start=day).truth for day in ("2024-06-21", "2024-06-22")]
    >>> composite = plot.diurnal(days, "epsilon") + plot.diurnal(days, "epsilon", height=100)
    """
    joined = days if isinstance(days, Data) else join_products(days)
    product, name = selecting.cells_of(joined, name)
    count = len(np.unique(product["time"].values.astype("datetime64[D]")))
    composite, x_label = by_time_of_day(product, name), "Time of day (h UTC)"
    summary = f"median of up to {counted(count, 'day')}"
    hours = {hour: f"{hour:02d}" for hour in range(0, 25, 3 if height is None else 6)}
    if (label and height is None) or (height is not None and height_limits != _OPEN):
        raise SettingsError(
            "A label needs a height, and height_limits are for a picture with none."
        )
    if height is None:
        found = products.product_picture(composite, name, height_limits=height_limits)
        picture = replace(found, x_label=x_label, x_span=(0, 24), title=f"{found.title}, {summary}")
        picture.sample = lambda x, y: found.sample(3_600_000 * x, y)
        return _coloured(picture, limits, title).opts(xticks=list(hours.items()), backend="bokeh")
    level = composite.isel(height=_level(composite, name, height))
    place = f"{float(products.heights(level)):.0f} m"
    own = " ".join(filter(None, [product.attrs.get("method"), name]))
    chart = _cuts({place: level}, name, label or own, None, flagged=False)
    times = usable(product, name).sel(height=level["height"]).dropna("time")["time"].values
    chart.title += f", median and quartiles of {counted(len(set(times.astype('M8[D]'))), 'day')}"
    for curve in chart.curves:
        curve.x = style.milliseconds(curve.x) / 3_600_000
        curve.ends = curve.ends and (curve.x, curve.ends[1])
    axes: dict[str, Any] = {"x_limits": (0, 24), "x_ticks": hours, "y_limits": limits}
    return _finished(replace(chart, x_label=x_label, **axes), title)


def intensity(
    data: xr.Dataset, name: str = "ti", *, height: float | None = None, title: str | None = None
) -> Any:
    """Usable turbulence intensity against wind speed, with the classes of IEC 61400-1.

    The classes bound the 90th percentile of ten-minute values, which is drawn for each bin of
    1 m s-1 that holds ten or more.

    Parameters
    ----------
    data : xarray.Dataset
        A product with ``wind_speed``, such as that of `dbs` or `sonic`, or many days of one.
    name : str
    height : float, optional
        As for `time_series`.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation
    >>> figure = plot.intensity(run_simulation().truth, "ti_point", height=100)
    """
    product, name = selecting.cells_of(data, name)
    return _finished(
        intensity_chart(product.isel(height=_level(product, name, height)), name), title
    )


def scatter(
    product: xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset],
    reference: xr.Dataset | Sequence[xr.Dataset] | MastTable | None = None,
    name: str | None = None,
    *,
    title: str | None = None,
    **pairing: Any,
) -> Any:
    """A product's usable values against a reference's, with the 1:1 line and the fitted one.

    Parameters
    ----------
    product, reference, name, **pairing
        As for `compare_products`. Or give alone what that returned, or several by their labels.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation, variance
    >>> run = run_simulation(lidars=[{"gates": 8}])
    >>> figure = plot.scatter(variance(run.rays), run.truth, "ww", reference_name="ww_point")
    """
    if reference is not None and name is not None:
        found = compare_products(cast(xr.Dataset, product), reference, name, **pairing)
        return _finished(pairs.scatter(found), title)
    if reference is not None or name is not None or pairing:
        raise SettingsError("Give a product, a reference and a name; or comparisons alone.")
    return _finished(pairs.scatter(_comparisons(product)), title)


def ratio(
    comparisons: pairs.Comparisons,
    by: Literal["height", "stability", "snr"] | None = None,
    *,
    title: str | None = None,
) -> Any:
    """The ratios of values to their reference; for a signed quantity, their differences.

    Parameters
    ----------
    comparisons : xarray.Dataset or mapping
        What `compare_products` returned, or several by their labels.
    by : {"height", "stability", "snr"}, optional
        Gives the median and quartiles of each group, in place of a histogram.

    Examples
    --------
    >>> from lidarturb_kit import compare_products, plot, run_simulation
    >>> truth = run_simulation().truth
    >>> figure = plot.ratio(compare_products(truth, truth, "ww"), "height")
    """
    if by not in (None, *pairs.GROUPS):
        raise SettingsError(f"by={by!r} is not known. Choose from {', '.join(pairs.GROUPS)}.")
    checked = _comparisons(comparisons)
    return _finished(pairs.grouped(checked, by) if by else pairs.ratio(checked), title)


def scans(data: xr.Dataset, /, *, title: str | None = None) -> Any:
    """When each scan pattern ran.

    Parameters
    ----------
    data : xarray.Dataset
        Rays.

    Examples
    --------
    >>> from lidarturb_kit import plot, run_simulation
    >>> timeline = plot.scans(run_simulation(duration="10min", lidars=[{"gates": 4}]).rays)
    """
    return _finished(rays.timeline(selecting.prepared(data)), title)


def chart(title: str, x_label: str, y_label: str, curves: Iterable[Curve], **options: Any) -> Any:
    """Any curves, in the style of the other figures.

    Parameters
    ----------
    title, x_label, y_label : str
        With times on x, its label is always that of UTC.
    curves : iterable of Curve
    **options
        ``simulated``, ``x_log`` and ``y_log`` (bool); ``x_limits`` and ``y_limits`` (two numbers,
        of which either may be None); ``x_line`` and ``y_line`` (a value to mark); ``note`` (str).

    Examples
    --------
    >>> from lidarturb_kit import plot
    >>> figure = plot.chart("Squares", "x (m)", "Area (m²)", [plot.Curve("x²", [1, 2], [1, 4])])
    """
    series = list(curves)
    on_clock = any(np.asarray(curve.x).dtype.kind == "M" for curve in series)
    return _finished(
        Chart(title, style.TIME_LABEL if on_clock else x_label, y_label, series, **options)
    )


def _finished(shape: Chart | Picture, title: str | None = None) -> Any:
    start_notebook()
    return drawn(shape if title is None else replace(shape, title=title))


def _coloured(picture: Picture, limits: Limits, title: str | None) -> Any:
    low, high = (own if x is None else x for own, x in zip(picture.limits, limits, strict=True))
    least = 0 if picture.scale == "log" else -np.inf
    if not (picture.y_span[0] < picture.y_span[1] and least < low < high):
        raise SettingsError("Give the lower limit first, and above zero on a logarithmic scale.")
    return _finished(replace(picture, limits=(low, high)), title)


def _comparisons(given: Any) -> pairs.Comparisons:
    each = given.values() if isinstance(given, dict) else [given]
    if not each or not all(isinstance(x, xr.Dataset) and "pair" in x.dims for x in each):
        raise NotApplicableError("This needs a reference, or what compare_products returned.")
    return given  # type: ignore[no-any-return]


def _level(product: xr.Dataset, name: str, height: float | None) -> int:
    if height is None:
        return int(usable(product, name).count("time").values.argmax())
    return selecting.height_index(product, height, product[name].count("time").values > 0)


def _cuts(
    cuts: dict[str, xr.Dataset],
    name: str,
    label: str | None,
    truth: xr.Dataset | None,
    colour: str | None = None,
    *,
    flagged: bool,
) -> Chart:
    """Profiles or series, by their time or height in words."""
    first = next(iter(cuts.values()))
    title = style.variable_of(first[name]).label
    made = products.empty_cut(title, first, name, profile="height" in first[name].dims)
    if reason := products.commonest_flag(
        products.flags_of(first, name)[np.isfinite(first[name].values)]
    ):
        made.blank = f"All flagged, mostly:\n{reason}"
    for place, cut in cuts.items():
        own = " ".join(filter(None, [cut.attrs.get("method"), name])) if len(cuts) == 1 else None
        legend = ", ".join(filter(None, [label or own, place]))
        made.curves += products.cut_curves(cut, name, legend, colour, hide_flagged=not flagged)
        made.curves += [
            replace(x, sets_range=True) for x in products.truth_curves(cut, name, truth)
        ]
    return made


def _of_cell(
    kind: str, data: xr.Dataset, time: Any, height: float | None, title: str | None
) -> Any:
    if selecting.is_rays(data):
        data = stare_fit(data) if kind == "coherence" else variance(data)
    if kind not in data:
        raise NotApplicableError(
            f"A product of {data.attrs.get('method', 'this kind')} has no {kind}."
        )
    product = selecting.cells_of(data, kind)[0]
    name = next(x for x in ("ww", "epsilon_spectral") if x in product)
    index = (
        products.fullest_window(product, [name])
        if time is None
        else selecting.time_index(product, time)
    )
    cell = product.isel(time=index, height=_level(product.isel(time=[index]), name, height))
    made = cells.CHARTS[kind](cell)
    place = f"{float(products.heights(cell)):.0f} m, {selecting.when(product, index)}"
    return _finished(made, title or place + ", flagged" * bool(cell[f"{name}_flag"]))
