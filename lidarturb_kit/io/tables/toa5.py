"""Campbell TOA5: a plain table beneath a line that describes the logger."""

from lidarturb_kit.io.tables.layout import split
from lidarturb_kit.io.tables.table import Table


def logger(table: Table) -> tuple[str, str] | None:
    """The station's name and the logger's model and serial; None if the table is not TOA5."""
    for line in table.layout.preamble:
        kind, station, model, serial, *_ = [*split(line, table.layout.separator), "", "", "", ""]
        if kind.upper() == "TOA5":
            return station, f"{model} {serial}".strip()
    return None
