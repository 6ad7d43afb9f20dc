"""The Chilbolton study's results: epsilon and its error, the blocks, the balloon and the truth."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarturb_kit.campaigns import chilbolton_figures
from lidarturb_kit.campaigns.chilbolton import (
    FIT,
    PAPER,
    SHORT,
    STRONG,
    Study,
    against_sonic,
    over_truth,
)
from lidarturb_kit.campaigns.shared import NONE, left_out, number
from lidarturb_kit.compare import compare_products
from lidarturb_kit.core.arrays import SECOND, FloatArray, finite_median, finite_quantile
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import usable
from lidarturb_kit.core.text import counted
from lidarturb_kit.summary import percent, usable_sentence
from lidarturb_kit.views import comparison, style, text

PUBLISHED = {
    "Length L of the usual block (m)": ("600 to 1800", "80 to 240"),
    "Length L of 4 rays (m)": ("240 to 720", NONE),
    "Highest epsilon (m² s⁻³)": ("5e-02", "nearly 5e-03"),
    "Fractional error, strong turbulence (%)": (NONE, "10 to 15"),
    "Fractional error, weak turbulence (%)": (NONE, "30 to 45"),
}
_COLUMNS = ["Pairs", "Median ratio", "Within factor 2", "Log r²", "Log RMSE"]
_ENDS, _HIGHEST = (0.1, 0.9), 0.99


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
        number(np.quantile(epsilon, _HIGHEST) if fit.any() else np.nan, ".0e"),
        _spread(100 * error[epsilon > STRONG]),
        _spread(100 * error[epsilon <= STRONG]),
    ]


def epsilon_section(study: Study) -> list[Any]:
    """The paper's Figs. 6 and 7, and the figures that it gives for them."""
    parts: list[Any] = study.lacking("dissipation", "the dissipation rate")
    if not study.blocks:
        return parts
    products = {name: blocks[study.usual] for name, blocks in study.blocks.items()}
    kept = [usable(product, "epsilon").values.ravel() for product in products.values()]
    limits = style.colour_limits("epsilon", np.concatenate(kept))
    for name, product in products.items():
        sentence = usable_sentence(product, "epsilon").replace("fit for use", "kept")
        parts += [text.heading(name, 3), f"{sentence} {_check_sentence(study, name)}"]
        if usable(product, "epsilon").count():
            parts.append(chilbolton_figures.pictures(name, product, limits))
    suffix = " (simulated)" * study.day.simulated
    columns = {name + suffix: _key_figures(study, name) for name in study.blocks}
    table = pd.DataFrame(columns, index=list(PUBLISHED))
    table[["Published: Chilbolton", "Published: London"]] = list(PUBLISHED.values())
    return [
        *parts,
        text.heading("Beside the paper", 3),
        "Our ranges hold the middle 80 % of the blocks kept, and our highest is their 99th "
        f"percentile. Here and below, turbulence counts as strong above {STRONG:g} m² s⁻³, the "
        f"level of the convective layer in {PAPER}.",
        table,
    ]


def _check_sentence(study: Study, name: str) -> str:
    kept = study.blocks[name][study.usual]["epsilon_flag"].values == 0
    own = study.lidars.days[name].products["dissipation"]["epsilon_flag"].values[kept]
    if not kept.any():
        return ""
    doubted = percent(float(np.mean(own & Flag.UNRESOLVED > 0)))
    return f"{doubted} of the blocks kept fail the block-length check, which the product flags."


def _against(study: Study, label: str, reference: str, what: str) -> list[Any]:
    """One estimate against another of the same lidar, for each lidar."""
    parts: list[Any] = study.lacking("dissipation", what)
    found = {}
    for name in study.blocks:
        estimates = study.estimates[name]
        pair = [estimates[key] for key in dict.fromkeys((label, reference)) if key in estimates]
        if len(pair) < 2 or not (usable(pair[0], "epsilon") * usable(pair[1], "epsilon")).count():
            parts.append(left_out(f"{what}, for {name}", "No window and gate has both."))
            continue
        pairs = found[name] = compare_products(pair[0], pair[1], "epsilon")
        low, middle, high = np.quantile(pairs["value"] / pairs["reference"], [0.25, 0.5, 0.75])
        parts.append(
            f"For {name}, {label} give {middle:.2f} times the rate of {reference}, in the median "
            f"of {counted(pairs.sizes['pair'], 'cell')}. Half lie from {low:.2f} to {high:.2f}."
        )
    return [*parts, chilbolton_figures.paired(found, label, reference)] if found else parts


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
        absent = "There are no sonic data for this day (sonic.paths)."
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
    parts += study.lacking("dissipation", what)
    for name in study.estimates:
        try:
            pairs = against_sonic(study, name)
        except NotApplicableError as error:
            parts.append(left_out(f"{what}, for {name}", str(error)))
            continue
        parts += [
            text.heading(name, 3),
            " ".join(filter(None, (_median_ratios(pairs, strong) for strong in (True, False)))),
            chilbolton_figures.along_the_track(pairs),
            chilbolton_figures.paired(pairs, "lidar", "sonic"),
            comparison.table(pairs).reindex(columns=_COLUMNS),
        ]
    return parts


def _median_ratios(pairs: dict[str, xr.Dataset], strong: bool) -> str:
    found = [
        f"{np.median(ratios):.2f} for {label} ({counted(len(ratios), 'pair')})"
        for label, each in pairs.items()
        if len(
            ratios := (each["value"] / each["reference"])[(each["reference"] > STRONG) == strong]
        )
    ]
    kind = "strong" if strong else "weak"
    return f"In {kind} turbulence, lidar over sonic has a median of {', '.join(found)}." * bool(
        found
    )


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
    return [
        text.heading("Against the simulated truth"),
        "A simulation knows the rate at every height. The table gives each estimate over that "
        "rate, in strong turbulence and in weak, for the cells that the estimate keeps.",
        table,
    ]


def conclusions(study: Study) -> list[Any]:
    """A paragraph for each lidar: what its blocks span, and how far off each estimate is."""
    truth, parts = truth_table(study), []
    for name, blocks in study.blocks.items():
        lengths = _lengths(blocks[study.usual])
        if not len(lengths):
            parts.append(f"No block of {name} passes the screening.")
            continue
        sentences = [
            f"{name}: a block of {study.usual} spans {np.median(lengths):.0f} m of wind.",
            _check_sentence(study, name),
        ]
        for kind in ("Strong", "Weak"):
            ratios = truth[truth["Lidar"] == name].set_index("Estimate")[f"{kind}: median ratio"]
            if found := [f"{value:.2g} ({label})" for label, value in ratios.dropna().items()]:
                sentences.append(
                    f"In {kind.lower()} turbulence, retrieved over true is {', '.join(found)}."
                )
        parts.append(" ".join(sentences))
    return parts or [study.lidars.lack("dissipation")]
