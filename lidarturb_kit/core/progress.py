"""Messages on standard error, and progress bars that show only where someone is watching."""

import sys

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn


def say(message: str) -> None:
    print(message, file=sys.stderr)


def progress_bar() -> Progress:
    console = Console(stderr=True)
    columns = SpinnerColumn(), *Progress.get_default_columns(), TimeElapsedColumn()
    shown = console.is_terminal or console.is_jupyter
    return Progress(*columns, console=console, transient=True, disable=not shown)
