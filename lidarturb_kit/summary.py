"""A day in plain sentences, for the top of a report and for the command line."""

from collections import Counter

import numpy as np
import xarray as xr

from lidarturb_kit.core.beams import all_beams, is_along_beam
from lidarturb_kit.core.flags import EXPLANATIONS, Flag
from lidarturb_kit.core.text import counted, period_text
from lidarturb_kit.day import Day
from lidarturb_kit.rays.inventory import scan_groups
from lidarturb_kit.settings import METHOD

_MAX_PATTERNS = 8
_NO_SIGNAL = int(Flag.BLIND_ZONE | Flag.WEAK_SIGNAL | Flag.INSTRUMENT_STATUS | Flag.NO_VALUE)


def headline(product: xr.Dataset) -> str:
    names = [name for name in METHOD[product.attrs["method"]].headlines if name in product]
    fit = [name for name in names if (product[f"{name}_flag"] == 0).any()]
    return (fit or [name for name in names if product[name].notnull().any()] or names)[0]


def usable_share(product: xr.Dataset, name: str) -> float:
    """The unflagged share of the cells in windows with data, within the heights that have any."""
    flags = _flags_in_reach(all_beams(product), name)
    return float(np.mean(flags == 0)) if flags.size else 0.0


def usable_sentence(product: xr.Dataset, name: str) -> str:
    """How much of a variable is usable and where, and why the rest is not."""
    product = all_beams(product)
    flags = _flags_in_reach(product, name)
    counts = Counter({r: int(np.count_nonzero(flags & r)) for r in Flag if r != Flag.NO_VALUE})
    reasons = [reason for reason, count in counts.most_common(2) if count]
    why = f" The commonest flags: {'; '.join(EXPLANATIONS[r] for r in reasons)}." * bool(reasons)
    fit = product[f"{name}_flag"] == 0
    if not fit.any():
        too_short = bool({Flag.SHORT_RECORD, Flag.TOO_FEW_SCANS} & set(reasons))
        remedy = " More data, or a --window that they fill, may help." * too_short
        return f"No value of {name} is fit for use.{why}{remedy}"
    heights = product["height"].values[fit.any("time").values]
    level = "range" if is_along_beam(product) else "height"
    where = (
        f"from {heights[0]:.0f} to {heights[-1]:.0f} m" if len(heights) > 1 else f"at one {level}"
    )
    share = percent(usable_share(product, name))
    return f"{share} of the cells of {name} {where} are fit for use.{why}"


def percent(share: float) -> str:
    return "Under 1 %" if 0 < share <= 0.005 else f"{100 * share:.0f} %"


def measured_sentences(day: Day) -> list[str]:
    sentences = []
    if (rays := day.rays) is not None:
        groups = list(map(str, scan_groups(rays)))
        shown = groups[:_MAX_PATTERNS] + ["and others"] * (len(groups) > _MAX_PATTERNS)
        sentences.append(
            f"{_subject(rays, 'lidar')} recorded {counted(rays.sizes['time'], 'ray')} "
            f"{period_text(rays['time'].values)}: {'; '.join(shown)}."
        )
    if (sonic := day.sonic) is not None:
        sentences.append(
            f"{_subject(sonic, 'sonic record')} holds {counted(sonic.sizes['sensor'], 'sensor')} "
            f"{period_text(sonic['time'].values)}."
        )
    stares = [x for x in day.products if METHOD[x].needs_wind and not METHOD[x].by_beam]
    if day.wind is not None and stares:
        sentences.append(f"The stare methods take their wind from {day.wind.attrs['wind_source']}.")
    return sentences


def _subject(record: xr.Dataset, noun: str) -> str:
    name = record.attrs.get("instrument", "unnamed")
    unsaid = bool(record.attrs.get("simulated")) and "simulated" not in name.lower()
    return f"The {'simulated ' * unsaid}{noun} ({name})"


def _flags_in_reach(product: xr.Dataset, name: str) -> np.ndarray:
    """Gates beyond the signal's reach say nothing about the day, however many there are."""
    flags = product[f"{name}_flag"].transpose("time", "height").values
    window = product[name].notnull().any("height").values
    flags = flags[window] if window.any() else flags
    for good in (flags == 0, flags & _NO_SIGNAL == 0):
        if len(levels := np.flatnonzero(good.any(axis=0))):
            return flags[:, levels[0] : levels[-1] + 1]
    return flags
