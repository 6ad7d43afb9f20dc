"""Running a campaign's report, and reading its page."""

from lidarturb_kit.core.bundled import PARAMETERS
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
    return page.parent


def table_rows(page, heading, index=0):
    """The cells' text, row by row and header first, of a table that holds ``heading``."""
    return page.locator("table", has_text=heading).nth(index).evaluate(_ROWS)
