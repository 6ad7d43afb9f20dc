"""The Chilbolton study's results: epsilon and its error, the blocks, the balloon and the truth."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.arrays import SECOND, FloatArray, finite_median, finite_quantile
from lidarturb_kit.campaigns.chilbolton import (
    FIT,
    PAPER,
    SHORT,
    STRONG,
    Study,
    against_sonic,
    over_truth,
)
from lidarturb_kit.campaigns.shared import NONE, grid, left_out, number
from lidarturb_kit.compare import compare_products
from lidarturb_kit.errors import NotApplicableError
from lidarturb_kit.flags import Flag
from lidarturb_kit.product import usable
from lidarturb_kit.summary import percent, usable_sentence
from lidarturb_kit.text import counted
from lidarturb_kit.variables import axis_label
from lidarturb_kit.views import comparison, style, text
from lidarturb_kit.views.dissipation import NAMES
from lidarturb_kit.views.product_view import product_view

PUBLISHED = {
    "Length L of the usual block (m)": ("600 to 1800", "80 to 240"),
    "Length L of 4 rays (m)": ("240 to 720", NONE),
    "Largest epsilon (m² s⁻³)": ("5e-02", "5e-03"),
    "Fractional error, strong turbulence (%)": (NONE, "10 to 15"),
    "Fractional error, weak turbulence (%)": (NONE, "30 to 45"),
}
_COLUMNS = ["Pairs", "Flagged", "Median ratio", "Within factor 2", "Log r²", "Log RMSE"]
_ENDS = (0.1, 0.9)


def _spread(values: FloatArray, form: str = ".0f") -> str:
    if not np.isfinite(values).any():
        return NONE
    ends = (number(float(finite_quantile(values.ravel(), share)), form) for share in _ENDS)
    return " to ".join(dict.fromkeys(ends))


def _lengths(product: xr.Dataset) -> FloatArray:
    """The wind's run during a block (eq. 5), for each usable block."""
    speed = product["wind_speed"].sel(window=product["time"], method="nearest").values
    seconds = np.diff(product["time_bounds"].values) / SECOND
    return np.asarray((speed * seconds)[product["epsilon_flag"].values == 0])


def _key_figures(study: Study, name: str) -> list[str]:
    blocks = study.blocks[name]
    product = blocks[study.usual]
    fit = product["epsilon_flag"].values == 0
    epsilon, error = (product[key].values[fit] for key in ("epsilon", "fractional_error"))
    return [
        _spread(_lengths(product)),
        _spread(_lengths(blocks[SHORT])) if SHORT in blocks else NONE,
        number(epsilon.max() if fit.any() else np.nan, ".0e"),
        _spread(100 * error[epsilon > STRONG]),
        _spread(100 * error[epsilon <= STRONG]),
    ]


def epsilon_section(study: Study) -> list[Any]:
    """The paper's Figs. 6 and 7, and the figures that it gives for them."""
    if not study.blocks:
        return [left_out("the dissipation rate", study.lidars.lack("dissipation"))]
    parts: list[Any] = []
    for name, blocks in study.blocks.items():
        product = blocks[study.usual]
        kept = product["epsilon_flag"].values == 0
        sentences = [usable_sentence(product, "epsilon").replace("are fit for use", "are kept")]
        if kept.any():
            own = study.lidars.days[name].products["dissipation"]["epsilon_flag"].values
            doubted = percent(float(np.mean(own[kept] & Flag.UNRESOLVED > 0)))
            sentences.append(
                f"{doubted} of those kept fail the block-length check, and are flagged in the "
                "product's file."
            )
        shown = product.assign({f"{key}_flag": product["epsilon_flag"] for key in NAMES})
        view = product_view(shown, NAMES[:2], truth=study.day.truth)
        parts += [text.heading(name, 3), " ".join(sentences), view]
    suffix = " (simulated)" * study.day.simulated
    columns = {name + suffix: _key_figures(study, name) for name in study.blocks}
    table = pd.DataFrame(columns, index=list(PUBLISHED))
    table[["Published: Chilbolton", "Published: London"]] = list(PUBLISHED.values())
    return [
        *parts,
        text.heading("Beside the paper", 3),
        f"Our ranges hold the middle 80 % of the blocks kept. Turbulence counts as strong above "
        f"{STRONG:.0e} m² s⁻³, the level of the convective layer in {PAPER}.",
        table,
    ]


def _quartiles(pairs: xr.Dataset) -> list[str]:
    ratios = (pairs["value"] / pairs["reference"]).values
    return [f"{value:.2f}" for value in np.quantile(ratios, [0.25, 0.5, 0.75])]


