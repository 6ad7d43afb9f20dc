"""What a notebook calls: its parameters as a `Day`, and `show` for its results."""

import ast
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from IPython.display import display

from lidarturb_kit.day import Day, read_day, with_products
from lidarturb_kit.reports.job import STAGE_VARIABLE, read_staged_files, stage_results
from lidarturb_kit.reports.page import FIGURE_TYPE
from lidarturb_kit.settings import Settings, load_settings
from lidarturb_kit.views import text

_PLAIN_DATA = (str, int, float, list, tuple, dict, Path)


def notebook_settings(namespace: Mapping[str, Any]) -> Settings:
    """The settings that a notebook's parameters give. Call it with ``globals()``.

    Every name assigned in a cell that starts with ``# Parameters`` must be a parameter; papermill
    starts its own cell that way, so a misspelt key is caught there too.
    """
    # A later cell may reuse a name such as "wind" for a function or a product.
    names = {key for key in Settings.model_fields if isinstance(namespace.get(key), _PLAIN_DATA)}
    for source in namespace.get("In", []):
        if source.startswith("# Parameters"):
            assigned = {
                node.id
                for node in ast.walk(ast.parse(source))
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
            }
            names |= assigned - set(Settings.model_fields)
    given = {name: namespace[name] for name in sorted(names) if name in namespace}
    settings = load_settings(given)
    if settings.simulation and (settings.lidar or settings.sonic.paths):
        return load_settings({key: given[key] for key in given if key != "simulation"})
    return settings


def notebook_day(namespace: Mapping[str, Any]) -> Day:
    """The `Day` that a notebook's parameters describe. Call it with ``globals()``.

    In a report's run, the day's products are also stored beside the report.
    """
    stage = os.environ.get(STAGE_VARIABLE)
    files = read_staged_files(Path(stage)) if stage else None
    day = with_products(read_day(notebook_settings(namespace), files))
    if stage:
        stage_results(day, Path(stage))
    return day


def is_default_run(namespace: Mapping[str, Any]) -> bool:
    """Whether nothing was changed from outside, so that a notebook's checks on itself apply."""
    cells = [source for source in namespace.get("In", []) if source.startswith("# Parameters")]
    settings = notebook_settings(namespace)
    return len(cells) <= 1 and not (settings.lidar or settings.sonic.paths)


def show(*things: Any) -> None:
    """Display sentences, tables, figures and lists of them, live or in a report.

    A string is shown as plain text. Figures that share widgets must come as one Panel layout.
    """
    for piece in text.pieces(*things):
        if isinstance(piece, text.Text):
            display(piece)
        else:
            _show_figure(piece)


def _show_figure(figure: Any) -> None:
    if STAGE_VARIABLE in os.environ:
        from lidarturb_kit.reports.bokeh_page import figure_json

        hint = "A figure of the HTML report. Run this notebook to draw it here."
        display({FIGURE_TYPE: figure_json(figure), "text/plain": hint}, raw=True)
    else:
        import panel as pn

        start_panel()
        display(pn.panel(figure))


@cache
def start_panel() -> None:
    """Load Panel's scripts into the notebook from the installed package, not from the network."""
    import panel as pn

    pn.extension(inline=True)
