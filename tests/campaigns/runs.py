"""Running a campaign's report, and reading its page."""

import json
from unittest.mock import patch

from lidarturb_kit.core.bundled import NOTEBOOKS, PARAMETERS
from tests.command_line import lidarturb

_ROWS = """(table) => [...table.rows].map((row) => [...row.cells].map((cell) => cell.innerText))"""


def assignments(changes):
    return [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]


def report(name, out, changes, *paths):
    """The folder of the one day that ``parameters/<name>.yml`` gives with these changes."""
    arguments = (PARAMETERS / f"{name}.yml", *paths, *assignments(changes), "--out", out)
    assert lidarturb("report", *arguments) == 0
    (page,) = out.glob("*/report.html")
    assert page.stat().st_size < 12e6
    cells = json.loads(page.with_suffix(".ipynb").read_text(encoding="utf-8"))["cells"]
    assert [x["text"] for cell in cells for x in cell.get("outputs", []) if "text" in x] == []
    return page.parent


def table_rows(page, heading, index=0):
    """The cells' text, row by row and header first, of a table that holds ``heading``."""
    return page.locator("table", has_text=heading).nth(index).evaluate(_ROWS)


def cells_of(name, **parameters):
    return run_cells(NOTEBOOKS / f"campaigns/{name}.ipynb", **parameters)


def run_cells(path, **parameters):
    """A notebook's variables after its cells have run. With no parameters, it checks itself."""
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    first, *rest = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    namespace = {"In": [first, *["# Parameters"] * bool(parameters)]}
    exec(first, namespace)
    namespace |= parameters
    with patch("lidarturb_kit.reports.notebook.display", namespace.setdefault("shown_", []).append):
        for source in rest:
            exec(source, namespace)
    return namespace


def left_out(namespace):
    return [
        text
        for piece in namespace["shown_"]
        if (text := getattr(piece, "plain", "")).startswith("Left out")
    ]
