"""The top of every report, and each method's section by name."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr
from IPython.display import Markdown

from lidarturb_kit.core.beams import one_beam
from lidarturb_kit.day import Day
from lidarturb_kit.plot.products import results
from lidarturb_kit.plot.rays import main_beam, time_height_picture, timeline
from lidarturb_kit.plot.selecting import cells_of
from lidarturb_kit.plot.style import titled
from lidarturb_kit.settings import METHOD
from lidarturb_kit.summary import BEST, headline, measured_sentences, usable_sentence
from lidarturb_kit.version import __version__
from lidarturb_kit.views import comparison, dissipation, text
from lidarturb_kit.views.layout import grid
from lidarturb_kit.views.product_view import product_view
from lidarturb_kit.views.sections import MEDIANS, section

_UNFOLDED_LINES = 6
_REMARKS = (
    *("Assumed", "Skipped files", "Notes on the data and the methods"),
    "Methods that these data do not allow",
)


def overview(
    day: Day,
    default_title: str = "Turbulence",
    methods: Iterable[str] | None = None,
    *,
    brief: bool = False,
) -> list[Any]:
    """A report's opening, for `show`: what was measured, is usable, and was assumed or skipped.

    Parameters
    ----------
    day : Day
    default_title : str
        The heading, unless the parameter ``title`` gives one.
    methods : list of str, optional
        Those to speak of; by default all.
    brief : bool
        With no heading and with its lists folded, as for a second lidar.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.overview(lt.open_day(simulation={"lidars": [{"gates": 4}]}), "A stare")[0]
    A stare, 2024-06-21 (simulated)
    """
    wanted = list(METHOD if methods is None else methods)
    day = replace(day, products={key: x for key, x in day.products.items() if key in wanted})
    day.refused = {key: reason for key, reason in day.refused.items() if key in wanted}
    title = titled(f"{day.settings.title or default_title}, {day.date}", day.simulated)
    parts = [] if brief else [text.heading(title, 1)]
    if day.simulated and not brief:
        parts.append(text.notice("These data are simulated. Nothing here was measured."))
    usable = {name: usable_sentence(p, headline(p)) for name, p in day.products.items()}
    sentences = measured_sentences(day)
    if not usable:
        sentences.append(f"No method{' of this report' * bool(methods)} applies to these data.")
    parts.append(
        text.paragraph(" ".join([*sentences, *(usable.values() if len(usable) == 1 else [])]))
    )
    if len(usable) > 1 and not brief:
        parts.append(text.table(pd.DataFrame(usable.items(), columns=["Method", "Result"])))
    parts += remarks(day, 0 if brief else len(_REMARKS))
    if brief and (inputs := day.records[0].attrs["inputs"]):
        parts.append(text.bullets("Input files", inputs, folded=True))
    return parts


def remarks(day: Day, unfolded: int) -> list[text.Text]:
    """What was assumed, skipped, noted and refused. So many of those lists are open, if short."""
    lists = day.remarks("assumed"), day.skipped, day.remarks("notes"), list(day.refused.values())
    limits = (*[_UNFOLDED_LINES] * 3, 3 if day.products else len(METHOD))
    return [
        text.bullets(title, lines, folded=index >= unfolded or len(lines) > limit)
        for index, (title, lines, limit) in enumerate(zip(_REMARKS, lists, limits, strict=True))
        if lines
    ]


def measurements(day: Day) -> list[Any]:
    """The scan timeline and time-height pictures of signal and velocity."""
    if day.rays is None:
        return [text.paragraph("There are no lidar data.")]
    scans = timeline(day.rays)
    beams = [
        main_beam(day.rays, x, hide_flagged=False)
        for x in ("snr", "radial_velocity")
        if x in day.rays and day.rays[x].notnull().any()
    ]
    return [grid([*[scans] * (len(scans.y_ticks) > 1), *map(time_height_picture, beams)], 1)]


def method_section(day: Day, method: str) -> list[Any]:
    """A method's sentences and figures, or what it needs in order to run."""
    if method not in day.products:
        return [text.paragraph(day.refused.get(method, f"{method} was not asked for."))]
    parts = section(product := day.products[method], day.truth)
    return parts + dissipation.beside_the_fit(day) if "window" in product.dims else parts


def method_sections(day: Day) -> Iterator[list[Any]]:
    """The heading, summary and section of each method that has a product, folded."""
    for name in sorted(day.products, key=lambda name: name != BEST):
        parts = method_section(day, name)
        if name != BEST and BEST in day.products:
            # Medians over each method's own cells would read as rival answers for the day.
            parts = [
                x.drop(columns=MEDIANS, errors="ignore") if isinstance(x, pd.DataFrame) else x
                for x in parts
            ]
        yield text.folded(METHOD[name].title, Markdown(METHOD[name].summary), *parts)


def day_sections(day: Day) -> list[Any]:
    """A report's folded sections, for `show`: the data, each method, and the tower.

    Parameters
    ----------
    day : Day

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.day_sections(lt.open_day(simulation={"lidars": [{"gates": 4}]}))[0][0]
    Scans, signal and velocity
    """
    data = " ".join(measured_sentences(day)), measurements(day)
    sections = [text.folded("Scans, signal and velocity", *data), *method_sections(day)]
    if tower := tower_comparison(day):
        sections.append(text.folded(tower[0].plain, *tower[1:]))
    return sections


def browse(
    product: xr.Dataset,
    names: str | Sequence[str] | None = None,
    *,
    truth: xr.Dataset | None = None,
) -> Any:
    """Widgets over a product's cells, for `show`. They also work in a report, with no kernel.

    Parameters
    ----------
    product : xarray.Dataset
    names : str or list of str, optional
        The variables on offer. By default the method's main ones, with its findings in words.
    truth : xarray.Dataset, optional
        A simulation's, to draw beside the values.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> view = lt.browse(lt.variance(lt.run_simulation(lidars=[{"gates": 8}]).rays), "ww")
    """
    if names is None and product.attrs.get("method") in METHOD:
        return section(product, truth)
    wanted = [names] if isinstance(names, str) else list(names or results(one_beam(product)))
    shown = [cells_of(product, name)[0] for name in wanted or [""]]
    return product_view(shown[0], wanted, truth=truth)


def tower_comparison(day: Day) -> list[Any]:
    """The lidar's products against the sonic's, on a day that has both."""
    if day.rays is None or "sonic" not in day.products:
        return []
    return comparison.section(day)


def provenance(day: Day) -> list[Any]:
    """A report's end, for `show`: the software, the input files, the references and the settings.

    Parameters
    ----------
    day : Day

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.show(lt.provenance(lt.open_day(simulation={"lidars": [{"gates": 4}]})))
    Made by lidarturb ...
    """
    inputs = [path for record in day.records for path in record.attrs.get("inputs", [])]
    given = day.settings.model_dump(mode="json", exclude_unset=True)
    settings = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]
    references = [f"{name}: {p.attrs['references']}" for name, p in day.products.items()]
    lists = {"Input files": inputs, "Settings given": settings, "References": references}
    return [
        text.paragraph(f"Made by lidarturb {__version__}. Each netCDF file records every setting."),
        *(text.bullets(title, lines, folded=True) for title, lines in lists.items() if lines),
    ]
