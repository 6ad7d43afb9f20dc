"""The explorer: a day's rays and products under widgets, in a running notebook.

`study` computes and remembers; `*_pictures` and `*_charts` say what to draw, as `shapes`;
`canvas` and `chart_row` draw that in the page, and `paper` in a file; the tabs and `app` hold
the widgets.
"""

from typing import Any

from IPython import get_ipython

from lidarturb_kit.explorer.app import Explorer
from lidarturb_kit.io.paths import Paths
from lidarturb_kit.reports.notebook import start_panel


def explore(path: Paths | None = None, **parameters: Any) -> Explorer:
    """Look through lidar and sonic data. Make it the last line of a notebook's cell.

    ``path`` is a file, folder, glob or parameter file, or a list of them; without one, a morning
    of the simulated demo day opens. ``parameters`` are those of `load_settings`, such as
    ``explore("stares/", wind=7, window="10min")``.
    """
    if get_ipython() is not None:
        start_panel()
    return Explorer(path, parameters)