def _against(study: Study, label: str, reference: str, what: str) -> list[Any]:
    """One estimate against another of the same lidar, for each lidar."""
    if not study.estimates:
        return [left_out(what, study.lidars.lack("dissipation"))]
    parts, found = [], {}
    for name, estimates in study.estimates.items():
        if label == reference or not {label, reference} <= set(estimates):
            refused = study.lidars.days[name].refused
            reason = next(iter(refused.keys() & {"dissipation", FIT}), None)
            why = f"The method {refused[reason]}" if reason else "It needs two different estimates."
            parts.append(left_out(f"{what}, for {name}", why))
        elif not (
            usable(estimates[label], "epsilon") * usable(estimates[reference], "epsilon")
        ).count():
            parts.append(left_out(f"{what}, for {name}", "No window and gate has both."))
        else:
            base = estimates[reference].assign_attrs(method=f"{reference}:")
            found[name] = compare_products(estimates[label], base, "epsilon")
    sentences = [
        "For {}, {} give {} times the rate of {} in the median of {}; half lie from {} to {}.".format(
            name, label, middle, reference, counted(pairs.sizes["pair"], "cell"), low, high
        )
        for name, pairs in found.items()
        for low, middle, high in [_quartiles(pairs)]
    ]
    if not found:
        return parts
    scatter, profile = comparison.scatter(found), comparison.by_height(found)
    scatter.title.text = style.titled(f"{label} against {reference}", study.day.simulated)
    scatter.xaxis.axis_label, scatter.yaxis.axis_label = (
        f"Epsilon, {key} (m² s⁻³)" for key in (reference, label)
    )
    profile.xaxis.axis_label = f"{label} / {reference}"
    return [*parts, " ".join(sentences), grid([scatter, profile])]


def blocks_section(study: Study) -> list[Any]:
    return _against(study, SHORT, study.usual, "the two kinds of block")


def fit_section(study: Study) -> list[Any]:
    coverage = [
        f"{name}: {usable_sentence(estimates[FIT], 'epsilon')}"
        for name, estimates in study.estimates.items()
        if FIT in estimates
    ]
    return [*coverage, _against(study, study.usual, FIT, "the formula against the fit")]


def sonic_section(study: Study) -> list[Any]:
    """The paper's Figs. 8 and 9, for a balloon or a mast."""
    what, day = "the comparison with a sonic", study.day
    if "sonic" not in day.products:
        absent = "There are no sonic data for this day; name their files in sonic.paths."
        return [left_out(what, day.refused.get("sonic", absent) if day.sonic else absent)]
    rates = usable(day.products["sonic"], "epsilon_spectral")
    if not rates.count():
        return [left_out(what, usable_sentence(day.products["sonic"], "epsilon_spectral"))]
    low, high = float(rates.min()), float(rates.max())
    parts: list[Any] = [
        f"The sonic gives {counted(int(rates.count()), 'usable rate')}, from {low:.1e} to "
        f"{high:.1e} m² s⁻³: {np.log10(high / low):.1f} orders of magnitude. The published flight "
        "covered over three."
    ]
    if not study.estimates:
        parts.append(left_out(what, study.lidars.lack("dissipation")))
    for name in study.estimates:
        try:
            pairs = against_sonic(study, name)
        except NotApplicableError as error:
            parts.append(left_out(f"{what}, for {name}", str(error)))
            continue
        ratios = ", ".join(f"{_quartiles(each)[1]} for {label}" for label, each in pairs.items())
        scatter, profile = comparison.scatter(pairs), comparison.by_height(pairs)
        scatter.xaxis.axis_label = "Epsilon, sonic (m² s⁻³)"
        scatter.yaxis.axis_label = "Epsilon, lidar (m² s⁻³)"
        profile.xaxis.axis_label = "Lidar / sonic"
        parts += [
            text.heading(name, 3),
            f"The median ratio of lidar to sonic is {ratios}.",
            _along_the_track(pairs),
            grid([scatter, profile]),
            comparison.table(pairs).reindex(columns=_COLUMNS),
        ]
    return parts


def _along_the_track(pairs: dict[str, xr.Dataset]) -> Any:
    """The rates wherever the sonic was, against time; None if there is only one window."""
    time, sonic = (
        np.concatenate([each[key].values for each in pairs.values()])
        for key in ("time", "reference")
    )
    if len(np.unique(time)) < 2:
        return None
    drawn = style.plot(
        "At the sonic's heights",
        style.TIME_LABEL,
        axis_label("epsilon"),
        simulated=bool(next(iter(pairs.values())).attrs["simulated"]),
        y_axis_type="log",
    )
    look = {"marker": "dash", "size": 22, "line_width": 2, "color": style.TRUTH}
    drawn.scatter(time, sonic, legend_label="sonic", **look)
    for (label, each), colour in zip(pairs.items(), style.COLOURS, strict=False):
        look = {"color": colour, "size": 6, "alpha": 0.7, "legend_label": label}
        drawn.scatter(each["time"].values, each["value"].values, **look)
    style.legend_above(drawn)
    return drawn


def truth_table(study: Study) -> pd.DataFrame:
    """Median ratio to the simulated truth, in strong turbulence and in weak. Empty without one."""
    rows = [
        (name, label, *(x for each in ratios for x in (float(finite_median(each)), len(each))))
        for name, estimates in study.estimates.items()
        for label, product in estimates.items()
        if study.day.truth is not None
        for ratios in [over_truth(product, study.day.truth)]
    ]
    names = ["Strong: median ratio", "Strong: cells", "Weak: median ratio", "Weak: cells"]
    return pd.DataFrame(rows, columns=["Lidar", "Estimate", *names])


def truth_section(study: Study) -> list[Any]:
    table = truth_table(study)
    if table.empty:
        return []
    strong = table.dropna(subset="Strong: median ratio")
    sentences = [
        f"In strong turbulence {name} gives, over the true rate: "
        + ", ".join(f"{row.iloc[2]:.2f} by {row['Estimate']}" for _, row in rows.iterrows())
        + "."
        for name, rows in strong.groupby("Lidar", sort=False)
    ]
    return [
        text.heading("Against the simulated truth"),
        "A simulation knows the rate at every height. Each estimate is judged on the cells that "
        "it keeps.",
        " ".join(sentences) or None,
        table,
    ]
